//! Aligned arrays, on huge pages where the system has them.

use aligned_vec::{AVec, ConstAlign};

use super::os::advise_huge_pages;

pub(super) const HUGE_PAGE: usize = 2 << 20;

/// An array that starts on a cache line.
pub(crate) type Aligned<T> = AVec<T, ConstAlign<64>>;

/// So many copies of `value`, on huge pages if they are many.
pub(crate) fn aligned<T: Copy>(value: T, length: usize) -> Aligned<T> {
    let mut values = AVec::with_capacity(64, length);
    advise_huge_pages(values.as_mut_ptr(), length);
    values.resize(length, value);
    values
}

/// Moves a large array onto huge pages.
pub(crate) fn on_huge_pages<T: Copy>(values: Vec<T>) -> Vec<T> {
    if size_of_val(values.as_slice()) < 2 * HUGE_PAGE {
        return values;
    }
    let mut moved = Vec::with_capacity(values.len());
    advise_huge_pages(moved.as_mut_ptr(), values.len());
    moved.extend_from_slice(&values);
    moved
}
