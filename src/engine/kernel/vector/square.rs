//! All four moves of a void on the square lattice, whose 24 bonds fill three vectors.
//!
//! Sites are named by the compass, with E for +x and N for +y. In all three vectors the lanes
//! belong to the movers `E W E W N S N S`:
//!
//! | Bonds | Their partners |
//! |---|---|
//! | Along the hop: the outer ones break, the inner ones form | `EE E W WW NN N S SS` |
//! | Across the hop, breaking | `NE NW SE SW NE SE NW SW` |
//! | Across the hop, forming | `N N S S E E W W` |

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::BondEnergies;
use super::lanes::{lanes, opaque, to_array, to_wide_array};
use super::view::{Neighbourhood, View};
use super::words::{BondWords, Factors};
use crate::engine::kernel::bonds::Planted;
use crate::engine::kernel::{Moves, VoidRates, WeightLaw};

/// 1 in the lanes where the mover is on the upper site of the bond, and else 0.
pub(super) fn mover_end(lane: usize) -> usize {
    lane / 2 % 2
}

#[inline(always)]
pub(super) fn neighbourhood<const Z: usize>(
    arithmetic: &Arithmetic,
    labels: &View<'_, u32, Z>,
) -> Neighbourhood {
    [
        labels.gather(arithmetic, [0, 1, 2, 3]),
        labels.gather(arithmetic, [4, 5, 6, 7]),
        labels.gather(arithmetic, [8, 9, 10, 11]),
        lanes([]),
    ]
}

/// The partners and the words of the planted pairs of each lane's mover.
#[inline(always)]
pub(super) fn planted<const Z: usize>(
    _: &Arithmetic,
    table: &[Planted<Z>],
    [row, column, ..]: Neighbourhood,
) -> [[__m256i; Z]; 2] {
    let ([_, east, west, ..], [_, north, south, ..]) = (to_array(row), to_array(column));
    let [east, west, north, south] = [east, west, north, south].map(|mover| &table[mover as usize]);
    let mut planted = [[lanes([]); Z]; 2];
    for (vectors, [east, west, north, south]) in planted.iter_mut().zip([
        [
            &east.partners,
            &west.partners,
            &north.partners,
            &south.partners,
        ],
        [&east.words, &west.words, &north.words, &south.words],
    ]) {
        // SAFETY: `Arithmetic` proves the instructions.
        unsafe {
            let (join, swap_pairs) = (
                _mm256_permute2x128_si256::<0x20>,
                _mm256_shuffle_epi32::<0b01_00_11_10>,
            );
            let (upper, lower) = (
                join(lanes(*east), lanes(*north)),
                join(lanes(*west), lanes(*south)),
            );
            let (x, y) = (
                _mm256_unpacklo_epi32(upper, lower),
                _mm256_unpackhi_epi32(upper, lower),
            );
            vectors.copy_from_slice(&[x, swap_pairs(x), y, swap_pairs(y)]);
        }
    }
    planted
}

#[inline(always)]
pub(super) fn moves<const Z: usize>(
    arithmetic: &Arithmetic,
    factors: &Factors,
    bonds: (&impl BondWords<Z>, &impl BondEnergies),
    [row, column, corners, _]: Neighbourhood,
) -> Moves {
    let [of_movers, of_partners] = [lanes(factors[0][0]), lanes(factors[0][1])];
    // SAFETY: `arithmetic` proves the instructions.
    unsafe {
        let pick = |from, order: [u32; 8]| _mm256_permutevar8x32_epi32(from, opaque(lanes(order)));
        let join = _mm256_permute2x128_si256::<0x20>;

        // The keys of E, W, N and S are those of all the bonds, the void's own included.
        let keys_of = |direction| lanes(bonds.0.keys(direction));
        let (upper, lower) = (join(keys_of(0), keys_of(2)), join(keys_of(1), keys_of(3)));
        let (x_keys, y_keys) = (
            _mm256_unpacklo_epi32(upper, lower),
            _mm256_unpackhi_epi32(upper, lower),
        );
        let along_keys =
            _mm256_shuffle_epi32::<0b11_01_10_00>(_mm256_blend_epi32::<0xf0>(x_keys, y_keys));
        let across_keys = _mm256_blend_epi32::<0xf0>(y_keys, x_keys);

        let along = join(row, column);
        let movers = _mm256_shuffle_epi32::<0b10_01_10_01>(along);
        let crosswise = [5, 5, 6, 6, 1, 1, 2, 2];
        let left_behind = pick(corners, [0, 1, 2, 3, 0, 2, 1, 3]);
        let (formed_keys, met) = (pick(along_keys, crosswise), pick(along, crosswise));
        let from = [movers, of_movers];
        let lengthwise = arithmetic.energies::<8, Z>(bonds, along_keys, from, [along, of_partners]);
        let broken =
            arithmetic.energies::<8, Z>(bonds, across_keys, from, [left_behind, of_partners]);
        let formed = arithmetic.energies::<8, Z>(bonds, formed_keys, from, [met, of_partners]);

        // Each mover has two lanes, two apart, whose sum is its ΔE.
        let signs = lanes([-1, 1, 1, -1, -1, 1, 1, -1].map(i32::cast_unsigned));
        let halves = _mm256_add_epi32(
            _mm256_sign_epi32(lengthwise, signs),
            _mm256_sub_epi32(formed, broken),
        );
        let changes = _mm256_add_epi32(halves, _mm256_shuffle_epi32::<0b01_00_11_10>(halves));
        Moves {
            energy_changes: to_array(changes),
            movers: to_array(movers),
            nearby_voids: arithmetic.voids_among(along) | (arithmetic.voids_among(corners) << 8),
        }
    }
}

#[inline(always)]
pub(super) fn weigh<const Z: usize>(
    arithmetic: &Arithmetic,
    law: &WeightLaw,
    moves: &Moves,
) -> VoidRates<Z> {
    let (changes, movers) = (lanes(moves.energy_changes), lanes(moves.movers));
    let weights = to_wide_array([arithmetic.weights(law, changes, movers); 2]);
    // SAFETY: `arithmetic` proves the instructions.
    let changes = to_array(unsafe { _mm256_permute4x64_epi64::<0b10_00_10_00>(changes) });
    VoidRates::new(
        from_fn(|direction| weights[direction]),
        from_fn(|direction| changes[direction] as i32),
        moves.nearby_voids,
    )
}
