//! Tests on labels, and the weights of hops, several at a time.

use std::arch::x86_64::*;

use super::lanes::{lanes, opaque};
use crate::engine::kernel::weight::{EXP2, LEAST_SHIFT, ROUNDER};
use crate::engine::kernel::{KernelParams, WeightLaw};

/// Only code that is compiled for the vector kernel's instructions can safely make one, so holding
/// one proves that the processor has them.
#[derive(Clone, Copy)]
pub(super) struct Arithmetic {
    pub last_particle: __m256i,
    mobile: __m256i,
    /// Constants of [`Self::weights`]. As whole vectors in memory they can be operands, where known
    /// constants would each take an instruction to load.
    exp2: [__m256d; 6],
    least_shift: __m256d,
    signed_rounder: __m256d,
}

impl Arithmetic {
    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    #[inline]
    pub fn new(params: &KernelParams) -> Self {
        let all = |value| _mm256_castsi256_pd(opaque(_mm256_castpd_si256(_mm256_set1_pd(value))));
        Self {
            exp2: [
                all(EXP2[0]),
                all(EXP2[1]),
                all(EXP2[2]),
                all(EXP2[3]),
                all(EXP2[4]),
                all(EXP2[5]),
            ],
            least_shift: all(ROUNDER + LEAST_SHIFT),
            signed_rounder: all(ROUNDER - f64::from(i32::MIN)),
            last_particle: lanes([params.particles - 1; 8]),
            mobile: lanes([params.mobile; 8]),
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
                self.signed_rounder,
            );

            let rounded = mul_add(x, all(law.slope), all(law.offset));
            let f = _mm256_fnmadd_pd(x, all(law.slope), _mm256_sub_pd(rounded, all(law.offset)));
            let square = _mm256_mul_pd(f, f);
            let high = mul_add(
                mul_add(f, self.exp2[5], self.exp2[4]),
                square,
                mul_add(f, self.exp2[3], self.exp2[2]),
            );
            let power = mul_add(high, square, mul_add(f, self.exp2[1], self.exp2[0]));

            // Where no hop is possible, the high half of `ROUNDER` is not cleared. The shift is then
            // over 64 bits, and gives zero.
            let can_hop = _mm256_cmpgt_epi32(self.mobile, movers);
            let shift = _mm256_xor_si256(
                _mm256_castpd_si256(_mm256_max_pd(rounded, self.least_shift)),
                _mm256_unpacklo_epi32(_mm256_setzero_si256(), _mm256_and_si256(can_hop, high_half)),
            );
            _mm256_srlv_epi64(_mm256_slli_epi64::<12>(_mm256_castpd_si256(power)), shift)
        }
    }
}
