//! The MSD and D of the ordinary particles and of the swapping ones.

use super::parallel_msd::check_unbounded;
use super::prelude::*;
use super::shared::diffusion::Diffusion;
use super::shared::lacks_lags;
use crate::model::Axes;
use crate::plot::{Layout, ResultIndex, STATE_POINT, Style, Topic, layout};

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
            axes: recipe.geometry().relaxation_axes(),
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
                let along = displacement
                    .into_iter()
                    .zip(self.axes.0)
                    .filter(|&(_, counts)| counts);
                let squares = along.map(|(x, _)| u64::from(x.unsigned_abs()).pow(2));
                squared[usize::from(particle < swapping)] += u128::from(squares.sum::<u64>());
            });
        let terms = squared.into_iter().zip(self.counts);
        for (sum, (squared, count)) in sums.count(window).iter_mut().zip(terms) {
            *sum += window.weight() as f64 * squared as f64 / f64::from(count.max(1));
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let mut curves = replicas.curves::<Self, _>();
        if lacks_lags(replicas.recipe(), &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        for (kind, count) in counts(replicas.recipe()).into_iter().enumerate() {
            let (name, index) = (KINDS[kind], [kind as i32]);
            if count == 0 {
                analysis.note(
                    Self::VARIABLES,
                    None,
                    format!("there are no {name} particles"),
                );
                continue;
            }
            let msd = curves.means(|lag| lag.sum[kind]);
            curves.set(analysis, MSD_BY_KIND, &index, &msd);
            // The fit chooses its window by the noise of a mean over this many particles.
            curves.lags.particles = count.into();
            let fit = check_unbounded(replicas.recipe())
                .and_then(|()| Diffusion::fit(&curves.lags, &msd));
            match fit {
                Ok(fit) => analysis.set(DIFFUSION_BY_KIND, &index, fit.estimate()),
                Err(reason) => {
                    let reason = format!("{name} particles: {reason}");
                    analysis.note(&[DIFFUSION_BY_KIND], None, reason);
                }
            }
        }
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
