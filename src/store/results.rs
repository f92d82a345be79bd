//! From a run's checkpoints to its `results.h5`, without ever losing work that the old file holds.

use std::collections::HashMap;
use std::path::Path;

use super::{Error, ReplicaFiles, RunDir, hdf5, keep_aside};
use crate::analysis::{Header, Results};
use crate::observables::{AllSums, Record};
use crate::replica::{Progress, Spec};
use crate::settings::Settings;

/// How much a results file holds.
#[derive(Debug, Default)]
pub(crate) struct Work {
    /// Each replica's measured time, by the bits of its temperature, void fraction, seed and number.
    times: HashMap<[u64; 4], f64>,
    pub is_complete: bool,
}

impl Work {
    fn add(&mut self, replica: [f64; 4], time: f64) {
        if time > 0.0 {
            self.times.insert(replica.map(f64::to_bits), time);
        }
    }

    fn of_file(path: &Path) -> Option<Self> {
        let read = |name| Some(Results::read_replicas(path, name).ok()??.values);
        let [temperatures, fractions, places, seeds, numbers, times] = [
            "temperature",
            "void_fraction",
            "replica",
            "seed",
            "index",
            "time",
        ]
        .map(read);
        let (fractions, places) = (fractions?, places?.len());
        let points = temperatures?
            .into_iter()
            .flat_map(|t| fractions.iter().map(move |&fraction| (t, fraction)));
        let points = points.flat_map(|point| std::iter::repeat_n(point, places));
        let mut work = Self::default();
        for (((t, fraction), (seed, number)), time) in
            points.zip(seeds?.into_iter().zip(numbers?)).zip(times?)
        {
            work.add([t, fraction, seed, number], time);
        }
        Some(work)
    }

    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// The replicas that have come further in the results file at `path`.
    fn behind(&self, path: &Path) -> usize {
        let old = Self::of_file(path).unwrap_or_default().times;
        let is_behind = |(replica, time): &(&[u64; 4], &f64)| {
            self.times.get(*replica).is_none_or(|new| new < time)
        };
        old.iter().filter(is_behind).count()
    }

    pub fn falls_short_of(&self, path: &Path) -> bool {
        self.behind(path) > 0
    }
}

/// Analyses the replicas that `gather` gives for each state point, and writes them to `path`. If the
/// file there holds work that they lack, it is kept aside. `may_replace` has the last word.
pub(crate) fn write_results(
    path: &Path,
    settings: &Settings,
    merged: &[&Settings],
    mut gather: impl FnMut((f64, f64)) -> Result<Vec<Record>, Error>,
    may_replace: impl FnOnce(&Work) -> anyhow::Result<()>,
) -> anyhow::Result<Work> {
    let mut work = Work {
        is_complete: true,
        ..Work::default()
    };
    let new =
        hdf5::write_results_beside(path, settings, merged, &mut |(temperature, fraction)| {
            let records = gather((temperature, fraction))?;
            for record in &records {
                work.add(
                    [
                        temperature,
                        fraction,
                        record.seed as f64,
                        record.index.into(),
                    ],
                    record.time,
                );
                work.is_complete &= record.is_finished;
            }
            Ok(records)
        })?;
    may_replace(&work)?;
    let published = Header::read(path)
        .ok()
        .and_then(|header| Settings::from_toml(&header.settings).ok());
    if let Some(difference) = published.and_then(|published| published.physics_difference(settings))
    {
        keep_aside(path, "", format_args!("is of another run: {difference}"))?;
    } else if let behind @ 1.. = work.behind(path) {
        keep_aside(
            path,
            "",
            format_args!("holds work that the checkpoints lack, in {behind} of its replicas"),
        )?;
    }
    new.publish()?;
    Ok(work)
}

impl RunDir {
    /// The sums of the replicas of one state point, by number. It fails if a replica has checkpoints
    /// and none is good. `warn` hears of each whose previous checkpoint stands in.
    pub fn gather(
        &self,
        point: (f64, f64),
        mut warn: impl FnMut(String),
    ) -> Result<Vec<Record>, Error> {
        let mut records = Vec::new();
        for replica in self.replicas_at(point) {
            let (progress, sums) = match replica.sums()? {
                Some(found) => {
                    found.fallback.into_iter().for_each(&mut warn);
                    (found.head.progress, found.value)
                }
                None => (Progress::default(), AllSums::empty(replica.recipe())),
            };
            records.push(progress.record(replica.recipe(), Some(self.settings().length), sums));
        }
        Ok(records)
    }

    /// [`Self::gather`], with the warnings in the log.
    pub fn gather_and_warn(&self, point: (f64, f64)) -> Result<Vec<Record>, Error> {
        self.gather(point, |fallback| log::warn!("{fallback}"))
    }

    /// Keeps results that hold replicas whose checkpoints have gone, and says that those start from
    /// zero. Call it with the lock held.
    pub(super) fn keep_orphaned_results(&self) -> Result<(), Error> {
        let path = self.results_path();
        let published = Work::of_file(&path).unwrap_or_default().times;
        let is_orphaned = |replica: &ReplicaFiles| {
            let Spec {
                model, seed, index, ..
            } = &replica.recipe().spec;
            let name = [
                model.temperature,
                model.void_fraction,
                *seed as f64,
                (*index).into(),
            ];
            published.contains_key(&name.map(f64::to_bits))
                && !replica.newest_path().exists()
                && !replica.previous_path().exists()
        };
        match self.replicas().filter(is_orphaned).count() {
            0 => Ok(()),
            count => {
                log::warn!(
                    "{count} of the replicas have lost their checkpoints and start from zero; the old results are kept"
                );
                keep_aside(&path, "", "holds their work")
            }
        }
    }

    /// Writes the results somewhere else than in the run's own file.
    pub fn write_results_to(&self, path: &Path) -> anyhow::Result<Work> {
        write_results(
            path,
            self.settings(),
            &[],
            |point| self.gather_and_warn(point),
            |_| Ok(()),
        )
    }

    /// Whether `results.h5` is complete, and of the run as it is now asked for.
    pub fn has_final_results(&self) -> bool {
        Header::read(&self.results_path()).is_ok_and(|header| {
            header.complete
                && Settings::from_toml(&header.settings)
                    .is_ok_and(|published| published.is_same_run(self.settings()))
        })
    }
}
