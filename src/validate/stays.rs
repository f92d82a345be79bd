//! Rings whose groups skip stays all the time, and are seen only at set times. The chain of each
//! gives the exact correlations between those times.

use std::collections::HashMap;

use anyhow::{Context, Result, ensure};

use super::boltzmann::ring;
use super::chain::Chain;
use super::estimate::SampleEstimate;
use super::systems::{metropolis, system, with};
use super::{Row, Validator, Verdict};
use crate::engine::{Algorithm, HopOrder, Watches};
use crate::model::{Configuration, Init, Lattice, Purpose};
use crate::recipe::Recipe;

const WALKS: u32 = 96;
/// In hops. Each look is followed by one a short lag later, mostly within the same stay.
const LAGS: [(&str, f64); 2] = [("short", 1.5), ("long", 40.0)];

pub(super) fn rings(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let cases = [
        ("warm ring", system("13x4", 0.6, 2)?, Algorithm::Basin),
        ("cold ring", system("12x4", 0.25, 3)?, Algorithm::Basin),
        (
            "3D Metropolis ring",
            with(system("12x4x4", 0.6, 2)?, metropolis),
            Algorithm::Basin,
        ),
        ("ring on auto", system("12x4", 0.3, 2)?, Algorithm::Auto),
    ];
    let mut rows = Vec::new();
    for (case, recipe, engine) in cases {
        let recipe = with(recipe.with_algorithm(engine), |recipe| {
            recipe.init = Init::Random
        });
        rows.extend(compare(validator, case, &recipe)?);
    }
    Ok(rows)
}

/// Voids have labels too, but only the particles' sites make a state.
fn key(lattice: &Lattice) -> Vec<u32> {
    lattice.sites_by_label()[..lattice.mobile as usize].to_vec()
}

/// The means of one walk.
#[derive(Default)]
struct Seen {
    energy: f64,
    hop_rate: f64,
    /// By lag, the squared change of the energy and of the sum of all x.
    changes: [[f64; 2]; 2],
    /// Stays that were skipped, and wakes.
    events: [u64; 2],
}

