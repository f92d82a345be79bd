//! Aligned arrays, huge pages and the heap: calls that have no safe wrapper.
#![allow(unsafe_code)]

use aligned_vec::{AVec, ConstAlign};

const HUGE_PAGE: usize = 2 << 20;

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

/// Asks for huge pages in a new allocation; the advice does not affect pages that have been touched.
/// Hops touch sites at random, so with small pages a large lattice loses much time to TLB misses.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
fn advise_huge_pages<T>(allocation: *mut T, length: usize) {
    #[cfg(target_os = "linux")]
    {
        let start = allocation.cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        let bytes = (length * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: this advice never changes the contents of memory. A refusal only costs speed.
        let _ = unsafe {
            rustix::mm::madvise(
                start.wrapping_add(skipped).cast(),
                bytes,
                rustix::mm::Advice::LinuxHugepage,
            )
        };
    }
}

/// Under `ulimit -v`, has all threads share one heap. glibc would otherwise reserve 64 MiB of
/// address space for each, and a run that fits the limit would fail to allocate.
pub(crate) fn spare_address_space() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if rustix::process::getrlimit(rustix::process::Resource::As)
        .current
        .is_some()
    {
        use std::ffi::c_int;
        const M_ARENA_MAX: c_int = -8;
        // SAFETY: this is glibc's signature. The function takes no pointer, and locks the heap.
        unsafe extern "C" {
            safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
        }
        mallopt(M_ARENA_MAX, 1);
    }
}
