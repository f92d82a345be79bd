//! The rates of single defects as real numbers, for an engine that has no common scale of weights.

use std::array::from_fn;

use super::{Backend, InstructionSet, Kernel, KernelParams, KernelTask, Moves, WeightLaw};
use crate::engine::kernel::COARSE_UNIT;
use crate::engine::layout::Layout;
use crate::engine::surroundings::bits_of;
use crate::model::{Bonds, RateLaw};

/// The scale that is tried first. It suits most defects.
const SCALE: i32 = 45;
/// A defect's total weight must be from here, so that rounding does not matter, up to where a weight
/// may have met its cap.
const WEIGHTS: std::ops::Range<u64> = 1 << 40..1 << 55;

pub(in crate::engine) struct Surveyor<const Z: usize> {
    pub bonds: Bonds,
    pub params: KernelParams,
    backend: Backend<Z, true>,
    rate_law: RateLaw,
    law: WeightLaw,
    /// The rate that a weight of 1 stands for under `law`.
    unit_rate: f64,
    scratch: [Moves; u32::BITS as usize],
}

fn unit_rate(law: &WeightLaw) -> f64 {
    1.0 / (law.wait_times_total * COARSE_UNIT as f64)
}

impl<const Z: usize> Surveyor<Z> {
    pub fn new(
        bonds: Bonds,
        params: KernelParams,
        layout: &Layout<Z>,
        rate_law: RateLaw,
        temperature: f64,
    ) -> Self {
        let law = WeightLaw::new(rate_law, temperature, params.quantiles.unit(), SCALE);
        Self {
            backend: Backend::new(InstructionSet::fastest(), &bonds, &params, layout),
            bonds,
            params,
            rate_law,
            unit_rate: unit_rate(&law),
            law,
            scratch: [Moves::default(); _],
        }
    }

    pub fn set_temperature(&mut self, temperature: f64) {
        let unit = self.params.quantiles.unit();
        self.law = WeightLaw::new(self.rate_law, temperature, unit, SCALE);
        self.unit_rate = unit_rate(&self.law);
    }

    /// Asks for an instruction set, and returns whether the kernel now runs on vectors.
    pub fn use_instructions(&mut self, wanted: InstructionSet, layout: &Layout<Z>) -> bool {
        if wanted.min(InstructionSet::Avx2) != self.backend.instructions() {
            self.backend = Backend::new(wanted, &self.bonds, &self.params, layout);
        }
        self.backend.instructions() != InstructionSet::Portable
    }

    /// For each bit i of `which`, sets `rates[i]` to the running sums of the rates of the defect in
    /// `cells[i]`. Returns ΔE of the moves of the defect `chosen`, which must be among them.
    #[inline]
    pub fn survey(
        &mut self,
        (layout, labels): (&Layout<Z>, &[u32]),
        cells: &[u32],
        (which, chosen): (u32, usize),
        rates: &mut [[f64; Z]],
    ) -> [i32; Z] {
        let task = &mut Survey {
            layout,
            labels,
            cells,
            which,
            chosen,
            rates,
            law: &self.law,
            unit_rate: self.unit_rate,
            scratch: &mut self.scratch,
        };
        self.backend.run_small(&mut self.bonds, &self.params, task)
    }
}

struct Survey<'a, const Z: usize> {
    layout: &'a Layout<Z>,
    labels: &'a [u32],
    cells: &'a [u32],
    which: u32,
    chosen: usize,
    rates: &'a mut [[f64; Z]],
    law: &'a WeightLaw,
    scratch: &'a mut [Moves; u32::BITS as usize],
    unit_rate: f64,
}

impl<const Z: usize> KernelTask<Z> for &mut Survey<'_, Z> {
    type Output = [i32; Z];

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) -> [i32; Z] {
        // In two stages, so that the processor can overlap the defects.
        for index in bits_of(self.which.into()) {
            self.scratch[index % 32] =
                kernel.moves(self.labels, self.layout.around(self.cells[index]));
        }
        let mut energy_changes = [0; Z];
        for index in bits_of(self.which.into()) {
            let moves = &self.scratch[index % 32];
            let (mut found, mut unit) = (kernel.weigh(self.law, moves), self.unit_rate);
            if !WEIGHTS.contains(&found.weights[Z - 1]) {
                let mut law = *self.law;
                let flat = WeightLaw { slope: 0.0, ..law };
                let can_move =
                    found.weights[Z - 1] > 0 || kernel.weigh(&flat, moves).weights[Z - 1] > 0;
                while can_move && !WEIGHTS.contains(&found.weights[Z - 1]) {
                    let power = (found.weights[Z - 1] | 1).ilog2() as i32;
                    law = law.scaled(if power < 55 { 51 - power } else { -12 });
                    found = kernel.weigh(&law, moves);
                }
                unit = unit_rate(&law);
            }
            self.rates[index] = from_fn(|direction| found.weights[direction] as i64 as f64 * unit);
            if index == self.chosen {
                energy_changes = found.energy_changes;
            }
        }
        energy_changes
    }
}
