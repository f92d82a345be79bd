//! The MSD and D of each type of particle.

use super::prelude::*;
use super::shared::groups::reduce_groups;
use super::shared::lacks_lags;
use crate::model::Bonds;
use crate::plot::trim::spread;
use crate::plot::{Facet, Layout, STATE_POINT, Style, Topic, layout, traces};
use crate::recipe::Axes;

pub(super) const TYPE: Dimension = Dimension::numbered("type", "type of particle", 1, |recipe| {
    recipe.model.types.len()
});

const MSD_BY_TYPE: &Variable = &Variable::measured(
    "msd_by_type",
    "mean squared displacement of each type of particle, along the axes of F_s",
    &[TYPE, Dimension::LAG],
);
const DIFFUSION_BY_TYPE: &Variable = &Variable::measured(
    "diffusion_by_type",
    "diffusion coefficient of each type of particle",
    &[TYPE],
);

pub(super) struct ByType {
    axes: Axes,
    /// By type, in the present window.
    squared: Vec<u128>,
}

impl Measurement for ByType {
    const NAME: &'static str = "by_type";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[MSD_BY_TYPE, DIFFUSION_BY_TYPE];

    /// By type, Σ |Δr|² and the particles in that sum. Pinning leaves each replica its own numbers.
    type Sums = ByLag<Vec<(f64, f64)>>;
    /// The type of each mobile particle, and how many have each.
    type Memory = (Vec<u8>, Vec<u32>);

    fn new(recipe: &Recipe) -> Self {
        Self {
            axes: recipe.relaxation_axes(),
            squared: vec![0; recipe.model.types.len()],
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.model.types.len() > 1
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        recipe.model.particles().into()
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        64 + 16 * recipe.model.types.len() as u64
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        (types, counts): &mut Self::Memory,
        _: &mut Self::Sums,
    ) {
        if occasion == Occasion::Start {
            (*types, *counts) = (state.of_mobile(Bonds::type_of), vec![0; self.squared.len()]);
            types.iter().for_each(|&own| counts[usize::from(own)] += 1);
        }
    }

    fn window(
        &mut self,
        window: &Window<'_>,
        (types, counts): &mut Self::Memory,
        sums: &mut Self::Sums,
    ) {
        (window.ends).for_each_displaced(types.len(), |particle, displacement| {
            self.squared[usize::from(types[particle])] +=
                u128::from(self.axes.squared_length(displacement));
        });
        let (weight, sums) = (window.weight() as f64, sums.count(window));
        sums.resize(counts.len(), (0.0, 0.0));
        for ((sum, squared), &count) in sums.iter_mut().zip(&mut self.squared).zip(&*counts) {
            sum.0 += weight * std::mem::take(squared) as f64;
            sum.1 += weight * f64::from(count);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, curves) = (replicas.recipe(), replicas.curves::<Self, _>());
        if lacks_lags(recipe, &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        let groups = (0..recipe.model.types.len()).map(|own| {
            let msd = curves.ratios(|sums| sums.get(own).copied().unwrap_or_default());
            let particles = msd[0].weight() / curves.lags.windows[0];
            (
                format!("mobile particles of type {}", own + 1),
                particles,
                msd,
            )
        });
        reduce_groups(
            recipe,
            &curves,
            groups,
            [MSD_BY_TYPE, DIFFUSION_BY_TYPE],
            analysis,
        );
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let points = plots.places(STATE_POINT).into_iter();
        let places = Vec::from_iter(points.flat_map(|point| spread(point.each(TYPE.name), 6)));
        let figure = plots.figure(
            Layout {
                colour_by: &[Facet::Type],
                ..layout("msd-by-type", Axis::log("*t*"), Axis::log("MSD"))
            },
            "Mean squared displacement of each type of particle",
            "Along the axes over which *D* is taken, for up to six types.",
            traces(places, |at| {
                vec![(Style::Curve, at.curve(MSD_BY_TYPE.name, "t"))]
            }),
        );
        vec![figure.under(Topic::Motion)]
    }
}
