//! The settings of a run that has lost its `run.toml`, as scratch cleaners remove the oldest files.

use std::fs;
use std::path::Path;
use std::sync::Once;

use super::checkpoint_file::{CheckpointFile, Head};
use super::run_dir::{CHECKPOINTS, RESULTS};
use crate::analysis::Header;
use crate::replica::Length;
use crate::settings::Settings;

/// `None` unless the run in `folder` still has a readable checkpoint.
pub(super) fn settings(folder: &Path) -> Option<Settings> {
    let (mut texts, mut heads) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(folder.join(CHECKPOINTS)).ok()?.flatten() {
        let path = entry.path();
        let is_checkpoint = path
            .extension()
            .is_some_and(|end| end == "ckpt" || end == "prev");
        let Some(Ok(file)) = is_checkpoint.then(|| CheckpointFile::open(&path)) else {
            continue;
        };
        match file.settings() {
            Some(text) if texts.contains(&text) => {}
            Some(text) => texts.push(text),
            None => heads.push(file.head),
        }
    }
    if texts.is_empty() && heads.is_empty() {
        return None;
    }
    texts.extend(Header::read(&folder.join(RESULTS)).map(|header| header.settings));

    // A run only grows, so its largest settings are its latest.
    let size = |settings: &Settings| {
        let length = match settings.length {
            Length::Time(length) | Length::Relaxations(length) => length,
            Length::Protocol => f64::INFINITY,
        };
        (
            settings.state_points().count(),
            settings.replicas,
            length.to_bits(),
        )
    };
    let copies = texts
        .iter()
        .filter_map(|text| Settings::from_toml(text).ok());
    let settings = copies.max_by_key(size).or_else(|| implied_by(&heads))?;
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        log::warn!(
            "{} has lost its run.toml, so its settings are taken from its checkpoints",
            folder.display()
        )
    });
    Some(settings)
}

/// Version 1 checkpoints hold their replica's settings, but not the length that was asked for. This
/// takes the least that they can have been given, so that the user's command decides.
fn implied_by(heads: &[Head]) -> Option<Settings> {
    let values = |value: fn(&Head) -> f64| {
        let mut values: Vec<f64> = heads.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    };
    let mut settings = Settings {
        template: heads.first()?.recipe.spec.clone(),
        temperatures: values(|head| head.recipe.model.temperature),
        void_fractions: values(|head| head.recipe.model.void_fraction),
        replicas: heads
            .iter()
            .map(|head| head.recipe.index)
            .max()?
            .checked_add(1)?,
        ..Settings::default()
    };
    let stopped = heads
        .iter()
        .filter(|head| head.progress.stopped_itself(&head.recipe));
    if !settings.template.protocol.is_empty() {
        settings.length = Length::Protocol;
    } else if let Some(least) = stopped
        .map(|head| head.progress.relaxations)
        .reduce(f64::min)
    {
        settings.length = Length::Relaxations(least);
    }
    Settings::from_toml(&settings.to_toml()).ok()
}
