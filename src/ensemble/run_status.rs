//! How far each replica has come, by its checkpoints. A job starts from this, and `status` prints it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use super::{PointProgress, ReplicaProgress, RunProgress};
use crate::recipe::StatePoint;
use crate::store::RunDir;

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
    /// The replicas that have one.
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
    fn of(
        run: &RunDir,
        point: StatePoint,
        verify_budget: &mut u64,
        cancel: &AtomicBool,
    ) -> Option<Self> {
        let settings = run.settings().at(&point);
        let replicas = run.replicas_at(&point);
        let mut status = Self {
            point,
            progress: PointProgress::new(vec![
                ReplicaProgress::default();
                settings.replicas as usize
            ]),
            started: 0,
            unverified: 0,
            newest_checkpoint: None,
            fallbacks: Vec::new(),
            failures: Vec::new(),
        };
        for replica in replicas {
            if cancel.load(Ordering::Relaxed) {
                return None;
            }
            match replica.inspect(verify_budget) {
                Ok(None) => {}
                Ok(Some(found)) => {
                    let progress = ReplicaProgress::new(
                        &found.head.progress,
                        found.head.seconds,
                        settings.length,
                    );
                    status.progress.update(replica.recipe().index, progress);
                    status.started += 1;
                    status.unverified += usize::from(!found.value);
                    status.newest_checkpoint = status.newest_checkpoint.max(Some(found.written));
                    status.fallbacks.extend(found.fallback);
                }
                Err(error) => status
                    .failures
                    .push(format!("{:#}", anyhow::Error::from(error))),
            }
        }
        Some(status)
    }
}
