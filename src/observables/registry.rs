//! The one list of measurements, and what is asked of all of them together.

use std::sync::{LazyLock, PoisonError, RwLock};

use super::interface::registered;
use super::susceptibility::Susceptibility;
use super::*;
use crate::model::{InvalidSetting, require};
use crate::recipe::{Length, Recipe};
use crate::sampling::{Needs, grid};
use crate::stats::{
    Analysis, Dimension, Variable, allowance_for_lengths, with_blocks, without_each_block,
};

/// Flags, columns and figures follow this order.
static REGISTRY: LazyLock<RwLock<Vec<&'static dyn Registered>>> = LazyLock::new(|| {
    RwLock::new(vec![
        registered::<totals::Totals>(),
        registered::<Msd>(),
        registered::<ByKind>(),
        registered::<by_type::ByType>(),
        registered::<Scattering>(),
        registered::<loss_spectrum::LossSpectrum>(),
        registered::<Susceptibility>(),
        registered::<drift::Drift>(),
        registered::<FourPoint>(),
        registered::<correlation_length::CorrelationLength>(),
        registered::<Overlap>(),
        registered::<NonGaussian>(),
        registered::<VanHove>(),
        registered::<bond_breaking::BondBreaking>(),
        registered::<relaxed_regions::RelaxedRegions>(),
        registered::<exchange_times::ExchangeTimes>(),
        registered::<void_motion::VoidMotion>(),
        registered::<traps::Traps>(),
        registered::<parallel_msd::ParallelMsd>(),
        registered::<profiles::Profiles>(),
        registered::<flow::Flow>(),
        registered::<propensity::Propensity>(),
        registered::<start_bonds::StartBonds>(),
        registered::<Returns>(),
        registered::<Energy>(),
        registered::<bond_distribution::BondDistribution>(),
        registered::<pair_fraction::PairFraction>(),
        registered::<Stages>(),
        registered::<effective_time::EffectiveTime>(),
        registered::<response::Response>(),
        registered::<segregation::Segregation>(),
        registered::<Ramps>(),
        registered::<entropy::Entropy>(),
        registered::<two_time::TwoTime>(),
        // Last, since its values replace any others of their names.
        registered::<functions::Functions>(),
    ])
});

/// Adds a measurement of your own to this process. Call it before [`cli::main`](crate::cli::main),
/// and before any settings are read.
pub fn register<M: Measurement>() -> Result<(), InvalidSetting> {
    let (new, name) = (registered::<M>(), M::NAME);
    let is_plain = |name: &str| {
        name.starts_with(|c: char| c.is_ascii_lowercase())
            && name
                .chars()
                .all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_'))
    };
    let variables = M::VARIABLES.iter().chain(M::REPLICA_VARIABLES);
    for part in variables.map(|variable| variable.name).chain([name]) {
        require!(
            is_plain(part),
            name,
            "{part:?} is no name; use lower-case letters, digits and _"
        );
    }
    require!(
        M::SWITCH.is_some(),
        name,
        "needs a SWITCH, so that runs which were started without it can still be continued"
    );
    let mut all = REGISTRY.write().unwrap_or_else(PoisonError::into_inner);
    require!(
        all.iter().all(|other| other.name() != name),
        name,
        "is registered already; choose another NAME"
    );
    for other in all.iter() {
        let lists = [
            (new.variables(), other.variables()),
            (new.replica_variables(), other.replica_variables()),
        ];
        for (ours, theirs) in lists {
            for Variable { name: dataset, .. } in ours {
                require!(
                    theirs.iter().all(|variable| variable.name != *dataset),
                    name,
                    "the dataset `{dataset}` belongs to the measurement {}; choose another name",
                    other.name()
                );
            }
        }
    }
    all.push(new);
    Ok(())
}

pub(crate) fn all() -> Vec<&'static dyn Registered> {
    REGISTRY
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .clone()
}

/// The measurements that a replica takes.
pub(crate) fn active(recipe: &Recipe) -> impl Iterator<Item = &'static dyn Registered> {
    all()
        .into_iter()
        .filter(|measurement| measurement.is_on(recipe))
}

/// Whether a replica takes `measurement` because of its settings, and not by default.
pub(crate) fn is_switched_on(measurement: &dyn Registered, recipe: &Recipe) -> bool {
    measurement.is_on(recipe) && !measurement.is_on(&Recipe::default())
}

