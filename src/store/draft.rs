//! Replacing a file so that a reader, or a job after a crash, finds the old one or the new one.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use super::Error;
use super::atomic_file::SUFFIX;
pub(super) use super::atomic_file::{remove_leftovers, replace_with, sync_folder_of};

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
