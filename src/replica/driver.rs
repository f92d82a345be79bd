//! Takes an engine through a protocol, and tells the measurements where it stands.

use serde::{Deserialize, Serialize};

use super::{Recipe, Stage};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::{Engine, Time};
use crate::sampling::stored::StoredTimer;
use crate::sampling::{GridTimer, Observer, Occasion, RAMP_BINS, State};

pub(super) struct ProtocolDriver {
    protocol_start: Time,
    stages_begun: usize,
    /// `None` once the last stage has ended.
    current: Option<Current>,
    /// How long the whole protocol took, once it has ended.
    pub duration: Option<f64>,
}

/// The stage that is running.
#[derive(Clone, Copy)]
struct Current {
    start: Time,
    end: Time,
    timer: GridTimer,
    ramp: Option<Ramp>,
    target: Option<Target>,
}

/// A staircase. The temperature changes between steps, and the energy is read in their middles,
/// where it is right to second order whether the system relaxes within a step or not.
#[derive(Clone, Copy)]
struct Ramp {
    from: f64,
    to: f64,
    duration: f64,
    steps: u64,
    /// The half step that is due next.
    half_steps: u64,
}

/// The total energy that ends a stage.
#[derive(Clone, Copy)]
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

    fn advance(&mut self, engine: &mut Engine, recipe: &Recipe, observer: &mut impl Observer) {
        if self.half_steps.is_multiple_of(2) {
            engine.set_temperature(self.temperature());
        } else {
            let occasion = Occasion::RampStep {
                step: self.half_steps / 2,
                steps_per_bin: self.steps / RAMP_BINS as u64,
            };
            observer.state(occasion, &mut State::new(engine, recipe));
        }
        self.half_steps += 1;
    }
}

impl ProtocolDriver {
    pub fn begin(
        engine: &mut Engine,
        recipe: &Recipe,
        now: Time,
        observer: &mut impl Observer,
    ) -> Self {
        let mut driver = Self {
            stages_begun: 0,
            duration: None,
            protocol_start: now,
            current: None,
        };
        driver.next_stage(engine, recipe, observer);
        driver
    }

    /// Ends the stage that is running, and begins the next one.
    fn next_stage(&mut self, engine: &mut Engine, recipe: &Recipe, observer: &mut impl Observer) {
        let (now, number) = (engine.now(), self.stages_begun);
        let mut state = State::new(engine, recipe);
        if let Some(Current { start, .. }) = self.current.take() {
            observer.state(Occasion::StageEnd(now - start), &mut state);
            if number == recipe.protocol.stages.len() {
                self.duration = Some((start - self.protocol_start) + (now - start));
            }
        }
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
        observer.state(Occasion::StageStart(now - self.protocol_start), &mut state);
        let energy = state.energy_per_particle();
        engine.set_temperature(from);
        let ramp = ramp_to.and(time).map(|duration| Ramp {
            from,
            to,
            duration,
            steps: recipe.protocol.ramp_steps(from, to),
            half_steps: 0,
        });
        let target = until_energy.map(|per_particle| Target {
            energy: per_particle * f64::from(recipe.model.particles()),
            side: (per_particle - energy).signum(),
            largest_change: recipe.model.largest_energy_change() * (1.0 + 1e-6),
        });
        let end = match (time, target) {
            (Some(time), _) => now + time,
            // The energy of a jammed lattice never changes, so it has nothing to wait for.
            (None, Some(_)) if !engine.lattice().is_jammed() => Time::NEVER,
            (None, _) => now,
        };
        self.stages_begun += 1;
        self.current = Some(Current {
            start: now,
            end,
            timer: GridTimer::new(now, recipe.hop_time()),
            ramp,
            target,
        });
    }

    pub fn due(&self) -> Time {
        self.current.as_ref().map_or(Time::NEVER, |current| {
            current.timer.due().min(current.end).min(
                current
                    .ramp
                    .as_ref()
                    .map_or(Time::NEVER, |ramp| ramp.due(current.start)),
            )
        })
    }

