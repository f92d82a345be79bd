//! Whether the measured stretch is a steady state of independent replicas.
//!
//! Averages over time have a meaning only in a steady state, and an error only over replicas that
//! are independent. A start in equilibrium gives the first, and a start of its own for each replica
//! the second. Any other start must have been forgotten before measuring began. A weak field leaves
//! the equilibrium nearly alone, and the errors allow for the rest.

use super::Energy;
use super::energy::ENERGY;
use super::prelude::*;
use super::segregation::Segregation;
use super::settling::Settling;
use super::shared::theory::{Theory, mean_bond_energy};
use crate::model::Disorder;
use crate::stats::ValueNote;

/// In errors. A state point that is steady fails about once in 2000 runs of 8 replicas.
const THRESHOLD: f64 = 5.0;
/// Domains grow as a low power of the time, so their energy is watched over this factor more of it.
const COARSENING: f64 = 10.0;
/// Bonds are drawn from a table of quantiles, whose mean is this close to that of g(V), as a
/// fraction of g's range.
const RESOLUTION: f64 = 2e-4;
/// A growth of `charge_segregation` up to this changes the mobility by about a percent.
const MOST_SEGREGATION: f64 = 0.01;

/// Why the start is not shown to be forgotten.
struct Memory {
    reason: String,
    /// Whether measuring for longer cannot change that.
    is_final: bool,
}

/// Takes from `variables` the values and the errors that the replicas do not support.
pub(super) fn withhold(replicas: &Replicas, variables: &[&Variable], analysis: &mut Analysis) {
    let recipe = replicas.recipe();
    let started = replicas.times().filter(|&time| time > 0.0).count();
    let averages = (variables.iter().copied()).filter(|one| one.assumes_steady_state());
    if !recipe.protocol.is_empty() {
        return averages.for_each(|one| analysis.withhold(one, ValueNote::NOT_STATIONARY));
    }
    let growth = Segregation::growth(replicas, recipe.equilibrate);
    if growth.value > MOST_SEGREGATION && growth.value > 2.0 * growth.error {
        let reason = format!(
            "unlike charges are still gathering into bands across the field: charge_segregation has \
             grown by {growth}; start again with a weaker field, a shorter run or a longer equilibrate"
        );
        averages.for_each(|one| analysis.withhold(one, &reason));
        analysis.is_beyond_help = true;
        return analysis.note_on(ValueNote::STEADY_STATE, reason);
    }
    if recipe.field_upsets_equilibrium() && recipe.responds_linearly() {
        analysis.scale_steady_errors(variables, allowance_for_heating(replicas, analysis));
    }
    let cause = (recipe.why_out_of_equilibrium()).filter(|_| !recipe.responds_linearly());
    let shares_start = recipe.has_one_ancestor();
    if started == 0 || (cause.is_none() && !shares_start) {
        return;
    }
    let memory = check_forgotten(replicas, analysis, recipe.equilibrate).err();
    if let (Some(cause), Some(Memory { reason, is_final })) = (cause, &memory) {
        let reason = format!("the system may still age: {cause}, and {reason}");
        averages.for_each(|one| analysis.withhold(one, &reason));
        analysis.note_on(ValueNote::STEADY_STATE, reason);
        analysis.is_beyond_help = *is_final;
    } else if let Some(Memory { reason, is_final }) = memory.or(frozen_memory(recipe))
        && shares_start
        && started > 1
    {
        let reason = format!(
            "averages over time have no errors: all replicas descend from one state, and {reason}"
        );
        analysis.scale_steady_errors(variables, f64::NAN);
        analysis.note_on(ValueNote::STEADY_STATE, reason);
        analysis.is_beyond_help = is_final;
    }
}

/// The factor on errors for the first τ_α, in which a weak field warms the glass a little.
///
/// That biases the mean energy by at most its change times that part of the run. The change is one
/// of the fictive temperature, which no average feels more, for its error, than the energy does.
fn allowance_for_heating(replicas: &Replicas, analysis: &Analysis) -> f64 {
    let recipe = replicas.recipe();
    let tau = Settling::of(replicas, analysis).decay_time();
    let mean_time = Pool::of(replicas.times().filter(|&time| time > 0.0)).mean(None);
    // Without a τ_α, all of the run counts.
    let part = (tau / mean_time * libm::exp(-recipe.equilibrate / tau)).min(1.0);
    let change = energy_change_since(replicas, START);
    let bias = part * (change.value.abs() - change.error).max(0.0);
    libm::hypot(
        1.0,
        (bias / analysis.estimate(ENERGY.name, &[]).error).max(0.0),
    )
}

/// Whether replicas that `analysis` describes, with nothing withheld, have ended in equilibrium.
pub(super) fn ends_in_equilibrium(replicas: &Replicas, analysis: &Analysis) -> bool {
    let (recipe, shortest) = (replicas.recipe(), replicas.times().reduce(f64::min));
    // The second half of the run must show it.
    let halfway = (recipe.equilibrate + shortest.unwrap_or(0.0)) / 2.0;
    // The bonds between pinned particles stay those of the start, and a later run may unpin them.
    recipe.geometry().pinned_particles() == 0
        && check_forgotten(replicas, analysis, halfway.max(recipe.equilibrate)).is_ok()
}

