//! The memory that a scheduler or a container leaves to this process.

use std::fs;
use std::path::Path;

use super::proc;

/// In bytes, if there is a limit.
pub(crate) fn memory_left_in_cgroup() -> Option<u64> {
    cgroup_free(&proc::read("self/cgroup")?, Path::new("/sys/fs/cgroup"))
}

/// The least that is left in the process's cgroup or any above it, in either version of cgroups.
/// `groups` has a line `hierarchy:controllers:path` for each hierarchy.
fn cgroup_free(groups: &str, mount: &Path) -> Option<u64> {
    let least_of_each = groups.lines().filter_map(|line| {
        let (hierarchy, rest) = line.split_once(':')?;
        let (controllers, path) = rest.split_once(':')?;
        // Version 2 has the one hierarchy 0.
        let (root, file, prefix) = if hierarchy == "0" {
            (mount.to_owned(), "memory.max", "")
        } else if controllers.split(',').any(|name| name == "memory") {
            (mount.join("memory"), "memory.limit_in_bytes", "total_")
        } else {
            return None;
        };
        let free = |category: &Path| {
            let read = |name| fs::read_to_string(root.join(category).join(name)).ok();
            let limit: u64 = read(file)?.trim().parse().ok()?;
            let in_use = read("memory.stat").map_or(0, |stat| held_bytes(&stat, prefix));
            Some(limit.saturating_sub(in_use))
        };
        let path = Path::new(path.trim_start_matches('/'));
        path.ancestors().filter_map(free).min()
    });
    least_of_each.min()
}

/// The bytes in a `memory.stat` that cannot give way, as the page cache does. Version 1 marks the
/// entries that count the groups below with a `prefix`.
fn held_bytes(stat: &str, prefix: &str) -> u64 {
    let bytes = |line: &str| match line.strip_prefix(prefix)?.split_once(' ')? {
        ("active_anon" | "inactive_anon" | "unevictable", bytes) => bytes.parse::<u64>().ok(),
        _ => None,
    };
    stat.lines().filter_map(bytes).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_has_what_its_job_has_not_used_in_both_cgroup_versions() {
        let mount = tempfile::tempdir().unwrap();
        let files = [
            ("job/memory.max", "4000\n"),
            ("job/task/memory.max", "max\n"),
            ("memory/job/memory.limit_in_bytes", "3000\n"),
            ("memory/job/task/memory.limit_in_bytes", "9000\n"),
            (
                "job/memory.stat",
                "anon 300\nfile 3500\ninactive_anon 200\nactive_anon 100\nactive_file 3500\nunevictable 10\n",
            ),
            (
                "memory/job/memory.stat",
                "inactive_anon 5\ntotal_cache 400\ntotal_inactive_anon 2000\ntotal_active_anon 500\n",
            ),
        ];
        for (path, limit) in files {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, limit).unwrap();
        }
        let free = |groups: &str| cgroup_free(groups, mount.path());
        assert_eq!(free("0::/job/task\n"), Some(3690));
        assert_eq!(free("5:cpu:/job\n4:memory:/job/task\n0::/\n"), Some(500));
        assert_eq!(free("0::/other\n"), None);
    }
}
