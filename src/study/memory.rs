//! How much memory this process and this host may use.

use std::fmt;

use indicatif::DecimalBytes;
use rustix::process::{Resource, getrlimit};

use crate::sys::os;

/// Kept back for the program itself: its helper threads, HDF5 and file buffers.
pub(super) const PROGRAM_BYTES: u64 = 32 << 20;

/// The memory that is still free under one limit, and the words that name that limit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Allowance {
    pub bytes: u64,
    bound: &'static str,
}

impl fmt::Display for Allowance {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.bound, DecimalBytes(self.bytes))
    }
}

/// The tightest bound on this process, and on all the job's processes on this host together.
pub(super) struct AvailableMemory {
    pub process: Option<Allowance>,
    pub host: Option<Allowance>,
}

impl AvailableMemory {
    pub fn now() -> Self {
        let left = |resource| {
            let in_use = os::memory_in_use(resource).unwrap_or(0);
            Some(getrlimit(resource).current?.saturating_sub(in_use))
        };
        Self {
            process: tightest([
                (left(Resource::As), "`ulimit -v` leaves"),
                (left(Resource::Data), "`ulimit -d` leaves"),
            ]),
            host: tightest([
                (os::available_memory(), "this host has available"),
                (os::memory_left_in_cgroup(), "the job's cgroup leaves"),
            ]),
        }
    }
}

/// The bytes that this process may still take, if any limit is known.
pub fn free_memory() -> Option<u64> {
    let AvailableMemory { process, host } = AvailableMemory::now();
    process.into_iter().chain(host).map(|room| room.bytes).min()
}

fn tightest(bounds: [(Option<u64>, &'static str); 2]) -> Option<Allowance> {
    let known = bounds.into_iter().filter_map(|(bytes, bound)| {
        let bytes = bytes?.saturating_sub(PROGRAM_BYTES);
        Some(Allowance { bytes, bound })
    });
    known.min_by_key(|room| room.bytes)
}
