//! How far replicas have come, and what the rest will cost.

use serde::{Deserialize, Serialize};

use crate::replica::{Length, Progress};

/// One replica. The default has not started.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Standing {
    pub hops: u64,
    /// Wall time spent simulating.
    pub seconds: f64,
    /// An estimate, except that it is 1 exactly when the replica is finished.
    pub fraction: f64,
}

impl Standing {
    pub fn new(progress: &Progress, seconds: f64, length: Length) -> Self {
        Self {
            hops: progress.hops,
            seconds,
            fraction: progress.fraction(length),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.fraction >= 1.0
    }
}

/// The replicas of one state point, which all cost about the same, and their sums.
#[derive(Clone, Debug)]
pub(crate) struct Tally {
    standings: Vec<Standing>,
    pub finished: usize,
    pub hops: u64,
    pub seconds: f64,
    fractions: f64,
}

impl Tally {
    pub fn new(standings: Vec<Standing>) -> Self {
        Self {
            finished: standings
                .iter()
                .filter(|standing| standing.is_finished())
                .count(),
            hops: standings.iter().map(|standing| standing.hops).sum(),
            seconds: standings.iter().map(|standing| standing.seconds).sum(),
            fractions: standings.iter().map(|standing| standing.fraction).sum(),
            standings,
        }
    }

    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    pub fn update(&mut self, index: u32, new: Standing) {
        let old = std::mem::replace(&mut self.standings[index as usize], new);
        self.finished =
            self.finished + usize::from(new.is_finished()) - usize::from(old.is_finished());
        self.hops = self.hops - old.hops + new.hops;
        self.seconds += new.seconds - old.seconds;
        self.fractions += new.fraction - old.fraction;
    }

    pub fn is_finished(&self) -> bool {
        self.finished == self.standings.len()
    }

    pub fn fraction(&self) -> f64 {
        match self.is_finished() {
            true => 1.0,
            false => self.fractions / self.standings.len() as f64,
        }
    }

    /// The seconds that a whole replica takes, once that can be guessed.
    pub fn cost(&self) -> Option<f64> {
        (self.fractions > 0.0).then(|| self.seconds / self.fractions)
    }

    /// The seconds that one core would need for the rest.
    pub fn work_left(&self) -> Option<f64> {
        Some(self.cost()? * (1.0 - self.fraction()).max(0.0) * self.standings.len() as f64)
    }

    /// The seconds that the replica furthest behind needs.
    pub fn longest_left(&self) -> Option<f64> {
        let least = self
            .standings
            .iter()
            .map(|standing| standing.fraction)
            .fold(1.0, f64::min);
        Some(self.cost()? * (1.0 - least))
    }
}

/// A whole run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Outlook {
    pub replicas: usize,
    pub finished: usize,
    pub hops: u64,
    pub seconds: f64,
    /// Of the state points that have an estimate.
    pub work_left: f64,
    longest_left: f64,
    /// Whether all have one. If not, the time left is only a lower bound.
    pub is_known: bool,
    mean_fraction: f64,
}

impl Outlook {
    pub fn of<'a>(tallies: impl IntoIterator<Item = &'a Tally>) -> Self {
        let mut sum = Self {
            is_known: true,
            ..Self::default()
        };
        for tally in tallies {
            sum.replicas += tally.standings.len();
            sum.finished += tally.finished;
            sum.hops += tally.hops;
            sum.seconds += tally.seconds;
            sum.work_left += tally.work_left().unwrap_or(0.0);
            sum.longest_left = sum.longest_left.max(tally.longest_left().unwrap_or(0.0));
            sum.is_known &= tally.cost().is_some();
            sum.mean_fraction += tally.fractions;
        }
        sum.mean_fraction /= sum.replicas as f64;
        sum
    }

    pub fn is_finished(&self) -> bool {
        self.finished == self.replicas
    }

    /// The share of the work that is done, with each replica weighed by its cost if that is known.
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
