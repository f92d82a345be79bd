//! Trajectories as H5MD 1.1, laid out so that MDAnalysis opens them.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hdf5::types::FixedAscii;
use hdf5::{Dataset, File, Group, H5Type, Location};
use ndarray::{aview2, s};

use super::file::{self, Format};
use crate::measure::{Frame, TrailBond};
use crate::model::Shape;
use crate::replica::Recipe;
use crate::store::{Error, ReplicaFiles, RunDir};

const FORMAT: Format = Format {
    name: "dplm trajectory",
    version: 1,
};
/// MDAnalysis reads the first group in `particles`, which is in alphabetical order.
const PARTICLES: &str = "particles/trajectory";
const VOIDS: &str = "particles/voids";
const PARAMETERS: &str = "parameters/dplm";
const TRAILS: &str = "trails";

/// Makes a replica's H5MD file hold the frames of its checkpoint, if it does not already.
pub(crate) fn refresh_trajectory(run: &RunDir, replica: &ReplicaFiles) -> anyhow::Result<()> {
    if replica.recipe().observables.trajectory.is_none() {
        return Ok(());
    }
    let Some(found) = replica.inspect(&mut 0)? else {
        return Ok(());
    };
    // A replica's frames never change, so their number tells more surely than a file's date.
    let (path, count) = (run.trajectory_path(replica), found.head.frames.count);
    if count == 0 || Trajectory::open(&path).is_ok_and(|file| file.times.len() as u64 == count) {
        return Ok(());
    }
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(Error::writing(folder))?;
    }
    write_trajectory(&path, replica.recipe(), count, replica.frames(&found.head))
}

/// Writes the `count` frames of one replica to `path`, holding one at a time uncompressed.
pub(super) fn write_trajectory<E: Into<anyhow::Error>>(
    path: &Path,
    recipe: &Recipe,
    count: u64,
    frames: impl IntoIterator<Item = Result<Frame, E>>,
) -> anyhow::Result<()> {
    let (count, model) = (count as usize, &recipe.model);
    file::write(path, |file| {
        write_header(file, recipe)?;
        let particles = Series::create(file, PARTICLES, count, model.particles())?;
        let voids = Series::create(file, VOIDS, count, model.voids())?;
        let trail = file.create_group(TRAILS)?;
        let bonds = file::create_growing::<u32>(&trail, "bonds", 3)?;
        file::set_text(
            &bonds,
            "long_name",
            "void, lower site and axis of each bond that a void crossed",
        )?;
        let (mut times, mut hops, mut ends) = (Vec::new(), Vec::new(), Vec::new());
        for frame in frames {
            let frame = frame.map_err(Into::into)?;
            ensure!(
                times.len() < count,
                "there are more than the {count} frames expected"
            );
            particles.write(times.len(), &frame.positions, model.shape)?;
            voids.write(times.len(), &frame.void_positions, model.shape)?;
            let rows: Vec<_> = frame
                .trail
                .iter()
                .map(|bond| [bond.void, bond.site, bond.axis.into()])
                .collect();
            let (start, end) = (bonds.shape()[0], bonds.shape()[0] + rows.len());
            bonds.resize((end, 3))?;
            bonds.write_slice(aview2(&rows), s![start..end, ..])?;
            times.push(frame.time);
            hops.push(frame.hops);
            ends.push(end as u64);
        }
        ensure!(
            times.len() == count,
            "there are {} of {count} frames",
            times.len()
        );
        file::put(
            &trail,
            "end",
            "row of bonds after each frame's last",
            &[count],
            &ends,
        )?;
        file::put(&trail, "hops", "hops up to each frame", &[count], &hops)?;
        Ok(write_clock_and_box(file, &times, model.shape)?)
    })
}

fn write_header(file: &File, recipe: &Recipe) -> anyhow::Result<()> {
    let h5md = file.create_group("h5md")?;
    file::set_list(&h5md, "version", &[1, 1])?;
    set_fixed(&*h5md.create_group("author")?, "name", "unknown")?;
    let creator = h5md.create_group("creator")?;
    set_fixed(&creator, "name", "dplm")?;
    set_fixed(&creator, "version", env!("CARGO_PKG_VERSION"))?;
    let parameters = file.create_group(PARAMETERS)?;
    FORMAT.stamp(&parameters)?;
    Ok(file::identify(&parameters, recipe)?)
}

/// H5MD asks for strings of fixed length in its own attributes.
fn fixed(text: &str) -> hdf5::Result<FixedAscii<32>> {
    FixedAscii::from_ascii(text).map_err(|error| error.to_string().into())
}

fn set_fixed(place: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    file::set_scalar(place, name, fixed(text)?)
}

