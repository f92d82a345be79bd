//! What defines a run, as plain data.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::axis::{Axis, Target};
use super::cost::RunLength;
use super::precision::{FEWEST_REPLICAS, Precision};
use crate::recipe::{Length, Recipe, StatePoint};
use crate::replica::Replica;

/// With fewer, Student's factor makes errors much wider than the noise.
const DEFAULT_REPLICAS: u32 = 8;
/// Over all state points.
pub(super) const MOST_REPLICAS: usize = 1_000_000;
pub(super) const MOST_THREADS: usize = 4096;
pub(super) const MOST_SCANS: usize = 6;

/// The state points whose length or replicas are not those of the whole run.
pub(super) type Extended = Arc<HashMap<StatePoint, RunLength>>;

/// By a Python function's name, a digest of its code and of the values that it uses.
pub(super) type Fingerprints = BTreeMap<String, String>;

/// Everything that defines a run: a grid of state points, with replicas at each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What all replicas share. It has the first value of each axis, but the types as they were given.
    pub template: Recipe,
    /// In the order of the results' dimensions. The last two are the temperature and the void fraction.
    pub(super) axes: Arc<[Axis]>,
    pub(super) extended: Extended,
    /// The number of replicas at each state point.
    pub replicas: u32,
    /// When a replica is finished, unless the run has a precision.
    pub length: Length,
    pub(crate) precision: Option<Precision>,
    /// The budget of each state point that runs to a precision.
    pub(crate) max_hops: Option<u64>,
    /// They are no part of a recipe, since a function may be mended during its run.
    pub(crate) fingerprints: Fingerprints,
    /// How its jobs work. This bears on no result.
    pub job: JobOptions,
}

/// The settings that may change freely from one job to the next.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JobOptions {
    /// Wall time between checkpoints.
    pub checkpoint_every: Duration,
    /// A job pauses before this much wall time is up.
    pub walltime: Option<Duration>,
    /// How long a job outlasts checkpoints that cannot be written or read. With `None` that is
    /// 10 minutes, or 2 s for a job that has only just started.
    pub wait_for_disk: Option<Duration>,
    /// Replicas that one process runs at a time. `None` leaves it to the machine and the launcher.
    pub threads: Option<usize>,
    /// The bytes that one replica's map of lazy bonds may take.
    pub lazy_limit: u64,
}

impl Default for Settings {
    fn default() -> Self {
        let template = Recipe::default();
        Self {
            axes: Arc::new([
                Axis::of_numbers(Target::TEMPERATURE, &[template.model.temperature]),
                Axis::of_numbers(Target::VOID_FRACTION, &[template.model.void_fraction]),
            ]),
            template,
            extended: Arc::default(),
            replicas: DEFAULT_REPLICAS,
            length: Length::default(),
            precision: None,
            max_hops: None,
            fingerprints: Fingerprints::new(),
            job: JobOptions {
                checkpoint_every: Duration::from_secs(600),
                walltime: None,
                wait_for_disk: None,
                threads: None,
                lazy_limit: Replica::DEFAULT_LAZY_LIMIT,
            },
        }
    }
}

impl Settings {
    /// The axes before the temperature and the void fraction.
    pub(crate) fn scans(&self) -> &[Axis] {
        &self.axes[..self.axes.len() - 2]
    }

    pub(super) fn set_scans(&mut self, scans: &[Axis]) {
        self.axes = [scans, &self.axes[self.axes.len() - 2..]].concat().into();
    }

    /// In increasing order.
    pub fn temperatures(&self) -> Vec<f64> {
        self.axes[self.axes.len() - 2].numbers()
    }

    /// In increasing order.
    pub fn void_fractions(&self) -> Vec<f64> {
        self.axes[self.axes.len() - 1].numbers()
    }

    /// `temperatures` must increase, and there must be one.
    pub(crate) fn set_temperatures(&mut self, temperatures: &[f64]) {
        self.set_axis(Axis::of_numbers(Target::TEMPERATURE, temperatures));
        self.template.model.temperature = temperatures[0];
    }

    /// `fractions` must increase, and there must be one.
    pub(crate) fn set_void_fractions(&mut self, fractions: &[f64]) {
        self.set_axis(Axis::of_numbers(Target::VOID_FRACTION, fractions));
        self.template.model.void_fraction = fractions[0];
    }

    fn set_axis(&mut self, new: Axis) {
        let chosen = |old: &Axis| {
            if old.target == new.target {
                new.clone()
            } else {
                old.clone()
            }
        };
        self.axes = self.axes.iter().map(chosen).collect();
    }

    pub(crate) fn run_length(&self) -> RunLength {
        RunLength {
            replicas: self.replicas,
            length: self.length,
            precision: self.precision,
            max_hops: self.max_hops,
        }
    }

    pub(super) fn set_run_length(&mut self, run_length: RunLength) {
        RunLength {
            replicas: self.replicas,
            length: self.length,
            precision: self.precision,
            max_hops: self.max_hops,
        } = run_length;
    }

    /// That of the whole run, and then that of each point which was extended alone.
    pub(crate) fn run_lengths(&self) -> impl Iterator<Item = RunLength> + '_ {
        [self.run_length()]
            .into_iter()
            .chain(self.extended.values().copied())
    }

    pub(crate) fn run_length_at(&self, point: &StatePoint) -> RunLength {
        self.extended
            .get(point)
            .copied()
            .unwrap_or(self.run_length())
    }

    pub(crate) fn set_run_length_at(&mut self, point: &StatePoint, run_length: RunLength) {
        let is_own = run_length != self.run_length();
        let extended = Arc::make_mut(&mut self.extended);
        if is_own {
            extended.insert(point.clone(), run_length);
        } else {
            extended.remove(point);
        }
    }

    /// The replicas that it starts with are then enough for an error to stop on.
    pub(crate) fn set_precision(&mut self, precision: Precision) {
        (self.precision, self.length) = (Some(precision), Length::default());
        self.replicas = self.replicas.max(FEWEST_REPLICAS);
    }
}
