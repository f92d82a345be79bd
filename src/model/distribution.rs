//! g(V), the distribution from which bond energies are drawn.

use serde::{Deserialize, Serialize};

use super::{InvalidSetting, require};

/// A uniform band of energies, or a point mass when `low == high`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Band {
    /// The lowest energy.
    pub low: f64,
    /// The highest energy.
    pub high: f64,
    /// The band's share, relative to the other bands' weights.
    pub weight: f64,
}

/// g(V). The default is the paper's: uniform on [−½, ½].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Distribution {
    /// A weighted mixture of uniform bands and point masses, which may overlap.
    Mixture(Vec<Band>),
    /// A Gaussian cut off at `low` and `high`.
    Gaussian {
        /// The centre before truncation.
        mean: f64,
        /// The standard deviation before truncation.
        sigma: f64,
        /// The lowest energy.
        low: f64,
        /// The highest energy.
        high: f64,
    },
}

impl Default for Distribution {
    fn default() -> Self {
        Self::uniform(-0.5, 0.5)
    }
}

impl Distribution {
    /// A Gaussian is a staircase of this many equal bands, each with its exact weight. That
    /// adds a variance of (band width)²/6, under 10⁻⁵ σ² for bounds at ±4σ.
    const GAUSSIAN_BANDS: usize = 2048;
    const MOST_BANDS: usize = 4096;
    pub(super) const LARGEST_ENERGY: f64 = 1e6;

    /// One uniform band.
    pub fn uniform(low: f64, high: f64) -> Self {
        Self::Mixture(vec![Band {
            low,
            high,
            weight: 1.0,
        }])
    }

    /// The distribution as bands whose weights are positive and sum to 1.
    pub fn bands(&self) -> Vec<Band> {
        let mut bands = match *self {
            Self::Mixture(ref bands) => bands.clone(),
            Self::Gaussian {
                mean,
                sigma,
                low,
                high,
            } => {
                let edge = |i: usize| low + (high - low) * i as f64 / Self::GAUSSIAN_BANDS as f64;
                let standard = |v: f64| (v - mean) / (sigma * std::f64::consts::SQRT_2);
                let band = |i: usize| {
                    let (a, b) = (standard(edge(i)), standard(edge(i + 1)));
                    // Take the difference in the nearer tail, where it does not cancel.
                    let (near, far) = if a > 0.0 { (a, b) } else { (-b, -a) };
                    Band {
                        low: edge(i),
                        high: edge(i + 1),
                        weight: libm::erfc(near) - libm::erfc(far),
                    }
                };
                (0..Self::GAUSSIAN_BANDS).map(band).collect()
            }
        };
        bands.retain(|band| band.weight > 0.0);
        let total: f64 = bands.iter().map(|band| band.weight).sum();
        bands.iter_mut().for_each(|band| band.weight /= total);
        bands
    }

    /// The lowest and the highest energy.
    pub fn support(&self) -> (f64, f64) {
        match *self {
            Self::Mixture(ref bands) => bands
                .iter()
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), band| {
                    (low.min(band.low), high.max(band.high))
                }),
            Self::Gaussian { low, high, .. } => (low, high),
        }
    }

    pub(crate) fn largest_magnitude(&self) -> f64 {
        let (low, high) = self.support();
        low.abs().max(high.abs())
    }

    pub(crate) fn check(&self) -> Result<(), InvalidSetting> {
        match *self {
            Self::Mixture(ref bands) => {
                require!(
                    (1..=Self::MOST_BANDS).contains(&bands.len()),
                    "mixture",
                    "needs from 1 to {} entries",
                    Self::MOST_BANDS
                );
                for (number, band) in (1..).zip(bands) {
                    let entry = format!("mixture entry {number}");
                    Self::check_bounds(band.low, band.high, &entry)?;
                    require!(
                        band.weight > 0.0 && band.weight <= 1e100,
                        entry,
                        "the weight must be above 0 and finite, not {}",
                        band.weight
                    );
                }
            }
            Self::Gaussian {
                mean,
                sigma,
                low,
                high,
            } => {
                Self::check_bounds(low, high, "gaussian")?;
                require!(
                    low < high,
                    "gaussian",
                    "low must be below high, but both are {low}"
                );
                require!(
                    sigma > 0.0 && sigma <= Self::LARGEST_ENERGY,
                    "gaussian",
                    "sigma must be above 0 and at most 1e6, not {sigma}"
                );
                require!(
                    mean.is_finite(),
                    "gaussian",
                    "the mean must be finite, not {mean}"
                );
                require!(
                    high - low <= 40.0 * sigma,
                    "gaussian",
                    "the bounds are more than 40 sigma apart, too wide to resolve; narrow them"
                );
                require!(
                    !self.bands().is_empty(),
                    "gaussian",
                    "has no weight between {low} and {high}; move the bounds nearer the mean"
                );
            }
        }
        Ok(())
    }

    fn check_bounds(low: f64, high: f64, entry: &str) -> Result<(), InvalidSetting> {
        require!(
            low.abs() <= Self::LARGEST_ENERGY && high.abs() <= Self::LARGEST_ENERGY,
            entry,
            "energies must lie within ±1e6, not {low} and {high}"
        );
        require!(
            low <= high,
            entry,
            "low ({low}) is above high ({high}); swap them"
        );
        Ok(())
    }
}
