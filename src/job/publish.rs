//! Turning checkpoints into the files that users open: `results.h5` and the trajectories.
//! They can be made again at any time, so a failure here loses nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};

use super::worker::without_panic;
use crate::store::{self, Fence, RunDir, Work, hdf5};

/// The wait between two updates is at least this many times what the last one took.
const REST_FACTOR: u32 = 50;
/// The time that one replica adds to an update, until an update has been timed.
const ASSUMED_COST: Duration = Duration::from_micros(500);
/// How often the last update is looked at, and how long a cancelled one has to remove its file.
const POLL: Duration = Duration::from_millis(10);
const CLEAN_UP: Duration = Duration::from_millis(200);

/// Updates the results on a thread of its own, so that the leader keeps answering.
pub(super) struct Publisher {
    run: RunDir,
    fence: Fence,
    created: Instant,
    under_way: Option<Receiver<anyhow::Result<()>>>,
    /// When the update under way began, or the last one ended.
    since: Instant,
    cost: Duration,
    is_stale: bool,
    has_saved: bool,
    cancel: Arc<AtomicBool>,
}

impl Publisher {
    pub fn new(run: RunDir, fence: Fence) -> Self {
        let now = Instant::now();
        let replicas = run.settings().replica_count() as u32;
        Self {
            run,
            fence,
            created: now,
            under_way: None,
            since: now,
            cost: replicas * ASSUMED_COST,
            is_stale: false,
            has_saved: false,
            cancel: Arc::default(),
        }
    }

    /// What the last update took.
    pub fn cost(&self) -> Duration {
        self.cost
    }

    pub fn note_checkpoint(&mut self) {
        (self.is_stale, self.has_saved) = (true, true);
    }

    /// Starts an update if one is due, and returns the failure of one that has ended.
    pub fn poll(&mut self) -> anyhow::Result<()> {
        if self.under_way.is_some() {
            return self.wait(Duration::ZERO).unwrap_or(Ok(()));
        }
        // Often at first, when the user is watching, and then as often as checkpoints.
        let age = self.since - self.created;
        let usual = age
            .max(Duration::from_secs(10))
            .min(self.run.settings().job.checkpoint_every);
        let rest = usual
            .max(REST_FACTOR * self.cost)
            .max(Duration::from_secs(1));
        if self.is_stale && self.since.elapsed() >= rest {
            self.is_stale = false;
            self.start(write_results)?;
        }
        Ok(())
    }

    /// Brings everything up to date. Returns false if `must_stop`, which is asked often, says so.
    pub fn finish(mut self, mut must_stop: impl FnMut() -> bool) -> anyhow::Result<bool> {
        // An older update must not end after the last one.
        if self.under_way.is_some() && self.wait_unless(&mut must_stop).is_none() {
            return Ok(false);
        }
        let (has_saved, cancel) = (self.has_saved, self.cancel.clone());
        self.start(move |run, fence| {
            if has_saved || !run.has_final_results() {
                write_results(run, fence)?;
            }
            for replica in run.replicas() {
                if !hdf5::refresh_trajectory_or_cancel(run, &replica, &cancel)? {
                    break;
                }
            }
            Ok(())
        })?;
        Ok(self.wait_unless(&mut must_stop).transpose()?.is_some())
    }

    fn wait_unless(&mut self, must_stop: &mut impl FnMut() -> bool) -> Option<anyhow::Result<()>> {
        while !must_stop() {
            if let Some(outcome) = self.wait(POLL) {
                return Some(outcome);
            }
        }
        self.cancel.store(true, Ordering::Relaxed);
        self.wait(CLEAN_UP);
        None
    }

    fn start(
        &mut self,
        work: impl FnOnce(&RunDir, &Fence) -> anyhow::Result<()> + Send + 'static,
    ) -> anyhow::Result<()> {
        let (run, fence) = (self.run.clone(), self.fence.clone());
        let (sender, receiver) = mpsc::channel();
        self.since = Instant::now();
        let gather = move || sender.send(without_panic(|| work(&run, &fence)));
        thread::Builder::new()
            .name("results".into())
            .spawn(gather)
            .context("cannot start a thread")?;
        self.under_way = Some(receiver);
        Ok(())
    }

    /// The outcome of the update under way, if it ends in time.
    fn wait(&mut self, timeout: Duration) -> Option<anyhow::Result<()>> {
        let outcome = match self.under_way.as_ref()?.recv_timeout(timeout) {
            Ok(outcome) => outcome,
            Err(RecvTimeoutError::Timeout) => return None,
            Err(RecvTimeoutError::Disconnected) => {
                Err(anyhow!("the thread that writes the results has died"))
            }
        };
        (self.under_way, self.cost, self.since) = (None, self.since.elapsed(), Instant::now());
        self.is_stale |= outcome.is_err();
        Some(outcome)
    }
}

fn write_results(run: &RunDir, fence: &Fence) -> anyhow::Result<()> {
    // The job has warned of damaged checkpoints when it loaded them.
    let gather = |point: &_| run.gather(point, drop);
    let holds_lock = |_: &Work| Ok(fence.check()?);
    store::write_results(&run.results_path(), run.settings(), &[], gather, holds_lock).map(drop)
}
