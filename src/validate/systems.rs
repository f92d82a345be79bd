//! The small systems that the checks simulate.

use anyhow::Result;

use crate::engine::Algorithm;
use crate::model::{Band, Disorder, Distribution, Model, Rate};
use crate::replica::Recipe;
use crate::sampling::grid;

/// The paper's model in a box such as `8x8`, measuring only what checks read.
pub(super) fn system(size: &str, temperature: f64, voids: u32) -> Result<Recipe> {
    let mut recipe = Recipe::default().with_algorithm(Algorithm::RejectionFree);
    recipe.model.shape = size.parse()?;
    recipe.model.temperature = temperature;
    recipe.model.void_fraction = f64::from(voids) / f64::from(recipe.model.shape.sites());
    recipe.observables.four_point = false;
    Ok(recipe)
}

/// The same with V = 0.
pub(super) fn without_disorder(size: &str, temperature: f64, voids: u32) -> Result<Recipe> {
    let recipe = system(size, temperature, voids)?;
    Ok(with(recipe, |recipe| {
        recipe.model.disorder = Disorder::None
    }))
}

pub(super) fn with(mut recipe: Recipe, change: impl FnOnce(&mut Recipe)) -> Recipe {
    change(&mut recipe);
    recipe
}

pub(super) fn metropolis(recipe: &mut Recipe) {
    recipe.model.rate.kind = Rate::Metropolis;
}

/// Two overlapping bands and a point mass, which lies inside a bin of p(V).
pub(super) fn mixture(recipe: &mut Recipe) {
    let bands = [(-0.5, 0.5, 3.0), (-0.3, -0.1, 2.0), (0.21, 0.21, 5.0)];
    let bands = bands.map(|(low, high, weight)| Band { low, high, weight });
    recipe.model.distribution = Distribution::Mixture(bands.to_vec());
}

pub(super) fn gaussian(recipe: &mut Recipe) {
    recipe.model.distribution = Distribution::Gaussian {
        mean: 0.1,
        sigma: 0.25,
        low: -0.5,
        high: 0.6,
    };
}

/// The rate of one hop, written out again so that the engines' own formula is under test too.
pub(super) fn hop_rate(model: &Model, energy_change: f64, temperature: f64) -> f64 {
    let barrier = match model.rate.kind {
        Rate::Activated => 0.5 * energy_change,
        Rate::Metropolis => energy_change.max(0.0),
    };
    model.rate.w0 * libm::exp(-(model.rate.e0 + barrier) / temperature)
}

/// About the time in which each particle makes `hops` hops at `temperature`.
pub(super) fn time_for(model: &Model, hops: f64, temperature: f64) -> f64 {
    hops * f64::from(model.particles()) / model.estimated_hop_rate(temperature)
}

/// About the time in which each mobile particle makes so many hops.
pub(super) fn time_of_hops(recipe: &Recipe, hops: f64) -> f64 {
    hops * f64::from(recipe.mobile_particles())
        / recipe.model.estimated_hop_rate(recipe.model.temperature)
}

/// The last point of the time grid before each particle has made about `hops` hops.
pub(super) fn grid_point(model: &Model, hops: f64) -> i32 {
    grid::index_below(time_for(model, hops, model.temperature))
}

/// The mean of `function` from `from` to `to`, by Simpson's rule.
pub(super) fn average(from: f64, to: f64, function: impl Fn(f64) -> f64) -> f64 {
    const PANELS: u32 = 2000;
    let at = |panels: f64| function(from + (to - from) * panels / f64::from(PANELS));
    let panel = |i: f64| (at(i) + 4.0 * at(i + 0.5) + at(i + 1.0)) / 6.0;
    (0..PANELS).map(f64::from).map(panel).sum::<f64>() / f64::from(PANELS)
}
