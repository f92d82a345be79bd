//! Searching and updating prefix sums, without branches.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::Vector;
use super::lanes::wide_lanes;
use crate::kmc::kernel::Sums;
use crate::kmc::tree::{Node, WIDTH};

/// For each child, all ones in the places after it.
static AFTER: [Node; WIDTH] = {
    let mut masks = [Node([0; WIDTH]); WIDTH];
    let mut i = 0;
    while i < WIDTH * WIDTH {
        masks[i / WIDTH].0[i % WIDTH] = if i % WIDTH > i / WIDTH { u32::MAX } else { 0 };
        i += 1;
    }
    masks
};

#[inline(always)]
fn halves(node: &Node) -> [__m256i; 2] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(*node) }
}

impl<const Z: usize, const ONE_BAND: bool> Sums for Vector<'_, Z, ONE_BAND> {
    #[inline(always)]
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize {
        let [first, rest] = wide_lanes(sums);
        // SAFETY: `self` proves the instructions.
        let above = unsafe {
            let target = _mm256_set1_epi64x(target as i64);
            let (first, rest) = (
                _mm256_cmpgt_epi64(first, target),
                _mm256_cmpgt_epi64(rest, target),
            );
            match N {
                4 => _mm256_movemask_pd(_mm256_castsi256_pd(first)),
                _ => _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_blend_epi32::<0b1010_1010>(
                    first, rest,
                ))),
            }
        };
        N - above.count_ones() as usize
    }

    #[inline(always)]
    fn count_below(&self, node: &Node, target: u32) -> usize {
        let [first, rest] = halves(node);
        // SAFETY: `self` proves the instructions.
        let bytes_below = unsafe {
            let target = _mm256_set1_epi32(target as i32);
            _mm256_movemask_epi8(_mm256_packs_epi32(
                _mm256_cmpgt_epi32(target, first),
                _mm256_cmpgt_epi32(target, rest),
            ))
        };
        bytes_below.count_ones() as usize / 2
    }

    #[inline(always)]
    fn add_after(&self, node: &mut Node, child: usize, change: u32) {
        let (sums, masks) = (halves(node), halves(&self.after[child]));
        // SAFETY: `self` proves the instructions, and a node is plain bits of this size.
        *node = unsafe {
            let change = _mm256_set1_epi32(change as i32);
            transmute::<[__m256i; 2], Node>([
                _mm256_add_epi32(sums[0], _mm256_and_si256(masks[0], change)),
                _mm256_add_epi32(sums[1], _mm256_and_si256(masks[1], change)),
            ])
        };
    }
}

/// The masks of [`Sums::add_after`]. Hiding their values keeps the compiler from rebuilding the
/// lanes that it knows one by one.
pub(super) fn masks_after() -> &'static [Node; WIDTH] {
    std::hint::black_box(&AFTER)
}
