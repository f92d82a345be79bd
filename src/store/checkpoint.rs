//! One replica's files, and reading the newest good checkpoint among them.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::error::{Error, Fault};
use super::frames::{Frames, Mark};
use super::sections::{self, Format, Reader};
use crate::measure::Moments;
use crate::model::Tables;
use crate::replica::{Progress, Recipe, Replica, Saved};

/// Raise a version whenever a type stored in that kind of file changes.
pub(super) const CHECKPOINT: Format = Format {
    name: "checkpoint",
    magic: *b"DPLMCKPT",
    version: 1,
    sections: 3,
};
pub(super) const TABLES: Format = Format {
    name: "tables file",
    magic: *b"DPLMTBLS",
    version: 1,
    sections: 1,
};

// A checkpoint's sections.
const HEAD: usize = 0;
const MOMENTS: usize = 1;
const STATE: usize = 2;

/// The small first section of a checkpoint.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Head {
    pub recipe: Recipe,
    pub progress: Progress,
    /// Seconds of wall time spent simulating, over all jobs.
    pub seconds: f64,
    pub frames: Mark,
    /// The checksum of the bond tables, if there are any.
    pub(super) tables: Option<u64>,
}

/// Something read from a replica's newest good checkpoint.
pub(crate) struct Found<T> {
    pub value: T,
    pub head: Head,
    /// When the checkpoint was written.
    pub written: SystemTime,
    /// Set if this is the previous checkpoint: says why the newest could not be used.
    pub fallback: Option<String>,
}

/// A whole replica from its checkpoint.
pub(crate) struct Loaded {
    pub replica: Replica,
    /// Set if the tables had to be drawn again from the seed: says why.
    pub redrawn_tables: Option<String>,
}

/// The files of one replica, whether or not they exist yet. Reading is safe on a live run, and
/// gives `None` for a replica that has no checkpoint yet.
#[derive(Clone, Debug)]
pub(crate) struct ReplicaFiles {
    recipe: Recipe,
    folder: PathBuf,
    name: String,
}

impl ReplicaFiles {
    pub(super) fn new(folder: PathBuf, recipe: Recipe) -> Self {
        // Values, not positions in the lists, since a run's grid may grow.
        let (temperature, void_fraction) = (recipe.model.temperature, recipe.model.void_fraction);
        let name = format!("T{temperature}_phi{void_fraction}_r{:04}", recipe.index);
        Self {
            recipe,
            folder,
            name,
        }
    }

    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Names the replica in files and messages, as in `T0.25_phi0.01_r0003`.
    pub fn name(&self) -> &str {
        &self.name
    }

    fn path(&self, extension: &str) -> PathBuf {
        self.folder.join(format!("{}.{extension}", self.name))
    }

    pub(super) fn newest_path(&self) -> PathBuf {
        self.path("ckpt")
    }

    pub(super) fn previous_path(&self) -> PathBuf {
        self.path("prev")
    }

    pub(super) fn tables_path(&self) -> PathBuf {
        self.path("tables")
    }

    pub(super) fn frames_path(&self) -> PathBuf {
        self.path("frames")
    }

    /// Reads the head, and verifies the whole checkpoint and its frames if they fit in `budget`,
    /// which is in bytes and shrinks by what was read. The value says whether they did. The
    /// moments are always verified, since they decide which checkpoint the results come from.
    pub fn inspect(&self, budget: &mut u64) -> Result<Option<Found<bool>>, Error> {
        self.newest_good(|file, head| {
            let Some(left) = budget.checked_sub(file.bytes.saturating_add(head.frames.bytes))
            else {
                return file.verify(MOMENTS).map(|()| false);
            };
            *budget = left;
            Self::verify(file)?;
            self.frames(head).verify().map(|()| true)
        })
    }

    /// Reads the moments, without touching the lattice.
    pub fn moments(&self) -> Result<Option<Found<Moments>>, Error> {
        self.newest_good(|file, _| file.read(MOMENTS))
    }

    /// The trajectory frames that belong to the checkpoint with this head.
    pub fn frames(&self, head: &Head) -> Frames {
        Frames::up_to(head.frames, &self.frames_path())
    }

