//! A replica's running estimate of its own τ_α, which ends a run of so many relaxations.

use std::f64::consts::{E, TAU};

use crate::engine::Engine;
use crate::recipe::Recipe;
use crate::sampling::grid;

/// What stands in for τ_α if so many particles are enclosed that F_s cannot fall to 1/e. It is the
/// τ_α of uncorrelated hops at the equilibrium rate.
pub(super) fn nominal_tau(recipe: &Recipe, engine: &Engine) -> Option<f64> {
    let geometry = recipe.geometry();
    if geometry.pinned_particles() == 0 {
        return None;
    }
    let lattice = engine.lattice();
    (lattice.is_jammed() || lattice.enclosed_fraction() > 1.0 / E).then(|| {
        let observables = &recipe.observables;
        let q = TAU / observables.wavelengths[observables.longest_wavelength()];
        let hops = geometry.shape().directions() as f64 / (q * q);
        hops * f64::from(geometry.mobile_particles()) * recipe.hop_time()
    })
}

/// Checks come at fixed times, whatever the length asked for. A longer run therefore passes
/// through every state at which a shorter one would have ended.
#[derive(Clone, Debug)]
pub(super) struct Relaxation {
    pub next_check: f64,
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

    /// Whether a check falls on this time. A replica that stands there was stopped by it.
    pub fn checks_at(time: f64, hop_time: f64) -> bool {
        let checks = libm::log(time / hop_time) / libm::log(Self::GROWTH);
        (checks - checks.round()).abs() < 1e-9
    }

    /// `scattering` gives F_s by the index of the lag.
    pub fn check(&mut self, scattering: impl Iterator<Item = (i32, f64)>) {
        // −ln F_s is 1 at τ_α.
        let decay = scattering.map(|(index, fs)| (index, -libm::log(fs.max(1e-3))));
        let mut before = None;
        for (index, exponent) in decay {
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

    /// [`Self::check`] for a replica that has only a [`nominal_tau`].
    pub fn check_against(&mut self, nominal_tau: f64) {
        (self.passed, self.expected_tau) = (self.next_check / nominal_tau, None);
        self.next_check *= Self::GROWTH;
    }

    pub fn is_consistent(&self) -> bool {
        self.next_check.is_normal() && self.next_check > 0.0
    }
}
