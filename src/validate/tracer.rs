//! One void without disorder. It is a simple random walker, so what it does to the particles
//! follows from the torus's Green's function, at any size.

use std::f64::consts::{PI, TAU};

use anyhow::Result;

use super::estimate::SampleEstimate;
use super::systems::{LagMeans, grid_point, hop_rate, time_for, without_disorder};
use super::{Row, Validator};
use crate::model::Shape;
use crate::replica::{Length, Recipe};
use crate::sampling::grid;

/// The correlation factors of the infinite square and simple cubic lattices.
pub(super) const SQUARE_FACTOR: f64 = 1.0 / (PI - 1.0);
pub(super) const CUBIC_FACTOR: f64 = 0.653_109;

/// Tori on which the correlation factor is within 10⁻⁵ of the infinite lattice's.
pub(super) const LARGE_SQUARE: &str = "1000";
pub(super) const LARGE_CUBE: &str = "100x100x100";

pub(super) fn dilute_voids(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let (case, recipe) = ("6x6", without_disorder("6", 0.25, 1)?);
    let runs = TracerSample::sample(validator, case, &recipe, 100_000.0)?;
    let exact = 0.5 - 0.5 / 36.0;
    let mut rows = vec![
        Row::exact(
            format!("{case}: P_ret"),
            SampleEstimate::mean(&runs, |run| run.returns),
            exact,
        ),
        Row::exact(
            format!("{case}: P_2"),
            SampleEstimate::mean(&runs, |run| run.onward),
            1.0 - exact,
        ),
    ];
    for (case, size, large, factor) in [
        ("square", "32", LARGE_SQUARE, SQUARE_FACTOR),
        ("cubic", "10x10x10", LARGE_CUBE, CUBIC_FACTOR),
    ] {
        let recipe = without_disorder(size, 0.25, 1)?;
        let runs = TracerSample::sample(validator, case, &recipe, 250_000.0)?;
        let shape = recipe.model.shape;
        // On a torus P_ret is (1 − 1/sites)/d, the resistance between two neighbours in a grid of
        // unit resistors.
        let infinite_returns = 1.0 / shape.dimension() as f64;
        let deficit = infinite_returns / f64::from(shape.sites());
        let to_infinite = correlation_factor(large.parse()?) / correlation_factor(shape);
        let uncorrelated = hop_rate(&recipe.model, 0.0, 0.25) / f64::from(recipe.model.particles());
        rows.extend([
            Row::exact(
                format!("{case}, L → ∞: P_ret"),
                SampleEstimate::mean(&runs, |run| run.returns + deficit),
                infinite_returns,
            ),
            Row::exact(
                format!("{case}, L → ∞: P_2"),
                SampleEstimate::mean(&runs, |run| run.onward - deficit),
                1.0 - infinite_returns,
            ),
            Row::exact(
                format!("{case}, L → ∞: f = D N/(w N_v)"),
                SampleEstimate::mean(&runs, |run| run.diffusion / uncorrelated * to_infinite),
                factor,
            ),
        ]);
    }
    Ok(rows)
}

struct TracerSample {
    returns: f64,
    onward: f64,
    diffusion: f64,
}

impl TracerSample {
    /// A particle's first hop neither returns nor goes on, so hops are counted only after each has
    /// had about this many. Fewer than one particle in 10⁴ has not hopped by then.
    const SETTLING_HOPS: f64 = 25.0;
    /// The lags, in hops for each particle, between which the MSD's slope is taken. The void
    /// forgets a particle in a tenth of such a hop, so by the first the MSD is straight to 10⁻⁶.
    const LAG_HOPS: [f64; 2] = [2.0, 16.0];

    fn sample(
        validator: &Validator<'_>,
        case: &str,
        recipe: &Recipe,
        hops: f64,
    ) -> Result<Vec<Self>> {
        let model = &recipe.model;
        let time = |hops| Length::Time(time_for(model, hops, model.temperature));
        let [early, late] = Self::LAG_HOPS.map(|hops| grid_point(model, hops));
        let interval = grid::time(late) - grid::time(early);
        validator.sample(case, recipe, validator.scaled(48), |recipe| {
            let mut replica = validator.finished(recipe, time(Self::SETTLING_HOPS))?;
            let settled = replica.moments();
            replica.run(time(hops / f64::from(model.particles())))?;
            let end = replica.moments();
            let counted = (end.hops - settled.hops) as f64;
            let growth = LagMeans::of(&end, late)?.msd() - LagMeans::of(&end, early)?.msd();
            Ok(Self {
                returns: (end.returns - settled.returns) as f64 / counted,
                onward: (end.onward - settled.onward) as f64 / counted,
                diffusion: growth / interval / model.shape.directions() as f64,
            })
        })
    }
}

/// f = (1 + c)/(1 − c) for one void on a torus of equal sides. The mean cosine c between two
/// successive hops of a particle is G(2, 0) − G(0, 0), with G the lattice Green's function.
pub(super) fn correlation_factor(shape: Shape) -> f64 {
    let side = shape.sides()[0] as usize;
    let versine: Vec<f64> = (0..side)
        .map(|mode| 1.0 - libm::cos(TAU * mode as f64 / side as f64))
        .collect();
    let term = |site| {
        let [x, y, z] = shape.coordinates(site).map(|mode| mode as usize);
        versine[2 * x % side] / (2.0 * (versine[x] + versine[y] + versine[z]))
    };
    let cosine = -(1..shape.sites()).map(term).sum::<f64>() / f64::from(shape.sites());
    (1.0 + cosine) / (1.0 - cosine)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_tori_have_the_published_correlation_factors() {
        for (size, factor) in [(LARGE_SQUARE, SQUARE_FACTOR), (LARGE_CUBE, CUBIC_FACTOR)] {
            assert!((correlation_factor(size.parse().unwrap()) - factor).abs() < 1e-5);
        }
    }
}
