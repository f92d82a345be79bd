//! The simulated time that a precision takes, summed over replicas.

use super::Interval;
use super::relaxation::{slowdown, suppression};
use crate::recipe::Recipe;
use crate::study::precision::{MOST_ADDED_REPLICAS, Precision, Quantity, replicas_holding};

/// The most by which a round is larger than the one before, and the usual overshoot that follows.
pub(super) const LARGEST_STEP: f64 = 1.5;
const OVERSHOOT: f64 = 1.15;
/// An error from few replicas is noisy, and so is the round in which it first is small enough.
const NOISE_SPREAD: f64 = 2.5;

/// From the time that the present errors call for. Their squares are uncertain by about half.
pub(super) fn time_from_errors(needed: f64) -> Interval {
    Interval::exact(OVERSHOOT * needed).widened(1.6)
}

/// From a fit to runs of the paper's model.
pub(super) fn time_from_settings(
    precision: Precision,
    recipe: &Recipe,
    replicas: u32,
    tau: Interval,
) -> Interval {
    let (suppression, voids) = (suppression(recipe), recipe.model.local_void_fraction());
    let particles = f64::from(recipe.mobile_particles());
    let chi4 = 0.33 * libm::pow(slowdown(suppression, voids), 0.37);
    let relaxations = |(quantity, error): (Quantity, f64)| {
        let for_variance = |variance: f64| variance / (error * error);
        // The τ_α in all that the noise needs, and those of each replica that the fit needs.
        let (all, each) = match quantity {
            Quantity::Diffusion => {
                let bias = 0.004 + suppression * (0.011 + 0.03 * voids.min(0.4));
                let shortest = 0.3 + 2.0 * suppression * voids.min(0.4);
                let each = libm::pow(bias / error, 1.6).max(shortest);
                (for_variance(18.0 * chi4 / particles), each)
            }
            Quantity::TauAlpha => (for_variance(12.0 * chi4 / particles), 1.0),
            Quantity::Beta => {
                let (lag, fs) = end_of_kww_window(suppression, error);
                let clear_of_noise = 14.0 * lag / (particles * fs * fs);
                (
                    for_variance(5.0 * chi4 / particles).max(clear_of_noise),
                    lag,
                )
            }
            Quantity::BetaCentral => (for_variance(5.0 * chi4 / particles), 3.0),
            // A peak needs some hundreds of windows, each of about 2 τ_α.
            Quantity::Chi4Peak => (for_variance(2.0).max(500.0), 3.0),
            Quantity::Chi4TauAlpha => (for_variance(5.0), 1.5),
            // The drift must stand out from the spread, and D·τ_α is about 3.
            Quantity::Mobility => {
                let force = recipe.model.strongest_force() / recipe.model.temperature;
                (
                    for_variance(1.0 / (particles * force.min(1.0).powi(2))),
                    3.0,
                )
            }
        };
        let least = f64::from(replicas) * each;
        Interval::exact(all)
            .widened(NOISE_SPREAD)
            .map(|all| libm::hypot(all, least))
    };
    let intervals = precision.targets().map(relaxations);
    let most = intervals.fold(Interval::default(), Interval::at_least);
    // The ends of one range seldom meet those of the other.
    let half = |interval: Interval| libm::log(interval.high / interval.middle());
    let spread = libm::hypot(half(tau), half(most).max(libm::log(LARGEST_STEP)));
    Interval::exact(OVERSHOOT * most.middle() * tau.middle()).widened(libm::exp(spread))
}

/// The lag, in τ_α, and the F_s that β's fit must reach for its bias to be within `error`.
fn end_of_kww_window(suppression: f64, error: f64) -> (f64, f64) {
    let stretch = (0.015 + 0.19 * suppression).min(0.4);
    // The bias is about 0.18 (1 − β) for each unit of ln(−ln F_s) that the window lacks.
    let lacking = 0.8 * error * (1.0 - stretch) / (0.18 * stretch);
    let end = (libm::log(-libm::log(1e-3)) - lacking).max(0.0);
    (libm::exp(end / (1.0 - stretch)), libm::exp(-libm::exp(end)))
}

/// The replicas among which so many τ_α in all are likely to be shared.
pub(super) fn replicas(relaxations: f64, least: u32) -> u32 {
    let wanted = (relaxations / 5.0).min(MOST_ADDED_REPLICAS.into());
    replicas_holding(wanted as u32, least)
}
