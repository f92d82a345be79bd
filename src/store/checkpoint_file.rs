//! One checkpoint file, as named sections. The first lists the names and versions of the others.
//!
//! | Section | Content |
//! |---|---|
//! | `contents` | The names and versions of the others, in their order |
//! | `head` | The replica's settings, its progress, the wall time spent and the frames that count |
//! | `run` | The version and commit of the program, and the text of `run.toml` |
//! | `progress`, `protocol` | How far the measuring and the stages have come |
//! | `lattice`, `bonds`, `temperature` | The physical state |
//! | `kinds` | The kind of each particle, if a stored state got new ones |
//! | `engine`, `clock`, `rejection-free`, `groups`, `choice`, `watches` | The engine, its generators and the time |
//! | `frozen` | In their place for a jammed lattice: the time |
//! | `positions`, `windows`, `trajectory` | Unwrapped positions, those at the time origins, and the latest trails |
//! | `NAME.sums`, `NAME.memory` | Those of the measurement NAME |
//!
//! Each is in bincode's standard encoding, is streamed, and is verified before it is decoded. `status`
//! decodes only the head, and `results.h5` needs only the head and the sums. Version 1 of the file had
//! three sections without names: the head, the sums and the whole state.

use std::io::{self};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::container::{Format, Reader, Writer};
use super::error::Fault;
use super::frames::Mark;
use super::provenance;
use crate::codec::{ByName, Content, Section, SectionError, SectionId, SectionSource};
use crate::engine::Engine;
use crate::migrate::Upgraded;
use crate::model::{Numbering, Tables};
use crate::observables::AllSums;
use crate::replica::{Progress, Recipe, Replica};

const FORMAT: Format = Format {
    name: "checkpoint",
    magic: *b"DPLMCKPT",
    version: 2,
};

const CONTENTS: SectionId = SectionId::new("contents", 1);
/// Holds a [`CheckpointHeader`].
const HEADER: SectionId = SectionId::new("head", 2);
/// Two texts: the program's version and commit, and the run's `run.toml`.
const RUN: SectionId = SectionId::new("run", 1);

/// What `status` and a job need to know of a replica without loading it. This is a stored type.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CheckpointHeader {
    #[serde(with = "ByName")]
    pub recipe: Recipe,
    pub progress: Progress,
    /// Seconds of wall time spent simulating, over all jobs.
    pub seconds: f64,
    pub frames: Mark,
    /// The checksum of the bond tables, if there are any.
    pub(super) tables: Option<u64>,
}

/// Writes and syncs a checkpoint of `replica`, which belongs to the run with these `settings`.
pub(super) fn write(
    path: &Path,
    header: &CheckpointHeader,
    settings: &str,
    replica: &Replica,
) -> io::Result<()> {
    let run = (
        provenance::version_and_commit().as_bytes(),
        settings.as_bytes(),
    );
    let mut sections = vec![Section::new(HEADER, header), Section::new(RUN, run)];
    sections.extend(replica.sections());
    write_sections(path, sections)
}

fn write_sections(path: &Path, sections: Vec<Section>) -> io::Result<()> {
    let contents: Vec<_> = sections.iter().map(|section| section.id.clone()).collect();
    let mut writer = Writer::create(path, &FORMAT, 1 + sections.len())?;
    writer.append(&Section::new(CONTENTS, contents))?;
    for section in sections {
        writer.append(&section)?;
    }
    writer.finish()
}

/// An open checkpoint whose header is sound.
pub(super) struct CheckpointFile {
    pub header: CheckpointHeader,
    path: PathBuf,
    sections: Upgraded<Named>,
}

struct Named {
    reader: Reader,
    /// In the order of the container.
    contents: Vec<SectionId>,
}

impl SectionSource for Named {
    fn ids(&self) -> Vec<&SectionId> {
        self.contents
            .iter()
            .skip(usize::from(self.reader.version > 1))
            .collect()
    }

