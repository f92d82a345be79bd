//! How much work a state point has left, as a range. Nothing here changes any result.

mod interval;
mod precision;
mod protocol;
mod relaxation;
#[cfg(test)]
mod tests;
mod trial;

use crate::recipe::{Length, Recipe};
use crate::replica::Progress;
use crate::study::precision::{MOST_ADDED_REPLICAS, Precision, Review};
pub(crate) use interval::Interval;
pub(crate) use relaxation::RelaxationTime;
pub(crate) use trial::Trial;

/// The factor by which the speed of a whole run may differ from that of its beginning.
const SPEED_SPREAD: f64 = 1.2;
/// The same for its hops in a unit of simulated time.
const RATE_SPREAD: f64 = 1.3;

/// The least factor between the ends of a range of hops that rests on τ_α.
const NARROWEST_HOPS: f64 = 2.2;
/// The same for any range of times. Other jobs on a host change its speed.
const NARROWEST_SECONDS: f64 = 3.4;

/// The seconds that these hops take, at a speed that has been seen so far.
pub(crate) fn seconds_of(hops: Interval, seconds_per_hop: f64) -> Interval {
    ((hops * seconds_per_hop).widened(SPEED_SPREAD)).spanning(NARROWEST_SECONDS)
}

/// How much is asked of a state point. Each may have its own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RunLength {
    pub replicas: u32,
    /// Unless there is a precision.
    pub length: Length,
    pub precision: Option<Precision>,
    pub max_hops: Option<u64>,
}

impl RunLength {
    /// The replicas that the state point may come to have.
    pub fn most_replicas(self) -> u32 {
        match self.precision {
            Some(_) => self.replicas.max(MOST_ADDED_REPLICAS),
            None => self.replicas,
        }
    }
}

/// What can be told of a state point's cost from its settings and from how far it has come.
#[derive(Clone, Copy)]
pub(crate) struct Forecast<'a> {
    recipe: &'a Recipe,
    run_length: RunLength,
    relaxation: RelaxationTime,
    /// Those of its replicas that have begun.
    started: &'a [Progress],
    review: Option<Review>,
    tau: Interval,
    /// The hops that were made, over those of the equilibrium rate.
    rate_factor: f64,
}

impl<'a> Forecast<'a> {
    /// From the settings alone.
    pub fn of(recipe: &'a Recipe, run_length: RunLength) -> Self {
        let relaxation = RelaxationTime::of(recipe);
        Self {
            recipe,
            run_length,
            relaxation,
            started: &[],
            review: None,
            tau: relaxation.given(&[]),
            rate_factor: 1.0,
        }
    }

    /// With what was seen of a trial run, whose work does not count as done.
    #[must_use]
    pub fn informed_by(mut self, seen: &[Progress]) -> Self {
        self.tau = self.relaxation.given(seen);
        // A few voids in deep traps set the early rate, so the equilibrium rate counts too.
        let prior = self.relaxation.hops_for_a_rate();
        let hops: f64 = seen.iter().map(|seen| seen.hops as f64).sum();
        let expected = |seen| protocol::hops_behind(self.recipe, seen);
        self.rate_factor = (prior + hops) / (prior + seen.iter().map(expected).sum::<f64>());
        self
    }

    /// With the replicas that have begun, and where they stand in a run to a precision.
    #[must_use]
    pub fn after(self, started: &'a [Progress], review: Option<Review>) -> Self {
        Self {
            started,
            review,
            ..self.informed_by(started)
        }
    }

    /// The replicas that it is likely to end with.
    pub fn replicas(&self) -> u32 {
        match self.run_length.precision {
            Some(_) => precision::replicas(
                self.time_left().middle() / self.tau.middle(),
                self.run_length.replicas,
            ),
            None => self.run_length.replicas,
        }
    }

    /// Over all replicas.
    pub fn hops_left(&self) -> Interval {
        if !self.recipe.protocol.is_empty() {
            let ahead = |reached: &Progress| {
                protocol::hops_ahead(self.recipe, reached, self.run_length.length)
            };
            let factor = Interval::between(1.0, self.rate_factor).widened(RATE_SPREAD);
            return self.over_replicas(ahead) * factor;
        }
        let hops = self.time_left() * self.hop_rate();
        match (self.run_length.precision, self.run_length.length) {
            (None, Length::Time(_)) => hops.widened(RATE_SPREAD),
            // A replica that hops faster also relaxes sooner.
            (None, _) => hops.spanning(NARROWEST_HOPS),
            (Some(_), _) => hops,
        }
    }

    /// The simulated time that is left, with equilibration, over all replicas.
    pub fn time_left(&self) -> Interval {
        if let Some(precision) = self.run_length.precision {
            return self.time_to(precision);
        }
        self.over_replicas(|reached| {
            let end = match self.run_length.length {
                Length::Relaxations(count) => relaxation::end(reached, count, self.tau),
                Length::Time(time) if self.recipe.protocol.is_empty() => Interval::exact(time),
                length => protocol::duration(self.recipe, length),
            };
            end.map(|end| {
                (end - reached.time).max(0.0) + self.recipe.equilibrate - reached.equilibrated
            })
        })
    }

    fn hop_rate(&self) -> f64 {
        self.rate_factor / self.recipe.hop_time()
    }

    fn over_replicas(&self, left: impl Fn(&Progress) -> Interval) -> Interval {
        let waiting = (self.run_length.replicas as usize).saturating_sub(self.started.len());
        let unfinished =
            (self.started.iter()).filter(|one| !one.is_finished(self.run_length.length));
        unfinished.map(&left).sum::<Interval>() + left(&Progress::default()) * waiting as f64
    }

    fn time_to(&self, precision: Precision) -> Interval {
        let (recipe, review) = (self.recipe, self.review.as_ref());
        if review.is_some_and(|review| review.is_finished) {
            return Interval::exact(0.0);
        }
        let least = review.map_or(self.run_length.replicas, |review| review.round.replicas);
        let measuring = match review.and_then(|review| review.needed_time) {
            Some(time) => precision::time_from_errors(time),
            None => precision::time_from_settings(precision, recipe, least, self.tau),
        };
        let replicas = precision::replicas(measuring.middle() / self.tau.middle(), least);
        let mut total = measuring.map(|time| time + f64::from(replicas) * recipe.equilibrate);
        let done: f64 = (self.started.iter())
            .map(|one| one.equilibrated + one.time)
            .sum();
        if let Some(max_hops) = self.run_length.max_hops {
            let hops: f64 = self.started.iter().map(|one| one.hops as f64).sum();
            let budget = done + (max_hops as f64 - hops) / self.hop_rate();
            total = total.at_most(Interval::between(budget / precision::LARGEST_STEP, budget));
        }
        let round = review.map_or(0.0, |review| review.round.total_time(recipe));
        total.map(|time| (time.max(round) - done).max(0.0))
    }
}