fn frozen_memory(recipe: &Recipe) -> Option<Memory> {
    let is_frozen =
        recipe.model.disorder == Disorder::Site || recipe.geometry().pinned_particles() > 0;
    is_frozen.then(|| Memory {
        reason: "they keep its pinned particles or site disorder for ever; start from a run".into(),
        is_final: true,
    })
}

/// Whether the replicas have forgotten their start by this age.
fn check_forgotten(replicas: &Replicas, analysis: &Analysis, age: f64) -> Result<(), Memory> {
    let settling = Settling::of(replicas, analysis);
    let (tau, relaxations) = (settling.tau, settling.relaxations);
    // Until F_s has decayed, τ_α is longer than the last lag.
    let longest = replicas.times().fold(0.0, f64::max);
    let last_lag = grid::time(grid::index_below(longest));
    let least = if tau.is_known() { tau.value } else { last_lag };

    let memory = |finding: String, is_final| Memory {
        reason: format!("{finding}; start again with a longer equilibrate"),
        is_final,
    };
    if age > 0.0 && settling.awaits_level(replicas.recipe()) {
        Err(Memory {
            reason:
                "F_s has neither decayed nor levelled off between the pinned particles; run longer"
                    .into(),
            is_final: false,
        })
    } else if age < relaxations * least {
        let needed = relaxations * least;
        let finding =
            format!("equilibrate is shorter than {settling}, which is {needed:.1e} or more");
        // More data can still bring a noisy τ_α down.
        let surely = least - 2.0 * tau.error.max(0.0);
        Err(memory(finding, age <= relaxations * surely.max(0.0)))
    } else if let Some(finding) = energy_drift(replicas, age) {
        Err(memory(finding, true))
    } else if tau.is_known() {
        Ok(())
    } else {
        Err(Memory {
            reason: "F_s has not yet decayed, so there is no time to hold equilibrate against; run longer".into(),
            is_final: false,
        })
    }
}

/// What shows that the energy was not at its equilibrium from this age on, if anything does.
fn energy_drift(replicas: &Replicas, age: f64) -> Option<String> {
    let recipe = replicas.recipe();
    let ages = replicas.shared_times::<Energy, _>(|sums| &sums.by_age);
    let (&last, earlier) = ages.split_last()?;
    let first = *earlier.iter().rfind(|&&index| grid::time(index) <= age)?;
    let all = || replicas.sums::<Energy>().map(|sums| &sums.by_age);

    // In equilibrium the realised bonds are independent, so the noise of their mean is known exactly.
    // A field holds them at another value, which is not.
    let theory = Theory::of(recipe).filter(|_| !recipe.is_driven());
    let exact = theory.map_or(f64::NAN, |theory| {
        theory.at(recipe.model.temperature).mean()
    });
    let (low, high) = recipe.model.bond_distribution().support();
    for index in [first, last] {
        let samples = all().filter_map(|series| series.get(&index));
        let independent =
            (samples.clone().count() as u32).min(recipe.ancestors().unwrap_or(u32::MAX));
        let noise = snapshot_noise(recipe) / f64::from(independent).sqrt();
        let mean = mean_bond_energy(samples).value;
        if (mean - exact).abs() > THRESHOLD * noise + RESOLUTION * (high - low).max(high.abs()) {
            return Some(format!(
                "the mean bond energy was {mean:.4} where its equilibrium is {exact:.4}"
            ));
        }
    }
    // Voids that gather change the number of bonds, and not their mean.
    let since = if recipe.model.separates() {
        age / COARSENING
    } else {
        age
    };
    energy_change(
        replicas,
        *earlier.iter().rfind(|&&index| grid::time(index) <= since)?,
    )
}

/// What shows that the energy has changed since the age with this index, if anything does.
fn energy_change(replicas: &Replicas, first: i32) -> Option<String> {
    let change = energy_change_since(replicas, first);
    let since = if first == START {
        0.0
    } else {
        grid::time(first)
    };
    (change.value.abs() > THRESHOLD * change.error)
        .then(|| format!("E/N has changed by {change} since t = {since:.1e}"))
}

fn energy_change_since(replicas: &Replicas, first: i32) -> Estimate {
    let ages = replicas.shared_times::<Energy, _>(|sums| &sums.by_age);
    let changes = (replicas.sums::<Energy>()).filter_map(|sums| {
        Some(sums.at(*ages.last()?)?.per_particle - sums.at(first)?.per_particle)
    });
    Pool::of(changes).estimate()
}

/// The standard deviation in time of one replica's mean bond energy.
fn snapshot_noise(recipe: &Recipe) -> f64 {
    let (model, occupied) = (&recipe.model, 1.0 - recipe.model.local_void_fraction());
    let bonds = recipe.geometry().coordination() / 2.0 * f64::from(model.particles()) * occupied;
    (model.equilibrium().variance() / bonds).sqrt()
}
