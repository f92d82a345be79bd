//! A thread that runs one replica at a time: loads it, advances it, checkpoints it, lets it go.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::message::{ReplicaId, Report};
use super::{Pause, Standing};
use crate::replica;
use crate::store::hdf5::refresh_trajectory;
use crate::store::{Error, Fence, ReplicaFiles, RunDir, Session};

/// What the workers of one process share.
pub(super) struct Workplace {
    pub run: RunDir,
    pub fence: Fence,
    pub pause: Pause,
    pub report_every: Duration,
}

pub(super) struct Worker {
    number: usize,
    place: Arc<Workplace>,
    orders: Receiver<ReplicaId>,
    reports: Sender<Report>,
    next: Option<ReplicaId>,
    last_save_took: Duration,
    failing_since: Option<Instant>,
}

/// The seconds for which a replica keeps its worker, if changing replicas takes `overhead`.
/// Turns are short at first, so that every replica is soon under way, and again near the end, so
/// that all end together. Their number grows only with the logarithm of the time.
pub(super) fn turn_length(standing: Standing, overhead: f64) -> f64 {
    let left_per_spent = (1.0 - standing.fraction) / standing.fraction;
    let nearer_end = standing.seconds * left_per_spent.min(1.0);
    let overheads = if standing.seconds == 0.0 { 40.0 } else { 100.0 };
    (nearer_end / 4.0)
        .clamp(0.25, 600.0)
        .max(overheads * overhead)
}

impl Worker {
    pub fn new(
        number: usize,
        place: Arc<Workplace>,
        orders: Receiver<ReplicaId>,
        reports: Sender<Report>,
    ) -> Self {
        Self {
            number,
            place,
            orders,
            reports,
            next: None,
            last_save_took: Duration::ZERO,
            failing_since: None,
        }
    }

    /// Answers every order with one [`Report::Left`], whatever happens.
    pub fn serve(mut self) {
        while let Some(replica) = self.next.take().or_else(|| self.orders.recv().ok()) {
            let outcome = without_panic(|| self.take_turn(replica));
            let failure = outcome.err().map(|error| format!("{error:#}"));
            self.report(Report::Left {
                worker: self.number,
                replica,
                failure,
            });
        }
    }

    fn report(&self, report: Report) {
        // Nobody listens only when the process is ending.
        let _ = self.reports.send(report);
    }

    fn take_turn(&mut self, id: ReplicaId) -> anyhow::Result<()> {
        let place = self.place.clone();
        if place.pause.is_requested() {
            return Ok(());
        }
        let settings = place.run.settings();
        let (temperature, void_fraction) = settings
            .state_points()
            .nth(id.point)
            .context("no such state point")?;
        let files = place
            .run
            .replica(settings.recipe(temperature, void_fraction, id.index));
        let start = Instant::now();
        let warn = |warning| self.report(Report::Warning(warning));
        let mut session =
            match Session::open(files.clone(), place.fence.clone(), place.pause.flag(), warn) {
                Ok(session) => session,
                Err(Error::Replica(replica::Error::Cancelled)) => return Ok(()),
                Err(error) => return Err(error.into()),
            };
        session.set_lazy_limit(settings.lazy_limit);
        self.simulate(id, &mut session, start.elapsed())
            .with_context(|| format!("replica {}", files.name()))?;
        let is_finished = self.standing(&session).is_finished();
        drop(session);
        if is_finished && !place.pause.is_requested() {
            self.write_trajectory(&files);
        }
        Ok(())
    }

