//! The non-Gaussian parameter.

use super::parallel_msd::relaxation_msd;
use super::prelude::*;
use super::shared::lacks_lags;
use crate::plot::trim::until_noise;
use crate::plot::{STATE_POINT, Style, Topic, layout};
use crate::recipe::Axes;

pub(super) const NON_GAUSSIAN: &Variable =
    &Variable::measured("non_gaussian", "non-Gaussian parameter", &[Dimension::LAG]);

const QUARTIC_SUM: &Variable = &Variable::plain(
    "quartic_sum",
    "sum of the mean fourth power of the displacement over origins",
    &[Dimension::LAG],
);

/// Sums ⟨|Δr|⁴⟩ over windows.
pub struct NonGaussian {
    axes: Axes,
    /// Of the present window.
    quartic: f64,
}

impl Measurement for NonGaussian {
    const NAME: &'static str = "non_gaussian";
    const SWITCH: Option<&'static str> = Some("Measure the non-Gaussian parameter");
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[NON_GAUSSIAN];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[QUARTIC_SUM];

    type Sums = ByLag<f64>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        Self {
            axes: recipe.relaxation_axes(),
            quartic: 0.0,
        }
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        let mut sum = 0.0;
        displacements.for_each_squared_length_along(self.axes, |squared| {
            sum += squared as f64 * squared as f64
        });
        self.quartic += sum;
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut ByLag<f64>) {
        *sums.count(window) +=
            window.weight() as f64 * std::mem::take(&mut self.quartic) / window.particles() as f64;
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let curves = replicas.curves::<Self, _>();
        if lacks_lags(replicas.recipe(), &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        let gaussian = 1.0 + 2.0 / curves.lags.dimension;
        let msd = relaxation_msd(replicas).means(|lag| lag.sum);
        for ((&index, quartic), msd) in curves
            .indices()
            .iter()
            .zip(curves.means(|lag| lag.sum))
            .zip(msd)
        {
            let parameter = |omit| quartic.mean(omit) / (gaussian * msd.mean(omit).powi(2)) - 1.0;
            analysis.set(NON_GAUSSIAN, &[index], jackknife(msd.members(), parameter));
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            analysis.set_plain(QUARTIC_SUM, &[index], lag.sum);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![figure(plots).under(Topic::Motion)]
    }
}

fn figure(plots: &Plots) -> Figure {
    plots.figure(
        layout("non-gaussian", Axis::log("*t*"), Axis::log("*α*_{2}(*t*)")),
        "Non-Gaussian parameter",
        "On a lattice, *α*_{2} grows as 1/MSD at short times, when few particles have hopped. It tends \
         to 0 as displacements become Gaussian, and is shown until it is lost in noise.",
        plots.traces(STATE_POINT, |at| vec![(Style::Curve, until_noise(at.curve("non_gaussian", "t")))]),
    )
}
