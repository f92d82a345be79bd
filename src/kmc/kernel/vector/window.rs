//! Reaching the memory around a site.

use std::arch::x86_64::__m256i;

use super::lanes::{lanes, opaque};
use super::rates::Rates;
use crate::kmc::crowding::Offset;
use crate::kmc::layout::Around;

/// The labels within two steps of a void, a row of [`surroundings`](crate::kmc::crowding::surroundings)
/// in each vector.
pub(super) type Scene = [__m256i; 4];

/// The values around a site, with one bounds check for them all.
pub(super) struct Window<'a, T, const Z: usize> {
    values: &'a [T],
    around: Around<'a, Z>,
}

impl<'a, T, const Z: usize> Window<'a, T, Z> {
    /// There is one of `values` for each cell.
    #[inline(always)]
    pub fn new(values: &'a [T], around: Around<'a, Z>) -> Self {
        assert!(values.len() >= around.layout().cells());
        Self { values, around }
    }

    #[inline(always)]
    pub fn at(&self, offset: Offset) -> &'a T {
        let [x, y, z] = self.around.terms(offset);
        // SAFETY: the terms add up to a cell of the layout, and `new` found a value for each.
        unsafe {
            &*self
                .values
                .as_ptr()
                .add(y as usize + z as usize)
                .add(x as usize)
        }
    }
}

impl<const Z: usize> Window<'_, u32, Z> {
    /// The values at `offsets` in the first lanes, and zeros in the rest. They are read one by
    /// one, because a wider read of a value that a hop has just written would have to wait.
    #[inline(always)]
    pub fn gather<const N: usize, const ONE_BAND: bool>(
        &self,
        _: &Rates<'_, ONE_BAND>,
        offsets: [Offset; N],
    ) -> __m256i {
        let mut values = [0; N];
        for (value, offset) in values.iter_mut().zip(offsets) {
            *value = *self.at(offset);
        }
        // SAFETY: the rates prove the instructions.
        unsafe { opaque(lanes(values)) }
    }
}
