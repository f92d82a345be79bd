//! Pictures and movies of one replica's lattice.

mod encode;
mod picture;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::Context;

use super::create_folder;
use crate::measure::Frame;
use crate::model::Shape;
use crate::replica::Replica;
use crate::settings::SettingsError;
use crate::store::hdf5::Trajectory;
use crate::store::{self, Found, ReplicaFiles};
use encode::Movie;
use picture::{LEAST_SCALE_FOR_TRAILS, Painter, Picture};

/// The longer side that the default scale aims at, in pixels.
const DEFAULT_PIXELS: u32 = 800;
/// How long a movie rests on its last frame before it starts again.
const FINAL_PAUSE: Duration = Duration::from_secs(2);

/// What to draw, and how.
pub(crate) struct Options {
    /// The times of the frames to use. Displacements and trails count from the first of them.
    pub window: RangeInclusive<f64>,
    /// The plane z to show.
    pub slice: u32,
    /// Pixels a site.
    pub scale: Option<u32>,
    pub trails: bool,
    /// A longer trajectory is thinned to this many frames in the movie.
    pub most_frames: usize,
    pub frame_duration: Duration,
}

/// Each file that was written, with what it shows.
pub(crate) type Written = Vec<(PathBuf, String)>;

/// Writes a PNG of the replica into `folder`, and a GIF if it has a trajectory; nothing if it has
/// no checkpoint yet. The checkpoint's own frames are read, which in a live run are the newest.
pub(crate) fn replica(
    replica: &ReplicaFiles,
    options: &Options,
    folder: &Path,
) -> anyhow::Result<Written> {
    let painter = painter(replica.recipe().model.shape, options)?;
    let Some(Found { head, fallback, .. }) = replica.inspect(&mut 0)? else {
        return Ok(Vec::new());
    };
    if head.frames.count == 0 {
        return snapshot(replica, &painter)?.save(folder, replica.name());
    }
    fallback.inspect(|fallback| log::warn!("{fallback}"));
    let frames = || replica.frames(&head).map(|frame| anyhow::Ok(frame?));
    let times: anyhow::Result<Vec<f64>> = frames().map(|frame| Ok(frame?.time)).collect();
    film(&times?, frames(), painter, options)?.save(folder, replica.name())
}

/// Writes a PNG and a GIF of one of our H5MD files into `folder`.
pub(crate) fn trajectory(file: &Path, options: &Options, folder: &Path) -> anyhow::Result<Written> {
    let trajectory = Trajectory::open(file)?;
    let painter = painter(trajectory.shape, options)?;
    let frames = (0..trajectory.times.len()).map(|number| trajectory.frame(number));
    let name = file.file_stem().unwrap_or_default().to_string_lossy();
    film(&trajectory.times, frames, painter, options)?.save(folder, &name)
}

/// A PNG of the plane z = `slice`, with the particles at their unwrapped `positions`, shaded by
/// their distance from `origins`. `scale` is the pixels along a site.
pub fn lattice_png(
    shape: Shape,
    positions: &[i32],
    origins: &[i32],
    slice: u32,
    scale: Option<u32>,
) -> anyhow::Result<Vec<u8>> {
    let options = Options {
        window: 0.0..=0.0,
        slice,
        scale,
        trails: false,
        most_frames: 1,
        frame_duration: Duration::ZERO,
    };
    let picture = painter(shape, &options)?.paint(positions, origins);
    Ok(encode::png(&picture, &format!("a {shape} lattice"))?)
}

struct Drawn {
    last: Picture,
    description: String,
    /// The file's bytes, and the number of frames.
    movie: Option<(Vec<u8>, usize)>,
}

impl Drawn {
    fn save(self, folder: &Path, name: &str) -> anyhow::Result<Written> {
        let png = encode::png(&self.last, &format!("{name}: {}", self.description))?;
        let mut files = vec![("png", png, self.description)];
        files.extend(
            self.movie
                .map(|(gif, frames)| ("gif", gif, format!("{frames} frames"))),
        );
        create_folder(folder)?;
        let write = |(extension, bytes, description)| {
            let path = folder.join(format!("{name}.{extension}"));
            store::replace_with(&path, bytes)?;
            Ok((path, description))
        };
        files.into_iter().map(write).collect()
    }
}

fn scale(shape: Shape, options: &Options) -> u32 {
    let longer = shape.sides()[0].max(shape.sides()[1]);
    options
        .scale
        .unwrap_or((DEFAULT_PIXELS / longer).clamp(1, 40))
}

