//! All that is particular to Linux. `macos.rs` has the same names.

mod cache;
mod cgroup;
mod launchers;
mod memory;
mod proc;

pub(crate) use cache::refresh;
pub(crate) use cgroup::memory_left_in_cgroup;
pub(crate) use launchers::{is_in_slurm_script_or_shell, launcher_has_terminal};
pub(crate) use memory::{advise_huge_pages, available_memory, memory_in_use, spare_address_space};
pub(crate) use proc::{boot_id, is_ignored, pid_namespace, start_of, still_runs};
