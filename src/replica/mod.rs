//! One engine with its measurements and its stopping rule, as one value that can be saved.

mod advance;
mod analyse;
mod driver;
mod error;
mod interactive;
mod observe;
mod progress;
mod relaxation;
mod saved;
mod speed;
mod start;
#[cfg(test)]
mod tests;
mod threshold;
mod time_step;

use crate::engine::{Engine, Hop, InstructionSet, Time};
use crate::model::{BondStorage, Configuration, InvalidSetting, StreamId, Tables};
use crate::observables::{self, Measurement, Measurements, Record};
pub use crate::recipe::{Length, Protocol, Recipe, Stage};
use crate::sampling::{Frame, GridTimer, MotionRecorder, Snapshot};
use advance::{Goal, Watcher};
use driver::ProtocolDriver;
pub use error::Error;
pub use interactive::InteractiveReplica;
pub use observe::{Observable, View};
pub use progress::Progress;
use relaxation::Relaxation;
pub use saved::Saved;
pub use speed::Speed;
pub use start::Masks;
pub use time_step::TimeStep;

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
    /// What seeded the engine. After an edit, the recipe no longer tells.
    noise: StreamId,
    state: MeasurementState,
    /// Without measurements it has no samples to take, and follows only the positions.
    is_measured: bool,
    measurements: Measurements,
    /// Set if it can never relax. See [`relaxation::nominal_tau`].
    nominal_tau: Option<f64>,
    lazy_limit: u64,
    log: Vec<Hop>,
}

/// Where a replica stands in its measurements and its protocol.
struct MeasurementState {
    hops: u64,
    /// Counts from the very start.
    ages: GridTimer,
    /// `None` during equilibration, as is the driver.
    motion: Option<MotionRecorder>,
    driver: Option<ProtocolDriver>,
    relaxation: Relaxation,
    /// The last time, counted from the start of measuring, up to which everything is sampled.
    measured: f64,
}

impl MeasurementState {
    /// Measuring begins at `start` on the engine's clock.
    fn snapshot<'a>(&'a self, engine: &'a mut Engine, start: Time) -> Snapshot<'a> {
        let measured = self.motion.as_ref().map_or(0, MotionRecorder::hops);
        Snapshot {
            time: engine.now() - start,
            engine,
            hops: [self.hops.saturating_sub(measured), measured.min(self.hops)],
            positions: self.motion.as_ref().map(MotionRecorder::positions),
            is_past: false,
        }
    }
}

impl Replica {
    /// The default limit of a map of lazy bonds, in bytes.
    pub const DEFAULT_LAZY_LIMIT: u64 = 2_000_000_000;

    /// Does a few milliseconds of work towards `length`. The replica may be saved between any
    /// two calls, with no effect on a single bit of what follows.
    pub fn advance(&mut self, length: Length) -> Result<Step, Error> {
        self.recipe.check_length(length)?;
        self.advance_to(self.goal(length), None)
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
        let MeasurementState {
            hops,
            relaxation,
            driver,
            measured,
            ..
        } = &self.state;
        Progress {
            hops: *hops,
            time: *measured,
            equilibrated: f64::from(self.engine.now()).min(self.recipe.equilibrate),
            equilibrate: self.recipe.equilibrate,
            relaxations: relaxation.passed,
            expected_tau: relaxation.expected_tau,
            protocol_fraction: driver.as_ref().map_or(0.0, |driver| {
                driver.fraction(self.engine.now(), &self.recipe)
            }),
        }
    }

    /// The raw sums of one measurement, if it is on. Ours are in [`crate::observables`].
    pub fn sums<M: Measurement>(&self) -> Option<&M::Sums> {
        self.measurements.sums::<M>()
    }

    /// What it has measured, on its way to `length` if there is one.
    pub(crate) fn record(&self, length: Option<Length>) -> Record {
        self.progress()
            .record(&self.recipe, length, self.measurements.copy_sums())
    }

    /// Each particle's position within the box, d coordinates at a time.
    pub(crate) fn positions_in_box(&self) -> Vec<i32> {
        let by_label = crate::sampling::positions_in_box(&self.engine.lattice());
        self.engine.numbering().by_number(by_label)
    }

    /// A copy of the present state.
    pub(crate) fn configuration(&self) -> Configuration {
        Configuration {
            lattice: self.engine.lattice(),
            bonds: self.engine.bonds().clone(),
        }
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The trajectory frames since the last call. [`Self::advance`] returns after each new frame;
    /// frames that are not collected pile up in the replica, and are saved with it.
    pub fn take_frames(&mut self) -> Vec<Frame> {
        let motion = self.state.motion.iter_mut();
        let frames = motion.flat_map(|motion| std::mem::take(&mut motion.frames));
        let by_number = |frame: Frame| Frame {
            positions: self.engine.numbering().by_number(frame.positions),
            ..frame
        };
        frames.map(by_number).collect()
    }

    /// The number of frames so far, collected or not.
    pub fn frames_taken(&self) -> u64 {
        self.state
            .motion
            .as_ref()
            .map_or(0, MotionRecorder::frames_taken)
    }

    /// The bond tables, if the replica has any. They are not part of its saved state.
    pub fn tables(&self) -> Option<&Tables> {
        self.engine.bonds().tables()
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
        let engine = self.engine_memory();
        let measurements =
            crate::sampling::memory_estimate(self) + observables::memory_estimate(self);
        let tables = if self.bonds == BondStorage::Tables {
            Tables::bytes(shape.sites(), particles)
        } else {
            0
        };
        engine + measurements + tables
    }

    /// [`Self::check`], and that every measurement asked for is registered.
    pub(crate) fn check_all(&self) -> Result<(), InvalidSetting> {
        self.check().and_then(|()| observables::check(self))
    }
}
