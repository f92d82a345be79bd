//! A hop's rate as an integer weight: w = 2^(scale − slope·ΔE), rounded down.
//!
//! The engine picks `scale` so that the weights of all hops add up to between 2⁴² and 2⁵⁵.
//! Rounding then moves a hop's probability by less than 2⁻⁴², at any temperature. In a film both
//! figures are 2³⁶ in place of 2⁴².

use crate::engine::kernel::COARSE_UNIT;
use crate::model::{Rate, RateLaw};

/// Adding this rounds to a whole number, and leaves that number in the low bits.
pub(super) const ROUNDER: f64 = (3_u64 << 51) as f64;

/// This caps a weight near 2⁵⁶: above any allowed total, and far from overflowing a sum.
pub(super) const LEAST_SHIFT: f64 = 7.0;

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

/// The weight is 2^(`scale` − `slope`·max(ΔE, `lowest_change`)).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::engine) struct WeightLaw {
    pub(super) slope: f64,
    /// 63 − scale + [`ROUNDER`].
    pub(super) offset: f64,
    pub(super) lowest_change: i32,
    /// The mean wait between events, times the total coarse weight.
    pub wait_times_total: f64,
    /// The high half counts the changes of law, so that cached weights of an earlier law do not
    /// match. The low half is zero.
    pub(super) generation: u64,
}

impl WeightLaw {
    /// `unit` is the energy of ΔE = 1.
    pub fn new(law: RateLaw, temperature: f64, unit: f64, scale: i32) -> Self {
        Self {
            generation: 0,
            slope: std::f64::consts::LOG2_E * law.steepness() * unit / temperature,
            offset: ROUNDER + 63.0 - f64::from(scale),
            lowest_change: match law.kind {
                Rate::Activated => i32::MIN,
                Rate::Metropolis => 0,
            },
            wait_times_total: libm::scalbn(1.0 / law.rate(0.0, temperature), scale)
                / COARSE_UNIT as f64,
        }
    }

    /// This law as the one that replaces `earlier`.
    pub fn succeeding(self, earlier: &Self) -> Self {
        Self {
            generation: earlier.generation.wrapping_add(1 << 32),
            ..self
        }
    }

    /// This law with all weights 2^`power` times as large.
    pub(super) fn scaled(self, power: i32) -> Self {
        Self {
            offset: self.offset - f64::from(power),
            wait_times_total: libm::scalbn(self.wait_times_total, power),
            ..self
        }
    }

    /// The weight of a hop. The vector kernel does the same operations in the same order.
    #[inline(always)]
    pub fn weight(&self, energy_change: i32) -> u64 {
        let x = f64::from(energy_change.max(self.lowest_change));
        let rounded = x.mul_add(self.slope, self.offset);
        let f = (-x).mul_add(self.slope, rounded - self.offset);
        let pair = |i: usize| f.mul_add(EXP2[i + 1], EXP2[i]);
        let power = pair(4).mul_add(f * f, pair(2)).mul_add(f * f, pair(0));
        (power.to_bits() << 12).unbounded_shr(rounded.max(ROUNDER + LEAST_SHIFT).to_bits() as u32)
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
                    let implied = weights.weight(change) as f64
                        / COARSE_UNIT as f64
                        / weights.wait_times_total;
                    assert!(
                        (implied / rate - 1.0).abs() < 1e-7,
                        "{kind:?} {temperature} {change}"
                    );
                }
            }
        }
    }
}
