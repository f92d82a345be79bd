//! Ramps and jumps of the temperature.

use anyhow::{Result, ensure};

use super::estimate::SampleEstimate;
use super::systems::{average, hop_rate, system, time_for, with, without_disorder};
use super::{Row, Validator};
use crate::engine::{Algorithm, ClockKind};
use crate::model::{Equilibrium, Model};
use crate::observables::entropy::entropy_changes;
use crate::observables::{Ramps, Stages};
use crate::replica::{Length, Recipe, Stage};
use crate::sampling::RAMP_BINS;

const ENGINES: [(&str, Algorithm); 2] = [
    ("rejection-free", Algorithm::RejectionFree),
    ("elementary", Algorithm::Elementary),
];

/// The energy trails the ramp by its relaxation time, some hops for each particle out of
/// thousands. `--thorough` therefore ramps more slowly.
pub(super) fn slow_ramp(validator: &Validator<'_>) -> Result<Vec<Row>> {
    const PARTS: usize = 5;
    let (hot, cold) = (1.0, 0.5);
    let hops = validator.pick(4000.0, 40_000.0);
    // Without a barrier, the cold end takes as many hops as the hot one.
    let mut recipe = with(system("12", hot, 7)?, |recipe| recipe.model.rate.e0 = 0.0);
    recipe.protocol.stages = vec![ramp(cold, time_for(&recipe.model, hops, hot))];
    let ensemble = validator.ensemble("slow ramp", &recipe, 32, Length::Protocol)?;
    // `ramp_energy` is for each particle, and only the energy of a bond is known exactly.
    let runs = Vec::from_iter(ensemble.sums::<Ramps>().into_iter().flatten());
    ensure!(
        runs.iter().all(|bins| bins.len() == RAMP_BINS),
        "the ramp was not recorded"
    );
    let row = |part: usize| {
        let [from, to] = [part, part + 1].map(|i| hot + (cold - hot) * i as f64 / PARTS as f64);
        let width = RAMP_BINS / PARTS;
        let measured = SampleEstimate::mean(&runs, |stage| {
            let bins = &stage[part * width..][..width];
            bins.iter().map(|bin| bin.per_bond).sum::<f64>() / width as f64
        });
        let exact = |temperature| Equilibrium::new(&recipe.model.distribution, temperature).mean();
        let quantity = format!("T from {from:.1} to {to:.1}: ⟨V⟩");
        Row::exact(quantity, measured, average(from, to, exact))
    };
    // The start's own entropy is exact to first order in its energy. The last fifth of the bins
    // is averaged, since one bin is noisy.
    let exact = |temperature| Equilibrium::new(&recipe.model.distribution, temperature);
    let starts = Vec::from_iter(ensemble.sums::<Stages>().into_iter().zip(&runs));
    let entropy = SampleEstimate::mean(&starts, |(stages, stage)| {
        let initial = stages[0].initial.per_bond;
        let start = exact(hot).entropy() + (initial - exact(hot).mean()) / hot;
        let energies = stage.iter().map(|bin| bin.per_bond);
        let changes = entropy_changes((hot, cold), RAMP_BINS, initial, energies);
        let width = RAMP_BINS / PARTS;
        start + changes.skip(RAMP_BINS - width).sum::<f64>() / width as f64
    });
    let last_part = cold + (hot - cold) / PARTS as f64;
    let entropy = Row::exact(
        format!("T from {last_part:.1} to {cold:.1}: entropy, by ∫d⟨V⟩/T"),
        entropy,
        average(last_part, cold, |temperature| exact(temperature).entropy()),
    );
    Ok((0..PARTS).map(row).chain([entropy]).collect())
}

