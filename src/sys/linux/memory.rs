//! Free memory, huge pages and the heap. Two of these calls have no safe wrapper.
#![allow(unsafe_code)]

use rustix::mm::{Advice, madvise};
use rustix::process::Resource;

use super::proc;
use crate::sys::memory::HUGE_PAGE;

/// The bytes that this host can still give.
pub(crate) fn available_memory() -> Option<u64> {
    proc::bytes("meminfo", "MemAvailable")
}

/// The bytes of this process that count against a limit.
pub(crate) fn memory_in_use(limit: Resource) -> Option<u64> {
    match limit {
        Resource::As => proc::bytes("self/status", "VmSize"),
        Resource::Data => proc::bytes("self/status", "VmData"),
        _ => None,
    }
}

/// Asks for huge pages in a new allocation; the advice does not affect pages that have been touched.
/// Hops touch sites at random, so with small pages a large lattice loses much time to TLB misses.
pub(crate) fn advise_huge_pages<T>(allocation: *mut T, length: usize) {
    let start = allocation.cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let bytes = (length * size_of::<T>()).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    let first_page = start.wrapping_add(skipped).cast();
    // SAFETY: this advice never changes the contents of memory. A refusal only costs speed.
    let _ = unsafe { madvise(first_page, bytes, Advice::LinuxHugepage) };
}

/// Under `ulimit -v`, has all threads share one heap. glibc would otherwise reserve 64 MiB of
/// address space for each, and a run that fits the limit would fail to allocate.
pub(crate) fn spare_address_space() {
    #[cfg(target_env = "gnu")]
    if rustix::process::getrlimit(Resource::As).current.is_some() {
        use std::ffi::c_int;
        const M_ARENA_MAX: c_int = -8;
        // SAFETY: this is glibc's signature. The function takes no pointer, and locks the heap.
        unsafe extern "C" {
            safe fn mallopt(parameter: c_int, value: c_int) -> c_int;
        }
        mallopt(M_ARENA_MAX, 1);
    }
}
