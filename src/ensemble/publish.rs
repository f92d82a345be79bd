//! Turning checkpoints into the files that users open: `results.h5` and the trajectories.
//! They can be made again at any time, so a failure here loses nothing.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow};

use super::worker::without_panic;
use crate::store::{Fence, RunDir, hdf5};

/// The wait between two updates is at least this many times what the last one took.
const REST_FACTOR: u32 = 50;
/// The time that one replica adds to an update, until an update has been timed.
const ASSUMED_COST: Duration = Duration::from_micros(500);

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
}

impl Publisher {
    pub fn new(run: RunDir, fence: Fence) -> Self {
        let now = Instant::now();
        let replicas = run.settings().state_points().count() as u32 * run.settings().replicas;
        Self {
            run,
            fence,
            created: now,
            under_way: None,
            since: now,
            cost: replicas * ASSUMED_COST,
            is_stale: false,
            has_saved: false,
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
            return self.wait(Some(Instant::now())).unwrap_or(Ok(()));
        }
        // Often at first, when the user is watching, and then as often as checkpoints.
        let age = self.since - self.created;
        let usual = age
            .max(Duration::from_secs(10))
            .min(self.run.settings().checkpoint_every);
        let rest = usual
            .max(REST_FACTOR * self.cost)
            .max(Duration::from_secs(1));
        if self.is_stale && self.since.elapsed() >= rest {
            self.is_stale = false;
            self.start(write_results)?;
        }
        Ok(())
    }

    /// Brings everything up to date. Returns false if that takes longer than `time_limit`.
    pub fn finish(mut self, time_limit: Option<Duration>) -> anyhow::Result<bool> {
        let until = time_limit.map(|time_limit| Instant::now() + time_limit);
        // An older update must not end after the last one.
        if self.under_way.is_some() && self.wait(until).is_none() {
            return Ok(false);
        }
        let has_saved = self.has_saved;
        self.start(move |run, fence| {
            if has_saved || !results_are_final(run) {
                write_results(run, fence)?;
            }
            run.replicas()
                .try_for_each(|replica| hdf5::refresh_trajectory(run, &replica))
        })?;
        Ok(self.wait(until).transpose()?.is_some())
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
    fn wait(&mut self, until: Option<Instant>) -> Option<anyhow::Result<()>> {
        let timeout = until.map_or(Duration::MAX, |until| {
            until.saturating_duration_since(Instant::now())
        });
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
    let gathered = run.gather()?;
    fence.check()?;
    hdf5::write_results(&run.results_path(), run.settings(), &gathered.records)
}

fn results_are_final(run: &RunDir) -> bool {
    let header = hdf5::Header::read(&run.results_path());
    header.is_ok_and(|header| header.complete && header.settings == run.settings().to_toml())
}
