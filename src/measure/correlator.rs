//! Which time origins serve which lags, from one hop's time to the length of the run.
//!
//! Origins lie on regular grids in simulated time, so that fast configurations get no extra
//! weight. The grids are fixed from the start, so a run's past does not depend on its length.
//! They are spaced so that each group of lags costs a small, constant share of the hops.

use serde::{Deserialize, Serialize};

use super::level::Level;
use super::probe::Probe;
use super::{LagMoments, OnGrid, Tools, Tracker, grid};
use crate::kmc::{Hop, Time};
use crate::model::Model;

/// Lags for each snapshot. Fewer would use more of each window, and more memory.
pub(super) const LAGS_PER_LEVEL: i32 = 3;
/// The lowest level's origins are far apart anyway, so it takes more.
pub(super) const LAGS_OF_FIRST_LEVEL: i32 = 7;
/// The share of the time between the probe's origins that its shortest windows cover.
const SHORTEST_WINDOW: f64 = 1.0 / 32.0;
/// Four-point functions cost about this many plain samples, so they take fewer origins.
const FOUR_POINT_THINNING: f64 = 32.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Correlator {
    pub lags: OnGrid<LagMoments>,
    /// The sum of E/N over the probe's origins, and their number, as in [`LagMoments`].
    pub energy: (f64, u64),
    pace: Pace,

    probe: Probe,
    /// The lag times of the probe, from the grid's index `first_lag` on.
    probe_lags: Vec<f64>,
    first_lag: i32,
    probe_origin: Time,
    /// The number of the probe's origin on its grid.
    probe_number: u64,
    /// The place in `probe_lags` of the lag to take next, or `None` between windows.
    probe_next: Option<usize>,
    probe_due: Time,

    /// Each with the time from which it may take its next four-point origin.
    levels: Vec<(Level, Time)>,
    levels_due: Time,
}

/// The spacing of origins, in hops, and the time that a hop is taken to need.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Pace {
    hop_time: f64,
    probe_hops: f64,
    level_hops: f64,
    /// Origins that one may stand for: a power of two, and 1 unless the replica is starved of hops.
    thinning: u64,
    probe_origins_taken: u64,
}

impl Correlator {
    pub fn new(model: &Model, hop_time: f64, tracker: &Tracker, four_point: bool) -> Self {
        let particles = f64::from(model.particles());
        // Where the disorder holds voids back, most hops are undone, and close origins tell the same
        // story. A hop among many voids costs more, and so pays for more samples.
        let samples = model.mobility(model.temperature).max(0.25) + 10.0 * model.void_fraction;
        let pace = Pace {
            hop_time,
            probe_hops: (particles / 2.0).clamp(512.0, 4096.0),
            level_hops: (16.0 * particles / samples).max(256.0),
            thinning: 1,
            probe_origins_taken: 0,
        };
        let first_lag = grid::index_below(hop_time);
        let last_probe_lag = grid::index_below(hop_time * (particles / 2.0).max(2.0));
        let first_level = Level::new(
            last_probe_lag + 1..=last_probe_lag + LAGS_OF_FIRST_LEVEL,
            Time::ZERO,
            four_point,
        );
        Self {
            lags: OnGrid::new(),
            energy: (0.0, 0),
            pace,
            probe: Probe::new(tracker),
            probe_lags: (first_lag..=last_probe_lag).map(grid::time).collect(),
            first_lag,
            probe_origin: Time::ZERO,
            probe_number: 0,
            probe_next: None,
            probe_due: Time::ZERO,
            levels: vec![(first_level, Time::ZERO)],
            levels_due: Time::ZERO,
        }
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        if self.probe_next.is_some() {
            self.probe.follow(hops);
        }
    }

    pub fn due(&self) -> Time {
        self.probe_due.min(self.levels_due)
    }

    /// Takes one sample that is due at `now`. Returns whether it went over all particles.
    pub fn sample(&mut self, now: Time, energy: f64, tracker: &Tracker, tools: &mut Tools) -> bool {
        let is_probe = self.probe_due <= now;
        if is_probe {
            self.sample_probe(energy, tracker, tools);
        } else {
            self.sample_level(now, tracker, tools);
        }
        !is_probe
    }