fn painter(shape: Shape, options: &Options) -> Result<Painter, SettingsError> {
    let planes = shape.sides().get(2).copied().unwrap_or(1);
    if options.slice >= planes {
        let reason = match planes {
            1 => format!("the {shape} lattice is a single plane; leave the flag out"),
            _ => format!(
                "the {shape} lattice has the planes 0 to {}, not {}",
                planes - 1,
                options.slice
            ),
        };
        return Err(SettingsError::new("--slice", reason));
    }
    let scale = scale(shape, options);
    Painter::new(shape, options.slice, scale).ok_or_else(|| {
        let reason = format!(
            "{shape} sites at {scale} pixels each exceed 65535 pixels a side or 2^28 in all"
        );
        SettingsError::new("--scale", reason)
    })
}

/// Paints the `frames` whose `times` lie in the window, holding two at most.
fn film(
    times: &[f64],
    frames: impl Iterator<Item = anyhow::Result<Frame>>,
    mut painter: Painter,
    options: &Options,
) -> anyhow::Result<Drawn> {
    // Frame times are products, which can miss the decimal that a user types by a rounding.
    let first = times.partition_point(|time| *time < options.window.start() * (1.0 - 1e-9));
    let end = times.partition_point(|time| *time <= options.window.end() * (1.0 + 1e-9));
    let (count, latest) = (
        end.saturating_sub(first),
        times.last().copied().unwrap_or(0.0),
    );
    let mut frames = frames.skip(first).take(count);
    let origin = frames.next().ok_or_else(|| {
        let reason =
            format!("no frame lies between them; the trajectory runs from 0 to {latest:.4e}");
        SettingsError::new("--from and --to", reason)
    })??;

    let shape = painter.shape();
    let trails = options.trails && scale(shape, options) >= LEAST_SCALE_FOR_TRAILS;
    if options.trails && !trails {
        log::info!("trails are left out; they need --scale {LEAST_SCALE_FOR_TRAILS} or more");
    }
    let shown = count.min(options.most_frames);
    let mut last = painter.paint(&origin.positions, &origin.positions);
    let mut movie = Movie::new(last.width, last.height)?;
    let (mut painted, mut msd) = (1, 0.0);
    for (index, frame) in (1..).zip(frames) {
        let frame = frame?;
        if trails {
            frame.trail.iter().for_each(|&bond| painter.add_trail(bond));
        }
        if index * (shown - 1) >= painted * (count - 1) {
            movie.add(&last, options.frame_duration)?;
            last = painter.paint(&frame.positions, &origin.positions);
            msd = mean_squared_displacement(shape, &frame.positions, &origin.positions);
            painted += 1;
        }
    }
    movie.add(&last, FINAL_PAUSE)?;
    let movie = (painted > 1).then_some((movie.finish()?, painted));
    Ok(Drawn {
        last,
        description: interval(origin.time, times[end - 1], msd),
        movie,
    })
}

/// The state at the last checkpoint.
fn snapshot(files: &ReplicaFiles, painter: &Painter) -> anyhow::Result<Drawn> {
    let found = files.load(&AtomicBool::new(false))?;
    let Found {
        value, fallback, ..
    } = found.with_context(|| format!("the checkpoint of {} is gone", files.name()))?;
    fallback.inspect(|fallback| log::warn!("{fallback}"));
    let (state, shape) = (value.replica.view(), painter.shape());
    // The start follows from the seed, but the end of an equilibration only from running it again.
    let (last, description) = if files.recipe().equilibrate == 0.0 && state.time() > 0.0 {
        let positions: Vec<i32> = state.positions().flatten().copied().collect();
        let time = state.time();
        drop(value);
        let origins = Replica::from_recipe(files.recipe().clone())?.positions_in_box();
        let msd = mean_squared_displacement(shape, &positions, &origins);
        (
            painter.paint(&positions, &origins),
            interval(0.0, time, msd),
        )
    } else {
        let positions = value.replica.positions_in_box();
        (
            painter.paint(&positions, &positions),
            format!(
                "the voids at t = {:.3e}, without displacements",
                state.time()
            ),
        )
    };
    Ok(Drawn {
        last,
        description,
        movie: None,
    })
}

fn mean_squared_displacement(shape: Shape, positions: &[i32], origins: &[i32]) -> f64 {
    let squares = positions
        .iter()
        .zip(origins)
        .map(|(x, origin)| f64::from(x.wrapping_sub(*origin)).powi(2));
    squares.sum::<f64>() * shape.dimension() as f64 / positions.len() as f64
}

fn interval(from: f64, to: f64, msd: f64) -> String {
    format!("from t = {from:.3e} to {to:.3e}, in which the MSD is {msd:.3}").replace("0.000e0", "0")
}
