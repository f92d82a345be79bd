//! How much simulation a results file holds.

use std::collections::HashMap;
use std::path::Path;

use anyhow::Context;

use super::Error;
use super::reading::if_sound;
use crate::observables::Record;
use crate::recipe::{Recipe, StatePoint};
use crate::stats::{Results, ScanAxis};

#[derive(Debug, Default)]
pub(crate) struct Work {
    /// Each replica's measured time, by its state point and then by its seed and number.
    times: HashMap<StatePoint, HashMap<[u64; 2], f64>>,
    pub is_complete: bool,
}

/// A replica within its state point. The file's numbers are read as floats.
fn name(seed: f64, index: f64) -> [u64; 2] {
    [seed, index].map(f64::to_bits)
}

impl Work {
    /// Of a run that is complete until an unfinished replica is added.
    pub(super) fn new() -> Self {
        Self {
            is_complete: true,
            ..Self::default()
        }
    }

    pub(super) fn add(&mut self, point: &StatePoint, record: &Record) {
        let replica = name(record.seed as f64, record.index.into());
        self.add_time(point, replica, record.time);
        self.is_complete &= record.is_finished;
    }

    fn add_time(&mut self, point: &StatePoint, replica: [u64; 2], time: f64) {
        if time > 0.0 {
            let times = self.times.entry(point.clone()).or_default();
            times.insert(replica, time);
        }
    }

    /// Empty if that file is missing or damaged.
    pub(super) fn of_file(path: &Path) -> Result<Self, Error> {
        Ok(if_sound(Self::read(path))?.unwrap_or_default())
    }

    fn read(path: &Path) -> anyhow::Result<Self> {
        let read = |name| anyhow::Ok(Results::read_replicas(path, name)?.context(name)?.values);
        let (temperatures, fractions) = (read("temperature")?, read("void_fraction")?);
        let places = read("replica")?.len();
        let (seeds, numbers, times) = (read("seed")?, read("index")?, read("time")?);
        let mut replicas = seeds.into_iter().zip(numbers).zip(times);
        let (mut work, scans) = (Self::default(), Results::read_scans(path)?);
        let scan_points = ScanAxis::combinations(&scans);
        let rows = scan_points.iter().flat_map(|scanned| {
            temperatures
                .iter()
                .map(move |&temperature| (scanned, temperature))
        });
        for (scanned, temperature) in rows {
            for &void_fraction in &fractions {
                let point = StatePoint {
                    scanned: scanned.clone(),
                    temperature,
                    void_fraction,
                };
                for ((seed, number), time) in replicas.by_ref().take(places) {
                    work.add_time(&point, name(seed, number), time);
                }
            }
        }
        Ok(work)
    }

    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    pub(super) fn holds(&self, recipe: &Recipe) -> bool {
        let replica = name(recipe.seed as f64, recipe.index.into());
        self.time(&recipe.state_point(), &replica).is_some()
    }

    fn time(&self, point: &StatePoint, replica: &[u64; 2]) -> Option<f64> {
        self.times.get(point)?.get(replica).copied()
    }

    /// The replicas that have come further in the results file at `path`.
    pub(super) fn behind(&self, path: &Path) -> Result<usize, Error> {
        let mut behind = 0;
        for (point, times) in &Self::of_file(path)?.times {
            for (replica, &old) in times {
                behind += usize::from(self.time(point, replica).is_none_or(|new| new < old));
            }
        }
        Ok(behind)
    }

    pub fn falls_short_of(&self, path: &Path) -> bool {
        self.behind(path).is_ok_and(|behind| behind > 0)
    }
}
