//! Writing the frames of one replica.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use anyhow::ensure;
use hdf5::types::FixedAscii;
use hdf5::{File, H5Type, Location};

use super::{FORMAT, PARAMETERS, PARTICLES, TRAILS, VOIDS};
use crate::model::{Geometry, Kind, Shape};
use crate::replica::Recipe;
use crate::sampling::Frame;
use crate::store::hdf5::rows::{Pace, Rows};
use crate::store::hdf5::{file, on_disk};
use crate::store::{AtomicFile, provenance};

/// Writes the `count` frames of one replica, holding one frame and one chunk of each series.
pub(super) fn write_frames<E: Into<anyhow::Error>>(
    path: &Path,
    recipe: &Recipe,
    settings: &str,
    kinds: &[Kind],
    count: u64,
    frames: impl IntoIterator<Item = Result<Frame, E>>,
    cancel: &AtomicBool,
) -> anyhow::Result<AtomicFile> {
    on_disk::write_beside(path, |file| {
        write_header(file, recipe, settings)?;
        let kinds = Vec::from_iter(kinds.iter().map(|&kind| kind as u8));
        let long_name = "0 for an ordinary particle, 1 for a swapping one and 2 for a pinned one";
        file::put(
            &file.group(PARAMETERS)?,
            "kind",
            long_name,
            &[kinds.len()],
            &kinds,
        )?;
        let mut series = Series::create(file, recipe, count as usize)?;
        let mut pace = Pace::new(file, cancel);
        for frame in frames {
            ensure!(
                series.frames < count,
                "there are more than the {count} frames expected"
            );
            series.push(&frame.map_err(Into::into)?, &mut pace)?;
        }
        ensure!(
            series.frames == count,
            "there are {} of {count} frames",
            series.frames
        );
        series.finish()
    })
}

fn write_header(file: &File, recipe: &Recipe, settings: &str) -> anyhow::Result<()> {
    let h5md = file.create_group("h5md")?;
    file::set_list(&h5md, "version", &[1, 1])?;
    set_fixed(&*h5md.create_group("author")?, "name", "unknown")?;
    let creator = h5md.create_group("creator")?;
    set_fixed(&creator, "name", "dplm")?;
    set_fixed(&creator, "version", provenance::VERSION)?;
    let parameters = file.create_group(PARAMETERS)?;
    FORMAT.stamp(&parameters)?;
    Ok(file::identify(&parameters, recipe, settings)?)
}

/// H5MD asks for strings of fixed length in its own attributes.
fn fixed(text: &str) -> hdf5::Result<FixedAscii<32>> {
    FixedAscii::from_ascii(text).map_err(|error| error.to_string().into())
}

fn set_fixed(location: &Location, name: &str, text: &str) -> hdf5::Result<()> {
    file::set_scalar(location, name, fixed(text)?)
}

/// The datasets that grow by a frame at a time.
struct Series {
    shape: Shape,
    /// How many have been pushed.
    frames: u64,
    particles: Rows<i32>,
    voids: Rows<i32>,
    step: Rows<i64>,
    time: Rows<f64>,
    edges: Rows<f64>,
    trail: Rows<u32>,
    trail_rows: u64,
    trail_ends: Rows<u64>,
    hops: Rows<u64>,
}

impl Series {
    fn create(file: &File, recipe: &Recipe, count: usize) -> hdf5::Result<Self> {
        fn dataset<T: H5Type + Copy>(
            file: &File,
            path: &str,
            long_name: &str,
            unit: Option<&str>,
            shape: &[usize],
        ) -> hdf5::Result<Rows<T>> {
            let dataset = file::create::<T>(file, path, shape)?;
            file::set_text(&dataset, "long_name", long_name)?;
            unit.map_or(Ok(()), |unit| file::set_text(&dataset, "unit", unit))?;
            Ok(Rows::new(dataset))
        }
        let (model, length) = (&recipe.model, Some("Angstrom"));
        let positions = |group: &str, members: u32| {
            // znh5md needs atomic numbers. No chunk is written, so all read as 0, ASE's dummy.
            let (species, shape) = (format!("{group}/species/value"), [count, members as usize]);
            dataset::<i32>(file, &species, "0, for no chemical element", None, &shape)?;
            let (path, shape) = (
                format!("{group}/position/value"),
                [count, members as usize, 3],
            );
            dataset(file, &path, "unwrapped position", length, &shape)
        };
        let [step, time, edges] = ["position/step", "position/time", "box/edges/value"]
            .map(|name| format!("{PARTICLES}/{name}"));
        let [bonds, ends, hops] = ["bonds", "end", "hops"].map(|name| format!("{TRAILS}/{name}"));
        let trail = file::create_growing::<u32>(file, &bonds, 3)?;
        let long_name = "void, lower site and axis of each bond that a void crossed";
        file::set_text(&trail, "long_name", long_name)?;
        let series = Self {
            shape: model.shape,
            frames: 0,
            particles: positions(PARTICLES, model.particles())?,
            voids: positions(VOIDS, model.voids())?,
            // Hop counts would not do: two frames can have the same, and H5MD wants steps to rise.
            step: dataset(file, &step, "number of the frame", None, &[count])?,
            time: dataset(file, &time, "simulated time", Some("ps"), &[count])?,
            edges: dataset(file, &edges, "sides of the box", length, &[count, 3])?,
            trail: Rows::new(trail),
            trail_rows: 0,
            trail_ends: dataset(
                file,
                &ends,
                "row of bonds after each frame's last",
                None,
                &[count],
            )?,
            hops: dataset(file, &hops, "hops up to each frame", None, &[count])?,
        };
        let (geometry, particles) = (recipe.geometry(), file.group(PARTICLES)?);
        file::set_scalar(&particles, "swapping", geometry.swapping_particles())?;
        file::set_scalar(&particles, "pinned", geometry.pinned_particles())?;
        describe_box_and_share_clock(file, geometry)?;
        Ok(series)
    }