    /// Every second origin stays open twice as long, every fourth four times as long, and so on,
    /// so that each octave of lags is open for the same share of the time.
    fn sample_probe(&mut self, energy: f64, tracker: &Tracker, tools: &mut Tools) {
        let spacing = self.pace.probe_hops * self.pace.hop_time;
        let order = 1 << self.probe_number.trailing_zeros().min(63);
        let stride = self.pace.thinning.min(order);
        let next = match self.probe_next {
            None => {
                self.energy = (
                    self.energy.0 + energy * stride as f64,
                    self.energy.1.saturating_add(stride),
                );
                0
            }
            Some(place) => {
                let index = self.first_lag + place as i32;
                let windows = self
                    .probe_lags
                    .get(place)
                    .map_or(1.0, |lag| lag / (SHORTEST_WINDOW * spacing));
                let origins_apart = (windows.ceil() as u64).clamp(1, stride).next_power_of_two();
                let lag = self.lags.entry(index).or_default();
                self.probe
                    .sample(&mut tools.tally, index, stride / origins_apart, lag);
                place + 1
            }
        };
        let window = SHORTEST_WINDOW * spacing * order as f64;
        if let Some(&lag) = self.probe_lags.get(next).filter(|&&lag| lag <= window) {
            (self.probe_next, self.probe_due) = (Some(next), self.probe_origin + lag);
            return;
        }
        let origins_passed = (((self.probe_due - self.probe_origin) / spacing) as u64)
            .saturating_add(1)
            .max(stride);
        self.probe.clear();
        self.probe_origin = self.probe_origin + origins_passed as f64 * spacing;
        self.probe_number = self.probe_number.wrapping_add(origins_passed);
        (self.probe_next, self.probe_due) = (None, self.probe_origin);
        self.pace.count_origin(tracker.hops);
    }

    fn sample_level(&mut self, now: Time, tracker: &Tracker, tools: &mut Tools) {
        let count = self.levels.len();
        let mut new_level = None;
        if let Some((number, (level, four_point_from))) = self
            .levels
            .iter_mut()
            .enumerate()
            .find(|(_, (level, _))| level.due() <= now)
            && level.sample(tracker, tools, &mut self.lags)
        {
            // The top level's origin is the start of the run. A new level takes it over.
            if number + 1 == count {
                new_level = Some((level.continued(LAGS_PER_LEVEL), Time::ZERO));
            }
            let least_spacing = self.pace.level_hops * self.pace.hop_time;
            let spacing = least_spacing.max(grid::time(*level.lags.end()));
            if level.with_four_point {
                *four_point_from =
                    level.origin + FOUR_POINT_THINNING * least_spacing * level.weight as f64;
            }
            let origin = level.origin + spacing * level.weight as f64;
            let weight = (least_spacing * self.pace.thinning as f64 / spacing).ceil() as u64;
            level.restart(
                origin,
                weight,
                tools.has_four_point() && origin >= *four_point_from,
            );
        }
        self.levels.extend(new_level);
        self.levels_due = self
            .levels
            .iter()
            .map(|(level, _)| level.due())
            .fold(Time::NEVER, Time::min);
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot be this tracker's.
    pub fn restore(&mut self, tracker: &Tracker) -> bool {
        let Pace {
            hop_time,
            probe_hops,
            level_hops,
            thinning,
            ..
        } = self.pace;
        self.probe.restore(tracker)
            && [hop_time, probe_hops, level_hops]
                .iter()
                .all(|value| value.is_normal() && *value > 0.0)
            && thinning.is_power_of_two()
            && thinning <= Pace::MOST_THINNING
            && grid::INDICES.contains(&self.first_lag)
            && self.probe_due.is_finite()
            && self.levels.iter().all(|(level, _)| level.fits(tracker))
            && self
                .levels
                .iter()
                .any(|(level, _)| level.due() == self.levels_due)
    }
}

impl Pace {
    const MOST_THINNING: u64 = 1 << 32;

    /// A few voids in deep traps can hop thousands of times more slowly than the ensemble's mean.
    /// Their replica would spend all its time measuring, so it takes fewer origins, and counts
    /// each for those that it skips. Its weight among the replicas then stays the same.
    fn count_origin(&mut self, hops: u64) {
        let taken = self.probe_origins_taken.wrapping_add(1);
        if taken >= 64
            && taken.is_power_of_two()
            && (hops as f64) < taken as f64 * self.probe_hops / 32.0
        {
            self.thinning = (16 * self.thinning).min(Self::MOST_THINNING);
        }
        self.probe_origins_taken = taken;
    }
}
