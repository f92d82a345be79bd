//! The mean squared displacement along the free axes, where walls or a film bound the others, or a
//! field drives along one.

use super::Msd;
use super::prelude::*;
use super::shared::lacks_lags;
use crate::plot::{Layout, ResultIndex, STATE_POINT, Style, Topic, layout};
use crate::recipe::Axes;
use crate::stats::{Curves, Fit};

pub(crate) const MSD_PARALLEL: &Variable = &Variable::measured(
    "msd_parallel",
    "mean squared displacement along the free axes",
    &[Dimension::LAG],
)
.only_if(|recipe| !recipe.is_driven());
pub(crate) const MSD_ACROSS: &Variable = &Variable::measured(
    "msd_across",
    "mean squared displacement towards the walls, or across the film",
    &[Dimension::LAG],
)
.only_if(|recipe| !recipe.is_driven());
const MSD_TRANSVERSE: &Variable = &Variable::measured(
    "msd_transverse",
    "mean squared displacement across the field, along the axes of F_s",
    &[Dimension::LAG],
)
.only_if(Recipe::is_driven);

/// Sums ⟨|Δr|²⟩ along the free axes over windows.
pub struct ParallelMsd {
    axes: Axes,
    /// Of the present window.
    squared: f64,
}

impl Measurement for ParallelMsd {
    const NAME: &'static str = "parallel_msd";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[MSD_PARALLEL, MSD_ACROSS, MSD_TRANSVERSE];

    type Sums = ByLag<f64>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        Self {
            axes: if recipe.is_driven() {
                recipe.relaxation_axes()
            } else {
                recipe.free_axes()
            },
            squared: 0.0,
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.geometry().has_layers() || recipe.is_driven()
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        displacements
            .for_each_squared_length_along(self.axes, |squared| self.squared += squared as f64);
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut ByLag<f64>) {
        let mean = std::mem::take(&mut self.squared) / window.particles() as f64;
        *sums.count(window) += window.weight() as f64 * mean;
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, curves) = (replicas.recipe(), replicas.curves::<Self, _>());
        let mut variables = Self::VARIABLES.to_vec();
        variables.retain(|variable| (variable.applies)(recipe));
        if lacks_lags(recipe, &curves.lags, &variables, analysis) {
            return;
        }
        let parallel = curves.means(|lag| lag.sum);
        if recipe.is_driven() {
            return curves.set(analysis, MSD_TRANSVERSE, &[], &parallel);
        }
        curves.set(analysis, MSD_PARALLEL, &[], &parallel);
        let whole = replicas.curves::<Msd, _>().means(|lag| lag.sum);
        for ((&index, whole), parallel) in curves.indices().iter().zip(whole).zip(parallel) {
            let across = jackknife(whole.members(), |omit| {
                whole.mean(omit) - parallel.mean(omit)
            });
            analysis.set(MSD_ACROSS, &[index], across);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let parts = |at: &ResultIndex| {
            vec![
                (Style::Curve, at.curve(MSD_PARALLEL.name, "t")),
                (Style::Dots, at.curve(MSD_ACROSS.name, "t")),
            ]
        };
        let figure = plots.figure(
            Layout {
                styles: vec![("parallel", Style::Curve), ("across", Style::Dots)],
                ..layout("msd-parts", Axis::log("*t*"), Axis::log("MSD"))
            },
            "Displacement along and across",
            "Across a film or between walls the MSD levels off. *D* is fitted to the parallel part.",
            plots.traces(STATE_POINT, parts),
        );
        vec![figure.under(Topic::Layers)]
    }
}

/// The sums of the MSD along the axes of F_s.
pub(super) fn relaxation_msd<'a>(replicas: &Replicas<'a>) -> Curves<'a, f64> {
    if replicas.recipe().has_plane() {
        replicas.curves::<ParallelMsd, _>()
    } else {
        replicas.curves::<Msd, _>()
    }
}

/// Whether the MSD can grow without end, so that there is a D.
pub(super) fn check_unbounded(recipe: &Recipe) -> Fit<()> {
    match recipe.free_axes().count() {
        0 if recipe.is_driven() => Err(
            "walls or a film bound every axis across the field, so the MSD along those levels off"
                .into(),
        ),
        0 => Err(
            "walls or a film bound every axis, so the MSD levels off; leave one axis periodic"
                .into(),
        ),
        _ => Ok(()),
    }
}

/// The MSD from which D is fitted, if there is one.
pub(super) fn unbounded_msd(replicas: &Replicas<'_>) -> Fit<Vec<Pool>> {
    check_unbounded(replicas.recipe())?;
    Ok(relaxation_msd(replicas).means(|lag| lag.sum))
}
