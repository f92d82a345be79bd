//! The words of eight bonds at a time, for each store that the vector kernel serves.

use std::arch::x86_64::*;

use super::arithmetic::Arithmetic;
use super::lanes::high_product;
use super::view::View;
use crate::model::hashed;

/// By slot, what the hash multiplies the movers' labels by, and what their partners'. The square
/// lattice needs only the first.
pub(super) type Factors = [[[u32; 8]; 2]; 5];

/// The words of the bonds around one void.
pub(super) trait BondWords<const Z: usize> {
    /// The keys of the bonds of a neighbour. A direction of Z gives those of the void's own site.
    fn keys(&self, direction: usize) -> [u32; Z];

    /// Labels come with the factors by which the hash of V_ijkl multiplies them.
    fn words(&self, keys: __m256i, movers: [__m256i; 2], partners: [__m256i; 2]) -> __m256i;
}

/// See [`HashedBonds`](crate::model::HashedBonds).
pub(super) struct HashedWords<'a, const Z: usize>(View<'a, [u32; Z], Z>);

impl<'a, const Z: usize> HashedWords<'a, Z> {
    #[inline(always)]
    pub fn new(_: &Arithmetic, keys: View<'a, [u32; Z], Z>) -> Self {
        Self(keys)
    }
}

impl<const Z: usize> BondWords<Z> for HashedWords<'_, Z> {
    #[inline(always)]
    fn keys(&self, direction: usize) -> [u32; Z] {
        *self.0.towards(direction)
    }

    #[inline(always)]
    fn words(&self, keys: __m256i, movers: [__m256i; 2], partners: [__m256i; 2]) -> __m256i {
        // SAFETY: `new` was given the proof of the instructions.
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
            x
        }
    }
}

/// See [`PairBonds`](crate::model::PairBonds). Its hash is XXH3 of eight bytes, whose 64-bit
/// arithmetic is done here on a vector of high halves and one of low halves.
pub(super) struct PairWords<const Z: usize> {
    /// What XXH3 makes of the key, and xors with its input.
    mask: u64,
    /// The [`Planted`](crate::engine::kernel::bonds::Planted) pairs of each lane's mover, in any order.
    partners: [__m256i; Z],
    words: [__m256i; Z],
}

impl<const Z: usize> PairWords<Z> {
    /// Bytes 8 to 15 of XXH3's default secret, xor bytes 16 to 23.
    const SECRET: u64 = 0x1cad_21f7_2c81_017c ^ 0xdb97_9083_e96d_d4de;
    const FACTOR: u64 = 0x9fb2_1c65_1e98_df25;
    const INPUT_BYTES: i32 = 8;

    #[inline(always)]
    pub fn new(_: &Arithmetic, key: u64, [partners, words]: [[__m256i; Z]; 2]) -> Self {
        let seed = key ^ (u64::from((key as u32).swap_bytes()) << 32);
        Self {
            mask: Self::SECRET.wrapping_sub(seed),
            partners,
            words,
        }
    }

    /// The halves of the product with [`Self::FACTOR`], modulo 2⁶⁴.
    #[inline(always)]
    fn multiply(&self, high: __m256i, low: __m256i) -> (__m256i, __m256i) {
        // SAFETY: `new` was given the proof of the instructions.
        unsafe {
            let by_high = _mm256_set1_epi32((Self::FACTOR >> 32) as i32);
            let by_low = _mm256_set1_epi32(Self::FACTOR as i32);
            let crossed = _mm256_add_epi32(
                _mm256_mullo_epi32(high, by_low),
                _mm256_mullo_epi32(low, by_high),
            );
            (
                _mm256_add_epi32(crossed, high_product(low, by_low)),
                _mm256_mullo_epi32(low, by_low),
            )
        }
    }
}

impl<const Z: usize> BondWords<Z> for PairWords<Z> {
    #[inline(always)]
    fn keys(&self, _: usize) -> [u32; Z] {
        [0; Z]
    }

    #[inline(always)]
    fn words(&self, _: __m256i, [movers, _]: [__m256i; 2], [partners, _]: [__m256i; 2]) -> __m256i {
        // SAFETY: `new` was given the proof of the instructions.
        unsafe {
            let (xor, all) = (_mm256_xor_si256, _mm256_set1_epi32);
            let high = xor(
                _mm256_max_epu32(movers, partners),
                all((self.mask >> 32) as i32),
            );
            let low = xor(_mm256_min_epu32(movers, partners), all(self.mask as i32));
            let (high, low) = self.multiply(xor_rotations(high, low), xor_rotations(low, high));
            // x ^= (x >> 35) + 8 changes only the low half.
            let shifted = _mm256_add_epi32(_mm256_srli_epi32::<3>(high), all(Self::INPUT_BYTES));
            let (high, _) = self.multiply(high, xor(low, shifted));
            let mut words = xor(high, _mm256_srli_epi32::<28>(high));
            for (known, planted) in self.partners.into_iter().zip(self.words) {
                words = _mm256_blendv_epi8(words, planted, _mm256_cmpeq_epi32(known, partners));
            }
            words
        }
    }
}

/// One half of x ^ x.rotate_left(49) ^ x.rotate_left(24), given that half of x and the other.
#[inline]
#[target_feature(enable = "avx2")]
fn xor_rotations(half: __m256i, other: __m256i) -> __m256i {
    let by_49 = _mm256_or_si256(
        _mm256_slli_epi32::<17>(other),
        _mm256_srli_epi32::<15>(half),
    );
    let by_24 = _mm256_or_si256(_mm256_slli_epi32::<24>(half), _mm256_srli_epi32::<8>(other));
    _mm256_xor_si256(half, _mm256_xor_si256(by_49, by_24))
}