    fn open(&self, name: &str) -> Result<Content<'_>, SectionError> {
        let mut contents = self.contents.iter().enumerate();
        let (index, id) = contents
            .find(|(_, id)| id.name == name)
            .ok_or_else(|| SectionError::Absent(name.into()))?;
        self.reader.content(index, &id.name, id.version)
    }
}

impl Named {
    fn with_header(reader: Reader) -> Result<(Upgraded<Self>, CheckpointHeader), SectionError> {
        let sections = if reader.version == 1 {
            let contents = Upgraded::<Self>::VERSION_1_CONTENTS.into();
            Upgraded::of_version_1(Self { reader, contents })
        } else {
            let mut contents = vec![CONTENTS];
            contents.extend(reader.content(0, &CONTENTS.name, 1)?.decode::<Vec<_>>()?);
            if contents.len() != reader.count() {
                return Err(SectionError::Inconsistent("list of contents"));
            }
            Upgraded::new(Self { reader, contents })
        };
        let header = <dyn SectionSource>::read(&sections, &HEADER)?;
        Ok((sections, header))
    }
}

impl CheckpointFile {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let (sections, header) =
            Named::with_header(Reader::open(path, &FORMAT)?).map_err(Fault::in_section(path))?;
        Ok(Self {
            header,
            path: path.to_owned(),
            sections,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.sections.stored.reader.bytes
    }

    pub fn written(&self) -> SystemTime {
        self.sections.stored.reader.modified
    }

    /// Compares every section with its checksum.
    pub fn verify(&self) -> Result<(), Fault> {
        self.verify_those(|_| true)
    }

    /// The same for the sections that the results are made from.
    pub fn verify_sums(&self) -> Result<(), Fault> {
        self.verify_those(|name| name.ends_with(".sums"))
    }

    fn verify_those(&self, is_chosen: fn(&str) -> bool) -> Result<(), Fault> {
        let Named { reader, contents } = &self.sections.stored;
        let mut chosen = contents
            .iter()
            .enumerate()
            .filter(|(_, id)| is_chosen(&id.name));
        chosen
            .try_for_each(|(index, id)| reader.verify(index, &id.name))
            .map_err(Fault::in_section(&self.path))
    }

    /// Reads the measurements' sums, without touching the lattice.
    pub fn sums(&self) -> Result<AllSums, Fault> {
        AllSums::read(&self.header.recipe, &self.sections).map_err(Fault::in_section(&self.path))
    }

    /// Reads the order of the replica's labels, without touching the lattice.
    pub fn numbering(&self) -> Result<Numbering, Fault> {
        Engine::stored_numbering(&self.header.recipe.model, &self.sections.stored)
            .map_err(Fault::in_section(&self.path))
    }

    /// Reads the whole replica. The head's recipe must be one that has been checked.
    pub fn replica(&self, tables: Option<Tables>) -> Result<Replica, Fault> {
        Replica::from_sections(self.header.recipe.clone(), &self.sections, tables)
            .map_err(Fault::in_section(&self.path))
    }

    /// Writes and syncs a copy that counts no frames.
    pub fn copy_without_frames(&self, path: &Path) -> Result<(), SectionError> {
        let header = CheckpointHeader {
            frames: Mark::default(),
            ..self.header.clone()
        };
        let mut sections = vec![Section::new(HEADER, header)];
        let others = self.sections.all()?.into_iter();
        sections.extend(others.filter(|section| section.id != HEADER));
        Ok(write_sections(path, sections)?)
    }

    /// The `run.toml` of the job that wrote it. Old checkpoints lack it.
    pub fn settings(&self) -> Result<Option<String>, Fault> {
        match <dyn SectionSource>::read::<(Vec<u8>, Vec<u8>)>(&self.sections, &RUN) {
            Ok((_program, settings)) => Ok(String::from_utf8(settings).ok()),
            Err(SectionError::Absent(_)) => Ok(None),
            Err(error) => Err(Fault::in_section(&self.path)(error)),
        }
    }
}
