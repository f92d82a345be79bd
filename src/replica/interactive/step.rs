//! Advancing by an interval, which may be far below the last digit of the time so far.

use super::{Error, InteractiveReplica, Step};
use crate::engine::{Hop, Time};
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
}

/// Where an advance ends.
#[derive(Clone, Copy)]
pub(super) struct End {
    /// Since the end of equilibration, and rounded.
    pub time: f64,
    /// On the engine's clock.
    pub exact: Time,
}

impl InteractiveReplica {
    /// [`Self::advance`] by what is left of `step`.
    pub fn advance_by(&mut self, step: &mut TimeStep) -> Result<Step, Error> {
        self.take_turn(step, Self::advance_to)
    }

    /// [`Self::advance_timed`] by what is left of `step`.
    pub fn advance_timed_by(
        &mut self,
        step: &mut TimeStep,
        most: usize,
        visit: impl FnMut(f64, Hop),
    ) -> Result<Step, Error> {
        self.take_turn(step, |replica, end| {
            replica.advance_timed_to(end, most, visit)
        })
    }

    pub(super) fn end_at(&self, time: f64) -> Result<End, InvalidSetting> {
        check_time(time)?;
        let exact = Time::from(self.recipe.equilibrate) + time;
        Ok(End { time, exact })
    }

    fn take_turn(
        &mut self,
        step: &mut TimeStep,
        advance: impl FnOnce(&mut Self, End) -> Result<Step, Error>,
    ) -> Result<Step, Error> {
        let start = Time::from(self.recipe.equilibrate);
        let present = self.engine.now().max(start);
        if present != step.from {
            if step.to > step.from {
                self.check_resolution(present)?;
            }
            step.to = present + step.to.since(step.from);
        }
        let (time, exact) = ((step.to - start).max(self.time), step.to);
        let outcome = check_time(time).map_err(Error::from);
        let outcome = outcome.and_then(|()| advance(self, End { time, exact }));
        step.from = self.engine.now().max(start);
        outcome
    }

    /// Even 31 digits run out, if a replica is heated after long enough in the cold.
    fn check_resolution(&self, present: Time) -> Result<(), InvalidSetting> {
        let wait = 1.0 / self.recipe.estimated_hop_rate(self.temperature());
        let is_lost = (((present + wait) - present) - wait).abs() > RESOLUTION * wait;
        require!(
            !is_lost,
            "time",
            "at {:e}, the clock has no digits left for hops that are {wait:.1e} apart; \
             with_lattice gives the same state at time 0",
            self.time
        );
        Ok(())
    }
}

fn check_time(time: f64) -> Result<(), InvalidSetting> {
    require!(
        (0.0..=1e290).contains(&time),
        "time",
        "must be finite and not negative, not {time}"
    );
    Ok(())
}
