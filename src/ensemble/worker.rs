//! A thread that runs one replica at a time: it loads it, advances it, saves it and drops it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::message::{Assignment, ReplicaId, WorkerMessage};
use super::{Pause, ReplicaProgress};
use crate::cost::RelaxationTime;
use crate::replica::{self, Length};
use crate::store::hdf5::refresh_trajectory_or_cancel;
use crate::store::{Error, Fence, ReplicaFiles, RunDir, Session};

/// What the workers of one process share.
pub(super) struct WorkerContext {
    pub run: RunDir,
    pub fence: Fence,
    pub pause: Pause,
    pub progress_every: Duration,
}

pub(super) struct Worker {
    number: usize,
    context: Arc<WorkerContext>,
    assignments: Receiver<Assignment>,
    to_leader: Sender<WorkerMessage>,
    next: Option<Assignment>,
    last_save_took: Duration,
    failing_since: Option<Instant>,
}

/// The seconds for which a replica keeps its worker, if changing replicas takes `overhead`.
/// Turns are short at first, so that every replica is soon under way, and again near the end, so
/// that all end together. Their number grows only with the logarithm of the time.
pub(super) fn turn_length(progress: ReplicaProgress, overhead: f64) -> f64 {
    let left_per_spent = (1.0 - progress.fraction) / progress.fraction;
    let nearer_end = progress.seconds * left_per_spent.min(1.0);
    let overheads = if progress.seconds == 0.0 { 40.0 } else { 100.0 };
    (nearer_end / 4.0)
        .clamp(0.25, 600.0)
        .max(overheads * overhead)
}

impl Worker {
    pub fn new(
        number: usize,
        context: Arc<WorkerContext>,
        assignments: Receiver<Assignment>,
        to_leader: Sender<WorkerMessage>,
    ) -> Self {
        Self {
            number,
            context,
            assignments,
            to_leader,
            next: None,
            last_save_took: Duration::ZERO,
            failing_since: None,
        }
    }

    /// Answers every assignment with one [`WorkerMessage::Released`], whatever happens.
    pub fn serve(mut self) {
        while let Some(assignment) = self.next.take().or_else(|| self.assignments.recv().ok()) {
            let outcome = without_panic(|| self.take_turn(assignment));
            let failure = outcome.err().map(|error| format!("{error:#}"));
            self.send(WorkerMessage::Released {
                worker: self.number,
                replica: assignment.replica,
                failure,
            });
        }
    }

    fn send(&self, message: WorkerMessage) {
        // This fails only when the process is ending.
        let _ = self.to_leader.send(message);
    }

    fn take_turn(&mut self, assignment: Assignment) -> anyhow::Result<()> {
        let Assignment {
            replica: id,
            length,
        } = assignment;
        let context = self.context.clone();
        if context.pause.is_requested() {
            return Ok(());
        }
        let settings = context.run.settings();
        let point = settings.point(id.point);
        let files = context.run.replica(settings.recipe_at(&point, id.index));
        let start = Instant::now();
        let warn = |warning| self.send(WorkerMessage::Warning(warning));
        let mut session = match Session::open(
            files.clone(),
            context.fence.clone(),
            context.pause.flag(),
            warn,
        ) {
            Ok(session) => session,
            Err(Error::Replica(replica::Error::Cancelled)) => return Ok(()),
            Err(error) => return Err(error.into()),
        };
        session.set_lazy_limit(settings.lazy_limit);
        self.simulate(id, &mut session, length, start.elapsed())
            .with_context(|| format!("replica {}", files.name()))?;
        // Under a precision, only the leader knows whether the replica goes on.
        let is_finished = session.replica().progress().is_finished(length)
            && settings.at(&point).precision.is_none();
        drop(session);
        if is_finished && !context.pause.is_requested() {
            self.write_trajectory(&files);
        }
        Ok(())
    }

