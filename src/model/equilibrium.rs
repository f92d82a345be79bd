//! The paper's exact equilibrium: a realised bond follows p_eq(V) ∝ g(V)·exp(−V/T), and the
//! voids are a lattice gas whose bond energy is the bond's free energy U.

use super::{Band, Distribution};

/// The Ising model's critical J/T: Onsager's, and the cubic value of Ferrenberg, Xu and Landau
/// (2018). The lattice gas has J = −U/4.
pub(super) fn critical_coupling(dimension: usize) -> f64 {
    match dimension {
        2 => libm::log(1.0 + std::f64::consts::SQRT_2) / 2.0,
        _ => 0.221_654_626,
    }
}

/// The distribution of realised bond energies at one temperature.
#[derive(Clone, Debug)]
pub struct Equilibrium {
    temperature: f64,
    /// g's bands, each weighted by its share of p_eq.
    bands: Vec<Band>,
    free_energy: f64,
}

impl Equilibrium {
    /// The equilibrium of bonds drawn from `distribution`.
    pub fn new(distribution: &Distribution, temperature: f64) -> Self {
        Self::of_bands(distribution.bands(), temperature)
    }

    fn of_bands(mut bands: Vec<Band>, temperature: f64) -> Self {
        // Energies count from the lowest one, so that no exponential overflows.
        let ground = bands
            .iter()
            .map(|band| band.low)
            .fold(f64::INFINITY, f64::min);
        for band in &mut bands {
            let steepness = (band.high - band.low) / temperature;
            let average = if steepness > 0.0 {
                -libm::expm1(-steepness) / steepness
            } else {
                1.0
            };
            band.weight *= libm::exp((ground - band.low) / temperature) * average;
        }
        let total: f64 = bands.iter().map(|band| band.weight).sum();
        bands.iter_mut().for_each(|band| band.weight /= total);
        Self {
            temperature,
            bands,
            free_energy: ground - temperature * libm::log(total),
        }
    }

    /// U = −T ln⟨exp(−V/T)⟩, the effective interaction of two neighbouring voids.
    pub fn free_energy(&self) -> f64 {
        self.free_energy
    }

    /// What it adds to the barrier, on average, to break one bond of the equilibrium and form a new one.
    pub(super) fn renewal_barrier(distribution: &Distribution, temperature: f64) -> f64 {
        let free_energy = |t: f64| Self::new(distribution, t).free_energy;
        free_energy(2.0 * temperature) - free_energy(temperature)
    }

    /// ⟨V⟩ over realised bonds.
    pub fn mean(&self) -> f64 {
        self.bands
            .iter()
            .map(|band| band.weight * self.moments_within(band).0)
            .sum()
    }

    /// (⟨V⟩ − U)/T, the entropy of a bond relative to infinite temperature.
    pub fn entropy(&self) -> f64 {
        (self.mean() - self.free_energy) / self.temperature
    }

    /// The variance of V over realised bonds. Divided by T², it is a bond's heat capacity.
    pub fn variance(&self) -> f64 {
        let mean = self.mean();
        let about_mean = |band: &Band| {
            let (centre, spread) = self.moments_within(band);
            band.weight * (spread + (centre - mean) * (centre - mean))
        };
        self.bands.iter().map(about_mean).sum()
    }

    /// The probability that a realised bond has an energy below `energy`.
    pub fn probability_below(&self, energy: f64) -> f64 {
        let fraction = |band: &Band| match energy {
            energy if energy <= band.low => 0.0,
            energy if energy >= band.high => 1.0,
            energy => {
                libm::expm1((band.low - energy) / self.temperature)
                    / libm::expm1((band.low - band.high) / self.temperature)
            }
        };
        self.bands
            .iter()
            .map(|band| band.weight * fraction(band))
            .sum()
    }

    /// T_v, below which the voids can condense at φ_v = ½. `None` if they never attract enough.
    pub fn condensation_temperature(distribution: &Distribution, dimension: usize) -> Option<f64> {
        let coupling = critical_coupling(dimension);
        Self::temperature_where(distribution, |state| {
            state.temperature + state.free_energy / (4.0 * coupling)
        })
    }

    /// The temperature at which ⟨V⟩ is `mean_bond_energy`. `None` if there is none.
    pub fn fictive_temperature(distribution: &Distribution, mean_bond_energy: f64) -> Option<f64> {
        Self::temperature_where(distribution, |state| state.mean() - mean_bond_energy)
    }

