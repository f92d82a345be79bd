//! Which sites are neighbours, and the counts that follow from that.

use super::{Model, Shape};

/// The box with its boundaries and its contents. Code outside `model` asks this for neighbours and
/// counts, and assumes neither a periodic box nor that every particle can move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    shape: Shape,
    particles: u32,
}

impl Geometry {
    pub fn of(model: &Model) -> Self {
        Self {
            shape: model.shape,
            particles: model.particles(),
        }
    }

    /// The particles over which averages are taken. They have the lowest numbers.
    pub fn mobile_particles(&self) -> u32 {
        self.particles
    }

    /// The mean number of realised bonds for each particle, if the voids are uncorrelated.
    pub fn bonds_per_particle(&self) -> f64 {
        let occupied = f64::from(self.particles - 1) / f64::from(self.shape.sites() - 1);
        self.shape.dimension() as f64 * occupied
    }

    /// The number of bonds between two particles, given those between two voids.
    pub fn realised_bonds(&self, void_pairs: u64) -> u64 {
        let (dimension, sites) = (self.shape.dimension() as u64, self.shape.sites());
        dimension * u64::from(sites) + void_pairs
            - 2 * dimension * u64::from(sites - self.particles)
    }
}