    /// Does one thing that is due.
    pub fn perform(&mut self, engine: &mut Engine, recipe: &Recipe, observer: &mut impl Observer) {
        let now = self.due();
        let Some(current) = &mut self.current else {
            return;
        };
        if current.timer.due() <= now {
            observer.state(
                Occasion::StageTime(current.timer.step()),
                &mut State::new(engine, recipe),
            );
        } else if let Some(ramp) = current
            .ramp
            .as_mut()
            .filter(|ramp| ramp.due(current.start) <= now)
        {
            ramp.advance(engine, recipe, observer);
        } else {
            self.next_stage(engine, recipe, observer);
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
    pub fn check_energy(
        &mut self,
        engine: &mut Engine,
        recipe: &Recipe,
        observer: &mut impl Observer,
    ) {
        if self
            .current
            .as_ref()
            .and_then(|current| current.target)
            .is_some_and(|target| target.distance(engine) <= 0.0)
        {
            self.next_stage(engine, recipe, observer);
        }
    }

    /// The fraction of the stages that is done, each counting the same.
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
        (self.stages_begun as f64 - 1.0 + within) / recipe.protocol.stages.len() as f64
    }

    fn is_consistent(&self, recipe: &Recipe) -> bool {
        let is_sound = |ramp: &Ramp| {
            let interval =
                recipe.protocol.temperatures(recipe.model.temperature)[self.stages_begun - 1];
            (ramp.from, ramp.to) == interval
                && ramp.steps == recipe.protocol.ramp_steps(interval.0, interval.1)
        };
        (1..=recipe.protocol.stages.len()).contains(&self.stages_begun)
            && self.due().is_finite()
            && self.current.is_some() != self.duration.is_some()
            && self
                .current
                .as_ref()
                .and_then(|current| current.ramp.as_ref())
                .is_none_or(is_sound)
    }
}

const SECTION: SectionId = SectionId::new("protocol", 1);

#[derive(Serialize, Deserialize)]
struct StoredDriver {
    protocol_start: Time,
    stages_begun: usize,
    current: Option<StoredStage>,
    duration: Option<f64>,
}

/// The ramp and the target are their fields in order.
#[derive(Serialize, Deserialize)]
struct StoredStage {
    start: Time,
    end: Time,
    timer: StoredTimer,
    ramp: Option<(f64, f64, f64, u64, u64)>,
    target: Option<(f64, f64, f64)>,
}

impl ProtocolDriver {
    pub fn section(&self) -> Section<'_> {
        let stage = |Current {
                         start,
                         end,
                         timer,
                         ramp,
                         target,
                     }| StoredStage {
            start,
            end,
            timer: (&timer).into(),
            ramp: ramp.map(|r| (r.from, r.to, r.duration, r.steps, r.half_steps)),
            target: target.map(|t| (t.energy, t.side, t.largest_change)),
        };
        let stored = StoredDriver {
            protocol_start: self.protocol_start,
            stages_begun: self.stages_begun,
            current: self.current.map(stage),
            duration: self.duration,
        };
        Section::new(SECTION, stored)
    }

    pub fn restore(recipe: &Recipe, source: &dyn SectionSource) -> Result<Self, SectionError> {
        let stage = |StoredStage {
                         start,
                         end,
                         timer,
                         ramp,
                         target,
                     }| Current {
            start,
            end,
            timer: timer.into(),
            ramp: ramp.map(|(from, to, duration, steps, half_steps)| Ramp {
                from,
                to,
                duration,
                steps,
                half_steps,
            }),
            target: target.map(|(energy, side, largest_change)| Target {
                energy,
                side,
                largest_change,
            }),
        };
        let stored: StoredDriver = source.read(&SECTION)?;
        let driver = Self {
            protocol_start: stored.protocol_start,
            stages_begun: stored.stages_begun,
            current: stored.current.map(stage),
            duration: stored.duration,
        };
        let is_consistent = driver.is_consistent(recipe);
        is_consistent
            .then_some(driver)
            .ok_or(SectionError::Inconsistent("protocol"))
    }
}
