//! ΔE of each of a void's moves, in plain code.

use std::array::from_fn;
use std::hint::select_unpredictable;

use crate::engine::kernel::KernelParams;
use crate::engine::kernel::bonds::Planted;
use crate::engine::kernel::cache::Labels;
use crate::engine::layout::Around;
use crate::engine::surroundings::{bits_left_behind, bits_of_neighbours, broken_direction};
use crate::model::{BondStore, Bonds, Direction, PairBonds, hashed};

/// The words of the bonds around one void. In each array, entry d belongs to the void's neighbour in
/// direction d, its *mover*.
pub(super) trait BondWords<const Z: usize> {
    /// The word of one bond of each mover, from where it is or, if it `has_moved`, from the void's site.
    fn words(&self, has_moved: bool, directions: [Direction; Z], partners: [u32; Z]) -> [u32; Z];
}

pub(super) struct HashedWords<'a, const Z: usize> {
    keys: [&'a [u32; Z]; Z],
    movers: [u32; Z],
    label_factors: [u32; 2],
}

impl<'a, const Z: usize> HashedWords<'a, Z> {
    #[inline(always)]
    pub fn new(
        keys: &'a [[u32; Z]],
        label_factors: [u32; 2],
        around: Around<'_, Z>,
        movers: [u32; Z],
    ) -> Self {
        Self {
            keys: from_fn(|mover| &keys[around.neighbour(Direction(mover as u8)) as usize]),
            movers,
            label_factors,
        }
    }
}

impl<const Z: usize> BondWords<Z> for HashedWords<'_, Z> {
    #[inline(always)]
    fn words(&self, has_moved: bool, directions: [Direction; Z], partners: [u32; Z]) -> [u32; Z] {
        let mut words = [0; Z];
        for (mover, direction) in directions.into_iter().enumerate() {
            let key = if has_moved {
                self.keys[direction.index()][direction.opposite().index()]
            } else {
                self.keys[mover][direction.index()]
            };
            let end = direction.index() % 2;
            words[mover] = key
                .wrapping_add(self.movers[mover].wrapping_mul(self.label_factors[end]))
                .wrapping_add(partners[mover].wrapping_mul(self.label_factors[end ^ 1]));
        }
        for word in &mut words {
            *word = hashed::mix(*word);
        }
        words
    }
}

pub(super) struct PairWords<'a, const Z: usize> {
    key: u64,
    movers: [u32; Z],
    planted: [&'a Planted<Z>; Z],
}

impl<'a, const Z: usize> PairWords<'a, Z> {
    #[inline(always)]
    pub fn new(key: u64, planted: &'a [Planted<Z>], movers: [u32; Z]) -> Self {
        Self {
            key,
            movers,
            planted: movers.map(|mover| &planted[mover as usize]),
        }
    }
}

impl<const Z: usize> BondWords<Z> for PairWords<'_, Z> {
    #[inline(always)]
    fn words(&self, _: bool, _: [Direction; Z], partners: [u32; Z]) -> [u32; Z] {
        let mut words = [0; Z];
        for (mover, partner) in partners.into_iter().enumerate() {
            let hashed = PairBonds::hash(self.key, self.movers[mover], partner);
            words[mover] = self.planted[mover].word(partner, hashed);
        }
        words
    }
}

/// The labels of the void's neighbours.
#[inline(always)]
pub(super) fn movers<const Z: usize>(labels: &Labels<Z>) -> [u32; Z] {
    let bits = const { bits_of_neighbours::<Z>() };
    from_fn(|mover| labels.as_flattened()[bits[mover]])
}

/// Each mover's ΔE. `energy` turns a word into an energy.
#[inline(always)]
pub(super) fn energy_changes<const Z: usize>(
    labels: &Labels<Z>,
    particles: u32,
    words: impl BondWords<Z>,
    energy: impl Fn(u32) -> i32,
) -> [i32; Z] {
    let mut changes = [0; Z];
    // A loop would not be unrolled, and would look up every direction.
    add_slot::<0, Z>(&mut changes, labels, particles, &words, &energy);
    add_slot::<1, Z>(&mut changes, labels, particles, &words, &energy);
    add_slot::<2, Z>(&mut changes, labels, particles, &words, &energy);
    if Z == 6 {
        add_slot::<3, Z>(&mut changes, labels, particles, &words, &energy);
        add_slot::<4, Z>(&mut changes, labels, particles, &words, &energy);
    }
    changes
}

/// Adds the energy of the bond that each mover forms in `SLOT`, less that of the one it breaks.
#[inline(always)]
fn add_slot<const SLOT: usize, const Z: usize>(
    changes: &mut [i32; Z],
    labels: &Labels<Z>,
    particles: u32,
    words: &impl BondWords<Z>,
    energy: impl Fn(u32) -> i32,
) {
    let (movers, bits) = (movers(labels), const { bits_left_behind::<Z>()[SLOT] });
    let broken: [_; Z] = from_fn(|mover| broken_direction::<Z>(SLOT, mover));
    let formed = from_fn(|mover| broken[mover].opposite());
    let left: [_; Z] = from_fn(|mover| labels.as_flattened()[bits[mover]]);
    let met: [_; Z] = from_fn(|mover| movers[formed[mover].index()]);
    let (before, after) = (
        words.words(false, broken, left),
        words.words(true, formed, met),
    );
    let bond = |word, partner| select_unpredictable(partner < particles, energy(word), 0);
    for mover in 0..Z {
        changes[mover] += bond(after[mover], met[mover]) - bond(before[mover], left[mover]);
    }
}

/// The same for any store. A lazy map draws each word when it is first asked for, so which words
/// this asks for, and in what order, is part of the trajectory.
pub(super) fn energy_changes_from_store<const Z: usize>(
    store: &mut Bonds,
    params: &KernelParams,
    labels: &[u32],
    around: Around<'_, Z>,
) -> [i32; Z] {
    let layout = around.layout();
    // The energy of a particle in the middle of `around`, without the other end of its hop.
    let mut energy_at = |around: Around<'_, Z>, particle, skipped| {
        let (here, mut energy) = (layout.site_of(around.cell()), 0);
        for direction in (0..Z as u8)
            .map(Direction)
            .filter(|&direction| direction != skipped)
        {
            let partner = labels[around.neighbour(direction) as usize];
            // Beyond a wall, a particle finds itself.
            if partner < params.particles && partner != particle {
                let there = layout.site_of(around.neighbour(direction));
                let word = store.word_towards(direction, (here, particle), (there, partner));
                energy += params.quantiles.energy(word);
            }
        }
        energy
    };
    from_fn(|direction| {
        let direction = Direction(direction as u8);
        let start = around.neighbour(direction);
        match labels[start as usize] {
            mover if mover < params.mobile => {
                energy_at(around, mover, direction)
                    - energy_at(layout.around(start), mover, direction.opposite())
            }
            _ => 0,
        }
    })
}
