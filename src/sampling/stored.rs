//! The checkpoint sections of a [`MotionRecorder`]. These types never change; see [`crate::codec`].
//!
//! Version 1 checkpoints hold some of them too, and formats such as JSON go by their fields' names.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::displacements::Pass;
use super::frames::FrameRecorder;
use super::long_window::LongLagWindow;
use super::origins::{Origins, Spacing};
use super::short_window::ShortLagWindow;
use super::{Frame, FrameGrid, GridTimer, MotionRecorder, Positions};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::Time;
use crate::model::{Lattice, Shape};
use crate::recipe::Recipe;
use crate::sys::on_huge_pages;

/// The hops followed, and the coordinates.
const POSITIONS: SectionId = SectionId::new("positions", 1);
/// A [`StoredOrigins`] unless there is a protocol, and a [`StoredLongWindow`] for each waiting time.
const WINDOWS: SectionId = SectionId::new("windows", 1);
/// A [`StoredTrajectory`] if there is one, and the frames that have not been collected.
const TRAJECTORY: SectionId = SectionId::new("trajectory", 1);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct StoredTimer {
    origin: Time,
    next: i32,
    due: Time,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredLongWindow<'a> {
    lags: RangeInclusive<i32>,
    origin: Time,
    weight: u64,
    with_four_point: bool,
    next_lag: Option<i32>,
    due: Time,
    snapshot: Cow<'a, [i32]>,
    hops_at_origin: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredShortWindow<'a> {
    dimension: usize,
    hopped: Cow<'a, [u32]>,
    displacements: Cow<'a, [i32]>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredSpacing {
    hop_time: f64,
    probe_hops: f64,
    level_hops: f64,
    thinning: u64,
    probe_origins_taken: u64,
}

#[derive(Debug, Serialize, Deserialize)]
struct StoredOrigins<'a> {
    spacing: StoredSpacing,
    short: StoredShortWindow<'a>,
    short_lags: Cow<'a, [f64]>,
    first_lag: i32,
    short_origin: Time,
    short_number: u64,
    short_next: Option<usize>,
    short_due: Time,
    long: Vec<(StoredLongWindow<'a>, Time)>,
    long_due: Time,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct StoredTrajectory<'a> {
    shape: Shape,
    grid: FrameGrid,
    hop_time: f64,
    frames_taken: u64,
    particle_sites: Cow<'a, [u32]>,
    void_on_site: Cow<'a, [u32]>,
    void_positions: Cow<'a, [i32]>,
    last_void_across: Cow<'a, [u32]>,
    due: Time,
}

impl MotionRecorder {
    pub fn sections(&self) -> [Section<'_>; 3] {
        let waiting: Vec<_> = self.waiting.iter().map(StoredLongWindow::from).collect();
        let trajectory = self.trajectory.as_ref().map(StoredTrajectory::from);
        [
            Section::new(
                POSITIONS,
                (self.positions.hops, &self.positions.coordinates),
            ),
            Section::new(
                WINDOWS,
                (self.origins.as_ref().map(StoredOrigins::from), waiting),
            ),
            Section::new(TRAJECTORY, (trajectory, &self.frames)),
        ]
    }

    pub fn restore(
        recipe: &Recipe,
        lattice: &Lattice,
        takes_samples: bool,
        source: &dyn SectionSource,
    ) -> Result<Self, SectionError> {
        let (hops, coordinates) = source.read(&POSITIONS)?;
        let positions = Positions {
            shape: lattice.shape,
            coordinates: on_huge_pages(coordinates),
            mobile: lattice.mobile,
            hops,
        };
        if !positions.fits(lattice) {
            return Err(SectionError::Inconsistent("positions"));
        }
        if !takes_samples {
            return Ok(Self::following(positions));
        }
        let (origins, waiting): (Option<StoredOrigins>, Vec<StoredLongWindow>) =
            source.read(&WINDOWS)?;
        let mut origins = origins.map(Origins::from);
        let waiting: Vec<_> = waiting.into_iter().map(LongLagWindow::from).collect();
        let are_sound = origins
            .as_mut()
            .is_none_or(|origins| origins.restore(recipe, &positions))
            && origins.is_some() == recipe.protocol.is_empty()
            && waiting.len() == recipe.observables.waiting_times.len()
            && waiting.iter().all(|window| window.fits(&positions));
        if !are_sound {
            return Err(SectionError::Inconsistent("windows"));
        }
        let (trajectory, frames): (Option<StoredTrajectory>, Vec<Frame>) =
            source.read(&TRAJECTORY)?;
        let trajectory = trajectory.map(FrameRecorder::from);
        if trajectory
            .as_ref()
            .is_some_and(|trajectory| !trajectory.fits(lattice))
        {
            return Err(SectionError::Inconsistent("trajectory"));
        }
        let pass = Pass::new(lattice.shape.dimension());
        Ok(Self {
            positions,
            origins,
            waiting,
            trajectory,
            frames,
            pass,
        })
    }
}

