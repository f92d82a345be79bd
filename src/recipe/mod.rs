//! Everything that shapes one replica's trajectory and measurements.

mod axes;
mod check;
mod compatibility;
mod confinement;
mod field;
mod length;
mod observables;
mod protocol;
mod source;
mod start;
mod state_point;
mod warnings;

use serde::{Deserialize, Serialize};

use crate::engine::{Algorithm, ClockKind, Costs, Watches};
use crate::model::{BondStorage, Geometry, Init, Model, StreamId};
pub(crate) use axes::Axes;
#[cfg(test)]
pub(crate) use compatibility::conflicts;
pub use length::Length;
pub(crate) use observables::Shapes;
pub use observables::{FrameGrid, Observables};
pub use protocol::{Protocol, RAMP_BINS, Stage};
pub(crate) use source::{Lineage, Source, StartingStates};
pub(crate) use state_point::{Scanned, StatePoint};

/// All the settings of one replica. Equal recipes give equal bits. The default is the paper's model.
// It is stored by name, so the default of a new field must be what all stored runs did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Recipe {
    /// The physical system.
    pub model: Model,
    /// The algorithm that makes the hops.
    pub engine: Algorithm,
    /// How bond energies are stored.
    pub bonds: BondStorage,
    /// How waiting times are drawn.
    pub clock: ClockKind,
    /// The initial state.
    pub init: Init,
    /// Simulated time before measuring, or the protocol, begins.
    pub equilibrate: f64,
    /// What then happens to the temperature.
    pub protocol: Protocol,
    /// What is measured.
    pub observables: Observables,
    /// With the state point and `index`, this fixes every random number.
    pub seed: u64,
    /// The replica's number within its state point.
    pub index: u32,
    /// The stored states from which the replicas start, in place of those that the seed gives.
    pub(crate) source: Option<Source>,
    /// The replica's point in a scan. The values are already in force in the other fields.
    pub(crate) scanned: Scanned,
}

impl Default for Recipe {
    fn default() -> Self {
        Self {
            model: Model::default(),
            engine: Algorithm::default(),
            bonds: BondStorage::default(),
            clock: ClockKind::default(),
            init: Init::default(),
            equilibrate: 0.0,
            protocol: Protocol::default(),
            observables: Observables::default(),
            seed: 1,
            index: 0,
            source: None,
            scanned: Scanned::new(),
        }
    }
}

impl Recipe {
    /// This recipe with another engine.
    #[must_use]
    pub fn with_algorithm(self, engine: Algorithm) -> Self {
        Self { engine, ..self }
    }

    /// This recipe with the switch of a [`Measurement`](crate::observables::Measurement) on or off.
    #[must_use]
    pub fn with_measurement(mut self, name: &str, is_on: bool) -> Self {
        self.observables.switch(name, is_on);
        self
    }

    /// This recipe with a wall at both ends of each of x, y and z that is `closed`.
    #[must_use]
    pub fn with_walls(mut self, closed: [bool; 3]) -> Self {
        self.model.boundaries.closed = closed;
        self
    }

    /// This recipe with an energy for each particle beside the lower wall of the last axis.
    #[must_use]
    pub fn with_wall_energy(mut self, energy: f64) -> Self {
        self.model.boundaries.wall_energy = energy;
        self
    }

    /// This recipe with a direct start as one slab across the last axis.
    #[must_use]
    pub fn with_film(mut self) -> Self {
        (self.init, self.model.boundaries.is_film) = (Init::Direct, true);
        self
    }

    /// This recipe with a fraction of the particles that never moves.
    #[must_use]
    pub fn with_pinned(mut self, fraction: f64) -> Self {
        self.model.pinned = fraction;
        self
    }

    /// This recipe with a fraction of the particles that can trade places with any neighbour.
    #[must_use]
    pub fn with_swap_fraction(mut self, fraction: f64) -> Self {
        self.model.swap_fraction = fraction;
        self
    }

    /// This recipe with `factor` times as many windows for G4, S4 and ξ4, from 1 to 32.
    #[must_use]
    pub fn with_four_point_sampling(mut self, factor: u32) -> Self {
        self.observables.four_point_sampling = factor;
        self
    }

    /// Whether the switch of the measurement with this name is on.
    pub fn measures(&self, name: &str) -> bool {
        self.observables.is_on(name)
    }

    /// The number of particles that are not pinned.
    pub fn mobile_particles(&self) -> u32 {
        self.geometry().mobile_particles()
    }

    pub(crate) fn geometry(&self) -> Geometry {
        self.model.geometry()
    }

    /// The engine as far as the settings tell, and the model at the coldest temperature of the run.
    fn at_coldest(&self) -> (Algorithm, Model) {
        let mut model = self.model.clone();
        model.temperature = self.temperature_range().0;
        (self.engine.with_clock(self.clock), model)
    }

    pub(crate) fn engine_costs(&self) -> Costs {
        let (engine, model) = self.at_coldest();
        engine.costs(&model)
    }

    pub(crate) fn engine_memory(&self) -> u64 {
        let (engine, model) = self.at_coldest();
        engine.memory_estimate(&model)
    }

    /// When every hop is to be seen. A watch lasts until nearly all particles that hop in it have
    /// done so before, and holds the longest of the short windows.
    pub(crate) fn watches(&self) -> Watches {
        let (geometry, spacing) = (self.geometry(), self.engine_costs().sample_spacing);
        let hops = (4096.0 * f64::from(geometry.mobile_defects()))
            .max(32.0 * f64::from(geometry.particles()));
        let hop_rate = self.model.estimated_hop_rate(self.temperature_range().0);
        let (start, duration) = (self.equilibrate, hops / hop_rate);
        if spacing > 1 && duration < 1e290 {
            Watches {
                start,
                duration,
                spacing: 2 * spacing,
            }
        } else {
            Watches {
                start,
                ..Watches::ALWAYS
            }
        }
    }

    /// Names the replica's random numbers. Replicas with the same name are not independent.
    pub fn stream_id(&self) -> u128 {
        self.streams().number()
    }

    pub(crate) fn streams(&self) -> StreamId {
        let model = &self.model;
        let seed = self.seed_of_point();
        self.with_new_noise(StreamId::new(
            seed,
            model.temperature,
            model.void_fraction,
            self.index,
        ))
    }

    /// The lowest and the highest temperature of the run.
    fn temperature_range(&self) -> (f64, f64) {
        let initial = self.model.temperature;
        let intervals = self.protocol.temperatures(initial).into_iter();
        intervals.fold((initial, initial), |(coldest, hottest), (from, to)| {
            (coldest.min(from).min(to), hottest.max(from).max(to))
        })
    }

    /// The expected time between hops at the highest temperature of the run. Time grids start there.
    pub(crate) fn hop_time(&self) -> f64 {
        1.0 / self.model.estimated_hop_rate(self.temperature_range().1)
    }
}
