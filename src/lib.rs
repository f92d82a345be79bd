//! Kinetic Monte Carlo for the distinguishable-particle lattice model of glass
//! (Zhang and Lam, Phys. Rev. B 95, 184202).

mod analysis;
pub mod cli;
mod ensemble;
pub mod kmc;
pub mod measure;
pub mod model;
pub mod replica;
mod report;
pub mod settings;
mod store;
mod sys;
mod validate;
