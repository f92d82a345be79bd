//! What a run may ask for: on any machine, and on this one.

use std::collections::HashSet;
use std::sync::Once;

use indicatif::DecimalBytes;

use super::Settings;
use super::error::{Result, SettingsError};
use super::memory::{PROGRAM_BYTES, Room, Rooms};
use super::range::MOST_VALUES;
use crate::model::{BondStorage, InvalidSetting, require};
use crate::replica::{Length, Recipe};

pub(super) const MOST_SCANS: usize = 6;
/// Combinations of scanned values.
const MOST_VARIANTS: usize = 1000;
/// Each box and each range of bond energies adds coordinates of its own to every state point.
const MOST_GRIDS: usize = 32;
/// Each checkpoint lists them.
const MOST_EXTENDED_POINTS: usize = 1000;
const MOST_STATE_POINTS: usize = 10_000;
/// Over all state points.
pub(super) const MOST_REPLICAS: usize = 1_000_000;
pub(super) const MOST_THREADS: usize = 4096;
/// A thread's stack and buffers.
const THREAD_BYTES: u64 = 3 << 20;
/// For each replica of a run, a job keeps its progress and its measured time.
const BYTES_PER_REPLICA: u64 = 500;
/// The caches of the datasets of results.h5 while it is written.
const RESULTS_FILE_BYTES: u64 = 16 << 20;

/// Refuses settings that no machine can run.
pub(super) fn check(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let (temperatures, fractions) = (settings.temperatures.len(), settings.void_fractions.len());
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
    super::source::check(settings)?;
    let (points, replicas) = (settings.point_count(), settings.replica_count());
    require!(
        replicas <= MOST_REPLICAS,
        "replicas",
        "{} at each of {points} state points are {replicas} in all, and the limit is {MOST_REPLICAS}",
        settings.replicas
    );
    // Every limit on T or φ_v is a lower or an upper one, so it is enough to check the extremes.
    for recipe in settings.corners() {
        (recipe.check().and_then(|()| settings.check_extent(&recipe))).map_err(|invalid| {
            match recipe.scanned.is_empty() {
                true => invalid,
                false => InvalidSetting {
                    reason: format!("{} (at {})", invalid.reason, recipe.state_point()),
                    ..invalid
                },
            }
        })?;
    }
    let extended = settings.extended.len();
    require!(
        extended <= MOST_EXTENDED_POINTS,
        "extended",
        "{extended} state points would be extended alone, and the limit is {MOST_EXTENDED_POINTS}; extend the whole run"
    );
    for point in settings.extended_points() {
        let own = settings.at(&point);
        own.check_extent(&own.first_recipe())?;
    }
    Ok(())
}

