//! The model itself: lattice, interactions, rates, exact equilibrium and initial states.
//! Nothing here knows of time or of files.

mod bonds;
mod distribution;
mod equilibrium;
mod film;
mod free_axes;
mod gas;
mod geometry;
mod lattice;
mod quantiles;
mod rate;
mod shape;
mod start;
mod stored;
mod stream;
mod swaps;

use serde::{Deserialize, Serialize};

pub use bonds::{BondStorage, Disorder, Tables};
pub(crate) use bonds::{BondStore, Bonds, HashedBonds, LazyBonds, PairBonds, hashed};
pub use distribution::{Band, Distribution};
pub use equilibrium::Equilibrium;
pub(crate) use film::Film;
pub(crate) use free_axes::Axes;
pub(crate) use gas::separates;
pub(crate) use geometry::{Boundaries, Geometry};
pub(crate) use lattice::Lattice;
#[cfg(target_arch = "x86_64")]
pub(crate) use quantiles::Piece;
pub(crate) use quantiles::Quantiles;
pub use rate::{Rate, RateLaw};
pub(crate) use shape::Bond;
pub use shape::{Direction, Shape};
pub use start::Init;
pub(crate) use start::{Cancelled, InitialState};

pub(crate) use stream::{Purpose, Stream, StreamId, below, uniform};

/// A setting that no simulation can honour.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{setting}: {reason}")]
pub struct InvalidSetting {
    /// The setting's key in a run file, with the entry's number if it is one of a list.
    pub setting: String,
    /// What is wrong, and what would be right.
    pub reason: String,
}

/// Returns an [`InvalidSetting`] from the enclosing function unless the condition holds.
/// Write the condition positively, so that NaN fails it.
macro_rules! require {
    ($condition:expr, $setting:expr, $($reason:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::model::InvalidSetting {
                setting: $setting.to_string(),
                reason: format!($($reason)+),
            });
        }
    };
}
pub(crate) use require;

/// Keeps rates, their sums and their inverses well inside the range of `f64`.
const LARGEST_EXPONENT: f64 = 500.0;

/// The physical system at one state point. The default is the paper's at T = 0.25.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Model {
    /// The box.
    pub shape: Shape,
    /// T, with k_B = 1. Under a protocol, the temperature at the start.
    pub temperature: f64,
    /// φ_v, the share of sites that are empty.
    pub void_fraction: f64,
    /// What a bond's energy depends on.
    pub disorder: Disorder,
    /// g(V), from which bond energies are drawn. Not used without disorder.
    pub distribution: Distribution,
    /// How a hop's rate follows from its energy change.
    pub rate: RateLaw,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            shape: Shape::default(),
            temperature: 0.25,
            void_fraction: 0.01,
            disorder: Disorder::default(),
            distribution: Distribution::default(),
            rate: RateLaw::default(),
        }
    }
}

impl Model {
    /// N_v: φ_v times the number of sites, to the nearest whole number.
    pub fn voids(&self) -> u32 {
        (self.void_fraction * f64::from(self.shape.sites())).round() as u32
    }

    /// N, the number of particles.
    pub fn particles(&self) -> u32 {
        self.shape.sites().saturating_sub(self.voids())
    }

    /// The g(V) in force: without disorder, every bond has V = 0.
    pub fn bond_distribution(&self) -> Distribution {
        match self.disorder {
            Disorder::None => Distribution::uniform(0.0, 0.0),
            _ => self.distribution.clone(),
        }
    }

    /// The exact equilibrium of the bonds at the model's temperature.
    pub fn equilibrium(&self) -> Equilibrium {
        Equilibrium::new(&self.bond_distribution(), self.temperature)
    }

    /// Hops per unit time in a periodic bulk in equilibrium at `temperature`. Exact for activated
    /// rates and isolated voids; otherwise an estimate, good to a small factor.
    pub fn estimated_hop_rate(&self, temperature: f64) -> f64 {
        self.hop_rate_in(Geometry::of(self), temperature)
    }

    /// The same in any geometry. A swap counts as two hops. It leaves out the wall energy.
    pub(crate) fn hop_rate_in(&self, geometry: Geometry, temperature: f64) -> f64 {
        let mobile = f64::from(geometry.mobile_particles());
        let pairs = f64::from(self.voids()) * mobile * geometry.coordination()
            / f64::from(self.shape.sites() - 1);
        let (free_rate, mobility) = (self.rate.rate(0.0, temperature), self.mobility(temperature));
        let hops = match Film::at(self, geometry, temperature) {
            Some(film) => {
                free_rate * film.activity(mobility) * mobile / f64::from(self.particles())
            }
            None => pairs * free_rate * mobility,
        };
        hops + 2.0 * self.swap_rate_in(geometry, temperature)
    }

