//! All measurements of particle motion, from the end of equilibration on.

use serde::{Deserialize, Serialize};

use super::correlator::{Correlator, LAGS_OF_FIRST_LEVEL, LAGS_PER_LEVEL};
use super::displacements::Tally;
use super::four_point::FourPoint;
use super::frames::Camera;
use super::level::Level;
use super::{Frame, LagMoments, Moments, Observables, OnGrid, Tracker, grid};
use crate::kmc::{Hop, Time};
use crate::model::{Lattice, Model};

/// Tables and plans that follow from the settings, and so are not saved.
pub(crate) struct Tools {
    pub(super) tally: Tally,
    four_point: Option<FourPoint>,
}

impl Tools {
    pub fn new(model: &Model, observables: &Observables) -> Self {
        Self {
            tally: Tally::new(model.shape.dimension(), observables),
            four_point: observables.four_point.then(|| FourPoint::new(model.shape)),
        }
    }

    pub(super) fn has_four_point(&self) -> bool {
        self.four_point.is_some()
    }

    pub(super) fn add_four_point(
        &self,
        tracker: &Tracker,
        then: &[i32],
        weight: u64,
        lag: &mut LagMoments,
    ) {
        if let Some(four_point) = &self.four_point {
            four_point.add(&self.tally.waves, tracker, then, weight, lag);
        }
    }
}

/// Its times count from the start of measuring.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Recorder {
    tracker: Tracker,
    /// Only at constant temperature can time origins be averaged.
    correlator: Option<Correlator>,
    two_time: Vec<(Level, OnGrid<LagMoments>)>,
    camera: Option<Camera>,
    /// Frames that have not been collected yet.
    pub frames: Vec<Frame>,
}

impl Recorder {
    pub fn new(
        model: &Model,
        observables: &Observables,
        lattice: &Lattice,
        hop_time: f64,
        is_stationary: bool,
    ) -> Self {
        let tracker = Tracker::new(lattice, observables.overlap);
        let every_lag = grid::index_below(hop_time)..=*grid::INDICES.end();
        let two_time = |&wait: &f64| {
            (
                Level::new(every_lag.clone(), wait.into(), false),
                OnGrid::new(),
            )
        };
        Self {
            correlator: is_stationary
                .then(|| Correlator::new(model, hop_time, &tracker, observables.four_point)),
            two_time: observables.waiting_times.iter().map(two_time).collect(),
            camera: observables
                .trajectory
                .map(|grid| Camera::new(grid, lattice, hop_time)),
            frames: Vec::new(),
            tracker,
        }
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        self.tracker.follow(hops);
        if let Some(correlator) = &mut self.correlator {
            correlator.follow(hops);
        }
        if let Some(camera) = &mut self.camera {
            camera.follow(hops);
        }
    }

    /// When the next sample is to be taken.
    pub fn due(&self) -> Time {
        let two_time = self.two_time.iter().map(|(level, _)| level.due());
        two_time
            .chain(self.correlator.as_ref().map(Correlator::due))
            .chain(self.camera.as_ref().map(Camera::due))
            .fold(Time::NEVER, Time::min)
    }

    /// Takes one sample that is due, at which E/N is `energy`. Returns whether it went over all
    /// particles.
    pub fn sample(&mut self, energy: f64, tools: &mut Tools) -> bool {
        let now = self.due();
        if let Some(correlator) = self
            .correlator
            .as_mut()
            .filter(|correlator| correlator.due() <= now)
        {
            return correlator.sample(now, energy, &self.tracker, tools);
        }
        if let Some((level, lags)) = self
            .two_time
            .iter_mut()
            .find(|(level, _)| level.due() <= now)
        {
            level.sample(&self.tracker, tools, lags);
        } else if let Some(camera) = &mut self.camera {
            self.frames.push(camera.take_frame(&self.tracker));
        }
        true
    }

    /// The sums by lag so far.
    pub fn lags(&self) -> Option<&OnGrid<LagMoments>> {
        self.correlator.as_ref().map(|correlator| &correlator.lags)
    }

    pub fn positions(&self) -> &[i32] {
        &self.tracker.positions
    }

    pub fn frames_taken(&self) -> u64 {
        self.camera.as_ref().map_or(0, |camera| camera.frames_taken)
    }

    /// Fills in this recorder's part of `moments`.
    pub fn report(&self, moments: &mut Moments) {
        (moments.hops, moments.returns, moments.onward) = (
            self.tracker.hops,
            self.tracker.returns,
            self.tracker.onward(),
        );
        moments.two_time = self.two_time.iter().map(|(_, lags)| lags.clone()).collect();
        if let Some(correlator) = &self.correlator {
            moments.lags = correlator.lags.clone();
            (moments.energy_sum, moments.energy_samples) = correlator.energy;
        }
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot belong to `lattice`.
    pub fn restore(&mut self, lattice: &Lattice) -> bool {
        self.tracker.positions =
            crate::sys::on_huge_pages(std::mem::take(&mut self.tracker.positions));
        self.tracker.fits(lattice)
            && self
                .correlator
                .as_mut()
                .is_none_or(|correlator| correlator.restore(&self.tracker))
            && self
                .two_time
                .iter()
                .all(|(level, _)| level.fits(&self.tracker))
            && self
                .camera
                .as_ref()
                .is_none_or(|camera| camera.fits(lattice))
    }
}

/// The bytes that the measurements take at their peak, in a run of up to 10¹² hops.
pub(crate) fn memory_estimate(
    model: &Model,
    observables: &Observables,
    is_stationary: bool,
) -> u64 {
    let (sites, particles) = (u64::from(model.shape.sites()), u64::from(model.particles()));
    let position = 4 * model.shape.dimension() as u64;
    let long_lags = grid::index_below(2e12 / particles.max(1) as f64) - LAGS_OF_FIRST_LEVEL;
    let levels = if is_stationary {
        2 + (long_lags / LAGS_PER_LEVEL) as u64
    } else {
        0
    };
    let snapshots = levels + observables.waiting_times.len() as u64;
    // Positions, the way back and the probe; then the snapshots and the persistence.
    let per_particle = 2 * position + 9 + snapshots * position + 8 * u64::from(observables.overlap);
    let four_point = 10 * u64::from(observables.four_point);
    let trajectory = observables.trajectory.map_or(0, |_| 8 + 6 * position);
    particles * per_particle + sites * (four_point + trajectory)
}
