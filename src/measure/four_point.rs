//! G4(r) and S4(k) of one time window, by fast Fourier transforms.

use std::sync::Arc;

use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlannerScalar};

use super::displacements::Wave;
use super::shells::ShellMap;
use super::{FourPointMoments, LagMoments, Tracker};
use crate::model::Shape;

pub(super) struct FourPoint {
    shape: Shape,
    distances: ShellMap,
    wavenumbers: ShellMap,
    /// One for each axis.
    transforms: Vec<Arc<dyn Fft<f32>>>,
}

impl FourPoint {
    pub fn new(shape: Shape) -> Self {
        // The vector planners round differently on each processor; this one does not.
        let mut planner = FftPlannerScalar::new();
        Self {
            shape,
            distances: ShellMap::distances(shape),
            wavenumbers: ShellMap::wavenumbers(shape),
            transforms: shape
                .sides()
                .iter()
                .map(|&side| planner.plan_fft_forward(side as usize))
                .collect(),
        }
    }

    /// Adds the window from the positions `then` to the tracker's.
    pub fn add(
        &self,
        waves: &[Wave],
        tracker: &Tracker,
        then: &[i32],
        weight: u64,
        lag: &mut LagMoments,
    ) {
        let (dimension, particles) = (self.shape.dimension(), tracker.particles() as f64);
        lag.four_point_samples += weight;
        let norm = particles / weight as f64;
        lag.four_point
            .resize(waves.len(), FourPointMoments::default());
        let mut field = Vec::new();
        for (wave, moments) in waves.iter().zip(&mut lag.four_point) {
            let windows = || {
                tracker
                    .positions
                    .chunks_exact(dimension)
                    .zip(then.chunks_exact(dimension))
            };
            let loss = |(now, then): (&[i32], &[i32])| {
                now.iter()
                    .zip(then)
                    .map(|(now, then)| wave.at(now.wrapping_sub(*then))[0])
                    .sum::<f64>()
            };
            let mean_loss = windows().map(loss).sum::<f64>() / particles;
            field.clear();
            field.resize(self.shape.sites() as usize, Complex32::ZERO);
            for window in windows() {
                field[tracker.site_of(window.1) as usize].re =
                    ((mean_loss - loss(window)) / dimension as f64) as f32;
            }

            self.transform(&mut field);
            field
                .iter_mut()
                .for_each(|mode| *mode = mode.norm_sqr().into());
            Self::add_shell_means(&self.wavenumbers, &field, norm, &mut moments.s4);
            // The power spectrum is real and even, so its forward and inverse transforms agree.
            self.transform(&mut field);
            Self::add_shell_means(
                &self.distances,
                &field,
                norm * field.len() as f64,
                &mut moments.g4,
            );
        }
    }

    /// The Fourier transform along every axis, in place.
    fn transform(&self, field: &mut [Complex32]) {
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

    fn add_shell_means(map: &ShellMap, field: &[Complex32], norm: f64, totals: &mut Vec<f64>) {
        let mut sums = [0.0; 256];
        for (value, &shell) in field.iter().zip(&map.of_point) {
            sums[usize::from(shell)] += f64::from(value.re);
        }
        totals.resize(map.shells.counts.len(), 0.0);
        for ((total, sum), &count) in totals.iter_mut().zip(sums).zip(&map.shells.counts) {
            *total += sum / (count as f64 * norm);
        }
    }
}
