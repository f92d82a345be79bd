//! The stretching exponent β of F_s: over the paper's range, and over the middle of the decay.

use std::ops::Range;

use super::relaxation::{Crossing, straighten};
use crate::stats::{Curve, Estimate, Fit, Lags, least_squares, straight};

/// The values of F_s between which the paper fits β.
const KWW_RANGE: [f64; 2] = [1e-3, 0.9];
/// Those of the central β.
const CENTRAL_RANGE: [f64; 2] = [0.1, 0.9];
/// Closer to zero than this many standard errors, F_s is lost in noise.
const SIGNAL_TO_NOISE: f64 = 5.0;
const FEWEST_KWW_POINTS: usize = 4;

/// `F_s = exp(−(t/τ)^β)`, fitted as a straight line in `ln(−ln F_s)` against `ln t`.
#[derive(Debug, Clone)]
pub(crate) struct Kww {
    /// Its error holds the bias, and so does that of τ.
    pub beta: Estimate,
    /// The most that β may still change as more data extends the window to the end of [`KWW_RANGE`].
    pub bias: Estimate,
    pub tau: Estimate,
    pub window: Range<usize>,
}

impl Kww {
    pub(crate) fn fit(lags: &Lags, fs: &Curve) -> Fit<Self> {
        // The exponent drifts along the decay, so its first part alone would give another β.
        Crossing::find(lags, fs)?;
        let [lowest, highest] = KWW_RANGE;
        let is_clear = |lag: &usize| {
            let value = fs[*lag].mean(None);
            let noise = fs[*lag]
                .noise()
                .max(lags.noise_floor(*lag) * (1.0 - value * value) / 2.0);
            (lowest..=highest).contains(&value) && value > SIGNAL_TO_NOISE * noise
        };
        let start = (0..lags.usable()).find(is_clear).unwrap_or(0);
        let window = start..start + (start..lags.usable()).take_while(is_clear).count();
        if window.len() < FEWEST_KWW_POINTS {
            return Err(format!(
                "fewer than {FEWEST_KWW_POINTS} points of F_s between {lowest} and {highest} \
                 stand out from the noise; run longer or add replicas"
            ));
        }
        let points = |omit| {
            let point = |lag: usize| (libm::log(lags.times[lag]), straighten(fs[lag].mean(omit)));
            Vec::from_iter(window.clone().map(point))
        };
        let line = |omit| straight(points(omit));
        // The local exponent rises along the decay, but no further than to 1.
        let whole_line = |omit| {
            let (points, [intercept, beta]) = (points(omit), line(omit));
            let (x, y) = points[points.len() - 1];
            // The curve ends above its line, unless noise has lifted F_s and so kept the point in.
            let y = y.max(intercept + beta * x);
            let step = points[1].0 - points[0].0;
            // The last point counts in part, so that the answer has no jumps.
            let missing = ((straighten(lowest) - y) / step).clamp(0.0, 100.0);
            let rest = (1..=missing.ceil() as u32).map(f64::from).map(|number| {
                let weight = (missing + 1.0 - number).min(1.0);
                ([1.0, x + number * step], y + number * step, weight)
            });
            let seen = points.into_iter().map(|(x, y)| ([1.0, x], y, 1.0));
            least_squares(seen.chain(rest))
        };
        let time_scale = |[intercept, beta]: [f64; 2]| libm::exp(-intercept / beta);
        let bias = lags.jackknife(&window, |omit| (whole_line(omit)[1] - line(omit)[1]).abs());
        let tau = lags.jackknife(&window, |omit| time_scale(line(omit)));
        Ok(Self {
            beta: lags
                .jackknife(&window, |omit| line(omit)[1])
                .with_bias(bias.value),
            bias,
            tau: tau.with_bias(time_scale(whole_line(None)) - tau.value),
            window,
        })
    }
}

/// The slope of the same line between the times at which F_s passes the ends of [`CENTRAL_RANGE`].
/// The fit runs over the interpolated curve, so it depends neither on the grid nor on the noise.
pub(crate) fn central_beta(lags: &Lags, fs: &Curve) -> Fit<Estimate> {
    let [lowest, highest] = CENTRAL_RANGE;
    let usable = &fs[..lags.usable()];
    let passes = |level: f64| usable.iter().position(|point| point.mean(None) <= level);
    let (Some(first), Some(last)) = (passes(highest), passes(lowest)) else {
        return Err(format!("F_s has not fallen to {lowest}; run longer"));
    };
    if first == 0 || first == last {
        return Err(format!(
            "the lags do not resolve the decay of F_s from {highest}; use a longer wavelength"
        ));
    }
    Ok(lags.jackknife(&(first - 1..last + 1), |omit| {
        let x = |lag: usize| libm::log(lags.times[lag] / lags.times[first]);
        let f = |lag: usize| fs[lag].mean(omit);
        let end = |after: usize, level: f64| {
            let part = |scale: fn(f64) -> f64| {
                (scale(level) - scale(f(after - 1))) / (scale(f(after)) - scale(f(after - 1)))
            };
            // A handful of particles can take F_s below 0 within one step.
            let part = Some(part(straighten))
                .filter(|part| part.is_finite())
                .unwrap_or(part(|f| f));
            (
                x(after - 1) + part * (x(after) - x(after - 1)),
                straighten(level),
            )
        };
        let inner = (first..last).map(|lag| (x(lag), straighten(f(lag))));
        let corners = [end(first, highest)].into_iter().chain(inner);
        let corners = Vec::from_iter(corners.chain([end(last, lowest)]));
        // Simpson's rule is exact for the normal equations on each straight piece.
        let nodes = corners.array_windows().flat_map(|&[(x0, y0), (x1, y1)]| {
            [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)].map(|(part, weight)| {
                (
                    [1.0, x0 + part * (x1 - x0)],
                    y0 + part * (y1 - y0),
                    weight * (x1 - x0),
                )
            })
        });
        least_squares(nodes)[1]
    }))
}
