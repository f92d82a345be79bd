//! The motion of the particles, from the end of equilibration on.

use super::displacements::Pass;
use super::frames::FrameRecorder;
use super::long_window::LongLagWindow;
use super::origins::{LAGS_OF_FIRST_LONG_WINDOW, LAGS_PER_LONG_WINDOW, Origins};
use super::{Batch, Frame, Needs, Observer, Positions, State, grid};
use crate::engine::Time;
use crate::model::Lattice;
use crate::recipe::Recipe;

/// Follows the hops, and ends windows and takes frames when they are due. Its times count from the
/// start of measuring.
pub(crate) struct MotionRecorder {
    pub(super) positions: Positions,
    /// Only at constant temperature can time origins be averaged.
    pub(super) origins: Option<Origins>,
    /// One for each waiting time.
    pub(super) waiting: Vec<LongLagWindow>,
    pub(super) trajectory: Option<FrameRecorder>,
    /// Frames that have not been collected yet.
    pub frames: Vec<Frame>,
    pub(super) pass: Pass,
}

impl MotionRecorder {
    pub fn new(recipe: &Recipe, lattice: &Lattice, needs: Needs) -> Self {
        let (positions, hop_time) = (Positions::new(lattice), recipe.hop_time());
        let every_lag = grid::index_below(hop_time)..=*grid::INDICES.end();
        let waiting = |&wait: &f64| LongLagWindow::new(every_lag.clone(), wait.into(), false);
        Self {
            origins: (recipe.protocol.is_empty()).then(|| Origins::new(recipe, &positions, needs)),
            waiting: recipe
                .observables
                .waiting_times
                .iter()
                .map(waiting)
                .collect(),
            trajectory: (recipe.observables.trajectory)
                .map(|grid| FrameRecorder::new(grid, lattice, hop_time)),
            frames: Vec::new(),
            pass: Pass::new(lattice.shape.dimension()),
            positions,
        }
    }

    /// A recorder that takes no samples.
    pub fn of_positions(lattice: &Lattice) -> Self {
        Self::following(Positions::new(lattice))
    }

    /// This recorder as one that takes no samples.
    pub fn without_samples(self) -> Self {
        Self::following(self.positions)
    }

    pub(super) fn following(positions: Positions) -> Self {
        Self {
            origins: None,
            waiting: Vec::new(),
            trajectory: None,
            frames: Vec::new(),
            pass: Pass::new(positions.shape.dimension()),
            positions,
        }
    }

    pub fn follow(&mut self, batch: &Batch<'_>) {
        self.positions.follow(batch);
        if let Some(origins) = &mut self.origins {
            origins.follow(batch.steps);
        }
        if let Some(trajectory) = &mut self.trajectory {
            trajectory.follow(batch.steps);
        }
    }

    /// Whether it must be shown the hops in the order of time, for now.
    pub fn has_open_short_window(&self) -> bool {
        (self.origins.as_ref()).is_some_and(|origins| origins.short_next.is_some())
    }

    /// When the next sample is to be taken.
    pub fn due(&self) -> Time {
        let origins = self.origins.as_ref().map_or(Time::NEVER, Origins::due);
        origins.min(self.typed_time_due())
    }

    /// The same for the samples whose times the user typed: waiting times and frames.
    fn typed_time_due(&self) -> Time {
        (self.waiting.iter().map(LongLagWindow::due))
            .chain(self.trajectory.as_ref().map(FrameRecorder::due))
            .fold(Time::NEVER, Time::min)
    }

    /// Takes one sample that is due. Returns whether it went over all particles.
    pub fn sample(&mut self, state: &mut State<'_>, observer: &mut impl Observer) -> bool {
        let now = self.due();
        if let Some(origins) = self.origins.as_mut().filter(|origins| origins.due() <= now) {
            return origins.sample(now, state, &self.positions, &mut self.pass, observer);
        }
        self.sample_typed_time(now, state, observer);
        true
    }

    fn sample_typed_time(
        &mut self,
        now: Time,
        state: &mut State<'_>,
        observer: &mut impl Observer,
    ) {
        if let Some(index) = self.waiting.iter().position(|window| window.due() <= now) {
            self.waiting[index].sample(
                state,
                &self.positions,
                Some(index),
                &mut self.pass,
                observer,
            );
        } else if let Some(trajectory) = &mut self.trajectory {
            self.frames.push(trajectory.take_frame(&self.positions));
        }
    }

    /// Takes the samples that only rounding puts after the `end` of a run. In binary,
    /// 0.2 + 0.1 is above 0.3.
    pub fn sample_at_end(&mut self, end: f64, state: &mut State<'_>, observer: &mut impl Observer) {
        let limit = Time::from(end * (1.0 + 4.0 * f64::EPSILON));
        while self.typed_time_due() <= limit {
            self.sample_typed_time(self.typed_time_due(), state, observer);
        }
    }

    pub fn positions(&self) -> &[i32] {
        &self.positions.coordinates
    }

    /// Those since measuring began.
    pub fn hops(&self) -> u64 {
        self.positions.hops
    }

    pub fn frames_taken(&self) -> u64 {
        self.trajectory
            .as_ref()
            .map_or(0, |trajectory| trajectory.frames_taken)
    }
}

/// The bytes that a [`MotionRecorder`] takes at its peak, in a run of up to 10¹² hops.
pub(crate) fn memory_estimate(recipe: &Recipe) -> u64 {
    let (model, observables) = (&recipe.model, &recipe.observables);
    let (sites, particles) = (u64::from(model.shape.sites()), u64::from(model.particles()));
    let position = 4 * model.shape.dimension() as u64;
    let long_lags = grid::index_below(2e12 / particles.max(1) as f64) - LAGS_OF_FIRST_LONG_WINDOW;
    let long_windows = if recipe.protocol.is_empty() {
        2 + (long_lags / LAGS_PER_LONG_WINDOW) as u64
    } else {
        0
    };
    let snapshots = long_windows + observables.waiting_times.len() as u64;
    // The short window keeps a displacement and two numbers for each particle.
    let short_window = position + 8;
    let trajectory = observables.trajectory.map_or(0, |_| 8 + 6 * position);
    particles * ((1 + snapshots) * position + short_window) + sites * trajectory
}
