//! Noticing a `run.toml` that has been edited, which would make good checkpoints look foreign.

use std::path::Path;

use super::checkpoint_file::CheckpointFile;
use super::recovery::checkpoint_paths;
use super::run_dir::RESULTS;
use crate::stats::Header;
use crate::study::{self, Overrides, Settings, SettingsError};

/// If none of so many checkpoints fits the settings, it is the settings that are wrong.
const MOST_CHECKED: usize = 16;

/// Refuses `stored`, the `run.toml` in `folder`, if the run's checkpoints were written with other
/// physics. Files that cannot be used are left to whoever needs them.
pub(super) fn refuse_edited(folder: &Path, stored: &Settings) -> Result<(), SettingsError> {
    let paths = checkpoint_paths(folder).unwrap_or_default();
    let files = paths.iter().take(MOST_CHECKED);
    let mut foreign = None;
    for file in files.filter_map(|path| CheckpointFile::open(path).ok()) {
        let (recipe, point) = (&file.header.recipe, file.header.recipe.state_point());
        if stored.has_point(&point) && stored.recipe_at(&point, recipe.index) == *recipe {
            return Ok(());
        }
        foreign = Some(file);
    }
    let Some(foreign) = foreign else {
        return Ok(());
    };
    // The results come first, since the checkpoint may have been copied from another run.
    let published = Header::read(&folder.join(RESULTS)).ok();
    let text = published
        .map(|header| header.settings)
        .or_else(|| foreign.settings().ok()?);
    let Some(original) = text.and_then(|text| Settings::from_toml(&text).ok()) else {
        return Ok(());
    };
    study::resolve(Overrides::default().on_top_of(stored), Some(&original), 0)
        .map(drop)
        .map_err(|change| SettingsError::new("run.toml has been edited; undo that", change))
}
