//! From what a user gave to complete, checked settings, and back to text.

use std::path::Path;

use super::keys;
use super::overrides::Overrides;
use super::settings::Settings;
use super::syntax::error::{Result, SettingsError};
use super::{continuation, limits};
use crate::migrate::run_file::ALWAYS_STATED;
use crate::recipe::{Length, Recipe};

impl Settings {
    /// Reads the text of a run file. Keys that it leaves out have their defaults.
    pub fn from_toml(text: &str) -> Result<Self> {
        resolve(Overrides::from_toml(text, "run file")?, None, 0)
    }

    /// Reads a run's stored `run.toml`, and refuses one that has lost a line: a default in its
    /// place would be other physics.
    pub fn read(path: &Path) -> Result<Self> {
        let overrides = Overrides::from_file(path)?;
        let settings = resolve(overrides.clone(), None, 0)?;
        let mut written = keys::all()
            .filter(|key| ALWAYS_STATED.contains(&key.name) && key.write(&settings).is_some());
        match written.find(|key| overrides.get(key.name).is_none()) {
            Some(lost) => Err(SettingsError::new(
                path.display(),
                format!(
                    "`{}` is missing, so these are not the complete settings of a run; restore \
                     the file, or remove it so that the checkpoints stand in for it",
                    lost.name
                ),
            )),
            None => Ok(settings),
        }
    }

    /// Whether `recipe` is that of a replica of the run whose stored settings are `text`.
    pub(crate) fn text_has_recipe(text: &str, recipe: &Recipe) -> bool {
        // The limits are slow to check, and this is asked for each replica.
        let read = || {
            let (given, mut settings) = (Overrides::from_toml(text, "")?, Self::default());
            given.apply(&mut settings)?;
            given.take_first_values(&mut settings).map(|()| settings)
        };
        let point = recipe.state_point();
        read().is_ok_and(|run| {
            run.has_scan_point(&point.scanned) && run.recipe_at(&point, recipe.index) == *recipe
        })
    }
}

/// The settings of a new run, or of the continuation of the run that has the `stored` settings.
///
/// Keys that are left out have their defaults in both cases, so one command line always means the
/// same physics. `workers`, the ranks or threads, is the default number of replicas. This does
/// not look at the machine: see [`Settings::check_memory`].
pub(crate) fn resolve(
    overrides: Overrides,
    stored: Option<&Settings>,
    workers: usize,
) -> Result<Settings> {
    let (settings, warnings) = resolve_with_warnings(overrides, stored, workers)?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    Ok(settings)
}

/// [`resolve`], with a warning for each request that it did not follow to the letter.
pub(crate) fn resolve_with_warnings(
    overrides: Overrides,
    stored: Option<&Settings>,
    workers: usize,
) -> Result<(Settings, Vec<String>)> {
    let mut settings = Settings::default();
    // What a precision decides must not depend on the ranks.
    if overrides.get("precision").is_none() {
        settings.replicas = settings
            .replicas
            .max(workers.try_into().unwrap_or(u32::MAX));
    }
    overrides.apply(&mut settings)?;
    if !settings.template.protocol.is_empty() && !overrides.gives_length() {
        settings.length = Length::Protocol;
    }
    overrides.take_first_values(&mut settings)?;
    let warnings = match stored {
        Some(stored) => continuation::continue_run(&mut settings, stored, &overrides)?,
        None => Vec::new(),
    };
    overrides.take_first_values(&mut settings)?;
    settings.keep_extended(stored)?;
    limits::check(&settings).map_err(|invalid| overrides.locate(invalid))?;
    Ok((settings, warnings))
}
