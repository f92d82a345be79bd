//! Long lags: compare all positions with a snapshot from the time origin.

use std::ops::RangeInclusive;

use super::displacements::Pass;
use super::origins::most_origins;
use super::window_ends::{Origin, WindowEnds};
use super::{Hopped, Observer, Positions, State, Window, grid};
use crate::engine::Time;

/// One time origin that is open for a run of lags.
#[derive(Clone, Debug)]
pub(super) struct LongLagWindow {
    pub lags: RangeInclusive<i32>,
    pub origin: Time,
    /// The number of origins that this one stands for.
    pub weight: u64,
    /// Whether this origin also serves the measurements that take only sparse windows.
    pub is_sparse: bool,
    /// The lag to take next, or `None` while the origin is still ahead.
    pub next_lag: Option<i32>,
    pub due: Time,
    pub snapshot: Vec<i32>,
    pub hops_at_origin: u64,
}

impl LongLagWindow {
    pub fn new(lags: RangeInclusive<i32>, origin: Time, is_sparse: bool) -> Self {
        Self {
            lags,
            origin,
            weight: 1,
            is_sparse,
            next_lag: None,
            due: origin,
            snapshot: Vec::new(),
            hops_at_origin: 0,
        }
    }

    /// A window for the `count` lags after this one's, from the same open origin.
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
    pub fn restart(&mut self, origin: Time, weight: u64, is_sparse: bool) {
        self.weight = weight;
        (self.origin, self.due, self.next_lag, self.is_sparse) = (origin, origin, None, is_sparse);
    }

    /// Takes no further origin.
    pub fn retire(&mut self) {
        self.restart(Time::NEVER, 1, false);
        self.snapshot = Vec::new();
    }

    /// Takes the snapshot or the lag that is due. Returns whether that was the last lag.
    pub fn sample(
        &mut self,
        state: &mut State<'_>,
        positions: &Positions,
        waiting_time: Option<usize>,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) -> bool {
        let next = match self.next_lag {
            None => {
                positions.of_mobile().clone_into(&mut self.snapshot);
                self.hops_at_origin = positions.hops;
                *self.lags.start()
            }
            Some(index) => {
                pass.show_differences(positions.of_mobile(), &self.snapshot, observer);
                let is_sparse = self.is_sparse && grid::is_coarse(index);
                observer.window(
                    &Window {
                        lag: index,
                        weight: self.weight,
                        particles: positions.particles(),
                        waiting_time,
                        hopped: Hopped::After(self.hops_at_origin),
                        ends: WindowEnds {
                            dimension: positions.shape.dimension(),
                            now: positions.of_mobile(),
                            origin: Origin::Snapshot(&self.snapshot),
                        },
                        is_sparse,
                    },
                    state,
                );
                index + 1
            }
        };
        (self.next_lag, self.due) = (Some(next), self.origin + grid::time(next));
        !self.lags.contains(&next)
    }

    pub fn fits(&self, positions: &Positions) -> bool {
        self.due.is_finite()
            && (1..=most_origins(positions)).contains(&self.weight)
            && self.origin.is_finite()
            && [self.lags.start(), self.lags.end()]
                .into_iter()
                .all(|index| grid::INDICES.contains(index))
            && self.next_lag.is_none_or(|lag| {
                self.lags.contains(&lag) && self.snapshot.len() == positions.of_mobile().len()
            })
    }
}
