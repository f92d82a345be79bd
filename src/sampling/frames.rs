//! Trajectory frames, with the paths that the voids took between them.

use serde::{Deserialize, Serialize};

use super::positions::site_of;
use super::{FrameGrid, Positions};
use crate::engine::{Hop, Time};
use crate::model::{Lattice, Shape};

/// The positions of everything at one time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// Simulated time since measuring began.
    pub time: f64,
    /// Hops in that time.
    pub hops: u64,
    /// The unwrapped position of each particle, d coordinates at a time.
    pub positions: Vec<i32>,
    /// The same for each void.
    pub void_positions: Vec<i32>,
    /// Every bond that a void has crossed since the frame before.
    pub trail: Vec<TrailBond>,
}

/// The bond from `site` one step up `axis`, and the void that crossed it last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TrailBond {
    /// The void's index in [`Frame::void_positions`].
    pub void: u32,
    /// The bond's lower site; see [`Shape::coordinates`].
    pub site: u32,
    /// 0 for x, 1 for y, 2 for z.
    pub axis: u8,
}

const NO_VOID: u32 = u32::MAX;

/// `count` times `step` as the user wrote it, rounded once. In binary, 3 × 0.1 is not 0.3.
fn decimal_multiple(step: f64, count: u64) -> f64 {
    let text = format!("{step:e}");
    let exact = || {
        let (mantissa, exponent) = text.split_once('e')?;
        let digits = mantissa.replace('.', "");
        let exponent = exponent.parse::<i32>().ok()? + 1 - digits.len() as i32;
        let product = digits.parse::<u128>().ok()? * u128::from(count);
        format!("{product}e{exponent}").parse().ok()
    };
    exact().unwrap_or(count as f64 * step)
}

/// Follows the voids and takes a frame at each time of its grid.
#[derive(Clone, Debug)]
pub(super) struct FrameRecorder {
    pub shape: Shape,
    pub grid: FrameGrid,
    pub hop_time: f64,
    pub frames_taken: u64,
    pub particle_sites: Vec<u32>,
    pub void_on_site: Vec<u32>,
    pub void_positions: Vec<i32>,
    /// For each site and axis.
    pub last_void_across: Vec<u32>,
    pub due: Time,
}

impl FrameRecorder {
    pub fn new(grid: FrameGrid, lattice: &Lattice, hop_time: f64) -> Self {
        let shape = lattice.shape;
        let mut particle_sites = lattice.sites_by_label();
        let void_sites = particle_sites.split_off(lattice.particles as usize);
        Self {
            shape,
            grid,
            hop_time,
            frames_taken: 0,
            particle_sites,
            void_on_site: lattice
                .labels
                .iter()
                .map(|label| label.checked_sub(lattice.particles).unwrap_or(NO_VOID))
                .collect(),
            void_positions: Positions::of_sites(shape, &void_sites),
            last_void_across: vec![NO_VOID; lattice.labels.len() * shape.dimension()],
            due: Time::ZERO,
        }
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        let dimension = self.shape.dimension();
        for hop in hops {
            let (direction, from) = (hop.direction(), self.particle_sites[hop.particle()]);
            let to = self.shape.neighbour(from, direction);
            let void = self.void_on_site[to as usize];
            self.particle_sites[hop.particle()] = to;
            if void == NO_VOID {
                // It is half of a swap.
                continue;
            }
            self.void_on_site.swap(from as usize, to as usize);
            self.void_positions[void as usize * dimension + direction.axis()] -= direction.sign();
            let lower = if direction.sign() > 0 { from } else { to };
            self.last_void_across[lower as usize * dimension + direction.axis()] = void;
        }
    }

    pub fn due(&self) -> Time {
        self.due
    }

    pub fn take_frame(&mut self, positions: &Positions) -> Frame {
        let dimension = self.shape.dimension();
        let crossed = self
            .last_void_across
            .iter_mut()
            .enumerate()
            .filter(|(_, void)| **void != NO_VOID);
        let trail = crossed.map(|(bond, void)| TrailBond {
            void: std::mem::replace(void, NO_VOID),
            site: (bond / dimension) as u32,
            axis: (bond % dimension) as u8,
        });
        let frame = Frame {
            time: self.due.into(),
            hops: positions.hops,
            positions: positions.coordinates.clone(),
            void_positions: self.void_positions.clone(),
            trail: trail.collect(),
        };
        self.frames_taken += 1;
        self.due = Time::from(match self.grid {
            FrameGrid::Linear { every } => decimal_multiple(every, self.frames_taken),
            FrameGrid::Logarithmic { per_decade } => {
                let first = (libm::log10(self.hop_time) * f64::from(per_decade)).floor();
                libm::exp10((first + self.frames_taken as f64) / f64::from(per_decade))
            }
        });
        frame
    }

    /// Whether this recorder has been following `lattice`. The voids may have other numbers there,
    /// since the basin engine keeps none.
    pub fn fits(&self, lattice: &Lattice) -> bool {
        let fresh = Self::new(self.grid, lattice, self.hop_time);
        let lengths = |recorder: &Self| {
            let voids = (recorder.void_on_site.len(), recorder.void_positions.len());
            (voids, recorder.last_void_across.len())
        };
        let is_on_its_site =
            |(void, position)| self.void_on_site[site_of(self.shape, position) as usize] == void;
        let is_void = |&void: &u32| void != NO_VOID;
        (self.shape, &self.particle_sites, lengths(self))
            == (fresh.shape, &fresh.particle_sites, lengths(&fresh))
            && (self.void_on_site.iter().map(is_void)).eq(fresh.void_on_site.iter().map(is_void))
            && (0..)
                .zip(self.void_positions.chunks(self.shape.dimension()))
                .all(is_on_its_site)
    }
}
