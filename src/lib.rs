//! Kinetic Monte Carlo for the distinguishable-particle lattice model of glass.