    /// Reads the whole replica. Setting `cancel` interrupts the redrawing of lost tables.
    pub fn load(&self, cancel: &AtomicBool) -> Result<Option<Found<Loaded>>, Error> {
        // Opening the folder makes NFS drop names that it cached before another node renamed them.
        drop(File::open(&self.folder));
        self.newest_good(|file, head| {
            file.verify(MOMENTS)?;
            self.frames(head).verify()?;
            let saved: Saved = file.read(STATE)?;
            // Before anything is allocated to the recipe's measure.
            if *saved.spec() != head.recipe.spec {
                return Err(Fault::damaged("holds another replica's state"));
            }
            let tables = head.tables.map(|checksum| self.tables(checksum, cancel));
            let (tables, redrawn_tables) = tables.transpose()?.unzip();
            let replica = Replica::restore(saved, tables)
                .map_err(|cause| Fault::Damaged(format!("holds an impossible state ({cause})")))?;
            let agrees = replica.progress().hops == head.progress.hops
                && replica.frames_taken() == head.frames.count;
            match agrees {
                true => Ok(Loaded {
                    replica,
                    redrawn_tables: redrawn_tables.flatten(),
                }),
                false => Err(Fault::damaged("holds a state that does not match its head")),
            }
        })
    }

    /// Whether the newest checkpoint is fit to become the previous one.
    pub(super) fn newest_is_good(&self) -> bool {
        let opened = self.open(&self.newest_path());
        opened.and_then(|(file, _)| Self::verify(&file)).is_ok()
    }

    fn verify(file: &Reader) -> Result<(), Fault> {
        file.verify(MOMENTS).and_then(|()| file.verify(STATE))
    }

    /// Tables follow from the recipe, so a bad file loses nothing.
    fn tables(
        &self,
        checksum: u64,
        cancel: &AtomicBool,
    ) -> Result<(Tables, Option<String>), Fault> {
        let path = self.tables_path();
        let stored =
            Reader::open(&path, &TABLES).and_then(|file| match file.checksum(0) == checksum {
                true => file.read(0),
                false => Err(Fault::damaged("belongs to another replica")),
            });
        let fault = match stored {
            Ok(tables) => return Ok((tables, None)),
            Err(fatal @ Fault::Fatal(_)) => return Err(fatal),
            Err(fault) => format!("{} {fault}", path.display()),
        };
        let fresh = Replica::from_recipe_or_cancel(self.recipe.clone(), cancel)
            .map_err(|cause| Fault::Fatal(cause.into()))?;
        let is_same =
            |tables: &&Tables| sections::checksum_of(tables).is_ok_and(|sum| sum == checksum);
        match fresh.tables().filter(is_same) {
            Some(tables) => Ok((
                tables.clone(),
                Some(format!("{fault}; drew the same tables again from the seed")),
            )),
            None => Err(Fault::Damaged(format!("needs its tables, but {fault}"))),
        }
    }

    fn open(&self, path: &Path) -> Result<(Reader, Head), Fault> {
        let file = Reader::open(path, &CHECKPOINT)?;
        let head: Head = file.read(HEAD)?;
        if head.recipe == self.recipe {
            return Ok((file, head));
        }
        let owner = Self::new(PathBuf::new(), head.recipe).name;
        Err(match owner == self.name {
            true => Fault::damaged("belongs to a run with other settings"),
            false => Fault::Damaged(format!("belongs to another replica ({owner})")),
        })
    }

    /// A writer renames the newest file to the previous one, and then a draft to the newest.
    /// Reading them in the same order therefore never finds less than an earlier reader did.
    fn newest_good<T>(
        &self,
        mut read: impl FnMut(&Reader, &Head) -> Result<T, Fault>,
    ) -> Result<Option<Found<T>>, Error> {
        let mut attempt = |path: &Path| {
            let (file, head) = self.open(path)?;
            let value = read(&file, &head)?;
            Ok(Found {
                value,
                head,
                written: file.modified,
                fallback: None,
            })
        };
        let (newest, previous) = (self.newest_path(), self.previous_path());
        let newest_fault = match attempt(&newest) {
            Ok(found) => return Ok(Some(found)),
            Err(Fault::Fatal(error)) => return Err(error),
            Err(fault) => fault,
        };
        match (newest_fault, attempt(&previous)) {
            (_, Err(Fault::Fatal(error))) => Err(error),
            (Fault::Missing, Err(Fault::Missing)) => Ok(None),
            // The writer was between its two renames.
            (Fault::Missing, Ok(found)) if newest.exists() => Ok(Some(found)),
            (fault, Ok(found)) => {
                let (newest, previous) = (newest.display(), previous.display());
                let fallback =
                    format!("{newest} {fault}; using the previous checkpoint, {previous}");
                Ok(Some(Found {
                    fallback: Some(fallback),
                    ..found
                }))
            }
            (newest_fault, Err(previous_fault)) => Err(Error::Lost(format!(
                "replica {} has no good checkpoint:\n  {} {newest_fault}\n  {} {previous_fault}\n  \
                 Nothing was deleted. Restore one of these from a backup, or remove them to restart \
                 this one replica from zero; then run the same command again.",
                self.name,
                newest.display(),
                previous.display(),
            ))),
        }
    }
}
