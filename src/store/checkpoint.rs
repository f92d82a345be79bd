//! One replica's files, and reading the newest good checkpoint among them.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::SystemTime;

use super::checkpoint_file::{CheckpointFile, CheckpointHeader};
use super::container::{self, Format, Reader};
use super::error::{Error, Fault};
use super::frames::Frames;
use crate::codec::{Content, Section, SectionId, retrying};
use crate::model::{Kind, Numbering, Tables};
use crate::observables::AllSums;
use crate::replica::{Recipe, Replica};

/// A container with the one section of [`tables_section`].
pub(super) const TABLES: Format = Format {
    name: "tables file",
    magic: *b"DPLMTBLS",
    version: 1,
};

pub(super) fn tables_section(tables: &Tables) -> Section<'_> {
    Section::new(SectionId::new("tables", 1), tables)
}

/// Something read from a replica's newest good checkpoint.
pub(crate) struct Found<T> {
    pub value: T,
    pub header: CheckpointHeader,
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
    /// The text of the run's `run.toml`, of which each checkpoint keeps a copy.
    pub(super) settings: Arc<str>,
}

impl ReplicaFiles {
    pub(super) fn new(folder: PathBuf, recipe: Recipe, settings: Arc<str>) -> Self {
        let name = recipe.state_point().replica_name(recipe.index);
        Self {
            recipe,
            folder,
            name,
            settings,
        }
    }

    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Names the replica in files and messages, as in `T0.25_phi0.01_r0003`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The folder of its run.
    pub(super) fn run_path(&self) -> &Path {
        self.folder.parent().unwrap_or(&self.folder)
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

    /// Whether it may have a checkpoint file, good or bad.
    pub(super) fn has_checkpoint(&self) -> bool {
        [self.newest_path(), self.previous_path()]
            .iter()
            .any(|path| {
                crate::sys::os::refresh(path);
                !matches!(super::reading::metadata(path), Ok(None))
            })
    }

    /// Reads the header, and verifies the whole checkpoint and its frames if they fit in `budget`,
    /// which is in bytes and shrinks by what was read. The value says whether they did. The
    /// sums are always verified, since they decide which checkpoint the results come from.
    pub fn inspect(&self, budget: &mut u64) -> Result<Option<Found<bool>>, Error> {
        self.newest_good(|file| {
            let Some(left) =
                budget.checked_sub(file.bytes().saturating_add(file.header.frames.bytes))
            else {
                return file.verify_sums().map(|()| false);
            };
            *budget = left;
            file.verify()?;
            self.frames(&file.header).verify().map(|()| true)
        })
    }

    /// Reads the measurements' sums, without touching the lattice.
    pub fn sums(&self) -> Result<Option<Found<AllSums>>, Error> {
        self.newest_good(CheckpointFile::sums)
    }

    /// Reads the order of the replica's labels, without touching the lattice.
    pub fn numbering(&self) -> Result<Numbering, Error> {
        let found = self.newest_good(CheckpointFile::numbering)?;
        Ok(found.map(|found| found.value).unwrap_or_default())
    }

    /// The kind of each particle, by its number.
    pub fn kinds(&self) -> Result<Vec<Kind>, Error> {
        Ok(self.numbering()?.by_number(self.recipe.geometry().kinds()))
    }

    /// The trajectory frames that belong to the checkpoint with this header.
    pub fn frames(&self, header: &CheckpointHeader) -> Frames {
        let path = self.frames_path();
        if header.frames.count > 0 {
            crate::sys::os::refresh(&path);
        }
        Frames::up_to(header.frames, &path)
    }

    /// Reads the whole replica. Setting `cancel` interrupts the redrawing of lost tables.
    pub fn load(&self, cancel: &AtomicBool) -> Result<Option<Found<Loaded>>, Error> {
        self.newest_good(|file| {
            let header = &file.header;
            file.verify()?;
            self.frames(header).verify()?;
            let tables = header.tables.map(|checksum| self.tables(checksum, cancel));
            let (tables, redrawn_tables) = tables.transpose()?.unzip();
            let replica = file.replica(tables)?;
            let agrees = replica.progress().hops == header.progress.hops
                && replica.frames_taken() >= header.frames.count;
            if agrees {
                Ok(Loaded {
                    replica,
                    redrawn_tables: redrawn_tables.flatten(),
                })
            } else {
                Err(Fault::damaged("holds a state that does not match its head"))
            }
        })
    }

    /// Whether the newest checkpoint is fit to become the previous one.
    pub(super) fn newest_is_good(&self) -> Result<bool, Error> {
        let verify = || self.open(&self.newest_path())?.verify();
        Ok(Fault::if_sound(verify)?.is_some())
    }

    /// Tables follow from the recipe or the starting state, so a bad file loses nothing.
    fn tables(
        &self,
        checksum: u64,
        cancel: &AtomicBool,
    ) -> Result<(Tables, Option<String>), Fault> {
        let path = self.tables_path();
        let stored = Reader::open(&path, &TABLES).and_then(|file| {
            if file.checksum(0) == checksum {
                file.content(0, "tables", 1)
                    .and_then(Content::decode)
                    .map_err(Fault::in_section(&path))
            } else {
                Err(Fault::damaged("belongs to another replica"))
            }
        });
        let fault = match stored {
            Ok(tables) => return Ok((tables, None)),
            Err(fatal @ Fault::Fatal(_)) => return Err(fatal),
            Err(fault) => format!("{} {fault}", path.display()),
        };
        let fresh = self.initial_replica(cancel).map_err(Fault::Fatal)?;
        let is_same = |tables: &&Tables| {
            container::checksum_of(&tables_section(tables)).is_ok_and(|sum| sum == checksum)
        };
        match fresh.tables().filter(is_same) {
            Some(tables) => Ok((
                tables.clone(),
                Some(match self.recipe.source {
                    Some(_) => format!("{fault}; took the same tables from the starting state"),
                    None => format!("{fault}; drew the same tables again from the seed"),
                }),
            )),
            None => Err(Fault::Damaged(format!("needs its tables, but {fault}"))),
        }
    }

    pub(super) fn open(&self, path: &Path) -> Result<CheckpointFile, Fault> {
        let file = CheckpointFile::open(path)?;
        if file.header.recipe == self.recipe {
            return Ok(file);
        }
        let owner = Self::new(PathBuf::new(), file.header.recipe, Arc::default()).name;
        Err(if owner == self.name {
            Fault::damaged("belongs to a run with other settings")
        } else {
            Fault::Damaged(format!("belongs to another replica ({owner})"))
        })
    }

    /// A writer renames the newest file to the previous one, and then a new one to the newest.
    /// Reading them in the same order therefore never finds less than an earlier reader did.
    fn newest_good<T>(
        &self,
        mut read: impl FnMut(&CheckpointFile) -> Result<T, Fault>,
    ) -> Result<Option<Found<T>>, Error> {
        let mut attempt_once = |path: &Path| {
            let file = self.open(path)?;
            let value = read(&file)?;
            Ok(Found {
                value,
                written: file.written(),
                header: file.header,
                fallback: None,
            })
        };
        let mut attempt = |path: &Path| retrying(|| attempt_once(path));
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
            (fault @ Fault::FramesMissing(_), Err(_)) => Err(Error::Lost(format!(
                "{} {fault}; keep the checkpoints, since `dplm resume` goes on from them",
                newest.display()
            ))),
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
