//! The settings of a run: read from flags and a run file, checked, and stored with the run.
//!
//! ```
//! let settings = dplm::settings::Settings::from_toml("size = 40\ntemperature = [0.3, 0.5]")?;
//! let recipe = settings.recipe(0.3, 0.01, 0);
//! assert_eq!(recipe.model.voids(), 16);
//! # Ok::<(), dplm::settings::SettingsError>(())
//! ```

mod compound;
mod continuation;
pub(crate) mod cost;
mod decimals;
mod error;
mod extent;
mod file;
mod forecast;
mod geometry;
pub(crate) mod keys;
mod limits;
mod memory;
mod overrides;
mod points;
pub(crate) mod precision;
mod precision_key;
#[cfg(test)]
pub(crate) mod properties;
mod range;
mod scalar;
mod scan;
mod selection;
mod source;
mod target;
#[cfg(test)]
mod tests;
mod value;
mod warnings;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::recipe::{Length, Recipe, StatePoint};
use crate::replica::Replica;
use crate::study::precision::Precision;
pub(crate) use decimals::stray_value_advice;
use error::Result;
pub use error::SettingsError;
pub(crate) use forecast::DiskForecast;
use keys::Group;
pub use memory::free_memory;
pub(crate) use overrides::Overrides;
use overrides::{FORMAT_VERSION, VERSION_KEY};
pub(crate) use scalar::count as parse_count;
pub(crate) use scan::Scan;

/// With fewer, Student's factor makes errors much wider than the noise.
const DEFAULT_REPLICAS: u32 = 8;

/// Everything that defines a run: a grid of state points, with replicas at each.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What all replicas share. [`Self::recipe`] replaces its state point and its index.
    pub template: Recipe,
    /// In increasing order.
    pub temperatures: Vec<f64>,
    /// In increasing order.
    pub void_fractions: Vec<f64>,
    /// Further dimensions of the grid. [`Self::template`] has the first value of each.
    scans: Arc<[Scan]>,
    extended: extent::Extended,
    /// The number of replicas at each state point.
    pub replicas: u32,
    /// When a replica is finished, unless the run has a precision.
    pub length: Length,
    pub(crate) precision: Option<Precision>,
    /// The budget of each state point that runs to a precision.
    pub(crate) max_hops: Option<u64>,
    /// Wall time between checkpoints.
    pub checkpoint_every: Duration,
    /// A job pauses before this much wall time is up.
    pub walltime: Option<Duration>,
    /// How long a job outlasts checkpoints that cannot be written or read. With `None` that is
    /// 10 minutes, or 2 s for a job that has only just started.
    pub wait_for_disk: Option<Duration>,
    /// Replicas that one process runs at a time. `None` leaves it to the machine and the launcher.
    pub threads: Option<usize>,
    /// The bytes that one replica's map of lazy bonds may take.
    pub lazy_limit: u64,
}

impl Default for Settings {
    fn default() -> Self {
        let template = Recipe::default();
        Self {
            temperatures: vec![template.model.temperature],
            void_fractions: vec![template.model.void_fraction],
            template,
            scans: Arc::default(),
            extended: Arc::default(),
            replicas: DEFAULT_REPLICAS,
            length: Length::default(),
            precision: None,
            max_hops: None,
            checkpoint_every: Duration::from_secs(600),
            walltime: None,
            wait_for_disk: None,
            threads: None,
            lazy_limit: Replica::DEFAULT_LAZY_LIMIT,
        }
    }
}

impl Settings {
    /// Reads the text of a run file. Keys that it leaves out have their defaults.
    pub fn from_toml(text: &str) -> Result<Self> {
        resolve(Overrides::from_toml(text, "run file")?, None, 0)
    }

    /// Reads a run's stored `run.toml`. It must have every key of the first release, because a
    /// default in place of a lost line would be other physics. A newer key that it lacks has the
    /// value that older runs implied.
    pub fn read(path: &Path) -> Result<Self> {
        let overrides = Overrides::from_file(path)?;
        let settings = resolve(overrides.clone(), None, 0)?;
        let mut written =
            keys::all().filter(|key| key.is_original && key.write(&settings).is_some());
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

    /// A complete run file that reads back as exactly these settings.
    pub fn to_toml(&self) -> String {
        let mut text = format!("{VERSION_KEY} = {FORMAT_VERSION}\n");
        for group in Group::ALL {
            text += &format!("\n# {}\n", group.title());
            for key in keys::all().filter(|key| key.group == group) {
                // Left out, a newer key at its default keeps the file readable by older programs.
                let is_needed = |value: &String| {
                    key.is_original || key.write(&Self::default()).as_ref() != Some(value)
                };
                if let Some(value) = key.write(self).filter(is_needed) {
                    text += &format!("{} = {value}\n", key.name);
                }
            }
        }
        text
    }

    /// Every (temperature, void fraction), with the void fraction running fastest. A point's
    /// position changes when the grid grows.
    pub fn state_points(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        self.temperatures.iter().flat_map(|&temperature| {
            let fractions = self.void_fractions.iter();
            fractions.map(move |&fraction| (temperature, fraction))
        })
    }

    /// The recipe for one replica, at the first value of any scanned setting.
    pub fn recipe(&self, temperature: f64, void_fraction: f64, index: u32) -> Recipe {
        let point = StatePoint {
            scanned: self.scanned(0),
            temperature,
            void_fraction,
        };
        self.recipe_at(&point, index)
    }

    /// Whether `recipe` is that of a replica of the run whose stored settings are `text`.
    pub(crate) fn text_has_recipe(text: &str, recipe: &Recipe) -> bool {
        // The limits are slow to check, and this is asked for each replica.
        let read = || {
            let (given, mut settings) = (Overrides::from_toml(text, "")?, Self::default());
            given.apply(&mut settings)?;
            settings
                .take_first_scanned_values(&given)
                .map(|()| settings)
        };
        let point = recipe.state_point();
        read().is_ok_and(|run| {
            run.has_variant(&point.scanned) && run.recipe_at(&point, recipe.index) == *recipe
        })
    }

    /// The recipe of the first replica, for what all state points have in common.
    pub(crate) fn first_recipe(&self) -> Recipe {
        self.recipe(self.temperatures[0], self.void_fractions[0], 0)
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
    settings.take_first_scanned_values(&overrides)?;
    let kept = match stored {
        Some(stored) => continuation::continue_run(&mut settings, stored, &overrides)?,
        None => Vec::new(),
    };
    settings.take_first_scanned_values(&overrides)?;
    settings.template.model.temperature = settings.temperatures[0];
    settings.template.model.void_fraction = settings.void_fractions[0];
    settings.keep_extended(stored)?;
    limits::check(&settings).map_err(|invalid| overrides.locate(invalid))?;
    kept.iter().for_each(|note| log::warn!("{note}"));
    Ok(settings)
}