fn compare(validator: &Validator<'_>, case: &str, recipe: &Recipe) -> Result<Vec<Row>> {
    let mut start = Configuration {
        lattice: ring(recipe.model.shape, recipe.model.voids()),
        ..validator.initial_state(&validator.seeded(case, recipe))?
    };
    let chain = Chain::explore(&recipe.model, &mut start);
    let states = HashMap::<_, _>::from_iter(
        chain
            .states
            .iter()
            .map(|state| (key(&state.lattice), state.energy)),
    );
    let hop_rate: f64 = chain.moves.iter().map(|step| chain.flux(step)).sum();
    let ([short, long], looks) = (LAGS.map(|(_, hops)| hops / hop_rate), validator.scaled(100));

    let walks = validator.sample(case, recipe, WALKS, |recipe| {
        // A start in equilibrium frees a walk of any length from bias.
        let first = chain.state_at(recipe.streams().stream(Purpose::Voids).uniform());
        let state = Configuration {
            lattice: chain.states[first].lattice.clone(),
            bonds: start.bonds.clone(),
        };
        let (mut engine, mut seen, mut x) = (validator.engine(recipe, state)?, Seen::default(), 0);
        engine.make_restless();
        engine.set_watches(Watches {
            start: 0.0,
            duration: 7.0 / hop_rate,
            spacing: 32,
        });
        let mut events = [0; 2];
        let mut look = |time: f64| {
            let mut log = Vec::new();
            while !engine.advance(time.into(), 1000, HopOrder::Net, &mut log) {}
            x += log.iter().map(|hop| hop.direction().sign()).sum::<i32>();
            let energy = states
                .get(&key(&engine.lattice()))
                .context("an impossible state")?;
            ensure!(
                (engine.energy() - energy).abs() < 1e-9,
                "the engine's energy is not that of its configuration"
            );
            let counts = engine
                .basin_tuning()
                .map(|tuning| std::mem::take(&mut tuning.counts))
                .unwrap_or_default();
            events = [events[0] + counts.stays, events[1] + counts.wakes];
            Ok([*energy, f64::from(x)])
        };
        let mut before = look(0.0)?;
        for origin in (0..looks).map(|index| f64::from(index) * long) {
            let later = [look(origin + short)?, look(origin + long)?];
            for (changes, after) in seen.changes.iter_mut().zip(later) {
                (0..2).for_each(|part| {
                    changes[part] += (after[part] - before[part]).powi(2) / f64::from(looks)
                });
            }
            before = later[1];
            seen.energy += before[0] / f64::from(looks);
        }
        let tally = engine.take_tally();
        seen.hop_rate = (tally.hops as f64 + tally.correction as f64) / (f64::from(looks) * long);
        Ok(Seen { events, ..seen })
    })?;

    let row = |name: &str, value: &dyn Fn(&Seen) -> f64, exact| {
        Row::exact(
            format!("{case}: {name}"),
            SampleEstimate::mean(&walks, value),
            exact,
        )
    };
    let energy = chain
        .states
        .iter()
        .map(|state| state.probability * state.energy);
    let mut rows = vec![
        row("⟨E⟩", &|walk| walk.energy, energy.sum()),
        row("hops / exact rate", &|walk| walk.hop_rate / hop_rate, 1.0),
    ];
    for (index, (lag, hops)) in LAGS.into_iter().enumerate() {
        let exact = squared_changes(&chain, hops / hop_rate);
        for (part, name) in ["⟨ΔE²⟩", "⟨Δx²⟩"].into_iter().enumerate() {
            rows.push(row(
                &format!("{name}, {lag} lag"),
                &|walk| walk.changes[index][part],
                exact[part],
            ));
        }
    }
    let [stays, wakes] = [0, 1].map(|kind| walks.iter().map(|walk| walk.events[kind]).sum::<u64>());
    let verdict = if stays.min(wakes) >= WALKS.into() {
        Verdict::Pass
    } else {
        Verdict::Fail
    };
    rows.push(Row::without_values(
        format!("{case}: {stays} stays, {wakes} wakes"),
        verdict,
    ));
    Ok(rows)
}

/// ⟨ΔE²⟩ and ⟨Δx²⟩ over `lag` in equilibrium, where x is the sum over all particles.
///
/// With a clock that ticks at the highest total rate, each is a mean over a Poisson number of ticks.
fn squared_changes(chain: &Chain, lag: f64) -> [f64; 2] {
    let mut totals = vec![0.0; chain.states.len()];
    chain
        .moves
        .iter()
        .for_each(|step| totals[step.from] += step.rate);
    let tick_rate = totals.iter().copied().fold(0.0, f64::max);
    // By the present state: the first energy and Δx, each times the probability.
    let mut moments = Vec::from_iter(
        chain
            .states
            .iter()
            .map(|state| [state.probability * state.energy, 0.0]),
    );
    let (mean_ticks, mut x_squared, mut means) = (tick_rate * lag, 0.0, [0.0; 2]);
    for ticks in 0..(mean_ticks + 8.0 * mean_ticks.sqrt() + 16.0) as u32 {
        let weight = libm::exp(
            f64::from(ticks) * libm::log(mean_ticks)
                - mean_ticks
                - libm::lgamma(f64::from(ticks + 1)),
        );
        let pairs = chain.states.iter().zip(&moments);
        let energy: f64 = pairs
            .map(|(state, [first, _])| {
                2.0 * state.energy * (state.probability * state.energy - first)
            })
            .sum();
        means = [means[0] + weight * energy, means[1] + weight * x_squared];
        let mut next = moments.clone();
        for step in &chain.moves {
            let (chance, sign) = (step.rate / tick_rate, f64::from(step.direction.sign()));
            let ([first, x], probability) =
                (moments[step.from], chain.states[step.from].probability);
            x_squared += chance * (2.0 * sign * x + probability);
            for (part, (leaving, arriving)) in [(first, first), (x, x + sign * probability)]
                .into_iter()
                .enumerate()
            {
                next[step.from][part] -= chance * leaving;
                next[step.to][part] += chance * arriving;
            }
        }
        moments = next;
    }
    means
}
