//! A replica's running estimate of its own τ_α, which ends a run of so many relaxations.

use serde::{Deserialize, Serialize};

use crate::measure::{LagMoments, OnGrid, grid};

/// Checks come at fixed times, whatever the length asked for. A longer run therefore passes
/// through every state at which a shorter one would have ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Relaxation {
    next_check: f64,
    /// The most relaxation times that any check has found to have passed.
    pub passed: f64,
    pub expected_tau: Option<f64>,
}

impl Relaxation {
    /// Each check comes this much later than the last, so a run overshoots by at most 4 %.
    const GROWTH: f64 = 1.04;
    /// The stretching exponent assumed when τ_α is still far ahead.
    const TYPICAL_BETA: f64 = 0.85;

    pub fn new(hop_time: f64) -> Self {
        Self {
            next_check: hop_time,
            passed: 0.0,
            expected_tau: None,
        }
    }

    /// Counted from the start of measuring.
    pub fn due(&self) -> f64 {
        self.next_check
    }

    pub fn check(&mut self, lags: Option<&OnGrid<LagMoments>>, wave: usize) {
        // −ln F_s, which is 1 at τ_α, against the lag's index.
        let decay = |(&index, lag): (&i32, &LagMoments)| {
            let fs = 1.0 - lag.waves.get(wave)?.loss / lag.samples as f64;
            Some((index, -libm::log(fs.max(1e-3))))
        };
        let mut before = None;
        for (index, exponent) in lags.into_iter().flatten().filter_map(decay) {
            if exponent >= 1.0 {
                let (earlier, lower) = before.unwrap_or((index, 0.0));
                let tau = grid::time(earlier)
                    + (grid::time(index) - grid::time(earlier)) * (1.0 - lower)
                        / (exponent - lower);
                (self.passed, self.expected_tau) =
                    (self.passed.max(self.next_check / tau), Some(tau));
                before = None;
                break;
            }
            before = Some((index, exponent));
        }
        if let Some((index, exponent)) = before.filter(|&(_, exponent)| exponent > 0.0) {
            self.expected_tau =
                Some(grid::time(index) * libm::pow(exponent, -1.0 / Self::TYPICAL_BETA));
        }
        self.next_check *= Self::GROWTH;
    }

    pub fn is_consistent(&self) -> bool {
        self.next_check.is_normal() && self.next_check > 0.0
    }
}
