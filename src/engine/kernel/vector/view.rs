//! Reaching the memory around a site.

use std::arch::x86_64::__m256i;

use super::arithmetic::Arithmetic;
use super::lanes::{lanes, opaque};
use crate::engine::layout::Around;
use crate::model::Direction;

/// The labels within two steps of a void, in the order of
/// [`surroundings`](crate::engine::surroundings::surroundings), with `Z` of them in each vector.
pub(super) type Neighbourhood = [__m256i; 4];

/// The values around a site, with one bounds check for them all.
pub(super) struct View<'a, T, const Z: usize> {
    values: &'a [T],
    around: Around<'a, Z>,
    /// What [`Self::gather`] puts in place of each value that is an index into this.
    numbers: &'a [u32],
}

impl<'a, T, const Z: usize> View<'a, T, Z> {
    /// There is one of `values` for each cell.
    #[inline(always)]
    pub fn new(values: &'a [T], around: Around<'a, Z>) -> Self {
        assert!(values.len() >= around.layout().cells());
        Self {
            values,
            around,
            numbers: &[],
        }
    }

    /// The value of a neighbour. A direction of Z gives the site's own.
    #[inline(always)]
    pub fn towards(&self, direction: usize) -> &'a T {
        // SAFETY: the offset comes from `around`.
        unsafe { self.at(self.around.offset_towards(Direction(direction as u8))) }
    }

    /// # Safety
    /// `offset` must come from `self.around`.
    #[inline(always)]
    unsafe fn at(&self, offset: i32) -> &'a T {
        // SAFETY: such an offset leads to a cell of the layout, and `new` found a value for each.
        unsafe {
            &*self
                .values
                .as_ptr()
                .add(self.around.cell() as usize)
                .offset(offset as isize)
        }
    }
}

impl<'a, const Z: usize> View<'a, u32, Z> {
    /// This view of labels as one of the particles' `numbers`. Voids keep their labels.
    #[inline(always)]
    pub fn numbered(self, numbers: &'a [u32]) -> Self {
        Self { numbers, ..self }
    }

    /// The values of some surroundings in the first lanes, and zeros in the rest. They are read one by
    /// one, because a wider read of a value that a hop has just written would have to wait.
    #[inline(always)]
    pub fn gather<const N: usize>(&self, _: &Arithmetic, bits: [usize; N]) -> __m256i {
        let mut values = [0; N];
        for (value, bit) in values.iter_mut().zip(bits) {
            // SAFETY: the offset comes from `around`.
            *value = unsafe { *self.at(self.around.offset_to(bit)) };
        }
        if !self.numbers.is_empty() {
            for value in &mut values {
                *value = self.numbers.get(*value as usize).copied().unwrap_or(*value);
            }
        }
        // SAFETY: `Arithmetic` proves the instructions.
        unsafe { opaque(lanes(values)) }
    }
}