impl From<&GridTimer> for StoredTimer {
    fn from(live: &GridTimer) -> Self {
        Self {
            origin: live.origin,
            next: live.next,
            due: live.due,
        }
    }
}

impl From<StoredTimer> for GridTimer {
    fn from(stored: StoredTimer) -> Self {
        Self {
            origin: stored.origin,
            next: stored.next,
            due: stored.due,
        }
    }
}

impl<'a> From<&'a LongLagWindow> for StoredLongWindow<'a> {
    fn from(live: &'a LongLagWindow) -> Self {
        Self {
            lags: live.lags.clone(),
            origin: live.origin,
            weight: live.weight,
            with_four_point: live.is_sparse,
            next_lag: live.next_lag,
            due: live.due,
            snapshot: Cow::Borrowed(&live.snapshot),
            hops_at_origin: live.hops_at_origin,
        }
    }
}

impl From<StoredLongWindow<'_>> for LongLagWindow {
    fn from(stored: StoredLongWindow<'_>) -> Self {
        Self {
            lags: stored.lags,
            origin: stored.origin,
            weight: stored.weight,
            is_sparse: stored.with_four_point,
            next_lag: stored.next_lag,
            due: stored.due,
            snapshot: stored.snapshot.into_owned(),
            hops_at_origin: stored.hops_at_origin,
        }
    }
}

impl<'a> From<&'a ShortLagWindow> for StoredShortWindow<'a> {
    fn from(live: &'a ShortLagWindow) -> Self {
        Self {
            dimension: live.dimension,
            hopped: Cow::Borrowed(&live.hopped),
            displacements: Cow::Borrowed(&live.displacements),
        }
    }
}

impl From<StoredShortWindow<'_>> for ShortLagWindow {
    fn from(stored: StoredShortWindow<'_>) -> Self {
        Self {
            dimension: stored.dimension,
            hopped: stored.hopped.into_owned(),
            displacements: stored.displacements.into_owned(),
            indices: Vec::new(),
        }
    }
}

impl From<&Spacing> for StoredSpacing {
    fn from(live: &Spacing) -> Self {
        Self {
            hop_time: live.hop_time,
            probe_hops: live.short_hops,
            level_hops: live.long_hops,
            thinning: live.thinning,
            probe_origins_taken: live.short_origins_taken,
        }
    }
}

impl From<StoredSpacing> for Spacing {
    fn from(stored: StoredSpacing) -> Self {
        Self {
            hop_time: stored.hop_time,
            short_hops: stored.probe_hops,
            long_hops: stored.level_hops,
            thinning: stored.thinning,
            short_origins_taken: stored.probe_origins_taken,
        }
    }
}

impl<'a> From<&'a Origins> for StoredOrigins<'a> {
    fn from(live: &'a Origins) -> Self {
        Self {
            spacing: (&live.spacing).into(),
            short: (&live.short).into(),
            short_lags: Cow::Borrowed(&live.short_lags),
            first_lag: live.first_lag,
            short_origin: live.short_origin,
            short_number: live.short_number,
            short_next: live.short_next,
            short_due: live.short_due,
            long: live
                .long
                .iter()
                .map(|(window, from)| (window.into(), *from))
                .collect(),
            long_due: live.long_due,
        }
    }
}

impl From<StoredOrigins<'_>> for Origins {
    fn from(stored: StoredOrigins<'_>) -> Self {
        Self {
            spacing: stored.spacing.into(),
            short: stored.short.into(),
            short_lags: stored.short_lags.into_owned(),
            first_lag: stored.first_lag,
            short_origin: stored.short_origin,
            short_number: stored.short_number,
            short_next: stored.short_next,
            short_due: stored.short_due,
            long: stored
                .long
                .into_iter()
                .map(|(window, from)| (window.into(), from))
                .collect(),
            long_due: stored.long_due,
            // `Origins::restore` takes it from the recipe.
            sparse_thinning: 1.0,
        }
    }
}

impl<'a> From<&'a FrameRecorder> for StoredTrajectory<'a> {
    fn from(live: &'a FrameRecorder) -> Self {
        Self {
            shape: live.shape,
            grid: live.grid,
            hop_time: live.hop_time,
            frames_taken: live.frames_taken,
            particle_sites: Cow::Borrowed(&live.particle_sites),
            void_on_site: Cow::Borrowed(&live.void_on_site),
            void_positions: Cow::Borrowed(&live.void_positions),
            last_void_across: Cow::Borrowed(&live.last_void_across),
            due: live.due,
        }
    }
}

impl From<StoredTrajectory<'_>> for FrameRecorder {
    fn from(stored: StoredTrajectory<'_>) -> Self {
        Self {
            shape: stored.shape,
            grid: stored.grid,
            hop_time: stored.hop_time,
            frames_taken: stored.frames_taken,
            particle_sites: stored.particle_sites.into_owned(),
            void_on_site: stored.void_on_site.into_owned(),
            void_positions: stored.void_positions.into_owned(),
            last_void_across: stored.last_void_across.into_owned(),
            due: stored.due,
        }
    }
}
