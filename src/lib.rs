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

pub mod analysis;
pub mod bindings;
pub mod cli;
mod cost;
mod ensemble;
pub mod figure;
pub mod kmc;
pub mod measure;
pub mod model;
pub mod observables;
mod precision;
mod recipe;
pub mod replica;
mod report;
pub mod settings;
mod store;
mod stored;
mod sys;
mod validate;