pub(super) fn check_scans(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let variants = settings.variant_count();
    require!(
        variants <= MOST_VARIANTS,
        "scan",
        "has {variants} combinations of values, and the limit is {MOST_VARIANTS}; split it into several runs"
    );
    let points = settings.point_count();
    require!(
        points <= MOST_STATE_POINTS,
        "scan",
        "{variants} combinations of values at each temperature and void fraction make a grid of {points} state \
         points, and the limit is {MOST_STATE_POINTS}; split it into several runs"
    );
    let (mut boxes, mut energies) = (HashSet::new(), HashSet::new());
    for Settings { template, .. } in settings.variants() {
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

impl Settings {
    /// The recipes at the lowest and highest temperature, void fraction and scanned values.
    pub(super) fn corners(&self) -> Vec<Recipe> {
        let ends = |axis: &[f64]| {
            let mut ends: Vec<f64> = axis
                .first()
                .into_iter()
                .chain(axis.last())
                .copied()
                .collect();
            ends.dedup();
            ends
        };
        let mut corners = Vec::new();
        for variant in self.extreme_variants() {
            for temperature in ends(&self.temperatures) {
                let recipe = |fraction| variant.recipe(temperature, fraction, 0);
                corners.extend(ends(&self.void_fractions).into_iter().map(recipe));
            }
        }
        corners
    }

    /// The memory of one process that runs on so many threads and writes the results.
    pub(crate) fn process_bytes(&self, threads: usize) -> u64 {
        let lazy = |variant: Self| variant.template.bonds == BondStorage::Lazy;
        let map = self.lazy_limit * u64::from(self.variants().any(lazy));
        let each = (THREAD_BYTES + self.largest_replica_bytes()).saturating_add(map);
        let at_once = threads.min(self.point_count() * self.most_replicas() as usize);
        (each.saturating_mul(at_once as u64)).saturating_add(PROGRAM_BYTES + self.results_bytes())
    }

    /// Refuses a run that would exhaust the memory, given how many replicas run at once in this
    /// process and in all the job's processes on this host.
    pub(crate) fn check_memory(&self, in_process: usize, on_host: usize) -> Result<()> {
        let rooms = Rooms::now();
        let fewer = if on_host > in_process {
            "ranks on a host"
        } else {
            "--threads"
        };
        let demands = [
            (rooms.process, in_process, "--threads"),
            (rooms.host, on_host, fewer),
        ];
        for (room, at_once, fewer) in demands {
            let Some(room) = room else { continue };
            let all = self.replica_count() as u64;
            let at_once = all.min(at_once as u64).max(1);
            let used = self.fit_replicas(room, at_once, fewer)?;
            self.fit_results(room, used)?;
            self.fit_lazy_maps(room, used, at_once)?;
        }
        Ok(())
    }

    /// Refuses replicas that do not fit in memory at once. Returns the bytes that they take.
    fn fit_replicas(&self, room: Room, at_once: u64, fewer: &str) -> Result<u64> {
        let largest = self
            .corners()
            .into_iter()
            .max_by_key(Recipe::memory_estimate);
        let largest = largest.unwrap_or_default();
        let each = THREAD_BYTES + largest.memory_estimate();
        let total = each.saturating_mul(at_once);
        if total <= room.bytes {
            return Ok(total);
        }
        let (key, with, remedy) = match largest.bonds {
            BondStorage::Tables => ("bonds", " with tables", "use hashed bonds"),
            _ if each < 2 * THREAD_BYTES => ("threads", "", "allow the job more memory"),
            _ => ("size", "", "use a smaller size"),
        };
        let shape = largest.model.shape;
        let mut reason = format!(
            "a replica of size {shape}{with} needs {} of memory",
            DecimalBytes(each)
        );
        if at_once > 1 {
            reason += &format!(", so {at_once} at once need {}", DecimalBytes(total));
        }
        reason += &format!(", but {room}; {remedy}");
        if each <= room.bytes {
            reason += &format!(
                ", or run at most {} at once with fewer {fewer}",
                room.bytes / each
            );
        }
        Err(SettingsError::new(key, reason))
    }

    /// One process holds the sums of one state point's replicas while it writes results.h5.
    fn results_bytes(&self) -> u64 {
        // Any length but a time counts as the longest.
        let length = if self.extended.is_empty() {
            self.length
        } else {
            Length::default()
        };
        let sums = |recipe: &Recipe| crate::observables::sums_estimate(recipe, length);
        let each = self.corners().iter().map(sums).fold(0, u64::max);
        RESULTS_FILE_BYTES
            + self.replica_count() as u64 * BYTES_PER_REPLICA
            + u64::from(self.most_replicas()) * each
    }

    fn fit_results(&self, room: Room, used: u64) -> Result<()> {
        let (replicas, needed) = (self.most_replicas(), used + self.results_bytes());
        if needed <= room.bytes {
            return Ok(());
        }
        let reason = format!(
            "{replicas} replicas at a state point need about {} of memory to gather their results, but \
             {room}; use fewer replicas, wavelengths or waiting times",
            DecimalBytes(needed)
        );
        Err(SettingsError::new("replicas", reason))
    }

    /// A map of lazy bonds seldom grows to `lazy_limit`. So this refuses the limit only if even one
    /// full map would not fit, and warns if all of them together would not.
    fn fit_lazy_maps(&self, room: Room, used: u64, at_once: u64) -> Result<()> {
        let free = room.bytes - used;
        let is_lazy = |variant: Self| variant.template.bonds == BondStorage::Lazy;
        if !self.variants().any(is_lazy) || self.lazy_limit <= free / at_once {
            return Ok(());
        }
        let reason = format!(
            "lazy bonds may take {} of memory a replica, with {at_once} running at once, but \
             {room}; lower lazy_limit to below {}, or use hashed bonds",
            DecimalBytes(self.lazy_limit),
            DecimalBytes(free / at_once),
        );
        if self.lazy_limit > free {
            return Err(SettingsError::new("lazy_limit", reason));
        }
        // Callers ask repeatedly, for several thread counts.
        static WARNED: Once = Once::new();
        WARNED.call_once(|| log::warn!("{reason}"));
        Ok(())
    }
}
