//! How far replicas have come, and what the rest will cost.

use serde::{Deserialize, Serialize};

use crate::replica::{Length, Progress};
use crate::study::cost::RelaxationTime;

/// One replica. The default has not started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReplicaProgress {
    pub hops: u64,
    /// Wall time spent simulating.
    pub seconds: f64,
    /// An estimate, except that it is 1 exactly when the replica is finished.
    pub fraction: f64,
}

impl ReplicaProgress {
    pub fn new(
        reached: &Progress,
        seconds: f64,
        length: Length,
        relaxation: &RelaxationTime,
    ) -> Self {
        let mut reached = *reached;
        // In a glass the replica's own extrapolation is far too short.
        if reached.relaxations == 0.0 && reached.expected_tau.is_some() {
            reached.expected_tau = Some(relaxation.given(&[reached]).middle());
        }
        Self {
            hops: reached.hops,
            seconds,
            fraction: reached.fraction(length),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.fraction >= 1.0
    }
}

/// The replicas of one state point, which all cost about the same, and their sums.
#[derive(Clone, Debug)]
pub(crate) struct PointProgress {
    replicas: Vec<ReplicaProgress>,
    finished: usize,
    pub hops: u64,
    pub seconds: f64,
    fractions: f64,
    /// While a run to a precision goes on, its replicas' progress is that within one round. This
    /// is then the expected work of the whole state point over that up to the end of the round.
    growth: Option<f64>,
}

impl PointProgress {
    pub fn new(replicas: Vec<ReplicaProgress>) -> Self {
        Self {
            finished: replicas
                .iter()
                .filter(|progress| progress.is_finished())
                .count(),
            hops: replicas.iter().map(|progress| progress.hops).sum(),
            seconds: replicas.iter().map(|progress| progress.seconds).sum(),
            fractions: replicas.iter().map(|progress| progress.fraction).sum(),
            replicas,
            growth: None,
        }
    }

    /// Says that a review follows these replicas' round, and how much the work may still grow.
    #[must_use]
    pub fn before_review(mut self, growth: f64) -> Self {
        self.growth = Some(growth.max(1.0));
        self
    }

    pub fn awaits_review(&self) -> bool {
        self.growth.is_some() && self.finished == self.replicas.len()
    }

    /// The replicas that will not run again.
    pub fn finished(&self) -> usize {
        self.growth.map_or(self.finished, |_| 0)
    }

    pub fn replicas(&self) -> &[ReplicaProgress] {
        &self.replicas
    }

    pub fn update(&mut self, index: u32, new: ReplicaProgress) {
        let old = std::mem::replace(&mut self.replicas[index as usize], new);
        self.finished =
            self.finished + usize::from(new.is_finished()) - usize::from(old.is_finished());
        self.hops = self.hops - old.hops + new.hops;
        self.seconds += new.seconds - old.seconds;
        self.fractions += new.fraction - old.fraction;
    }

    pub fn is_finished(&self) -> bool {
        self.finished() == self.replicas.len()
    }

    pub fn fraction(&self) -> f64 {
        if self.is_finished() {
            1.0
        } else {
            (self.fractions / self.replicas.len() as f64 / self.growth()).min(0.999)
        }
    }

    fn growth(&self) -> f64 {
        self.growth.unwrap_or(1.0)
    }

    /// The seconds that a replica takes to the end of its length or round, once that can be guessed.
    pub fn cost(&self) -> Option<f64> {
        (self.fractions > 0.0).then(|| self.seconds / self.fractions)
    }

    /// The seconds that one core would need for the rest.
    pub fn work_left(&self) -> Option<f64> {
        let whole = self.cost()? * self.growth() * self.replicas.len() as f64;
        Some(whole * (1.0 - self.fraction()).max(0.0))
    }

    /// The seconds that the replica furthest behind needs.
    pub fn longest_left(&self) -> Option<f64> {
        let least = self
            .replicas
            .iter()
            .map(|progress| progress.fraction)
            .fold(1.0, f64::min);
        Some(self.cost()? * (self.growth() - least))
    }
}

/// A whole run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RunProgress {
    pub replicas: usize,
    pub finished: usize,
    pub hops: u64,
    pub seconds: f64,
    /// Core seconds still needed, summed over the state points that have an estimate.
    pub work_left: f64,
    longest_left: f64,
    /// Whether every state point has an estimate. If not, the time left is only a lower bound.
    pub is_known: bool,
    /// Whether a state point is still on its way to a precision.
    pub has_rounds: bool,
    mean_fraction: f64,
}

impl RunProgress {
    pub fn of<'a>(points: impl IntoIterator<Item = &'a PointProgress>) -> Self {
        let mut sum = Self {
            is_known: true,
            ..Self::default()
        };
        for progress in points {
            sum.replicas += progress.replicas.len();
            sum.finished += progress.finished();
            sum.hops += progress.hops;
            sum.seconds += progress.seconds;
            sum.work_left += progress.work_left().unwrap_or(0.0);
            sum.longest_left = sum.longest_left.max(progress.longest_left().unwrap_or(0.0));
            sum.has_rounds |= progress.growth.is_some();
            sum.is_known &= progress.cost().is_some();
            sum.mean_fraction += progress.fractions / progress.growth();
        }
        sum.mean_fraction /= sum.replicas as f64;
        sum
    }

    pub fn is_finished(&self) -> bool {
        self.finished == self.replicas
    }

    /// The fraction of the work that is done, with each replica weighed by its cost if that is known.
    pub fn fraction(&self) -> f64 {
        let by_cost = self.seconds / (self.seconds + self.work_left);
        match (self.is_finished(), self.is_known) {
            (true, _) => 1.0,
            (false, true) => by_cost.min(0.999),
            (false, false) => by_cost.min(self.mean_fraction),
        }
    }

    /// The wall time in seconds that `workers` need for the rest.
    pub fn time_left(&self, workers: f64) -> f64 {
        (self.work_left / workers).max(self.longest_left)
    }
}
