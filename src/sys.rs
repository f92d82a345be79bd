//! The thin shim over system calls that have no safe wrapper.
#![allow(unsafe_code)]

/// Moves a large array onto huge pages where the kernel offers them. Hops touch sites at
/// random, so with small pages most of the time on a large lattice goes to TLB misses.
pub(crate) fn on_huge_pages<T: Copy>(values: Vec<T>) -> Vec<T> {
    const HUGE_PAGE: usize = 2 << 20;
    let bytes = size_of_val(values.as_slice());
    if bytes < HUGE_PAGE * 2 {
        return values;
    }
    // The advice only affects pages that have not been touched yet, hence the copy.
    let mut moved = Vec::<T>::with_capacity(values.len());
    #[cfg(target_os = "linux")]
    {
        let start = moved.as_mut_ptr().cast::<u8>();
        let skipped = start.align_offset(HUGE_PAGE);
        // SAFETY: the range lies inside the new allocation, and this advice never changes the
        // contents of memory. A refusal only costs speed.
        let _ = unsafe {
            rustix::mm::madvise(
                start.add(skipped).cast(),
                (bytes - skipped) / HUGE_PAGE * HUGE_PAGE,
                rustix::mm::Advice::LinuxHugepage,
            )
        };
    }
    moved.extend_from_slice(&values);
    moved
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
