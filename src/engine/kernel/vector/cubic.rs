//! All six moves of a void on the cubic lattice. Lane d stands for the mover in direction d, and
//! each vector holds the bonds of one slot; see [`broken_direction`].

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::BondEnergies;
use super::lanes::{lanes, to_array, to_wide_array};
use super::view::{Neighbourhood, View};
use super::words::{BondWords, Factors};
use crate::engine::kernel::bonds::Planted;
use crate::engine::kernel::{Moves, VoidRates, WeightLaw};
use crate::engine::surroundings::{bits_left_behind, broken_direction};

const LEFT_BEHIND: [[usize; 6]; 5] = bits_left_behind();

/// 1 in the lanes where the mover is on the upper site of the bond that it breaks, and else 0.
pub(super) fn mover_end(slot: usize, lane: usize) -> usize {
    broken_direction::<6>(slot, lane).index() % 2
}

#[inline(always)]
pub(super) fn neighbourhood<const Z: usize>(
    arithmetic: &Arithmetic,
    labels: &View<'_, u32, Z>,
) -> Neighbourhood {
    [
        labels.gather(arithmetic, [0, 1, 2, 3, 4, 5]),
        labels.gather(arithmetic, LEFT_BEHIND[0]),
        labels.gather(arithmetic, LEFT_BEHIND[1]),
        labels.gather(arithmetic, LEFT_BEHIND[2]),
    ]
}

/// The partners and the words of the planted pairs of each lane's mover.
#[inline(always)]
pub(super) fn planted<const Z: usize>(
    table: &[Planted<Z>],
    [movers, ..]: Neighbourhood,
) -> [[__m256i; Z]; 2] {
    let entries: [_; 6] = from_fn(|lane| &table[to_array(movers)[lane] as usize]);
    let [mut partners, mut words] = [[lanes([]); Z]; 2];
    for pair in 0..Z {
        partners[pair] = lanes::<6>(from_fn(|lane| entries[lane].partners[pair]));
        words[pair] = lanes::<6>(from_fn(|lane| entries[lane].words[pair]));
    }
    [partners, words]
}

/// The energy of the bond that each mover forms in `SLOT`, less that of the one it breaks.
#[inline(always)]
fn change_in<const SLOT: usize, const Z: usize>(
    arithmetic: &Arithmetic,
    factors: &Factors,
    bonds: (&impl BondWords<Z>, &impl BondEnergies),
    movers: __m256i,
    left_behind: __m256i,
) -> __m256i {
    let broken = |lane: usize| broken_direction::<6>(SLOT, lane).index();
    let [as_broken, as_formed] = [lanes(factors[SLOT][0]), lanes(factors[SLOT][1])];
    let formed = lanes::<6>(from_fn(|lane| broken(lane) as u32 ^ 1));
    let broken_keys = lanes::<6>(from_fn(|lane| bonds.0.keys(lane)[broken(lane)]));
    // SAFETY: `arithmetic` proves the instructions.
    unsafe {
        let formed_keys = _mm256_permutevar8x32_epi32(lanes(bonds.0.keys(Z)), formed);
        let met = _mm256_permutevar8x32_epi32(movers, formed);
        _mm256_sub_epi32(
            arithmetic.energies::<6, Z>(bonds, formed_keys, [movers, as_formed], [met, as_broken]),
            arithmetic.energies::<6, Z>(
                bonds,
                broken_keys,
                [movers, as_broken],
                [left_behind, as_formed],
            ),
        )
    }
}

#[inline(always)]
pub(super) fn moves<const Z: usize>(
    arithmetic: &Arithmetic,
    factors: &Factors,
    bonds: (&impl BondWords<Z>, &impl BondEnergies),
    labels: &View<'_, u32, Z>,
    neighbourhood: Neighbourhood,
) -> Moves {
    let movers = neighbourhood[0];
    let slots = [
        change_in::<0, Z>(arithmetic, factors, bonds, movers, neighbourhood[1]),
        change_in::<1, Z>(arithmetic, factors, bonds, movers, neighbourhood[2]),
        change_in::<2, Z>(arithmetic, factors, bonds, movers, neighbourhood[3]),
        change_in::<3, Z>(
            arithmetic,
            factors,
            bonds,
            movers,
            labels.gather(arithmetic, LEFT_BEHIND[3]),
        ),
        change_in::<4, Z>(
            arithmetic,
            factors,
            bonds,
            movers,
            labels.gather(arithmetic, LEFT_BEHIND[4]),
        ),
    ];
    let mut nearby_voids = 0;
    for (row, labels) in neighbourhood.into_iter().enumerate() {
        nearby_voids |= arithmetic.voids_among(labels) << (6 * row);
    }
    let mut changes = lanes([]);
    for slot in slots {
        // SAFETY: `arithmetic` proves the instructions.
        changes = unsafe { _mm256_add_epi32(changes, slot) };
    }
    Moves {
        energy_changes: to_array(changes),
        movers: to_array(movers),
        nearby_voids,
    }
}

#[inline(always)]
pub(super) fn weigh<const Z: usize>(
    arithmetic: &Arithmetic,
    law: &WeightLaw,
    moves: &Moves,
) -> VoidRates<Z> {
    let (changes, movers) = (lanes(moves.energy_changes), lanes(moves.movers));
    let swap_pairs = _mm256_shuffle_epi32::<0b01_00_11_10>;
    // SAFETY: `arithmetic` proves the instructions.
    let swapped = unsafe { (swap_pairs(changes), swap_pairs(movers)) };
    let weights = to_wide_array([
        arithmetic.weights(law, changes, movers),
        arithmetic.weights(law, swapped.0, swapped.1),
    ]);
    VoidRates::new(
        from_fn(|direction| weights[[0, 1, 4, 5, 2, 3][direction]]),
        from_fn(|direction| moves.energy_changes[direction] as i32),
        moves.nearby_voids,
    )
}