    /// The root of a function that rises with temperature.
    fn temperature_where(
        distribution: &Distribution,
        excess: impl Fn(&Self) -> f64,
    ) -> Option<f64> {
        let bands = distribution.bands();
        let is_above = |temperature| excess(&Self::of_bands(bands.clone(), temperature)) > 0.0;
        let scale = distribution.largest_magnitude();
        let (mut cold, mut hot) = (1e-6 * scale, 1e6 * scale);
        if scale == 0.0 || is_above(cold) || !is_above(hot) {
            return None;
        }
        while hot - cold > 1e-12 * hot {
            let middle = (cold * hot).sqrt();
            *(if is_above(middle) {
                &mut hot
            } else {
                &mut cold
            }) = middle;
        }
        Some(hot)
    }

    pub(super) fn bands(&self) -> &[Band] {
        &self.bands
    }

    /// How far through `band`, from 0 to 1, the fraction `quantile` of its bonds is reached.
    pub(super) fn position_within(&self, band: &Band, quantile: f64) -> f64 {
        let steepness = (band.high - band.low) / self.temperature;
        if steepness > 0.0 {
            -libm::log1p(quantile * libm::expm1(-steepness)) / steepness
        } else {
            quantile
        }
    }

    /// The mean and the variance of V within one band.
    fn moments_within(&self, band: &Band) -> (f64, f64) {
        let width = band.high - band.low;
        let x = width / self.temperature;
        // The closed forms cancel at small x.
        let (mean, variance) = if x < 1e-2 {
            (
                0.5 - x / 12.0 + x * x * x / 720.0,
                1.0 / 12.0 - x * x / 240.0,
            )
        } else {
            let sinh = libm::sinh(x / 2.0);
            (
                1.0 / x - 1.0 / libm::expm1(x),
                1.0 / (x * x) - 0.25 / (sinh * sinh),
            )
        };
        (band.low + width * mean, width * width * variance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn uniform_bonds_have_the_closed_form_values() {
        for (temperature, free_energy, mean) in [
            (0.17, -0.198293, -0.332796),
            (0.25, -0.148805, -0.268657),
            (0.47, -0.085530, -0.165223),
        ] {
            let state = Equilibrium::new(&Distribution::default(), temperature);
            assert!((state.free_energy() - free_energy).abs() < 1e-6);
            assert!((state.mean() - mean).abs() < 1e-6);
            let fictive = Equilibrium::fictive_temperature(&Distribution::default(), mean).unwrap();
            assert!((fictive - temperature).abs() < 1e-5);
        }
    }

    #[test]
    fn voids_condense_at_the_papers_temperature_and_never_when_they_repel() {
        let condensation = |g| Equilibrium::condensation_temperature(&g, 2);
        assert!((condensation(Distribution::default()).unwrap() - 0.13198).abs() < 1e-5);
        assert_eq!(condensation(Distribution::uniform(0.0, 1.0)), None);
        assert_eq!(condensation(Distribution::uniform(0.0, 0.0)), None);
    }

    #[test]
    fn a_wide_gaussian_shifts_by_its_variance_over_the_temperature() {
        let gaussian = Distribution::Gaussian {
            mean: 0.1,
            sigma: 0.2,
            low: -1.5,
            high: 1.5,
        };
        let state = Equilibrium::new(&gaussian, 0.4);
        assert!((state.mean() - 0.0).abs() < 1e-5);
        assert!((state.variance() - 0.04).abs() < 1e-5);
        assert!((state.probability_below(0.2) - 0.841345).abs() < 1e-5);
    }

    #[test]
    fn the_variance_is_the_slope_of_the_mean() {
        let mixture = Distribution::Mixture(vec![
            Band {
                low: -0.5,
                high: 0.5,
                weight: 1.0,
            },
            Band {
                low: 0.5,
                high: 0.5,
                weight: 9.0,
            },
        ]);
        for temperature in [0.05, 0.3, 200.0] {
            let mean = |t| Equilibrium::new(&mixture, t).mean();
            let slope =
                (mean(temperature * 1.0001) - mean(temperature * 0.9999)) / (2e-4 * temperature);
            let variance = Equilibrium::new(&mixture, temperature).variance();
            assert!((slope * temperature * temperature / variance - 1.0).abs() < 1e-5);
        }
    }
}
