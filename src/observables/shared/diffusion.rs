//! The diffusion coefficient, from the MSD, and its exponent α against the void fraction.

use std::ops::Range;

use crate::stats::{Curve, Estimate, Fit, Lags, Omit, least_squares};

/// The steps of the grid in half a decade, over which each slope is taken.
const HALF_DECADE: usize = 4;
/// Below this log-log slope the MSD is too far from diffusive to give a D.
const LEAST_SLOPE: f64 = 0.9;
/// From this MSD along each axis on, particles have left their cages far behind.
const LATE_MSD: f64 = 5.0;
/// Before that, the slope falls in each half decade by about this fraction of its fall in the last.
const EARLY_RATIO: f64 = 0.5;

/// In equilibrium the MSD is concave, so its slope falls steadily to 2d·D.
///
/// How much it has yet to fall follows from how it fell before. A finite box cuts that remainder
/// off, so D is put halfway, and the other half goes into its error.
#[derive(Debug, Clone)]
pub(crate) struct Diffusion<'a> {
    lags: &'a Lags,
    msd: &'a Curve,
    /// The half decade of the slope.
    pub window: Range<usize>,
    /// The remainder, over the fall between the two half decades before the window.
    tail: f64,
}

impl<'a> Diffusion<'a> {
    /// Takes the earliest late window whose remainder is below the noise, else the last.
    pub(crate) fn fit(lags: &'a Lags, msd: &'a Curve) -> Fit<Self> {
        let usable = lags.usable();
        let is_uncaged = |last: &usize| msd[*last].mean(None) > 1.0;
        let windows = (3 * HALF_DECADE..usable).filter(is_uncaged);
        let mut fits = windows.map(|last| Self::ending_at(lags, msd, last));
        let fit = fits.clone().find(Self::is_late_enough);
        let Some(fit) = fit.or_else(|| fits.next_back()) else {
            return Err(format!(
                "too few lags have an MSD above 1: it is {:.3} at the longest; run longer",
                msd[..usable].last().map_or(0.0, |point| point.mean(None))
            ));
        };
        if !fit.is_diffusive() {
            return Err(format!(
                "the MSD is not yet diffusive: its log-log slope is {}, below {LEAST_SLOPE}; \
                 run longer",
                fit.log_slope()
            ));
        }
        Ok(fit)
    }

    fn ending_at(lags: &'a Lags, msd: &'a Curve, last: usize) -> Self {
        // Conserved voids leave a tail of the slope that decays as t^(−d/2).
        let late_ratio = libm::pow(10.0, -lags.dimension / 4.0);
        let ratio_after = |msd: f64| {
            if msd < LATE_MSD * lags.dimension {
                EARLY_RATIO.max(late_ratio)
            } else {
                late_ratio
            }
        };
        let mut fall = ratio_after(msd[last - HALF_DECADE].mean(None));
        let (mut tail, mut reached) = (0.0, msd[last].mean(None));
        while fall > 1e-4 {
            fall *= ratio_after(reached);
            tail += fall;
            reached *= 10f64.sqrt();
        }
        Self {
            lags,
            msd,
            window: last - HALF_DECADE..last + 1,
            tail,
        }
    }

    fn last(&self) -> usize {
        self.window.end - 1
    }

    fn is_late_enough(&self) -> bool {
        let slope = |omit| self.slope(0, omit);
        let noise = || {
            let floor = slope(None) * self.lags.noise_floor(self.last());
            self.lags.noise(&self.window, slope).max(floor)
        };
        self.msd[self.last()].mean(None) >= LATE_MSD * self.lags.dimension
            && self.remainder(None) <= noise()
            && self.is_diffusive()
    }

    fn is_diffusive(&self) -> bool {
        let noise = self.lags.noise(&self.window, |omit| self.exponent(omit));
        let noise = noise.max(self.lags.noise_floor(self.last()));
        self.exponent(None) + 2.0 * noise >= LEAST_SLOPE && self.coefficient(None) > 0.0
    }

    /// The MSD's slope over 2d, so many half decades before the window.
    fn slope(&self, earlier: usize, omit: Omit) -> f64 {
        let last = self.last() - earlier * HALF_DECADE;
        let unit = self.lags.times[last];
        let [_, rise] = least_squares((last - HALF_DECADE..=last).map(|lag| {
            let t = self.lags.times[lag] / unit;
            let weight = self.lags.windows[lag] / (t * t);
            ([1.0, t], self.msd[lag].mean(omit), weight)
        }));
        rise / (2.0 * self.lags.dimension * unit)
    }

    /// The earlier slopes have far less noise than the window's own.
    fn remainder(&self, omit: Omit) -> f64 {
        self.tail * (self.slope(2, omit) - self.slope(1, omit)).max(0.0)
    }

    fn exponent(&self, omit: Omit) -> f64 {
        let [first, last] = self.lags.span(&self.window);
        let growth = self.msd[self.last()].mean(omit) / self.msd[self.window.start].mean(omit);
        libm::log(growth) / libm::log(last / first)
    }

    pub(crate) fn coefficient(&self, omit: Omit) -> f64 {
        self.slope(0, omit) - self.remainder(omit) / 2.0
    }

    /// D, with [`Self::bias`] in its error.
    pub(crate) fn estimate(&self) -> Estimate {
        let noisy = self
            .lags
            .jackknife(&self.window, |omit| self.coefficient(omit));
        noisy.with_bias(self.bias().value)
    }

    /// About how far the fit leaves D from its long-time limit.
    pub(crate) fn bias(&self) -> Estimate {
        self.lags
            .jackknife(&self.window, |omit| self.remainder(omit) / 2.0)
    }

    /// The log-log slope of the MSD over the window.
    pub(crate) fn log_slope(&self) -> Estimate {
        self.lags
            .jackknife(&self.window, |omit| self.exponent(omit))
    }
}

/// α in `D ∝ φ_v^α`, from `(φ_v, D)` at one temperature.
///
/// State points are independent, so their errors add in quadrature.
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
