//! Advancing by an interval, which may be far below the last digit of the time so far.

use super::{Error, Goal, Length, Replica, Step};
use crate::engine::Time;
use crate::model::{InvalidSetting, require};

/// The clock must tell the mean wait for a hop to this fraction.
const RESOLUTION: f64 = 1e-6;

/// What is left of an interval of simulated time. It counts from wherever the replica stands, so
/// steps that take turns on one replica add up.
#[derive(Clone, Copy, Debug)]
pub struct TimeStep {
    /// Where the replica stood when this step last had it.
    from: Time,
    to: Time,
}

impl TimeStep {
    /// A step of this length.
    pub fn new(interval: f64) -> Result<Self, InvalidSetting> {
        check_time(interval)?;
        Ok(Self {
            from: Time::ZERO,
            to: interval.into(),
        })
    }

    /// Has `advance` take `replica` towards the end of this step.
    pub(super) fn take_turn(
        &mut self,
        replica: &mut Replica,
        advance: impl FnOnce(&mut Replica, Goal) -> Result<Step, Error>,
    ) -> Result<Step, Error> {
        let start = replica.start();
        let present = replica.engine.now().max(start);
        if present != self.from {
            if self.to > self.from {
                replica.check_resolution(present)?;
            }
            self.to = present + self.to.since(self.from);
        }
        let time = (self.to - start).max(replica.state.measured);
        let goal = Goal {
            length: Length::Time(time),
            end: self.to,
        };
        let outcome = check_time(time).map_err(Error::from);
        let outcome = outcome.and_then(|()| advance(replica, goal));
        self.from = replica.engine.now().max(start);
        outcome
    }
}

impl Replica {
    /// Even 31 digits run out, if a replica is heated after long enough in the cold.
    fn check_resolution(&self, present: Time) -> Result<(), InvalidSetting> {
        let wait = 1.0
            / self
                .recipe
                .model
                .estimated_hop_rate(self.engine.temperature());
        let is_lost = (((present + wait) - present) - wait).abs() > RESOLUTION * wait;
        require!(
            !is_lost,
            "time",
            "at {:e}, the clock has no digits left for hops that are {wait:.1e} apart; \
             with_lattice gives the same state at time 0",
            self.state.measured
        );
        Ok(())
    }
}

pub(super) fn check_time(time: f64) -> Result<(), InvalidSetting> {
    require!(
        (0.0..=1e290).contains(&time),
        "time",
        "must be finite and not negative, not {time}"
    );
    Ok(())
}
