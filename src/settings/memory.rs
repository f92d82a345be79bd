//! How much memory this process and this host may use.

use std::path::Path;
use std::{fmt, fs};

use rustix::process::{Resource, getrlimit};

/// Kept back for the program itself: its helper threads, HDF5 and file buffers.
const RESERVE: u64 = 32 << 20;

/// Bytes that may still be taken, and what sets that bound.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Room {
    pub bytes: u64,
    bound: &'static str,
}

impl fmt::Display for Room {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} {}", self.bound, show(self.bytes))
    }
}

/// The tightest bound on this process, and on all the job's processes on this host together.
pub(super) struct Rooms {
    pub process: Option<Room>,
    pub host: Option<Room>,
}

impl Rooms {
    pub fn now() -> Self {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let status = read("/proc/self/status");
        let left = |resource, in_use| {
            let in_use = proc_field(&status, in_use).unwrap_or(0);
            Some(getrlimit(resource).current?.saturating_sub(in_use))
        };
        let available = proc_field(&read("/proc/meminfo"), "MemAvailable:");
        let cgroup = cgroup_limit(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"));
        Self {
            process: tightest([
                (left(Resource::As, "VmSize:"), "`ulimit -v` leaves"),
                (left(Resource::Data, "VmData:"), "`ulimit -d` leaves"),
            ]),
            host: tightest([
                (available, "this host has available"),
                (cgroup, "the job's cgroup allows"),
            ]),
        }
    }
}

fn tightest(bounds: [(Option<u64>, &'static str); 2]) -> Option<Room> {
    let known = bounds.into_iter().filter_map(|(bytes, bound)| {
        let bytes = bytes?.saturating_sub(RESERVE);
        Some(Room { bytes, bound })
    });
    known.min_by_key(|room| room.bytes)
}

/// The bytes of a line such as `MemAvailable:  1024 kB`.
fn proc_field(text: &str, name: &str) -> Option<u64> {
    let field = text.lines().find_map(|line| line.strip_prefix(name))?;
    let kibibytes: u64 = field.split_whitespace().next()?.parse().ok()?;
    kibibytes.checked_mul(1024)
}

/// The lowest limit on the process's cgroup or any above it, in either version of cgroups. Usage
/// is not subtracted, because most of it is page cache, which gives way.
fn cgroup_limit(membership: &str, mount: &Path) -> Option<u64> {
    let limits = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (mount.to_owned(), "memory.max"),
            list if list.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let limit = |group| fs::read_to_string(root.join(group).join(file)).ok();
        let limits = Path::new(group).ancestors().filter_map(limit);
        limits.filter_map(|limit| limit.trim().parse().ok()).min()
    });
    limits.min()
}

/// An amount of memory to three digits, for messages.
pub(super) fn show(bytes: u64) -> String {
    const UNITS: [&str; 6] = ["kB", "MB", "GB", "TB", "PB", "EB"];
    let mut amount = bytes as f64 / 1e3;
    let mut unit = 0;
    while amount >= 999.5 && unit + 1 < UNITS.len() {
        amount /= 1e3;
        unit += 1;
    }
    let decimals = usize::from(amount < 99.95) + usize::from(amount < 9.995);
    format!("{amount:.decimals$} {}", UNITS[unit])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_a_job_binds_its_tasks_in_both_cgroup_versions() {
        let mount = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "4000\n"),
            ("job/task/memory.max", "max\n"),
            ("memory/job/memory.limit_in_bytes", "3000\n"),
            ("memory/job/task/memory.limit_in_bytes", "9000\n"),
        ];
        for (path, limit) in files {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, limit).unwrap();
        }
        let limit = |membership| cgroup_limit(membership, mount.path());
        assert_eq!(limit("0::/job/task\n"), Some(4000));
        assert_eq!(limit("5:cpu:/job\n4:memory:/job/task\n0::/\n"), Some(3000));
        assert_eq!(limit("0::/other\n"), None);
    }

    #[test]
    fn amounts_have_three_digits() {
        assert_eq!(show(1_153_000_000), "1.15 GB");
        assert_eq!(show(12_000_000_000_000), "12.0 TB");
        assert_eq!(show(999_900_000), "1.00 GB");
    }
}
