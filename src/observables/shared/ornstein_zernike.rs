//! The Ornstein–Zernike form S(k) = S(0)/(1 + ξ²k²), fitted to shells of a structure factor.

use crate::stats::least_squares;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Shell {
    pub k: f64,
    pub value: f64,
    /// The wave vectors in it.
    pub modes: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OrnsteinZernike {
    /// S(0).
    pub height: f64,
    /// ξ². Noise can make it negative.
    pub squared_length: f64,
}

impl OrnsteinZernike {
    /// The most likely form, given that each mode's power is exponentially distributed. A plain
    /// line through 1/S against k² would be biased by the noise in S.
    pub fn fit(shells: &[Shell]) -> Self {
        const STEPS: usize = 12;
        let mut expected = Vec::from_iter(shells.iter().map(|shell| shell.value));
        let mut line = [f64::NAN; 2];
        for _ in 0..STEPS {
            let point = |(shell, &mean): (&Shell, &f64)| {
                (
                    [1.0, shell.k * shell.k],
                    (2.0 * mean - shell.value) / (mean * mean),
                    shell.modes * mean * mean,
                )
            };
            line = least_squares(shells.iter().zip(&expected).map(point));
            for (mean, shell) in expected.iter_mut().zip(shells) {
                // Newton's step can overshoot to a negative S.
                *mean = 1.0 / (line[0] + line[1] * shell.k * shell.k).max(0.1 / *mean);
            }
        }
        Self {
            height: 1.0 / line[0],
            squared_length: line[1] / line[0],
        }
    }
}
