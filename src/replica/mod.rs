//! One engine with its measurements and its stopping rule, as one value that can be saved.

mod observe;
mod progress;
mod protocol;
mod relaxation;
mod saved;
mod schedule;
mod spec;
mod speed;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;

use crate::kmc::{Engine, EngineError, Hop, InstructionSet, Time};
use crate::measure::{Frame, HistoryRecorder, Moments, Recorder, Tools};
use crate::model::{Bonds, Cancelled, InitialState, InvalidSetting, Tables};
pub use observe::{Observable, View};
pub use progress::{Length, Progress};
pub use protocol::{Protocol, Stage};
use relaxation::Relaxation;
pub use saved::Saved;
use schedule::Schedule;
use serde::{Deserialize, Serialize};
pub use spec::Spec;
pub use speed::{Speed, measure_speed};

/// Why a replica could not be built, restored or advanced.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The spec cannot be simulated.
    #[error(transparent)]
    Invalid(#[from] InvalidSetting),
    /// The caller stopped the set-up.
    #[error("set-up was cancelled")]
    Cancelled,
    /// No particle can hop.
    #[error("the lattice is jammed: no particle that may move has a void beside it")]
    Jammed,
    /// A saved state that no replica could have been in.
    #[error("the saved state is inconsistent in its {0}")]
    Inconsistent(&'static str),
    /// The lazy map has reached its limit. The replica is whole, and can be saved and resumed.
    #[error(
        "the map of lazy bonds has reached its memory limit of {} MB; raise lazy_limit to go on, or start a run with hashed bonds",
        *limit as f64 / 1e6
    )]
    LazyLimit {
        /// The limit in bytes.
        limit: u64,
    },
}

impl From<EngineError> for Error {
    fn from(error: EngineError) -> Self {
        match error {
            EngineError::Jammed => Self::Jammed,
            EngineError::Inconsistent(part) => Self::Inconsistent(part),
        }
    }
}

/// What [`Replica::advance`] left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// There is more to do.
    Running,
    /// The length has been reached.
    Finished,
}

/// One independent simulation.
pub struct Replica {
    spec: Spec,
    engine: Engine,
    books: Books,
    tools: Tools,
    lazy_limit: u64,
    log: Vec<Hop>,
}

/// What a replica has noted down.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Books {
    hops: u64,
    history: HistoryRecorder,
    /// `None` during equilibration.
    recorder: Option<Recorder>,
    schedule: Option<Schedule>,
    relaxation: Relaxation,
    /// The last time, counted from the start of measuring, up to which everything is sampled.
    measured: f64,
}

/// Hops are handed to the measurements this many at a time, few enough to stay in the cache.
const BATCH: usize = 2048;
/// The work of one call to [`Replica::advance`], in hops.
const SLICE: usize = 1 << 16;

impl Replica {
    /// The default limit of a map of lazy bonds, in bytes.
    pub const DEFAULT_LAZY_LIMIT: u64 = 2_000_000_000;

    /// Builds the initial state.
    pub fn new(spec: Spec) -> Result<Self, Error> {
        Self::build(spec, &AtomicBool::new(false))
    }

    /// The same, but gives up with [`Error::Cancelled`] soon after `cancel` is set.
    pub fn build(spec: Spec, cancel: &AtomicBool) -> Result<Self, Error> {
        let mut engine = spec.engine(cancel)?;
        let books = Books {
            hops: 0,
            history: HistoryRecorder::new(&mut engine, &spec.model, spec.hop_time()),
            recorder: None,
            schedule: None,
            relaxation: Relaxation::new(spec.hop_time()),
            measured: 0.0,
        };
        Ok(Self::assemble(spec, engine, books))
    }

    fn assemble(spec: Spec, engine: Engine, books: Books) -> Self {
        let tools = Tools::new(&spec.model, &spec.observables);
        Self {
            spec,
            engine,
            books,
            tools,
            lazy_limit: Self::DEFAULT_LAZY_LIMIT,
            log: Vec::with_capacity(BATCH),
        }
    }

    /// Does a few milliseconds of work towards `length`. The replica may be saved between any
    /// two calls, with no effect on a single bit of what follows.
    pub fn advance(&mut self, length: Length) -> Result<Step, Error> {
        self.advance_watched(length, &mut |_| {})
    }

    /// Advances until `length` is reached.
    pub fn run(&mut self, length: Length) -> Result<(), Error> {
        while self.advance(length)? == Step::Running {}
        Ok(())
    }

    fn advance_watched(
        &mut self,
        length: Length,
        watch: &mut dyn FnMut(&[Hop]),
    ) -> Result<Step, Error> {
        self.spec.check_length(length)?;
        let start = Time::from(self.spec.equilibrate);
        let end = if let Length::Time(time) = length {
            start + time
        } else {
            Time::NEVER
        };
        let frames_before = self.frames_taken();
        let mut work = 0;
        while !self.progress().is_finished(length) {
            if work >= SLICE || self.frames_taken() > frames_before {
                return Ok(Step::Running);
            }
            if matches!(self.engine.bonds(), Bonds::Lazy(store) if store.bytes() >= self.lazy_limit)
            {
                return Err(Error::LazyLimit {
                    limit: self.lazy_limit,
                });
            }
            let (due, task) = self.next_task(start);
            let most = self.books.schedule.as_ref().map_or(BATCH, |schedule| {
                schedule.safe_events(&self.engine).min(BATCH)
            });
            self.log.clear();
            let reached = self.engine.advance(due.min(end), most, &mut self.log);
            self.books.hops += self.log.len() as u64;
            if let Some(recorder) = &mut self.books.recorder {
                recorder.follow(&self.log);
                watch(&self.log);
            }
            work += 8 + if reached { self.log.len() } else { most };
            if !reached {
                self.books
                    .schedule
                    .iter_mut()
                    .for_each(|schedule| schedule.check_energy(&mut self.engine, &self.spec));
                self.books.measured = self
                    .books
                    .measured
                    .max((self.engine.now() - start).next_down());
            } else if due <= end {
                work += self.perform(task, start);
            } else if let Length::Time(time) = length {
                self.books.measured = time;
            }
            if let Some(time) = self.books.schedule.as_ref().and_then(Schedule::end_time) {
                self.books.measured = time;
            }
        }
        Ok(Step::Finished)
    }

