//! The exact equilibrium that measured energies are compared with.

use crate::model::{Disorder, Distribution, Equilibrium};
use crate::observables::energy::is_out_of_equilibrium;
use crate::plot::{Point, ResultIndex};
use crate::recipe::Recipe;
use crate::sampling::EnergySample;
use crate::stats::{Analysis, Estimate, Pool, Variable};

/// The exact equilibrium at any temperature.
pub(crate) struct Theory {
    distribution: Distribution,
    /// NaN where the bonds of uncorrelated voids do not give the energy.
    pub bonds_per_particle: f64,
}

impl Theory {
    /// Why the bonds need not follow p_eq, if there is a reason.
    pub fn absence(recipe: &Recipe) -> Option<&'static str> {
        if recipe.model.disorder == Disorder::Site {
            return Some("site disorder has no exact equilibrium");
        }
        (recipe.geometry().pinned_particles() > 0 && is_out_of_equilibrium(recipe)).then_some(
            "pinned particles keep the places and bonds of the start, so no other equilibrium is known exactly",
        )
    }

    pub fn of(recipe: &Recipe) -> Option<Self> {
        Self::absence(recipe).is_none().then(|| Self {
            distribution: recipe.model.bond_distribution(),
            bonds_per_particle: if recipe.model.bonds_give_energy() {
                recipe.geometry().bonds_per_particle()
            } else {
                f64::NAN
            },
        })
    }

    /// Says why variables that need a theory have no value, if they have none. Those `per_particle` also
    /// need the number of bonds.
    pub fn explain(
        recipe: &Recipe,
        analysis: &mut Analysis,
        per_bond: &[&'static Variable],
        per_particle: &[&'static Variable],
    ) {
        if let Some(reason) = Self::absence(recipe) {
            analysis.note(&[per_bond, per_particle].concat(), None, reason);
        } else if !recipe.model.bonds_give_energy() && !per_particle.is_empty() {
            let reason = "a film, a wall energy or pair energies leave only the values for one bond exactly known";
            analysis.note(per_particle, None, reason);
        }
    }

    pub fn at(&self, temperature: f64) -> Equilibrium {
        Equilibrium::new(&self.distribution, temperature)
    }

    /// d⟨V⟩/dT.
    pub fn bond_capacity(&self, temperature: f64) -> f64 {
        self.at(temperature).variance() / (temperature * temperature)
    }

    /// The temperature whose equilibrium has this mean bond energy. Solving for it once, and
    /// carrying the error through its slope, is the jackknife to first order.
    pub fn fictive(&self, bond_mean: Estimate) -> Estimate {
        let known = Some(bond_mean.value).filter(|value| value.is_finite());
        let solved =
            known.and_then(|mean| Equilibrium::fictive_temperature(&self.distribution, mean));
        solved.map_or(Estimate::UNKNOWN, |value| Estimate {
            value,
            error: bond_mean.error / self.bond_capacity(value),
        })
    }
}

/// The mean of E/N over one sample from each replica.
pub(crate) fn mean_energy<'a>(samples: impl Iterator<Item = &'a EnergySample>) -> Estimate {
    Pool::of(samples.map(|sample| sample.per_particle)).estimate()
}

/// The same for the mean bond energy, which a sample with no bond at all does not have.
pub(crate) fn mean_bond_energy<'a>(samples: impl Iterator<Item = &'a EnergySample>) -> Estimate {
    let energies = samples.map(|sample| sample.per_bond);
    Pool::of(energies.filter(|energy| !energy.is_nan())).estimate()
}

/// E/N in equilibrium at `temperature`: the exact ⟨V⟩ times the bonds that were last counted.
/// Unlike d(1 − φ_v)⟨V⟩, that holds at any void fraction.
pub(crate) fn equilibrium_energy(
    at: &ResultIndex,
    temperature: f64,
    energies: &[Point],
    bond_means: &[Point],
) -> f64 {
    let recipe = at.recipe();
    let model = &recipe.model;
    let (Some(energy), Some(bond_mean)) = (energies.last(), bond_means.last()) else {
        return f64::NAN;
    };
    let exact = Equilibrium::new(&model.bond_distribution(), temperature).mean();
    match model.disorder {
        _ if Theory::absence(&recipe).is_some()
            || recipe.geometry().wall_energy() != 0.0
            || model.has_pair_energy() =>
        {
            f64::NAN
        }
        Disorder::None => 0.0,
        _ => exact * energy.y / bond_mean.y,
    }
}
