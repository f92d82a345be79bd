//! Takes an engine through a protocol, and tells the measurements where it stands.

use serde::{Deserialize, Serialize};

use super::Recipe;
use super::threshold::Threshold;
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::{Engine, Hop, Time};
use crate::model::StreamId;
use crate::sampling::stored::StoredTimer;
use crate::sampling::{GridTimer, Observer, Occasion, State};

/// Sets these branches of a replica's noise apart from all others.
const FIELD_CHANGE: u64 = u64::from_be_bytes(*b"field\0\0\0");

pub(super) struct ProtocolDriver {
    /// The replica's own. A change of the field branches off from it.
    noise: StreamId,
    protocol_start: Time,
    stages_begun: usize,
    /// `None` once the last stage has ended.
    current: Option<Current>,
    /// How long the whole protocol took, once it has ended.
    pub duration: Option<f64>,
}

/// The stage that is running.
struct Current {
    start: Time,
    end: Time,
    timer: GridTimer,
    ramp: Option<Ramp>,
    threshold: Option<Threshold>,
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

    fn advance(
        &mut self,
        bins: usize,
        engine: &mut Engine,
        recipe: &Recipe,
        observer: &mut impl Observer,
    ) {
        if self.half_steps.is_multiple_of(2) {
            engine.set_temperature(self.temperature());
        } else {
            let occasion = Occasion::RampStep {
                step: self.half_steps / 2,
                steps_per_bin: self.steps / bins as u64,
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
        (now, noise): (Time, StreamId),
        observer: &mut impl Observer,
    ) -> Self {
        let mut driver = Self {
            noise,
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
        let Some(stage) = recipe.protocol.stages.get(number) else {
            return;
        };
        let (from, to) = recipe.protocol.temperatures(recipe.model.temperature)[number];
        observer.state(Occasion::StageStart(now - self.protocol_start), &mut state);
        // The old field may be too strong for the new temperature, or the other way round.
        let field = stage.field.unwrap_or(engine.field());
        let noise = self.noise.branch_by([FIELD_CHANGE, number as u64]);
        if field.abs() < engine.field().abs() {
            engine.set_field(field, noise);
        }
        engine.set_temperature(from);
        engine.set_field(field, noise);
        let time = stage.duration((from, to));
        let ramp = stage.ramp_to.and(time).map(|duration| Ramp {
            from,
            to,
            duration,
            steps: recipe.protocol.ramp_steps(stage, (from, to)),
            half_steps: 0,
        });
        let threshold = Threshold::of(stage, recipe, engine);
        let end = match (time, &threshold) {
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
            threshold,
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
            let bins = recipe
                .protocol
                .bins_of(&recipe.protocol.stages[self.stages_begun - 1]);
            ramp.advance(bins, engine, recipe, observer);
        } else {
            self.next_stage(engine, recipe, observer);
        }
    }

    fn threshold(&mut self) -> Option<&mut Threshold> {
        self.current.as_mut()?.threshold.as_mut()
    }

    /// How many events can pass, with only the last one able to reach the stage's energy.
    pub fn safe_events(&mut self, engine: &Engine) -> usize {
        self.threshold()
            .map_or(usize::MAX, |threshold| threshold.safe_events(engine))
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        if let Some(threshold) = self.threshold() {
            threshold.follow(hops);
        }
    }

    /// Ends the stage if the event that has just happened reached its energy.
    pub fn check_energy(
        &mut self,
        engine: &mut Engine,
        recipe: &Recipe,
        observer: &mut impl Observer,
    ) {
        if self
            .threshold()
            .is_some_and(|threshold| threshold.is_reached(engine))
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
            let mut stages = recipe.protocol.planned(recipe.model.temperature);
            stages
                .nth(self.stages_begun - 1)
                .is_some_and(|(stage, interval)| {
                    (ramp.from, ramp.to) == interval
                        && ramp.steps == recipe.protocol.ramp_steps(stage, interval)
                })
        };
        self.due().is_finite()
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

/// The ramp and the threshold are their fields in order.
#[derive(Serialize, Deserialize)]
struct StoredStage {
    start: Time,
    end: Time,
    timer: StoredTimer,
    ramp: Option<(f64, f64, f64, u64, u64)>,
    threshold: Option<(f64, f64, f64)>,
}

impl ProtocolDriver {
    pub fn section(&self) -> Section<'_> {
        let stage = |current: &Current| StoredStage {
            start: current.start,
            end: current.end,
            timer: (&current.timer).into(),
            ramp: (current.ramp).map(|r| (r.from, r.to, r.duration, r.steps, r.half_steps)),
            threshold: current.threshold.as_ref().map(Threshold::stored),
        };
        let stored = StoredDriver {
            protocol_start: self.protocol_start,
            stages_begun: self.stages_begun,
            current: self.current.as_ref().map(stage),
            duration: self.duration,
        };
        Section::new(SECTION, stored)
    }

    pub fn restore(
        recipe: &Recipe,
        noise: StreamId,
        source: &dyn SectionSource,
    ) -> Result<Self, SectionError> {
        let stored: StoredDriver = source.read(&SECTION)?;
        let planned = (stored.stages_begun.checked_sub(1))
            .and_then(|number| recipe.protocol.stages.get(number))
            .ok_or(SectionError::Inconsistent("protocol"))?;
        let stage = |StoredStage {
                         start,
                         end,
                         timer,
                         ramp,
                         threshold,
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
            threshold: threshold.map(|threshold| Threshold::restore(planned, threshold)),
        };
        let driver = Self {
            noise,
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
