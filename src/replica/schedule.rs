//! Takes an engine through a protocol, and records the energy of each stage.

use serde::{Deserialize, Serialize};

use super::{Recipe, Stage};
use crate::kmc::{Engine, Time};
use crate::measure::{EnergyLog, EnergySample, RAMP_BINS, StageRecord};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Schedule {
    pub records: Vec<StageRecord>,
    protocol_start: Time,
    /// `None` once the last stage has ended.
    current: Option<Current>,
}

/// The stage that is running.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Current {
    start: Time,
    end: Time,
    log: EnergyLog,
    ramp: Option<Ramp>,
    target: Option<Target>,
}

/// A staircase. The temperature changes between steps, and the energy is read in their middles,
/// where it is right to second order whether the system relaxes within a step or not.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Ramp {
    from: f64,
    to: f64,
    duration: f64,
    steps: u64,
    /// The half step that is due next.
    half_steps: u64,
    bin_sum: EnergySample,
}

/// The total energy that ends a stage.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Target {
    energy: f64,
    /// +1 if the stage starts below it, and −1 if above.
    side: f64,
    largest_change: f64,
}

impl Target {
    fn distance(&self, engine: &Engine) -> f64 {
        (self.energy - engine.energy()) * self.side
    }
}

impl Ramp {
    fn temperature(&self) -> f64 {
        self.from + (self.to - self.from) * ((self.half_steps / 2) as f64 + 0.5) / self.steps as f64
    }

    fn due(&self, start: Time) -> Time {
        if self.half_steps >= 2 * self.steps {
            Time::NEVER
        } else {
            start + self.duration * (self.half_steps as f64 / (2 * self.steps) as f64)
        }
    }

    fn advance(&mut self, engine: &mut Engine, recipe: &Recipe, bins: &mut Vec<EnergySample>) {
        if self.half_steps.is_multiple_of(2) {
            engine.set_temperature(self.temperature());
        } else {
            let (sample, steps_per_bin) = (
                EnergySample::of(engine, &recipe.model),
                self.steps / RAMP_BINS as u64,
            );
            self.bin_sum.per_particle += sample.per_particle / steps_per_bin as f64;
            self.bin_sum.per_bond += sample.per_bond / steps_per_bin as f64;
            if (self.half_steps / 2 + 1).is_multiple_of(steps_per_bin) {
                bins.push(std::mem::take(&mut self.bin_sum));
            }
        }
        self.half_steps += 1;
    }
}

impl Schedule {
    pub fn begin(engine: &mut Engine, recipe: &Recipe, now: Time) -> Self {
        let mut schedule = Self {
            records: Vec::new(),
            protocol_start: now,
            current: None,
        };
        schedule.next_stage(engine, recipe);
        schedule
    }

    /// Ends the stage that is running, and begins the next one.
    fn next_stage(&mut self, engine: &mut Engine, recipe: &Recipe) {
        let (now, energy) = (engine.now(), EnergySample::of(engine, &recipe.model));
        if let (Some(current), Some(record)) = (self.current.take(), self.records.last_mut()) {
            record.end = Some((now - current.start, energy));
        }
        let number = self.records.len();
        let Some(&Stage {
            ramp_to,
            time,
            until_energy,
            ..
        }) = recipe.protocol.stages.get(number)
        else {
            return;
        };
        let (from, to) = recipe.protocol.temperatures(recipe.model.temperature)[number];
        engine.set_temperature(from);
        let ramp = ramp_to.and(time).map(|duration| Ramp {
            from,
            to,
            duration,
            steps: recipe.protocol.ramp_steps(from, to),
            half_steps: 0,
            bin_sum: EnergySample::default(),
        });
        let target = until_energy.map(|per_particle| Target {
            energy: per_particle * f64::from(recipe.model.particles()),
            side: (per_particle - energy.per_particle).signum(),
            largest_change: recipe.model.largest_energy_change() * (1.0 + 1e-6),
        });
        let end = match (time, target) {
            (Some(time), _) => now + time,
            (None, Some(_)) => Time::NEVER,
            (None, None) => now,
        };
        self.records.push(StageRecord {
            start_time: now - self.protocol_start,
            initial_energy: energy,
            ..StageRecord::default()
        });
        self.current = Some(Current {
            start: now,
            end,
            log: EnergyLog::new(now, recipe.hop_time()),
            ramp,
            target,
        });
    }

    pub fn due(&self) -> Time {
        self.current.as_ref().map_or(Time::NEVER, |current| {
            current.log.due().min(current.end).min(
                current
                    .ramp
                    .as_ref()
                    .map_or(Time::NEVER, |ramp| ramp.due(current.start)),
            )
        })
    }

    /// Does one thing that is due.
    pub fn perform(&mut self, engine: &mut Engine, recipe: &Recipe) {
        let now = self.due();
        let (Some(current), Some(record)) = (&mut self.current, self.records.last_mut()) else {
            return;
        };
        if current.log.due() <= now {
            current
                .log
                .sample(engine, &recipe.model, &mut record.energy);
        } else if let Some(ramp) = current
            .ramp
            .as_mut()
            .filter(|ramp| ramp.due(current.start) <= now)
        {
            ramp.advance(engine, recipe, &mut record.ramp);
        } else {
            self.next_stage(engine, recipe);
        }
    }

    /// How many events can pass, with only the last one able to reach the stage's energy.
    pub fn safe_events(&self, engine: &Engine) -> usize {
        let target = self.current.as_ref().and_then(|current| current.target);
        target.map_or(usize::MAX, |target| {
            ((target.distance(engine) / target.largest_change) as usize).max(1)
        })
    }

    /// Ends the stage if the event that has just happened reached its energy.
    pub fn check_energy(&mut self, engine: &mut Engine, recipe: &Recipe) {
        if self
            .current
            .as_ref()
            .and_then(|current| current.target)
            .is_some_and(|target| target.distance(engine) <= 0.0)
        {
            self.next_stage(engine, recipe);
        }
    }

    /// How long the whole protocol took, once it has ended.
    pub fn end_time(&self) -> Option<f64> {
        let last = self.records.last().filter(|_| self.current.is_none())?;
        Some(last.start_time + last.end?.0)
    }

    /// The share of the stages that is done, each counting the same.
    pub fn fraction(&self, now: Time, recipe: &Recipe) -> f64 {
        let Some(current) = &self.current else {
            return 1.0;
        };
        // A stage that waits for an energy gives no sign of when it will end.
        let has_duration = current.start < current.end && current.end < Time::NEVER;
        let within = if has_duration {
            ((now - current.start) / (current.end - current.start)).clamp(0.0, 0.999)
        } else {
            0.0
        };
        (self.records.len() as f64 - 1.0 + within) / recipe.protocol.stages.len() as f64
    }

    pub fn is_consistent(&self, recipe: &Recipe) -> bool {
        let is_sound = |ramp: &Ramp| {
            let span =
                recipe.protocol.temperatures(recipe.model.temperature)[self.records.len() - 1];
            (ramp.from, ramp.to) == span && ramp.steps == recipe.protocol.ramp_steps(span.0, span.1)
        };
        (1..=recipe.protocol.stages.len()).contains(&self.records.len())
            && self.due().is_finite()
            && self
                .current
                .as_ref()
                .and_then(|current| current.ramp.as_ref())
                .is_none_or(is_sound)
    }
}
