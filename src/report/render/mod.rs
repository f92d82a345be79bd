//! Pictures and movies of one replica's lattice.

mod drawing;
mod encode;
mod fields;
mod picture;
mod scene;

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use anyhow::{Context, bail};

use crate::model::{Disorder, Numbering};
use crate::replica::{InteractiveReplica, Replica};
use crate::sampling::Frame;
use crate::store::hdf5::Trajectory;
use crate::store::{Found, Outputs, ReplicaFiles};
use crate::study::SettingsError;
use drawing::{Drawn, animate, interval};
use scene::Scene;

/// What a particle's colour shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Quantity {
    /// Whether it has moved by 0, 1 or more sites, as in the paper
    #[default]
    Moved,
    /// How far it has moved
    Displacement,
    /// The temperature whose equilibrium has the mean energy of the bonds around it
    FictiveTemperature,
}

/// What to draw, and how.
#[derive(Default)]
pub(crate) struct Options {
    /// The times of the frames to use. Displacements and trails count from the first of them.
    pub window: Option<RangeInclusive<f64>>,
    pub quantity: Quantity,
    /// The reach in sites of a local mean.
    pub radius: Option<u32>,
    /// The values at the ends of the colour scale.
    pub range: Option<[f64; 2]>,
    /// The axes that run to the right, upwards, and across the plane.
    pub axes: Option<[usize; 3]>,
    /// The coordinate of the plane along the last of those.
    pub slice: u32,
    /// Pixels a site.
    pub scale: Option<u32>,
    pub trails: bool,
    pub legend: bool,
    /// Whether the picture is an SVG file in place of a PNG and a movie.
    pub is_svg: bool,
    /// A longer trajectory is thinned to this many frames in the movie.
    pub most_frames: usize,
    pub frame_duration: Duration,
}

/// Each file that was written, with what it shows.
pub(crate) type Written = Vec<(PathBuf, String)>;

/// Writes a picture of the replica into `folder`, and a GIF if it has a trajectory; nothing if it
/// has no checkpoint yet. The checkpoint's own frames are read, which in a live run are the newest.
pub(crate) fn replica(
    files: &ReplicaFiles,
    options: &Options,
    outputs: &Outputs,
    folder: &Path,
) -> anyhow::Result<Written> {
    let mut scene = Scene::new(files.recipe().geometry(), options)?;
    let needs_bonds = options.quantity == Quantity::FictiveTemperature;
    if needs_bonds
        && matches!(
            files.recipe().model.disorder,
            Disorder::Site | Disorder::None
        )
    {
        let reason = "a fictive temperature needs bonds that depend on their particles, which \
                      this run's disorder does not give";
        bail!(SettingsError::new("--map", reason));
    }
    let Some(Found {
        header, fallback, ..
    }) = files.inspect(&mut 0)?
    else {
        return Ok(Vec::new());
    };
    if header.frames.count == 0 {
        return snapshot(files, scene, options)?.save(options, outputs, folder, files.name());
    }
    fallback.inspect(|fallback| log::warn!("{fallback}"));
    if needs_bonds {
        scene.take_bonds(&load(files)?);
    }
    let numbering = files.numbering()?;
    let frames = || {
        files
            .frames(&header)
            .map(|frame| Ok(by_label(frame?, &numbering)))
    };
    let times: anyhow::Result<Vec<f64>> = frames().map(|frame| Ok(frame?.time)).collect();
    animate(&times?, frames, scene, options)?.save(options, outputs, folder, files.name())
}

/// Writes a picture and a GIF of one of our H5MD files into `folder`.
pub(crate) fn trajectory(file: &Path, options: &Options, folder: &Path) -> anyhow::Result<Written> {
    if options.quantity == Quantity::FictiveTemperature {
        let reason = "a fictive temperature needs the bonds, which a trajectory file lacks; give \
                      the run's folder";
        bail!(SettingsError::new("--map", reason));
    }
    let trajectory = Trajectory::open(file)?;
    let scene = Scene::new(trajectory.geometry, options)?;
    let frames = || {
        (0..trajectory.times.len())
            .map(|number| Ok(by_label(trajectory.frame(number)?, &trajectory.numbering)))
    };
    let name = file.file_stem().unwrap_or_default().to_string_lossy();
    let drawn = animate(&trajectory.times, frames, scene, options)?;
    drawn.save(options, &Outputs::under(folder), folder, &name)
}

