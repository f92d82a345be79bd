//! The logarithmic time grid that all state points and all replicas share.

use std::collections::BTreeMap;
use std::{ops::RangeInclusive, sync::LazyLock};

use crate::engine::Time;

/// Values by their index on the grid.
pub type OnGrid<T> = BTreeMap<i32, T>;

/// Grid points in each factor of ten.
pub const POINTS_PER_DECADE: i32 = 8;

/// The grid runs from 10⁻³⁰⁰ to 10³⁰⁰.
pub(crate) const INDICES: RangeInclusive<i32> = -300 * POINTS_PER_DECADE..=300 * POINTS_PER_DECADE;

/// The time 10^(index/8).
pub fn time(index: i32) -> f64 {
    // Parsing gives whole decades the very value that a user types to select them.
    static DECADES: LazyLock<Vec<f64>> = LazyLock::new(|| {
        (-300..=300)
            .filter_map(|power| format!("1e{power}").parse().ok())
            .collect()
    });
    let steps = index.clamp(*INDICES.start(), *INDICES.end()) - INDICES.start();
    DECADES[(steps / POINTS_PER_DECADE) as usize]
        * libm::exp10(f64::from(steps % POINTS_PER_DECADE) / f64::from(POINTS_PER_DECADE))
}

/// The last grid point that is not after `limit`, give or take rounding.
pub fn index_below(limit: f64) -> i32 {
    (libm::log10(limit) * f64::from(POINTS_PER_DECADE)).floor() as i32
}

/// Whether a point is on the coarse grid, of about one point an octave, that holds whole
/// functions: G4(r), S4(q), p(V) and the van Hove function.
pub fn is_coarse(index: i32) -> bool {
    index % 2 == 0
}

/// Steps through the grid's times, counted from some origin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridTimer {
    pub(super) origin: Time,
    pub(super) next: i32,
    pub(super) due: Time,
}

impl GridTimer {
    /// It first comes due about one hop's time after `origin`.
    pub fn new(origin: Time, hop_time: f64) -> Self {
        let next = index_below(hop_time);
        Self {
            origin,
            next,
            due: origin + time(next),
        }
    }

    pub fn due(&self) -> Time {
        self.due
    }

    /// Returns the index of the time that is due, and moves on to the next.
    pub fn step(&mut self) -> i32 {
        let index = self.next;
        self.next = index.saturating_add(1);
        self.due = self.origin + time(self.next);
        index
    }
}
