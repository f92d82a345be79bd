//! τ_α before it is measured: from a fit to earlier runs, and from the start of F_s.
//!
//! The start of F_s serves any model: in a glass it gives τ_α to a factor of about 3 after τ_α/30,
//! and says little before τ_α/300. Where both apply, the range is their overlap.

use std::f64::consts::PI;

use super::Interval;
use crate::model::{Disorder, Geometry, Init, Rate};
use crate::recipe::Recipe;
use crate::replica::Progress;

/// The fit's range, as factors of its value. Cold runs lie above it more often than below.
const FITTED: Interval = Interval {
    low: 0.69,
    high: 1.75,
};
/// The factor by which the fit may be off for a model that it was not made for.
const UNFITTED_SPREAD: f64 = 5.0;
/// Beyond this [`suppression`], which the paper's model has at T = 0.15, the range grows.
const MOST_FITTED_SUPPRESSION: f64 = 1.75;
/// The start of F_s tells little when it puts τ_α more than this factor ahead.
const FURTHEST_EXTRAPOLATION: f64 = 300.0;

/// What the settings say about τ_α at the longest wavelength.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RelaxationTime {
    fitted: f64,
    /// Whether this is a model that the fit was made for.
    is_fitted: bool,
    suppression: f64,
    hop_time: f64,
    /// With the swapping particles.
    voids: f64,
}

/// −ln of the factor by which the disorder lowers the hop rate.
pub(super) fn suppression(recipe: &Recipe) -> f64 {
    let model = &recipe.model;
    let mobility = if recipe.geometry().swapping_particles() > model.voids() {
        model.swap_suppression(model.temperature)
    } else {
        model.hop_suppression(model.temperature)
    };
    (-libm::log(mobility)).clamp(0.0, 10.0)
}

/// How many times longer τ_α is than if no hop were ever undone. This is a fit to runs of the
/// paper's model from T = 0.17 to 4 and φ_v = 0.005 to 0.8, all of which it meets within 35 %.
pub(super) fn slowdown(suppression: f64, void_fraction: f64) -> f64 {
    let dilution = libm::log(1.0043 / (void_fraction + 0.0043));
    let rising = suppression * suppression / (1.0 + suppression);
    libm::exp(
        0.80 * (1.0 - void_fraction)
            + suppression * (0.86 * dilution - 0.98)
            + rising * 1.05 * (dilution + 1.0),
    )
}

impl RelaxationTime {
    pub fn of(recipe: &Recipe) -> Self {
        let (model, hop_time) = (&recipe.model, recipe.hop_time());
        let wavelengths = recipe.observables.wavelengths.iter().copied();
        let wavelength = wavelengths.fold(2.0, f64::max);
        let loss_per_hop =
            2.0 * libm::sin(PI / wavelength).powi(2) / model.shape.dimension() as f64;
        let free = f64::from(recipe.mobile_particles()) * hop_time / loss_per_hop;
        let (voids, suppression) = (
            f64::from(recipe.geometry().mobile_defects()),
            suppression(recipe),
        );
        let is_fitted = model.disorder == Disorder::SiteParticle
            && model.distribution.bands().len() == 1
            && model.rate.kind == Rate::Activated
            && model.shape.dimension() == 2
            && recipe.geometry() == Geometry::new(model.shape, model.particles())
            && !(model.has_pair_energy() || recipe.is_driven())
            && recipe.init == Init::Direct
            && recipe.protocol.is_empty()
            && (8.0..=12.0).contains(&wavelength)
            && voids >= 10.0;
        Self {
            fitted: free * slowdown(suppression, voids / f64::from(model.shape.sites())),
            is_fitted,
            suppression,
            hop_time,
            voids,
        }
    }

    /// The hops that the equilibrium hop rate is worth, beside those that a run has made.
    pub(super) fn hops_for_a_rate(&self) -> f64 {
        if self.is_fitted {
            0.01 * self.fitted / self.hop_time
        } else {
            10.0
        }
    }

    /// τ_α, given how far these replicas have come.
    pub fn given(&self, started: &[Progress]) -> Interval {
        let beyond = libm::exp((self.suppression - MOST_FITTED_SUPPRESSION).max(0.0));
        let settings = if self.is_fitted {
            FITTED * Interval::between(1.0, beyond * beyond) * self.fitted
        } else {
            Interval::exact(self.fitted).widened(UNFITTED_SPREAD)
        };
        let furthest = started.iter().map(|one| one.time).fold(0.0, f64::max);
        let leading = (started.iter()).filter(|one| one.time > 0.0 && one.time >= furthest / 3.0);
        let seen = Vec::from_iter(leading.filter_map(|one| Some((one.expected_tau?, one.time))));
        if seen.is_empty() {
            return settings;
        }
        let mean = |of: fn(&(f64, f64)) -> f64| {
            libm::exp(seen.iter().map(|one| libm::log(of(one))).sum::<f64>() / seen.len() as f64)
        };
        let (tau, ahead) = (mean(|one| one.0), mean(|one| one.0 / one.1).max(1.0));
        let scatter = 1.15 + self.scatter() / (seen.len() as f64).sqrt();
        let own = (self.correction(ahead) * tau).widened(scatter);
        // Where the two barely overlap, one of them is wrong, so their overlap is no tighter bound.
        let agreed = (settings.overlap(own)).filter(|both| both.high >= 1.7 * both.low);
        match (self.is_fitted, ahead <= FURTHEST_EXTRAPOLATION) {
            (true, false) => settings,
            (true, true) if ahead > 10.0 => agreed.unwrap_or(settings),
            (false, true) => own,
            (true, true) | (false, false) => agreed.unwrap_or(own),
        }
    }

    /// The relative scatter of τ_α between short replicas.
    fn scatter(&self) -> f64 {
        (self.suppression.min(2.0) + 0.3) / self.voids.max(1.0).sqrt()
    }

    /// τ_α over a replica's extrapolation of it, which lies so many times `ahead` of the replica.
    /// That assumes one stretching exponent, but F_s is steeper in a liquid and flatter in a glass.
    fn correction(&self, ahead: f64) -> Interval {
        let glass = self.suppression.min(1.5);
        let plateau = (ahead / FURTHEST_EXTRAPOLATION).max(1.0);
        Interval::between(
            libm::pow(ahead, -0.14 + 0.08 * glass),
            libm::pow(ahead, 0.02 + 0.2 * glass) * libm::pow(plateau, 0.6 * glass),
        )
    }
}

/// The time at which a replica will have run for `count` of its own τ_α, if the state point's
/// lies in `tau`.
pub(super) fn end(reached: &Progress, count: f64, tau: Interval) -> Interval {
    // A replica stops at the first check after its end, which is up to 4 % later. It knows its
    // τ_α only from the first lag beyond that.
    let count = 1.02 * count.max(1.2);
    let Some(own) = reached.expected_tau.filter(|_| reached.relaxations > 0.0) else {
        return (tau * count).map(|end| end.max(1.02 * reached.time));
    };
    let left = (count * own - reached.time).max(0.02 * reached.time);
    Interval::exact(left)
        .widened(1.5)
        .map(|left| reached.time + left)
}
