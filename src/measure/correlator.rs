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
    /// The sum of E/N over the probe's origins, and their number.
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
}

impl Correlator {
    pub fn new(model: &Model, hop_time: f64, tracker: &Tracker, four_point: bool) -> Self {
        let particles = f64::from(model.particles());
        let pace = Pace {
            hop_time,
            probe_hops: (particles / 2.0).clamp(512.0, 4096.0),
            // A hop among many voids costs more, and so pays for more samples.
            level_hops: (16.0 * particles / (1.0 + 10.0 * model.void_fraction)).max(256.0),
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
        let next = match self.probe_next {
            None => {
                self.energy = (self.energy.0 + energy, self.energy.1 + 1);
                0
            }
            Some(place) => {
                let index = self.first_lag + place as i32;
                self.probe
                    .sample(&mut tools.tally, index, self.lags.entry(index).or_default());
                place + 1
            }
        };
        let spacing = self.pace.probe_hops * self.pace.hop_time;
        let window = SHORTEST_WINDOW
            * spacing
            * (1_u64 << self.probe_number.trailing_zeros().min(63)) as f64;
        if let Some(&lag) = self.probe_lags.get(next).filter(|&&lag| lag <= window) {
            (self.probe_next, self.probe_due) = (Some(next), self.probe_origin + lag);
            return;
        }
        let origins_passed = ((self.probe_due - self.probe_origin) / spacing).floor() + 1.0;
        self.probe.clear();
        self.probe_origin = self.probe_origin + origins_passed * spacing;
        self.probe_number += origins_passed as u64;
        (self.probe_next, self.probe_due) = (None, self.probe_origin);
        self.pace.slow_down_if_starved(self.energy.1, tracker.hops);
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
            if level.with_four_point {
                *four_point_from = level.origin + FOUR_POINT_THINNING * least_spacing;
            }
            let origin = level.origin + least_spacing.max(grid::time(*level.lags.end()));
            level.restart(origin, tools.has_four_point() && origin >= *four_point_from);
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
        } = self.pace;
        self.probe.restore(tracker)
            && [hop_time, probe_hops, level_hops]
                .iter()
                .all(|value| value.is_normal() && *value > 0.0)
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
    /// A few voids in deep traps can hop thousands of times more slowly than the ensemble's mean.
    /// Their replica would spend all its time measuring, so it spaces later origins further.
    fn slow_down_if_starved(&mut self, origins: u64, hops: u64) {
        if origins >= 64
            && origins.is_power_of_two()
            && (hops as f64) < origins as f64 * self.probe_hops / 32.0
        {
            self.hop_time *= 16.0;
        }
    }
}