    /// The factor, at most 1, by which the disorder lowers that rate.
    pub(crate) fn mobility(&self, temperature: f64) -> f64 {
        let distribution = self.bond_distribution();
        let free_energy = |t: f64| Equilibrium::new(&distribution, t).free_energy();
        let bonds = (self.shape.directions() - 1) as f64;
        let barrier = bonds * (free_energy(2.0 * temperature) - free_energy(temperature));
        libm::exp(-barrier / temperature)
    }

    /// Refuses a model that cannot be simulated.
    pub fn check(&self) -> Result<(), InvalidSetting> {
        self.check_with(false)
    }

    /// The same for a run that may have swaps, and then needs no void.
    pub(crate) fn check_with(&self, has_swaps: bool) -> Result<(), InvalidSetting> {
        let (fraction, sites) = (self.void_fraction, self.shape.sites());
        require!(
            fraction != 0.0 || has_swaps,
            "void_fraction",
            "is 0 and so is swap_fraction, so nothing could move; raise one of them"
        );
        require!(
            fraction.is_sign_positive() && fraction < 1.0,
            "void_fraction",
            "must lie between 0 and 1, not {fraction}"
        );
        require!(
            self.voids() >= 1 || fraction == 0.0,
            "void_fraction",
            "{fraction} leaves no void on {sites} sites; raise it to {} or enlarge the size",
            1.0 / f64::from(sites)
        );
        require!(
            self.particles() >= 1,
            "void_fraction",
            "{fraction} leaves no particle on {sites} sites; lower it or enlarge the size"
        );
        self.distribution.check()?;
        self.rate.check()?;
        self.check_temperature(self.temperature, "temperature")
    }

    /// Refuses a temperature at which this model's rates cannot be represented.
    pub(crate) fn check_rates_at(
        &self,
        temperature: f64,
        setting: &str,
    ) -> Result<(), InvalidSetting> {
        require!(
            temperature > 0.0 && temperature <= 1e12,
            setting,
            "must be above 0 and at most 1e12, not {temperature}"
        );

        let energy_span = self.rate.e0.abs() + self.largest_energy_change() * self.rate.steepness();
        require!(
            energy_span / temperature <= LARGEST_EXPONENT,
            setting,
            "{temperature} is too low for these energies: rates would fall below exp(-{LARGEST_EXPONENT}); use at least {:.4}",
            energy_span / LARGEST_EXPONENT + 5e-5
        );
        Ok(())
    }

    /// The same with the energy of a wall.
    pub(crate) fn check_wall_at(
        &self,
        wall_energy: f64,
        temperature: f64,
    ) -> Result<(), InvalidSetting> {
        let room = (LARGEST_EXPONENT * temperature - self.rate.e0.abs()) / self.rate.steepness();
        let limit = (room - self.largest_energy_change()).max(0.0);
        require!(
            wall_energy.abs() <= limit,
            "wall_energy",
            "{wall_energy:?} is too strong for the temperature {temperature}: rates would fall below \
             exp(-{LARGEST_EXPONENT}); keep its size below {limit:.4}, or raise the temperature"
        );
        Ok(())
    }

    /// Also refuses one at which bonds are drawn too coarsely to give the right equilibrium.
    pub(crate) fn check_temperature(
        &self,
        temperature: f64,
        setting: &str,
    ) -> Result<(), InvalidSetting> {
        self.check_rates_at(temperature, setting)?;
        let distribution = self.bond_distribution();
        let exact = Equilibrium::new(&distribution, temperature);
        let drawn = Equilibrium::new(&Quantiles::new(&distribution).distribution(), temperature);
        require!(
            (exact.mean() - drawn.mean()).abs() <= 1e-4 * distribution.largest_magnitude(),
            setting,
            "at {temperature} the equilibrium rests on energies that the distribution gives a weight below about 1e-7, \
             finer than bonds are drawn; raise the temperature, or give the lowest energies more weight"
        );
        Ok(())
    }

    /// The largest |ΔE| of any move in this geometry.
    pub(crate) fn largest_energy_change_in(&self, geometry: Geometry) -> f64 {
        let hop = self.largest_energy_change() + geometry.wall_energy().abs();
        match geometry.swapping_particles() {
            0 => hop,
            _ => hop.max(self.largest_swap_change()),
        }
    }

    /// The largest |ΔE| of any hop, apart from a wall energy. A particle breaks and forms up to 2d − 1 bonds each.
    pub(crate) fn largest_energy_change(&self) -> f64 {
        let (low, high) = self.bond_distribution().support();
        (self.shape.directions() - 1) as f64 * (high.max(0.0) - low.min(0.0))
    }
}
