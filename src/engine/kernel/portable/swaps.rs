//! The moves of a swapping particle, in plain code. See [`kernel::swaps`](crate::engine::kernel::swaps).

use std::array::from_fn;

use super::moves::{self, HashedWords, PairWords, energy_changes};
use super::{Portable, labels_around, with_terms};
use crate::engine::kernel::Moves;
use crate::engine::kernel::bonds::LocalBonds;
use crate::engine::kernel::cache::Labels;
use crate::engine::kernel::swaps::{DefectKernel, NO_MOVER};
use crate::engine::layout::Around;
use crate::engine::surroundings::surroundings;
use crate::model::{BondStore, Direction, hashed};

impl<const Z: usize> DefectKernel<Z> for Portable<'_, Z> {
    #[inline(never)]
    fn defect_moves(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        swapping: u32,
    ) -> (Moves, u32) {
        let (own, near) = (
            labels[around.cell() as usize],
            labels_around(labels, around),
        );
        let mut moves = if own < swapping {
            self.swaps(labels, around, own, near)
        } else {
            self.moves_in(labels, around, &near)
        };
        let mut nearby_swapping = 0;
        for (bit, &label) in near.as_flattened()[..surroundings::<Z>().len()]
            .iter()
            .enumerate()
        {
            moves.nearby_voids |= u32::from(label >= self.params.particles) << bit;
            nearby_swapping |= u32::from(label < swapping) << bit;
        }
        (moves, nearby_swapping)
    }
}

impl<const Z: usize> Portable<'_, Z> {
    /// The moves of the particle `own`, which `near` surrounds.
    fn swaps(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        own: u32,
        mut near: Labels<Z>,
    ) -> Moves {
        let surrounding = near;
        for label in near.as_flattened_mut() {
            *label = if *label == own { NO_MOVER } else { *label };
        }
        let neighbours: [u32; Z] =
            from_fn(|i| labels[around.neighbour(Direction(i as u8)) as usize]);
        let partners = moves::movers(&near).map(|label| if label < own { NO_MOVER } else { label });
        let (params, particles) = (self.params, self.params.particles);
        let energy = |word| params.quantiles.energy(word);
        let changes: [i32; Z] = match self.bonds {
            LocalBonds::Hashed {
                keys,
                label_factors,
            } => {
                let [of_partners, of_own] = [neighbours, [own; Z]].map(|movers| {
                    let words = HashedWords::new(keys, *label_factors, around, movers);
                    energy_changes(&near, particles, words, energy)
                });
                from_fn(|direction| {
                    let shared = |inner: u32, outer: u32| {
                        let input = keys[around.cell() as usize][direction]
                            .wrapping_add(inner.wrapping_mul(label_factors[direction % 2]))
                            .wrapping_add(outer.wrapping_mul(label_factors[(direction % 2) ^ 1]));
                        energy(hashed::mix(input))
                    };
                    let partner = neighbours[direction];
                    of_partners[direction] - of_own[direction] + shared(partner, own)
                        - shared(own, partner)
                })
            }
            // V_kl does not depend on which of the two is where.
            LocalBonds::Pairs { key, planted } => {
                let [of_partners, of_own] = [neighbours, [own; Z]].map(|movers| {
                    energy_changes(
                        &near,
                        particles,
                        PairWords::new(*key, planted, movers),
                        energy,
                    )
                });
                from_fn(|direction| of_partners[direction] - of_own[direction])
            }
            LocalBonds::InStore => from_fn(|direction| {
                if partners[direction] < params.mobile {
                    self.swap_in_store(labels, around, Direction(direction as u8))
                } else {
                    0
                }
            }),
        };
        let changes = with_terms(changes, params, &surrounding, Some(own));
        let mut moves = Moves::default();
        moves.movers[..Z].copy_from_slice(&partners);
        moves.energy_changes[..Z].copy_from_slice(&changes.map(i32::cast_unsigned));
        moves
    }

    /// ΔE of one swap, for any store. A lazy map draws each word when it is first asked for, so the
    /// order in which this asks is part of the trajectory.
    fn swap_in_store(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        direction: Direction,
    ) -> i32 {
        let (layout, ends) = (
            around.layout(),
            [around.cell(), around.neighbour(direction)],
        );
        let [own, partner] = ends.map(|cell| labels[cell as usize]);
        let mut bond = |direction, [(here, k), (there, l)]: [(u32, u32); 2]| {
            let (here, there) = (layout.site_of(here), layout.site_of(there));
            let word = self.store.word_towards(direction, (here, k), (there, l));
            self.params.quantiles.energy(word)
        };
        let mut change = bond(direction, [(ends[0], partner), (ends[1], own)])
            - bond(direction, [(ends[0], own), (ends[1], partner)]);
        for (end, before, after) in [(ends[0], own, partner), (ends[1], partner, own)] {
            for outward in (0..Z as u8).map(Direction) {
                let cell = layout.around(end).neighbour(outward);
                let third = labels[cell as usize];
                if third < self.params.particles && !ends.contains(&cell) {
                    change += bond(outward, [(end, after), (cell, third)])
                        - bond(outward, [(end, before), (cell, third)]);
                }
            }
        }
        change
    }
}
