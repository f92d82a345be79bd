//! One engine with its measurements and its stopping rule, as one value that can be saved.

mod advance;
mod error;
mod observe;
mod progress;
mod relaxation;
mod released;
mod saved;
mod schedule;
mod speed;
#[cfg(test)]
mod tests;

use std::sync::atomic::AtomicBool;

use crate::kmc::{Engine, Hop, InstructionSet};
use crate::measure::{Frame, HistoryRecorder, Moments, Recorder, Tools};
use crate::model::{BondStorage, Bonds, Cancelled, InitialState, Tables};
pub use crate::recipe::{Length, Protocol, Recipe, Spec, Stage};
pub use error::Error;
pub use observe::{Observable, View};
pub use progress::Progress;
use relaxation::Relaxation;
pub use saved::Saved;
use schedule::Schedule;
use serde::{Deserialize, Serialize};
pub use speed::{Speed, measure_speed};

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
    recipe: Recipe,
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

impl Replica {
    /// The default limit of a map of lazy bonds, in bytes.
    pub const DEFAULT_LAZY_LIMIT: u64 = 2_000_000_000;

    /// Builds the initial state.
    pub fn from_recipe(recipe: Recipe) -> Result<Self, Error> {
        Self::from_recipe_or_cancel(recipe, &AtomicBool::new(false))
    }

    /// The same, but gives up with [`Error::Cancelled`] soon after `cancel` is set.
    pub fn from_recipe_or_cancel(recipe: Recipe, cancel: &AtomicBool) -> Result<Self, Error> {
        let mut engine = recipe.build_engine(cancel)?;
        let books = Books {
            hops: 0,
            history: HistoryRecorder::new(&mut engine, &recipe.model, recipe.hop_time()),
            recorder: None,
            schedule: None,
            relaxation: Relaxation::new(recipe.hop_time()),
            measured: 0.0,
        };
        Ok(Self::assemble(recipe, engine, books))
    }

    fn assemble(recipe: Recipe, engine: Engine, books: Books) -> Self {
        let tools = Tools::new(&recipe.model, &recipe.observables);
        Self {
            recipe,
            engine,
            books,
            tools,
            lazy_limit: Self::DEFAULT_LAZY_LIMIT,
            log: Vec::new(),
        }
    }

    /// Does a few milliseconds of work towards `length`. The replica may be saved between any
    /// two calls, with no effect on a single bit of what follows.
    pub fn advance(&mut self, length: Length) -> Result<Step, Error> {
        self.recipe.check_length(length)?;
        self.advance_watched(length, &mut |_| {})
    }

    /// Advances until `length` is reached.
    pub fn run(&mut self, length: Length) -> Result<(), Error> {
        while self.advance(length)? == Step::Running {}
        Ok(())
    }

    /// The recipe that this replica follows.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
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
            equilibrated: f64::from(self.engine.now()).min(self.recipe.equilibrate),
            equilibrate: self.recipe.equilibrate,
            relaxations: relaxation.passed,
            expected_tau: relaxation.expected_tau,
            protocol_fraction: schedule.as_ref().map_or(0.0, |schedule| {
                schedule.fraction(self.engine.now(), &self.recipe)
            }),
        }
    }

    /// Everything that it has measured.
    pub fn moments(&self) -> Moments {
        let mut moments = Moments {
            particles: self.recipe.model.particles(),
            time: self.books.measured,
            two_time: vec![Default::default(); self.recipe.observables.waiting_times.len()],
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

impl Recipe {
    /// The most memory in bytes that the replica takes in a run of up to 10¹² hops, with its
    /// tables but without a lazy map.
    pub fn memory_estimate(&self) -> u64 {
        let (shape, particles) = (self.model.shape, self.model.particles());
        let engine = crate::kmc::memory_estimate(&self.model);
        let measurements = crate::measure::memory_estimate(
            &self.model,
            &self.observables,
            self.protocol.is_empty(),
        );
        let tables = if self.bonds == BondStorage::Tables {
            Tables::bytes(shape.sites(), particles)
        } else {
            0
        };
        engine + measurements + tables
    }

    /// The engine at its initial state.
    pub(crate) fn build_engine(&self, cancel: &AtomicBool) -> Result<Engine, Error> {
        self.check()?;
        let state = InitialState::new(&self.model, self.init, self.bonds, self.streams(), cancel)
            .map_err(|Cancelled| Error::Cancelled)?;
        Ok(Engine::new(
            &self.model,
            self.algorithm(),
            self.clock,
            state,
            self.streams(),
        )?)
    }
}
