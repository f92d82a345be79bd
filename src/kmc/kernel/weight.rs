//! A hop's rate as an integer weight: w = 2^(scale − slope·ΔE), rounded down.
//!
//! The engine picks `scale` so that the weights of all hops add up to between 2⁴² and 2⁵⁵.
//! Rounding then moves a hop's probability by less than 2⁻⁴², at any temperature.

use crate::model::{Rate, RateLaw};

/// Adding this rounds to a whole number, and leaves that number in the low bits.
pub(super) const ROUNDER: f64 = (1_u64 << 52) as f64;

/// 2 + 2^f on [−½, ½], fitted for the least relative error in 2^f (9.2·10⁻⁸) with f = 0 exact.
/// The 2 pins the result's exponent, so that its mantissa is 2^f in fixed point.
pub(super) const EXP2: [f64; 6] = [
    3.0,
    0.693_146_977_603,
    0.240_222_420_855,
    0.055_507_337_372,
    0.009_671_512_640,
    0.001_326_472_910,
];

/// The weight is 2^(63 − y), with y = max(`offset` + `slope`·ΔE, `floor`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::kmc) struct WeightLaw {
    pub(super) slope: f64,
    pub(super) offset: f64,
    pub(super) floor: f64,
    /// The mean wait between hops, times the total weight.
    pub wait_times_weight: f64,
    /// Tells this law from all that the engine had before it.
    pub(super) edition: u64,
}

impl WeightLaw {
    /// A weight is capped at 2^55.5: above any allowed total, and low enough that all the
    /// weights that one hop changes cannot overflow a sum.
    const LOWEST_Y: f64 = 7.5;

    /// `unit` is the energy of ΔE = 1.
    pub fn new(law: RateLaw, temperature: f64, unit: f64, scale: i32) -> Self {
        let offset = 63.0 - f64::from(scale);
        Self {
            edition: 1,
            slope: std::f64::consts::LOG2_E * law.steepness() * unit / temperature,
            offset,
            floor: match law.kind {
                Rate::Activated => Self::LOWEST_Y,
                Rate::Metropolis => Self::LOWEST_Y.max(offset),
            },
            wait_times_weight: libm::scalbn(1.0 / law.rate(0.0, temperature), scale),
        }
    }

    /// This law as the one that replaces `earlier`.
    pub fn succeeding(self, earlier: &Self) -> Self {
        Self {
            edition: earlier.edition + 1,
            ..self
        }
    }

    /// The weight of a hop. The vector kernel does the same operations in the same order.
    #[inline(always)]
    pub fn weight(&self, energy_change: i32) -> u64 {
        let y = f64::from(energy_change)
            .mul_add(self.slope, self.offset)
            .max(self.floor);
        let rounded = y + ROUNDER;
        let f = (rounded - ROUNDER) - y;
        let pair = |i: usize| f.mul_add(EXP2[i + 1], EXP2[i]);
        let power = pair(4).mul_add(f * f, pair(2)).mul_add(f * f, pair(0));
        (power.to_bits() << 12).unbounded_shr(rounded.to_bits() as u32)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_follow_the_rate_law_over_the_whole_range_of_temperatures() {
        let unit = 1.0 / f64::from(1 << 28);
        for kind in [Rate::Activated, Rate::Metropolis] {
            let law = RateLaw {
                kind,
                ..RateLaw::default()
            };
            for temperature in [0.05, 0.17, 1e6] {
                for change in (-5 << 28..=5 << 28).step_by(1_000_003) {
                    let rate = law.rate(f64::from(change) * unit, temperature);
                    let scale = 50 - (rate / law.rate(0.0, temperature)).log2() as i32;
                    let weights = WeightLaw::new(law, temperature, unit, scale);
                    let implied = weights.weight(change) as f64 / weights.wait_times_weight;
                    assert!(
                        (implied / rate - 1.0).abs() < 1e-7,
                        "{kind:?} {temperature} {change}"
                    );
                }
            }
        }
    }
}
