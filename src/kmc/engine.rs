//! One interface over both engines, and their state as it is saved.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::clock::{Clock, Reading};
use super::draws::{Generators, LANES};
use super::elementary::Elementary;
use super::rejection_free::{RejectionFree, Selection};
use super::{ClockKind, EngineKind, Hop, InstructionSet, Time};
use crate::model::{BondStore, Bonds, InitialState, Lattice, Model, Purpose, Quantiles, StreamId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EngineError {
    /// No particle can hop.
    Jammed,
    /// A saved state that no engine could have been in; names the part.
    Inconsistent(&'static str),
}

/// What an algorithm must offer. An event is a try, which may or may not be a hop.
pub(super) trait Algorithm: Send {
    /// Events per unit time.
    fn event_rate(&self) -> f64;
    /// See [`Clock::run`]. Each hop is appended to `log`.
    fn run(&mut self, clock: &mut Clock, until: Time, most: usize, log: &mut Vec<Hop>) -> bool;
    fn set_temperature(&mut self, temperature: f64);
    /// E, in the units of [`Quantiles`].
    fn energy(&self) -> i64;
    /// The number of bonds between two voids.
    fn void_pairs(&self) -> u64;
    fn lattice(&self) -> Lattice;
    fn bonds(&self) -> &Bonds;
    fn bonds_mut(&mut self) -> &mut Bonds;
    /// What the next choice of a hop depends on, besides the lattice and the words to come.
    fn selection(&self) -> Option<Selection>;
    /// Asks for an instruction set, and returns the one that is now in use.
    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet;
}

/// Everything that an engine's future depends on. Rates and site energies follow from it.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SavedEngine<'a> {
    pub lattice: Lattice,
    pub bonds: Cow<'a, Bonds>,
    temperature: f64,
    generators: Generators,
    selection: Option<Selection>,
    clock: Reading,
}

impl SavedEngine<'_> {
    /// The generators at the start of the present batch of events, and the events since.
    pub fn generators(&self) -> ([[u64; 4]; LANES], usize) {
        (self.generators.states(), self.clock.used)
    }
}

/// A configuration that moves forward in time.
pub(crate) struct Engine {
    algorithm: Box<dyn Algorithm>,
    clock: Clock,
    model: Model,
    quantiles: Quantiles,
}

impl Engine {
    pub fn new(
        model: &Model,
        kind: EngineKind,
        clock: ClockKind,
        state: InitialState,
        id: StreamId,
    ) -> Result<Self, EngineError> {
        let selection = (kind == EngineKind::RejectionFree)
            .then(|| Selection::new(model.voids(), id.stream(Purpose::Selection)));
        let algorithm = Self::algorithm(model, state, selection)?;
        let clock = Clock::new(clock, id.stream(Purpose::Dynamics), algorithm.event_rate());
        Ok(Self {
            algorithm,
            clock,
            model: model.clone(),
            quantiles: Quantiles::new(&model.bond_distribution()),
        })
    }

    pub fn restore(
        model: &Model,
        kind: EngineKind,
        saved: SavedEngine<'_>,
    ) -> Result<Self, EngineError> {
        let SavedEngine {
            lattice,
            bonds,
            temperature,
            generators,
            selection,
            clock,
        } = saved;
        let model = Model {
            temperature,
            ..model.clone()
        };
        let fits_model = (lattice.shape, lattice.particles) == (model.shape, model.particles());
        for (is_sound, part) in [
            (fits_model && lattice.is_consistent(), "lattice"),
            (bonds.fits(&lattice), "bonds"),
            (model.check_rates_at(temperature, "").is_ok(), "temperature"),
            (
                selection.is_some() == (kind == EngineKind::RejectionFree),
                "engine",
            ),
            (
                selection
                    .iter()
                    .all(|selection| selection.fits(model.voids())),
                "selection",
            ),
        ] {
            if !is_sound {
                return Err(EngineError::Inconsistent(part));
            }
        }
        let clock = Clock::restore(clock, generators).ok_or(EngineError::Inconsistent("clock"))?;
        let state = InitialState {
            lattice,
            bonds: bonds.into_owned(),
        };
        let algorithm = Self::algorithm(&model, state, selection)?;
        Ok(Self {
            algorithm,
            clock,
            quantiles: Quantiles::new(&model.bond_distribution()),
            model,
        })
    }

