//! From a run's checkpoints to its `results.h5`, without ever losing work that the old file holds.

use std::path::Path;

use super::atomic_file::folder_of;
use super::reading::if_sound;
use super::{Error, Outputs, ReplicaFiles, RunDir, Work, hdf5, keep_aside};
use crate::observables::{AllSums, Record, fold_last_branch};
use crate::recipe::StatePoint;
use crate::replica::Progress;
use crate::stats::Header;
use crate::study::Settings;
use crate::study::precision::Review;

/// Analyses the replicas that `gather` gives for each state point, and writes them to `path`. If the
/// file there holds work that they lack, it is kept aside. `may_replace` has the last word.
pub(crate) fn write_results(
    path: &Path,
    settings: &Settings,
    merged: &[&Settings],
    mut gather: impl FnMut(&StatePoint) -> Result<Vec<Record>, Error>,
    may_replace: impl FnOnce(&Work) -> anyhow::Result<()>,
) -> anyhow::Result<Work> {
    let mut work = Work::new();
    let new = hdf5::write_results_beside(path, settings, merged, &mut |point| {
        let records = gather(point)?;
        records.iter().for_each(|record| work.add(point, record));
        Ok(records)
    })?;
    let outputs = Outputs::under(folder_of(path)).keeping_beside();
    let new = outputs.stage(new)?;
    may_replace(&work)?;
    let published =
        if_sound(Header::read(path))?.and_then(|header| Settings::from_toml(&header.settings).ok());
    let difference = published.and_then(|published| published.physics_difference(settings));
    let reason_to_keep = match (difference, work.behind(path)?) {
        (Some(difference), _) => Some(format!("is of another run: {difference}")),
        (None, 0) => None,
        (None, behind) => Some(format!(
            "holds work that the checkpoints lack, in {behind} of its replicas"
        )),
    };
    new.publish(reason_to_keep.as_deref())?;
    Ok(work)
}

impl RunDir {
    /// The sums of the replicas of one state point, by number. It fails if a replica has checkpoints
    /// and none is good. `warn` hears of each whose previous checkpoint stands in.
    pub fn gather(
        &self,
        point: &StatePoint,
        warn: impl FnMut(String),
    ) -> Result<Vec<Record>, Error> {
        self.gather_and_review(point, warn)
            .map(|(records, _)| records)
    }

    /// Where a state point stands, if it runs to a precision.
    pub fn review(&self, point: &StatePoint) -> Result<Option<Review>, Error> {
        match self.settings().at(point).precision {
            Some(_) => Ok(self.gather_and_review(point, drop)?.1),
            None => Ok(None),
        }
    }

    fn gather_and_review(
        &self,
        point: &StatePoint,
        mut warn: impl FnMut(String),
    ) -> Result<(Vec<Record>, Option<Review>), Error> {
        let settings = self.settings().at(point);
        let (mut records, mut hops) = (Vec::new(), 0);
        for replica in self.replicas_at(point) {
            let (progress, sums) = match replica.sums()? {
                Some(found) => {
                    found.fallback.into_iter().for_each(&mut warn);
                    (found.header.progress, found.value)
                }
                None => (Progress::default(), AllSums::empty(replica.recipe())),
            };
            hops += progress.hops;
            records.push(progress.record(replica.recipe(), Some(settings.length), sums));
            fold_last_branch(replica.recipe(), &mut records);
        }
        let review = settings.precision.map(|precision| {
            let review =
                precision.review(&settings.first_recipe(), &records, hops, settings.max_hops);
            (records.iter_mut()).for_each(|record| record.is_finished = review.is_finished);
            review
        });
        Ok((records, review))
    }

    /// [`Self::gather`], with the warnings in the log.
    pub fn gather_and_warn(&self, point: &StatePoint) -> Result<Vec<Record>, Error> {
        self.gather(point, |fallback| log::warn!("{fallback}"))
    }

    /// Keeps results that hold replicas whose checkpoints have gone, and says that those start from
    /// zero. Call it with the lock held.
    pub(super) fn keep_orphaned_results(&self) -> Result<(), Error> {
        let path = self.results_path();
        let published = Work::of_file(&path)?;
        let is_orphaned =
            |replica: &ReplicaFiles| published.holds(replica.recipe()) && !replica.has_checkpoint();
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

    /// The header of `results.h5`, if that is complete, and of the run as it is now asked for.
    pub fn complete_results(&self) -> Option<Header> {
        Header::read(&self.results_path()).ok().filter(|header| {
            header.complete
                && Settings::from_toml(&header.settings)
                    .is_ok_and(|published| published.is_same_run(self.settings()))
        })
    }

    /// Whether there are such results, and making them anew would not improve their errors.
    pub fn has_final_results(&self) -> bool {
        self.complete_results()
            .is_some_and(|header| !header.has_bare_errors)
    }
}
