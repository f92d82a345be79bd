//! Fourier transforms of a field on the lattice.

use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlannerScalar};

use crate::model::Shape;

pub(crate) struct Fourier {
    /// One for each axis.
    transforms: Vec<Arc<dyn Fft<f32>>>,
}

impl Fourier {
    pub fn new(shape: Shape) -> Self {
        // The vector planners round differently on each processor; this one does not.
        let mut planner = FftPlannerScalar::new();
        let plan = |&side: &u32| planner.plan_fft_forward(side as usize);
        Self {
            transforms: shape.sides().iter().map(plan).collect(),
        }
    }

    /// The Fourier transform along every axis, in place.
    pub fn transform(&self, field: &mut [Complex32]) {
        /// Lines are gathered this many at a time, to use whole cache lines.
        const BUNDLE: usize = 16;
        self.transforms[0].process(field);
        let mut stride = self.transforms[0].len();
        for transform in &self.transforms[1..] {
            let side = transform.len();
            let mut lines = vec![Complex32::ZERO; BUNDLE * side];
            for block in field.chunks_exact_mut(stride * side) {
                for first in (0..stride).step_by(BUNDLE) {
                    let width = BUNDLE.min(stride - first);
                    for (i, row) in block.chunks_exact(stride).enumerate() {
                        row[first..first + width]
                            .iter()
                            .enumerate()
                            .for_each(|(line, &value)| lines[line * side + i] = value);
                    }
                    transform.process(&mut lines[..width * side]);
                    for (i, row) in block.chunks_exact_mut(stride).enumerate() {
                        row[first..first + width]
                            .iter_mut()
                            .enumerate()
                            .for_each(|(line, value)| *value = lines[line * side + i]);
                    }
                }
            }
            stride *= side;
        }
    }
}
