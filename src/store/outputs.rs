//! The one rule for replacing a file that a user may have made or edited: it is lost only if dplm
//! wrote exactly those bytes. Any other is kept aside.
//!
//! Each output has a receipt: an empty file that is named by the checksum of its name and bytes.
//! A receipt is made in one step and is never wrong, so jobs and commands need no lock to share them.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf, absolute};

use xxhash_rust::xxh3::Xxh3Default;

use super::atomic_file::folder_of;
use super::{AtomicFile, Error, KEPT, keep_aside};

const RECEIPTS: &str = ".dplm-receipts";

/// Writes the files that users open.
pub(crate) struct Outputs {
    receipts: PathBuf,
    /// The subfolder, beside an output, for the files that are kept aside.
    kept: &'static str,
}

impl Outputs {
    /// For the files in `folder` and its subfolders.
    pub fn under(folder: &Path) -> Self {
        Self {
            receipts: folder.join(RECEIPTS),
            kept: KEPT,
        }
    }

    /// For the files in `folder`. A subfolder of `run` gets no receipts of its own, so that a script
    /// can take all that it lists.
    pub fn of_run(run: &Path, folder: &Path) -> Self {
        let parent = absolute(folder)
            .ok()
            .and_then(|own| Some(own.parent()?.to_owned()));
        Self::under(if parent == absolute(run).ok() {
            run
        } else {
            folder
        })
    }

    /// Files that are kept aside stay in their folder.
    pub fn keeping_beside(self) -> Self {
        Self { kept: "", ..self }
    }

    /// [`Self::stage`] and [`Staged::publish`] for a file in memory.
    pub fn write(
        &self,
        path: &Path,
        contents: impl AsRef<[u8]>,
        reason_to_keep: Option<&str>,
    ) -> Result<(), Error> {
        self.stage(AtomicFile::holding(path, contents)?)?
            .publish(reason_to_keep)
    }

    /// Reads `new`, which must be synced already, and the file that it is to replace. That is slow
    /// for large ones, so a caller's last checks come after it.
    pub fn stage(&self, new: AtomicFile) -> Result<Staged<'_>, Error> {
        let receipt = self.receipt(new.target(), new.path());
        Ok(Staged {
            outputs: self,
            receipt: receipt.map_err(Error::reading(new.target()))?,
            old: self.examine(new.target()),
            new,
        })
    }

    /// Removes an output that would pass for a current one.
    pub fn remove(&self, path: &Path) -> Result<(), Error> {
        match self.examine(path).content {
            Content::Nothing => Ok(()),
            Content::Ours(receipt) => {
                fs::remove_file(path).map_err(Error::writing(path))?;
                drop(fs::remove_file(receipt));
                Ok(())
            }
            Content::Foreign(_) => keep_aside(path, self.kept, NOT_OURS),
        }
    }

    /// The receipt that `target` would have with the bytes of `file`.
    fn receipt(&self, target: &Path, file: &Path) -> io::Result<PathBuf> {
        let (mut file, mut hasher) = (File::open(file)?, Xxh3Default::new());
        hasher.update(target.file_name().unwrap_or_default().as_encoded_bytes());
        hasher.update(b"/");
        let mut buffer = vec![0; 1 << 18];
        loop {
            match file.read(&mut buffer) {
                Ok(0) => return Ok(self.receipts.join(format!("{:032x}", hasher.digest128()))),
                Ok(count) => hasher.update(&buffer[..count]),
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
                Err(cause) => return Err(cause),
            }
        }
    }

    fn examine(&self, path: &Path) -> Existing {
        crate::sys::os::refresh(path);
        let found = fs::symlink_metadata(path);
        let content = match &found {
            Err(cause) if cause.kind() == ErrorKind::NotFound => Content::Nothing,
            // No file can be renamed over a folder, so that fails and loses nothing.
            Ok(found) if found.is_dir() => Content::Nothing,
            Ok(found) if found.is_file() => match self.receipt(path, path) {
                Ok(receipt) if exists(&receipt) => Content::Ours(receipt),
                receipt => Content::Foreign(receipt.ok()),
            },
            _ => Content::Foreign(None),
        };
        Existing {
            version: found.ok().map(version),
            content,
        }
    }

    fn issue(&self, receipt: &Path) -> io::Result<()> {
        match fs::create_dir(&self.receipts) {
            // Whoever may write outputs here must be able to add their receipts.
            Ok(()) => {
                let parent = fs::metadata(folder_of(&self.receipts))?;
                drop(fs::set_permissions(&self.receipts, parent.permissions()));
            }
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => {}
            Err(cause) => return Err(cause),
        }
        match File::create_new(receipt) {
            Err(cause) if cause.kind() != ErrorKind::AlreadyExists => Err(cause),
            _ => Ok(()),
        }
    }
}

