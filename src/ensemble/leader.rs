//! One job from the leader's side: assign replicas, pause in time, write the results.
//! It runs on rank 0's main thread, beside that rank's workers, so it answers at once.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use log::Level;

use super::message::{JobSetup, LeaderMessage, ReplicaId, WorkerMessage};
use super::pool::WorkerPool;
use super::publish::Publisher;
use super::scheduler::Scheduler;
use super::{Ranks, RunProgress, RunStatus};
use crate::store::{Fence, RunDir};

/// Where a job's progress and messages are shown.
pub(crate) trait ProgressSink {
    fn show(&mut self, progress: &RunProgress);
    fn log(&mut self, level: Level, message: &str);
}

/// One command's work on a run. A run may take many jobs.
pub(crate) struct Job<'a> {
    pub run: &'a RunDir,
    pub fence: &'a Fence,
    pub workers: usize,
}

/// A job that has ended with every replica checkpointed.
pub(crate) struct JobOutcome {
    pub progress: RunProgress,
    /// Whether `results.h5` is up to date. At a pause there may not have been time.
    pub is_published: bool,
}

const SHOW_EVERY: Duration = Duration::from_millis(100);
/// Until a checkpoint has been timed, the job expects this many bytes a second.
const ASSUMED_DISK_SPEED: f64 = 200e6;
/// After a signal, the results get this long; before a deadline, at least `SHORTEST_PUBLISHING`.
const PUBLISHING_AFTER_SIGNAL: Duration = Duration::from_secs(5);
const SHORTEST_PUBLISHING: Duration = Duration::from_secs(2);
const REPEAT_WARNINGS_AFTER: Duration = Duration::from_secs(600);
const MOST_FAILURES_SHOWN: usize = 10;

struct Leader<'a> {
    ranks: &'a mut Ranks,
    display: &'a mut dyn ProgressSink,
    pool: WorkerPool,
    scheduler: Scheduler,
    publisher: Publisher,
    /// The last replica that each worker was given and has not released.
    assigned: Vec<Option<ReplicaId>>,
    idle: BTreeSet<usize>,
    /// Replicas assigned and not yet released. A worker that is changing replicas has two.
    outstanding: usize,
    slowest_save: Duration,
    is_pausing: bool,
    was_signalled: bool,
    /// When each was last logged.
    warnings: HashMap<String, Instant>,
    failures: Vec<String>,
}

impl Job<'_> {
    /// Simulates until the run is complete, the job must pause, or something fails.
    pub fn lead(
        &self,
        ranks: &mut Ranks,
        status: RunStatus,
        display: &mut dyn ProgressSink,
    ) -> anyhow::Result<JobOutcome> {
        refuse(status.failures().cloned().collect())?;
        let setup = self.setup()?;
        ranks.deadline.walltime = self.run.settings().walltime;
        ranks.broadcast(&LeaderMessage::Start(setup.clone()));

        let warnings = status
            .fallbacks()
            .map(|logged| (logged.clone(), Instant::now()))
            .collect();
        let points = status
            .points
            .into_iter()
            .map(|point| ((point.temperature, point.void_fraction), point.progress));
        let scheduler = Scheduler::new(points.collect(), self.workers);
        let progress = scheduler.progress();
        let workers = self.workers.min(progress.replicas - progress.finished);
        let replica_bytes = self
            .run
            .replicas()
            .next()
            .map_or(0, |replica| replica.recipe().memory_estimate());
        let on_host = workers.min(self.workers / ranks.count() * ranks.on_this_host());
        let mut leader = Leader {
            pool: WorkerPool::new(self.run.clone(), &setup, ranks.pause.clone()),
            ranks,
            display,
            scheduler,
            publisher: Publisher::new(self.run.clone(), self.fence.clone()),
            assigned: vec![None; workers],
            idle: (0..workers).collect(),
            outstanding: 0,
            slowest_save: Duration::from_secs_f64(
                replica_bytes as f64 * on_host as f64 / ASSUMED_DISK_SPEED / 2.0,
            ),
            is_pausing: false,
            was_signalled: false,
            warnings,
            failures: Vec::new(),
        };
        leader.run_workers();
        leader.conclude()
    }

    fn setup(&self) -> anyhow::Result<JobSetup> {
        // A launcher may start the other ranks in another folder.
        let path =
            std::path::absolute(self.run.path()).context("cannot find the current folder")?;
        Ok(JobSetup {
            path: path.into(),
            settings: self.run.settings().to_toml(),
            fence: self.fence.name(),
            workers: self.workers,
        })
    }
}

