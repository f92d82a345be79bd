//! The bonds of a store, arranged so that all that a void needs lies in a few cache lines.

use crate::engine::layout::Layout;
use crate::model::{Bonds, PairBonds, Store};
use crate::sys::{Aligned, aligned};

/// The planted pairs that one particle is part of, by the direction in which each partner started.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Planted<const Z: usize> {
    /// No label is `u32::MAX`, which stands where there was no partner.
    pub partners: [u32; Z],
    pub words: [u32; Z],
}

impl<const Z: usize> Planted<Z> {
    /// The word of a bond with `partner`, which is `hashed` unless the pair is planted.
    #[inline(always)]
    pub fn word(&self, partner: u32, hashed: u32) -> u32 {
        let pairs = self.partners.iter().zip(self.words);
        pairs.fold(hashed, |word, (&known, planted)| {
            std::hint::select_unpredictable(known == partner, planted, word)
        })
    }
}

pub(super) enum LocalBonds<const Z: usize> {
    Hashed {
        /// For each cell, the key of its bond in each direction.
        keys: Aligned<[u32; Z]>,
        label_factors: [u32; 2],
    },
    Pairs {
        key: u64,
        /// By number. Voids have entries too, so that no look-up needs a test.
        planted: Aligned<Planted<Z>>,
    },
    /// Each word is asked of the store. Tables and lazy maps are too large to copy, and the portable
    /// kernel leaves it to the store to turn labels into numbers.
    InStore,
}

impl<const Z: usize> LocalBonds<Z> {
    pub fn new(bonds: &Bonds, layout: &Layout<Z>) -> Self {
        match &bonds.store {
            Store::Hashed(store) => {
                let cells = layout.by_site(|cell| cell);
                let mut keys = aligned([0; Z], layout.cells());
                for bond in layout.geometry.bonds() {
                    let key = store.key(bond.lower, bond.axis);
                    keys[cells[bond.lower as usize] as usize][2 * bond.axis] = key;
                    keys[cells[bond.upper as usize] as usize][2 * bond.axis + 1] = key;
                }
                Self::Hashed {
                    keys,
                    label_factors: store.label_factors,
                }
            }
            Store::Pairs(store) => Self::Pairs {
                key: store.key,
                planted: by_number(store, layout.geometry.shape().sites() as usize),
            },
            Store::Lazy(_) | Store::Tables(_) => Self::InStore,
        }
    }
}

fn by_number<const Z: usize>(store: &PairBonds, labels: usize) -> Aligned<Planted<Z>> {
    let none = Planted {
        partners: [u32::MAX; Z],
        words: [0; Z],
    };
    let mut table = aligned(none, labels);
    for (axis, [k, l, word]) in store.planted_by_axis() {
        for (particle, partner, direction) in [(k, l, 2 * axis), (l, k, 2 * axis + 1)] {
            let entry = &mut table[particle as usize];
            (entry.partners[direction], entry.words[direction]) = (partner, word);
        }
    }
    table
}
