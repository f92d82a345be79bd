//! All of a void's moves at once. Lane d stands for the move in direction d.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::lanes::{lanes, wide_words, words};
use super::memo::{Entry, Memo};
use super::window::{Window, prefetch};
use super::{Avx2, sums};
use crate::kmc::grid::{Grid, broken_direction};
use crate::kmc::kernel::weight::{EXP2, ROUNDER};
use crate::kmc::kernel::{Kernel, Species, Void, WeightLaw};
use crate::kmc::tree::{Node, WIDTH};
use crate::model::{Direction, Quantiles, hashed};

/// A larger lattice does not stay in a core's own caches.
const PLACES_IN_CACHE: usize = 1 << 15;

/// Only [`Avx2::run_with`] makes one, so it proves the instructions.
pub(super) struct Vector<'a, const Z: usize, const ONE_BAND: bool> {
    pub(super) after: &'static [Node; WIDTH],
    keys: &'a [[u32; Z]],
    memo: &'a mut Memo<Z>,
    quantiles: &'a Quantiles,
    factors: &'a [[[u32; 8]; 2]; 5],
    last_particle: __m256i,
    mobile: __m256i,
    lowest: __m256i,
    shift: __m256i,
}

impl<'a, const Z: usize, const ONE_BAND: bool> Vector<'a, Z, ONE_BAND> {
    #[inline(always)]
    pub(super) fn new(
        kept: &'a mut Avx2<Z>,
        species: &'a Species,
        (lowest, shift): (i32, u32),
    ) -> Self {
        Self {
            after: sums::masks_after(),
            keys: &kept.keys,
            memo: &mut kept.memo,
            quantiles: &species.quantiles,
            factors: &kept.factors,
            last_particle: lanes([species.particles - 1; 8]),
            mobile: lanes([species.mobile; Z]),
            lowest: lanes([lowest as u32; 8]),
            shift: lanes([shift; 8]),
        }
    }