/// All series share one `step` and one `time`, by hard links.
fn write_clock_and_box(file: &File, times: &[f64], shape: Shape) -> hdf5::Result<()> {
    let count = times.len();
    let position = file.group(&format!("{PARTICLES}/position"))?;
    // Hop counts would not do: two frames can have the same, and H5MD wants steps to increase.
    let steps: Vec<i64> = (0..count as i64).collect();
    file::put(&position, "step", "number of the frame", &[count], &steps)?;
    let time = file::put(&position, "time", "simulated time", &[count], times)?;
    file::set_text(&time, "unit", "ps")?;

    let cell = file.create_group(&format!("{PARTICLES}/box"))?;
    let mut sides = [1.0; 3];
    let mut boundary = [fixed("none")?; 3];
    for (axis, &side) in shape.sides().iter().enumerate() {
        (sides[axis], boundary[axis]) = (f64::from(side), fixed("periodic")?);
    }
    file::set_scalar(&cell, "dimension", 3)?;
    file::set_list(&cell, "boundary", &boundary)?;
    let edges = cell.create_group("edges")?;
    let value = file::put(
        &edges,
        "value",
        "sides of the box",
        &[count, 3],
        &sides.repeat(count),
    )?;
    file::set_text(&value, "unit", "Angstrom")?;

    file.link_hard(&cell.name(), &format!("{VOIDS}/box"))?;
    for group in [edges.name(), format!("{VOIDS}/position")] {
        for name in ["step", "time"] {
            file.link_hard(
                &format!("{}/{name}", position.name()),
                &format!("{group}/{name}"),
            )?;
        }
    }
    Ok(())
}

/// Positions by frame, padded to three coordinates.
struct Series(Dataset);

impl Series {
    fn create(file: &File, group: &str, frames: usize, members: u32) -> hdf5::Result<Self> {
        let position = file.create_group(&format!("{group}/position"))?;
        let dataset = file::create::<i32>(&position, "value", &[frames, members as usize, 3])?;
        file::set_text(&dataset, "long_name", "unwrapped position")?;
        file::set_text(&dataset, "unit", "Angstrom")?;
        Ok(Self(dataset))
    }

    fn write(&self, frame: usize, positions: &[i32], shape: Shape) -> hdf5::Result<()> {
        let pad = |position: &[i32]| [0, 1, 2].map(|axis| position.get(axis).copied().unwrap_or(0));
        let rows: Vec<[i32; 3]> = positions.chunks(shape.dimension()).map(pad).collect();
        self.0.write_slice(aview2(&rows), s![frame, .., ..])
    }

    fn open(file: &File, group: &str) -> hdf5::Result<Self> {
        file.dataset(&format!("{group}/position/value")).map(Self)
    }

    fn read(&self, frame: usize, shape: Shape) -> anyhow::Result<Vec<i32>> {
        let rows = self
            .0
            .read_slice_2d::<i32, _>(s![frame, .., ..shape.dimension()])?;
        Ok(rows.into_iter().collect())
    }
}

/// An H5MD file that [`write_trajectory`] made, open for reading frame by frame.
pub(crate) struct Trajectory {
    pub shape: Shape,
    /// The simulated time of each frame.
    pub times: Vec<f64>,
    path: PathBuf,
    hops: Vec<u64>,
    trail_ends: Vec<u64>,
    trail: Dataset,
    particles: Series,
    voids: Series,
}

impl Trajectory {
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        fn list<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
            group.dataset(name)?.read_raw()
        }
        let read = |file: File| {
            let parameters = file.group(PARAMETERS).context("dplm did not write it")?;
            FORMAT.check(&parameters)?;
            let trails = file.group(TRAILS)?;
            let trajectory = Self {
                shape: Shape::new(&parameters.attr("size")?.read_raw()?)?,
                times: list(&file, &format!("{PARTICLES}/position/time"))?,
                path: path.to_owned(),
                hops: list(&trails, "hops")?,
                trail_ends: list(&trails, "end")?,
                trail: trails.dataset("bonds")?,
                particles: Series::open(&file, PARTICLES)?,
                voids: Series::open(&file, VOIDS)?,
            };
            let lengths = [trajectory.hops.len(), trajectory.trail_ends.len()];
            ensure!(
                lengths == [trajectory.times.len(); 2],
                "its series differ in length"
            );
            Ok(trajectory)
        };
        (file::open(path).and_then(read)).with_context(|| format!("cannot read {}", path.display()))
    }

    pub fn frame(&self, number: usize) -> anyhow::Result<Frame> {
        let read = || {
            let time = *self.times.get(number).context("there is no such frame")?;
            let start = number
                .checked_sub(1)
                .map_or(0, |before| self.trail_ends[before]);
            let (start, end) = (start as usize, self.trail_ends[number] as usize);
            let mut trail = Vec::new();
            if start < end {
                let rows = self.trail.read_slice_2d::<u32, _>(s![start..end, ..3])?;
                trail.extend(rows.outer_iter().map(|row| TrailBond {
                    void: row[0],
                    site: row[1],
                    axis: row[2] as u8,
                }));
            }
            anyhow::Ok(Frame {
                time,
                hops: self.hops[number],
                positions: self.particles.read(number, self.shape)?,
                void_positions: self.voids.read(number, self.shape)?,
                trail,
            })
        };
        read().with_context(|| format!("cannot read frame {number} of {}", self.path.display()))
    }
}
