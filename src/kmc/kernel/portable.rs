//! The kernel in plain code, for any processor and any bond store.

use super::{Kernel, Species, Sums, Void, WeightLaw};
use crate::kmc::grid::Grid;
use crate::kmc::tree::Node;
use crate::model::{BondStore, Bonds, Direction};

pub(super) struct Portable<'a> {
    pub bonds: &'a mut Bonds,
    pub species: &'a Species,
}

impl Portable<'_> {
    /// The energy of `particle`'s bonds if it were on `place`, leaving out the direction of the
    /// other end of its hop.
    fn energy_at<const Z: usize>(
        &mut self,
        grid: &Grid<Z>,
        particle: u32,
        place: u32,
        skipped: Direction,
    ) -> i32 {
        let mut energy = 0;
        for direction in directions::<Z>().filter(|&direction| direction != skipped) {
            let neighbour = grid.neighbour(place, direction);
            let partner = grid.label(neighbour);
            if partner < self.species.particles {
                let (here, there) = (grid.sites[place as usize], grid.sites[neighbour as usize]);
                energy += self.species.quantiles.energy(self.bonds.word_towards(
                    direction,
                    (here, particle),
                    (there, partner),
                ));
            }
        }
        energy
    }
}

fn directions<const Z: usize>() -> impl Iterator<Item = Direction> {
    (0..Z as u8).map(Direction)
}

impl<const Z: usize> Kernel<Z> for Portable<'_> {
    fn survey(&mut self, grid: &Grid<Z>, law: &WeightLaw, place: u32, _: u32, void: &mut Void<Z>) {
        *void = Void {
            place,
            crowding: grid.crowding(place, self.species.particles),
            edition: law.edition,
            ..Void::NONE
        };
        let mut total = 0;
        for direction in directions::<Z>() {
            let neighbour = grid.neighbour(place, direction);
            let mover = grid.label(neighbour);
            if mover < self.species.mobile {
                let change = self.energy_at(grid, mover, place, direction)
                    - self.energy_at(grid, mover, neighbour, direction.opposite());
                void.energy_changes[direction.index()] = change;
                total += law.weight(change);
            }
            void.weights[direction.index()] = total;
        }
    }
}

/// The sums need none of the kernel's state.
pub(in crate::kmc) trait PlainSums {}

impl PlainSums for Portable<'_> {}

#[cfg(test)]
pub(in crate::kmc) struct PortableSums;

#[cfg(test)]
impl PlainSums for PortableSums {}

impl<T: PlainSums> Sums for T {
    #[inline(always)]
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize {
        sums.iter().filter(|&&sum| sum <= target).count()
    }

    #[inline(always)]
    fn count_below(&self, node: &Node, target: u32) -> usize {
        node.0
            .iter()
            .map(|&sum| u32::from(sum < target))
            .sum::<u32>() as usize
    }

    #[inline(always)]
    fn add_after(&self, node: &mut Node, child: usize, change: u32) {
        for (other, sum) in (0..).zip(&mut node.0) {
            *sum = sum.wrapping_add(if other > child as u32 { change } else { 0 });
        }
    }
}
