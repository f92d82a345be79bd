//! The diffusion coefficient, from the MSD, and its exponent α against the void fraction.

use std::ops::Range;

use crate::analysis::{Curve, Fit, Lags};
use crate::analysis::{Estimate, Omit};
use crate::analysis::{least_squares, straight};

/// The fit spans this many lags, a factor of 5.6 in time, or as few as the second figure.
const POINTS: usize = 7;
const FEWEST_POINTS: usize = 4;
/// Below this log-log slope the MSD is too far from diffusive to extrapolate.
const LEAST_SLOPE: f64 = 0.9;
/// The MSD exceeds 2d·D·t by a term that grows as a power of t: about the lower of these in a
/// simple liquid, where it is really a logarithm, and the higher in a glassy one.
const EXCESS_POWERS: [f64; 2] = [0.1, 0.4];
/// The higher power holds once the MSD's slope, just above MSD = 1, is down to this.
const GLASSY_SLOPE: f64 = 0.91;
/// The power is only roughly known, which leaves D off by at most this share of (1 − slope).
const RESIDUAL_SHARE: f64 = 0.25;
/// At this void fraction the MSD straightens so late that the share is twice as large.
const DENSE_VOIDS: f64 = 0.4;

/// The limit of MSD/(2d·t), which that ratio approaches slowly and from above.
#[derive(Debug, Clone)]
pub(crate) struct Diffusion<'a> {
    lags: &'a Lags,
    msd: &'a Curve,
    pub window: Range<usize>,
    excess_power: f64,
}

impl<'a> Diffusion<'a> {
    /// Takes the earliest window in which the bias is below the noise, else the latest.
    pub(crate) fn fit(lags: &'a Lags, msd: &'a Curve) -> Fit<Self> {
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
        let ending_at = |end: usize| end.saturating_sub(POINTS).max(start)..end;
        // All choices rest on the first window, so that no later one wins by its own noise.
        let first = ending_at(end.min(start + POINTS));
        let first_slope = log_slope(lags, msd, &first, None);
        let [simple, glassy] = EXCESS_POWERS;
        let glassiness = ((1.0 - first_slope) / (1.0 - GLASSY_SLOPE)).clamp(0.0, 1.0);
        let excess_power = simple + (glassy - simple) * glassiness;
        let is_late_enough = |end: &usize| {
            let later = lags.times[end - 1] / lags.times[first.end - 1];
            let bias = residual_bias(first_slope) * libm::pow(later, excess_power - 1.0);
            bias < lags.noise_floor(end - 1) / 2.0
        };
        let fit = Self {
            lags,
            msd,
            window: ending_at((first.end..end).find(is_late_enough).unwrap_or(end)),
            excess_power,
        };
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

    pub(crate) fn coefficient(&self, omit: Omit) -> f64 {
        let [_, last] = self.lags.span(&self.window);
        let [limit, _excess] = least_squares(self.window.clone().map(|lag| {
            let t = self.lags.times[lag];
            let ratio = self.msd[lag].mean(omit) / (2.0 * self.lags.dimension * t);
            let tail = libm::pow(t / last, self.excess_power - 1.0);
            ([1.0, tail], ratio, self.lags.windows[lag])
        }));
        limit
    }

    pub(crate) fn estimate(&self) -> Estimate {
        self.lags
            .jackknife(&self.window, |omit| self.coefficient(omit))
    }

    /// How far the fit may leave D from its long-time limit, in the units of D.
    pub(crate) fn bias(&self, void_fraction: f64) -> Estimate {
        let crowding = 1.0 + (void_fraction / DENSE_VOIDS).min(1.0);
        self.lags.jackknife(&self.window, |omit| {
            let slope = log_slope(self.lags, self.msd, &self.window, omit);
            crowding * residual_bias(slope) * self.coefficient(omit)
        })
    }

    /// Says so if the bias may exceed the error.
    pub(crate) fn doubt(&self) -> Option<String> {
        let (Estimate { value, error }, slope) = (self.estimate(), self.slope());
        (residual_bias(slope.value + 2.0 * slope.error) > (error / value).max(0.01)).then(|| {
            format!(
                "the MSD's log-log slope is only {slope}, so D may be off by {:.1} % beyond its \
                 error; run longer",
                100.0 * residual_bias(slope.value)
            )
        })
    }

    /// The log-log slope of the MSD over the window.
    pub(crate) fn slope(&self) -> Estimate {
        let slope = |omit| log_slope(self.lags, self.msd, &self.window, omit);
        self.lags.jackknife(&self.window, slope)
    }
}

fn log_slope(lags: &Lags, msd: &Curve, window: &Range<usize>, omit: Omit) -> f64 {
    let point = |lag: usize| (libm::log(lags.times[lag]), libm::log(msd[lag].mean(omit)));
    straight(window.clone().map(point))[1]
}

/// A bound on the relative bias of D from a window with this log-log slope.
pub(crate) fn residual_bias(slope: f64) -> f64 {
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