    fn push(&mut self, frame: &Frame, pace: &mut Pace) -> anyhow::Result<()> {
        let dimension = self.shape.dimension();
        for (rows, positions) in [
            (&mut self.particles, &frame.positions),
            (&mut self.voids, &frame.void_positions),
        ] {
            for position in positions.chunks(dimension) {
                let z = position.get(2).copied().unwrap_or(0);
                rows.push(&[position[0], position[1], z], pace)?;
            }
        }
        for bond in &frame.trail {
            self.trail
                .push(&[bond.void, bond.site, bond.axis.into()], pace)?;
        }
        self.trail_rows += frame.trail.len() as u64;
        let sides = <[u32; 3]>::from(self.shape).map(f64::from);
        self.step.push(&[self.frames as i64], pace)?;
        self.time.push(&[frame.time], pace)?;
        self.edges.push(&sides, pace)?;
        self.trail_ends.push(&[self.trail_rows], pace)?;
        self.hops.push(&[frame.hops], pace)?;
        self.frames += 1;
        Ok(())
    }

    fn finish(self) -> anyhow::Result<()> {
        self.particles.finish()?;
        self.voids.finish()?;
        self.step.finish()?;
        self.time.finish()?;
        self.edges.finish()?;
        self.trail.finish()?;
        self.trail_ends.finish()?;
        self.hops.finish()
    }
}

/// All series share one box, one `step` and one `time`, by hard links.
fn describe_box_and_share_clock(file: &File, geometry: Geometry) -> hdf5::Result<()> {
    let cell = file.group(&format!("{PARTICLES}/box"))?;
    let mut boundary = [fixed("none")?; 3];
    for axis in (0..geometry.shape().dimension()).filter(|&axis| geometry.is_periodic(axis)) {
        boundary[axis] = fixed("periodic")?;
    }
    file::set_scalar(&cell, "dimension", 3)?;
    file::set_list(&cell, "boundary", &boundary)?;
    file.link_hard(&cell.name(), &format!("{VOIDS}/box"))?;
    for (group, series) in [
        (PARTICLES, "box/edges"),
        (PARTICLES, "species"),
        (VOIDS, "position"),
        (VOIDS, "species"),
    ] {
        for name in ["step", "time"] {
            let original = format!("{PARTICLES}/position/{name}");
            file.link_hard(&original, &format!("{group}/{series}/{name}"))?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::convert::Infallible;
    use std::sync::atomic::Ordering;

    use super::super::{Cancelled, Trajectory};
    use super::*;
    use crate::sampling::TrailBond;

    /// Frames in which every number is different.
    fn frames(recipe: &Recipe, count: u64) -> impl Iterator<Item = Frame> {
        let dimension = recipe.model.shape.dimension() as i32;
        let (particles, voids) = (recipe.model.particles() as i32, recipe.model.voids() as i32);
        (0..count as i32).map(move |n| Frame {
            time: f64::from(n) / 8.0,
            hops: 3 * n as u64,
            positions: (0..particles * dimension).map(|i| i - 7 * n).collect(),
            void_positions: (0..voids * dimension).map(|i| n - i).collect(),
            trail: (0..n as u32 % 5)
                .map(|void| TrailBond {
                    void,
                    site: n as u32,
                    axis: 1,
                })
                .collect(),
        })
    }

    fn recipe(size: &str) -> Recipe {
        let mut recipe = Recipe::default();
        (recipe.model.shape, recipe.model.void_fraction) = (size.parse().unwrap(), 0.1);
        recipe
    }

    #[test]
    fn frames_read_back_whether_they_span_chunks_or_share_them() {
        let folder = tempfile::tempdir().unwrap();
        let (path, cancel) = (folder.path().join("a.h5md"), AtomicBool::new(false));
        for (size, count) in [("30x30x30", 3), ("4", 70_000)] {
            let recipe = recipe(size);
            let stream = frames(&recipe, count).map(Ok::<_, Infallible>);
            let new = write_frames(&path, &recipe, "", &[], count, stream, &cancel);
            new.unwrap().publish().unwrap();
            let file = Trajectory::open(&path).unwrap();
            assert_eq!(file.times.len() as u64, count);
            let step = count as usize / 100 + 1;
            for (number, frame) in frames(&recipe, count).enumerate() {
                if number % step == 0 || number as u64 == count - 1 {
                    assert!(file.frame(number).unwrap() == frame, "{size}: {number}");
                }
            }
        }
    }

    #[test]
    fn a_cancelled_write_stops_within_a_frame_and_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let (recipe, cancel, mut taken) = (recipe("200"), AtomicBool::new(false), 0);
        let stream = frames(&recipe, 100).map(|frame| {
            taken += 1;
            cancel.store(taken >= 3, Ordering::Relaxed);
            Ok::<_, Infallible>(frame)
        });
        let outcome = write_frames(
            &folder.path().join("a"),
            &recipe,
            "",
            &[],
            100,
            stream,
            &cancel,
        );
        assert!(outcome.is_err_and(|error| error.is::<Cancelled>()));
        assert_eq!((taken, folder.path().read_dir().unwrap().count()), (3, 0));
    }
}
