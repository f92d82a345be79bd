//! The kernel in plain code, for any processor and any bond store.

use super::{Cell, Kernel, Species, Sums, VOID_MARK, WeightLaw};
use crate::kmc::tree::Node;
use crate::model::{BondStore, Bonds, Direction, Quantiles};

pub(in crate::kmc) struct Portable<'a> {
    pub bonds: &'a mut Bonds,
    pub species: &'a Species,
}

impl Portable<'_> {
    #[inline(always)]
    fn bond(
        &mut self,
        cells: &[Cell],
        particle: u32,
        site: u32,
        direction: usize,
        neighbour: u32,
    ) -> i32 {
        let partner = cells[neighbour as usize].label;
        if partner >= self.species.particles || partner == particle {
            return VOID_MARK;
        }
        let word = self.bonds.word_towards(
            Direction(direction as u8),
            (site, particle),
            (neighbour, partner),
        );
        self.species.quantiles.energy(word)
    }
}

impl<const Z: usize> Kernel<Z> for Portable<'_> {
    #[inline(always)]
    fn bonds(&mut self, cells: &[Cell], particle: u32, site: u32, around: &[u32; Z]) -> [i32; Z] {
        std::array::from_fn(|direction| {
            self.bond(cells, particle, site, direction, around[direction])
        })
    }

    fn weights(
        &mut self,
        cells: &[Cell],
        law: &WeightLaw,
        site: u32,
        around: &[u32; Z],
    ) -> [u64; Z] {
        let mut total = 0;
        around.map(|neighbour| {
            let mover = cells[neighbour as usize];
            if mover.label < self.species.mobile {
                let arrived: i32 = self.bonds(cells, mover.label, site, around).iter().sum();
                total += law.weight(
                    (arrived & !Quantiles::SPARE_BITS) - (mover.energy & !Quantiles::SPARE_BITS),
                );
            }
            total
        })
    }
}

impl Sums for Portable<'_> {
    #[inline(always)]
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize {
        PortableSums.count_up_to(sums, target)
    }

    #[inline(always)]
    fn add_after(&self, node: &mut Node, child: usize, change: u64) {
        PortableSums.add_after(node, child, change);
    }
}

pub(in crate::kmc) struct PortableSums;

impl Sums for PortableSums {
    #[inline(always)]
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize {
        sums.iter().filter(|&&sum| sum <= target).count()
    }

    #[inline(always)]
    fn add_after(&self, node: &mut Node, child: usize, change: u64) {
        for (other, sum) in node.0.iter_mut().enumerate() {
            *sum = sum.wrapping_add(if other > child { change } else { 0 });
        }
    }
}
