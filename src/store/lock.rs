//! One job at a time in a run directory, on any file system.
//!
//! `flock` fails on some cluster file systems and is local to one node on others. So a job claims
//! the directory with a file named after its process, and then lists the claims: it has the lock
//! if no other is alive. Of two jobs that do this at once, at least one sees the other.
//!
//! On the claim's own host the kernel says whether it is alive. Other hosts watch a counter in the
//! file, which its owner raises every second, so the hosts' clocks need not agree. A job that is
//! wrongly taken for dead finds its claim gone, and stops before it replaces another file.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use super::Error;
use super::process::Process;
use crate::codec::retrying;

const PREFIX: &str = "lock_";
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A claim from another host is dead once it has been seen not to change for this long.
const SILENCE: Duration = Duration::from_secs(30);
/// A claim whose time stamp is this old is most likely dead, and is watched only briefly.
const LONG_AGO: Duration = Duration::from_secs(600);
const BRIEF_SILENCE: Duration = Duration::from_secs(4);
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
    heartbeat: Heartbeat,
    /// `None` if only the heartbeat can tell.
    is_alive: Option<bool>,
}

/// What changes while a claim's owner lives. Release 0.1.0 changes only the time stamp.
#[derive(Clone, PartialEq)]
struct Heartbeat {
    counter: Vec<u8>,
    modified: SystemTime,
}

/// The claims that a process has been watching.
#[derive(Default)]
struct Watch(HashMap<PathBuf, (Heartbeat, Instant)>);

impl Lock {
    /// Returns `None` if `cancel` is set while it waits.
    pub fn acquire(folder: &Path, cancel: &AtomicBool) -> Result<Option<Self>, Error> {
        let me = Process::current();
        let inode = fs::metadata(folder).map_err(Error::reading(folder))?.ino();
        let fence = Fence::new(folder, &format!("{PREFIX}{inode:x}_{me}"));
        let start = Instant::now();
        let mut watch = Watch::default();
        let mut is_announced = false;
        loop {
            let lock = Self::claim(folder, fence.clone())?;
            let mut rivals = Vec::new();
            let (own, others): (Vec<_>, Vec<_>) =
                (claims(folder, &me)?.into_iter()).partition(|claim| claim.path == fence.claim);
            // The file server stamps all claims, so its clock tells their age even if this host's is wrong.
            let now = own.first().map(|own| own.heartbeat.modified);
            for claim in others {
                let is_old = now
                    .and_then(|now| claim.age_at(now))
                    .is_some_and(|age| age > LONG_AGO);
                match watch.is_alive(&claim, if is_old { BRIEF_SILENCE } else { SILENCE }) {
                    // This fails if another job was quicker.
                    Some(false) => drop(fs::remove_file(&claim.path)),
                    is_alive => rivals.push((is_alive, claim)),
                }
            }
            if rivals.is_empty() && fence.check().is_ok() {
                return Ok(Some(lock));
            }
            drop(lock);

            match rivals.iter().max_by_key(|(is_alive, _)| *is_alive) {
                Some((Some(_), rival)) if start.elapsed() > GRACE => {
                    return Err(Error::Busy {
                        path: folder.to_owned(),
                        holder: rival.describe(),
                    });
                }
                Some((None, rival)) if !std::mem::replace(&mut is_announced, true) => log::info!(
                    "waiting up to {SILENCE:?} for a sign of life from {}",
                    rival.describe()
                ),
                _ => {}
            }
            if cancel.load(Ordering::Relaxed) {
                return Ok(None);
            }
            // Random, so that two jobs that start together do not keep meeting.
            let jitter = Duration::from_millis(RandomState::new().hash_one(()) % 20);
            thread::sleep(jitter + start.elapsed().min(HEARTBEAT) / 8);
        }
    }

