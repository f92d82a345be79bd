//! The model itself: lattice, interactions, rates, exact equilibrium and initial states.
//! Nothing here knows of time or of files.

mod bonds;
mod check;
mod configuration;
mod distribution;
mod equilibrium;
mod field;
mod film;
mod gas;
mod geometry;
mod kinds;
mod landscape;
mod lattice;
mod mixing;
mod quantiles;
mod rate;
mod shape;
mod species;
mod start;
mod stored;
mod stream;
mod swaps;
mod terms;
mod types;

use serde::{Deserialize, Serialize};

pub use bonds::{BondStorage, Disorder, Tables};
pub(crate) use bonds::{BondStore, Bonds, HashedBonds, LazyBonds, PairBonds, Store, hashed};
pub use configuration::Configuration;
pub use distribution::{Band, Distribution};
pub use equilibrium::Equilibrium;
pub use field::Charge;
pub(crate) use film::Film;
pub use geometry::Boundaries;
pub(crate) use geometry::{AXES, Geometry};
pub use kinds::Kind;
pub(crate) use kinds::{Numbering, redraw_kinds};
pub(crate) use landscape::Landscape;
pub(crate) use lattice::Lattice;
#[cfg(target_arch = "x86_64")]
pub(crate) use quantiles::Piece;
pub(crate) use quantiles::Quantiles;
pub use rate::{Rate, RateLaw};
pub(crate) use shape::Bond;
pub use shape::{Direction, Shape};
pub(crate) use species::Species;
pub(crate) use start::Cancelled;
pub use start::Init;

pub(crate) use stream::{Purpose, Stream, StreamId, below, uniform};
pub(crate) use terms::Terms;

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

/// The physical system at one state point. The default is the paper's at T = 0.25.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Model {
    /// The box.
    pub shape: Shape,
    /// T, with k_B = 1. Under a protocol, the temperature at the start.
    pub temperature: f64,
    /// φ_v, the fraction of sites that are empty.
    pub void_fraction: f64,
    /// What a bond's energy depends on.
    pub disorder: Disorder,
    /// g(V), from which bond energies are drawn. Not used without disorder.
    pub distribution: Distribution,
    /// How a hop's rate follows from its energy change.
    pub rate: RateLaw,
    /// Walls and free surfaces.
    pub boundaries: Boundaries,
    /// The fraction of the particles that never move.
    pub pinned: f64,
    /// The fraction of the particles that can trade places with any neighbour. Above 0, the void
    /// fraction may be 0.
    pub swap_fraction: f64,
    /// The fraction of the particles that has each type.
    pub types: Vec<f64>,
    /// ε, which is added to a bond's V, by the types at its two ends. Empty for none.
    pub pair_energy: Vec<Vec<f64>>,
    /// F. A particle feels the force F·q along x. Under a protocol, the field at the start.
    pub field: f64,
    /// q.
    pub charge: Charge,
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
            boundaries: Boundaries::default(),
            pinned: 0.0,
            swap_fraction: 0.0,
            types: vec![1.0],
            pair_energy: Vec::new(),
            field: 0.0,
            charge: Charge::default(),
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

    /// The box with its boundaries, and the number of particles of each kind.
    pub(crate) fn geometry(&self) -> Geometry {
        let particles = self.particles();
        let count = |fraction: f64| (fraction * f64::from(particles)).round() as u32;
        let mobile = particles.saturating_sub(count(self.pinned));
        Geometry::new(self.shape, particles)
            .with_boundaries(self.boundaries)
            .with_kinds(mobile, count(self.swap_fraction).min(mobile))
    }

    /// Hops per unit time in equilibrium at `temperature`, with a swap as two. Exact for activated
    /// rates and isolated voids without a field or pair energies; otherwise an estimate, good to a
    /// small factor. It leaves out the wall energy.
    pub fn estimated_hop_rate(&self, temperature: f64) -> f64 {
        let geometry = self.geometry();
        let mobile = f64::from(geometry.mobile_particles());
        let pairs = f64::from(self.voids()) * mobile * geometry.coordination()
            / f64::from(self.shape.sites() - 1);
        let free_rate = self.rate.rate(0.0, temperature);
        let suppression = self.hop_suppression(temperature);
        let hops = match Film::at(self, temperature) {
            Some(film) => {
                free_rate * film.activity(suppression) * mobile / f64::from(self.particles())
            }
            None => pairs * free_rate * suppression,
        };
        hops * self.field_factor(temperature) + 2.0 * self.swap_rate(temperature)
    }

    /// The factor, at most 1, by which the disorder lowers that rate.
    pub(crate) fn hop_suppression(&self, temperature: f64) -> f64 {
        let bonds = (self.shape.directions() - 1) as f64;
        let temperature = self.driven_temperature(temperature);
        let barrier = bonds * Equilibrium::renewal_barrier(&self.bond_distribution(), temperature);
        libm::exp(-barrier / temperature) * libm::pow(self.pair_suppression(temperature), bonds)
    }

    /// The fraction of voids among the sites where particles are dense: in the box, or inside a film.
    pub(crate) fn local_void_fraction(&self) -> f64 {
        let film = Film::at(self, self.temperature);
        film.map_or(self.void_fraction, |film| {
            film.vapour_density().min(self.void_fraction)
        })
    }

    /// Whether the bonds of uncorrelated voids give about the right energy.
    pub(crate) fn bonds_give_energy(&self) -> bool {
        !self.boundaries.is_film && self.boundaries.wall_energy == 0.0 && !self.has_pair_energy()
    }

    /// The largest |ΔE| of any move.
    pub(crate) fn largest_energy_change(&self) -> f64 {
        match self.geometry().swapping_particles() {
            0 => self.largest_hop_change(),
            _ => self.largest_hop_change().max(self.largest_swap_change()),
        }
    }

    /// The largest |ΔE| of any hop, with the field's work.
    pub(crate) fn largest_hop_change(&self) -> f64 {
        self.largest_bond_change() + self.boundaries.wall_energy.abs() + self.strongest_force()
    }

    /// The bonds' part of that. A particle breaks and forms up to 2d − 1 bonds each.
    pub(crate) fn largest_bond_change(&self) -> f64 {
        let (low, high) = self.bond_energy_range();
        (self.shape.directions() - 1) as f64 * (high.max(0.0) - low.min(0.0))
    }
}
