//! Any kernel, adapted to walls and to the vacuum above a film.
//!
//! The [`Layout`] already keeps hops and bonds from crossing a wall. This adds the wall energy, and
//! takes out of a void's nearby voids all that a hop cannot disturb.

use std::array::from_fn;

use super::{Kernel, KernelParams, KernelTask, Moves, Void, VoidRates, WeightLaw};
use crate::engine::layout::{Around, Layout, Placement};
use crate::engine::surroundings::{bits_of_neighbours, surroundings};
use crate::model::{Direction, Geometry};

/// The bits of a site's neighbours are among the lowest seven of its surroundings.
const PATTERNS: usize = 1 << 7;

pub(super) struct Confinement {
    /// In the units of the bonds.
    wall_energy: i32,
    /// Labels from here on are voids.
    particles: u32,
    /// By the low bits of a mask of voids, the surroundings that matter: the neighbours, and the
    /// sites beside a neighbouring particle. A site that can only be reached through voids is in no
    /// bond that a move breaks or forms. That holds both ways, so two voids that leave each other
    /// out never need each other's news.
    relevant: [u32; PATTERNS],
}

impl Confinement {
    /// `None` for a periodic bulk.
    pub fn new<const Z: usize>(geometry: Geometry, params: &KernelParams) -> Option<Box<Self>> {
        geometry.has_layers().then(|| {
            Box::new(Self {
                wall_energy: params.quantiles.in_units(geometry.wall_energy()),
                particles: params.particles,
                relevant: from_fn(relevant::<Z>),
            })
        })
    }

    /// The surroundings that are in the box and matter, given the bits of those with voids.
    #[inline(always)]
    pub fn relevant<const Z: usize>(&self, around: Around<'_, Z>, voids: u32) -> u32 {
        around.layout().placement(around.cell()).inside & self.relevant[voids as usize % PATTERNS]
    }

    /// A particle comes down into layer 0, or up out of it into layer 1.
    #[inline(always)]
    pub fn add_wall_energy<const Z: usize>(
        &self,
        kernel: &impl Kernel<Z>,
        around: Around<'_, Z>,
        moves: &mut Moves,
    ) {
        let Placement { layer, .. } = around.layout().placement(around.cell());
        let mut added = [0; 8];
        added[kernel.lane(Z - 2)] = if layer == 0 { self.wall_energy } else { 0 };
        added[kernel.lane(Z - 1)] = if layer == 1 { -self.wall_energy } else { 0 };
        for (change, added) in moves.energy_changes.iter_mut().zip(added) {
            *change = change.wrapping_add_signed(added);
        }
    }

    /// `task`, on a kernel that keeps to this.
    pub fn apply_to<T>(&self, task: T) -> ConfinedTask<'_, T> {
        ConfinedTask(self, task)
    }
}

/// The mask of a site's neighbours.
const fn neighbours<const Z: usize>() -> u32 {
    let (bits, mut mask, mut direction) = (bits_of_neighbours::<Z>(), 0, 0);
    while direction < Z {
        mask |= 1 << bits[direction];
        direction += 1;
    }
    mask
}

fn relevant<const Z: usize>(voids: usize) -> u32 {
    let mut mask = 0;
    for (direction, neighbour) in (0..).map(Direction).zip(bits_of_neighbours::<Z>()) {
        let (step, reach) = (direction.vector(), i32::from((voids >> neighbour) & 1 == 0));
        for (bit, offset) in surroundings::<Z>().iter().enumerate() {
            let distance: i32 = (0..3).map(|axis| (offset[axis] - step[axis]).abs()).sum();
            mask |= u32::from(distance <= reach) << bit;
        }
    }
    mask
}

pub(super) struct ConfinedTask<'a, T>(&'a Confinement, T);

impl<T: KernelTask<Z>, const Z: usize> KernelTask<Z> for ConfinedTask<'_, T> {
    type Output = T::Output;

    #[inline(always)]
    fn run(self, kernel: impl Kernel<Z>) -> T::Output {
        self.1.run(Confined {
            kernel,
            confinement: self.0,
            latest: VoidRates::NONE,
        })
    }
}

/// It uses no rate cache.
struct Confined<'a, K, const Z: usize> {
    kernel: K,
    confinement: &'a Confinement,
    latest: VoidRates<Z>,
}

impl<K: Kernel<Z>, const Z: usize> Kernel<Z> for Confined<'_, K, Z> {
    type Sums = K::Sums;

    #[inline(always)]
    fn sums(&self) -> K::Sums {
        self.kernel.sums()
    }

    #[inline(always)]
    fn lane(&self, direction: usize) -> usize {
        self.kernel.lane(direction)
    }

    #[inline(always)]
    fn is_in_vacuum(&self, nearby_voids: u32) -> bool {
        !nearby_voids & const { neighbours::<Z>() } == 0
    }

    #[inline(always)]
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        // A particle of the vapour leaves 2d − 1 such voids behind at every hop.
        let mut lowest = u32::MAX;
        for direction in 0..Z as u8 {
            lowest = lowest.min(labels[around.neighbour(Direction(direction)) as usize]);
        }
        if lowest >= self.confinement.particles {
            return Moves {
                movers: [lowest; 8],
                nearby_voids: self
                    .confinement
                    .relevant(around, const { neighbours::<Z>() }),
                ..Moves::default()
            };
        }
        let mut moves = self.kernel.moves(labels, around);
        moves.nearby_voids &= self.confinement.relevant(around, moves.nearby_voids);
        self.confinement
            .add_wall_energy(&self.kernel, around, &mut moves);
        moves
    }

    #[inline(always)]
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z> {
        if self.is_in_vacuum(moves.nearby_voids) {
            VoidRates {
                nearby_voids: moves.nearby_voids,
                ..VoidRates::NONE
            }
        } else {
            self.kernel.weigh(law, moves)
        }
    }

    #[inline(always)]
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        _: u16,
    ) -> &VoidRates<Z> {
        let moves = self.moves(labels, around);
        self.latest = self.weigh(law, &moves);
        &self.latest
    }

    #[inline(always)]
    fn prefetches(&self) -> bool {
        self.kernel.prefetches()
    }

    #[inline(always)]
    fn note_move(&mut self, voids: &[Void], number: u32) {
        self.kernel.note_move(voids, number);
    }

    #[inline(always)]
    fn prefetch(&mut self, layout: &Layout<Z>, labels: &[u32], voids: &[Void], number: u32) {
        self.kernel.prefetch(layout, labels, voids, number);
    }
}
