//! τ_α and the Kohlrausch–Williams–Watts fit, from F_s.

use std::f64::consts::E;
use std::ops::Range;

use crate::analysis::{Curve, Fit, Lags};
use crate::analysis::{Estimate, Omit};
use crate::analysis::{least_squares, straight};

/// The values of F_s between which the paper fits β.
const KWW_RANGE: [f64; 2] = [1e-3, 0.9];
/// Closer to zero than this many standard errors, F_s is lost in noise.
const SIGNAL_TO_NOISE: f64 = 5.0;
const FEWEST_KWW_POINTS: usize = 4;

/// `ln(−ln F_s)`, which is a straight line in `ln t` for a stretched exponential.
fn straighten(fs: f64) -> f64 {
    libm::log(-libm::log(fs))
}

/// The time at which F_s falls to 1/e.
#[derive(Debug, Clone)]
pub(crate) struct Crossing<'a> {
    lags: &'a Lags,
    fs: &'a Curve,
    /// The first lag after the crossing.
    after: usize,
    /// Two lags on each side of it, as far as there are any.
    pub window: Range<usize>,
}

impl<'a> Crossing<'a> {
    pub(crate) fn find(lags: &'a Lags, fs: &'a Curve) -> Fit<Self> {
        Self::of("F_s", lags, fs)
    }

    /// The same for another function that falls from 1, which messages call `name`.
    pub(crate) fn of(name: &str, lags: &'a Lags, fs: &'a Curve) -> Fit<Self> {
        let usable = &fs[..lags.usable()];
        match usable.iter().position(|point| point.mean(None) <= 1.0 / E) {
            Some(0) => Err(format!("{name} is below 1/e at the shortest lag already")),
            Some(after) => Ok(Self {
                lags,
                fs,
                after,
                window: after.saturating_sub(2)..usable.len().min(after + 2),
            }),
            None => Err(format!(
                "{name} has not fallen to 1/e: it is {:.3} at the longest lag; run longer",
                usable.last().map_or(1.0, |point| point.mean(None))
            )),
        }
    }

    /// Interpolates in the straightened plot, where a chord is exact for a stretched exponential.
    /// A cubic through the two outer points takes out the curvature that is left.
    pub(crate) fn time(&self, omit: Omit) -> f64 {
        let x = |lag: usize| libm::log(self.lags.times[lag]);
        let fs = |lag: usize| self.fs[lag].mean(omit);
        let y = |lag: usize| straighten(fs(lag));
        let (before, after) = (self.after - 1, self.after);
        let slope_of = |from: usize, to: usize| (y(to) - y(from)) / (x(to) - x(from));
        let slope = slope_of(before, after);
        if !(slope.is_finite() && slope > 0.0) {
            // A handful of particles can take F_s from 1 to below 0 within one step.
            let share = (fs(before) - 1.0 / E) / (fs(before) - fs(after));
            return libm::exp(x(before) + share * (x(after) - x(before)));
        }
        let chord = x(before) - y(before) / slope;
        let (first, last) = (self.window.start, self.window.end - 1);
        let early = (slope - slope_of(first, before)) / (x(after) - x(first));
        let late = (slope_of(after, last) - slope) / (x(last) - x(before));
        let curvature = early + (late - early) * (chord - x(first)) / (x(last) - x(first));
        let shift = curvature * (chord - x(before)) * (x(after) - chord) / slope;
        // A bend that moves the answer this far is noise. Without an outer point it is NaN.
        let is_gentle = shift.abs() < 0.1 * (x(after) - x(before));
        libm::exp(chord + if is_gentle { shift } else { 0.0 })
    }

    pub(crate) fn estimate(&self) -> Estimate {
        self.lags.jackknife(&self.window, |omit| self.time(omit))
    }
}

/// `F_s = exp(−(t/τ)^β)`, fitted as a straight line in `ln(−ln F_s)` against `ln t`.
#[derive(Debug, Clone)]
pub(crate) struct Kww {
    pub beta: Estimate,
    /// How much β may still change as more data extends the window to the end of [`KWW_RANGE`].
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
            let Estimate { value, error } = fs[*lag].estimate();
            let noise = error.max(lags.noise_floor(*lag) * (1.0 - value * value) / 2.0);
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
        // The local exponent rises along the decay. Over the rest it lies about halfway to 1.
        let whole_line = |omit| {
            let points = points(omit);
            let (x, y) = points[points.len() - 1];
            let step = points[1].0 - points[0].0;
            let rise = step * (1.0 + line(omit)[1].clamp(0.0, 1.0)) / 2.0;
            // The last point counts in part, so that the answer has no jumps.
            let missing = ((straighten(lowest) - y) / rise).clamp(0.0, 100.0);
            let rest = (1..=missing.ceil() as u32).map(f64::from).map(|number| {
                let weight = (missing + 1.0 - number).min(1.0);
                ([1.0, x + number * step], y + number * rise, weight)
            });
            let seen = points.into_iter().map(|(x, y)| ([1.0, x], y, 1.0));
            least_squares(seen.chain(rest))
        };
        Ok(Self {
            beta: lags.jackknife(&window, |omit| line(omit)[1]),
            bias: lags.jackknife(&window, |omit| (whole_line(omit)[1] - line(omit)[1]).abs()),
            tau: lags.jackknife(&window, |omit| {
                let [intercept, beta] = line(omit);
                libm::exp(-intercept / beta)
            }),
            window,
        })
    }
}
