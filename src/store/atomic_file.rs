//! Replacing a file so that a reader, or a job after a crash, finds the old one or the new one.

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::Error;

pub(super) const SUFFIX: &str = ".dplm-tmp";

/// A temporary file beside its target. Dropping it unpublished removes it.
pub(crate) struct AtomicFile {
    temporary: NamedTempFile,
    target: PathBuf,
}

impl AtomicFile {
    /// An empty file that is to become `target`.
    pub fn create(target: &Path) -> Result<Self, Error> {
        let mut prefix = target.file_name().unwrap_or_default().to_owned();
        prefix.push(".");
        let temporary = tempfile::Builder::new()
            .prefix(&prefix)
            .rand_bytes(12)
            .suffix(SUFFIX)
            // The umask decides, as for any new file.
            .permissions(Permissions::from_mode(0o666))
            .tempfile_in(folder_of(target))
            .map_err(Error::writing(target))?;
        let target = target.to_owned();
        Ok(Self { temporary, target })
    }

    /// A synced file with these contents that is to become `target`.
    pub fn holding(target: &Path, contents: impl AsRef<[u8]>) -> Result<Self, Error> {
        let new = Self::create(target)?;
        let written = new.file().write_all(contents.as_ref());
        let synced = written.and_then(|()| new.file().sync_all());
        synced.map(|()| new).map_err(Error::writing(target))
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    /// The temporary file's name, for writers that open it themselves.
    pub fn path(&self) -> &Path {
        self.temporary.path()
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    /// Renames the file, which must be synced already, over its target. A file that users open
    /// goes through [`super::Outputs`] instead.
    pub(super) fn publish(self) -> Result<(), Error> {
        let renamed = self.temporary.persist(&self.target);
        renamed.map_err(|failure| Error::Write(self.target.clone(), failure.error))?;
        sync_folder_of(&self.target)
    }
}

/// Replaces `target` with `contents`. If anything fails, `target` stays as it was. Whoever has
/// the old file open keeps reading the old file.
pub(super) fn replace_with(target: &Path, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    AtomicFile::holding(target, contents)?.publish()
}

pub(super) fn folder_of(path: &Path) -> &Path {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    folder.unwrap_or(Path::new("."))
}

/// Makes the name of `path` survive a power cut.
pub(super) fn sync_folder_of(path: &Path) -> Result<(), Error> {
    let folder = folder_of(path);
    // Some network file systems cannot sync a folder, and do not need to.
    let needless = |cause: &io::Error| {
        matches!(
            cause.kind(),
            ErrorKind::InvalidInput | ErrorKind::Unsupported
        )
    };
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(cause) if !needless(&cause) => Err(Error::Write(folder.to_owned(), cause)),
        _ => Ok(()),
    }
}

/// Removes the temporary files that killed jobs left in `folder`. They only waste space, so this may fail.
pub(super) fn remove_leftovers(folder: &Path) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        if entry
            .file_name()
            .as_encoded_bytes()
            .ends_with(SUFFIX.as_bytes())
        {
            let _ = fs::remove_file(entry.path());
        }
    }
}