    /// What is due first. At equal times samples come before a change of stage, and before
    /// the check that may end the run.
    fn next_task(&self, start: Time) -> (Time, Task) {
        let Books {
            history,
            recorder,
            schedule,
            relaxation,
            ..
        } = &self.books;
        let tasks = [
            (
                recorder
                    .as_ref()
                    .map_or(start, |recorder| start + recorder.due()),
                Task::Record,
            ),
            match schedule {
                Some(schedule) => (schedule.due(), Task::Schedule),
                None => (start + relaxation.due(), Task::Relaxation),
            },
        ];
        tasks
            .into_iter()
            .fold((history.due(), Task::History), |first, task| {
                if task.0 < first.0 { task } else { first }
            })
    }

    /// Returns about how many hops would have taken as long.
    fn perform(&mut self, task: Task, start: Time) -> usize {
        let Self {
            spec,
            engine,
            books,
            tools,
            ..
        } = self;
        let whole_lattice = spec.model.shape.sites() as usize / 16;
        match (task, &mut books.recorder, &mut books.schedule) {
            (Task::History, ..) => {
                books.history.sample(engine, &spec.model);
                whole_lattice
            }
            (_, None, _) => {
                let is_stationary = spec.protocol.is_empty();
                books.recorder = Some(Recorder::new(
                    &spec.model,
                    &spec.observables,
                    &engine.lattice(),
                    spec.hop_time(),
                    is_stationary,
                ));
                books.schedule = (!is_stationary).then(|| Schedule::begin(engine, spec, start));
                whole_lattice
            }
            (Task::Record, Some(recorder), _) => {
                let energy = engine.energy() / f64::from(spec.model.particles());
                usize::from(recorder.sample(energy, tools)) * whole_lattice
            }
            (_, _, Some(schedule)) => {
                schedule.perform(engine, spec);
                spec.model.voids() as usize
            }
            (_, Some(recorder), None) => {
                books.measured = books.measured.max(books.relaxation.due().next_down());
                books
                    .relaxation
                    .check(recorder.lags(), spec.observables.longest_wavelength());
                0
            }
        }
    }

    /// The recipe that this replica follows.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// How far it has come.
    pub fn progress(&self) -> Progress {
        let Books {
            hops,
            relaxation,
            schedule,
            measured,
            ..
        } = &self.books;
        Progress {
            hops: *hops,
            time: *measured,
            equilibrated: f64::from(self.engine.now()).min(self.spec.equilibrate),
            equilibrate: self.spec.equilibrate,
            relaxations: relaxation.passed,
            expected_tau: relaxation.expected_tau,
            protocol_fraction: schedule.as_ref().map_or(0.0, |schedule| {
                schedule.fraction(self.engine.now(), &self.spec)
            }),
        }
    }

    /// Everything that it has measured.
    pub fn moments(&self) -> Moments {
        let mut moments = Moments {
            particles: self.spec.model.particles(),
            time: self.books.measured,
            two_time: vec![Default::default(); self.spec.observables.waiting_times.len()],
            history: self.books.history.history.clone(),
            stages: self
                .books
                .schedule
                .as_ref()
                .map_or_else(Vec::new, |schedule| schedule.records.clone()),
            ..Moments::default()
        };
        self.books
            .recorder
            .iter()
            .for_each(|recorder| recorder.report(&mut moments));
        moments
    }

    /// The trajectory frames since the last call. [`Self::advance`] returns after each new frame;
    /// frames that are not collected pile up in the replica, and are saved with it.
    pub fn take_frames(&mut self) -> Vec<Frame> {
        self.books
            .recorder
            .as_mut()
            .map_or_else(Vec::new, |recorder| std::mem::take(&mut recorder.frames))
    }

    /// The number of frames so far, collected or not.
    pub fn frames_taken(&self) -> u64 {
        self.books
            .recorder
            .as_ref()
            .map_or(0, Recorder::frames_taken)
    }

    /// The bond tables, if the replica has any. They are not part of its saved state.
    pub fn tables(&self) -> Option<&Tables> {
        if let Bonds::Tables(tables) = self.engine.bonds() {
            Some(tables)
        } else {
            None
        }
    }

    /// Sets the bytes of lazy bonds at which [`Self::advance`] fails with [`Error::LazyLimit`].
    pub fn set_lazy_limit(&mut self, bytes: u64) {
        self.lazy_limit = bytes;
    }

    /// Asks for an instruction set, and returns the one that is now in use.
    pub fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.engine.use_instructions(wanted)
    }
}

#[derive(Clone, Copy, Debug)]
enum Task {
    History,
    Record,
    Schedule,
    Relaxation,
}

impl Spec {
    /// The engine at its initial state.
    pub(crate) fn engine(&self, cancel: &AtomicBool) -> Result<Engine, Error> {
        self.check()?;
        let state = InitialState::new(&self.model, self.init, self.bonds, self.streams(), cancel)
            .map_err(|Cancelled| Error::Cancelled)?;
        Ok(Engine::new(
            &self.model,
            self.engine,
            self.clock,
            state,
            self.streams(),
        )?)
    }
}
