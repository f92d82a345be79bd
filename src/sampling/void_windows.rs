//! Time windows for the displacements of the voids.
//!
//! They do not stop the engine. Each is closed just before the first hop that is later than its
//! end, when the voids are still where they were then.

use serde::{Deserialize, Serialize};

use super::origins::LAGS_PER_LONG_WINDOW;
use super::{LagSum, OnGrid, Vector, VoidDistances, Voids, grid};

/// Sums over the windows of one lag. Checkpoints hold this type and those below.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VoidLag {
    /// The voids' mean squared displacement.
    pub squared: f64,
    /// On the coarse grid, by the shell of a void's nearest other void at the origin: the squared
    /// displacements, and their number.
    pub by_nearest: Vec<(f64, f64)>,
}

/// One origin, which serves a run of lags and then moves on.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Series {
    first_lag: i32,
    last_lag: i32,
    /// The least time between two origins.
    spacing: f64,
    has_nearest: bool,
    origin: f64,
    /// `None` while the origin is still ahead.
    next_lag: Option<i32>,
    snapshot: Vec<Vector>,
    nearest: Vec<u8>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VoidWindows {
    series: Vec<Series>,
    /// When the first of them is due.
    due: f64,
}

impl VoidWindows {
    /// Lags up to one hop for each void get close origins. Longer ones also search for each
    /// void's nearest other, so theirs are `search_spacing` apart.
    pub fn new(voids: usize, hop_time: f64, search_spacing: f64) -> Self {
        let short = hop_time * voids as f64;
        let last_short = grid::index_below(short);
        let series = |first_lag, last_lag, spacing, has_nearest| Series {
            first_lag,
            last_lag,
            spacing,
            has_nearest,
            origin: 0.0,
            next_lag: None,
            snapshot: Vec::new(),
            nearest: Vec::new(),
        };
        let last_long = grid::index_below(search_spacing).max(last_short + 1);
        Self {
            series: vec![
                series(
                    grid::index_below(hop_time),
                    last_short,
                    (8.0 * short).max(64.0 * hop_time),
                    false,
                ),
                series(last_short + 1, last_long, search_spacing, true),
            ],
            due: 0.0,
        }
    }

    /// Takes all that is due before `time`. The voids have not moved since the last call.
    #[inline]
    pub fn sample_before(
        &mut self,
        time: f64,
        voids: &Voids,
        distances: &VoidDistances,
        sums: &mut OnGrid<LagSum<VoidLag>>,
    ) {
        if self.due >= time {
            return;
        }
        let mut index = 0;
        while index < self.series.len() {
            let is_longest = index + 1 == self.series.len();
            let longer = self.series[index].sample_before(time, is_longest, voids, distances, sums);
            self.series.extend(longer);
            index += 1;
        }
        self.due = self
            .series
            .iter()
            .map(Series::due)
            .fold(f64::INFINITY, f64::min);
    }
}

impl Series {
    fn due(&self) -> f64 {
        self.origin + self.next_lag.map_or(0.0, grid::time)
    }

    /// The longest series hands its first origin on to a new one, which it returns.
    fn sample_before(
        &mut self,
        time: f64,
        mut is_longest: bool,
        voids: &Voids,
        distances: &VoidDistances,
        sums: &mut OnGrid<LagSum<VoidLag>>,
    ) -> Option<Self> {
        let (mut longer, step) = (None, self.spacing.max(grid::time(self.last_lag)));
        // A trapped void can outwait millions of origins. They all see the same, so one counts for all.
        let mut weight = 1.0;
        while self.due() < time {
            let Some(index) = self.next_lag else {
                self.snapshot.clone_from(&voids.positions);
                if self.has_nearest {
                    self.nearest = distances.nearest(voids);
                }
                // Rounding must not leave a window of this weight open, so the last two are left.
                weight = (((time - self.origin) / step).floor() - 2.0).max(1.0);
                self.next_lag = Some(self.first_lag);
                continue;
            };
            self.add(
                index,
                weight,
                voids,
                distances.shells(),
                sums.entry(index).or_default(),
            );
            self.next_lag = Some(index + 1);
            if index == self.last_lag {
                if std::mem::take(&mut is_longest) {
                    longer = Some(Self {
                        first_lag: index + 1,
                        last_lag: index + LAGS_PER_LONG_WINDOW,
                        ..self.clone()
                    });
                }
                // After 10¹⁶ origins, one more step would be lost in rounding.
                self.origin = (self.origin + weight * step).max(self.origin.next_up());
                self.next_lag = None;
            }
        }
        longer
    }

    fn add(
        &self,
        index: i32,
        weight: f64,
        voids: &Voids,
        shells: usize,
        sums: &mut LagSum<VoidLag>,
    ) {
        let squared = |(now, then): (&Vector, &Vector)| {
            (0..3)
                .map(|axis| f64::from(now[axis].wrapping_sub(then[axis])).powi(2))
                .sum::<f64>()
        };
        let squares = || voids.positions.iter().zip(&self.snapshot).map(squared);
        sums.samples = sums.samples.saturating_add(weight as u64);
        sums.sum.squared += weight * squares().sum::<f64>() / self.snapshot.len() as f64;
        if self.has_nearest && grid::is_coarse(index) {
            let by_nearest = &mut sums.sum.by_nearest;
            by_nearest.resize(shells, (0.0, 0.0));
            for (squared, &shell) in squares().zip(&self.nearest) {
                if let Some((sum, count)) = by_nearest.get_mut(usize::from(shell)) {
                    (*sum, *count) = (*sum + weight * squared, *count + weight);
                }
            }
        }
    }
}
