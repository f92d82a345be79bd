//! The voids' own motion, and the times between a particle's hops.

use std::f64::consts::LN_10;

use anyhow::Result;

use super::estimate::SampleEstimate;
use super::systems::{grid_point, hop_rate, system, time_for, without_disorder};
use super::{Row, Validator};
use crate::observables;
use crate::replica::{Length, Recipe};
use crate::sampling::grid;
use crate::stats::Analysis;

/// The step of the time grid in ln t.
const STEP: f64 = LN_10 / grid::POINTS_PER_DECADE as f64;

/// The results of single replicas in which each particle makes about `hops` hops.
fn analyses(
    validator: &Validator<'_>,
    case: &str,
    recipe: &Recipe,
    hops: f64,
) -> Result<Vec<Analysis>> {
    let length = Length::Time(time_for(&recipe.model, hops, recipe.model.temperature));
    validator.sample(case, recipe, validator.scaled(32), |recipe| {
        let replica = validator.finished(recipe, length)?;
        // By the recipe that was asked for, or a faulty start would only have its averages withheld.
        Ok(observables::analyse(
            recipe,
            &[replica.record(Some(length))],
        ))
    })
}

pub(super) fn lone_void(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for size in ["6x6", "4x4x4"] {
        let recipe = without_disorder(size, 0.25, 1)?.with_measurement("void_motion", true);
        let runs = analyses(validator, size, &recipe, 2500.0)?;
        let rate = recipe.model.shape.directions() as f64 * hop_rate(&recipe.model, 0.0, 0.25);
        for (hops, name) in [(0.03, "short"), (8.0, "long")] {
            let lag = grid_point(&recipe.model, hops);
            let ratio =
                |run: &Analysis| run.estimate("void_msd", &[lag]).value / (rate * grid::time(lag));
            rows.push(Row::exact(
                format!("{size}, {name} lag: the void's MSD/(2d w t)"),
                SampleEstimate::mean(&runs, ratio),
                1.0,
            ));
        }
    }
    Ok(rows)
}

/// Σ tⁿ·y over the lags of the dataset `name`.
fn moment(run: &Analysis, name: &str, power: i32) -> f64 {
    let values = run.values(name).iter();
    values
        .map(|(index, value)| grid::time(index[0]).powi(power) * value.estimate.value)
        .sum()
}

/// ⟨τ_xⁿ⟩. The middle of a bin stands for all times in it, which the divisor corrects.
fn exchange_moment(run: &Analysis, power: i32) -> f64 {
    let half_width = f64::from(power) * STEP / 2.0;
    moment(run, "p_exchange", power) / (libm::sinh(half_width) / half_width)
}

pub(super) fn exchange_times(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let timed = |recipe: Recipe| {
        recipe
            .with_measurement("exchange_times", true)
            .with_measurement("overlap", true)
    };
    let (case, recipe) = ("one particle", timed(without_disorder("4", 0.25, 15)?));
    let runs = analyses(validator, case, &recipe, 5000.0)?;
    let rate = 4.0 * hop_rate(&recipe.model, 0.0, 0.25);
    let mut rows = Vec::from_iter(
        [("exchange_time", "⟨τ_x⟩"), ("persistence_time", "⟨τ_p⟩")].map(|(name, symbol)| {
            let scaled = |run: &Analysis| run.estimate(name, &[]).value * rate;
            Row::exact(
                format!("{case}: {symbol} 2d w"),
                SampleEstimate::mean(&runs, scaled),
                1.0,
            )
        }),
    );

    let (case, recipe) = ("8x8, T = 0.4", timed(system("8", 0.4, 4)?));
    let runs = analyses(validator, case, &recipe, 2000.0)?;
    let particles = f64::from(recipe.model.particles());
    // The fraction that has not hopped comes from time windows, and so from no single hop's time.
    let from_windows = |run: &Analysis| {
        let first = run
            .values("persistence")
            .first()
            .map_or(0, |(index, _)| index[0]);
        STEP * (moment(run, "persistence", 1) + grid::time(first) / libm::expm1(STEP))
    };
    type Ratio<'a> = &'a dyn Fn(&Analysis) -> f64;
    let ratios: [(&str, Ratio); 3] = [
        ("⟨τ_x⟩ (hop rate)/N", &|run| {
            exchange_moment(run, 1) * run.estimate("hop_rate", &[]).value / particles
        }),
        (
            "⟨τ_x²⟩/(2⟨τ_x⟩) over ∫ persistence dt",
            &|run| exchange_moment(run, 2) / (2.0 * exchange_moment(run, 1)) / from_windows(run),
        ),
        ("⟨τ_p⟩ over ∫ persistence dt", &|run| {
            run.estimate("persistence_time", &[]).value / from_windows(run)
        }),
    ];
    rows.extend(ratios.map(|(name, ratio)| {
        Row::exact(
            format!("{case}: {name}"),
            SampleEstimate::mean(&runs, ratio),
            1.0,
        )
    }));
    Ok(rows)
}