    /// Only the rejection-free one has a selection.
    fn algorithm(
        model: &Model,
        state: InitialState,
        selection: Option<Selection>,
    ) -> Result<Box<dyn Algorithm>, EngineError> {
        if state.lattice.is_jammed() {
            return Err(EngineError::Jammed);
        }
        let Some(selection) = &selection else {
            return Ok(Box::new(Elementary::new(model, state)));
        };
        Ok(
            match (model.shape.dimension(), Selection::roots(model.voids())) {
                (2, 1) => Box::new(RejectionFree::<4, 1>::new(model, state, selection)),
                (2, _) => Box::new(RejectionFree::<4, 4>::new(model, state, selection)),
                (_, 1) => Box::new(RejectionFree::<6, 1>::new(model, state, selection)),
                (_, _) => Box::new(RejectionFree::<6, 4>::new(model, state, selection)),
            },
        )
    }

    pub fn save(&self) -> SavedEngine<'_> {
        let (clock, generators) = self.clock.save();
        SavedEngine {
            lattice: self.lattice(),
            bonds: Cow::Borrowed(self.bonds()),
            temperature: self.model.temperature,
            generators,
            selection: self.algorithm.selection(),
            clock,
        }
    }

    /// Moves to the state at time `until`, the one before the first hop later than that, and
    /// appends each hop to `log`. Returns false if it stopped short, after `most` events.
    /// Where it stops has no effect on what happens next.
    pub fn advance(&mut self, until: Time, most: usize, log: &mut Vec<Hop>) -> bool {
        self.algorithm.run(&mut self.clock, until, most.max(1), log)
    }

    /// The time last advanced to, or that of the last event if the engine stopped short.
    pub fn now(&self) -> Time {
        self.clock.now()
    }

    pub fn temperature(&self) -> f64 {
        self.model.temperature
    }

    /// Changes the temperature at this instant.
    pub fn set_temperature(&mut self, temperature: f64) {
        if temperature != self.model.temperature {
            let rate_before = self.algorithm.event_rate();
            self.model.temperature = temperature;
            self.algorithm.set_temperature(temperature);
            self.clock
                .stretch_pending_wait(rate_before, self.algorithm.event_rate());
        }
    }

    /// E, the sum over all realised bonds.
    pub fn energy(&self) -> f64 {
        self.algorithm.energy() as f64 * self.quantiles.unit()
    }

    /// The number of bonds between two particles.
    pub fn realised_bonds(&self) -> u64 {
        let dimension = self.model.shape.dimension() as u64;
        dimension * u64::from(self.model.shape.sites()) + self.algorithm.void_pairs()
            - 2 * dimension * u64::from(self.model.voids())
    }

    /// Calls `visit` with the energy of each of them.
    pub fn for_each_bond_energy(&mut self, mut visit: impl FnMut(f64)) {
        let (lattice, bonds) = (self.algorithm.lattice(), self.algorithm.bonds_mut());
        lattice
            .realised_bonds()
            .for_each(|(bond, k, l)| visit(self.quantiles.real_energy(bonds.word(bond, k, l))));
    }

    /// A copy of the present configuration.
    pub fn lattice(&self) -> Lattice {
        self.algorithm.lattice()
    }

    pub fn bonds(&self) -> &Bonds {
        self.algorithm.bonds()
    }

    /// Asks for an instruction set, and returns the one that is now in use.
    pub fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.algorithm.use_instructions(wanted)
    }
}
