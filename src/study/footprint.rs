//! The memory that a run needs, and whether this machine has it.

use std::sync::Once;

use indicatif::DecimalBytes;

use super::memory::{Allowance, AvailableMemory, PROGRAM_BYTES};
use super::settings::Settings;
use super::syntax::error::{Result, SettingsError};
use crate::model::BondStorage;
use crate::recipe::{Length, Recipe};

/// A thread's stack and buffers.
const THREAD_BYTES: u64 = 3 << 20;
/// For each replica of a run, a job keeps its progress and its measured time.
const BYTES_PER_REPLICA: u64 = 500;
/// The caches of the datasets of results.h5 while it is written.
const RESULTS_FILE_BYTES: u64 = 16 << 20;

impl Settings {
    /// The memory of one process that runs on so many threads and writes the results.
    pub(crate) fn process_bytes(&self, threads: usize) -> u64 {
        let lazy = |scan_point: Self| scan_point.template.bonds == BondStorage::Lazy;
        let map = self.job.lazy_limit * u64::from(self.scan_points().any(lazy));
        let each = (THREAD_BYTES + self.largest_replica_bytes()).saturating_add(map);
        let at_once = threads.min(self.point_count() * self.most_replicas() as usize);
        (each.saturating_mul(at_once as u64)).saturating_add(PROGRAM_BYTES + self.results_bytes())
    }

    /// Refuses a run that would exhaust the memory, given how many replicas run at once in this
    /// process and in all the job's processes on this host.
    pub(crate) fn check_memory(&self, in_process: usize, on_host: usize) -> Result<()> {
        let available = AvailableMemory::now();
        let fewer = if on_host > in_process {
            "ranks on a host"
        } else {
            "--threads"
        };
        let demands = [
            (available.process, in_process, "--threads"),
            (available.host, on_host, fewer),
        ];
        for (allowance, at_once, fewer) in demands {
            let Some(allowance) = allowance else { continue };
            let all = self.replica_count() as u64;
            let at_once = all.min(at_once as u64).max(1);
            let used = self.fit_replicas(allowance, at_once, fewer)?;
            self.fit_results(allowance, used)?;
            self.fit_lazy_maps(allowance, used, at_once)?;
        }
        Ok(())
    }

    /// Refuses replicas that do not fit in memory at once. Returns the bytes that they take.
    fn fit_replicas(&self, allowance: Allowance, at_once: u64, fewer: &str) -> Result<u64> {
        let largest = self
            .corners()
            .into_iter()
            .max_by_key(Recipe::memory_estimate);
        let largest = largest.unwrap_or_default();
        let each = THREAD_BYTES + largest.memory_estimate();
        let total = each.saturating_mul(at_once);
        if total <= allowance.bytes {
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
        reason += &format!(", but {allowance}; {remedy}");
        if each <= allowance.bytes {
            reason += &format!(
                ", or run at most {} at once with fewer {fewer}",
                allowance.bytes / each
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
        let states = |recipe: &Recipe| crate::observables::states_estimate(recipe, length);
        RESULTS_FILE_BYTES
            + self.corners().iter().map(states).fold(0, u64::max)
            + self.replica_count() as u64 * BYTES_PER_REPLICA
            + u64::from(self.most_replicas()) * each
    }

    fn fit_results(&self, allowance: Allowance, used: u64) -> Result<()> {
        let (replicas, needed) = (self.most_replicas(), used + self.results_bytes());
        if needed <= allowance.bytes {
            return Ok(());
        }
        let reason = format!(
            "{replicas} replicas at a state point need about {} of memory to gather their results, but \
             {allowance}; use fewer replicas, wavelengths or waiting times",
            DecimalBytes(needed)
        );
        Err(SettingsError::new("replicas", reason))
    }

    /// A map of lazy bonds seldom grows to `lazy_limit`. So this refuses the limit only if even one
    /// full map would not fit, and warns if all of them together would not.
    fn fit_lazy_maps(&self, allowance: Allowance, used: u64, at_once: u64) -> Result<()> {
        let free = allowance.bytes - used;
        let is_lazy = |scan_point: Self| scan_point.template.bonds == BondStorage::Lazy;
        if !self.scan_points().any(is_lazy) || self.job.lazy_limit <= free / at_once {
            return Ok(());
        }
        let reason = format!(
            "lazy bonds may take {} of memory a replica, with {at_once} running at once, but \
             {allowance}; lower lazy_limit to below {}, or use hashed bonds",
            DecimalBytes(self.job.lazy_limit),
            DecimalBytes(free / at_once),
        );
        if self.job.lazy_limit > free {
            return Err(SettingsError::new("lazy_limit", reason));
        }
        // Callers ask repeatedly, for several thread counts.
        static WARNED: Once = Once::new();
        WARNED.call_once(|| log::warn!("{reason}"));
        Ok(())
    }
}
