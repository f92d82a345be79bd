//! The rates of a few voids, from the kernel's energy changes.

use std::array::from_fn;

use super::MOST_VOIDS;
use crate::engine::InstructionSet;
use crate::engine::kernel::{Backend, Kernel, KernelParams, KernelTask, WeightLaw};
use crate::engine::layout::Layout;
use crate::model::{Bonds, Direction, Rate, RateLaw};

/// Adding this rounds to a whole number, and leaves that number in the low bits.
pub(super) const ROUNDER: f64 = (3_u64 << 51) as f64;

/// The moves of a group's voids, by void and direction.
#[derive(Clone, Copy)]
pub(super) struct GroupRates<const Z: usize> {
    /// In multiples of the rate at ΔE = 0.
    pub rates: [[f64; Z]; MOST_VOIDS],
    /// ΔE means nothing where the rate is zero.
    pub energy_changes: [[i32; Z]; MOST_VOIDS],
}

impl<const Z: usize> GroupRates<Z> {
    pub const NONE: Self = Self {
        rates: [[0.0; Z]; _],
        energy_changes: [[0; Z]; _],
    };

    pub fn of_first(&self, voids: usize) -> &[f64] {
        self.rates[..voids].as_flattened()
    }
}

/// All that rates depend on, besides the labels.
pub(super) struct RateSource<const Z: usize, const SWAPS: bool = false> {
    pub bonds: Bonds,
    pub params: KernelParams,
    backend: Backend<Z, SWAPS>,
    law: RateLaw,
    scaled: ScaledLaw,
    /// The mean wait for a hop with ΔE = 0.
    pub time_unit: f64,
}

/// A rate is 2^(`slope`·max(ΔE, `lowest_change`)).
struct ScaledLaw {
    slope: f64,
    lowest_change: i32,
    /// The kernel needs one. Its weights are not used, since they share one scale.
    weights: WeightLaw,
}

impl ScaledLaw {
    fn new(law: RateLaw, temperature: f64, unit: f64) -> Self {
        Self {
            slope: -std::f64::consts::LOG2_E * law.steepness() * unit / temperature,
            lowest_change: match law.kind {
                Rate::Activated => i32::MIN,
                Rate::Metropolis => 0,
            },
            weights: WeightLaw::new(law, temperature, unit, 0),
        }
    }
}

impl<const Z: usize, const SWAPS: bool> RateSource<Z, SWAPS> {
    pub fn new(
        bonds: Bonds,
        params: KernelParams,
        layout: &Layout<Z>,
        law: RateLaw,
        temperature: f64,
    ) -> Self {
        Self {
            backend: Backend::new(InstructionSet::fastest(), &bonds, &params, layout),
            scaled: ScaledLaw::new(law, temperature, params.quantiles.unit()),
            time_unit: law.rate(0.0, temperature).recip(),
            bonds,
            params,
            law,
        }
    }

    pub fn set_temperature(&mut self, temperature: f64) {
        self.scaled = ScaledLaw::new(self.law, temperature, self.params.quantiles.unit());
        self.time_unit = self.law.rate(0.0, temperature).recip();
    }

    pub fn use_instructions(
        &mut self,
        wanted: InstructionSet,
        layout: &Layout<Z>,
    ) -> InstructionSet {
        if wanted != self.backend.instructions() {
            self.backend = Backend::new(wanted, &self.bonds, &self.params, layout);
        }
        self.backend.instructions()
    }

    /// Finds the rates of the voids in `cells`.
    #[inline]
    pub fn compute(
        &mut self,
        layout: &Layout<Z>,
        labels: &[u32],
        cells: &[u32],
        into: &mut GroupRates<Z>,
    ) {
        let task = Compute {
            law: &self.scaled,
            mobile: self.params.mobile,
            layout,
            labels,
            cells,
            into,
        };
        self.backend.run(&mut self.bonds, &self.params, task);
    }
}

struct Compute<'a, const Z: usize> {
    law: &'a ScaledLaw,
    mobile: u32,
    layout: &'a Layout<Z>,
    labels: &'a [u32],
    cells: &'a [u32],
    into: &'a mut GroupRates<Z>,
}

impl<const Z: usize> KernelTask<Z> for Compute<'_, Z> {
    type Output = ();

    /// Two short loops let the processor overlap the work for several voids.
    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) {
        let GroupRates {
            rates,
            energy_changes,
        } = self.into;
        let voids = self
            .cells
            .iter()
            .zip(energy_changes.iter_mut().zip(&mut *rates));
        for (&cell, (changes, rates)) in voids {
            let around = self.layout.around(cell);
            let moves = kernel.moves(self.labels, around);
            *changes = kernel.weigh(&self.law.weights, &moves).energy_changes;
            // A swap with a lower label is that particle's move.
            let least = match kernel.swapping() {
                0 => 0,
                swapping => Some(self.labels[cell as usize])
                    .filter(|&own| own < swapping)
                    .map_or(0, |own| own + 1),
            };
            for (direction, rate) in (0..).map(Direction).zip(rates) {
                let mover = self.labels[around.neighbour(direction) as usize];
                *rate = f64::from_bits(
                    u64::from((mover < self.mobile) & (mover >= least)).wrapping_neg(),
                );
            }
        }
        // By now the bits of each rate are all set if the move is possible.
        let (slope, lowest_change) = (self.law.slope, self.law.lowest_change);
        for (changes, rates) in energy_changes.iter().zip(rates).take(self.cells.len()) {
            let mut powers = [0.0; Z];
            for direction in 0..Z {
                powers[direction] = exp2(f64::from(changes[direction].max(lowest_change)) * slope);
            }
            *rates = from_fn(|direction| {
                f64::from_bits(powers[direction].to_bits() & rates[direction].to_bits())
            });
        }
    }
}

/// 2^x for |x| < 1000, to 10⁻⁸. It uses only sums and products, so all machines agree on every bit.
#[inline(always)]
fn exp2(x: f64) -> f64 {
    let rounded = x + ROUNDER;
    let y = (x - (rounded - ROUNDER)) * std::f64::consts::LN_2;
    let square = y * y;
    let low = (1.0 + y) + square * (1.0 / 2.0 + y * (1.0 / 6.0));
    let high = (1.0 / 24.0 + y * (1.0 / 120.0)) + square * (1.0 / 720.0 + y * (1.0 / 5040.0));
    let series = low + (square * square) * high;
    f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52))
}

#[cfg(test)]
mod tests {
    #[test]
    fn powers_of_two_are_right_over_the_range_of_rates() {
        for x in (-100_000..=100_000).map(|step| f64::from(step) * 0.007_31) {
            assert!((super::exp2(x) / x.exp2() - 1.0).abs() < 1e-8, "{x}");
        }
    }
}
