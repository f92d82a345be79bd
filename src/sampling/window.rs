//! One time window, from an origin to a lag later, and sums over such windows.

use serde::{Deserialize, Serialize};

use super::window_ends::{Origin, WindowEnds};
use super::{OnGrid, grid};

/// A time window that has just ended.
#[derive(Clone, Copy, Debug)]
pub struct Window<'a> {
    pub(super) lag: i32,
    pub(super) weight: u64,
    pub(super) particles: usize,
    /// The index among the waiting times, if the origin is one of them.
    pub(crate) waiting_time: Option<usize>,
    pub(crate) hopped: Hopped,
    pub(crate) ends: WindowEnds<'a>,
    pub(super) is_sparse: bool,
}

/// Which particles have hopped in a window.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Hopped {
    Particles(usize),
    /// Those that made any of the hops after the first so many.
    After(u64),
}

impl Window<'_> {
    /// The window's length, as an index on the [`grid`].
    pub fn lag(&self) -> i32 {
        self.lag
    }

    /// Whether the lag is on the coarse grid, which holds whole functions.
    pub fn is_coarse(&self) -> bool {
        grid::is_coarse(self.lag)
    }

    /// How often the window counts in a sum. It is 1 unless the replica's few voids are trapped for
    /// so long that one origin stands for several.
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// The number of particles over which to average.
    pub fn particles(&self) -> usize {
        self.particles
    }

    /// In a sparse window: all unwrapped positions at its start and at its end, d coordinates at a
    /// time.
    pub fn positions(&self) -> Option<[&[i32]; 2]> {
        match self.ends.origin {
            Origin::Snapshot(then) if self.is_sparse => Some([then, self.ends.now]),
            _ => None,
        }
    }
}

/// A sum over the windows of one lag.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LagSum<T> {
    /// The number of windows, each counted by its weight.
    pub samples: u64,
    /// Their sum.
    pub sum: T,
}

/// Sums over time windows, by lag. Stored sums hold this type, so its layout never changes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ByLag<T> {
    /// Over evenly spaced origins. Empty under a protocol.
    pub averaged: OnGrid<LagSum<T>>,
    /// For the single origin at each waiting time, as far as any has been passed.
    pub from_waiting_times: Vec<OnGrid<LagSum<T>>>,
}

impl<T: Default> ByLag<T> {
    /// Counts `window`, and returns the sum to which its term, times its weight, must be added.
    pub fn count(&mut self, window: &Window<'_>) -> &mut T {
        let lags = match window.waiting_time {
            None => &mut self.averaged,
            Some(index) => {
                let series = &mut self.from_waiting_times;
                series.resize_with(series.len().max(index + 1), OnGrid::new);
                &mut series[index]
            }
        };
        let lag = lags.entry(window.lag).or_default();
        lag.samples += window.weight;
        &mut lag.sum
    }
}
