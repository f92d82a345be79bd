//! The run directory: where each file lies, and reading the run as a whole.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::edited::refuse_edited;
use super::lineage::with_lineage;
use super::reading::{if_present, metadata};
use super::{Error, Outputs, ReplicaFiles, atomic_file, provenance, recovery};
use crate::codec::Transient;
use crate::recipe::{Recipe, StatePoint};
use crate::study::precision::replicas_holding;
use crate::study::{Settings, SettingsError};

const SETTINGS: &str = "run.toml";
pub(crate) const RESULTS: &str = "results.h5";
pub(super) const CHECKPOINTS: &str = "checkpoints";
const TRAJECTORIES: &str = "trajectories";

/// A directory and the settings of the run in it. Reading needs no lock.
#[derive(Clone, Debug)]
pub(crate) struct RunDir {
    path: PathBuf,
    settings: Settings,
    /// The settings as a run file.
    text: Arc<str>,
}

impl RunDir {
    /// Opens the run in `path`.
    pub fn open(path: &Path) -> Result<Self, SettingsError> {
        let settings = Self::stored_settings(path)?.ok_or_else(|| {
            let reason = if path.is_dir() {
                "holds no run (it has no run.toml); give the --out folder of a `dplm run`"
            } else {
                "is not a folder; give the --out folder of a `dplm run`"
            };
            SettingsError::new(path.display(), reason)
        })?;
        Ok(Self::new(path, settings))
    }

    /// The run that `path` holds or is going to hold. This touches no file.
    pub fn new(path: &Path, settings: Settings) -> Self {
        Self {
            path: path.to_owned(),
            text: settings.to_toml().into(),
            settings,
        }
    }

    /// The settings of the run in `path`, if there is one.
    pub fn stored_settings(path: &Path) -> Result<Option<Settings>, SettingsError> {
        let file = path.join(SETTINGS);
        crate::sys::os::refresh(&file);
        if if_present(&file, |file| fs::symlink_metadata(file))?.is_none() {
            let recovered = recovery::settings(path)?.map(|settings| with_lineage(settings, path));
            return Ok(recovered.transpose()?);
        }
        let settings = Settings::read(&file).map_err(|error| {
            if error.is_transient() || path.join(CHECKPOINTS).exists() {
                return error;
            }
            SettingsError::new(
                file.display(),
                format!(
                    "dplm stores a run's complete settings under this name, and this file is something else; \
                     if it is your own run file, rename it or choose another --out ({error})"
                ),
            )
        })?;
        refuse_edited(path, &settings)?;
        Ok(Some(with_lineage(settings, path)?))
    }

    /// Refuses a place where running would replace files that are not this run's to replace.
    /// Other files, such as job scripts and logs, may share the folder.
    pub fn check_usable(path: &Path) -> Result<(), SettingsError> {
        let refuse = |reason: String| {
            Err(SettingsError::new(
                "--out",
                format!("{} {reason}", path.display()),
            ))
        };
        if let Some(file) = path
            .ancestors()
            .find(|ancestor| ancestor.exists() && !ancestor.is_dir())
        {
            return refuse(format!(
                "cannot be a folder, because {} is a file",
                file.display()
            ));
        }
        let holds = |name: &str| match fs::read_dir(path.join(name)) {
            Ok(mut entries) => entries.next().is_some(),
            Err(_) => path.join(name).exists(),
        };
        if metadata(&path.join(SETTINGS))?.is_none() && recovery::settings(path)?.is_none() {
            // Looked at again, since a job that is just starting writes its settings first.
            let foreign = [RESULTS, CHECKPOINTS, TRAJECTORIES]
                .into_iter()
                .find(|name| holds(name));
            if let Some(name) = foreign.filter(|_| !path.join(SETTINGS).exists()) {
                return refuse(format!(
                    "already holds `{name}` but no {SETTINGS} to say which run made it; \
                     choose another folder, or move `{name}` away"
                ));
            }
        } else if holds(RESULTS) && !is_folder(&path.join(CHECKPOINTS))? {
            return refuse(format!(
                "has lost its `{CHECKPOINTS}` folder, so the run would start from zero and replace {RESULTS}; \
                 bring the folder back, choose another one, or move {RESULTS} away"
            ));
        }
        Ok(())
    }

    /// Stores the settings and clears up after killed jobs. Call it with the lock held.
    pub fn prepare(&self) -> Result<(), Error> {
        let (file, checkpoints) = (self.path.join(SETTINGS), self.path.join(CHECKPOINTS));
        for folder in [&self.path, &checkpoints, &self.path.join(TRAJECTORIES)] {
            atomic_file::remove_leftovers(folder);
        }
        // This fails if the file cannot be read, which is no reason to replace it.
        let old = if_present(&file, |file| fs::read(file))?;
        if old.is_none() || !Settings::read(&file).is_ok_and(|old| old == self.settings) {
            let text = format!(
                "# Written by dplm {}\n{}",
                provenance::version_and_commit(),
                self.text
            );
            Outputs::under(&self.path).write(&file, text, None)?;
        }
        if !is_folder(&checkpoints)? {
            fs::create_dir(&checkpoints).map_err(Error::writing(&checkpoints))?;
            atomic_file::sync_folder_of(&checkpoints)?;
            atomic_file::sync_folder_of(&self.path)?;
        }
        recovery::restore_frames(self)?;
        self.keep_orphaned_results()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn results_path(&self) -> PathBuf {
        self.path.join(RESULTS)
    }

    /// Where a replica's H5MD file goes.
    pub fn trajectory_path(&self, replica: &ReplicaFiles) -> PathBuf {
        self.path
            .join(TRAJECTORIES)
            .join(format!("{}.h5md", replica.name()))
    }

    /// The files of the replica with this recipe.
    pub fn replica(&self, recipe: Recipe) -> ReplicaFiles {
        ReplicaFiles::new(self.path.join(CHECKPOINTS), recipe, self.text.clone())
    }

    /// The replicas of one state point, by number.
    pub fn replicas_at<'a>(
        &'a self,
        point: &StatePoint,
    ) -> impl Iterator<Item = ReplicaFiles> + use<'a> {
        let settings = self.settings.at(point);
        let first = settings.first_recipe();
        let replica = move |index| {
            let mut recipe = first.clone();
            recipe.index = index;
            self.replica(recipe)
        };
        let mut count = settings.replicas;
        // A run to a precision adds replicas as it needs them.
        if settings.precision.is_some() {
            let mut added = count..settings.most_replicas();
            let last = added.rfind(|&index| replica(index).has_checkpoint());
            count = replicas_holding(last.map_or(0, |index| index + 1), count);
        }
        (0..count).map(replica)
    }

    /// All replicas: by state point, then by number.
    pub fn replicas(&self) -> impl Iterator<Item = ReplicaFiles> {
        self.settings
            .points()
            .flat_map(|point| self.replicas_at(&point))
    }
}

fn is_folder(path: &Path) -> Result<bool, Error> {
    Ok(metadata(path)?.is_some_and(|metadata| metadata.is_dir()))
}

/// For files that stand between a command and the settings of its run.
impl From<Error> for SettingsError {
    fn from(error: Error) -> Self {
        let failure = format!("{:#}", anyhow::Error::from(error));
        Self::new("the run's settings", failure).transient_if(true)
    }
}
