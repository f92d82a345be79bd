//! Kinetic Monte Carlo for the distinguishable-particle lattice model of glass.

pub mod cli;
pub mod settings;
