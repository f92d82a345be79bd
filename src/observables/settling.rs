//! The time in which replicas forget their start, from the decay of F_s.
//!
//! Walls, a film or pinned particles can hold F_s at a level above 0, or even above 1/e. The time
//! then comes from (F_s − level)/(1 − level).

use std::f64::consts::{E, TAU};
use std::fmt;

use super::prelude::*;
use super::scattering::TAU_ALPHA;
use super::shared::relaxation::Crossing;
use super::{Profiles, Scattering};
use crate::stats::{Curve, Lags};

/// The relaxation times in which a start is forgotten. Nearly every bond has then been renewed.
const RELAXATIONS_TO_FORGET: f64 = 3.0;
/// That τ_α is the one at this wavelength or a longer one.
const WAVELENGTH: f64 = 10.0;
/// F_s has levelled off if a decade has brought at most this part of its whole fall.
const LAST_FALL: f64 = 0.1;
/// In steps of the grid of lags.
const DECADE: usize = 8;
const WINDOW: usize = DECADE / 2;

pub(super) struct Settling {
    /// τ_α, or the time in which F_s comes within 1/e of its level.
    pub tau: Estimate,
    /// How many of those it takes to forget.
    pub relaxations: f64,
    level: f64,
}

impl Settling {
    /// `analysis` must hold τ_α.
    pub fn of(replicas: &Replicas<'_>, analysis: &Analysis) -> Self {
        let recipe = replicas.recipe();
        let wave = recipe.observables.longest_wavelength();
        let tau_alpha = analysis.estimate(TAU_ALPHA.name, &[wave as i32]);
        let (tau, level) = match decay_to_level(replicas, wave) {
            Some((tau, level)) if tau.is_known() || !tau_alpha.is_known() => (tau, level),
            _ => (tau_alpha, 0.0),
        };
        // In free diffusion the decay begins at a rate that goes as (1 − cos q)/(1 − level). In a
        // glass τ_α grows more slowly with the wavelength.
        let rate = |wavelength: f64| 1.0 - libm::cos(TAU / wavelength);
        let haste = rate(recipe.observables.wavelengths[wave]) / (1.0 - level) / rate(WAVELENGTH);
        Self {
            tau,
            relaxations: RELAXATIONS_TO_FORGET * haste.max(1.0),
            level,
        }
    }

    /// NaN until F_s has decayed.
    pub fn time(&self) -> f64 {
        self.relaxations * self.tau.value
    }

    /// The time in which the memory of the start falls to 1/e.
    pub fn decay_time(&self) -> f64 {
        self.time() / RELAXATIONS_TO_FORGET
    }

    /// Whether F_s may yet turn out to have reached a level between pinned particles.
    pub fn awaits_level(&self, recipe: &Recipe) -> bool {
        !self.tau.is_known() && recipe.may_have_pockets()
    }
}

/// As in `3 τ_α`.
impl fmt::Display for Settling {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (relaxations, level) = (self.relaxations, self.level);
        if level > 0.0 {
            write!(
                f,
                "{relaxations:.0} decay times of F_s to its level of {level:.2}"
            )
        } else {
            write!(f, "{relaxations:.0} τ_α")
        }
    }
}

/// The time of the decay and the level, if F_s has one.
fn decay_to_level(replicas: &Replicas<'_>, wave: usize) -> Option<(Estimate, f64)> {
    let recipe = replicas.recipe();
    let has_pins = recipe.geometry().pinned_particles() > 0;
    let mut profile = vec![0.0; recipe.geometry().layers() as usize];
    for sums in replicas.sums::<Profiles>() {
        (profile.iter_mut().zip(&sums.mobile)).for_each(|(total, own)| *total += own);
    }
    let mut level = recipe.level_of_scattering(&profile).max(0.0);
    if level == 0.0 && !has_pins {
        return None;
    }
    let curves = replicas.curves::<Scattering, _>();
    if has_pins
        && let Some(found) = plateau(recipe, &curves.lags, &Scattering::curve(&curves, wave))
    {
        level = level.max(found);
    }
    (0.0 < level && level < 1.0 - 1e-12).then(|| {
        let rest = Scattering::curve_above(&curves, wave, level);
        let crossing = Crossing::find(&curves.lags, &rest);
        (
            crossing.map_or(Estimate::UNKNOWN, |found| found.estimate()),
            level,
        )
    })
}

/// The level above 1/e at which F_s has come to rest, if it has. In the pockets between pinned
/// particles no formula gives it, since their particles cannot all pass each other.
fn plateau(recipe: &Recipe, lags: &Lags, fs: &Curve) -> Option<f64> {
    let mean = |end: usize, omit| {
        let values = fs[end - WINDOW..end].iter().map(|point| point.mean(omit));
        values.sum::<f64>() / WINDOW as f64
    };
    let fall = |from: usize, to: usize| {
        lags.jackknife(&(to - WINDOW..to), |omit| mean(from, omit) - mean(to, omit))
    };
    // The cages of a glass make a plateau too, until the highest barrier of a hop has been crossed.
    let (model, temperature) = (&recipe.model, recipe.model.temperature);
    let escape =
        libm::exp(model.largest_bond_change() / temperature) / model.rate.rate(0.0, temperature);
    let first = lags.times.partition_point(|&time| time < escape);
    // However long the run, its last lags have few origins. So they need only not show a fall.
    (first + WINDOW + DECADE..=lags.usable()).find_map(|end| {
        let (level, own) = (mean(end, None), fall(end - DECADE, end));
        let most = LAST_FALL * (1.0 - level);
        let mut later = (end..=lags.usable()).map(|to| fall(end, to));
        let is_at_rest = own.value + own.error.max(0.0) <= most
            && later.all(|fall| fall.value - 2.0 * fall.error.max(0.0) <= most);
        (is_at_rest && level > 1.0 / E).then_some(level)
    })
}