    /// Goes on until the replica is finished, the job pauses, or another replica is assigned.
    fn simulate(
        &mut self,
        id: ReplicaId,
        session: &mut Session,
        length: Length,
        opening: Duration,
    ) -> anyhow::Result<()> {
        let context = self.context.clone();
        let relaxation = RelaxationTime::of(session.replica().recipe());
        let progress_of = |session: &Session| {
            let reached = session.replica().progress();
            ReplicaProgress::new(&reached, session.seconds(), length, &relaxation)
        };
        let (start, first) = (Instant::now(), progress_of(session));
        let (mut saved, mut reported) = (start, start);
        let mut save_after = self.checkpoint_interval(first.seconds, opening);
        loop {
            // One slice at least, so that a job too short for anything else still makes progress.
            let over_limit = match session.advance(length) {
                Ok(_) => None,
                Err(error @ Error::Replica(replica::Error::LazyLimit { .. })) => Some(error),
                Err(error) => return Err(error.into()),
            };
            self.retry_write(|| session.flush())?;
            let progress = progress_of(session);
            self.next = self.assignments.try_recv().ok();
            if progress.is_finished()
                || over_limit.is_some()
                || self.next.is_some()
                || context.pause.is_requested()
            {
                let mut took = Duration::ZERO;
                self.retry_write(|| timed(&mut took, || session.save()))?;
                self.note_save(id, progress, took);
                return over_limit.map_or(Ok(()), |error| {
                    Err(error).context("checkpointed, but cannot go on")
                });
            }

            if saved.elapsed() >= save_after {
                let mut took = Duration::ZERO;
                let outcome = timed(&mut took, || session.save());
                save_after = match self.check_write(outcome)? {
                    true => {
                        self.note_save(id, progress, took);
                        self.checkpoint_interval(progress.seconds, opening)
                    }
                    false => retry_interval(took),
                };
                saved = Instant::now();
            }
            if reported.elapsed() >= context.progress_every {
                let overhead = (opening + self.last_save_took).as_secs_f64();
                let turn_is_over = start.elapsed().as_secs_f64() >= turn_length(first, overhead);
                let may_switch = turn_is_over && self.failing_since.is_none();
                self.send(WorkerMessage::Working {
                    worker: self.number,
                    replica: id,
                    progress,
                    may_switch,
                });
                reported = Instant::now();
            }
        }
    }

    fn note_save(&mut self, replica: ReplicaId, progress: ReplicaProgress, took: Duration) {
        self.last_save_took = took;
        if self.failing_since.take().is_some() {
            self.send(WorkerMessage::Warning(
                "checkpoints can be written again".into(),
            ));
        }
        self.send(WorkerMessage::Saved {
            replica,
            progress,
            took,
        });
    }

    /// A replica that has only just started saves sooner if saving is cheap. So `status` and
    /// `results.h5` show it, and a directory that cannot be written is noticed early.
    fn checkpoint_interval(&self, spent: f64, opening: Duration) -> Duration {
        let early = Duration::from_secs_f64(spent.clamp(10.0, 1e6))
            .max(100 * opening.max(self.last_save_took));
        early.min(self.context.run.settings().checkpoint_every)
    }

    /// Whether a write worked. A failure is an error, unless the job is still waiting for the disk.
    fn check_write(&mut self, outcome: Result<(), Error>) -> Result<bool, Error> {
        let (path, cause) = match outcome {
            Err(Error::Write(path, cause)) => (path, cause),
            outcome => return outcome.map(|()| true),
        };
        let time_limit = self
            .context
            .run
            .settings()
            .wait_for_disk
            .unwrap_or_default();
        let since = *self.failing_since.get_or_insert_with(Instant::now);
        if since.elapsed() >= time_limit {
            return Err(Error::Write(path, cause));
        }
        self.send(WorkerMessage::Warning(format!(
            "cannot write checkpoints: {cause}; trying again for up to {}",
            humantime::format_duration(time_limit)
        )));
        Ok(false)
    }

    /// Repeats a write that the worker cannot go on without, for as long as `--wait-for-disk` allows.
    fn retry_write(&mut self, mut write: impl FnMut() -> Result<(), Error>) -> Result<(), Error> {
        loop {
            if self.context.pause.is_requested() {
                return write();
            }
            let mut took = Duration::ZERO;
            if self.check_write(timed(&mut took, &mut write))? {
                return Ok(());
            }
            let failed = Instant::now();
            while failed.elapsed() < retry_interval(took) && !self.context.pause.is_requested() {
                thread::sleep(Duration::from_millis(50));
            }
        }
    }

    /// A failure is only a warning here, because the leader tries again at the end of the job.
    fn write_trajectory(&self, files: &ReplicaFiles) {
        let WorkerContext { run, pause, .. } = &*self.context;
        if let Err(error) = refresh_trajectory_or_cancel(run, files, pause.flag()) {
            self.send(WorkerMessage::Warning(format!("{error:#}")));
        }
    }
}

fn retry_interval(attempt_took: Duration) -> Duration {
    (20 * attempt_took).clamp(Duration::from_secs(1), Duration::from_secs(60))
}

fn timed<T>(took: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = work();
    *took = start.elapsed();
    outcome
}

/// Turns a panic into a failure, so that the other replicas are checkpointed and no rank hangs.
pub(super) fn without_panic<T>(work: impl FnOnce() -> anyhow::Result<T>) -> anyhow::Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let cause = text.or(panic.downcast_ref::<&str>().copied());
        bail!("internal fault: {}", cause.unwrap_or("unknown cause"))
    })
}
