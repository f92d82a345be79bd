//! A replica at one instant, and the instants at which measurements see it.

use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Watches};
use crate::model::Kind;
use crate::recipe::Recipe;

/// Why a state is shown. Times on the [`grid`](super::grid) are given by their index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Occasion {
    /// The very start, before any equilibration.
    Start,
    /// A grid time, counted from the very start.
    Age(i32),
    /// One of the fixed times for averages at constant temperature, with how often it
    /// counts. They can come every few thousand hops, so the work for each must be small.
    Origin(u64),
    /// A stage of the protocol begins, this long after the protocol did.
    StageStart(f64),
    /// A grid time, counted from the stage's start.
    StageTime(i32),
    /// The middle of a step of a ramp.
    #[non_exhaustive]
    RampStep {
        /// The step's number, from 0.
        step: u64,
        /// The steps in each of the ramp's bins.
        steps_per_bin: u64,
    },
    /// A stage ends, having lasted this long.
    StageEnd(f64),
}

/// The energy at one time, or its mean over some.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EnergySample {
    /// E/N.
    pub per_particle: f64,
    /// The mean energy of the realised bonds, or NaN if there is none. In equilibrium it is ⟨V⟩ at
    /// any void fraction.
    pub per_bond: f64,
}

/// A replica's present configuration.
pub struct State<'a> {
    engine: &'a mut Engine,
    recipe: &'a Recipe,
}

impl<'a> State<'a> {
    pub(crate) fn new(engine: &'a mut Engine, recipe: &'a Recipe) -> Self {
        Self { engine, recipe }
    }

    /// Counted from the start of measuring.
    pub(super) fn watches(&self) -> Watches {
        Watches {
            start: 0.0,
            ..self.engine.watches()
        }
    }

    /// The present temperature.
    pub fn temperature(&self) -> f64 {
        self.engine.temperature()
    }

    /// E/N.
    pub fn energy_per_particle(&self) -> f64 {
        self.engine.energy() / f64::from(self.recipe.model.particles())
    }

    /// The energy for each particle and for each bond. Counting the bonds goes over all voids.
    pub fn energy_sample(&self) -> EnergySample {
        EnergySample {
            per_particle: self.energy_per_particle(),
            per_bond: (self.engine.energy() - self.engine.wall_energy())
                / self.engine.realised_bonds() as f64,
        }
    }

    /// Calls `visit` with the energy of each bond between two particles.
    pub fn for_each_bond_energy(&mut self, visit: impl FnMut(f64)) {
        self.engine.for_each_bond_energy(visit);
    }

    /// The particle on each site, or `None` for a void.
    pub fn occupants(&self) -> Vec<Option<u32>> {
        let lattice = self.engine.lattice();
        let occupant = |&label: &u32| (label < lattice.particles).then_some(label);
        lattice.labels.iter().map(occupant).collect()
    }

    /// The kind of each particle, by the number that files give it.
    pub fn kinds(&self) -> Vec<Kind> {
        self.engine.kinds()
    }

    /// Measurements see the particles sorted by kind: swapping, ordinary, pinned. This reorders
    /// `values`, which has equally many for each, to the numbers that files give the particles. The
    /// two orders differ only if a stored state got new kinds.
    pub fn by_number<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        self.engine.numbering().by_number(values)
    }
}
