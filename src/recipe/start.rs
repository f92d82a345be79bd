//! A replica's initial state, and whether it is in equilibrium from its first hop on.

use std::sync::atomic::AtomicBool;

use super::Recipe;
use crate::model::{Cancelled, Configuration, Disorder, Init, separates};

impl Recipe {
    /// The state that the seed gives.
    pub(crate) fn initial_state(&self, cancel: &AtomicBool) -> Result<Configuration, Cancelled> {
        Configuration::initial(&self.model, self.init, self.bonds, self.streams(), cancel)
    }

    /// What keeps the start from being in equilibrium by construction, if anything does.
    pub(crate) fn why_out_of_equilibrium(&self) -> Option<&'static str> {
        let (model, geometry) = (&self.model, self.geometry());
        if let Some(source) = &self.source {
            let is_in_equilibrium = source.lineage.as_ref().is_some_and(|lineage| {
                lineage.equilibrium_at.contains(&model.temperature)
                    && lineage.wall_energy == geometry.wall_energy()
            });
            return (!is_in_equilibrium).then_some(
                "the stored states are not known to be in equilibrium at these settings",
            );
        }
        if self.init == Init::Random {
            let has_energy = model.disorder != Disorder::None || geometry.wall_energy() != 0.0;
            return has_energy.then_some("the random start is at infinite temperature");
        }
        if self.separates() {
            return Some(
                "the voids separate into phases here, which the direct start leaves unfinished",
            );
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

    /// Whether particles and voids form domains, other than those that a film has from its start.
    pub(crate) fn separates(&self) -> bool {
        let coupling = self.model.equilibrium().free_energy() / self.model.temperature;
        !self.geometry().is_film() && separates(coupling, self.geometry())
    }

    pub(crate) fn start_warning(&self) -> Option<String> {
        let cause = self.why_out_of_equilibrium()?;
        if !self.protocol.is_empty() {
            let is_meant = self.init == Init::Random || self.source.is_some();
            return (!is_meant).then(|| format!("the protocol starts out of equilibrium: {cause}"));
        }
        (self.equilibrate == 0.0).then(|| {
            format!(
                "{cause}, and equilibrate is 0, so the run gives only courses in time, such as the \
                 energy; for D, τ_α and other averages over time, give equilibrate 3 τ_α or more"
            )
        })
    }
}
