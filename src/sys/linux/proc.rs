//! What `/proc` tells of processes and of this host.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

/// Names one boot of one machine.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    fs::read("/proc/sys/kernel/random/boot_id").ok()
}

/// Names the container within which this process's id holds.
pub(crate) fn pid_namespace() -> Option<u64> {
    Some(fs::metadata("/proc/self/ns/pid").ok()?.ino())
}

/// When a process started, in clock ticks since boot.
pub(crate) fn start_of(pid: u32) -> Option<u64> {
    Some(ProcessInfo::of(pid)?.started)
}

/// Whether the process with this id is the one that `started` then, and has not ended.
pub(crate) fn still_runs(pid: u32, started: u64) -> Option<bool> {
    let found = ProcessInfo::of(pid)?;
    Some(found.started == started && !found.is_zombie)
}

/// A process as it was when it was read.
pub(super) struct ProcessInfo {
    pid: u32,
    parent: u32,
    /// The first 15 bytes of its program's name.
    pub name: String,
    /// Whether it has ended, and only its parent has not noticed.
    is_zombie: bool,
    pub has_terminal: bool,
    /// In clock ticks since boot.
    started: u64,
}

impl ProcessInfo {
    fn of(pid: u32) -> Option<Self> {
        Self::parse(&read(&format!("{pid}/stat"))?)
    }

    /// This process, its parent, and so on.
    pub fn self_and_ancestors() -> impl Iterator<Item = Self> {
        let this = read("self/stat").and_then(|stat| Self::parse(&stat));
        std::iter::successors(this, |process| Self::of(process.parent))
    }

    /// The layout is in proc_pid_stat(5). The name may itself hold spaces and brackets.
    fn parse(stat: &str) -> Option<Self> {
        let (pid, rest) = stat.split_once(" (")?;
        let (name, rest) = rest.rsplit_once(") ")?;
        let field = |number: usize| rest.split(' ').nth(number - 3);
        Some(Self {
            pid: pid.parse().ok()?,
            name: name.into(),
            is_zombie: matches!(field(3)?, "Z" | "X"),
            parent: field(4)?.parse().ok()?,
            has_terminal: field(7)? != "0",
            started: field(22)?.parse().ok()?,
        })
    }

    /// Its arguments, with spaces between them.
    pub fn command_line(&self) -> Option<String> {
        Some(read(&format!("{}/cmdline", self.pid))?.replace('\0', " "))
    }

    /// Where its standard error goes.
    pub fn stderr(&self) -> Option<PathBuf> {
        fs::read_link(format!("/proc/{}/fd/2", self.pid)).ok()
    }
}

/// The text of a file under `/proc`.
pub(super) fn read(file: &str) -> Option<String> {
    let bytes = fs::read(format!("/proc/{file}")).ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}

/// The value on the line `key: value` of a file such as `meminfo` or `self/status`.
fn entry(file: &str, key: &str) -> Option<String> {
    let text = read(file)?;
    let mut entries = text.lines().filter_map(|line| line.split_once(':'));
    let (_, value) = entries.find(|&(name, _)| name == key)?;
    Some(value.trim().into())
}

/// An entry that is an amount of memory, in bytes.
pub(super) fn bytes(file: &str, key: &str) -> Option<u64> {
    let kibibytes: u64 = entry(file, key)?.strip_suffix(" kB")?.parse().ok()?;
    Some(1024 * kibibytes)
}

/// Whether this process ignores `signal`.
pub(crate) fn is_ignored(signal: i32) -> bool {
    let mask = entry("self/status", "SigIgn").and_then(|hex| u64::from_str_radix(&hex, 16).ok());
    mask.is_some_and(|mask| mask >> (signal - 1) & 1 == 1)
}

#[cfg(test)]
mod tests {
    use signal_hook::consts::{SIGKILL, SIGPIPE};

    use super::*;

    #[test]
    fn a_name_with_brackets_shifts_no_field() {
        let stat = "41 (a) R (b) Z 7 41 41 34816 41 4194304 9 0 0 0 1 2 0 0 20 0 1 0 5150 8192 3\n";
        let process = ProcessInfo::parse(stat).unwrap();
        assert_eq!(process.name, "a) R (b");
        assert_eq!((process.pid, process.parent), (41, 7));
        assert_eq!(process.started, 5150);
        assert!(process.is_zombie && process.has_terminal);
    }

    #[test]
    fn this_process_and_its_memory_are_found() {
        let this = ProcessInfo::self_and_ancestors().next().unwrap();
        assert_eq!(this.pid, std::process::id());
        assert_eq!(this.parent, std::os::unix::process::parent_id());
        assert!(bytes("self/status", "VmSize") > bytes("self/status", "VmData"));
        assert!(bytes("meminfo", "MemAvailable") > Some(1 << 20));
        // Rust's runtime ignores the first, and nothing can ignore the second.
        assert!(is_ignored(SIGPIPE) && !is_ignored(SIGKILL));
    }
}
