//! Trajectories as H5MD 1.1, laid out so that MDAnalysis and znh5md open them.

mod read;
mod write;

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::file::{self, Format};
use super::rows::Cancelled;
use crate::replica::Recipe;
use crate::store::reading::{if_sound, metadata, through_library};
use crate::store::{Error, Outputs, ReplicaFiles, RunDir};
pub(crate) use read::Trajectory;
use write::write_frames;

const FORMAT: Format = Format {
    name: "dplm trajectory",
    version: 1,
};
/// MDAnalysis reads the first group in `particles`, which is in alphabetical order.
const PARTICLES: &str = "particles/trajectory";
const VOIDS: &str = "particles/voids";
const PARAMETERS: &str = "parameters/dplm";
const TRAILS: &str = "trails";

/// Makes a replica's H5MD file hold the frames of its checkpoint, if it does not already. A file
/// with more frames, or with those of another replica, is kept aside.
pub(crate) fn refresh_trajectory(run: &RunDir, replica: &ReplicaFiles) -> anyhow::Result<()> {
    refresh_trajectory_or_cancel(run, replica, &AtomicBool::new(false)).map(drop)
}

/// [`refresh_trajectory`], unless `cancel` is set meanwhile. Then nothing changes, and the result
/// is false.
pub(crate) fn refresh_trajectory_or_cancel(
    run: &RunDir,
    replica: &ReplicaFiles,
    cancel: &AtomicBool,
) -> anyhow::Result<bool> {
    let (path, recipe) = (run.trajectory_path(replica), replica.recipe());
    if recipe.observables.trajectory.is_none() {
        return Ok(true);
    }
    // Before the checkpoint, which a live job writes first. So only a loss puts the file ahead.
    let before = Existing::at(&path, recipe)?;
    let Some(found) = replica.inspect(&mut 0)? else {
        return Ok(true);
    };
    // A replica's frames never change, so their number tells more surely than a file's date.
    let count = found.header.frames.count;
    if count == 0 || before == Existing::Frames(count) {
        return Ok(true);
    }
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(Error::writing(folder))?;
    }
    let (settings, frames) = (run.settings().to_toml(), replica.frames(&found.header));
    let new = match write_frames(
        &path,
        recipe,
        &settings,
        &replica.kinds()?,
        count,
        frames,
        cancel,
    ) {
        Err(error) if error.is::<Cancelled>() => return Ok(false),
        outcome => outcome?,
    };
    let outputs = Outputs::under(run.path());
    let new = outputs.stage(new)?;
    let reason_to_keep = match Existing::at(&path, recipe)? {
        Existing::Nothing => None,
        Existing::Frames(old) if old <= count => None,
        // A live job has overtaken this command.
        now @ Existing::Frames(_) if now != before => return Ok(true),
        Existing::Frames(old) => Some(format!(
            "holds {old} frames, and the checkpoint only {count}"
        )),
        Existing::Other => Some("is not a trajectory of this replica".into()),
    };
    new.publish(reason_to_keep.as_deref())?;
    Ok(true)
}

/// What lies where a replica's trajectory belongs.
#[derive(PartialEq)]
enum Existing {
    Nothing,
    Frames(u64),
    /// Another replica's frames, or a damaged file.
    Other,
}

impl Existing {
    fn at(path: &Path, recipe: &Recipe) -> Result<Self, Error> {
        let frames = || {
            let file = file::open(path)?;
            let parameters = file.group(PARAMETERS)?;
            FORMAT.check(&parameters)?;
            let count = file.dataset(&format!("{PARTICLES}/position/time"))?.size();
            anyhow::Ok(file::is_of_replica(&parameters, recipe)?.then_some(count))
        };
        Ok(match if_sound(through_library(path, frames))? {
            Some(Some(count)) => Self::Frames(count as u64),
            None if metadata(path)?.is_none() => Self::Nothing,
            _ => Self::Other,
        })
    }
}

/// Writes a trajectory without a run.
#[cfg(test)]
pub(super) fn write_trajectory<E: Into<anyhow::Error>>(
    path: &Path,
    recipe: &Recipe,
    count: u64,
    frames: impl IntoIterator<Item = Result<crate::sampling::Frame, E>>,
) -> anyhow::Result<()> {
    Ok(write_frames(
        path,
        recipe,
        "",
        &recipe.geometry().kinds(),
        count,
        frames,
        &AtomicBool::new(false),
    )?
    .publish()?)
}
