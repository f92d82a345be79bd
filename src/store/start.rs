//! A run's own copies of its starting states, in the folder `start`.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, ensure};

use super::container::{self, Format, Reader, Writer};
use super::error::Fault;
use super::source::{Content, OpenSource};
use super::{AtomicFile, Error, Outputs, ReplicaFiles, RunDir, atomic_file};
use crate::codec::{Section, SectionError, SectionId, retrying};
use crate::model::{Configuration, Geometry, Lattice, Model, Numbering, Species, Store, Tables};
use crate::recipe::{Recipe, Source, StartingStates};
use crate::replica::Replica;

const FOLDER: &str = "start";
const SOURCE_SETTINGS: &str = "source.toml";

/// A container with the sections of [`SECTIONS`].
const FORMAT: Format = Format {
    name: "starting state",
    magic: *b"DPLMSTRT",
    version: 1,
};
/// The identity is the source's checksum and the file's name. Tables are empty for other bonds.
/// The species are left out if there are none, and then the kinds too if the particles' numbers tell them.
const SECTIONS: [&str; 6] = ["identity", "lattice", "bonds", "tables", "kinds", "species"];

/// Where the run in `run` keeps the settings of its source.
pub(super) fn source_settings_path(run: &Path) -> PathBuf {
    run.join(FOLDER).join(SOURCE_SETTINGS)
}

/// The file of one starting state, whether or not it exists.
struct StartFile {
    path: PathBuf,
    name: String,
    checksum: u64,
    /// The box, and the counts of the kinds, that the source had.
    geometry: Geometry,
}

impl StartFile {
    /// The one for a replica of the new run, or of its source.
    fn of(run: &Path, states: &StartingStates, recipe: &Recipe) -> Self {
        let (model, index) = (&recipe.model, states.state_of(recipe.index));
        let (temperature, fraction) = (model.temperature, model.void_fraction);
        let name = match (states.replicas, states.temperatures.is_empty()) {
            (None, _) => "shared".into(),
            (_, true) => format!("phi{fraction:?}_r{index:04}"),
            (_, false) => format!("T{temperature:?}_phi{fraction:?}_r{index:04}"),
        };
        Self {
            path: run.join(FOLDER).join(format!("{name}.state")),
            name,
            checksum: states.checksum,
            geometry: Model {
                pinned: states.pinned,
                swap_fraction: states.swap_fraction,
                ..model.clone()
            }
            .geometry(),
        }
    }

    fn identity(&self) -> Section<'_> {
        let id = SectionId::new(SECTIONS[0], 1);
        Section::new(id, (self.checksum, self.name.as_bytes()))
    }

    fn open(&self) -> Result<Reader, Fault> {
        let file = Reader::open(&self.path, &FORMAT)?;
        let identity = container::checksum_of(&self.identity()).ok();
        if (4..=SECTIONS.len()).contains(&file.count()) && identity == Some(file.checksum(0)) {
            Ok(file)
        } else {
            Err(Fault::damaged("belongs to another replica"))
        }
    }

    fn read(&self) -> Result<Configuration, Fault> {
        let file = self.open()?;
        let read = || {
            let content = |index| file.content(index, SECTIONS[index], 1);
            let (lattice, mut store): (Lattice, Store) =
                (content(1)?.decode()?, content(2)?.decode()?);
            if let Store::Tables(tables) = &mut store {
                *tables = content(3)?.decode()?;
            }
            let kinds = if file.count() > 4 {
                content(4)?.decode()?
            } else {
                self.geometry.kinds()
            };
            let species = (file.count() > 5).then(|| content(5)?.decode());
            let species = species.transpose()?.unwrap_or_default();
            let occupants = lattice.occupants(&Numbering::of(&kinds));
            Configuration::assemble(self.geometry, &occupants, &kinds, store, species)
                .map_err(|_| SectionError::Inconsistent("lattice"))
        };
        read().map_err(Fault::in_section(&self.path))
    }

    fn write(&self, state: &Configuration) -> Result<(), Error> {
        let id = |index| SectionId::new(SECTIONS[index], 1);
        let (Configuration { lattice, bonds }, none) = (state, Tables::default());
        let mut sections = vec![
            self.identity(),
            Section::new(id(1), lattice),
            Section::new(id(2), &bonds.store),
            Section::new(id(3), bonds.tables().unwrap_or(&none)),
        ];
        let has_species = bonds.species != Species::default();
        if has_species || !bonds.numbering.is_identity() {
            sections.push(Section::new(id(4), state.kinds()));
        }
        sections.extend(has_species.then(|| Section::new(id(5), &bonds.species)));
        let new = AtomicFile::create(&self.path)?;
        let write = || {
            let mut writer = Writer::create(new.path(), &FORMAT, sections.len())?;
            sections
                .iter()
                .try_for_each(|section| writer.append(section).map(drop))?;
            writer.finish()
        };
        write().map_err(Error::writing(&self.path))?;
        new.publish()
    }
}

