//! What a binding to another language needs, besides an [`InteractiveReplica`].

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use anyhow::Context;

use crate::recipe::Shapes;
use crate::replica::{InteractiveReplica, Replica};
use crate::store::{RunDir, hdf5};
use crate::study::keys::{self, Form};
use crate::study::{Axis, Overrides, SettingsError};

pub use crate::report::render::lattice_png;

/// The keys of a run file whose values, joined by commas, make a flag.
pub fn flag_keys() -> Vec<&'static str> {
    let flags = keys::all().filter(|key| !matches!(key.form, Form::Table | Form::Entries(_)));
    flags.map(|key| key.name).collect()
}

/// The replica with this `index` of the text of a run file and of `flags`, which are keys with
/// their text.
pub fn build(
    run_file: &str,
    flags: &[(String, String)],
    index: u32,
    cancel: &AtomicBool,
) -> anyhow::Result<InteractiveReplica> {
    Ok(Replica::from_overrides(overrides(run_file, flags)?, index, cancel)?.into())
}

/// The first replica of a run with these settings, without its equilibration and its stages.
pub fn first_of_run(
    run_file: &str,
    flags: &[(String, String)],
    cancel: &AtomicBool,
) -> anyhow::Result<InteractiveReplica> {
    Ok(Replica::first_of_run(overrides(run_file, flags)?, cancel)?.into())
}

fn overrides(run_file: &str, flags: &[(String, String)]) -> Result<Overrides, SettingsError> {
    let mut given = Overrides::default();
    for (name, text) in flags {
        let key = keys::all().find(|key| key.name == name);
        given.set_flag(
            &key.ok_or_else(|| SettingsError::new(name, "unknown key"))?,
            text,
        );
    }
    Ok(given.over(Overrides::from_toml(run_file, "run file")?))
}

/// The shapes in `of_state` and `of_window`, and the fingerprints of both, by name, if `directory`
/// holds a run that can be read.
pub fn stored_functions(directory: &Path) -> Option<([Shapes; 2], BTreeMap<String, String>)> {
    let settings = RunDir::stored_settings(directory).ok()??;
    let observables = settings.template.observables;
    Some((
        [observables.of_state, observables.of_window],
        settings.fingerprints,
    ))
}

/// Writes the jackknife samples of the datasets with these `names` to the HDF5 file `path`.
pub fn write_left_out(
    directory: &Path,
    names: &[String],
    path: &Path,
    cancel: &AtomicBool,
) -> anyhow::Result<()> {
    hdf5::write_left_out(&RunDir::open(directory)?, names, path, cancel)
}

/// The number n of independent ancestors of a run with branches. State k has the ancestor k mod n.
pub fn ancestors(directory: &Path) -> anyhow::Result<u32> {
    let recipe = RunDir::open(directory)?.settings().first_recipe();
    Ok(recipe.ancestors().unwrap_or(0))
}

/// What turns the standard error of so many blocks into half of a 95 % interval.
pub fn student_factor(blocks: usize) -> f64 {
    crate::stats::student_factor(blocks)
}

/// One replica of the run in `directory`, from its checkpoint, with any warnings about that. It
/// writes nothing. `scanned` is text such as `size=40,e0=1`. A setting may be left out if the run
/// has only one value of it.
pub fn load(
    directory: &Path,
    temperature: Option<f64>,
    void_fraction: Option<f64>,
    scanned: &str,
    index: u32,
    cancel: &AtomicBool,
) -> anyhow::Result<(InteractiveReplica, Vec<String>)> {
    let run = RunDir::open(directory)?;
    let settings = run.settings();
    let temperature = choose("temperature", temperature, &settings.temperatures())?;
    let void_fraction = choose("void_fraction", void_fraction, &settings.void_fractions())?;
    let mut points = settings.select("scanned", scanned)?;
    points.retain(|point| (point.temperature, point.void_fraction) == (temperature, void_fraction));
    let (point, other) = (&points[0], &points[points.len() - 1]);
    let differs = |scan: &&Axis| point.value_of(&scan.key()) != other.value_of(&scan.key());
    if let Some(scan) = settings.scans().iter().find(differs) {
        let reason = format!("the run has {}; choose one", scan.values.join(", "));
        return Err(SettingsError::new(scan.axis().dimension(), reason).into());
    }
    let settings = settings.at(point);
    if index >= settings.most_replicas() {
        let last = settings.most_replicas() - 1;
        let reason = format!("the run does not have {index}; it has 0 to {last}");
        return Err(SettingsError::new("replica", reason).into());
    }
    settings.check_memory(1, 1)?;
    let files = run.replica(settings.recipe(temperature, void_fraction, index));
    let found =
        (files.load(cancel)?).with_context(|| format!("{} has no checkpoint yet", files.name()))?;
    let warnings = found.fallback.into_iter().chain(found.value.redrawn_tables);
    let mut replica = InteractiveReplica::from(found.value.replica);
    replica.set_lazy_limit(settings.job.lazy_limit);
    Ok((replica, warnings.map(|text| text.to_string()).collect()))
}

fn choose(key: &str, wanted: Option<f64>, all: &[f64]) -> Result<f64, SettingsError> {
    let reason = match (wanted, all) {
        (None, &[only]) => return Ok(only),
        (Some(value), _) if all.contains(&value) => return Ok(value),
        (None, _) => format!("the run has {all:?}; choose one"),
        (Some(value), _) => format!("the run does not have {value}; it has {all:?}"),
    };
    Err(SettingsError::new(key, reason))
}
