//! ΔE of each of a void's moves, in plain code.

use std::array::from_fn;

use crate::kmc::kernel::KernelParams;
use crate::kmc::kernel::bonds::Planted;
use crate::kmc::kernel::cache::Labels;
use crate::kmc::layout::Around;
use crate::kmc::surroundings::{bits_left_behind, bits_of_neighbours, broken_direction};
use crate::model::{BondStore, Bonds, Direction, PairBonds, hashed};

/// The words of the bonds around one void. Its neighbours, the movers, are named by their directions.
pub(super) trait BondWords {
    /// The word of the bond that `mover` has towards `partner` in `direction`, from where it is or,
    /// if it `has_moved`, from the void's site.
    fn word(&self, mover: usize, has_moved: bool, direction: Direction, partner: u32) -> u32;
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

impl<const Z: usize> BondWords for HashedWords<'_, Z> {
    #[inline(always)]
    fn word(&self, mover: usize, has_moved: bool, direction: Direction, partner: u32) -> u32 {
        let key = match has_moved {
            true => self.keys[direction.index()][direction.opposite().index()],
            false => self.keys[mover][direction.index()],
        };
        let end = direction.index() % 2;
        let labels = self.movers[mover]
            .wrapping_mul(self.label_factors[end])
            .wrapping_add(partner.wrapping_mul(self.label_factors[end ^ 1]));
        hashed::mix(key.wrapping_add(labels))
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

impl<const Z: usize> BondWords for PairWords<'_, Z> {
    #[inline(always)]
    fn word(&self, mover: usize, _: bool, _: Direction, partner: u32) -> u32 {
        self.planted[mover].word(
            partner,
            PairBonds::hash(self.key, self.movers[mover], partner),
        )
    }
}

/// The labels of the void's neighbours.
#[inline(always)]
pub(super) fn movers<const Z: usize>(labels: &Labels<Z>) -> [u32; Z] {
    let bits = const { bits_of_neighbours::<Z>() };
    from_fn(|mover| labels.as_flattened()[bits[mover]])
}

/// Each mover's ΔE, without a branch. `energy` turns a word into an energy.
#[inline(always)]
pub(super) fn energy_changes<const Z: usize>(
    labels: &Labels<Z>,
    particles: u32,
    words: impl BondWords,
    energy: impl Fn(u32) -> i32,
) -> [i32; Z] {
    let (movers, mut changes) = (movers(labels), [0; Z]);
    let slots: [[usize; Z]; 5] = const { bits_left_behind::<Z>() };
    for (slot, left_behind) in slots.into_iter().enumerate().take(Z - 1) {
        for mover in 0..Z {
            let bond = |has_moved, direction, partner| {
                let energy = energy(words.word(mover, has_moved, direction, partner));
                std::hint::select_unpredictable(partner < particles, energy, 0)
            };
            let broken = broken_direction::<Z>(slot, mover);
            let formed = broken.opposite();
            changes[mover] += bond(true, formed, movers[formed.index()])
                - bond(false, broken, labels.as_flattened()[left_behind[mover]]);
        }
    }
    changes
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
            if partner < params.particles {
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
