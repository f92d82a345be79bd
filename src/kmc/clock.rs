//! The clock: when the last hop happened, and when the next one will.

use serde::{Deserialize, Serialize};

use super::Time;
use super::draws::{BATCH, Draws, Generators, LANES, Words};
use crate::model::Stream;
use crate::stored::{Section, SectionError, SectionId, Source};

const SECTION: SectionId = SectionId::new("clock", 1);

/// How the waiting time between hops is drawn. Both give the same sequence of hops.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ClockKind {
    /// Exponentially distributed, as in the Markov chain itself.
    #[default]
    Exponential,
    /// Always the mean, 1/(total rate), as in the paper.
    Mean,
}

/// The clock as it is saved. Within a batch of events, times are plain offsets from `base`,
/// which keeps them both cheap and precise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Reading {
    kind: ClockKind,
    base: Time,
    /// The present: the last event, or the time that the engine was last advanced to.
    now: Time,
    /// When the next event is due, counted from `base`.
    next: f64,
    /// The events of this batch that have happened.
    used: usize,
}

/// Times the events, and hands each its random words.
#[derive(Clone, Debug)]
pub(super) struct Clock {
    reading: Reading,
    draws: Box<Draws>,
}

impl Clock {
    /// A clock at t = 0 with its first event drawn for `rate`.
    pub fn new(kind: ClockKind, stream: Stream, rate: f64) -> Self {
        let draws = Draws::new(Generators::new(stream), kind);
        Self {
            reading: Reading {
                kind,
                base: Time::ZERO,
                now: Time::ZERO,
                next: draws.waits[0] / rate,
                used: 1,
            },
            draws,
        }
    }

    pub fn section(&self) -> Section<'_> {
        Section::new(SECTION, (&self.reading, &self.draws.before))
    }

    pub fn restore(source: &dyn Source) -> Result<Self, SectionError> {
        let (reading, generators): (Reading, Generators) = source.read(&SECTION)?;
        let is_sound = reading.used <= BATCH
            && reading.base.is_finite()
            && reading.now.is_finite()
            && reading.next >= 0.0;
        let clock = is_sound.then(|| Self {
            draws: Draws::new(generators, reading.kind),
            reading,
        });
        clock.ok_or(SectionError::Inconsistent("clock"))
    }

    /// The generators at the start of the present batch of events, and the events since.
    pub fn generators(&self) -> ([[u64; 4]; LANES], usize) {
        (self.draws.before.states(), self.reading.used)
    }

    pub fn now(&self) -> Time {
        self.reading.now
    }

    /// Runs `event` each time one is due up to `until`, at most `most` ≥ 1 times, and returns whether
    /// `until` was reached. The event gets its random words, and returns the mean wait for the next.
    #[inline(always)]
    pub fn run(
        &mut self,
        until: Time,
        mut most: usize,
        mut event: impl FnMut(Words) -> f64,
    ) -> bool {
        let (reading, draws) = (&mut self.reading, &mut *self.draws);
        loop {
            if reading.used == BATCH {
                (reading.base, reading.next, reading.used) = (reading.base + reading.next, 0.0, 0);
                draws.renew(reading.kind);
            }
            let horizon = until - reading.base;
            let end = BATCH.min(reading.used.saturating_add(most));
            let (mut last, mut next, mut used) = (0.0, reading.next, reading.used);
            while used < end && next <= horizon {
                last = next;
                next += event(draws.choice(used)) * draws.waits[used];
                used += 1;
            }
            most -= used - reading.used;
            (reading.next, reading.used) = (next, used);
            let reached = used < end;
            if reached || most == 0 {
                reading.now = if reached { until } else { reading.base + last };
                return reached;
            }
        }
    }

    /// Stretches the rest of the pending wait when the total rate changes between events.
    /// What is left of an exponential wait is exponential, so this is exact.
    pub fn stretch_pending_wait(&mut self, old_rate: f64, new_rate: f64) {
        let Reading {
            base, now, next, ..
        } = &mut self.reading;
        *next = ((*base + *next) - *now).max(0.0) * old_rate / new_rate;
        *base = *now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};

    fn stream() -> Stream {
        StreamId(7).stream(Purpose::Dynamics)
    }

    #[test]
    fn single_steps_still_count_after_1e20_of_them() {
        let mut clock = Clock::new(ClockKind::Mean, stream(), 1.0);
        let late = Time::from(1e20);
        (clock.reading.base, clock.reading.now) = (late, late);
        for step in 0..1000 {
            let mut events = 0;
            let reached = clock.run(late + (f64::from(step) + 1.5), 10, |_| {
                events += 1;
                1.0
            });
            assert!(reached && events == 1);
        }
        assert_eq!(clock.now() - late, 1000.5);
    }
}
