//! A replica that starts from a lattice of the caller's own.

use super::{Engine, Error, InteractiveReplica};
use crate::model::{InitialState, Model, StreamId};
use crate::recipe::Protocol;
use crate::replica::lattice_with;

impl InteractiveReplica {
    /// A new replica at time 0, with this one's bonds and present temperature. `occupants` has the
    /// particle on each site, or −1 for a void. Each `index` gives other noise.
    ///
    /// An equilibration and a protocol are carried over only if this replica has not begun them.
    pub fn with_lattice(&self, occupants: &[i64], index: u32) -> Result<Self, Error> {
        let mut recipe = self.recipe.clone();
        recipe.index = index;
        if self.is_equilibrated() {
            (recipe.equilibrate, recipe.protocol) = (0.0, Protocol::default());
        }
        let state = InitialState {
            lattice: lattice_with(recipe.geometry(), occupants)?,
            bonds: self.engine.bonds().clone(),
        };
        let model = Model {
            temperature: self.temperature(),
            ..recipe.model.clone()
        };
        // The noise that led to the present state must not be used a second time.
        let noise = StreamId(recipe.stream_id() ^ u128::from(self.hops));
        let engine = Engine::new(
            &model,
            recipe.chosen_algorithm(),
            recipe.clock,
            state,
            noise,
        )?;
        Ok(Self {
            lazy_limit: self.lazy_limit,
            ..Self::at_start(recipe, engine)
        })
    }
}
