//! The MSD and D of the ordinary particles and of the swapping ones.

use super::prelude::*;
use super::shared::groups::reduce_groups;
use super::shared::lacks_lags;
use crate::plot::{Layout, ResultIndex, STATE_POINT, Style, Topic, layout};
use crate::recipe::Axes;

const KINDS: [&str; 2] = ["ordinary", "swapping"];
const KIND: Dimension = Dimension::named("kind", "kind of particle", &KINDS);

pub(super) const MSD_BY_KIND: &Variable = &Variable::measured(
    "msd_by_kind",
    "mean squared displacement of each kind of particle",
    &[KIND, Dimension::LAG],
);
pub(super) const DIFFUSION_BY_KIND: &Variable = &Variable::measured(
    "diffusion_by_kind",
    "diffusion coefficient of each kind of particle",
    &[KIND],
);

/// Sums ⟨|Δr|²⟩ of each kind over windows, along the axes that D is taken over.
pub struct ByKind {
    counts: [u32; 2],
    axes: Axes,
}

/// The particles of each of the [`KINDS`].
fn counts(recipe: &Recipe) -> [u32; 2] {
    let geometry = recipe.geometry();
    let swapping = geometry.swapping_particles();
    [geometry.mobile_particles() - swapping, swapping]
}

impl Measurement for ByKind {
    const NAME: &'static str = "by_kind";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[MSD_BY_KIND, DIFFUSION_BY_KIND];

    type Sums = ByLag<[f64; 2]>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        Self {
            counts: counts(recipe),
            axes: recipe.relaxation_axes(),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.model.swap_fraction > 0.0
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut Self::Sums) {
        let ([ordinary, swapping], mut squared) =
            (self.counts.map(|count| count as usize), [0_u128; 2]);
        window
            .ends
            .for_each_displaced(ordinary + swapping, |particle, displacement| {
                squared[usize::from(particle < swapping)] +=
                    u128::from(self.axes.squared_length(displacement));
            });
        let terms = squared.into_iter().zip(self.counts);
        for (sum, (squared, count)) in sums.count(window).iter_mut().zip(terms) {
            *sum += window.weight() as f64 * squared as f64 / f64::from(count.max(1));
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, curves) = (replicas.recipe(), replicas.curves::<Self, _>());
        if lacks_lags(recipe, &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        let groups = counts(recipe).into_iter().enumerate().map(|(kind, count)| {
            let name = format!("{} particles", KINDS[kind]);
            (name, count.into(), curves.means(|lag| lag.sum[kind]))
        });
        reduce_groups(
            recipe,
            &curves,
            groups,
            [MSD_BY_KIND, DIFFUSION_BY_KIND],
            analysis,
        );
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![msd_figure(plots).under(Topic::Motion)]
    }
}

fn msd_figure(plots: &Plots) -> Figure {
    const STYLES: [Style; 2] = [Style::Curve, Style::Dots];
    let parts = |at: &ResultIndex| {
        let curves = at
            .each(KIND.name)
            .into_iter()
            .map(|kind| kind.curve(MSD_BY_KIND.name, "t"));
        STYLES.into_iter().zip(curves).collect()
    };
    plots.figure(
        Layout {
            styles: KINDS.into_iter().zip(STYLES).collect(),
            ..layout("msd-by-kind", Axis::log("*t*"), Axis::log("MSD"))
        },
        "Mean squared displacement of each kind of particle",
        "An ordinary particle moves only when a void or a swapping particle comes to it.",
        plots.traces(STATE_POINT, parts),
    )
}
