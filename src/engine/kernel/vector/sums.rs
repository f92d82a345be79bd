//! Searching and updating running sums, without branches.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::lanes::wide_lanes;
use crate::engine::kernel::sums::{BEFORE, MOST_CHILDREN, Masks, Sums};
use crate::engine::kernel::{Node, WIDTH};

#[inline(always)]
fn halves(node: &Node) -> [__m256i; 2] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(*node) }
}

#[inline(always)]
fn whole(node: &Node) -> __m512i {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(*node) }
}

/// Only code that is compiled for the instructions can safely make one, so it proves them:
/// AVX2, and if it is `WIDE` also AVX-512.
#[derive(Clone, Copy)]
pub(super) struct VectorSums<const WIDE: bool> {
    /// Hiding the masks' values keeps the compiler from rebuilding the lanes that it knows one by one.
    before: &'static Masks,
}

impl VectorSums<false> {
    #[inline]
    #[target_feature(enable = "avx2")]
    pub fn narrow() -> Self {
        Self {
            before: std::hint::black_box(&BEFORE),
        }
    }
}

impl VectorSums<true> {
    #[inline]
    #[target_feature(enable = "avx2,avx512f")]
    pub fn wide() -> Self {
        Self {
            before: std::hint::black_box(&BEFORE),
        }
    }
}

impl<const WIDE: bool> Sums for VectorSums<WIDE> {
    #[inline(always)]
    fn count_up_to<const N: usize>(self, sums: &[u64; N], target: u64) -> usize {
        let [first, rest] = wide_lanes(sums);
        // SAFETY: `self` proves the instructions.
        let above = unsafe {
            let target = _mm256_set1_epi64x(target as i64);
            let above =
                |sums| _mm256_movemask_pd(_mm256_castsi256_pd(_mm256_cmpgt_epi64(sums, target)));
            if N > 4 {
                above(first) | (above(rest) << 4)
            } else {
                above(first)
            }
        };
        (above | (1 << N)).trailing_zeros() as usize
    }

    #[inline(always)]
    fn count_above<const N: usize>(self, nodes: &[Node; N], target: u32) -> usize {
        let mut count = 0;
        for node in nodes {
            // SAFETY: `self` proves the instructions.
            count += unsafe {
                if WIDE {
                    _mm512_cmpgt_epi32_mask(whole(node), _mm512_set1_epi32(target as i32))
                        .count_ones()
                } else {
                    let ([first, rest], target) = (halves(node), _mm256_set1_epi32(target as i32));
                    let above = _mm256_packs_epi32(
                        _mm256_cmpgt_epi32(first, target),
                        _mm256_cmpgt_epi32(rest, target),
                    );
                    _mm256_movemask_epi8(above).count_ones()
                }
            };
        }
        // The narrow masks have two bits for each sum.
        count as usize / if WIDE { 1 } else { 2 }
    }

    #[inline(always)]
    fn add_before<const N: usize>(self, nodes: &mut [Node; N], child: usize, change: u32) {
        for (index, node) in nodes.iter_mut().enumerate() {
            let mask = &self.before[MOST_CHILDREN - index * WIDTH + child];
            // SAFETY: `self` proves the instructions, and a node is plain bits of this size.
            *node = unsafe {
                if WIDE {
                    let change = _mm512_and_si512(whole(mask), _mm512_set1_epi32(change as i32));
                    transmute::<__m512i, Node>(_mm512_add_epi32(whole(node), change))
                } else {
                    let (sums, mask, change) =
                        (halves(node), halves(mask), _mm256_set1_epi32(change as i32));
                    transmute::<[__m256i; 2], Node>([
                        _mm256_add_epi32(sums[0], _mm256_and_si256(mask[0], change)),
                        _mm256_add_epi32(sums[1], _mm256_and_si256(mask[1], change)),
                    ])
                }
            };
        }
    }
}
