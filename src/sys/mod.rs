//! Thin shims over the operating system.

mod memory;
#[cfg_attr(target_os = "linux", path = "linux/mod.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
pub(crate) mod os;
mod threads;

pub(crate) use memory::{Aligned, aligned, on_huge_pages};
pub(crate) use os::spare_address_space;
pub(crate) use threads::parallel_map;

/// Keeps UCX from taking SIGHUP for its debug log when MPI starts, unless the user asks for that.
/// Call it before the first thread is started.
#[cfg(feature = "mpi")]
#[allow(unsafe_code)]
pub(crate) fn keep_hangup_from_ucx() {
    const SIGNAL: &str = "UCX_DEBUG_SIGNO";
    if std::env::var_os(SIGNAL).is_none() {
        // SAFETY: there is no other thread yet that could read the environment.
        unsafe { std::env::set_var(SIGNAL, "0") };
    }
}