/// Whether a run with this recipe is about the dataset `name`: its closing table has it, or a setting
/// asked for it. So is any name that is no dataset of a measurement, such as a topic.
pub(crate) fn is_asked_for(name: &str, recipe: &Recipe) -> bool {
    let owned = all().into_iter().find_map(|measurement| {
        let mut variables = measurement.variables().iter();
        let is_it = |own: &&&Variable| own.name == name && !yields_to_function(own, recipe);
        Some((measurement, variables.find(is_it)?))
    });
    owned.is_none_or(|(measurement, variable)| {
        variable.closes_run(recipe)
            || variable.runs_along(Dimension::WAITING_TIME)
            || (measurement.switch().is_some() && is_switched_on(measurement, recipe))
            || (name == correlation_length::XI4.name && correlation_length::is_asked_for(recipe))
    })
}

/// Refuses a recipe that asks for a measurement which is not registered.
pub(crate) fn check(recipe: &Recipe) -> Result<(), InvalidSetting> {
    for name in &recipe.observables.others {
        require!(
            all()
                .iter()
                .any(|known| known.name() == name && known.switch().is_some()),
            name.escape_debug(),
            "this program has no such switch; pass the measurement to `observables::register` first"
        );
    }
    Ok(())
}

/// The bytes that the measurements of one replica take at their peak.
pub(crate) fn memory_estimate(recipe: &Recipe) -> u64 {
    active(recipe)
        .map(|measurement| measurement.working_bytes(recipe))
        .sum()
}

/// About the number of lags or ages that a replica reaches.
fn times_estimate(recipe: &Recipe, length: Length) -> u64 {
    const MOST_HOPS: f64 = 1e12;
    let hops = match length {
        Length::Time(time) => (recipe.equilibrate + time) / recipe.hop_time(),
        _ => MOST_HOPS,
    };
    2 + grid::index_below(hops.clamp(1.0, MOST_HOPS)) as u64
}

/// About the bytes that the propensities and the bonds of all states with branches take.
pub(crate) fn states_estimate(recipe: &Recipe, length: Length) -> u64 {
    let states = recipe
        .branched_states()
        .filter(|_| Propensity::is_on(recipe));
    let each = 8 * times_estimate(recipe, length) + 16 * recipe.model.shape.directions() as u64;
    u64::from(states.unwrap_or(0)) * u64::from(recipe.model.particles()) * each
}

/// About the bytes that one replica's sums take while its state point is analysed.
pub(crate) fn sums_estimate(recipe: &Recipe, length: Length) -> u64 {
    // The pools of the analysis, for each replica and lag.
    const POOLS: u64 = 200;
    let times = times_estimate(recipe, length);
    let bytes = active(recipe).map(|measurement| {
        let waiting_times = recipe.observables.waiting_times.len() as u64;
        measurement.bytes_per_time(recipe)
            * (1 + waiting_times * u64::from(measurement.needs(recipe).includes(Needs::WINDOWS)))
    });
    times * (POOLS + bytes.sum::<u64>())
}

/// The variables of the root group of `results.h5`.
pub(crate) fn variables(recipe: &Recipe) -> Vec<&'static Variable> {
    let mut variables = applying(recipe, |measurement| measurement.variables_for(recipe));
    variables.retain(|own| !is_by_state(recipe, own) && !yields_to_function(own, recipe));
    variables
}

/// Those that have the further dimension `state` there.
pub(crate) fn state_variables(recipe: &Recipe) -> Vec<&'static Variable> {
    let mut variables = applying(recipe, |measurement| measurement.variables_for(recipe));
    variables.retain(|own| is_by_state(recipe, own) && !yields_to_function(own, recipe));
    variables
}

fn is_by_state(recipe: &Recipe, variable: &Variable) -> bool {
    variable.is_of_one_state && recipe.branched_states().is_some()
}

fn reduces_by_state(recipe: &Recipe, measurement: &dyn Registered) -> bool {
    (measurement.variables().iter()).any(|variable| is_by_state(recipe, variable))
}

/// Those of the group `replicas`.
pub(crate) fn replica_variables(recipe: &Recipe) -> Vec<&'static Variable> {
    applying(recipe, |measurement| {
        measurement.replica_variables().to_vec()
    })
}

fn applying(
    recipe: &Recipe,
    list: impl Fn(&'static dyn Registered) -> Vec<&'static Variable>,
) -> Vec<&'static Variable> {
    let listed = active(recipe).flat_map(list);
    listed
        .filter(|variable| (variable.applies)(recipe))
        .collect()
}

/// The measurements that D, τ_α, β and χ4 come from.
const BASIC: [&str; 3] = [Msd::NAME, Scattering::NAME, Susceptibility::NAME];

const BLOCKS_INCOMPLETE: &str =
    "errors are over states, and are NaN at times that some branches have not reached yet";

