//! Going on from checkpoints alone, after a scratch cleaner has removed the files around them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Once;
use std::time::SystemTime;
use std::{fs, io};

use super::checkpoint_file::{CheckpointFile, CheckpointHeader};
use super::error::Fault;
use super::frames::{Appender, Mark};
use super::hdf5::Trajectory;
use super::reading::{if_present, if_sound, metadata, through_library};
use super::run_dir::{CHECKPOINTS, RESULTS};
use super::{AtomicFile, Error, KEPT, ReplicaFiles, RunDir, keep_aside};
use crate::replica::Length;
use crate::stats::Header;
use crate::study::Settings;

/// The paths of all checkpoints of the run in `folder`, in no order.
pub(super) fn checkpoint_paths(folder: &Path) -> Result<Vec<PathBuf>, Error> {
    let list = |folder: &Path| {
        let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
        paths.collect::<io::Result<Vec<_>>>()
    };
    let mut paths = if_present(&folder.join(CHECKPOINTS), list)?.unwrap_or_default();
    paths.retain(|path| {
        path.extension()
            .is_some_and(|end| end == "ckpt" || end == "prev")
    });
    Ok(paths)
}

/// The settings of a run that has lost its `run.toml`. `None` unless the run in `folder` still has a sound checkpoint.
pub(super) fn settings(folder: &Path) -> Result<Option<Settings>, Error> {
    let (mut texts, mut headers) = (BTreeMap::new(), Vec::new());
    for path in checkpoint_paths(folder)? {
        let open = || CheckpointFile::open(&path).and_then(|file| Ok((file.settings()?, file)));
        let Some((text, file)) = Fault::if_sound(open)? else {
            continue;
        };
        let written = file.written();
        match text {
            Some(text) => {
                let newest = texts.entry(text).or_insert(written);
                *newest = written.max(*newest);
            }
            None => headers.push(file.header),
        }
    }
    if texts.is_empty() && headers.is_empty() {
        return Ok(None);
    }
    if let Some(header) = if_sound(Header::read(&folder.join(RESULTS)))? {
        texts
            .entry(header.settings)
            .or_insert(SystemTime::UNIX_EPOCH);
    }
    let copy = |(text, &written): (&String, _)| Some((Settings::from_toml(text).ok()?, written));
    let copies: Vec<_> = texts.iter().filter_map(copy).collect();
    let Some(settings) = latest(&copies).or_else(|| implied_by(&headers)) else {
        return Ok(None);
    };
    static WARNED: Once = Once::new();
    WARNED.call_once(|| {
        log::warn!(
            "{} has lost its run.toml, so its settings are taken from its checkpoints",
            folder.display()
        )
    });
    Ok(Some(settings))
}

/// A run only grows, so its largest settings are its latest. Copying changes a file's date, so that
/// decides only between a length in time and one in relaxations.
fn latest(copies: &[(Settings, SystemTime)]) -> Option<Settings> {
    let (largest, _) = copies
        .iter()
        .max_by_key(|(settings, written)| (settings.point_count(), settings.replicas, written))?;
    let mut latest = largest.clone();
    for (other, _) in copies {
        match (&mut latest.length, other.length) {
            (Length::Time(longest), Length::Time(length))
            | (Length::Relaxations(longest), Length::Relaxations(length)) => {
                *longest = longest.max(length)
            }
            (longest, Length::Protocol) => *longest = Length::Protocol,
            _ => {}
        }
        if let Some(theirs) = other.precision {
            latest.set_precision(
                latest
                    .precision
                    .map_or(theirs, |ours| ours.tightest(theirs)),
            );
        }
    }
    let mut copies: Vec<_> = copies.iter().collect();
    copies.sort_by_key(|(_, written)| std::cmp::Reverse(*written));
    copies
        .iter()
        .for_each(|(other, _)| latest.add_extensions(other));
    Some(latest)
}

