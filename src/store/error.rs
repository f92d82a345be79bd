//! What can go wrong with a run directory.

use std::io;
use std::path::{Path, PathBuf};

use crate::codec::{SectionError, Transient, is_unreadable};

/// A failure that the user has to act on.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Error {
    #[error("cannot read {}", .0.display())]
    Read(PathBuf, #[source] io::Error),
    #[error("cannot write {}", .0.display())]
    Write(PathBuf, #[source] io::Error),
    /// Frames since the last checkpoint may be gone, so the replica must go back to that.
    #[error("cannot put {} on the disk", .0.display())]
    Unsynced(PathBuf, #[source] io::Error),
    /// No checkpoint of a replica is good. The text names the files and the way out.
    #[error("{0}")]
    Lost(String),
    #[error(
        "{} has format version {found}, and this dplm reads up to version {known}; \
         use the dplm that wrote it, or a newer one",
        path.display()
    )]
    OtherVersion {
        path: PathBuf,
        found: u32,
        known: u32,
    },
    #[error("{} {}; use the program that wrote it, or a newer one", .0.display(), .1)]
    OtherSectionVersion(PathBuf, SectionError),
    #[error(
        "{} is in use by another job ({holder}); wait for it, stop it, or choose another --out",
        path.display()
    )]
    Busy { path: PathBuf, holder: String },
    #[error(
        "this job's lock {} is gone, so it stops writing: another job took the run over, \
         or the directory was removed or is not shared by all nodes",
        .0.display()
    )]
    LockLost(PathBuf),
    #[error(transparent)]
    Replica(#[from] crate::replica::Error),
}

impl Error {
    /// For `map_err`.
    pub fn reading(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Read(path.to_owned(), cause)
    }

    /// For `map_err`.
    pub fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| Self::Write(path.to_owned(), cause)
    }
}

impl Transient for Error {
    fn is_transient(&self) -> bool {
        match self {
            Self::Read(_, cause) => cause.is_transient(),
            // A folder or a file that has been removed does not come back.
            Self::Write(_, cause) => cause.kind() != io::ErrorKind::NotFound,
            Self::Unsynced(..) => true,
            _ => false,
        }
    }
}

/// Why one file cannot be used.
#[derive(Debug)]
pub(super) enum Fault {
    Missing,
    /// An older file may stand in. The text completes "the file …".
    Damaged(String),
    /// The file may be good, but the frame file at this path is gone.
    FramesMissing(PathBuf),
    /// The file may be good, so nothing may stand in for it or replace it.
    Fatal(Error),
}

impl Transient for Fault {
    fn is_transient(&self) -> bool {
        matches!(self, Self::Fatal(error) if error.is_transient())
    }
}

impl Fault {
    /// Tries `read` until it is clear whether the file is sound. `None` if it is missing or damaged.
    pub fn if_sound<T>(read: impl FnMut() -> Result<T, Self>) -> Result<Option<T>, Error> {
        match crate::codec::retrying(read) {
            Err(Self::Fatal(error)) => Err(error),
            outcome => Ok(outcome.ok()),
        }
    }

    pub fn damaged(reason: impl ToString) -> Self {
        Self::Damaged(reason.to_string())
    }

    /// For `map_err` on a section of the file at `path`.
    pub fn in_section(path: &Path) -> impl Fn(SectionError) -> Self {
        move |error| match error {
            SectionError::Unreadable(cause) => Self::reading(path)(cause),
            SectionError::OtherVersion { .. } => {
                Self::Fatal(Error::OtherSectionVersion(path.to_owned(), error))
            }
            _ => Self::damaged(error),
        }
    }

    /// For `map_err` on a read of `path`.
    pub fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        move |cause| match cause.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::UnexpectedEof => Self::damaged("is cut short"),
            _ if is_unreadable(&cause) => Self::Fatal(Error::Read(path.to_owned(), cause)),
            _ => Self::Damaged(format!("is damaged ({cause})")),
        }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Missing => formatter.write_str("is missing"),
            Self::FramesMissing(path) => {
                write!(formatter, "needs {}, which is missing", path.display())
            }
            Self::Damaged(reason) => formatter.write_str(reason),
            Self::Fatal(error) => write!(formatter, "cannot be used ({error})"),
        }
    }
}

#[cfg(test)]
mod tests {
    use rustix::io::Errno;

    use super::*;

    #[test]
    fn a_passing_fault_of_the_system_does_not_condemn_the_file() {
        let fault = |errno: Errno| Fault::reading(Path::new("x"))(errno.into());
        for errno in [
            Errno::IO,
            Errno::BADMSG,
            Errno::MFILE,
            Errno::NOMEM,
            Errno::TIMEDOUT,
            Errno::STALE,
            Errno::ACCESS,
        ] {
            assert!(matches!(fault(errno), Fault::Fatal(_)), "{errno}");
        }
        assert!(matches!(fault(Errno::NOENT), Fault::Missing));
    }
}
