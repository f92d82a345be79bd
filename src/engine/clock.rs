//! The clock: when the last hop happened, and when the next one will.

use serde::{Deserialize, Serialize};

use super::Time;
use super::variates::{BATCH, ClockKind, EventVariates, Generators, LANES, Variates};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::model::Stream;

const SECTION: SectionId = SectionId::new("clock", 1);

/// Where the clock stands. Within a batch of events, times are plain offsets from `base`,
/// which keeps them both cheap and precise.
#[derive(Clone, Debug)]
struct ClockState {
    kind: ClockKind,
    base: Time,
    /// The present: the last event, or the time that the engine was last advanced to.
    now: Time,
    /// When the next event is due, counted from `base`.
    next: f64,
    /// The events of this batch that have happened.
    used: usize,
}

/// The section `clock`. Its encoding goes by position, so this type never changes.
#[derive(Serialize, Deserialize)]
struct ClockV1 {
    kind: ClockKindV1,
    base: [f64; 2],
    now: [f64; 2],
    next: f64,
    used: usize,
    /// As they were at the start of the batch.
    generators: [[u64; 32]; 4],
}

#[derive(Serialize, Deserialize)]
enum ClockKindV1 {
    Exponential,
    Mean,
}

/// Times the events, and hands each its random numbers.
#[derive(Clone, Debug)]
pub(super) struct Clock {
    state: ClockState,
    variates: Box<Variates>,
}

impl Clock {
    /// A clock at t = 0 with its first event drawn for `rate`.
    pub fn new(kind: ClockKind, stream: Stream, rate: f64) -> Self {
        let variates = Variates::new(Generators::new(stream), kind);
        Self {
            state: ClockState {
                kind,
                base: Time::ZERO,
                now: Time::ZERO,
                next: variates.waits[0] / rate,
                used: 1,
            },
            variates,
        }
    }

    /// This new clock, with its zero moved to `time`.
    pub fn starting_at(mut self, time: Time) -> Self {
        (self.state.base, self.state.now) = (time, time);
        self
    }

    pub fn kind(&self) -> ClockKind {
        self.state.kind
    }

    pub fn section(&self) -> Section<'_> {
        let stored = ClockV1 {
            kind: match self.state.kind {
                ClockKind::Exponential => ClockKindV1::Exponential,
                ClockKind::Mean => ClockKindV1::Mean,
            },
            base: self.state.base.terms(),
            now: self.state.now.terms(),
            next: self.state.next,
            used: self.state.used,
            generators: self.variates.before.0,
        };
        Section::new(SECTION, stored)
    }

    pub fn restore(source: &dyn SectionSource) -> Result<Self, SectionError> {
        let stored: ClockV1 = source.read(&SECTION)?;
        let state = ClockState {
            kind: match stored.kind {
                ClockKindV1::Exponential => ClockKind::Exponential,
                ClockKindV1::Mean => ClockKind::Mean,
            },
            base: Time::from_terms(stored.base),
            now: Time::from_terms(stored.now),
            next: stored.next,
            used: stored.used,
        };
        let is_sound = state.used <= BATCH
            && state.base.is_finite()
            && state.now.is_finite()
            && state.next >= 0.0;
        let clock = is_sound.then(|| Self {
            variates: Variates::new(Generators(stored.generators), state.kind),
            state,
        });
        clock.ok_or(SectionError::Inconsistent("clock"))
    }

    /// The generators at the start of the present batch of events, and the events since.
    pub fn generators(&self) -> ([[u64; 4]; LANES], usize) {
        (self.variates.before.states(), self.state.used)
    }

    pub fn now(&self) -> Time {
        self.state.now
    }

    /// Runs `event` each time one is due up to `until`, at most `most` ≥ 1 times, and returns whether
    /// `until` was reached. The event gets its random numbers, and returns the mean wait for the next.
    #[inline(always)]
    pub fn run(
        &mut self,
        until: Time,
        mut most: usize,
        mut event: impl FnMut(EventVariates) -> f64,
    ) -> bool {
        let (state, variates) = (&mut self.state, &mut *self.variates);
        loop {
            if state.used == BATCH {
                (state.base, state.next, state.used) = (state.base + state.next, 0.0, 0);
                variates.renew(state.kind);
            }
            let horizon = until - state.base;
            let end = BATCH.min(state.used.saturating_add(most));
            let (mut last, mut next, mut used) = (0.0, state.next, state.used);
            while used < end && next <= horizon {
                last = next;
                next += event(variates.choice(used)) * variates.waits[used];
                used += 1;
            }
            most -= used - state.used;
            (state.next, state.used) = (next, used);
            let reached = used < end;
            if reached || most == 0 {
                state.now = if reached { until } else { state.base + last };
                return reached;
            }
        }
    }

    /// Stretches the rest of the pending wait when the total rate changes between events.
    /// What is left of an exponential wait is exponential, so this is exact.
    pub fn stretch_pending_wait(&mut self, old_rate: f64, new_rate: f64) {
        let ClockState {
            base, now, next, ..
        } = &mut self.state;
        *next = ((*base + *next) - *now).max(0.0) * old_rate / new_rate;
        *base = *now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Encoded;
    use crate::model::{Purpose, StreamId};

    fn stream() -> Stream {
        StreamId(7).stream(Purpose::Dynamics)
    }

    #[test]
    fn the_bytes_of_the_section_are_pinned() {
        for (tag, kind) in [(0, ClockKind::Exponential), (1, ClockKind::Mean)] {
            let generators = Generators(std::array::from_fn(|row| {
                std::array::from_fn(|lane| (row * LANES + lane) as u64)
            }));
            let clock = Clock {
                state: ClockState {
                    kind,
                    base: Time::from(1.0) + 1e-20,
                    now: Time::from(2.0) + 2e-20,
                    next: 3.0,
                    used: 9,
                },
                variates: Variates::new(generators, kind),
            };
            let mut expected = vec![tag];
            expected.extend(
                [1.0, 1e-20, 2.0, 2e-20, 3.0]
                    .map(f64::to_le_bytes)
                    .as_flattened(),
            );
            expected.extend([9].into_iter().chain(0..128));
            let restored = Clock::restore(&Encoded::of([clock.section()]).unwrap()).unwrap();
            for clock in [clock, restored] {
                let mut bytes = Vec::new();
                clock.section().write(&mut bytes).unwrap();
                assert_eq!(bytes, expected);
            }
        }
    }

    #[test]
    fn single_steps_still_count_after_1e20_of_them() {
        let mut clock = Clock::new(ClockKind::Mean, stream(), 1.0);
        let late = Time::from(1e20);
        (clock.state.base, clock.state.now) = (late, late);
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
