//! One void without disorder. It is a simple random walker, so what it does to the particles
//! follows from the torus's Green's function, at any size.

use std::f64::consts::{PI, TAU};

use anyhow::Result;

use super::ensemble::{Ensemble, ReplicaValues};
use super::estimate::SampleEstimate;
use super::systems::{grid_point, hop_rate, time_for, without_disorder};
use super::{Row, Validator};
use crate::model::{Model, Shape};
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
    let runs = tracer_run(validator, case, &recipe, 100_000.0)?;
    let exact = 0.5 - 0.5 / 36.0;
    let mut rows = vec![
        Row::exact(format!("{case}: P_ret"), runs.pooled("p_ret", &[])?, exact),
        Row::exact(
            format!("{case}: P_2"),
            runs.pooled("p_2", &[])?,
            1.0 - exact,
        ),
    ];
    for (case, size, large, factor) in [
        ("square", "32", LARGE_SQUARE, SQUARE_FACTOR),
        ("cubic", "10x10x10", LARGE_CUBE, CUBIC_FACTOR),
    ] {
        let recipe = without_disorder(size, 0.25, 1)?;
        let runs = tracer_run(validator, case, &recipe, 250_000.0)?;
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
                runs.pooled("p_ret", &[])?.transformed(1.0, deficit),
                infinite_returns,
            ),
            Row::exact(
                format!("{case}, L → ∞: P_2"),
                runs.pooled("p_2", &[])?.transformed(1.0, -deficit),
                1.0 - infinite_returns,
            ),
            Row::exact(
                format!("{case}, L → ∞: f = D N/(w N_v)"),
                runs.pooled("diffusion", &[])?
                    .transformed(to_infinite / uncorrelated, 0.0),
                factor,
            ),
            Row::exact(
                format!("{case}, L → ∞: f, from the MSD's slope"),
                diffusion_from_slope(&runs, &recipe.model)
                    .transformed(to_infinite / uncorrelated, 0.0),
                factor,
            ),
        ]);
    }
    Ok(rows)
}

/// A run of so many hops.
fn tracer_run(
    validator: &Validator<'_>,
    case: &str,
    recipe: &Recipe,
    hops: f64,
) -> Result<Ensemble> {
    let model = &recipe.model;
    let time = time_for(
        model,
        hops / f64::from(model.particles()),
        model.temperature,
    );
    validator.ensemble(case, recipe, validator.scaled(48), Length::Time(time))
}

/// D from the slope of each replica's MSD between 2 and 16 hops a particle. The void forgets a
/// particle in a tenth of such a hop, so the MSD is straight there to 10⁻⁶.
fn diffusion_from_slope(runs: &Ensemble, model: &Model) -> SampleEstimate {
    let [early, late] = [2.0, 16.0].map(|hops| grid_point(model, hops));
    let interval = grid::time(late) - grid::time(early);
    let growth = |own: &ReplicaValues| own.get("msd", &[late]) - own.get("msd", &[early]);
    SampleEstimate::mean(&runs.replicas(), growth)
        .transformed(1.0 / interval / model.shape.directions() as f64, 0.0)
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
