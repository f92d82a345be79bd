//! Long lags: compare all positions with a snapshot from the time origin.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{LagMoments, OnGrid, Tools, Tracker, grid};
use crate::kmc::Time;

/// One time origin that is open for a run of lags.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Level {
    pub lags: RangeInclusive<i32>,
    pub origin: Time,
    /// The number of origins that this one stands for.
    pub weight: u64,
    /// Whether this origin also serves the four-point functions.
    pub with_four_point: bool,
    /// The lag to take next, or `None` while the origin is still ahead.
    next_lag: Option<i32>,
    due: Time,
    snapshot: Vec<i32>,
    hops_at_origin: u64,
}

impl Level {
    pub fn new(lags: RangeInclusive<i32>, origin: Time, with_four_point: bool) -> Self {
        Self {
            lags,
            origin,
            weight: 1,
            with_four_point,
            next_lag: None,
            due: origin,
            snapshot: Vec::new(),
            hops_at_origin: 0,
        }
    }

    /// A level for the `count` lags after this one's, from the same open origin.
    pub fn continued(&self, count: i32) -> Self {
        let first = self.lags.end() + 1;
        Self {
            lags: first..=first + count - 1,
            next_lag: Some(first),
            due: self.origin + grid::time(first),
            ..self.clone()
        }
    }

    pub fn due(&self) -> Time {
        self.due
    }

    /// Waits for a new origin.
    pub fn restart(&mut self, origin: Time, weight: u64, with_four_point: bool) {
        self.weight = weight;
        (self.origin, self.due, self.next_lag, self.with_four_point) =
            (origin, origin, None, with_four_point);
    }

    /// Takes the snapshot or the lag that is due. Returns whether that was the last lag.
    pub fn sample(
        &mut self,
        tracker: &Tracker,
        tools: &mut Tools,
        moments: &mut OnGrid<LagMoments>,
    ) -> bool {
        let next = match self.next_lag {
            None => {
                self.snapshot.clone_from(&tracker.positions);
                self.hops_at_origin = tracker.hops;
                *self.lags.start()
            }
            Some(index) => {
                let lag = moments.entry(index).or_default();
                tools
                    .tally
                    .add_differences(&tracker.positions, &self.snapshot);
                tools.tally.finish(
                    index,
                    self.weight,
                    tracker.particles(),
                    tracker.moved_since(self.hops_at_origin),
                    lag,
                );
                if self.with_four_point && grid::is_coarse(index) {
                    tools.add_four_point(tracker, &self.snapshot, self.weight, lag);
                }
                index + 1
            }
        };
        (self.next_lag, self.due) = (Some(next), self.origin + grid::time(next));
        !self.lags.contains(&next)
    }

    pub fn fits(&self, tracker: &Tracker) -> bool {
        self.due.is_finite()
            && (1..=1 << 32).contains(&self.weight)
            && self.origin.is_finite()
            && [self.lags.start(), self.lags.end()]
                .into_iter()
                .all(|index| grid::INDICES.contains(index))
            && self.next_lag.is_none_or(|lag| {
                self.lags.contains(&lag) && self.snapshot.len() == tracker.positions.len()
            })
    }
}
