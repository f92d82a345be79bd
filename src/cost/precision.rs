//! The simulated time that a precision takes, summed over replicas.

use super::Span;
use super::relaxation::{glassiness, slowdown};
use crate::precision::{MOST_ADDED_REPLICAS, Precision, Quantity, replicas_holding};
use crate::recipe::Recipe;

/// The most by which a round is larger than the one before, and the usual overshoot that follows.
pub(super) const LARGEST_STEP: f64 = 1.5;
const OVERSHOOT: f64 = 1.15;

/// From the time that the present errors call for. Their squares are uncertain by about half.
pub(super) fn time_from_errors(needed: f64) -> Span {
    Span::exact(OVERSHOOT * needed).widened(1.6)
}

/// From a fit to runs of the paper's model.
pub(super) fn time_from_settings(
    precision: Precision,
    recipe: &Recipe,
    replicas: u32,
    tau: Span,
) -> Span {
    let (glassiness, voids) = (glassiness(recipe), recipe.model.void_fraction);
    let chi4 = 0.33 * libm::pow(slowdown(glassiness, voids), 0.37);
    let variance = chi4 / f64::from(recipe.geometry().mobile_particles());
    let relaxations = |(quantity, error): (Quantity, f64)| {
        // The squared error from one τ_α, and the τ_α of each replica that the fit and its bias need.
        let (squared_error, each) = match quantity {
            Quantity::Diffusion => {
                let bias = 0.004 + glassiness * (0.011 + 0.03 * voids.min(0.4));
                let shortest = 0.3 + 2.0 * glassiness * voids.min(0.4);
                (12.0 * variance, libm::pow(bias / error, 1.6).max(shortest))
            }
            Quantity::TauAlpha => (10.0 * variance, 1.0),
            Quantity::Beta => (5.0 * variance, (0.015 * glassiness / error).clamp(1.0, 8.0)),
            Quantity::Chi4Peak => (1.0, 3.0),
        };
        libm::hypot(squared_error / (error * error), f64::from(replicas) * each)
    };
    let most = precision.targets().map(relaxations).fold(0.0, f64::max);
    // Both ranges are generous, so the ends of the one seldom meet those of the other.
    let spread = libm::hypot(libm::log(tau.high / tau.middle()), libm::log(1.2));
    Span::exact(OVERSHOOT * most * tau.middle()).widened(libm::exp(spread))
}

/// The replicas among which so many τ_α in all are likely to be shared.
pub(super) fn replicas(relaxations: f64, least: u32) -> u32 {
    let wanted = (relaxations / 5.0).min(MOST_ADDED_REPLICAS.into());
    replicas_holding(wanted as u32, least)
}
