//! A replica that starts from a lattice of the caller's own.

use super::{Engine, Error, InteractiveReplica};
use crate::model::{BondStore, InitialState, Model};
use crate::recipe::Protocol;
use crate::replica::lattice_with;

impl InteractiveReplica {
    /// A new replica at time 0, with this one's bonds and present temperature. `occupants` has the
    /// particle on each site, or −1 for a void. Its noise is new: it follows from this replica's
    /// noise and present moment, from `occupants` and from `index`.
    ///
    /// An equilibration and a protocol are carried over only if this replica has not begun them.
    pub fn with_lattice(&self, occupants: &[i64], index: u32) -> Result<Self, Error> {
        let mut recipe = self.recipe.clone();
        recipe.index = index;
        if self.is_equilibrated() {
            (recipe.equilibrate, recipe.protocol) = (0.0, Protocol::default());
        }
        let lattice = lattice_with(recipe.geometry(), occupants)?;
        let moment = [self.hops, self.time.to_bits(), self.temperature().to_bits()];
        let labels = lattice.labels.iter().copied().map(u64::from);
        let edit = self.noise.branch_by(moment.into_iter().chain(labels));
        let noise = edit.branch_by([u64::from(index)]);

        // The lazy bonds that an edit realises are the same for every index.
        let mut bonds = self.engine.bonds().clone();
        bonds.draw_from(edit);
        for (bond, k, l) in lattice.realised_bonds() {
            bonds.word(bond, k, l);
        }
        bonds.draw_from(noise);
        let state = InitialState { lattice, bonds };
        let model = Model {
            temperature: self.temperature(),
            ..recipe.model.clone()
        };
        let engine = Engine::new(
            &model,
            recipe.chosen_algorithm(),
            recipe.clock,
            state,
            noise,
        )?;
        Ok(Self {
            noise,
            lazy_limit: self.lazy_limit,
            ..Self::at_start(recipe, engine)
        })
    }
}
