//! The field along x, and the charges that it acts on.

use serde::{Deserialize, Serialize};

use super::{Distribution, InvalidSetting, Model, Rate, require};

/// The charge q of each particle.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Charge {
    /// All have 1.
    #[default]
    Uniform,
    /// Half have 1 and half −1, whatever their types.
    Random,
    /// One for each type.
    ByType(Vec<f64>),
}

impl Model {
    /// The values that a charge can have, in the order of [`Species::charge_index`](super::Species::charge_index).
    pub(crate) fn charges(&self) -> Vec<f64> {
        match &self.charge {
            Charge::Uniform => vec![1.0; self.types.len()],
            Charge::Random => vec![1.0, -1.0],
            Charge::ByType(charges) => charges.clone(),
        }
    }

    /// The mean over particles of a function of the force F·q.
    fn mean_over_forces(&self, function: impl Fn(f64) -> f64) -> f64 {
        match &self.charge {
            Charge::Uniform => function(self.field),
            Charge::Random => f64::midpoint(function(self.field), function(-self.field)),
            Charge::ByType(charges) => (charges.iter().zip(&self.types))
                .map(|(charge, fraction)| fraction * function(self.field * charge))
                .sum(),
        }
    }

    /// The largest |F·q|.
    pub(crate) fn strongest_force(&self) -> f64 {
        let forces = self.charges().into_iter().map(|q| (self.field * q).abs());
        forces.fold(0.0, f64::max)
    }

    /// Whether nothing holds a driven particle back but its neighbours, which are driven alike.
    pub(crate) fn drives_all_alike(&self) -> bool {
        self.pinned == 0.0 && !self.has_unlike_charges()
    }

    pub(crate) fn has_unlike_charges(&self) -> bool {
        let charges = self.charges();
        charges.iter().any(|&charge| charge != charges[0])
    }

    /// The force that drives opposite charges into bands: |F| √(⟨q²⟩ − 2⟨q⟩²), from the linear
    /// stability of a dense gas in the mean field. It is 0 if they cannot form any.
    pub(crate) fn blocking_force(&self) -> f64 {
        let is_pushed = |sign: f64| self.mean_over_forces(|force| (sign * force).max(0.0)) > 0.0;
        if !(is_pushed(1.0) && is_pushed(-1.0)) {
            return 0.0;
        }
        let mean = self.mean_over_forces(|force| force);
        let square = self.mean_over_forces(|force| force * force);
        (square - 2.0 * mean * mean).max(0.0).sqrt()
    }

    /// The factor by which the field changes the number of hops. It is exact without disorder, if
    /// all particles are driven alike.
    pub(super) fn field_factor(&self, temperature: f64) -> f64 {
        /// Particles that block each other wait for a hop across the field, which a few along it follow.
        const MOST_WHEN_BLOCKED: f64 = 4.0;
        if self.field == 0.0 {
            return 1.0;
        }
        let mut along = self.mean_over_forces(|force| match self.rate.kind {
            Rate::Activated => libm::cosh(force / (2.0 * temperature)),
            Rate::Metropolis => f64::midpoint(1.0, libm::exp(-force.abs() / temperature)),
        });
        if !self.drives_all_alike() {
            along = along.min(MOST_WHEN_BLOCKED);
        }
        1.0 + (along - 1.0) / self.shape.dimension() as f64
    }

    /// A field frees trapped voids as heat does. This is a rough guess of how much, for spacing samples.
    pub(super) fn driven_temperature(&self, temperature: f64) -> f64 {
        if self.field == 0.0 {
            return temperature;
        }
        let force = self.mean_over_forces(|force| force * force).sqrt();
        libm::hypot(temperature, force / 2.0)
    }

    pub(super) fn check_charges(&self) -> Result<(), InvalidSetting> {
        let Charge::ByType(charges) = &self.charge else {
            return Ok(());
        };
        require!(
            charges.len() == self.types.len(),
            "charge",
            "lists {} charges, but `types` has {}; give a fraction and a charge for each type",
            charges.len(),
            self.types.len()
        );
        for charge in charges {
            require!(
                *charge == 0.0 || (1e-6..=1e6).contains(&charge.abs()),
                "charge",
                "must be 0 or have a size between 1e-6 and 1e6, not {charge:?}"
            );
        }
        Ok(())
    }

    /// Refuses this model's field, which is named `setting`, if it cannot drive anything.
    pub(crate) fn check_field(&self, setting: &str) -> Result<(), InvalidSetting> {
        let field = self.field;
        if field == 0.0 {
            return Ok(());
        }
        require!(
            field.abs() <= Distribution::LARGEST_ENERGY,
            setting,
            "must lie within ±1e6, not {field:?}"
        );
        require!(
            !self.boundaries.closed[0],
            setting,
            "acts along x, but walls closes x, so nothing could flow; take x out of walls"
        );
        require!(
            self.mean_over_forces(f64::abs) > 0.0,
            setting,
            "drives no particle, since charge is 0 for every type that has any; change charge"
        );
        Ok(())
    }
}
