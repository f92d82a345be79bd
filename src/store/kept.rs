//! Moving a file out of the way, so that nothing in it is lost.

use std::fmt::Display;
use std::fs;
use std::path::Path;
use std::time::UNIX_EPOCH;

use super::Error;
use super::atomic_file::{folder_of, sync_folder_of};

/// The subfolder for such files. There a script that takes all the files of a
/// folder does not count a replica twice.
pub(super) const KEPT: &str = "kept";

/// Renames `NAME.EXT` to `subfolder/NAME-MILLISECONDS.EXT`, and warns of it. `subfolder` may be
/// empty. `reason` completes "the file …", as in "holds 9 frames, and the checkpoint only 5".
pub(super) fn keep_aside(path: &Path, subfolder: &str, reason: impl Display) -> Result<(), Error> {
    let folder = folder_of(path).join(subfolder);
    fs::create_dir_all(&folder).map_err(Error::writing(&folder))?;
    let named = |milliseconds: u128| {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("-{milliseconds}."));
        name.push(path.extension().unwrap_or_default());
        folder.join(name)
    };
    let mut milliseconds = UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
    while named(milliseconds).exists() {
        milliseconds += 1;
    }
    let kept = named(milliseconds);
    fs::rename(path, &kept).map_err(Error::writing(&kept))?;
    log::warn!(
        "{} {reason}; it is kept as {}",
        path.display(),
        kept.display()
    );
    sync_folder_of(&kept)
}