    /// The energy of each bond, or 0 where the partner is a void. Labels come with their factors.
    #[inline(always)]
    fn energies(&self, keys: __m256i, movers: [__m256i; 2], partners: [__m256i; 2]) -> __m256i {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let pair = _mm256_add_epi32(
                _mm256_mullo_epi32(movers[0], movers[1]),
                _mm256_mullo_epi32(partners[0], partners[1]),
            );
            let mut x = _mm256_add_epi32(keys, pair);
            for (shift, factor) in hashed::ROUNDS {
                let shifted = _mm256_srl_epi32(x, _mm_cvtsi32_si128(shift as i32));
                x = _mm256_mullo_epi32(
                    _mm256_xor_si256(x, shifted),
                    _mm256_set1_epi32(factor as i32),
                );
            }
            let energies = if ONE_BAND {
                _mm256_add_epi32(_mm256_srlv_epi32(x, self.shift), self.lowest)
            } else {
                let mut values = words(x);
                for value in &mut values[..if Z == 4 { 8 } else { Z }] {
                    *value = self.quantiles.energy(*value) as u32;
                }
                lanes(values)
            };
            _mm256_andnot_si256(
                _mm256_cmpgt_epi32(partners[0], self.last_particle),
                energies,
            )
        }
    }

    /// The labels one step away, then those in the first Z/2 slots.
    #[inline(always)]
    fn surroundings(labels: &Window<'_, u32>) -> [__m256i; 4] {
        let movers = lanes::<Z>(from_fn(|lane| *labels.at([Direction(lane as u8)])));
        [
            movers,
            Self::left_behind::<0>(labels),
            Self::left_behind::<1>(labels),
            if Z > 4 {
                Self::left_behind::<2>(labels)
            } else {
                lanes([])
            },
        ]
    }

    /// The partner of each mover's broken bond in `SLOT`.
    #[inline(always)]
    fn left_behind<const SLOT: usize>(labels: &Window<'_, u32>) -> __m256i {
        lanes::<Z>(from_fn(|lane| {
            *labels.at([Direction(lane as u8), broken_direction::<Z>(SLOT, lane)])
        }))
    }

    /// The energy of the bond that each mover forms in `SLOT`, less that of the one it breaks.
    #[inline(always)]
    fn change_in<const SLOT: usize>(
        &self,
        keys: &Window<'_, [u32; Z]>,
        movers: __m256i,
        left_behind: __m256i,
    ) -> __m256i {
        let broken = |lane: usize| broken_direction::<Z>(SLOT, lane).index();
        let [as_broken, as_formed] = [lanes(self.factors[SLOT][0]), lanes(self.factors[SLOT][1])];
        let formed = lanes::<Z>(from_fn(|lane| broken(lane) as u32 ^ 1));
        let broken_keys = lanes::<Z>(from_fn(|lane| {
            keys.at([Direction(lane as u8)])[broken(lane)]
        }));
        // SAFETY: `self` proves the instructions.
        unsafe {
            let formed_keys = _mm256_permutevar8x32_epi32(lanes(*keys.at([])), formed);
            let met = _mm256_permutevar8x32_epi32(movers, formed);
            if Z > 4 {
                let gained = self.energies(formed_keys, [movers, as_formed], [met, as_broken]);
                return _mm256_sub_epi32(
                    gained,
                    self.energies(broken_keys, [movers, as_broken], [left_behind, as_formed]),
                );
            }
            // Four lanes are half a vector, so both kinds of bond fit in one.
            let join = _mm256_permute2x128_si256::<0x20>;
            let both = self.energies(
                join(broken_keys, formed_keys),
                [join(movers, movers), as_broken],
                [join(left_behind, met), as_formed],
            );
            _mm256_zextsi128_si256(_mm_sub_epi32(
                _mm256_extracti128_si256::<1>(both),
                _mm256_castsi256_si128(both),
            ))
        }
    }

    /// The running sum of [`WeightLaw::weight`] over four lanes, counting only where `can_hop`.
    #[inline(always)]
    fn running_weights(&self, law: &WeightLaw, changes: __m128i, can_hop: __m128i) -> __m256i {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let (all, mul_add) = (_mm256_set1_pd, _mm256_fmadd_pd);
            let y = _mm256_max_pd(
                mul_add(_mm256_cvtepi32_pd(changes), all(law.slope), all(law.offset)),
                all(law.floor),
            );
            let rounded = _mm256_add_pd(y, all(ROUNDER));
            let f = _mm256_sub_pd(_mm256_sub_pd(rounded, all(ROUNDER)), y);
            let square = _mm256_mul_pd(f, f);
            let high = mul_add(
                mul_add(f, all(EXP2[5]), all(EXP2[4])),
                square,
                mul_add(f, all(EXP2[3]), all(EXP2[2])),
            );
            let power = mul_add(high, square, mul_add(f, all(EXP2[1]), all(EXP2[0])));
            // Where no hop is possible, the rounder's exponent stays and shifts everything out.
            let exponent = _mm256_and_si256(
                _mm256_cvtepi32_epi64(can_hop),
                _mm256_castpd_si256(all(ROUNDER)),
            );
            let shift = _mm256_xor_si256(_mm256_castpd_si256(rounded), exponent);
            let weights =
                _mm256_srlv_epi64(_mm256_slli_epi64::<12>(_mm256_castpd_si256(power)), shift);

            let pairs = _mm256_add_epi64(weights, _mm256_slli_si256::<8>(weights));
            let first_pair = _mm256_permute4x64_epi64::<0b01_01_01_01>(pairs);
            _mm256_add_epi64(
                pairs,
                _mm256_blend_epi32::<0x0f>(first_pair, _mm256_setzero_si256()),
            )
        }
    }

    /// Out of line, it leaves the registers to the rest of the hop.
    #[inline(never)]
    #[target_feature(enable = "avx2,fma,bmi2,popcnt")]
    fn compute(
        &mut self,
        grid: &Grid<Z>,
        law: &WeightLaw,
        place: u32,
        cause: u32,
        void: &mut Void<Z>,
    ) {
        let mut seen = Self::surroundings(&Window::new(&grid.labels, grid, place));
        // SAFETY: this is no instruction at all. It hides where the lanes came from, or the
        // compiler would turn each shuffle of them back into single loads.
        unsafe {
            std::arch::asm!("/* {0} {1} */", inout(ymm_reg) seen[0], inout(ymm_reg) seen[2], options(pure, nomem, nostack, preserves_flags))
        };
        let (keys, movers) = (Window::new(self.keys, grid, place), seen[0]);

        let add = _mm256_add_epi32;
        let mut changes = add(
            self.change_in::<0>(&keys, movers, seen[1]),
            self.change_in::<1>(&keys, movers, seen[2]),
        );
        if Z == 4 {
            // Each diagonal site is beside two movers.
            changes = add(
                changes,
                self.change_in::<2>(
                    &keys,
                    movers,
                    _mm256_shuffle_epi32::<0b01_00_10_11>(seen[2]),
                ),
            );
        } else {
            let labels = Window::new(&grid.labels, grid, place);
            changes = add(changes, self.change_in::<2>(&keys, movers, seen[3]));
            changes = add(
                changes,
                self.change_in::<3>(&keys, movers, Self::left_behind::<3>(&labels)),
            );
            changes = add(
                changes,
                self.change_in::<4>(&keys, movers, Self::left_behind::<4>(&labels)),
            );
        }
        let can_hop = _mm256_cmpgt_epi32(self.mobile, movers);
        let first = self.running_weights(
            law,
            _mm256_castsi256_si128(changes),
            _mm256_castsi256_si128(can_hop),
        );
        let rest = self.running_weights(
            law,
            _mm256_extracti128_si256::<1>(changes),
            _mm256_extracti128_si256::<1>(can_hop),
        );
        let weights = wide_words([
            first,
            _mm256_add_epi64(rest, _mm256_permute4x64_epi64::<0b11_11_11_11>(first)),
        ]);
        let changes = words(_mm256_and_si256(changes, can_hop));
        let voids_in = |row: usize| {
            (_mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpgt_epi32(
                seen[row],
                self.last_particle,
            ))) as u32)
                << (8 * row)
        };
        *void = Void {
            weights: from_fn(|lane| weights[lane]),
            energy_changes: from_fn(|lane| changes[lane] as i32),
            place,
            crowding: voids_in(0) | voids_in(1) | voids_in(2) | if Z > 4 { voids_in(3) } else { 0 },
            edition: law.edition,
        };
        if self.memo.is_in_use {
            let surroundings = seen.map(|row| from_fn(|lane| words(row)[lane]));
            let index = self.memo.index(place, cause);
            self.memo.entries[index] = Entry {
                void: *void,
                surroundings,
            };
            self.memo.misses += 1;
        }
    }

    #[inline(always)]
    fn recall(&self, grid: &Grid<Z>, law: &WeightLaw, place: u32, cause: u32) -> Option<&Void<Z>> {
        let entry = &self.memo.entries[self.memo.index(place, cause)];
        let seen = Self::surroundings(&Window::new(&grid.labels, grid, place));
        // SAFETY: `self` proves the instructions.
        let is_same = unsafe {
            let differ = |row: usize| _mm256_xor_si256(seen[row], lanes(entry.surroundings[row]));
            let mut different = _mm256_or_si256(_mm256_or_si256(differ(0), differ(1)), differ(2));
            if Z > 4 {
                different = _mm256_or_si256(different, differ(3));
            }
            _mm256_testz_si256(different, different) != 0
        };
        (is_same && entry.void.place == place && entry.void.edition == law.edition)
            .then_some(&entry.void)
    }
}

impl<const Z: usize, const ONE_BAND: bool> Kernel<Z> for Vector<'_, Z, ONE_BAND> {
    #[inline(always)]
    fn survey(
        &mut self,
        grid: &Grid<Z>,
        law: &WeightLaw,
        place: u32,
        cause: u32,
        void: &mut Void<Z>,
    ) {
        if self.memo.is_in_use
            && let Some(known) = self.recall(grid, law, place, cause)
        {
            *void = *known;
        } else {
            // SAFETY: `self` proves the instructions.
            unsafe { self.compute(grid, law, place, cause, void) };
        }
    }

    #[inline(always)]
    fn anticipate(&mut self, grid: &Grid<Z>, place: impl FnOnce() -> Option<u32>) {
        self.memo.events += 1;
        if self.keys.len() < PLACES_IN_CACHE {
            return;
        }
        let Some(place) = place().map(|place| place as usize) else {
            return;
        };
        prefetch(grid, self.keys, place);
    }
}