    /// Goes on until the replica is finished, the job pauses, or another replica is ordered.
    fn simulate(
        &mut self,
        id: ReplicaId,
        session: &mut Session,
        opening: Duration,
    ) -> anyhow::Result<()> {
        let place = self.place.clone();
        let settings = place.run.settings();
        let (start, first) = (Instant::now(), self.standing(session));
        let (mut saved, mut reported) = (start, start);
        let mut save_after = self.checkpoint_interval(first.seconds, opening);
        loop {
            // One slice at least, so that a job too short for anything else still makes progress.
            let outgrown = match session.advance(settings.length) {
                Ok(_) => None,
                Err(error @ Error::Replica(replica::Error::LazyLimit { .. })) => Some(error),
                Err(error) => return Err(error.into()),
            };
            self.insist(|| session.flush())?;
            let standing = self.standing(session);
            self.next = self.orders.try_recv().ok();
            if standing.is_finished()
                || outgrown.is_some()
                || self.next.is_some()
                || place.pause.is_requested()
            {
                let mut took = Duration::ZERO;
                self.insist(|| timed(&mut took, || session.save()))?;
                self.note_save(id, standing, took);
                return outgrown.map_or(Ok(()), |error| {
                    Err(error).context("checkpointed, but cannot go on")
                });
            }

            if saved.elapsed() >= save_after {
                let mut took = Duration::ZERO;
                let outcome = timed(&mut took, || session.save());
                save_after = match self.tolerate(outcome)? {
                    true => {
                        self.note_save(id, standing, took);
                        self.checkpoint_interval(standing.seconds, opening)
                    }
                    false => retry_interval(took),
                };
                saved = Instant::now();
            }
            if reported.elapsed() >= place.report_every {
                let overhead = (opening + self.last_save_took).as_secs_f64();
                let is_served = start.elapsed().as_secs_f64() >= turn_length(first, overhead);
                let may_change = is_served && self.failing_since.is_none();
                self.report(Report::Working {
                    worker: self.number,
                    replica: id,
                    standing,
                    may_change,
                });
                reported = Instant::now();
            }
        }
    }

    fn standing(&self, session: &Session) -> Standing {
        Standing::new(
            &session.replica().progress(),
            session.seconds(),
            self.place.run.settings().length,
        )
    }

    fn note_save(&mut self, replica: ReplicaId, standing: Standing, took: Duration) {
        self.last_save_took = took;
        if self.failing_since.take().is_some() {
            self.report(Report::Warning("checkpoints can be written again".into()));
        }
        self.report(Report::Saved {
            replica,
            standing,
            took,
        });
    }

    /// A young replica saves sooner where that is cheap, so that `status` and `results.h5` show
    /// it, and a directory that cannot be written is noticed early.
    fn checkpoint_interval(&self, spent: f64, opening: Duration) -> Duration {
        let early = Duration::from_secs_f64(spent.clamp(10.0, 1e6))
            .max(100 * opening.max(self.last_save_took));
        early.min(self.place.run.settings().checkpoint_every)
    }

    /// Whether a write worked. A failure is an error, unless the job is still waiting for the disk.
    fn tolerate(&mut self, outcome: Result<(), Error>) -> Result<bool, Error> {
        let (path, cause) = match outcome {
            Err(Error::Write(path, cause)) => (path, cause),
            outcome => return outcome.map(|()| true),
        };
        let patience = self.place.run.settings().wait_for_disk.unwrap_or_default();
        let since = *self.failing_since.get_or_insert_with(Instant::now);
        if since.elapsed() >= patience {
            return Err(Error::Write(path, cause));
        }
        self.report(Report::Warning(format!(
            "cannot write checkpoints: {cause}; trying again for up to {}",
            humantime::format_duration(patience)
        )));
        Ok(false)
    }

    /// For a write without which the worker cannot go on.
    fn insist(&mut self, mut write: impl FnMut() -> Result<(), Error>) -> Result<(), Error> {
        loop {
            if self.place.pause.is_requested() {
                return write();
            }
            let mut took = Duration::ZERO;
            if self.tolerate(timed(&mut took, &mut write))? {
                return Ok(());
            }
            let failed = Instant::now();
            while failed.elapsed() < retry_interval(took) && !self.place.pause.is_requested() {
                thread::sleep(Duration::from_millis(50));
            }
        }
    }

    /// The leader tries again at the end of the job, and then a failure counts.
    fn write_trajectory(&self, files: &ReplicaFiles) {
        if let Err(error) = refresh_trajectory(&self.place.run, files) {
            self.report(Report::Warning(format!("{error:#}")));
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
