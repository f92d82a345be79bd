//! Vector instructions that every x86-64 processor has. The compiler chooses between each and its
//! portable twin.

#[cfg(not(target_arch = "x86_64"))]
pub(in crate::engine) use portable::{differences, fetch, lanes_above};
#[cfg(target_arch = "x86_64")]
pub(in crate::engine) use vector::{differences, fetch, lanes_above};

#[cfg(any(test, not(target_arch = "x86_64")))]
mod portable {
    #[cfg(not(target_arch = "x86_64"))]
    pub fn fetch<T>(_: *const T) {}

    pub fn lanes_above(values: &[i16; 16], limit: i16) -> u64 {
        let bit = |lane: usize| u64::from(values[lane] > limit) << lane;
        (0..16).map(bit).sum()
    }

    pub fn differences(first: &[u8; 64], second: &[u8; 64]) -> u64 {
        let bit = |lane: usize| u64::from(first[lane] != second[lane]) << lane;
        (0..64).map(bit).sum()
    }
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod vector {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    /// Starts to bring the cache line of an address in.
    #[inline(always)]
    pub fn fetch<T>(address: *const T) {
        // SAFETY: this is only a hint. It may name any address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
    }

    /// A bit for each of the `values` that is above `limit`.
    #[inline(always)]
    pub fn lanes_above(values: &[i16; 16], limit: i16) -> u64 {
        // SAFETY: plain bits of equal size, and SSE2.
        unsafe {
            let [low, high]: [__m128i; 2] = transmute(*values);
            let limit = _mm_set1_epi16(limit);
            let above = _mm_packs_epi16(_mm_cmpgt_epi16(low, limit), _mm_cmpgt_epi16(high, limit));
            u64::from(_mm_movemask_epi8(above) as u32)
        }
    }

    /// A bit for each byte in which the two differ.
    #[inline(always)]
    pub fn differences(first: &[u8; 64], second: &[u8; 64]) -> u64 {
        // SAFETY: plain bits of equal size, and SSE2.
        unsafe {
            let [first, second]: [[__m128i; 4]; 2] = [
                transmute::<[u8; 64], [__m128i; 4]>(*first),
                transmute::<[u8; 64], [__m128i; 4]>(*second),
            ];
            let mut same = 0;
            for part in 0..4 {
                let mask = _mm_movemask_epi8(_mm_cmpeq_epi8(first[part], second[part]));
                same |= u64::from(mask as u32) << (16 * part);
            }
            !same
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::engine::tests::seeded;

    proptest! {
        #![proptest_config(seeded(200))]

        #[test]
        fn each_comparison_equals_its_twin(values: [i16; 16], lane in 0..16_usize, bytes: [[u8; 64]; 2]) {
            let limit = values[lane];
            prop_assert_eq!(lanes_above(&values, limit), portable::lanes_above(&values, limit));
            let [first, second] = bytes.map(|bytes| bytes.map(|byte| byte & 129));
            prop_assert_eq!(differences(&first, &second), portable::differences(&first, &second));
        }
    }
}