/// A PNG of one plane of `replica`, with its particles shaded by their distance from `origins`.
/// `scale` is the pixels along a site.
pub fn lattice_png(
    replica: &InteractiveReplica,
    origins: &[i32],
    slice: u32,
    scale: Option<u32>,
) -> anyhow::Result<Vec<u8>> {
    let options = Options {
        slice,
        scale,
        ..Options::default()
    };
    let (geometry, positions) = (replica.recipe().geometry(), replica.positions());
    anyhow::ensure!(
        origins.len() == positions.len() && !origins.is_empty(),
        "the origins must hold one position for each particle"
    );
    let [origin, frame] =
        [origins, &positions].map(|positions| lone_frame(&replica.0, positions.to_vec()));
    let map = Scene::new(geometry, &options)?.draw(&origin, &frame);
    let description = format!("a {} lattice", geometry.shape());
    Ok(encode::png(&map.to_picture(), &description)?)
}

fn load(files: &ReplicaFiles) -> anyhow::Result<Replica> {
    let found = files.load(&AtomicBool::new(false))?;
    let Found {
        value, fallback, ..
    } = found.with_context(|| format!("the checkpoint of {} is gone", files.name()))?;
    fallback.inspect(|fallback| log::warn!("{fallback}"));
    Ok(value.replica)
}

/// The state at the last checkpoint.
fn snapshot(files: &ReplicaFiles, mut scene: Scene, options: &Options) -> anyhow::Result<Drawn> {
    let replica = load(files)?;
    if options.quantity == Quantity::FictiveTemperature {
        scene.take_bonds(&replica);
    }
    let in_box = |replica: &Replica| lone_frame(replica, replica.positions_in_box());
    let mut frame = in_box(&replica);
    // The start can be made again, but the end of an equilibration only by running it again.
    let (origin, description) = if files.recipe().equilibrate == 0.0 && frame.time > 0.0 {
        frame = lone_frame(
            &replica,
            replica.view().positions().flatten().copied().collect(),
        );
        drop(replica);
        let origin = in_box(&files.initial_replica(&AtomicBool::new(false))?);
        let msd = scene.mean_squared_displacement(&origin, &frame);
        (origin, interval(0.0, frame.time, msd))
    } else if options.quantity == Quantity::Displacement && files.recipe().equilibrate > 0.0 {
        let reason = "the positions at the end of an equilibration are kept only in a run with \
                      --trajectory, so this run has no displacements to show";
        bail!(SettingsError::new("--map", reason));
    } else {
        let what = match options.quantity {
            Quantity::FictiveTemperature => "fictive temperature",
            _ => "voids",
        };
        let description = format!(
            "the {what} at t = {:.3e}, without displacements",
            frame.time
        );
        (frame.clone(), description)
    };
    scene.fit_colours(&origin, &frame);
    Ok(Drawn {
        last: scene.draw(&origin, &frame),
        description,
        movie: None,
    })
}

/// A frame that belongs to no trajectory. It has the voids of `replica`, and particles at `positions`.
fn lone_frame(replica: &Replica, positions: Vec<i32>) -> Frame {
    let view = replica.view();
    let (shape, time, occupants) = (view.shape(), view.time(), view.occupants());
    let voids = (0..)
        .zip(occupants)
        .filter(|(_, occupant)| occupant.is_none());
    let coordinates = voids.flat_map(|(site, _)| {
        let all = shape.coordinates(site).map(|coordinate| coordinate as i32);
        all.into_iter().take(shape.dimension())
    });
    Frame {
        time,
        hops: 0,
        positions: replica.engine().numbering().by_label(positions),
        void_positions: coordinates.collect(),
        trail: Vec::new(),
    }
}

/// A scene tells a particle's kind by its label.
fn by_label(frame: Frame, numbering: &Numbering) -> Frame {
    Frame {
        positions: numbering.by_label(frame.positions),
        ..frame
    }
}
