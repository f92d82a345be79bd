//! The field over the course of a run, and what it does to the equilibrium of the start.

use super::Recipe;
use crate::model::Disorder;

/// Up to this |F·q|/T, a hop along the field and its reverse together are at most 3 % more frequent.
const WEAK_FORCE: f64 = 0.5;

impl Recipe {
    /// Whether a field acts at any time.
    pub(crate) fn is_driven(&self) -> bool {
        let initial = self.model.field;
        initial != 0.0 || self.protocol.fields(initial).any(|field| field != 0.0)
    }

    /// Whether a field has acted before measuring begins, here or in the run that made the states.
    pub(crate) fn starts_driven(&self) -> bool {
        let lineage = self.source.as_ref().and_then(|from| from.lineage.as_ref());
        (self.model.field != 0.0 && self.equilibrate > 0.0)
            || lineage.is_some_and(|lineage| lineage.was_driven)
    }

    /// Whether the field leads away from the equilibrium without it. It does not if all arrangements
    /// are equally likely and all particles are driven alike.
    pub(crate) fn field_upsets_equilibrium(&self) -> bool {
        let model = &self.model;
        model.field != 0.0 && (self.has_energy() || !model.drives_all_alike())
    }

    /// Whether the start is in equilibrium but for a weak field. That changes the structure only to
    /// second order, so the start is nearly steady, and errors can allow for the rest.
    pub(crate) fn responds_linearly(&self) -> bool {
        self.why_start_is_out_of_equilibrium().is_none()
            && self.model.strongest_force() <= WEAK_FORCE * self.model.temperature
    }

    /// In a dense gas, opposite charges are unstable to bands once F·L/T is above about 2π
    /// (Schmittmann, Hwang and Zia, Europhys. Lett. 19, 19). The energy does not show it.
    pub(crate) fn blocking_warning(&self) -> Option<String> {
        let model = &self.model;
        let limit = std::f64::consts::TAU * model.temperature / f64::from(model.shape.sides()[0]);
        let can_block = model.voids() > 0 && model.void_fraction < 0.5 && self.protocol.is_empty();
        (can_block && model.blocking_force() > limit).then(|| {
            let limit = limit * model.field.abs() / model.blocking_force();
            format!(
                "in a field above about {limit:.3}, opposite charges slowly block each other in bands, and a run \
                 that sees them grow gives no averages over time; weaken the field, shorten x, or switch it on in a stage"
            )
        })
    }

    /// Whether some arrangements have another energy than others.
    pub(super) fn has_energy(&self) -> bool {
        let model = &self.model;
        model.disorder != Disorder::None
            || model.has_pair_energy()
            || model.boundaries.wall_energy != 0.0
    }
}
