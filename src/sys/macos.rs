//! The names of `linux`, for a Mac that works alone on its own disk.
#![allow(unsafe_code)]

use std::path::Path;
use std::{mem, ptr};

use rustix::process::Resource;

/// Whether this process ignores `signal`, as it does SIGHUP under `nohup`.
pub(crate) fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid action. With no new one, the call only fills in the present one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

/// All the memory, since macOS keeps little free and compresses other programs' pages to make room.
pub(crate) fn available_memory() -> Option<u64> {
    // SAFETY: the call takes no pointer.
    let ask = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    Some(ask(libc::_SC_PHYS_PAGES)? * ask(libc::_SC_PAGESIZE)?)
}

pub(crate) fn memory_in_use(_: Resource) -> Option<u64> {
    None
}

pub(crate) fn memory_left_in_cgroup() -> Option<u64> {
    None
}

// Without the next four, a run's lock goes by the host's name, the process id and `flock`.

pub(crate) fn boot_id() -> Option<Vec<u8>> {
    None
}

pub(crate) fn pid_namespace() -> Option<u64> {
    None
}

pub(crate) fn start_of(_pid: u32) -> Option<u64> {
    None
}

pub(crate) fn still_runs(_pid: u32, _started: u64) -> Option<bool> {
    None
}

pub(crate) fn is_in_slurm_script_or_shell() -> bool {
    false
}

pub(crate) fn launcher_has_terminal() -> bool {
    false
}

pub(crate) fn refresh(_: &Path) {}

pub(crate) fn advise_huge_pages<T>(_allocation: *mut T, _length: usize) {}

pub(crate) fn spare_address_space() {}
