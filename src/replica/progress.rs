//! How far a replica has come.

use serde::{Deserialize, Serialize};

use super::{Length, Recipe, Relaxation};
use crate::observables::{AllSums, Record};

/// How far a replica has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    /// All hops so far, those of equilibration included.
    pub hops: u64,
    /// Simulated time since measuring began.
    pub time: f64,
    /// The equilibration time that has passed.
    pub equilibrated: f64,
    /// The equilibration time in all.
    pub equilibrate: f64,
    /// The relaxation times that have passed; 0 until F_s has fallen below 1/e.
    pub relaxations: f64,
    /// τ_α, or until then a rough extrapolation that serves only to tell the time left.
    pub expected_tau: Option<f64>,
    /// The fraction of the protocol that is done: exactly 1 at its end, and 0 without one.
    pub protocol_fraction: f64,
}

impl Progress {
    /// Whether nothing is left to do.
    pub fn is_finished(&self, length: Length) -> bool {
        self.protocol_fraction >= 1.0
            || match length {
                Length::Time(time) => self.time >= time,
                Length::Relaxations(count) => self.relaxations >= count,
                Length::Protocol => false,
            }
    }

    /// Whether it stands at a time that its own dynamics chose.
    pub(crate) fn stopped_itself(&self, recipe: &Recipe) -> bool {
        let stages = &recipe.protocol.stages;
        if stages.is_empty() {
            self.relaxations > 0.0
                && self.expected_tau.is_some()
                && Relaxation::checks_at(self.time, recipe.hop_time())
        } else {
            self.protocol_fraction >= 1.0 && stages.iter().any(|stage| stage.ends_itself())
        }
    }

    /// The record of the replica that has come this far. Only whether it counts as finished
    /// depends on `length`, so equal checkpoints give equal averages.
    pub(crate) fn record(&self, recipe: &Recipe, length: Option<Length>, sums: AllSums) -> Record {
        Record {
            seed: recipe.seed,
            index: recipe.index,
            time: self.time,
            is_finished: length.is_none_or(|length| self.is_finished(length)),
            stopped_itself: self.stopped_itself(recipe),
            sums,
        }
    }

    /// An estimate of the fraction of the work that is done, from 0 to 1. It is 1 only at the end.
    pub fn fraction(&self, length: Length) -> f64 {
        if self.is_finished(length) {
            return 1.0;
        }
        let fraction_of =
            |measured: f64| (self.equilibrated + self.time) / (self.equilibrate + measured);
        let part = match length {
            Length::Time(time) => fraction_of(time),
            Length::Relaxations(count) => self
                .expected_tau
                .map_or(0.0, |tau| fraction_of(count.max(1.0) * tau)),
            Length::Protocol => 0.0,
        };
        part.max(self.protocol_fraction).min(0.999)
    }
}
