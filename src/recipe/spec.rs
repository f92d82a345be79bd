//! The settings of a replica that the first release had. Users build this type field by field and
//! checkpoints store it by position, so it never changes. Newer settings go into `Options`.

use serde::{Deserialize, Serialize};

use super::{Observables, Protocol};
use crate::engine::{ClockKind, EngineKind};
use crate::model::{BondStorage, Init, Model};

/// The basic settings of one replica; a [`Recipe`](super::Recipe) adds the others. Equal specs give equal bits. The default is the paper's model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spec {
    /// The physical system.
    pub model: Model,
    /// The algorithm.
    pub engine: EngineKind,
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
}

impl Default for Spec {
    fn default() -> Self {
        Self {
            model: Model::default(),
            engine: EngineKind::default(),
            bonds: BondStorage::default(),
            clock: ClockKind::default(),
            init: Init::default(),
            equilibrate: 0.0,
            protocol: Protocol::default(),
            observables: Observables::default(),
            seed: 1,
            index: 0,
        }
    }
}
