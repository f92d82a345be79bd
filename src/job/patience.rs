//! How long a worker outlasts a file system that fails.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Without `--wait-for-disk`, for a job that has been running.
const USUAL: Duration = Duration::from_secs(600);
/// The same for one that has only just started. It has little to lose, and its user is watching.
const AT_START: Duration = Duration::from_secs(2);
/// A job counts as running after its first checkpoint, or after this long.
const START: Duration = Duration::from_secs(5);
/// The most that a job waits once it is to pause.
pub(super) const AT_PAUSE: Duration = Duration::from_secs(10);

/// Shared by the workers of one process.
pub(super) struct Patience {
    asked: Option<Duration>,
    started: Instant,
    has_saved: AtomicBool,
}

impl Patience {
    pub fn new(wait_for_disk: Option<Duration>) -> Self {
        Self {
            asked: wait_for_disk,
            started: Instant::now(),
            has_saved: AtomicBool::new(false),
        }
    }

    pub fn note_save(&self) {
        self.has_saved.store(true, Ordering::Relaxed);
    }

    /// For a failure that begins now.
    pub fn limit(&self) -> Duration {
        let is_running = self.has_saved.load(Ordering::Relaxed) || self.started.elapsed() >= START;
        self.asked
            .unwrap_or(if is_running { USUAL } else { AT_START })
    }
}
