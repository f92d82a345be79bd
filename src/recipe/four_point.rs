//! How often the four-point functions are measured.

use super::Recipe;
use crate::model::{InvalidSetting, require};

/// A four-point function costs about this many plain samples, so by default it gets one long
/// window in so many.
const SPARSE_THINNING: u32 = 32;

impl Recipe {
    /// This recipe with `factor` times as many windows for G4, S4 and ξ4, from 1 to 32.
    #[must_use]
    pub fn with_four_point_sampling(mut self, factor: u32) -> Self {
        self.options.set_four_point_sampling(factor);
        self
    }

    /// One long window in about this many is a sparse one.
    pub(crate) fn sparse_thinning(&self) -> f64 {
        f64::from(SPARSE_THINNING) / f64::from(self.options.four_point_sampling())
    }

    pub(super) fn check_four_point_sampling(&self) -> Result<(), InvalidSetting> {
        let factor = self.options.four_point_sampling();
        require!(
            (1..=SPARSE_THINNING).contains(&factor),
            "four_point_sampling",
            "must lie between 1 and {SPARSE_THINNING}, which takes every long window, not {factor}"
        );
        require!(
            factor == 1 || self.observables.four_point,
            "four_point_sampling",
            "has nothing to sample with four_point = false; leave one of the two out"
        );
        Ok(())
    }
}

impl super::Options {
    pub fn four_point_sampling(&self) -> u32 {
        self.four_point_sampling.unwrap_or(1)
    }

    /// The default has one representation, so that equal settings compare equal.
    pub fn set_four_point_sampling(&mut self, factor: u32) {
        self.four_point_sampling = (factor != 1).then_some(factor);
    }
}
