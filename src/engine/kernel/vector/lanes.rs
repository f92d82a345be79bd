//! Between arrays and vectors, and operations that AVX2 lacks.

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

/// The values in the first lanes, and zeros in the rest.
#[inline(always)]
pub(super) fn lanes<const N: usize>(values: [u32; N]) -> __m256i {
    // SAFETY: plain bits of equal size.
    unsafe {
        transmute::<[u32; 8], __m256i>(from_fn(|lane| if lane < N { values[lane] } else { 0 }))
    }
}

#[inline(always)]
pub(super) fn to_array(vector: __m256i) -> [u32; 8] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(vector) }
}

/// Eight 64-bit lanes: the values, then zeros.
#[inline(always)]
pub(super) fn wide_lanes<const N: usize>(values: &[u64; N]) -> [__m256i; 2] {
    // SAFETY: plain bits of equal size.
    unsafe {
        transmute::<[u64; 8], [__m256i; 2]>(from_fn(|lane| if lane < N { values[lane] } else { 0 }))
    }
}

#[inline(always)]
pub(super) fn to_wide_array(vectors: [__m256i; 2]) -> [u64; 8] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(vectors) }
}

/// Hides where the lanes came from, or the compiler would turn each shuffle of them back into
/// single loads.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn opaque(mut vector: __m256i) -> __m256i {
    // SAFETY: this is no instruction at all.
    unsafe {
        std::arch::asm!("/* {0} */", inout(ymm_reg) vector, options(pure, nomem, nostack, preserves_flags));
    }
    vector
}

/// The high 32 bits of each lane's unsigned product.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn high_product(a: __m256i, b: __m256i) -> __m256i {
    let odd_lanes = _mm256_shuffle_epi32::<0b11_11_01_01>;
    let (even, odd) = (
        _mm256_mul_epu32(a, b),
        _mm256_mul_epu32(odd_lanes(a), odd_lanes(b)),
    );
    _mm256_blend_epi32::<0b1010_1010>(odd_lanes(even), odd)
}
