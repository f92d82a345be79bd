//! The random numbers of the dynamics, drawn in batches so that the work vectorises.

use std::array::from_fn;

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

use crate::model::Stream;

/// How the waiting time between hops is drawn. Both give the same sequence of hops.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, VariantArray, VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum ClockKind {
    /// Exponentially distributed, as in the Markov chain itself.
    #[default]
    Exponential,
    /// Always the mean, 1/(total rate), as in the paper.
    Mean,
}

/// Events in a batch.
pub(super) const BATCH: usize = 128;
pub(super) const LANES: usize = 32;

/// Four random numbers for each event of a batch.
type Rows = [[u64; LANES]; 4 * BATCH / LANES];

/// xoshiro256++ generators that take turns. The state of each is four integers, stored
/// as one row for each integer, so that one vector instruction steps several generators.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Generators(pub [[u64; LANES]; 4]);

impl Generators {
    pub fn new(mut stream: Stream) -> Self {
        let states: [[u64; 4]; LANES] = from_fn(|_| stream.split_off().state());
        Self(from_fn(|part| from_fn(|lane| states[lane][part])))
    }

    /// The state of each generator.
    pub fn states(&self) -> [[u64; 4]; LANES] {
        from_fn(|lane| from_fn(|part| self.0[part][lane]))
    }

    #[inline(always)]
    fn fill(&mut self, rows: &mut Rows) {
        for lane in 0..LANES {
            let [mut a, mut b, mut c, mut d] = from_fn(|part| self.0[part][lane]);
            for row in rows.iter_mut() {
                row[lane] = a.wrapping_add(d).rotate_left(23).wrapping_add(a);
                let shifted = b << 17;
                (c, d) = (c ^ a, d ^ b);
                (b, a) = (b ^ c, a ^ d);
                (c, d) = (c ^ shifted, d.rotate_left(45));
            }
            [
                self.0[0][lane],
                self.0[1][lane],
                self.0[2][lane],
                self.0[3][lane],
            ] = [a, b, c, d];
        }
    }
}

/// The random numbers with which an event makes its choices.
#[derive(Clone, Copy)]
pub(super) struct EventVariates {
    pub own: [u64; 3],
    /// The first number of the next event, unless the batch ends here. It is used only to guess
    /// which memory that event will need.
    pub next: u64,
}

/// What a batch of events needs.
#[derive(Clone, Debug)]
pub(super) struct Variates {
    /// [`BATCH`] numbers for each of an event's three choices, and as many for the waits.
    numbers: Rows,
    /// The wait after each event, with a mean of 1.
    pub waits: [f64; BATCH],
    /// The generators before and after this batch.
    pub before: Generators,
    after: Generators,
}

impl Variates {
    pub fn new(generators: Generators, kind: ClockKind) -> Box<Self> {
        let mut variates = Box::new(Self {
            numbers: [[0; LANES]; _],
            waits: [1.0; BATCH],
            before: generators,
            after: generators,
        });
        variates.renew(kind);
        variates
    }

    #[inline(always)]
    pub fn choice(&self, event: usize) -> EventVariates {
        let numbers = self.numbers.as_flattened();
        EventVariates {
            own: [
                numbers[event],
                numbers[BATCH + event],
                numbers[2 * BATCH + event],
            ],
            next: numbers[event + 1],
        }
    }

    /// Draws the next batch. Both clocks use up the same numbers, so they make the same choices.
    #[inline(always)]
    pub fn renew(&mut self, kind: ClockKind) {
        self.before = self.after;
        self.after.fill(&mut self.numbers);
        if kind == ClockKind::Exponential {
            self.waits
                .iter_mut()
                .zip(&self.numbers.as_flattened()[3 * BATCH..])
                .for_each(|(wait, &bits)| *wait = exponential(bits));
        }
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
        .fold(2.0 / 13.0, |sum, odd| (s * s).mul_add(sum, 2.0 / odd));
    minus_n.mul_add(std::f64::consts::LN_2, -s * series)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};

    #[test]
    fn each_lane_is_the_xoshiro_of_the_crate() {
        let mut stream = StreamId(7).stream(Purpose::Dynamics);
        let mut generators = Generators::new(stream.clone());
        let mut rows: [Rows; 2] = [[[0; LANES]; _]; 2];
        rows.iter_mut().for_each(|rows| generators.fill(rows));
        for lane in 0..LANES {
            let mut expected = stream.split_off();
            assert!(
                rows.as_flattened()
                    .iter()
                    .all(|row| row[lane] == expected.bits())
            );
        }
    }

    #[test]
    fn waits_are_minus_the_logarithm_of_a_uniform_number() {
        let mut stream = StreamId(7).stream(Purpose::Dynamics);
        let spread = (0..10_000).map(|i| stream.bits() >> (i % 60));
        for bits in spread.chain([0, u64::MAX]) {
            let u = ((bits >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
            assert!((exponential(bits) + u.ln()).abs() < 1e-12, "{bits}");
            assert!(exponential(bits) > 0.0);
        }
    }
}
