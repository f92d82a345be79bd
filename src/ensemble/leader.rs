//! One job from the leader's side: hand out replicas, listen, pause in time, publish the results.
//! It runs on rank 0's main thread, beside that rank's workers, so it answers at once.

use std::collections::{BTreeSet, HashMap};
use std::time::{Duration, Instant};

use anyhow::{Context, bail};
use log::Level;

use super::crew::Crew;
use super::message::{Briefing, Order, ReplicaId, Report};
use super::publish::Publisher;
use super::schedule::Schedule;
use super::{Outlook, Survey, Team};
use crate::store::{Fence, RunDir};

/// Shows a job to its user.
pub(crate) trait Watcher {
    fn show(&mut self, outlook: &Outlook);
    fn log(&mut self, level: Level, message: &str);
}

/// How this job, and not the run, is set up.
pub(crate) struct Job<'a> {
    pub run: &'a RunDir,
    pub fence: &'a Fence,
    pub workers: usize,
}

/// A job that has ended with every replica checkpointed.
pub(crate) struct Ending {
    pub outlook: Outlook,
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
    team: &'a mut Team,
    watcher: &'a mut dyn Watcher,
    crew: Crew,
    schedule: Schedule,
    publisher: Publisher,
    /// The last replica that each worker was given and has not left.
    assigned: Vec<Option<ReplicaId>>,
    idle: BTreeSet<usize>,
    /// Replicas given out and not yet left. A worker that is changing replicas has two.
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
        team: &mut Team,
        survey: Survey,
        watcher: &mut dyn Watcher,
    ) -> anyhow::Result<Ending> {
        refuse(survey.failures().cloned().collect())?;
        let briefing = self.briefing()?;
        team.deadline.walltime = self.run.settings().walltime;
        team.tell_all(&Order::Start(briefing.clone()));

        let warnings = survey
            .fallbacks()
            .map(|logged| (logged.clone(), Instant::now()))
            .collect();
        let points = survey
            .points
            .into_iter()
            .map(|point| ((point.temperature, point.void_fraction), point.tally));
        let schedule = Schedule::new(points.collect(), self.workers);
        let outlook = schedule.outlook();
        let workers = self.workers.min(outlook.replicas - outlook.finished);
        let replica_bytes = self
            .run
            .replicas()
            .next()
            .map_or(0, |replica| replica.recipe().memory_estimate());
        let on_host = workers.min(self.workers / team.ranks() * team.ranks_on_host());
        let mut leader = Leader {
            crew: Crew::new(self.run.clone(), &briefing, team.pause.clone()),
            team,
            watcher,
            schedule,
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
        leader.direct();
        leader.conclude()
    }

    fn briefing(&self) -> anyhow::Result<Briefing> {
        // A launcher may start the other ranks in another folder.
        let path =
            std::path::absolute(self.run.path()).context("cannot find the current folder")?;
        Ok(Briefing {
            path: path.into(),
            settings: self.run.settings().to_toml(),
            fence: self.fence.name(),
            workers: self.workers,
        })
    }
}

impl Leader<'_> {
    fn direct(&mut self) {
        let mut shown: Option<Instant> = None;
        loop {
            self.watch_for_pause();
            self.employ_idle_workers();
            if self.outstanding == 0 {
                return;
            }
            if shown.is_none_or(|shown| shown.elapsed() >= SHOW_EVERY) {
                self.watcher.show(&self.schedule.outlook());
                shown = Some(Instant::now());
            }
            if !self.is_pausing
                && let Err(error) = self.publisher.tend()
            {
                self.warn(format!("{error:#}; the run goes on, and will try again"));
            }
            if let Some(report) = self.team.report(&self.crew) {
                self.hear(report);
            }
        }
    }

    fn watch_for_pause(&mut self) {
        if let Some(signal) = self.team.pause.signal() {
            self.was_signalled = true;
            self.pause(&format!("received {signal}"));
        } else if let Some(reason) = self
            .team
            .deadline
            .is_near(2 * (self.slowest_save + self.publisher.cost()))
        {
            self.pause(reason);
        }
    }

    fn pause(&mut self, reason: &str) {
        if !std::mem::replace(&mut self.is_pausing, true) {
            self.team.pause.request();
            self.team.tell_all(&Order::Pause);
            self.watcher.log(
                Level::Info,
                &format!("{reason}: checkpointing and stopping"),
            );
        }
    }

    fn employ_idle_workers(&mut self) {
        while !self.is_pausing
            && let Some(&worker) = self.idle.first()
            && let Some(replica) = self.schedule.take()
        {
            self.idle.remove(&worker);
            self.assign(worker, replica);
        }
    }

    fn assign(&mut self, worker: usize, replica: ReplicaId) {
        self.assigned[worker] = Some(replica);
        self.outstanding += 1;
        self.team.assign(&mut self.crew, worker, replica);
    }

    fn hear(&mut self, report: Report) {
        match report {
            Report::Working {
                worker,
                replica,
                standing,
                may_change,
            } => {
                self.schedule.update(replica, standing);
                if may_change
                    && !self.is_pausing
                    && self.assigned[worker] == Some(replica)
                    && let Some(next) = self.schedule.take_instead_of(replica)
                {
                    self.assign(worker, next);
                }
            }
            Report::Saved {
                replica,
                standing,
                took,
            } => {
                self.schedule.update(replica, standing);
                self.slowest_save = self.slowest_save.max(took);
                self.publisher.note_checkpoint();
            }
            Report::Left {
                worker,
                replica,
                failure,
            } => {
                self.outstanding -= 1;
                self.schedule.put_back(replica);
                if self.assigned[worker]
                    .take_if(|assigned| *assigned == replica)
                    .is_some()
                {
                    self.idle.insert(worker);
                }
                if let Some(failure) = failure {
                    let ranks = self.team.ranks();
                    let place = if ranks > 1 {
                        format!("rank {}: ", worker % ranks)
                    } else {
                        String::new()
                    };
                    self.failures.push(place + &failure);
                    self.pause("a replica has failed");
                }
            }
            Report::Warning(warning) => self.warn(warning),
            Report::Signal(reason) => {
                self.was_signalled = true;
                self.pause(&reason);
            }
        }
    }

    /// A thousand workers that meet the same trouble make one line.
    fn warn(&mut self, warning: String) {
        if self
            .warnings
            .get(&warning)
            .is_none_or(|logged| logged.elapsed() > REPEAT_WARNINGS_AFTER)
        {
            self.watcher.log(Level::Warn, &warning);
            self.warnings.insert(warning, Instant::now());
        }
    }

    fn conclude(self) -> anyhow::Result<Ending> {
        let outlook = self.schedule.outlook();
        self.watcher.show(&outlook);
        // The checkpoints are safe, so the results must not make the job late. But scripts take
        // a complete run's results for final.
        let patience = match (outlook.is_finished(), self.team.deadline.spare_time()) {
            (true, _) => None,
            (false, Some(spare)) if !self.was_signalled => Some(spare.max(SHORTEST_PUBLISHING)),
            (false, _) => Some(PUBLISHING_AFTER_SIGNAL),
        };
        let published = self.publisher.finish(patience);
        refuse(self.failures)?;
        let is_published = published
            .context("every replica is checkpointed, but the results are not up to date")?;
        Ok(Ending {
            outlook,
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
