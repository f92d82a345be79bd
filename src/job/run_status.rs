//! How far each replica has come, by its checkpoints. A job starts from this, and `status` prints it.

use std::cell::LazyCell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use super::{PointProgress, ReplicaProgress, RunProgress};
use crate::recipe::{Length, StatePoint};
use crate::store::{Error, RunDir};
use crate::study::cost::{Forecast, Interval, RelaxationTime};

/// Checkpoints are read to their last byte until this many have been, which takes about a second.
/// Of the rest, the header, the length, the head and the moments are checked.
pub(crate) const VERIFY_BUDGET: u64 = 1 << 30;

pub(crate) struct RunStatus {
    /// In the order of `Settings::points`.
    pub points: Vec<PointStatus>,
}

pub(crate) struct PointStatus {
    pub point: StatePoint,
    /// A replica without a usable checkpoint counts as not started.
    pub progress: PointProgress,
    /// How far its replicas are to run now. Under a precision, that is one round.
    pub length: Length,
    /// The most replicas that may still have to run.
    pub most_unfinished: usize,
    /// Known once a replica has begun.
    pub hops_left: Option<Interval>,
    /// The replicas that have a usable checkpoint.
    pub started: usize,
    /// Those of them whose checkpoint was not read to the end.
    pub unverified: usize,
    pub newest_checkpoint: Option<SystemTime>,
    /// One message for each replica whose newest checkpoint is damaged, so that the previous one is used.
    pub fallbacks: Vec<String>,
    /// One for each replica that cannot continue.
    pub failures: Vec<String>,
}

impl RunStatus {
    pub fn of(run: &RunDir, verify_budget: u64) -> Self {
        Self::of_or_cancel(run, verify_budget, &AtomicBool::new(false)).expect("nothing cancels it")
    }

    /// Returns `None` if `cancel` is set meanwhile.
    pub fn of_or_cancel(run: &RunDir, mut verify_budget: u64, cancel: &AtomicBool) -> Option<Self> {
        let points = (run.settings().points())
            .map(|point| PointStatus::of(run, point, &mut verify_budget, cancel))
            .collect::<Option<_>>()?;
        Some(Self { points })
    }

    pub fn progress(&self) -> RunProgress {
        RunProgress::of(self.points.iter().map(|point| &point.progress))
    }

    pub fn fallbacks(&self) -> impl Iterator<Item = &String> {
        self.points.iter().flat_map(|point| &point.fallbacks)
    }

    pub fn failures(&self) -> impl Iterator<Item = &String> {
        self.points.iter().flat_map(|point| &point.failures)
    }
}

impl PointStatus {
    /// Without reading any checkpoint to its end.
    pub(super) fn read(run: &RunDir, point: StatePoint) -> Self {
        Self::of(run, point, &mut 0, &AtomicBool::new(false)).expect("nothing cancels it")
    }

    fn of(
        run: &RunDir,
        point: StatePoint,
        verify_budget: &mut u64,
        cancel: &AtomicBool,
    ) -> Option<Self> {
        let settings = run.settings().at(&point);
        let (mut headers, mut unverified, mut newest_checkpoint) = (Vec::new(), 0, None);
        let (mut fallbacks, mut failures) = (Vec::new(), Vec::new());
        let describe = |error: Error| format!("{:#}", anyhow::Error::from(error));
        for replica in run.replicas_at(&point) {
            if cancel.load(Ordering::Relaxed) {
                return None;
            }
            let found =
                (replica.inspect(verify_budget)).map_err(|error| failures.push(describe(error)));
            headers.push(found.ok().flatten().map(|found| {
                unverified += usize::from(!found.value);
                newest_checkpoint = newest_checkpoint.max(Some(found.written));
                fallbacks.extend(found.fallback);
                (found.header.progress, found.header.seconds)
            }));
        }
        let review = failures.is_empty().then(|| run.review(&point));
        let review = review.and_then(|review| {
            review
                .map_err(|error| failures.push(describe(error)))
                .ok()?
        });
        if let Some(review) = review {
            headers.resize(review.round.replicas as usize, None);
        }
        let length = review.map_or(settings.length, |review| review.round.length());

        let recipe = settings.first_recipe();
        let relaxation = LazyCell::new(|| RelaxationTime::of(&recipe));
        let replicas = headers.iter().map(|header| {
            let mut progress = header
                .map_or_else(ReplicaProgress::default, |(reached, seconds)| {
                    ReplicaProgress::new(&reached, seconds, length, &relaxation)
                });
            // The budget may leave nothing for a replica that has not begun.
            if review.is_some_and(|review| review.is_finished) {
                progress.fraction = 1.0;
            }
            progress
        });
        let mut progress = PointProgress::new(replicas.collect());
        let started = Vec::from_iter(headers.iter().flatten().map(|&(reached, _)| reached));
        let forecast =
            LazyCell::new(|| Forecast::of(&recipe, settings.run_length()).after(&started, review));
        let mut most_unfinished = headers.len() - progress.finished();
        if let Some(review) = review.filter(|review| !review.is_finished) {
            let done: f64 = started.iter().map(|one| one.equilibrated + one.time).sum();
            let whole = done + forecast.time_left().middle();
            progress = progress.before_review(whole / review.round.total_time(&recipe));
            most_unfinished = settings.most_replicas() as usize;
        }
        Some(Self {
            point,
            hops_left: if progress.is_finished() {
                Some(Interval::exact(0.0))
            } else {
                (!started.is_empty()).then(|| forecast.hops_left())
            },
            progress,
            length,
            most_unfinished,
            started: started.len(),
            unverified,
            newest_checkpoint,
            fallbacks,
            failures,
        })
    }
}
