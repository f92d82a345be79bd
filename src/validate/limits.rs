//! Limits in which particles move independently, and the correlation functions are known.

use std::f64::consts::TAU;

use anyhow::Result;

use super::ensemble::Ensemble;
use super::systems::{grid_point, hop_rate, system, time_for, with, without_disorder};
use super::{Row, Validator};
use crate::replica::{Length, Recipe};
use crate::sampling::grid;

pub(super) fn free_particle(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (case, size, voids, hops) in [
        ("alone on 4x4", "4", 15, 16_000.0),
        ("alone on 4x4x4", "4x4x4", 63, 8000.0),
    ] {
        let recipe = without_disorder(size, 0.25, voids)?;
        let runs = sample(validator, case, &recipe, hops)?;
        let (rate, directions) = (
            hop_rate(&recipe.model, 0.0, 0.25),
            recipe.model.shape.directions() as f64,
        );
        let [short, middle, long] = [1.5, 10.0, 256.0].map(|hops| grid_point(&recipe.model, hops));
        for (name, lag) in [("MSD near 1", short), ("MSD far past L²", long)] {
            rows.push(Row::exact(
                format!("{case}: {name}"),
                runs.pooled("msd", &[lag])?,
                directions * rate * grid::time(lag),
            ));
        }
        let versine = 1.0 - libm::cos(TAU / recipe.observables.wavelengths[0]);
        rows.push(Row::exact(
            format!("{case}: F_s"),
            runs.pooled("fs", &[0, middle])?,
            libm::exp(-2.0 * rate * grid::time(middle) * versine),
        ));
    }

    // The two particles touch for 3 hops in 10⁴, which moves P_ret by less than 10⁻⁴.
    let (case, recipe) = ("two on 128x128", system("128", 0.5, 128 * 128 - 2)?);
    let runs = sample(validator, case, &recipe, 5000.0)?;
    let measured = runs.pooled("p_ret", &[])?;
    rows.push(Row::exact(format!("{case}: P_ret"), measured, 0.25));
    Ok(rows)
}

/// The wavelength does not divide the box. Exclusion, which ties only the wrapped positions, then
/// leaves no correlation between the particles' phases, and the limits hold at any N.
pub(super) fn chi4(validator: &Validator<'_>) -> Result<Vec<Row>> {
    const PARTICLES: u32 = 6;
    let mut rows = Vec::new();
    for (case, size, sites) in [("square", "4", 16), ("cubic", "4x4x4", 64)] {
        let recipe = with(without_disorder(size, 0.25, sites - PARTICLES)?, |recipe| {
            recipe.observables.wavelengths = vec![3.0];
        });
        let runs = sample(validator, case, &recipe, 2500.0)?;
        // F_s is below 10⁻⁴ by then.
        let late = [0, grid_point(&recipe.model, 40.0)];
        let real = 1.0 / recipe.model.shape.directions() as f64;
        rows.extend([
            Row::exact(format!("{case}: χ4"), runs.pooled("chi4", &late)?, real),
            Row::exact(
                format!("{case}: complex χ4"),
                runs.pooled("chi4_complex", &late)?,
                1.0,
            ),
        ]);
    }
    Ok(rows)
}

/// Runs of about `hops` hops for each particle.
fn sample(validator: &Validator<'_>, case: &str, recipe: &Recipe, hops: f64) -> Result<Ensemble> {
    let hops = hops * validator.pick(1.0, 10.0);
    let length = Length::Time(time_for(&recipe.model, hops, recipe.model.temperature));
    validator.ensemble(case, recipe, 64, length)
}
