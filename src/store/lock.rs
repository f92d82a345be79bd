//! One job at a time in a run directory, on any file system.
//!
//! `flock` fails on some cluster file systems and is local to one node on others. So a job claims
//! the directory with an empty file named after its process, and then lists the claims: it has the
//! lock if no other is alive. Of two jobs that do this at once, at least one sees the other.
//!
//! On the claim's own host the kernel says whether it is alive. From elsewhere, its owner's
//! touching it does. A job that is wrongly taken for dead finds its claim gone, and stops before
//! it replaces another file.

use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::ErrorKind;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use rustix::fs::{Timespec, Timestamps, UTIME_NOW, futimens};

use super::Error;
use super::process::Process;

const PREFIX: &str = "lock_";
const HEARTBEAT: Duration = Duration::from_secs(2);
/// A claim from another host that nobody has touched for this long is dead.
const SILENCE: Duration = Duration::from_secs(30);
/// Time for a process that has just been killed, or has lost its launcher, to disappear.
const GRACE: Duration = Duration::from_millis(1500);

/// Held by the job's first process. Dropping it frees the directory.
pub(crate) struct Lock {
    fence: Fence,
    _stops_heartbeat: Sender<()>,
}

/// Lets any process of a job check that the job still has the lock.
#[derive(Clone, Debug)]
pub(crate) struct Fence {
    claim: PathBuf,
}

/// Another job's claim.
struct Claim {
    path: PathBuf,
    owner: Process,
    touched: SystemTime,
    /// `None` if only the heartbeat can tell.
    is_alive: Option<bool>,
}

impl Lock {
    /// Returns `None` if `cancel` is set while it waits.
    pub fn acquire(folder: &Path, cancel: &AtomicBool) -> Result<Option<Self>, Error> {
        let me = Process::current();
        let inode = fs::metadata(folder).map_err(Error::reading(folder))?.ino();
        let fence = Fence::new(folder, &format!("{PREFIX}{inode:x}_{me}"));
        let start = Instant::now();
        let mut first_seen: Option<(PathBuf, SystemTime)> = None;
        loop {
            let (lock, now) = Self::claim(folder, fence.clone())?;
            let mut rivals = claims(folder, &me)?;
            rivals.retain(|claim| claim.path != fence.claim);
            for dead in rivals.extract_if(.., |claim| claim.is_dead(now)) {
                // Another job may have been quicker.
                let _ = fs::remove_file(dead.path);
            }
            if rivals.is_empty() && fence.check().is_ok() {
                return Ok(Some(lock));
            }
            drop(lock);

            if let Some(rival) = rivals.pop() {
                let is_alive = rival
                    .is_alive
                    .unwrap_or_else(|| rival.has_beaten(&mut first_seen));
                if is_alive && start.elapsed() > GRACE {
                    return Err(Error::Busy {
                        path: folder.to_owned(),
                        holder: rival.describe(),
                    });
                }
            }
            if cancel.load(Ordering::Relaxed) {
                return Ok(None);
            }
            // Random, so that two jobs that start together do not keep meeting.
            let jitter = Duration::from_millis(RandomState::new().hash_one(()) % 20);
            thread::sleep(jitter + start.elapsed().min(HEARTBEAT) / 8);
        }
    }

    /// Also returns the time by the file server's clock, which need not agree with this host's.
    fn claim(folder: &Path, fence: Fence) -> Result<(Self, SystemTime), Error> {
        let file = File::create(&fence.claim).map_err(Error::writing(folder))?;
        let (stop, stopped) = mpsc::channel();
        let lock = Self {
            fence,
            _stops_heartbeat: stop,
        };
        // Where this works, it tells a neighbouring container that we live.
        let _ = file.try_lock();
        let now = file.metadata().and_then(|metadata| metadata.modified());
        let heartbeat = thread::Builder::new().spawn(move || {
            let now = Timespec {
                tv_sec: 0,
                tv_nsec: UTIME_NOW,
            };
            while stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                let _ = futimens(
                    &file,
                    &Timestamps {
                        last_access: now,
                        last_modification: now,
                    },
                );
            }
        });
        Ok((lock, heartbeat.and(now).map_err(Error::writing(folder))?))
    }

    pub fn fence(&self) -> &Fence {
        &self.fence
    }

    /// The job that has `folder` now, if any. This writes nothing.
    pub fn holder(folder: &Path) -> Result<Option<String>, Error> {
        let claims = claims(folder, &Process::current())?;
        let alive = claims
            .iter()
            .find(|claim| !claim.is_dead(SystemTime::now()));
        Ok(alive.map(Claim::describe))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.fence.claim);
    }
}

impl Fence {
    pub fn new(folder: &Path, name: &str) -> Self {
        Self {
            claim: folder.join(name),
        }
    }

    /// What another process needs to make the same fence.
    pub fn name(&self) -> String {
        self.claim
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    }

    pub fn check(&self) -> Result<(), Error> {
        // NFS answers `stat` from its cache, but asks the server on `open`.
        File::open(&self.claim)
            .map(drop)
            .map_err(|cause| match cause.kind() {
                ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle => {
                    Error::LockLost(self.claim.clone())
                }
                _ => Error::Read(self.claim.clone(), cause),
            })
    }
}

impl Claim {
    fn read(path: PathBuf, folder_inode: u64, observer: &Process) -> Option<Self> {
        let name = path.file_name()?.to_str()?.strip_prefix(PREFIX)?;
        let (inode, owner) = name.split_once('_')?;
        let owner = Process::parse(owner)?;
        let file = File::open(&path);
        let metadata = file
            .as_ref()
            .map_or_else(|_| fs::metadata(&path), File::metadata);
        let touched = metadata.ok()?.modified().ok()?;
        let is_alive = if !owner.shares_kernel_with(observer) {
            None
        } else if u64::from_str_radix(inode, 16).ok()? != folder_inode {
            // It came with a copy of a live run.
            Some(false)
        } else {
            owner
                .is_alive(observer)
                .or_else(|| match file.ok()?.try_lock_shared() {
                    Ok(()) => Some(false),
                    Err(TryLockError::WouldBlock) => Some(true),
                    Err(TryLockError::Error(_)) => None,
                })
        };
        Some(Self {
            path,
            owner,
            touched,
            is_alive,
        })
    }

    fn is_dead(&self, now: SystemTime) -> bool {
        // A time far in the future comes from a clock that was wrong, not from a heartbeat.
        let silence = now
            .duration_since(self.touched)
            .unwrap_or_else(|ahead| ahead.duration());
        self.is_alive
            .map_or(silence > SILENCE, |is_alive| !is_alive)
    }

    /// Whether it has been touched since it was `first_seen`.
    fn has_beaten(&self, first_seen: &mut Option<(PathBuf, SystemTime)>) -> bool {
        match first_seen {
            Some((path, touched)) if *path == self.path => *touched != self.touched,
            _ => {
                log::info!(
                    "waiting up to {SILENCE:?} for a sign of life from {}",
                    self.describe()
                );
                *first_seen = Some((self.path.clone(), self.touched));
                false
            }
        }
    }

    fn describe(&self) -> String {
        format!("process {} on {}", self.owner.pid, self.owner.host)
    }
}

fn claims(folder: &Path, observer: &Process) -> Result<Vec<Claim>, Error> {
    let list = || -> std::io::Result<_> {
        let inode = fs::metadata(folder)?.ino();
        let mut claims = Vec::new();
        for entry in fs::read_dir(folder)? {
            claims.extend(Claim::read(entry?.path(), inode, observer));
        }
        claims.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(claims)
    };
    list().map_err(Error::reading(folder))
}
