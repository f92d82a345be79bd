//! Bond energies and hop weights, several at a time.

use std::arch::x86_64::*;

use super::lanes::{lanes, to_array};
use crate::kmc::kernel::weight::{EXP2, LEAST_SHIFT, ROUNDER};
use crate::kmc::kernel::{KernelParams, WeightLaw};
use crate::model::{Quantiles, hashed};

/// Only code that is compiled for AVX2 can safely make one, so holding one proves that the
/// processor has those instructions.
/// `ONE_BAND` says that g is a single uniform band.
pub(super) struct Arithmetic<'a, const ONE_BAND: bool> {
    quantiles: &'a Quantiles,
    last_particle: __m256i,
    mobile: __m256i,
    lowest: __m256i,
    shift: __m256i,
}

impl<'a, const ONE_BAND: bool> Arithmetic<'a, ONE_BAND> {
    #[target_feature(enable = "avx2,fma")]
    #[inline]
    pub fn new(params: &'a KernelParams) -> Self {
        let (lowest, shift) = params.quantiles.as_shift().unwrap_or_default();
        Self {
            quantiles: &params.quantiles,
            last_particle: lanes([params.particles - 1; 8]),
            mobile: lanes([params.mobile; 8]),
            lowest: lanes([lowest as u32; 8]),
            shift: lanes([shift; 8]),
        }
    }

    /// A bit for each of the labels that is a void's.
    #[inline(always)]
    pub fn voids_among(&self, labels: __m256i) -> u32 {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let is_void = _mm256_cmpgt_epi32(labels, self.last_particle);
            _mm256_movemask_ps(_mm256_castsi256_ps(is_void)) as u32
        }
    }

    /// The energies of the first `N` bonds, or 0 where the partner is a void. Labels come with
    /// the factors by which the hash multiplies them.
    #[inline(always)]
    pub fn energies<const N: usize>(
        &self,
        keys: __m256i,
        movers: [__m256i; 2],
        partners: [__m256i; 2],
    ) -> __m256i {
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
                let mut values = to_array(x);
                for value in &mut values[..N] {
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

    /// [`WeightLaw::weight`] for lanes 0, 1, 4 and 5, or 0 where the mover cannot hop.
    #[inline(always)]
    pub fn weights(&self, law: &WeightLaw, changes: __m256i, movers: __m256i) -> __m256i {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let (all, mul_add) = (_mm256_set1_pd, _mm256_fmadd_pd);
            let changes = _mm256_max_epi32(changes, _mm256_set1_epi32(law.lowest_change));
            // Putting the integer under the high half of `ROUNDER` makes a float of it, and is faster
            // than the conversion instruction.
            let unsigned = _mm256_xor_si256(changes, _mm256_set1_epi32(i32::MIN));
            let high_half = _mm256_set1_epi32((ROUNDER.to_bits() >> 32) as i32);
            let x = _mm256_sub_pd(
                _mm256_castsi256_pd(_mm256_unpacklo_epi32(unsigned, high_half)),
                all(ROUNDER - f64::from(i32::MIN)),
            );

            let rounded = mul_add(x, all(law.slope), all(law.offset));
            let f = _mm256_fnmadd_pd(x, all(law.slope), _mm256_sub_pd(rounded, all(law.offset)));
            let square = _mm256_mul_pd(f, f);
            let high = mul_add(
                mul_add(f, all(EXP2[5]), all(EXP2[4])),
                square,
                mul_add(f, all(EXP2[3]), all(EXP2[2])),
            );
            let power = mul_add(high, square, mul_add(f, all(EXP2[1]), all(EXP2[0])));

            // Where no hop is possible, the high half of `ROUNDER` is not cleared. The shift is then
            // over 64 bits, and gives zero.
            let can_hop = _mm256_cmpgt_epi32(self.mobile, movers);
            let shift = _mm256_xor_si256(
                _mm256_castpd_si256(_mm256_max_pd(rounded, all(ROUNDER + LEAST_SHIFT))),
                _mm256_unpacklo_epi32(_mm256_setzero_si256(), _mm256_and_si256(can_hop, high_half)),
            );
            _mm256_srlv_epi64(_mm256_slli_epi64::<12>(_mm256_castpd_si256(power)), shift)
        }
    }
}
