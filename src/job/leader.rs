//! One job from the leader's side: assign replicas, pause in time, write the results.
//! It runs on rank 0's main thread, beside that rank's workers, so it answers at once.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::event::{Event, Events, Progress};
use super::message::{Assignment, JobSetup, LeaderMessage, ReplicaId, WorkerMessage};
use super::pool::WorkerPool;
use super::publish::Publisher;
use super::reviewer::Reviewer;
use super::scheduler::Scheduler;
use super::{Ranks, RunProgress, RunStatus};
use crate::replica::Length;
use crate::store::{Fence, RunDir};

/// One command's work on a run. A run may take many jobs.
pub(crate) struct Job<'a> {
    pub run: &'a RunDir,
    pub fence: &'a Fence,
    pub workers: usize,
}

/// A job that has ended with every replica checkpointed.
pub(crate) struct JobOutcome {
    pub progress: RunProgress,
    /// Whether `results.h5` and the trajectories are up to date. At a pause there may not have been time.
    pub is_published: bool,
}

const SHOW_EVERY: Duration = Duration::from_millis(100);
/// Until a checkpoint has been timed, the job expects this many bytes a second.
const ASSUMED_DISK_SPEED: f64 = 200e6;
/// Once the job's time is up and its checkpoints are written, the results get this long.
const LATE_PUBLISHING: Duration = Duration::from_millis(1500);
/// The same, if most of that time has gone in waiting for a lost rank.
const LATE_PUBLISHING_AFTER_LOSS: Duration = Duration::from_millis(400);
const REPEAT_WARNINGS_AFTER: Duration = Duration::from_secs(600);
const MOST_FAILURES_SHOWN: usize = 10;

