//! The kernel in plain code, for any processor and any bond store.

mod moves;
mod swaps;

use std::array::from_fn;

use super::bonds::LocalBonds;
use super::cache::{self, Entry, Labels, RateCache};
use super::sums::PortableSums;
use super::{Kernel, KernelParams, Moves, VoidRates, WeightLaw};
use crate::engine::layout::Around;
use crate::engine::surroundings::surroundings;
use crate::model::Bonds;
use moves::{HashedWords, PairWords, energy_changes, energy_changes_from_store};

pub(super) struct Portable<'a, const Z: usize> {
    store: &'a mut Bonds,
    bonds: &'a LocalBonds<Z>,
    cache: &'a mut RateCache<Z>,
    uses_cache: bool,
    params: &'a KernelParams,
    /// See [`Quantiles::as_shift`](crate::model::Quantiles::as_shift). It is `None` if there is more to add.
    one_band: Option<(i32, u32)>,
    latest: VoidRates<Z>,
}

impl<'a, const Z: usize> Portable<'a, Z> {
    pub fn new(
        store: &'a mut Bonds,
        bonds: &'a LocalBonds<Z>,
        cache: &'a mut RateCache<Z>,
        params: &'a KernelParams,
    ) -> Self {
        Self {
            store,
            bonds,
            uses_cache: cache.is_in_use(),
            cache,
            params,
            one_band: (params.quantiles.as_shift()).filter(|_| params.terms.is_none()),
            latest: VoidRates::NONE,
        }
    }

    /// `near` holds those of the `labels` that surround the void.
    #[inline(never)]
    fn moves_in(&mut self, labels: &[u32], around: Around<'_, Z>, near: &Labels<Z>) -> Moves {
        let (movers, particles) = (moves::movers(near), self.params.particles);
        let params = self.params;
        let any_g = |word| params.quantiles.energy(word);
        let with_terms = |changes| with_terms(changes, params, near, None);
        let changes = match self.bonds {
            LocalBonds::Hashed {
                keys,
                label_factors,
            } => {
                let words = HashedWords::new(keys, *label_factors, around, movers);
                match self.one_band {
                    Some((lowest, shift)) => energy_changes(near, particles, words, |word| {
                        lowest + word.unbounded_shr(shift) as i32
                    }),
                    None => with_terms(energy_changes(near, particles, words, any_g)),
                }
            }
            LocalBonds::Pairs { key, planted } => {
                let words = PairWords::new(*key, planted, movers);
                with_terms(energy_changes(near, particles, words, any_g))
            }
            LocalBonds::InStore => with_terms(energy_changes_from_store(
                self.store, params, labels, around,
            )),
        };
        let mut moves = Moves::default();
        moves.movers[..Z].copy_from_slice(&movers);
        moves.energy_changes[..Z].copy_from_slice(&changes.map(i32::cast_unsigned));
        for (bit, &label) in near.as_flattened()[..surroundings::<Z>().len()]
            .iter()
            .enumerate()
        {
            moves.nearby_voids |= u32::from(label >= particles) << bit;
        }
        moves
    }
}

/// The `changes` of the bonds' V, with those of any pair energies and field.
fn with_terms<const Z: usize>(
    changes: [i32; Z],
    params: &KernelParams,
    near: &Labels<Z>,
    swapping: Option<u32>,
) -> [i32; Z] {
    let Some(terms) = &params.terms else {
        return changes;
    };
    let added = terms.changes(near, swapping);
    from_fn(|direction| changes[direction].wrapping_add(added[direction]))
}

#[inline(always)]
fn labels_around<const Z: usize>(labels: &[u32], around: Around<'_, Z>) -> Labels<Z> {
    let mut near = [[0; Z]; 4];
    for (bit, label) in near.as_flattened_mut()[..surroundings::<Z>().len()]
        .iter_mut()
        .enumerate()
    {
        *label = labels[around.surrounding(bit) as usize];
    }
    near
}

impl<const Z: usize> Kernel<Z> for Portable<'_, Z> {
    type Sums = PortableSums;

    fn sums(&self) -> PortableSums {
        PortableSums
    }

    #[inline(always)]
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        self.moves_in(labels, around, &labels_around(labels, around))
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

    #[inline(always)]
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &VoidRates<Z> {
        let (near, index) = (
            labels_around(labels, around),
            cache::index(around.cell(), hint),
        );
        let entry = &self.cache.entries[index];
        if self.uses_cache && entry.is_for(around.cell(), law) && entry.labels == near {
            return &self.cache.entries[index].rates;
        }
        let moves = self.moves_in(labels, around, &near);
        self.latest = self.weigh(law, &moves);
        if self.uses_cache {
            self.cache.misses += 1;
            self.cache.entries[index] = Entry::new(self.latest, around.cell(), law, near);
        }
        &self.latest
    }

    fn uses_cache(&self) -> bool {
        self.uses_cache
    }
}
