//! Looking at files without taking one that could not be read for absent or damaged.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::Error;
use crate::codec::{BUFFER, is_unreadable, retrying};

/// `None` only if the system says that there is no such file.
pub(super) fn if_present<T>(
    path: &Path,
    read: impl Fn(&Path) -> io::Result<T>,
) -> Result<Option<T>, Error> {
    match retrying(|| read(path)) {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
            Ok(None)
        }
        outcome => outcome.map(Some).map_err(Error::reading(path)),
    }
}

pub(super) fn metadata(path: &Path) -> Result<Option<Metadata>, Error> {
    if_present(path, |path| fs::metadata(path))
}

/// Reads `path` through HDF5, whose errors do not say whose fault they are. After a failure the
/// file's bytes are read directly. If that fails too, the error is an [`Error::Read`]; if not,
/// `read` has a second try.
pub(super) fn through_library<T>(
    path: &Path,
    read: impl Fn() -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    read().or_else(|_| match retrying(|| read_to_nowhere(path)) {
        Err(cause) if is_unreadable(&cause) => Err(Error::Read(path.to_owned(), cause).into()),
        _ => read(),
    })
}

/// Of an outcome of [`through_library`]: `None` if the file is missing or damaged.
pub(super) fn if_sound<T>(outcome: anyhow::Result<T>) -> Result<Option<T>, Error> {
    match outcome.map_err(anyhow::Error::downcast) {
        Err(Ok(error @ Error::Read(..))) => Err(error),
        outcome => Ok(outcome.ok()),
    }
}

fn read_to_nowhere(path: &Path) -> io::Result<()> {
    let (file, mut buffer) = (File::open(path)?, vec![0; BUFFER]);
    let (mut offset, length) = (0, file.metadata()?.len());
    while offset < length {
        let part = (length - offset).min(BUFFER as u64);
        file.read_exact_at(&mut buffer[..part as usize], offset)?;
        offset += part;
    }
    Ok(())
}
