//! A thread that runs one replica at a time: it loads it, advances it, saves it and drops it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::message::{Assignment, ReplicaId, WorkerMessage};
use super::patience::{AT_PAUSE, Patience};
use super::{Pause, ReplicaProgress};
use crate::codec::Transient;
use crate::replica::{self, Length};
use crate::store::hdf5::refresh_trajectory_or_cancel;
use crate::store::{Error, Fence, ReplicaFiles, RunDir, Session};
use crate::study::cost::RelaxationTime;

/// What the workers of one process share.
pub(super) struct WorkerContext {
    pub run: RunDir,
    pub fence: Fence,
    pub pause: Pause,
    pub patience: Patience,
    pub progress_every: Duration,
}

pub(super) struct Worker {
    number: usize,
    context: Arc<WorkerContext>,
    assignments: Receiver<Assignment>,
    to_leader: Sender<WorkerMessage>,
    next: Option<Assignment>,
    last_save_took: Duration,
    /// Set from a failure of the file system until the next checkpoint.
    giving_up_at: Option<Instant>,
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
            giving_up_at: None,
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
        let is_finished = loop {
            match self.run_from_checkpoint(id, &files, length) {
                Ok(is_finished) => break is_finished,
                Err(error @ Error::Replica(replica::Error::LazyLimit { .. })) => {
                    let name = files.name();
                    bail!("replica {name}: checkpointed, but cannot go on: {error}");
                }
                Err(error) => (self.wait_out(error, Duration::ZERO))
                    .with_context(|| format!("replica {}", files.name()))?,
            }
        };
        // Under a precision, only the leader knows whether the replica goes on.
        if is_finished && settings.at(&point).precision.is_none() && !context.pause.is_requested() {
            self.write_trajectory(&files);
        }
        Ok(())
    }

    /// Returns whether the replica is finished.
    fn run_from_checkpoint(
        &mut self,
        id: ReplicaId,
        files: &ReplicaFiles,
        length: Length,
    ) -> Result<bool, Error> {
        let (context, outage_before) = (self.context.clone(), self.giving_up_at);
        let (mut session, opening) = loop {
            let start = Instant::now();
            let warn = |warning| self.send(WorkerMessage::Warning(warning));
            match Session::open(
                files.clone(),
                context.fence.clone(),
                context.pause.flag(),
                warn,
            ) {
                Ok(session) => break (session, start.elapsed()),
                Err(Error::Replica(replica::Error::Cancelled)) => return Ok(false),
                Err(error) if error.is_transient() && context.pause.is_requested() => {
                    return Ok(false);
                }
                Err(error) => self.wait_out(error, start.elapsed())?,
            }
        };
        self.giving_up_at = outage_before;
        session.set_lazy_limit(context.run.settings().job.lazy_limit);
        self.simulate(id, &mut session, length, opening)?;
        Ok(session.replica().progress().is_finished(length))
    }

    /// Goes on until the replica is finished, the job pauses, or another replica is assigned.
    fn simulate(
        &mut self,
        id: ReplicaId,
        session: &mut Session,
        length: Length,
        opening: Duration,
    ) -> Result<(), Error> {
        let context = self.context.clone();
        let relaxation = RelaxationTime::of(session.replica().recipe());
        let progress_of = |session: &Session| {
            let reached = session.replica().progress();
            ReplicaProgress::new(&reached, session.seconds(), length, &relaxation)
        };
        let (start, first) = (Instant::now(), progress_of(session));
        let (mut saved, mut reported) = (start, start);
        let mut save_after = match self.giving_up_at {
            Some(_) => retry_interval(opening),
            None => self.checkpoint_interval(first.seconds, opening),
        };
        loop {
            // One slice at least, so that a job too short for anything else still makes progress.
            let over_limit = match session.advance(length) {
                Ok(_) => None,
                Err(error @ Error::Replica(replica::Error::LazyLimit { .. })) => Some(error),
                Err(Error::Replica(replica::Error::Unanswered)) => {
                    context.pause.request("Python has stopped answering");
                    None
                }
                Err(error) => return Err(error),
            };
            self.retry_write(|| session.flush())?;
            let progress = progress_of(session);
            self.next = self.next.or_else(|| self.assignments.try_recv().ok());
            if progress.is_finished()
                || over_limit.is_some()
                || self.next.is_some()
                || context.pause.is_requested()
            {
                let mut took = Duration::ZERO;
                self.retry_write(|| timed(&mut took, || session.save()))?;
                self.note_save(id, progress, took);
                return over_limit.map_or(Ok(()), Err);
            }

            if saved.elapsed() >= save_after {
                let mut took = Duration::ZERO;
                save_after = match timed(&mut took, || session.save()) {
                    Ok(()) => {
                        self.note_save(id, progress, took);
                        self.checkpoint_interval(progress.seconds, opening)
                    }
                    Err(error @ Error::Unsynced(..)) => return Err(error),
                    Err(error) => self.tolerate(error).map(|()| retry_interval(took))?,
                };
                saved = Instant::now();
            }
            if reported.elapsed() >= context.progress_every {
                let overhead = (opening + self.last_save_took).as_secs_f64();
                let turn_is_over = start.elapsed().as_secs_f64() >= turn_length(first, overhead);
                let may_switch = turn_is_over && self.giving_up_at.is_none();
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
        self.context.patience.note_save();
        if self.giving_up_at.take().is_some() {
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
        early.min(self.context.run.settings().job.checkpoint_every)
    }

    /// Passes `error` on, unless it may go away and the job is still waiting for the disk.
    fn tolerate(&mut self, error: Error) -> Result<(), Error> {
        let (trouble, cause) = match &error {
            _ if !error.is_transient() => return Err(error),
            Error::Read(_, cause) => ("cannot read checkpoints", cause),
            Error::Write(_, cause) => ("cannot write checkpoints", cause),
            Error::Unsynced(_, cause) => (
                "a replica goes back to its checkpoint, since its frames cannot be written",
                cause,
            ),
            _ => return Err(error),
        };
        let (now, limit) = (Instant::now(), self.context.patience.limit());
        let end = self.giving_up_at.get_or_insert(now + limit);
        if self.context.pause.is_requested() {
            *end = (*end).min(now + AT_PAUSE);
        }
        if now >= *end {
            return Err(error);
        }
        let limit = humantime::format_duration(limit);
        self.send(WorkerMessage::Warning(format!(
            "{trouble}: {cause}; trying again for up to {limit}"
        )));
        Ok(())
    }

    /// [`Self::tolerate`], and then a sleep until the next try. A pause cuts that short.
    fn wait_out(&mut self, error: Error, attempt_took: Duration) -> Result<(), Error> {
        self.tolerate(error)?;
        let failed = Instant::now();
        loop {
            thread::sleep(Duration::from_millis(250));
            if failed.elapsed() >= retry_interval(attempt_took) || self.context.pause.is_requested()
            {
                return Ok(());
            }
        }
    }

    /// Repeats a write that the worker cannot go on without.
    fn retry_write(&mut self, mut write: impl FnMut() -> Result<(), Error>) -> Result<(), Error> {
        loop {
            let mut took = Duration::ZERO;
            match timed(&mut took, &mut write) {
                outcome @ (Ok(()) | Err(Error::Unsynced(..))) => return outcome,
                Err(error) => self.wait_out(error, took)?,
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
