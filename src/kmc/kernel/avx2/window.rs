//! Reaching the memory around a place.

use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};

use crate::kmc::grid::Grid;
use crate::model::Direction;

/// The values within two steps of a place, with one bounds check for them all.
pub(super) struct Window<'a, T> {
    centre: *const T,
    strides: [isize; 3],
    values: std::marker::PhantomData<&'a [T]>,
}

impl<'a, T> Window<'a, T> {
    #[inline(always)]
    pub fn new<const Z: usize>(values: &'a [T], grid: &Grid<Z>, place: u32) -> Self {
        let strides = [1, grid.strides[1] as isize, grid.strides[2] as isize];
        // A grid's strides grow with the axis.
        let (place, reach) = (place as usize, 2 * strides[Z / 2 - 1] as usize);
        assert!(place >= reach && place + reach < values.len());
        Self {
            centre: values.as_ptr().wrapping_add(place),
            strides,
            values: std::marker::PhantomData,
        }
    }

    /// The value that at most two steps lead to.
    #[inline(always)]
    pub fn at<const STEPS: usize>(&self, steps: [Direction; STEPS]) -> &'a T {
        const { assert!(STEPS <= 2) };
        let offset: isize = steps
            .iter()
            .map(|step| step.sign() as isize * self.strides[step.axis()])
            .sum();
        // SAFETY: `new` checked two steps along the longest stride, either way.
        unsafe { &*self.centre.offset(offset) }
    }
}

/// Starts to fetch everything that a move to `place` and a survey there will read.
#[inline(always)]
pub(super) fn prefetch<const Z: usize>(grid: &Grid<Z>, keys: &[[u32; Z]], place: usize) {
    // SAFETY: a prefetch is only a hint, and may name any address.
    let fetch = |address: *const u32| unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
    let (label, keys) = (
        grid.labels.as_ptr().wrapping_add(place),
        keys.as_ptr().wrapping_add(place),
    );
    fetch(label);
    fetch(keys.wrapping_sub(1).cast());
    fetch(keys.wrapping_add(1).cast());
    fetch(grid.faces.as_ptr().wrapping_add(place).cast());
    for &stride in &grid.strides[1..Z / 2] {
        for rows in [-1, 1] {
            fetch(label.wrapping_offset(rows * stride as isize));
            fetch(label.wrapping_offset(2 * rows * stride as isize));
            fetch(keys.wrapping_offset(rows * stride as isize).cast());
        }
    }
}