/// Version 1 checkpoints hold their replica's settings, but not the length that was asked for. They
/// overshoot it a little, so this rounds down to one digit, and the user's command can raise that.
fn implied_by(headers: &[CheckpointHeader]) -> Option<Settings> {
    let values = |value: fn(&CheckpointHeader) -> f64| {
        let mut values: Vec<f64> = headers.iter().map(value).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    };
    let mut settings = Settings::default();
    settings.template = headers.first()?.recipe.clone();
    settings.template.index = 0;
    settings.set_temperatures(&values(|header| header.recipe.model.temperature));
    settings.set_void_fractions(&values(|header| header.recipe.model.void_fraction));
    let last = headers.iter().map(|header| header.recipe.index).max()?;
    settings.replicas = last.checked_add(1)?;
    let stopped = headers
        .iter()
        .filter(|header| header.progress.stopped_itself(&header.recipe));
    if !settings.template.protocol.is_empty() {
        settings.length = Length::Protocol;
    } else if let Some(least) = stopped
        .map(|header| header.progress.relaxations)
        .reduce(f64::min)
    {
        let unit = libm::exp10(libm::log10(least).floor());
        settings.length = Length::Relaxations((least / unit).floor() * unit);
    }
    Settings::from_toml(&settings.to_toml()).ok()
}

/// Lets each replica that has lost its frame file go on. Call it with the lock held.
pub(super) fn restore_frames(run: &RunDir) -> Result<(), Error> {
    if run.settings().template.observables.trajectory.is_none() {
        return Ok(());
    }
    for replica in run.replicas() {
        if metadata(&replica.frames_path())?.is_some() {
            continue;
        }
        let usable = |path: PathBuf| {
            Fault::if_sound(|| {
                replica
                    .open(&path)
                    .and_then(|file| file.verify().map(|()| file))
            })
        };
        let paths = [replica.newest_path(), replica.previous_path()];
        let Some(file) = paths
            .into_iter()
            .find_map(|path| usable(path).transpose())
            .transpose()?
        else {
            continue;
        };
        if file.header.frames.count == 0 {
            continue;
        }
        let (frames, trajectory) = (replica.frames_path(), run.trajectory_path(&replica));
        if copy_frames(&trajectory, file.header.frames, &frames)? {
            log::warn!(
                "{} was missing, and is made again from {}",
                frames.display(),
                trajectory.display()
            );
        } else {
            go_on_without_frames(&replica, &file, &trajectory)?;
        }
    }
    Ok(())
}

/// Writes the frames up to `end` to `path`, if the trajectory file has exactly those.
fn copy_frames(trajectory: &Path, end: Mark, path: &Path) -> Result<bool, Error> {
    let Some(opened) = if_sound(through_library(trajectory, || Trajectory::open(trajectory)))?
    else {
        return Ok(false);
    };
    let new = AtomicFile::create(path)?;
    let mut appender = Appender::after(Mark::default(), new.path().to_owned());
    for number in 0..end.count as usize {
        match if_sound(through_library(trajectory, || opened.frame(number)))? {
            Some(frame) => appender.append(&frame)?,
            None => return Ok(false),
        }
    }
    let is_whole = appender.sync()? == end;
    is_whole.then(|| new.publish()).transpose()?;
    Ok(is_whole)
}

fn go_on_without_frames(
    replica: &ReplicaFiles,
    file: &CheckpointFile,
    trajectory: &Path,
) -> Result<(), Error> {
    if metadata(trajectory)?.is_some() {
        keep_aside(trajectory, KEPT, "holds frames that the replica has lost")?;
    }
    let newest = replica.newest_path();
    let new = AtomicFile::create(&newest)?;
    file.copy_without_frames(new.path())
        .map_err(|cause| Error::Write(newest, io::Error::other(cause)))?;
    new.publish()?;
    log::warn!(
        "{} is missing, so the replica's trajectory will lack its first {} frames; its other results are \
         whole, and a new run with the same seed makes those frames again",
        replica.frames_path().display(),
        file.header.frames.count
    );
    Ok(())
}
