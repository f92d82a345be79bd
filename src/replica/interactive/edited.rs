//! A replica that starts from a lattice of the caller's own.

use super::{Engine, Error, InteractiveReplica};
use crate::model::{InitialState, InvalidSetting, Lattice, Model, Shape, StreamId, require};
use crate::recipe::Protocol;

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
            lattice: edit(self.engine.lattice(), occupants)?,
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

/// Puts `occupants` on the lattice, if they hold each of its particles once.
fn edit(mut lattice: Lattice, occupants: &[i64]) -> Result<Lattice, InvalidSetting> {
    let (shape, particles) = (lattice.shape, lattice.particles);
    require!(
        occupants.len() == lattice.labels.len(),
        "lattice",
        "has {} entries, but size {shape} has {} sites",
        occupants.len(),
        shape.sites()
    );
    let mut sites = vec![None; particles as usize];
    let mut next_void = particles;
    for ((site, &occupant), label) in (0..).zip(occupants).zip(&mut lattice.labels) {
        require!(
            (-1..i64::from(particles)).contains(&occupant),
            entry(shape, site),
            "must be -1 for a void or a particle from 0 to {}, not {occupant}; size and void_fraction set their number",
            particles - 1
        );
        if occupant == -1 {
            *label = next_void;
            next_void += 1;
        } else {
            *label = occupant as u32;
            let earlier = sites[occupant as usize].replace(site);
            require!(
                earlier.is_none(),
                entry(shape, site),
                "particle {occupant} is also at {}; each must be on one site",
                entry(shape, earlier.unwrap_or(site))
            );
        }
    }
    let lost = sites.iter().position(Option::is_none);
    require!(
        lost.is_none(),
        "lattice",
        "particle {} is on no site; size and void_fraction ask for the particles 0 to {}",
        lost.unwrap_or(0),
        particles - 1
    );
    Ok(lattice)
}

/// A site as an entry of the array, whose last index is x.
fn entry(shape: Shape, site: u32) -> String {
    let mut indices = shape.coordinates(site)[..shape.dimension()].to_vec();
    indices.reverse();
    format!("lattice{indices:?}")
}
