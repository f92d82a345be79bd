//! A replica's initial state, and whether it is in equilibrium from its first hop on.

use std::sync::atomic::AtomicBool;

use super::Recipe;
use crate::model::{Cancelled, Configuration, Init};

impl Recipe {
    /// The state that the seed gives.
    pub(crate) fn initial_state(&self, cancel: &AtomicBool) -> Result<Configuration, Cancelled> {
        Configuration::initial(&self.model, self.init, self.bonds, self.streams(), cancel)
    }

    /// What keeps the replica from being in equilibrium by construction, if anything does.
    pub(crate) fn why_out_of_equilibrium(&self) -> Option<&'static str> {
        let by_field = self.field_upsets_equilibrium();
        (self.why_start_is_out_of_equilibrium())
            .or(by_field.then_some("the start is in equilibrium without the field"))
    }

    /// The same if there were no field.
    pub(super) fn why_start_is_out_of_equilibrium(&self) -> Option<&'static str> {
        let (model, geometry) = (&self.model, self.geometry());
        if let Some(source) = &self.source {
            let is_in_equilibrium = source.lineage.as_ref().is_some_and(|lineage| {
                lineage.equilibrium_at.contains(&model.temperature)
                    && lineage.wall_energy == geometry.wall_energy()
                    && lineage.mixing == model.mixing_checksum()
            });
            return (!is_in_equilibrium).then_some(
                "the stored states are not known to be in equilibrium at these settings",
            );
        }
        if self.init == Init::Random {
            return self
                .has_energy()
                .then_some("the random start is at infinite temperature");
        }
        if model.separates() {
            return Some(if model.has_pair_energy() {
                "the types or the voids may separate or order here, which the direct start leaves unfinished"
            } else {
                "the voids separate into phases here, which the direct start leaves unfinished"
            });
        }
        // The second moment of Z exceeds the first one squared once bonds cost more entropy than
        // the N! arrangements have.
        let state = model.equilibrium();
        let bonds = model.shape.dimension() as f64 * (1.0 - self.model.local_void_fraction());
        let entropy_cost = bonds * (state.free_energy() - state.mean()) / model.temperature;
        let particles = f64::from(model.particles());
        (particles > 1.0 && entropy_cost > libm::lgamma(particles + 1.0) / particles)
            .then_some("so few particles have no arrangement as low in energy as the direct start")
    }

    pub(crate) fn start_warning(&self) -> Option<String> {
        if !self.protocol.is_empty() {
            let cause = self.why_start_is_out_of_equilibrium()?;
            let is_meant = self.init == Init::Random || self.source.is_some();
            return (!is_meant).then(|| format!("the protocol starts out of equilibrium: {cause}"));
        }
        let cause = self.why_out_of_equilibrium()?;
        (self.equilibrate == 0.0 && !self.responds_linearly()).then(|| {
            format!(
                "{cause}, and equilibrate is 0, so the run gives only courses in time, such as the \
                 energy; for D, τ_α and other averages over time, give equilibrate 3 τ_α or more"
            )
        })
    }
}