/// Pools the replicas of one state point, in their order.
pub(crate) fn analyse(recipe: &Recipe, records: &[Record]) -> Analysis {
    let pooled = active(recipe).filter(|one| !reduces_by_state(recipe, *one));
    analyse_by(recipe, records, pooled)
}

/// The [`state_variables`] of each state in turn, from its own branches, at the times that all have.
pub(crate) fn analyse_states(
    recipe: &Recipe,
    records: &[Record],
) -> impl Iterator<Item = Analysis> {
    let states = recipe.branched_states().unwrap_or(0);
    let last = propensity::last_index_of_all_states(&Replicas::new(recipe, records), states);
    (0..states).map(move |state| {
        let own = records
            .iter()
            .filter(|record| record.index % states == state);
        let (own, mut analysis) = (Vec::from_iter(own.cloned()), Analysis::default());
        for measurement in active(recipe).filter(|one| reduces_by_state(recipe, *one)) {
            measurement.reduce(&Replicas::new(recipe, &own).until(last), &mut analysis);
        }
        analysis
    })
}

/// The same for D, τ_α, β and χ4 alone, which is quicker.
pub(crate) fn analyse_basics(recipe: &Recipe, records: &[Record]) -> Analysis {
    analyse_by(
        recipe,
        records,
        active(recipe).filter(|one| BASIC.contains(&one.name())),
    )
}

/// [`analyse`], and then its jackknife samples, which need hold only the variables with these `names`.
pub(crate) fn analyse_with_samples(
    recipe: &Recipe,
    records: &[Record],
    names: &[String],
) -> impl Iterator<Item = Analysis> {
    let owners_alone = move || {
        let is_named = |variable: &&Variable| names.iter().any(|name| name == variable.name);
        let owners = active(recipe).filter(|one| {
            BASIC.contains(&one.name()) || one.variables_for(recipe).iter().any(is_named)
        });
        analyse_by(recipe, records, owners)
    };
    // Some measurements build on the results of others.
    let (whole, part) = (analyse(recipe, records), owners_alone());
    let suffice = (names.iter()).all(|name| whole.values(name).len() == part.values(name).len());
    let sample = move || {
        if suffice {
            owners_alone()
        } else {
            analyse(recipe, records)
        }
    };
    std::iter::once(whole).chain(without_each_block(sample))
}

fn analyse_by(
    recipe: &Recipe,
    records: &[Record],
    measurements: impl Iterator<Item = &'static dyn Registered>,
) -> Analysis {
    let (replicas, mut analysis) = (Replicas::new(recipe, records), Analysis::default());
    let mut variables = variables(recipe);
    variables.retain(|variable| !variable.spans_void_fractions);
    // A replica counts by its own length, whichever block it is in.
    let allowance = allowance_for_lengths(&replicas.own_lengths());
    with_blocks(replicas.blocks(), || {
        measurements.for_each(|measurement| measurement.reduce(&replicas, &mut analysis));
        if replicas.blocks().is_some() && records.iter().any(|record| !record.is_finished) {
            analysis.explain_unknown_errors(&variables, BLOCKS_INCOMPLETE);
        }
        analysis.scale_steady_errors(&variables, allowance);
        steady_state::withhold(&replicas, &variables, &mut analysis);
    });
    analysis
}

/// Whether the last states of these replicas are in equilibrium at their temperature.
pub(crate) fn ends_in_equilibrium(recipe: &Recipe, records: &[Record]) -> bool {
    let is_shown = || {
        let (replicas, mut analysis) = (Replicas::new(recipe, records), Analysis::default());
        with_blocks(replicas.blocks(), || {
            Scattering::reduce(&replicas, &mut analysis);
            steady_state::ends_in_equilibrium(&replicas, &analysis)
        })
    };
    recipe.protocol.is_empty()
        && !recipe.field_upsets_equilibrium()
        && (recipe.why_out_of_equilibrium().is_none() || is_shown())
}

/// One replica's raw sums and its own curves.
pub(crate) fn analyse_replica(recipe: &Recipe, record: &Record) -> Analysis {
    let (replica, mut analysis) = (
        Replicas::new(recipe, std::slice::from_ref(record)),
        Analysis::default(),
    );
    active(recipe).for_each(|measurement| measurement.reduce_replica(&replica, &mut analysis));
    analysis
}

/// What follows from the state points of one temperature together.
pub(crate) fn analyse_temperature(points: &[(Recipe, Analysis)]) -> Analysis {
    let mut analysis = Analysis::default();
    for measurement in points.iter().take(1).flat_map(|(recipe, _)| active(recipe)) {
        measurement.reduce_temperature(points, &mut analysis);
    }
    analysis
}
