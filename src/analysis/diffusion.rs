//! The diffusion coefficient, from the MSD, and its exponent α against the void fraction.

use std::ops::Range;

use super::estimate::{Estimate, Omit};
use super::lags::{Curve, Fit, Lags};
use super::line::{least_squares, straight};

/// The fit spans this many lags, a factor of 5.6 in time, or as few as the second figure.
const POINTS: usize = 7;
const FEWEST_POINTS: usize = 4;
/// Below this log-log slope the MSD is too far from diffusive to extrapolate.
const LEAST_SLOPE: f64 = 0.9;
/// The MSD exceeds 2d·D·t by a term that grows no faster than this power of t.
const FASTEST_EXCESS: f64 = 0.4;
/// The power that the fit gives that term.
const FITTED_EXCESS: f64 = 0.3;
/// So the fit is off by at most this share of (1 − slope).
const RESIDUAL_SHARE: f64 = 0.4;

/// The limit of MSD/(2d·t), which that ratio approaches slowly and from above.
#[derive(Debug, Clone)]
pub(super) struct Diffusion<'a> {
    lags: &'a Lags,
    msd: &'a Curve,
    pub window: Range<usize>,
}

impl<'a> Diffusion<'a> {
    /// Takes the earliest window in which the bias is well below the noise, else the latest.
    pub(super) fn fit(lags: &'a Lags, msd: &'a Curve) -> Fit<Self> {
        let end = lags.usable();
        let is_caged = |lag: &usize| msd[*lag].mean(None) <= 1.0;
        let start = (0..end).take_while(is_caged).count();
        if end - start < FEWEST_POINTS {
            return Err(format!(
                "the MSD is above 1 at fewer than {FEWEST_POINTS} lags: it is {:.3} at the \
                 longest; run longer",
                msd[..end].last().map_or(0.0, |point| point.mean(None))
            ));
        }
        let ending_at = |end: usize| Self {
            lags,
            msd,
            window: end.saturating_sub(POINTS).max(start)..end,
        };
        // The bias is foretold from the first window, so that no window wins by its own noise.
        let first = ending_at(end.min(start + POINTS));
        let first_bias = residual_bias(first.slope().value);
        let is_late_enough = |end: &usize| {
            let later = lags.times[end - 1] / lags.times[first.window.end - 1];
            first_bias * libm::pow(later, FASTEST_EXCESS - 1.0) < lags.noise_floor(end - 1) / 2.0
        };
        let fit = ending_at((first.window.end..end).find(is_late_enough).unwrap_or(end));
        let slope = fit.slope();
        let noise = slope.error.max(lags.noise_floor(fit.window.end - 1));
        if slope.value + 2.0 * noise < LEAST_SLOPE || fit.coefficient(None) <= 0.0 {
            return Err(format!(
                "the MSD is not yet diffusive: its log-log slope is {slope}, below \
                 {LEAST_SLOPE}; run longer"
            ));
        }
        Ok(fit)
    }

    pub(super) fn coefficient(&self, omit: Omit) -> f64 {
        let [_, last] = self.lags.span(&self.window);
        let [limit, _excess] = least_squares(self.window.clone().map(|lag| {
            let t = self.lags.times[lag];
            let ratio = self.msd[lag].mean(omit) / (2.0 * self.lags.dimension * t);
            let tail = libm::pow(t / last, FITTED_EXCESS - 1.0);
            ([1.0, tail], ratio, self.lags.windows[lag])
        }));
        limit
    }

    pub(super) fn estimate(&self) -> Estimate {
        self.lags
            .jackknife(&self.window, |omit| self.coefficient(omit))
    }

    /// The log-log slope of the MSD over the window.
    pub(super) fn slope(&self) -> Estimate {
        self.lags.jackknife(&self.window, |omit| {
            let point = |lag: usize| {
                let (t, msd) = (self.lags.times[lag], self.msd[lag].mean(omit));
                (libm::log(t), libm::log(msd))
            };
            straight(self.window.clone().map(point))[1]
        })
    }
}

/// A bound on the relative bias of D from a window with this log-log slope.
pub(super) fn residual_bias(slope: f64) -> f64 {
    RESIDUAL_SHARE * (1.0 - slope).max(0.0)
}

/// α in `D ∝ φ_v^α`, from `(φ_v, D)` at one temperature.
///
/// State points are independent, so their jackknife errors add in quadrature.
pub(crate) fn void_exponent(points: &[(f64, Estimate)]) -> Fit<Estimate> {
    const MOST_VOIDS: f64 = 0.05;
    let is_usable = |(fraction, d): &&(f64, Estimate)| *fraction <= MOST_VOIDS && d.is_known();
    let usable = points.iter().filter(is_usable);
    let points: Vec<_> = usable
        .map(|&(fraction, d)| (libm::log(fraction), d))
        .collect();
    if points.iter().all(|(x, _)| *x == points[0].0) {
        return Err(format!(
            "it needs D at two or more void fractions up to {MOST_VOIDS}"
        ));
    }
    let centre = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
    let spread: f64 = points.iter().map(|(x, _)| (x - centre).powi(2)).sum();
    let (mut value, mut variance) = (0.0, 0.0);
    for (x, d) in points {
        let leverage = (x - centre) / spread;
        value += leverage * libm::log(d.value);
        variance += (leverage * d.error / d.value).powi(2);
    }
    let error = f64::sqrt(variance);
    Ok(Estimate { value, error })
}
