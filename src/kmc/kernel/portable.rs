//! The kernel in plain code, for any processor and any bond store.

use std::array::from_fn;

use super::{Kernel, KernelParams, Moves, Sums, VoidRates, WeightLaw};
use crate::kmc::crowding::surroundings;
use crate::kmc::layout::Around;
use crate::kmc::tree::{Node, WIDTH};
use crate::model::{BondStore, Bonds, Direction};

pub(super) struct Portable<'a, const Z: usize> {
    bonds: &'a mut Bonds,
    params: &'a KernelParams,
    latest: VoidRates<Z>,
}

impl<'a, const Z: usize> Portable<'a, Z> {
    pub fn new(bonds: &'a mut Bonds, params: &'a KernelParams) -> Self {
        Self {
            bonds,
            params,
            latest: VoidRates::NONE,
        }
    }

    /// The energy of `particle`'s bonds if it were in the middle of `around`, leaving out the
    /// direction of the other end of its hop.
    fn energy_at(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        particle: u32,
        skipped: Direction,
    ) -> i32 {
        let (layout, mut energy) = (around.layout(), 0);
        let here = layout.site_of(around.cell());
        for direction in directions::<Z>().filter(|&direction| direction != skipped) {
            let partner = labels[around.neighbour(direction) as usize];
            if partner < self.params.particles {
                let there = layout.site_of(around.neighbour(direction));
                let draw = self
                    .bonds
                    .word_towards(direction, (here, particle), (there, partner));
                energy += self.params.quantiles.energy(draw);
            }
        }
        energy
    }
}

fn directions<const Z: usize>() -> impl Iterator<Item = Direction> {
    (0..Z as u8).map(Direction)
}

impl<const Z: usize> Kernel<Z> for Portable<'_, Z> {
    type Sums = PortableSums;

    fn sums(&self) -> PortableSums {
        PortableSums
    }

    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        let mut moves = Moves::default();
        for direction in directions::<Z>() {
            let mover = labels[around.neighbour(direction) as usize];
            moves.movers[direction.index()] = mover;
            if mover < self.params.mobile {
                let start = around.layout().around(around.neighbour(direction));
                let change = self.energy_at(labels, around, mover, direction)
                    - self.energy_at(labels, start, mover, direction.opposite());
                moves.energy_changes[direction.index()] = change as u32;
            }
        }
        let is_void = |bit| labels[around.surrounding(bit) as usize] >= self.params.particles;
        let bits = (0..surroundings::<Z>().len()).rev().map(is_void);
        moves.nearby_voids = bits.fold(0, |mask, bit| (mask << 1) | u32::from(bit));
        moves
    }

    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z> {
        let changes = from_fn(|direction| moves.energy_changes[direction] as i32);
        let weight = |direction: usize| {
            if moves.movers[direction] < self.params.mobile {
                law.weight(changes[direction])
            } else {
                0
            }
        };
        VoidRates::new(from_fn(weight), changes, moves.nearby_voids)
    }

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
}

#[derive(Clone, Copy)]
pub(in crate::kmc) struct PortableSums;

impl Sums for PortableSums {
    #[inline(always)]
    fn count_up_to<const N: usize>(self, sums: &[u64; N], target: u64) -> usize {
        sums.iter().filter(|&&sum| sum <= target).count()
    }

    #[inline(always)]
    fn count_above<const N: usize>(self, nodes: &[Node; N], target: u32) -> usize {
        let above = |node: &Node| {
            node.0
                .iter()
                .map(|&sum| u32::from(sum > target))
                .sum::<u32>()
        };
        nodes.iter().map(above).sum::<u32>() as usize
    }

    #[inline(always)]
    fn add_before<const N: usize>(self, nodes: &mut [Node; N], child: usize, change: u32) {
        for (first, node) in (0..).step_by(WIDTH).zip(nodes) {
            for (other, sum) in (first..).zip(&mut node.0) {
                *sum = sum.wrapping_add(if other < child as u32 { change } else { 0 });
            }
        }
    }
}
