//! Reading a trajectory back.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use hdf5::{Dataset, File, Group, H5Type};
use ndarray::s;

use super::{FORMAT, PARAMETERS, PARTICLES, TRAILS, VOIDS, file};
use crate::model::{Geometry, Kind, Numbering, Shape};
use crate::sampling::{Frame, TrailBond};

/// Positions by frame, padded to three coordinates.
struct Positions(Dataset);

impl Positions {
    fn open(file: &File, group: &str) -> hdf5::Result<Self> {
        file.dataset(&format!("{group}/position/value")).map(Self)
    }

    fn count(&self) -> u32 {
        self.0.shape().get(1).map_or(0, |&count| count as u32)
    }

    fn read(&self, frame: usize, shape: Shape) -> anyhow::Result<Vec<i32>> {
        let rows = self
            .0
            .read_slice_2d::<i32, _>(s![frame, .., ..shape.dimension()])?;
        Ok(rows.into_iter().collect())
    }
}

/// An H5MD file that dplm wrote, open for reading frame by frame.
pub(crate) struct Trajectory {
    pub shape: Shape,
    pub geometry: Geometry,
    pub numbering: Numbering,
    /// The simulated time of each frame.
    pub times: Vec<f64>,
    path: PathBuf,
    hops: Vec<u64>,
    trail_ends: Vec<u64>,
    trail: Dataset,
    particles: Positions,
    voids: Positions,
}

impl Trajectory {
    pub fn open(path: &Path) -> anyhow::Result<Self> {
        fn list<T: H5Type>(group: &Group, name: &str) -> hdf5::Result<Vec<T>> {
            group.dataset(name)?.read_raw()
        }
        let read = |file: File| {
            let parameters = file.group(PARAMETERS).ok();
            let parameters = parameters.context("it is not a trajectory (.h5md) of dplm")?;
            FORMAT.check(&parameters)?;
            let trails = file.group(TRAILS)?;
            let shape = Shape::new(&parameters.attr("size")?.read_raw()?)?;
            let (particles, voids) = (
                Positions::open(&file, PARTICLES)?,
                Positions::open(&file, VOIDS)?,
            );
            // The first release stored no settings, and a measurement of another program makes them unreadable.
            let plain = Geometry::new(shape, shape.sites().saturating_sub(voids.count()));
            let settings = file::settings_of_replica(&parameters);
            let geometry = settings.map_or(plain, |settings| settings.first_recipe().geometry());
            let counts = geometry.mobile_particles()..=geometry.particles();
            ensure!(
                geometry.shape() == shape
                    && geometry.voids() == voids.count()
                    && counts.contains(&particles.count()),
                "its particles and voids do not fit its settings"
            );
            let kinds = list(&parameters, "kind").unwrap_or_default().into_iter();
            let kinds = Vec::from_iter(kinds.filter_map(Kind::from_repr));
            let has_kinds = kinds.len() == particles.count() as usize;
            let trajectory = Self {
                shape,
                geometry: if has_kinds {
                    geometry.with_counts_of(&kinds)
                } else {
                    geometry
                },
                numbering: if has_kinds {
                    Numbering::of(&kinds)
                } else {
                    Numbering::default()
                },
                times: list(&file, &format!("{PARTICLES}/position/time"))?,
                path: path.to_owned(),
                hops: list(&trails, "hops")?,
                trail_ends: list(&trails, "end")?,
                trail: trails.dataset("bonds")?,
                particles,
                voids,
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