    fn claim(folder: &Path, fence: Fence) -> Result<Self, Error> {
        let file = File::create(&fence.claim).map_err(Error::writing(folder))?;
        let (stop, stopped) = mpsc::channel();
        let lock = Self {
            fence,
            _stops_heartbeat: stop,
        };
        // Where `flock` works, it tells another container on this host that the job lives.
        let _ = file.try_lock();
        // On a full disk the write fails, and the time stamp has to do.
        let write = |file: &File, count: u64| {
            if (file.write_all_at(format!("{count:020}\n").as_bytes(), 0)).is_err() {
                let _ = file.set_modified(SystemTime::now());
            }
        };
        write(&file, 0);
        let heartbeat = thread::Builder::new().spawn(move || {
            let is_due =
                |_: &u64| stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout);
            for count in (1..).take_while(is_due) {
                write(&file, count);
                // A network file system would otherwise keep the write on this host.
                let _ = file.sync_data();
            }
        });
        heartbeat.map_err(Error::writing(folder))?;
        Ok(lock)
    }

    pub fn fence(&self) -> &Fence {
        &self.fence
    }

    /// The job that has `folder` now, if any. This writes nothing. A recent time stamp counts as a
    /// sign of life. Any other may come from a wrong clock, so that claim is watched briefly.
    pub fn holder(folder: &Path) -> Result<Option<String>, Error> {
        let (me, mut watch) = (Process::current(), Watch::default());
        loop {
            let mut is_decided = true;
            for claim in claims(folder, &me)? {
                let is_recent = claim
                    .age_at(SystemTime::now())
                    .is_some_and(|age| age < SILENCE);
                match watch.is_alive(&claim, BRIEF_SILENCE) {
                    Some(false) => {}
                    None if !is_recent => is_decided = false,
                    _ => return Ok(Some(claim.describe())),
                }
            }
            if is_decided {
                return Ok(None);
            }
            thread::sleep(HEARTBEAT / 10);
        }
    }
}

impl Watch {
    /// `None` until the claim has changed, or has been seen not to for `silence`.
    fn is_alive(&mut self, claim: &Claim, silence: Duration) -> Option<bool> {
        let (first, since) = (self.0.entry(claim.path.clone()))
            .or_insert_with(|| (claim.heartbeat.clone(), Instant::now()));
        claim.is_alive.or(if *first == claim.heartbeat {
            (since.elapsed() > silence).then_some(false)
        } else {
            Some(true)
        })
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
        retrying(|| match File::open(&self.claim) {
            Ok(_) => Ok(()),
            Err(cause) if is_gone(&cause) => Err(Error::LockLost(self.claim.clone())),
            Err(cause) => Err(Error::Read(self.claim.clone(), cause)),
        })
    }
}

fn is_gone(cause: &io::Error) -> bool {
    matches!(
        cause.kind(),
        ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle
    )
}

impl Claim {
    fn read(path: PathBuf, folder_inode: u64, observer: &Process) -> Option<io::Result<Self>> {
        let name = path.file_name()?.to_str()?.strip_prefix(PREFIX)?;
        let (inode, owner) = name.split_once('_')?;
        let owner = Process::parse(owner)?;
        crate::sys::os::refresh(&path);
        let file = File::open(&path);
        // Another user's claim may be unreadable.
        let metadata = match &file {
            Ok(file) => file.metadata(),
            Err(_) => fs::metadata(&path),
        };
        let modified = match metadata.and_then(|metadata| metadata.modified()) {
            Ok(modified) => modified,
            Err(cause) if is_gone(&cause) => return None,
            // It may be a live job's.
            Err(cause) => return Some(Err(cause)),
        };
        let mut heartbeat = Heartbeat {
            counter: Vec::new(),
            modified,
        };
        if let Ok(file) = &file {
            let _ = file.take(64).read_to_end(&mut heartbeat.counter);
        }
        let is_alive = if !owner.shares_host_with(observer) {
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
        Some(Ok(Self {
            path,
            owner,
            heartbeat,
            is_alive,
        }))
    }

    /// `None` if the time stamp lies in the future.
    fn age_at(&self, now: SystemTime) -> Option<Duration> {
        now.duration_since(self.heartbeat.modified).ok()
    }

    fn describe(&self) -> String {
        format!("process {} on {}", self.owner.pid, self.owner.host)
    }
}

fn claims(folder: &Path, observer: &Process) -> Result<Vec<Claim>, Error> {
    let list = || -> io::Result<_> {
        let inode = fs::metadata(folder)?.ino();
        let mut claims = Vec::new();
        for entry in fs::read_dir(folder)? {
            claims.extend(Claim::read(entry?.path(), inode, observer).transpose()?);
        }
        claims.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(claims)
    };
    retrying(list).map_err(Error::reading(folder))
}