/// Whether the last state of the replica `parent` is the one that `child` starts from.
pub(super) fn is_start_of(parent: &Recipe, child: &Recipe) -> bool {
    child.starting_states().is_some_and(|states| {
        let [a, b] =
            [parent, child].map(|recipe| StartFile::of(Path::new(""), states, recipe).name);
        a == b && (parent.index == child.index || child.branched_states().is_some())
    })
}

impl ReplicaFiles {
    /// The replica before its first hop.
    pub fn initial_replica(&self, cancel: &AtomicBool) -> Result<Replica, Error> {
        let recipe = self.recipe();
        let Some(states) = recipe.starting_states() else {
            return Ok(Replica::from_recipe_or_cancel(recipe.clone(), cancel)?);
        };
        let file = StartFile::of(self.run_path(), states, recipe);
        match retrying(|| file.read()) {
            Ok(state) => Ok(Replica::from_state(recipe.clone(), state)?),
            Err(Fault::Fatal(error)) => Err(error),
            Err(fault) => Err(Error::Lost(format!(
                "the starting state of replica {}, {}, {fault}. Restore it from a backup; or remove it, bring \
                 back what `from` names in run.toml, and use `dplm resume`, which copies it again",
                self.name(),
                file.path.display()
            ))),
        }
    }
}

impl RunDir {
    /// Copies the starting states from the run's source, unless they are all there. Returns false if
    /// `cancel` is set meanwhile. Call it with the lock held and before the settings are stored, so
    /// that a run with settings never needs its source.
    pub fn copy_starting_states(&self, cancel: &AtomicBool) -> anyhow::Result<bool> {
        let Some(
            source @ Source {
                states: Some(states),
                ..
            },
        ) = &self.settings().template.source
        else {
            return Ok(true);
        };
        let is_new = Self::stored_settings(self.path())?.is_none();
        let most = if states.replicas.is_some() {
            usize::MAX
        } else {
            1
        };
        let lacks = |files: ReplicaFiles| {
            let file = StartFile::of(self.path(), states, files.recipe());
            matches!(Fault::if_sound(|| file.open()), Ok(None))
        };
        if !is_new && !self.replicas().take(most).any(lacks) {
            return Ok(true);
        }
        match self.copy_from(source, states, cancel) {
            // Replicas that have a checkpoint go on without, and any other says what it lacks.
            Err(error) if !is_new => {
                log::warn!("starting states are missing, and cannot be copied again: {error:#}");
                Ok(true)
            }
            outcome => outcome,
        }
    }

    fn copy_from(
        &self,
        source: &Source,
        states: &StartingStates,
        cancel: &AtomicBool,
    ) -> anyhow::Result<bool> {
        let changed = || format!("{} has changed since this run first read it", source.path);
        let opened = OpenSource::open(source)?;
        ensure!(opened.has_states_of(source), changed());
        let folder = self.path().join(FOLDER);
        fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
        atomic_file::sync_folder_of(&folder)?;
        atomic_file::remove_leftovers(&folder);
        let place = std::path::absolute(&source.path)?;
        let record = format!(
            "# This run started from the states of {place:?}\n{}",
            opened.run_file
        );
        Outputs::under(self.path()).write(&source_settings_path(self.path()), record, None)?;

        let replicas = match opened.content {
            Content::Replicas(replicas) => replicas,
            Content::State(state) => {
                let file = StartFile::of(self.path(), states, &self.settings().first_recipe());
                file.write(&state)?;
                return Ok(true);
            }
        };
        for (files, progress) in replicas {
            let file = StartFile::of(self.path(), states, files.recipe());
            if cancel.load(Ordering::Relaxed) {
                return Ok(false);
            }
            if Fault::if_sound(|| file.read())?.is_none() {
                let found = files.load(&AtomicBool::new(false))?;
                let found = found.filter(|found| found.header.progress == progress);
                let replica = found.with_context(changed)?.value.replica;
                file.write(&replica.configuration())?;
            }
        }
        Ok(true)
    }
}
