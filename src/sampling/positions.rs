//! The unwrapped positions of the particles.

use super::Batch;
use crate::engine::Hop;
use crate::model::{Lattice, Shape};
use crate::sys::on_huge_pages;

/// Moves a position by one hop.
#[inline(always)]
pub(super) fn add_step<const D: usize>(position: &mut [i32; D], hop: Hop) {
    // With eight entries, no three bits can fall outside.
    const STEPS: [[i32; 4]; 8] = [
        [1, 0, 0, 0],
        [-1, 0, 0, 0],
        [0, 1, 0, 0],
        [0, -1, 0, 0],
        [0, 0, 1, 0],
        [0, 0, -1, 0],
        [0; 4],
        [0; 4],
    ];
    let step = &STEPS[hop.direction().index()];
    for (coordinate, step) in position.iter_mut().zip(step) {
        *coordinate = coordinate.wrapping_add(*step);
    }
}

/// The site that an unwrapped position falls on.
#[inline]
pub(crate) fn site_of(shape: Shape, position: &[i32]) -> u32 {
    shape.site_at(std::array::from_fn(|axis| {
        position.get(axis).copied().unwrap_or(0)
    }))
}

/// Each particle's position, d coordinates at a time.
pub(crate) fn positions_in_box(lattice: &Lattice) -> Vec<i32> {
    Positions::of_sites(
        lattice.shape,
        &lattice.sites_by_label()[..lattice.particles as usize],
    )
}

pub(super) struct Positions {
    pub shape: Shape,
    /// d coordinates for each particle. They wrap at 2³², not at the box.
    pub coordinates: Vec<i32>,
    /// The particles that are not pinned. They come first.
    pub mobile: u32,
    /// The hops that they have followed.
    pub hops: u64,
}

impl Positions {
    pub fn new(lattice: &Lattice) -> Self {
        Self {
            shape: lattice.shape,
            coordinates: on_huge_pages(positions_in_box(lattice)),
            mobile: lattice.mobile,
            hops: 0,
        }
    }

    pub fn of_sites(shape: Shape, sites: &[u32]) -> Vec<i32> {
        let mut positions = Vec::with_capacity(sites.len() * shape.dimension());
        for &site in sites {
            let position = shape.coordinates(site).map(|x| x as i32);
            positions.extend(&position[..shape.dimension()]);
        }
        positions
    }

    /// The number of particles over which averages are taken.
    pub fn particles(&self) -> usize {
        self.mobile as usize
    }

    /// Their coordinates.
    pub fn of_mobile(&self) -> &[i32] {
        &self.coordinates[..self.particles() * self.shape.dimension()]
    }

    pub fn follow(&mut self, batch: &Batch<'_>) {
        match self.shape.dimension() {
            2 => self.step::<2>(batch.steps),
            _ => self.step::<3>(batch.steps),
        }
        self.hops += batch.tally.hops;
    }

    fn step<const D: usize>(&mut self, hops: &[Hop]) {
        let positions = self.coordinates.as_chunks_mut::<D>().0;
        // In fours, which saves most of the loop's own instructions.
        let (fours, rest) = hops.as_chunks::<4>();
        let mut step = |&hop: &Hop| add_step(&mut positions[hop.particle()], hop);
        fours
            .iter()
            .for_each(|four| four.iter().for_each(&mut step));
        rest.iter().for_each(step);
    }

    /// Whether every particle is where `lattice` has it.
    pub fn fits(&self, lattice: &Lattice) -> bool {
        let (particles, dimension) = (lattice.particles as usize, lattice.shape.dimension());
        self.coordinates.len() == particles * dimension
            && self.hops < 1 << 63
            && (0..)
                .zip(self.coordinates.chunks(dimension))
                .all(|(label, position)| lattice.label(site_of(self.shape, position)) == label)
    }
}