const NOT_OURS: &str = "has been edited, or is not on record as dplm's own";

/// A new output, with what is known of the file in its place.
pub(crate) struct Staged<'a> {
    outputs: &'a Outputs,
    new: AtomicFile,
    receipt: PathBuf,
    old: Existing,
}

impl Staged<'_> {
    /// Puts the new file in place. With a `reason_to_keep`, which completes "the file …", the old
    /// one is kept aside even if it is dplm's own.
    pub fn publish(mut self, reason_to_keep: Option<&str>) -> Result<(), Error> {
        let (outputs, path) = (self.outputs, self.new.target().to_owned());
        // First, so that a kill leaves no output without its receipt.
        (outputs.issue(&self.receipt)).map_err(Error::writing(&outputs.receipts))?;
        if fs::symlink_metadata(&path).ok().map(version) != self.old.version {
            self.old = outputs.examine(&path);
        }
        let reason = match &self.old.content {
            Content::Nothing => None,
            Content::Ours(_) => reason_to_keep,
            Content::Foreign(Some(same)) if *same == self.receipt => reason_to_keep,
            Content::Foreign(_) => reason_to_keep.or(Some(NOT_OURS)),
        };
        if let Some(reason) = reason {
            keep_aside(&path, outputs.kept, reason)?;
        }
        self.new.publish()?;
        match self.old.content {
            Content::Ours(spent) if spent != self.receipt => drop(fs::remove_file(spent)),
            _ => {}
        }
        Ok(())
    }
}

struct Existing {
    version: Option<Version>,
    content: Content,
}

enum Content {
    Nothing,
    /// With its receipt.
    Ours(PathBuf),
    /// With the receipt that it lacks, if it could be read.
    Foreign(Option<PathBuf>),
}

/// Changes when a file is written or replaced.
type Version = (u64, u64, i64, i64);

fn version(file: Metadata) -> Version {
    (file.ino(), file.len(), file.mtime(), file.mtime_nsec())
}

fn exists(receipt: &Path) -> bool {
    crate::sys::os::refresh(receipt);
    receipt.exists()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts_in(folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let mut texts = Vec::from_iter(entries.flat_map(|entry| fs::read_to_string(entry.path())));
        texts.sort();
        texts
    }

    #[test]
    fn only_the_bytes_that_were_written_under_a_name_are_replaced() {
        let scratch = tempfile::tempdir().unwrap();
        let (folder, outputs) = (scratch.path(), Outputs::under(scratch.path()));
        let (a, b, kept) = (
            folder.join("a.csv"),
            folder.join("b.csv"),
            folder.join(KEPT),
        );
        for text in ["1", "2", "2", "3"] {
            outputs.write(&a, text, None).unwrap();
        }
        assert!(!kept.exists());
        assert_eq!(texts_in(&folder.join(RECEIPTS)).len(), 1);

        // A copy under another name, an edit of the same length, and an old version put back.
        fs::copy(&a, &b).unwrap();
        outputs.write(&b, "4", None).unwrap();
        for edit in ["5", "1"] {
            fs::write(&a, edit).unwrap();
            outputs.write(&a, "6", None).unwrap();
        }
        // Nothing is lost with a file that the new one equals.
        fs::write(&a, "7").unwrap();
        outputs.write(&a, "7", None).unwrap();
        assert_eq!(texts_in(&kept), ["1", "3", "5"]);

        fs::write(&b, "8").unwrap();
        outputs.remove(&a).and(outputs.remove(&b)).unwrap();
        assert!(texts_in(folder).is_empty());
        assert_eq!(texts_in(&kept), ["1", "3", "5", "8"]);
    }

    #[test]
    fn a_file_that_changes_while_the_new_one_waits_is_judged_anew() {
        let scratch = tempfile::tempdir().unwrap();
        let (path, outputs) = (scratch.path().join("a"), Outputs::under(scratch.path()));
        let stage = |text| outputs.stage(AtomicFile::holding(&path, text).unwrap());
        let first = stage("first").unwrap();
        outputs.write(&path, "of another job", None).unwrap();
        first.publish(None).unwrap();
        let second = stage("second").unwrap();
        fs::write(&path, "of the user").unwrap();
        second.publish(None).unwrap();
        assert_eq!(texts_in(&scratch.path().join(KEPT)), ["of the user"]);
        assert_eq!(texts_in(scratch.path()), ["second"]);
    }
}