struct Leader<'a> {
    ranks: &'a mut Ranks,
    events: Events<'a>,
    workers: usize,
    /// When this began, and how far the run had come by then.
    start: (Instant, RunProgress),
    pool: WorkerPool,
    scheduler: Scheduler,
    /// How far the replicas of each state point are to run now.
    lengths: Vec<Length>,
    reviewer: Reviewer,
    publisher: Publisher,
    /// The last replica that each worker was given and has not released.
    assigned: Vec<Option<ReplicaId>>,
    idle: BTreeSet<usize>,
    /// The number of replicas assigned and not yet released, for each rank that has any. A worker
    /// that is changing replicas has two.
    unreleased: HashMap<usize, usize>,
    /// How many of the lost ranks have been dealt with.
    losses: usize,
    slowest_save: Duration,
    is_pausing: bool,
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
        events: Events,
    ) -> anyhow::Result<JobOutcome> {
        refuse(status.failures().cloned().collect())?;
        let setup = self.setup()?;
        ranks
            .deadline
            .set_walltime(self.run.settings().job.walltime);
        ranks.broadcast(&LeaderMessage::Start(setup.clone()));

        let warnings = status
            .fallbacks()
            .map(|logged| (logged.clone(), Instant::now()))
            .collect();
        let lengths = status.points.iter().map(|point| point.length).collect();
        let most_unfinished = status
            .points
            .iter()
            .map(|point| point.most_unfinished)
            .sum();
        let points = status
            .points
            .into_iter()
            .map(|point| (point.point, point.progress));
        let scheduler = Scheduler::new(points.collect(), self.workers);
        let workers = self.workers.min(most_unfinished);
        let replica_bytes = self.run.settings().largest_replica_bytes();
        let on_host = workers.min(self.workers / ranks.count() * ranks.on_this_host());
        let mut leader = Leader {
            pool: WorkerPool::new(self.run.clone(), &setup, ranks.pause.clone()),
            ranks,
            events,
            workers: self.workers,
            start: (Instant::now(), scheduler.progress()),
            scheduler,
            lengths,
            reviewer: Reviewer::new(self.run.clone()),
            publisher: Publisher::new(self.run.clone(), self.fence.clone()),
            assigned: vec![None; workers],
            idle: (0..workers).collect(),
            unreleased: HashMap::new(),
            losses: 0,
            slowest_save: Duration::from_secs_f64(
                replica_bytes as f64 * on_host as f64 / ASSUMED_DISK_SPEED / 2.0,
            ),
            is_pausing: false,
            warnings,
            failures: Vec::new(),
        };
        leader.ranks.watchdog.disarm();
        leader.run_workers();
        (leader.ranks.watchdog).arm(i32::from(!leader.failures.is_empty()));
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
            self.give_up_lost_ranks();
            self.watch_for_pause();
            self.take_reviews();
            self.assign_idle_workers();
            if self.unreleased.is_empty() && (self.is_pausing || !self.reviewer.is_busy()) {
                return;
            }
            if shown.is_none_or(|shown| shown.elapsed() >= SHOW_EVERY) {
                self.report_progress();
                shown = Some(Instant::now());
            }
            if !self.is_pausing
                && let Err(error) = self.publisher.poll()
            {
                self.warn(format!("{error:#}; the run goes on, and will try again"));
            }
            if self.unreleased.is_empty() {
                self.ranks.poll();
            } else if let Some(message) = self.ranks.receive(&self.pool) {
                self.handle(message);
            }
        }
    }

    fn report_progress(&mut self) {
        let (now, (start, first)) = (self.scheduler.progress(), self.start);
        let elapsed = start.elapsed().as_secs_f64();
        // The workers that the job has in effect, after set-up and checkpoints.
        // The first rounds of a precision are nearly all checkpoints, and say nothing of the rest.
        let workers = if now.has_rounds {
            self.workers.min(now.replicas - now.finished) as f64
        } else {
            ((now.seconds - first.seconds) / elapsed).min(self.workers as f64)
        };
        let has_estimate = elapsed > 1.0 && workers > 0.0 && now.work_left > 0.0;
        (self.events)(Event::Progress(Progress {
            fraction: now.fraction(),
            finished: now.finished,
            replicas: now.replicas,
            hops_per_second: (now.hops > first.hops)
                .then(|| (now.hops - first.hops) as f64 / elapsed),
            seconds_left: has_estimate.then(|| now.time_left(workers)),
            is_lower_bound: !now.is_known,
        }));
    }

    /// With no replica running, this is where the leader waits.
    fn take_reviews(&mut self) {
        let mut timeout = if self.unreleased.is_empty() && !self.is_pausing {
            self.ranks.poll_interval()
        } else {
            Duration::ZERO
        };
        while let Some((point, status)) = self.reviewer.receive(std::mem::take(&mut timeout)) {
            match status {
                Ok(status) if status.failures.is_empty() => {
                    status
                        .fallbacks
                        .into_iter()
                        .for_each(|warning| self.warn(warning));
                    self.lengths[point] = status.length;
                    self.scheduler.replace(point, status.progress);
                }
                Ok(status) => self.fail(status.failures),
                Err(error) => self.fail([format!("{error:#}")]),
            }
        }
    }

    fn fail(&mut self, failures: impl IntoIterator<Item = String>) {
        self.failures.extend(failures);
        self.pause("a replica has failed");
    }

    fn watch_for_pause(&mut self) {
        if self.is_pausing {
            return;
        }
        let writing = 2 * (self.slowest_save + self.publisher.cost());
        let reason = (self.ranks.pause.reason()).or_else(|| self.ranks.deadline.is_near(writing));
        if let Some(reason) = reason.map(str::to_owned) {
            self.pause(&reason);
        }
    }

    /// Their replicas go to no other rank, since a frozen host may wake and write them. The job
    /// ends, and the loss of its lock then stops that host.
    fn give_up_lost_ranks(&mut self) {
        while let Some(&(rank, silence)) = self.ranks.lost().get(self.losses) {
            self.losses += 1;
            self.unreleased.remove(&rank);
            let loss = format!("rank {rank} has not answered for {} s", silence.as_secs());
            // Said at once, since the launcher may end this process before it reports its failures.
            self.warn(loss.clone());
            self.failures.push(format!(
                "{loss}; its host may be down or cut off. \
                 The same command continues the run from its checkpoints"
            ));
            self.pause("a rank has stopped answering");
        }
    }

    fn pause(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.is_pausing, true) {
            self.ranks.pause.request(reason);
            self.ranks.broadcast(&LeaderMessage::Pause);
            (self.events)(Event::Pausing {
                reason: reason.into(),
            });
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
        *self
            .unreleased
            .entry(self.ranks.rank_of(worker))
            .or_default() += 1;
        let length = self.lengths[replica.point];
        self.ranks
            .assign(&mut self.pool, worker, Assignment { replica, length });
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
                let rank = self.ranks.rank_of(worker);
                if let Some(count @ 2..) = self.unreleased.remove(&rank) {
                    self.unreleased.insert(rank, count - 1);
                }
                self.scheduler.put_back(replica);
                if self.assigned[worker]
                    .take_if(|assigned| *assigned == replica)
                    .is_some()
                {
                    self.idle.insert(worker);
                }
                if let Some(failure) = failure {
                    let prefix = if self.ranks.count() > 1 {
                        format!("rank {rank}: ")
                    } else {
                        String::new()
                    };
                    self.fail([prefix + &failure]);
                } else if self.scheduler.awaits_review(replica.point)
                    && let Err(error) = self.reviewer.request(replica.point)
                {
                    self.fail([format!("{error:#}")]);
                }
            }
            WorkerMessage::Warning(warning) => self.warn(warning),
        }
    }

    /// Gives a warning once, however many workers send it.
    fn warn(&mut self, warning: String) {
        if self
            .warnings
            .get(&warning)
            .is_none_or(|logged| logged.elapsed() > REPEAT_WARNINGS_AFTER)
        {
            (self.events)(Event::warning(&warning));
            self.warnings.insert(warning, Instant::now());
        }
    }

    fn conclude(mut self) -> anyhow::Result<JobOutcome> {
        let progress = self.scheduler.progress();
        self.report_progress();
        // The checkpoints are safe, so the results must not make the job late.
        let allowed = match self.losses {
            0 => LATE_PUBLISHING,
            _ => LATE_PUBLISHING_AFTER_LOSS,
        };
        let published = self.publisher.finish(|| {
            self.ranks.poll();
            self.ranks.watchdog.lateness() >= allowed
        });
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
            "and {more} more; `dplm status` lists all replicas that have no good checkpoint"
        ));
    }
    if !failures.is_empty() {
        bail!("{}", failures.join("\n"));
    }
    Ok(())
}
