//! What a run may ask for, on any machine.

use std::collections::HashSet;

use super::keys::source::OF_THE_STATE;
use super::precision::Quantity;
use super::settings::{MOST_REPLICAS, Settings};
use super::syntax::range::MOST_VALUES;
use crate::model::{InvalidSetting, require};
use crate::replica::{Length, Recipe};

/// Combinations of scanned values.
const MOST_SCAN_POINTS: usize = 1000;
/// Each box and each range of bond energies adds coordinates of its own to every state point.
const MOST_GRIDS: usize = 32;
/// Each checkpoint lists them.
const MOST_EXTENDED_POINTS: usize = 1000;
const MOST_STATE_POINTS: usize = 10_000;
/// Refuses settings that no machine can run.
pub(super) fn check(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let (temperatures, fractions) = (
        settings.temperatures().len(),
        settings.void_fractions().len(),
    );
    for (key, count) in [("temperature", temperatures), ("void_fraction", fractions)] {
        require!(
            count <= MOST_VALUES,
            key,
            "lists {count} values, and the limit is {MOST_VALUES}"
        );
    }
    let points = temperatures * fractions;
    require!(
        points <= MOST_STATE_POINTS,
        "temperature",
        "{temperatures} values with {fractions} of void_fraction make a grid of {points} state \
         points, and the limit is {MOST_STATE_POINTS}; split it into several runs"
    );
    check_scans(settings)?;
    check_source(settings)?;
    let (points, replicas) = (settings.point_count(), settings.replica_count());
    require!(
        replicas <= MOST_REPLICAS,
        "replicas",
        "{} at each of {points} state points are {replicas} in all, and the limit is {MOST_REPLICAS}",
        settings.replicas
    );
    // Every limit on T or φ_v is a lower or an upper one, so it is enough to check the extremes.
    for recipe in settings.corners() {
        (recipe
            .check()
            .and_then(|()| settings.check_run_length(&recipe)))
        .map_err(|invalid| {
            if recipe.scanned.is_empty() {
                invalid
            } else {
                InvalidSetting {
                    reason: format!("{} (at {})", invalid.reason, recipe.state_point()),
                    ..invalid
                }
            }
        })?;
    }
    check_ramp_rates(settings)?;
    let extended = settings.extended.len();
    require!(
        extended <= MOST_EXTENDED_POINTS,
        "extended",
        "{extended} state points would be extended alone, and the limit is {MOST_EXTENDED_POINTS}; extend the whole run"
    );
    for point in settings.extended_points() {
        let own = settings.at(&point);
        own.check_run_length(&own.first_recipe())?;
    }
    Ok(())
}

/// A ramp can start where it ends at any value of a list, and not only at its extremes.
fn check_ramp_rates(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let temperatures = settings.temperatures();
    settings.scan_points().try_for_each(|own| {
        let protocol = &own.template.protocol;
        temperatures
            .iter()
            .try_for_each(|&initial| protocol.check_rates(initial))
    })
}

pub(super) fn check_scans(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let scan_points = settings.scan_point_count();
    require!(
        scan_points <= MOST_SCAN_POINTS,
        "scan",
        "has {scan_points} combinations of values, and the limit is {MOST_SCAN_POINTS}; split it into several runs"
    );
    let points = settings.point_count();
    require!(
        points <= MOST_STATE_POINTS,
        "scan",
        "{scan_points} combinations of values at each temperature and void fraction make a grid of {points} state \
         points, and the limit is {MOST_STATE_POINTS}; split it into several runs"
    );
    let (mut boxes, mut energies) = (HashSet::new(), HashSet::new());
    for Settings { template, .. } in settings.scan_points() {
        let (low, high) = template.model.distribution.support();
        boxes.insert(template.model.shape.sides().to_vec());
        energies.insert([low, high].map(f64::to_bits));
    }
    for (count, what) in [
        (boxes.len(), "sizes"),
        (energies.len(), "ranges of bond energies"),
    ] {
        require!(
            count <= MOST_GRIDS,
            "scan",
            "has {count} {what}, and the limit is {MOST_GRIDS}; split it into several runs"
        );
    }
    Ok(())
}