/// Without disorder the mean number of hops is an integral of the rate. With one void and the mean
/// clock, the count is that integral over the staircase, rounded down, with no noise at all.
pub(super) fn staircase(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let (cold, hot) = (0.15, 0.3);
    let ramped = |voids, hops: f64| {
        let mut recipe = without_disorder("8", cold, voids)?;
        let mean_rate = average(cold, hot, |at| {
            total_rate_without_disorder(&recipe.model, at)
        });
        recipe.protocol.stages = vec![ramp(hot, hops / mean_rate)];
        anyhow::Ok((recipe, hops / mean_rate))
    };

    let mut rows = Vec::new();
    let hops = validator.pick(2e6, 2e7);
    let (mut recipe, duration) = ramped(1, hops)?;
    recipe.clock = ClockKind::Mean;
    for step in [3e-3, recipe.protocol.ramp_step] {
        recipe.protocol.ramp_step = step;
        // The midpoint rule's bound. The rate's second derivative in T is largest at the hot end.
        let exponent = recipe.model.rate.e0 / hot;
        let curvature =
            total_rate_without_disorder(&recipe.model, hot) * exponent * (exponent - 2.0);
        let bound = duration * curvature * (step / hot).powi(2) / 24.0;
        let measured = count(validator, &validator.seeded("staircase", &recipe))?;
        let quantity = format!("one void, mean clock, steps of {step}: hops");
        rows.push(Row::bounded(quantity, measured, hops, bound + 1.0));
    }

    let (case, hops) = ("16 voids", validator.pick(1e4, 1e5));
    let counts = validator.sample(case, &ramped(16, hops)?.0, 64, |recipe| {
        count(validator, recipe)
    })?;
    let measured = SampleEstimate::mean(&counts, |&count| count);
    rows.push(Row::exact(format!("{case}: hops"), measured, hops));
    Ok(rows)
}

pub(super) fn jumps(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = quick_jumps(validator)?;
    let (hot, cold) = (2.0, 0.45);
    let mut recipe = system("24", hot, 29)?;
    recipe.protocol.stages = [(cold, 5.0), (hot, 2.0)]
        .map(|(temperature, hops)| hold(temperature, time_for(&recipe.model, hops, temperature)))
        .to_vec();
    let [reference, elementary] = ENGINES.map(|(case, engine)| {
        let recipe = with(recipe.clone(), |recipe| recipe.engine = engine);
        validator.ensemble(case, &recipe, validator.scaled(128), Length::Protocol)
    });
    let (reference, elementary) = (reference?, elementary?);
    for (quantity, name, index) in [
        ("E/N after a jump down", "stage_end_energy", &[0][..]),
        ("E/N after a jump up", "stage_end_energy", &[1]),
        ("hops", "hops", &[]),
    ] {
        rows.push(Row::against_estimate(
            format!("elementary: {quantity}"),
            elementary.pooled(name, index)?,
            reference.pooled(name, index)?,
        ));
    }
    Ok(rows)
}

/// Jumps that come faster than hops, so that nearly every wait spans one.
fn quick_jumps(validator: &Validator<'_>) -> Result<Vec<Row>> {
    const STAGES: usize = 100;
    const HOPS_IN_A_STAGE: f64 = 0.5;
    let mut recipe = without_disorder("4", 0.25, 2)?;
    let stages = [0.4, 0.25].map(|at| {
        hold(
            at,
            HOPS_IN_A_STAGE / total_rate_without_disorder(&recipe.model, at),
        )
    });
    recipe.protocol.stages = stages.repeat(STAGES / 2);
    let row = |(engine_name, engine)| {
        let case = format!("{engine_name}, {STAGES} quick jumps");
        let recipe = with(recipe.clone(), |recipe| recipe.engine = engine);
        let counts = validator.sample(&case, &recipe, validator.scaled(500), |recipe| {
            count(validator, recipe)
        })?;
        Ok(Row::exact(
            format!("{case}: hops"),
            SampleEstimate::mean(&counts, |&count| count),
            HOPS_IN_A_STAGE * STAGES as f64,
        ))
    };
    ENGINES.into_iter().map(row).collect()
}

/// The mean number of hops in unit time without disorder, where all occupations are equally likely.
fn total_rate_without_disorder(model: &Model, temperature: f64) -> f64 {
    let occupied = f64::from(model.particles()) / f64::from(model.shape.sites() - 1);
    let moves = f64::from(model.voids()) * model.shape.directions() as f64 * occupied;
    moves * hop_rate(model, 0.0, temperature)
}

fn hold(temperature: f64, time: f64) -> Stage {
    Stage {
        temperature: Some(temperature),
        time: Some(time),
        ..Stage::default()
    }
}

fn ramp(to: f64, time: f64) -> Stage {
    Stage {
        ramp_to: Some(to),
        time: Some(time),
        ..Stage::default()
    }
}

fn count(validator: &Validator<'_>, recipe: &Recipe) -> Result<f64> {
    Ok(validator
        .finished(recipe, Length::Protocol)?
        .progress()
        .hops as f64)
}