impl Leader<'_> {
    fn run_workers(&mut self) {
        let mut shown: Option<Instant> = None;
        loop {
            self.watch_for_pause();
            self.assign_idle_workers();
            if self.outstanding == 0 {
                return;
            }
            if shown.is_none_or(|shown| shown.elapsed() >= SHOW_EVERY) {
                self.display.show(&self.scheduler.progress());
                shown = Some(Instant::now());
            }
            if !self.is_pausing
                && let Err(error) = self.publisher.poll()
            {
                self.warn(format!("{error:#}; the run goes on, and will try again"));
            }
            if let Some(message) = self.ranks.receive(&self.pool) {
                self.handle(message);
            }
        }
    }

    fn watch_for_pause(&mut self) {
        if let Some(signal) = self.ranks.pause.signal() {
            self.was_signalled = true;
            self.pause(&format!("received {signal}"));
        } else if let Some(reason) = self
            .ranks
            .deadline
            .is_near(2 * (self.slowest_save + self.publisher.cost()))
        {
            self.pause(reason);
        }
    }

    fn pause(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.is_pausing, true) {
            self.ranks.pause.request();
            self.ranks.broadcast(&LeaderMessage::Pause);
            self.display.log(
                Level::Info,
                &format!("{reason}: checkpointing and stopping"),
            );
        }
    }

    fn assign_idle_workers(&mut self) {
        while !self.is_pausing
            && let Some(&worker) = self.idle.first()
            && let Some(replica) = self.scheduler.take()
        {
            self.idle.remove(&worker);
            self.assign(worker, replica);
        }
    }

    fn assign(&mut self, worker: usize, replica: ReplicaId) {
        self.assigned[worker] = Some(replica);
        self.outstanding += 1;
        self.ranks.assign(&mut self.pool, worker, replica);
    }

    fn handle(&mut self, message: WorkerMessage) {
        match message {
            WorkerMessage::Working {
                worker,
                replica,
                progress,
                may_switch,
            } => {
                self.scheduler.update(replica, progress);
                if may_switch
                    && !self.is_pausing
                    && self.assigned[worker] == Some(replica)
                    && let Some(next) = self.scheduler.take_instead_of(replica)
                {
                    self.assign(worker, next);
                }
            }
            WorkerMessage::Saved {
                replica,
                progress,
                took,
            } => {
                self.scheduler.update(replica, progress);
                self.slowest_save = self.slowest_save.max(took);
                self.publisher.note_checkpoint();
            }
            WorkerMessage::Released {
                worker,
                replica,
                failure,
            } => {
                self.outstanding -= 1;
                self.scheduler.put_back(replica);
                if self.assigned[worker]
                    .take_if(|assigned| *assigned == replica)
                    .is_some()
                {
                    self.idle.insert(worker);
                }
                if let Some(failure) = failure {
                    let ranks = self.ranks.count();
                    let place = if ranks > 1 {
                        format!("rank {}: ", worker % ranks)
                    } else {
                        String::new()
                    };
                    self.failures.push(place + &failure);
                    self.pause("a replica has failed");
                }
            }
            WorkerMessage::Warning(warning) => self.warn(warning),
            WorkerMessage::Signal(reason) => {
                self.was_signalled = true;
                self.pause(&reason);
            }
        }
    }

    /// Logs a warning once, however many workers send it.
    fn warn(&mut self, warning: String) {
        if self
            .warnings
            .get(&warning)
            .is_none_or(|logged| logged.elapsed() > REPEAT_WARNINGS_AFTER)
        {
            self.display.log(Level::Warn, &warning);
            self.warnings.insert(warning, Instant::now());
        }
    }

    fn conclude(self) -> anyhow::Result<JobOutcome> {
        let progress = self.scheduler.progress();
        self.display.show(&progress);
        // The checkpoints are safe, so the results must not make the job late. But scripts take
        // a complete run's results for final.
        let time_limit = match (progress.is_finished(), self.ranks.deadline.spare_time()) {
            (true, _) => None,
            (false, Some(spare)) if !self.was_signalled => Some(spare.max(SHORTEST_PUBLISHING)),
            (false, _) => Some(PUBLISHING_AFTER_SIGNAL),
        };
        let published = self.publisher.finish(time_limit);
        refuse(self.failures)?;
        let is_published = published
            .context("every replica is checkpointed, but the results are not up to date")?;
        Ok(JobOutcome {
            progress,
            is_published,
        })
    }
}

fn refuse(mut failures: Vec<String>) -> anyhow::Result<()> {
    if failures.len() > MOST_FAILURES_SHOWN {
        let more = failures.split_off(MOST_FAILURES_SHOWN).len();
        failures.push(format!(
            "and {more} more replicas; `dplm status` lists all that have no good checkpoint"
        ));
    }
    if !failures.is_empty() {
        bail!("{}", failures.join("\n"));
    }
    Ok(())
}
