//! One checkpoint file, of either format version, as named sections.
//!
//! In version 2 the first section of the container lists the names and versions of the others.
//! Version 1 had three without names: the head, the moments and the whole replica.

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::container::{Format, Reader, Writer};
use super::error::Fault;
use super::frames::Mark;
use super::provenance;
use crate::codec::{Content, Encoded, Section, SectionError, SectionId, Source};
use crate::model::Tables;
use crate::observables::AllSums;
use crate::replica::{Progress, Recipe, Replica, Spec, version1};
use crate::sampling::Moments;

const FORMAT: Format = Format {
    name: "checkpoint",
    magic: *b"DPLMCKPT",
    version: 2,
};

const CONTENTS: SectionId = SectionId::new("contents", 1);
/// Holds a [`Head`].
const HEAD: SectionId = SectionId::new("head", 1);
/// Two texts: the program's version and commit, and the run's `run.toml`.
const RUN: SectionId = SectionId::new("run", 1);

const VERSION_1_SECTIONS: [&str; 3] = ["head", "moments", "state"];

/// What `status` and a job need to know of a replica without loading it. This is a stored type.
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

/// Writes and syncs a checkpoint of `replica`, which belongs to the run with these `settings`.
pub(super) fn write(path: &Path, head: &Head, settings: &str, replica: &Replica) -> io::Result<()> {
    let run = (
        provenance::version_and_commit().as_bytes(),
        settings.as_bytes(),
    );
    let mut sections = vec![Section::new(HEAD, head), Section::new(RUN, run)];
    sections.extend(replica.sections());
    let contents: Vec<_> = sections.iter().map(|section| section.id.clone()).collect();
    let mut writer = Writer::create(path, &FORMAT, 1 + sections.len())?;
    writer.append(&Section::new(CONTENTS, contents))?;
    for section in sections {
        writer.append(&section)?;
    }
    writer.finish()
}

/// An open checkpoint whose head is sound.
pub(super) struct CheckpointFile {
    pub head: Head,
    path: PathBuf,
    sections: Named,
}

struct Named {
    reader: Reader,
    /// In the order of the container.
    contents: Vec<SectionId>,
}

impl Source for Named {
    fn open(&self, name: &str) -> Result<Content<'_>, SectionError> {
        let mut contents = self.contents.iter().enumerate();
        let (index, id) = contents
            .find(|(_, id)| id.name == name)
            .ok_or_else(|| SectionError::Absent(name.into()))?;
        self.reader.content(index, &id.name, id.version)
    }
}

impl Named {
    fn with_head(reader: Reader) -> Result<(Self, Head), SectionError> {
        if reader.version == 1 {
            let contents = VERSION_1_SECTIONS
                .map(|name| SectionId::new(name, 1))
                .into();
            let named = Self { reader, contents };
            let (spec, progress, seconds, frames, tables): (Spec, _, _, _, _) =
                named.open("head")?.decode()?;
            return Ok((
                named,
                Head {
                    recipe: spec.into(),
                    progress,
                    seconds,
                    frames,
                    tables,
                },
            ));
        }
        let mut contents = vec![CONTENTS];
        contents.extend(reader.content(0, &CONTENTS.name, 1)?.decode::<Vec<_>>()?);
        if contents.len() != reader.count() {
            return Err(SectionError::Inconsistent("list of contents"));
        }
        let named = Self { reader, contents };
        let head = <dyn Source>::read(&named, &HEAD)?;
        Ok((named, head))
    }
}

impl CheckpointFile {
    pub fn open(path: &Path) -> Result<Self, Fault> {
        let (sections, head) =
            Named::with_head(Reader::open(path, &FORMAT)?).map_err(Fault::in_section(path))?;
        Ok(Self {
            head,
            path: path.to_owned(),
            sections,
        })
    }

    pub fn bytes(&self) -> u64 {
        self.sections.reader.bytes
    }

    pub fn written(&self) -> SystemTime {
        self.sections.reader.modified
    }

    fn is_version_1(&self) -> bool {
        self.sections.reader.version == 1
    }

    /// Compares every section with its checksum.
    pub fn verify(&self) -> Result<(), Fault> {
        self.verify_those(|_| true)
    }

    /// The same for the sections that the results are made from.
    pub fn verify_sums(&self) -> Result<(), Fault> {
        self.verify_those(|name| name == "moments" || name.ends_with(".sums"))
    }

    fn verify_those(&self, is_chosen: fn(&str) -> bool) -> Result<(), Fault> {
        let Named { reader, contents } = &self.sections;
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
        let read = || {
            if !self.is_version_1() {
                return AllSums::read(&self.head.recipe, &self.sections);
            }
            let moments: Moments = self.sections.open("moments")?.decode()?;
            AllSums::read(
                &self.head.recipe,
                &Encoded::of(version1::sum_sections(&moments))?,
            )
        };
        read().map_err(Fault::in_section(&self.path))
    }

    /// Reads the whole replica. The head's recipe must be one that has been checked.
    pub fn replica(&self, tables: Option<Tables>) -> Result<Replica, Fault> {
        let recipe = self.head.recipe.clone();
        let read = || {
            if !self.is_version_1() {
                return Replica::from_sections(recipe, &self.sections, tables);
            }
            let parts: version1::Parts = self.sections.open("state")?.decode()?;
            match parts.spec == recipe.spec {
                true => Replica::from_sections(recipe, &parts.into_sections()?, tables),
                false => Err(SectionError::Inconsistent("settings")),
            }
        };
        read().map_err(Fault::in_section(&self.path))
    }

    /// Writes and syncs a copy, in the same format version, that counts no frames.
    pub fn copy_without_frames(&self, path: &Path) -> Result<(), SectionError> {
        let Named { reader, contents } = &self.sections;
        let head = Head {
            frames: Mark::default(),
            ..self.head.clone()
        };
        let mut writer = Writer::create(
            path,
            &Format {
                version: reader.version,
                ..FORMAT
            },
            contents.len(),
        )?;
        for id in contents {
            let section = if *id != HEAD {
                let (content, mut bytes) = (self.sections.open(&id.name)?, Vec::new());
                content.bytes.take(content.length).read_to_end(&mut bytes)?;
                Section::of_bytes(id.clone(), bytes)
            } else if self.is_version_1() {
                Section::new(
                    HEAD,
                    (
                        &head.recipe.spec,
                        head.progress,
                        head.seconds,
                        head.frames,
                        head.tables,
                    ),
                )
            } else {
                Section::new(HEAD, &head)
            };
            writer.append(&section)?;
        }
        Ok(writer.finish()?)
    }

    /// The `run.toml` of the job that wrote it. Version 1 did not hold that.
    pub fn settings(&self) -> Result<Option<String>, Fault> {
        match <dyn Source>::read::<(Vec<u8>, Vec<u8>)>(&self.sections, &RUN) {
            Ok((_program, settings)) => Ok(String::from_utf8(settings).ok()),
            Err(SectionError::Absent(_)) => Ok(None),
            Err(error) => Err(Fault::in_section(&self.path)(error)),
        }
    }
}
