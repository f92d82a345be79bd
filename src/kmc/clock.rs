//! The clock: when the last hop happened, and when the next one will.

use serde::{Deserialize, Serialize};

use super::Time;
use crate::model::Stream;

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

/// Waits are drawn this many at a time, so that their logarithms vectorise.
const BATCH: usize = 128;

/// Within a batch, times are plain offsets from `base`, which keeps them both cheap and precise.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Clock {
    kind: ClockKind,
    pub stream: Stream,
    base: Time,
    /// The present: the last event, or the time that the engine was last advanced to.
    pub now: Time,
    /// When the next event is due, counted from `base`.
    next: f64,
    /// Waiting times of mean 1. The first `used` are spent.
    waits: Vec<f64>,
    used: usize,
}

impl Clock {
    /// A clock at t = 0 with its first event drawn for `rate`.
    pub fn new(kind: ClockKind, stream: Stream, rate: f64) -> Self {
        let mut clock = Self {
            kind,
            stream,
            base: Time::ZERO,
            now: Time::ZERO,
            next: 0.0,
            waits: vec![1.0; BATCH],
            used: BATCH,
        };
        clock.refill();
        (clock.next, clock.used) = (clock.waits[0] / rate, 1);
        clock
    }

    /// Begins a new batch if this one is spent.
    #[inline(always)]
    fn refill(&mut self) {
        if self.used == BATCH {
            self.base = self.base + self.next;
            self.next = 0.0;
            self.used = 0;
            if self.kind == ClockKind::Exponential {
                let mut stream = self.stream.clone();
                let bits: [u64; BATCH] = std::array::from_fn(|_| stream.bits());
                self.stream = stream;
                self.waits
                    .iter_mut()
                    .zip(bits)
                    .for_each(|(wait, bits)| *wait = exponential(bits));
            }
        }
    }

    /// Runs `event` each time one is due up to `until`, at most `most` ≥ 1 times, and returns whether
    /// `until` was reached. The event returns the mean wait for the next one.
    #[inline(always)]
    pub fn run(&mut self, until: Time, mut most: usize, mut event: impl FnMut() -> f64) -> bool {
        loop {
            self.refill();
            let horizon = until - self.base;
            let waits = &self.waits[self.used..][..most.min(BATCH - self.used)];
            let (mut last, mut next, mut count) = (0.0, self.next, 0);
            while count < waits.len() && next <= horizon {
                last = next;
                next += waits[count] * event();
                count += 1;
            }
            let reached = count < waits.len();
            (self.next, self.used, most) = (next, self.used + count, most - count);
            if reached || most == 0 {
                self.now = if reached { until } else { self.base + last };
                return reached;
            }
        }
    }

    /// Stretches the rest of the pending wait when the total rate changes between events.
    /// What is left of an exponential wait is exponential, so this is exact.
    pub fn stretch_pending_wait(&mut self, old_rate: f64, new_rate: f64) {
        self.next = ((self.base + self.next) - self.now).max(0.0) * old_rate / new_rate;
        self.base = self.now;
    }

    pub fn is_consistent(&self) -> bool {
        self.waits.len() == BATCH
            && self.used <= BATCH
            && self.base.is_finite()
            && self.now.is_finite()
            && self.next >= 0.0
            && self.waits.iter().all(|wait| (0.0..40.0).contains(wait))
    }
}

/// −ln u for a u in (0, 1) made of `bits`, to 10⁻¹². It uses only arithmetic that IEEE 754
/// fixes to the last bit, so every machine gets the same times.
#[inline(always)]
fn exponential(bits: u64) -> f64 {
    const ONE: u64 = 1.0_f64.to_bits();
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1_u64 << 52) as f64;
    let u = f64::from_bits(ONE | (bits >> 12)) - (1.0 - f64::EPSILON / 2.0);
    // u = m·2ⁿ with m in [√½, √2), and ln m = 2 artanh s.
    let biased_exponent = (u.to_bits() + (ONE - ROOT_HALF)) >> 52;
    let m = f64::from_bits((u.to_bits() + ONE).wrapping_sub(biased_exponent << 52));
    let minus_n = (TWO_TO_52 + 1023.0) - f64::from_bits(TWO_TO_52.to_bits() | biased_exponent);
    let s = (m - 1.0) / (m + 1.0);
    let series = [11.0, 9.0, 7.0, 5.0, 3.0, 1.0]
        .iter()
        .fold(2.0 / 13.0, |sum, odd| sum * (s * s) + 2.0 / odd);
    minus_n * std::f64::consts::LN_2 - s * series
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};

    fn stream() -> Stream {
        StreamId(7).stream(Purpose::Clock)
    }

    #[test]
    fn waits_are_minus_the_logarithm_of_a_uniform_number() {
        let mut stream = stream();
        let spread = (0..10_000).map(|i| stream.bits() >> (i % 60));
        for bits in spread.chain([0, u64::MAX]) {
            let u = ((bits >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
            assert!((exponential(bits) + u.ln()).abs() < 1e-12, "{bits}");
            assert!(exponential(bits) > 0.0);
        }
    }

    #[test]
    fn single_steps_still_count_after_1e20_of_them() {
        let mut clock = Clock::new(ClockKind::Mean, stream(), 1.0);
        let late = Time::from(1e20);
        (clock.base, clock.now) = (late, late);
        for step in 0..1000 {
            let mut events = 0;
            let reached = clock.run(late + (f64::from(step) + 1.5), 10, || {
                events += 1;
                1.0
            });
            assert!(reached && events == 1);
        }
        assert_eq!(clock.now - late, 1000.5);
    }
}
