//! Unwrapped positions, and which hops undo the one before.

use serde::{Deserialize, Serialize};

use crate::kmc::Hop;
use crate::model::{Lattice, Shape};
use crate::sys::on_huge_pages;

const NOT_MOVED: u8 = u8::MAX;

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

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Tracker {
    pub shape: Shape,
    /// d coordinates for each particle. They wrap at 2³², not at the box.
    pub positions: Vec<i32>,
    pub hops: u64,
    pub returns: u64,
    /// For each particle, the direction that would undo its last hop.
    way_back: Vec<u8>,
    /// For each particle, the count of all hops just after its last one. Only for persistence.
    last_hop: Option<Vec<u64>>,
}

impl Tracker {
    pub fn new(lattice: &Lattice, with_persistence: bool) -> Self {
        let particles = lattice.particles as usize;
        Self {
            shape: lattice.shape,
            positions: on_huge_pages(Self::positions_of(
                lattice.shape,
                &lattice.sites_by_label()[..particles],
            )),
            hops: 0,
            returns: 0,
            way_back: vec![NOT_MOVED; particles],
            last_hop: with_persistence.then(|| vec![0; particles]),
        }
    }

    pub fn positions_of(shape: Shape, sites: &[u32]) -> Vec<i32> {
        let mut positions = Vec::with_capacity(sites.len() * shape.dimension());
        for &site in sites {
            positions.extend(
                shape.coordinates(site)[..shape.dimension()]
                    .iter()
                    .map(|&x| x as i32),
            );
        }
        positions
    }

    pub fn particles(&self) -> usize {
        self.way_back.len()
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        self.returns += match self.shape.dimension() {
            2 => self.step::<2>(hops),
            _ => self.step::<3>(hops),
        };
        if let Some(last_hop) = &mut self.last_hop {
            (self.hops + 1..)
                .zip(hops)
                .for_each(|(count, hop)| last_hop[hop.particle()] = count);
        }
        self.hops += hops.len() as u64;
    }

    /// Moves the particles, and counts the returns.
    fn step<const D: usize>(&mut self, hops: &[Hop]) -> u64 {
        let way_back = &mut self.way_back[..];
        let positions = &mut self.positions.as_chunks_mut::<D>().0[..way_back.len()];
        let mut returns = 0;
        for &hop in hops {
            add_step(&mut positions[hop.particle()], hop);
            let undoing =
                std::mem::replace(&mut way_back[hop.particle()], hop.direction().opposite().0);
            returns += u64::from(undoing == hop.direction().0);
        }
        returns
    }

    /// Hops that followed one of the same particle and did not undo it.
    pub fn onward(&self) -> u64 {
        let first_hops = self
            .way_back
            .iter()
            .filter(|&&way| way != NOT_MOVED)
            .count() as u64;
        self.hops
            .saturating_sub(self.returns)
            .saturating_sub(first_hops)
    }

    /// How many particles have hopped since the count was `hops`; 0 if that is not tracked.
    pub fn moved_since(&self, hops: u64) -> usize {
        self.last_hop
            .iter()
            .flatten()
            .filter(|&&last| last > hops)
            .count()
    }

    /// The site that a position falls on.
    #[inline]
    pub fn site_of(&self, position: &[i32]) -> u32 {
        self.shape.site_at(std::array::from_fn(|axis| {
            position.get(axis).copied().unwrap_or(0)
        }))
    }

    /// Whether every particle is where `lattice` has it.
    pub fn fits(&self, lattice: &Lattice) -> bool {
        let (particles, dimension) = (lattice.particles as usize, lattice.shape.dimension());
        self.shape == lattice.shape
            && (self.positions.len(), self.way_back.len()) == (particles * dimension, particles)
            && self
                .last_hop
                .as_ref()
                .is_none_or(|last_hop| last_hop.len() == particles)
            && self.hops < 1 << 63
            && self.returns <= self.hops
            && (0..)
                .zip(self.positions.chunks(dimension))
                .all(|(label, position)| lattice.label(self.site_of(position)) == label)
    }
}
