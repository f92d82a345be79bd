//! Kinetic Monte Carlo for the distinguishable-particle lattice model of glass
//! (Zhang and Lam, Phys. Rev. B 95, 184202).
//!
//! A [`replica::Recipe`] says what to simulate, and a [`replica::Replica`] does it. To measure
//! something of your own, implement [`observables::Measurement`].
//!
//! ```
//! use dplm::observables::Returns;
//! use dplm::replica::{Length, Recipe, Replica};
//!
//! let mut recipe = Recipe::default();
//! recipe.model.shape = "30x30".parse()?;
//! recipe.model.temperature = 0.3;
//! let mut replica = Replica::from_recipe(recipe)?;
//! replica.run(Length::Time(1.0))?;
//!
//! let counts = replica.sums::<Returns>().expect("it is always on").total;
//! assert!(counts.returns as f64 / counts.hops as f64 > 0.75);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(test), warn(clippy::disallowed_methods))]

/// Runs the manual's examples as tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;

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

mod migrate;

mod study;

mod store;

pub mod job;

mod report;

mod validate;

pub mod bindings;

pub mod cli;

#[cfg(test)]
mod manual_tests;
#[cfg(test)]
mod tests;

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
    pub use crate::engine::{Algorithm, ClockKind, Hop, InstructionSet};
}

/// What measurements are shown.
pub mod measure {
    pub use crate::sampling::*;
}

/// The settings of a run.
pub mod settings {
    pub use crate::study::{JobOptions, Settings, SettingsError, free_memory};
}
