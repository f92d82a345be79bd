//! Replacing a file so that a reader, or a job after a crash, finds the old one or the new one.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::Error;

const SUFFIX: &str = ".dplm-tmp";

/// A temporary file beside its target. Dropping it unpublished removes it.
pub(super) struct Draft {
    path: PathBuf,
    target: PathBuf,
    published: bool,
}

impl Draft {
    pub fn of(target: &Path) -> Self {
        // Random, because process ids repeat across the hosts that share a directory.
        let mut path = target.as_os_str().to_owned();
        path.push(format!(".{:016x}{SUFFIX}", RandomState::new().hash_one(())));
        Self {
            path: path.into(),
            target: target.to_owned(),
            published: false,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Renames the draft, which must be synced already, over its target.
    pub fn publish(mut self) -> Result<(), Error> {
        fs::rename(&self.path, &self.target).map_err(Error::writing(&self.target))?;
        self.published = true;
        sync_folder_of(&self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        if !self.published {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Replaces `target` with `contents`. If anything fails, `target` stays as it was. Whoever has
/// the old file open keeps reading the old file.
pub(crate) fn replace_with(target: &Path, contents: impl AsRef<[u8]>) -> Result<(), Error> {
    let draft = Draft::of(target);
    let write = || {
        let mut file = File::create(draft.path())?;
        file.write_all(contents.as_ref())?;
        file.sync_all()
    };
    write().map_err(Error::writing(target))?;
    draft.publish()
}

/// Makes the name of `path` survive a power cut.
pub(super) fn sync_folder_of(path: &Path) -> Result<(), Error> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    let folder = folder.unwrap_or(Path::new("."));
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

/// Removes the drafts that killed jobs left in `folder`. They only waste space, so this may fail.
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
