//! Kinetic Monte Carlo for the distinguishable-particle lattice model of glass
//! (Zhang and Lam, Phys. Rev. B 95, 184202).
//!
//! A [`replica::Spec`], or a [`replica::Recipe`] with further options, says what to simulate, and a [`replica::Replica`] does it. To measure
//! something of your own, implement [`observables::Measurement`].
//!
//! ```
//! use dplm::replica::{Length, Replica, Spec};
//!
//! let mut spec = Spec::default();
//! spec.model.shape = "30x30".parse()?;
//! spec.model.temperature = 0.3;
//! let mut replica = Replica::new(spec)?;
//! replica.run(Length::Time(1.0))?;
//!
//! let moments = replica.moments();
//! let p_ret = moments.returns as f64 / moments.hops as f64;
//! assert!(p_ret > 0.75);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Each of these uses only those above it.
mod sys;

mod codec;

pub mod model;

mod engine;

mod recipe;

mod sampling;

mod stats;

mod plot;

pub mod observables;

pub mod replica;

mod study;

mod store;

mod job;

mod report;

mod validate;

pub mod bindings;

pub mod cli;

/// Estimates with their errors, from the sums of replicas.
pub mod analysis {
    pub use crate::stats::{
        Analysis, Curves, Dimension, Estimate, Omit, Pool, START, Variable, jackknife,
    };
}

/// The figures of a measurement.
pub mod figure {
    pub use crate::plot::{Axis, Figure, Plots};
}

/// Hops, and the ways to make them.
pub mod kmc {
    pub use crate::engine::{Algorithm, ClockKind, EngineKind, Hop, InstructionSet};
}

/// What measurements are shown.
pub mod measure {
    pub use crate::sampling::*;
}

/// The settings of a run.
pub mod settings {
    pub use crate::study::{Settings, SettingsError, free_memory};
}
