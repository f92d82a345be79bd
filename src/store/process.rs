//! Naming a process so that another one, perhaps on another host, can ask whether it still lives.

use std::fmt;

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use xxhash_rust::xxh3::xxh3_64;

use crate::sys::os;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Process {
    pub host: String,
    pub pid: u32,
    /// A hash of the boot id, which names one boot of one machine. Host names are not always unique.
    boot: u64,
    /// Containers on one machine number their processes apart.
    pid_namespace: u64,
    /// In clock ticks since boot. It tells a process from a later one with the same id.
    started: u64,
}

impl Process {
    pub fn current() -> Self {
        let name = rustix::system::uname()
            .nodename()
            .to_string_lossy()
            .into_owned();
        let host = name.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.', "-");
        let boot = os::boot_id().unwrap_or(name.into_bytes());
        let pid = std::process::id();
        Self {
            host,
            pid,
            boot: xxh3_64(&boot),
            pid_namespace: os::pid_namespace().unwrap_or(0),
            started: os::start_of(pid).unwrap_or(0),
        }
    }

    /// The inverse of `to_string`.
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Vec<&str> = text.split('_').collect();
        let [host, pid, boot, pid_namespace, started] = fields[..] else {
            return None;
        };
        let hex = |field| u64::from_str_radix(field, 16).ok();
        Some(Self {
            host: host.to_owned(),
            pid: pid.parse().ok()?,
            boot: hex(boot)?,
            pid_namespace: hex(pid_namespace)?,
            started: hex(started)?,
        })
    }

    /// Containers with different host names count as different hosts, since each may have its own
    /// mount of the run directory, with its own inode numbers and `flock`s.
    pub fn shares_host_with(&self, other: &Self) -> bool {
        self.boot == other.boot && self.host == other.host
    }

    /// Whether this process lives, if `observer` is in a position to know.
    pub fn is_alive(&self, observer: &Self) -> Option<bool> {
        if self.boot != observer.boot || self.pid_namespace != observer.pid_namespace {
            return None;
        }
        let pid = Pid::from_raw(i32::try_from(self.pid).ok()?)?;
        if test_kill_process(pid) == Err(Errno::SRCH) {
            return Some(false);
        }
        os::still_runs(self.pid, self.started)
    }
}

impl fmt::Display for Process {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            host,
            pid,
            boot,
            pid_namespace,
            started,
        } = self;
        write!(
            formatter,
            "{host}_{pid}_{boot:x}_{pid_namespace:x}_{started:x}"
        )
    }
}
