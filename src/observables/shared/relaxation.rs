//! The time at which a function of the lag falls to 1/e, as F_s does at τ_α.

use std::f64::consts::E;
use std::ops::Range;

use crate::stats::{Curve, Estimate, Fit, Lags, Omit};

/// An extrapolation takes its exponent from so many steps of the grid.
const LAST_STEPS: usize = 4;
/// It starts from no higher value than this, and takes no lower exponent.
const HIGHEST_START: f64 = 0.9;
const LEAST_EXPONENT: f64 = 0.3;

/// `ln(−ln F_s)`, which is a straight line in `ln t` for a stretched exponential.
pub(super) fn straighten(fs: f64) -> f64 {
    libm::log(-libm::log(fs))
}

/// The time at which F_s falls to 1/e.
#[derive(Debug, Clone)]
pub(crate) struct Crossing<'a> {
    lags: &'a Lags,
    fs: &'a Curve,
    /// The first lag after the crossing. It lies outside the window if that is extrapolated.
    pub after: usize,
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

    /// Extrapolates a decay that ends before it has crossed, if it has gone far enough for that.
    pub(crate) fn beyond(lags: &'a Lags, fs: &'a Curve) -> Option<Self> {
        let after = lags.usable();
        let window = after.checked_sub(LAST_STEPS + 1)?..after;
        let has_begun = (1.0 / E..HIGHEST_START).contains(&fs[after - 1].mean(None));
        has_begun.then_some(Self {
            lags,
            fs,
            after,
            window,
        })
    }

    /// The earliest and the latest time of an extrapolated crossing. Along the decay the local
    /// exponent rises, from its last value towards 1.
    fn limits(&self, omit: Omit) -> Option<[f64; 2]> {
        (self.after == self.window.end).then(|| {
            let [first, last] = self.lags.span(&self.window);
            let y = |lag: usize| straighten(self.fs[lag].mean(omit));
            let height = y(self.after - 1);
            let exponent = (height - y(self.window.start)) / libm::log(last / first);
            [1.0, exponent.clamp(LEAST_EXPONENT, 1.0)].map(|rate| last * libm::exp(-height / rate))
        })
    }

    /// How far the true time may lie from [`Self::time`] without any noise.
    pub(crate) fn bias_bound(&self) -> f64 {
        (self.limits(None)).map_or(0.0, |[earliest, latest]| (latest - earliest) / 2.0)
    }

    /// Interpolates in the straightened plot, where a chord is exact for a stretched exponential.
    /// A cubic through the two outer points takes out the curvature that is left.
    pub(crate) fn time(&self, omit: Omit) -> f64 {
        if let Some([earliest, latest]) = self.limits(omit) {
            return (earliest + latest) / 2.0;
        }
        let x = |lag: usize| libm::log(self.lags.times[lag]);
        let fs = |lag: usize| self.fs[lag].mean(omit);
        let y = |lag: usize| straighten(fs(lag));
        let (before, after) = (self.after - 1, self.after);
        let slope_of = |from: usize, to: usize| (y(to) - y(from)) / (x(to) - x(from));
        let slope = slope_of(before, after);
        if !(slope.is_finite() && slope > 0.0) {
            // A handful of particles can take F_s from 1 to below 0 within one step.
            let fraction = (fs(before) - 1.0 / E) / (fs(before) - fs(after));
            return libm::exp(x(before) + fraction * (x(after) - x(before)));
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
        let noisy = self.lags.jackknife(&self.window, |omit| self.time(omit));
        noisy.with_bias_up_to(self.bias_bound())
    }
}