/// Refuses a replica for which the source had no state.
fn check_source(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let Some(states) = (settings.template.source.as_ref()).and_then(|from| from.states.as_ref())
    else {
        return Ok(());
    };
    for key in settings.scans().iter().flat_map(|scan| scan.keys()) {
        require!(
            !OF_THE_STATE.contains(&key.split('.').next().unwrap_or_default()),
            key,
            "belongs to the states in `from`, so it cannot be scanned"
        );
    }
    let absent = |asked: &[f64], had: &[f64]| asked.iter().copied().find(|x| !had.contains(x));
    let (temperatures, fractions) = (&states.temperatures, &states.void_fractions);
    let temperature = absent(&settings.temperatures(), temperatures);
    require!(
        temperatures.is_empty() || temperature.is_none(),
        "temperature",
        "the run in `from` has {temperatures:?}, and each starts from its own; to take one of them to {}, \
         choose it with from_point, as in temperature={}",
        temperature.unwrap_or_default(),
        temperatures[0]
    );
    require!(
        absent(&settings.void_fractions(), fractions).is_none(),
        "void_fraction",
        "belongs to the states in `from`, which have {fractions:?}; leave it out"
    );
    if settings.template.branched_states().is_some() {
        require!(
            (settings.run_lengths()).all(|run_length| run_length.precision.is_none()),
            "precision",
            "adds replicas as it needs them, but the states in `from` and branches set their number; give a time or relaxations"
        );
        return Ok(());
    }
    let (asked, had) = (
        settings.most_replicas(),
        states.replicas.unwrap_or(u32::MAX),
    );
    require!(
        asked <= had
            || settings
                .run_lengths()
                .all(|run_length| run_length.precision.is_none()),
        "precision",
        "may need {asked} replicas, each with its own state, but the run in `from` had {had} at the chosen state point with the fewest; narrow from_point, or give a time or \
         relaxations, or start from a run with that many"
    );
    require!(
        asked <= had,
        "replicas",
        "each starts from its own in the run in `from`, which had {had}, not {asked}, at the chosen state point with the fewest; narrow from_point, or, to start many from one \
         state, give branches"
    );
    Ok(())
}

impl Settings {
    /// Refuses a length, a precision or a budget that a replica with this recipe cannot run to.
    pub(super) fn check_run_length(
        &self,
        recipe: &Recipe,
    ) -> std::result::Result<(), InvalidSetting> {
        require!(
            self.precision.is_some() || self.max_hops.is_none(),
            "max_hops",
            "is the budget of a run to a precision; give --precision too, or name with --only the \
             state points that have one"
        );
        require!(
            self.precision.is_none() || recipe.protocol.is_empty(),
            "precision",
            "has no meaning under a protocol, whose stages set the run's length; leave it out"
        );
        let Some(precision) = self.precision else {
            return recipe.check_length(self.length);
        };
        require!(
            precision.of(Quantity::Diffusion).is_none() || recipe.free_axes().count() > 0,
            "precision",
            "asks for diffusion, but walls, a film or a field leave no free axis, so there is no D; \
             ask for another quantity"
        );
        require!(
            precision.of(Quantity::Mobility).is_none() || recipe.model.field != 0.0,
            "precision",
            "asks for mobility, but field is 0; give a field, or ask for another quantity"
        );
        // Like a length in relaxations, a precision waits for F_s to decay.
        match recipe.check_length(Length::default()) {
            Err(invalid) if self.max_hops.is_none() => Err(InvalidSetting {
                reason: format!(
                    "{}; the same holds for --precision, unless it has --max-hops",
                    invalid.reason
                ),
                ..invalid
            }),
            _ => Ok(()),
        }
    }
}
