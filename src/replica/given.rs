//! Lattices and states that come from outside, in place of those that the seed would give.

use super::{Error, Recipe, Replica};
use crate::engine::Engine;
use crate::model::{Geometry, InitialState, InvalidSetting, Lattice, Shape, require};

impl Replica {
    /// A replica at time 0 that starts from `state`, with the recipe's own noise.
    pub(crate) fn from_state(recipe: Recipe, state: InitialState) -> Result<Self, Error> {
        recipe.check_all()?;
        let InitialState { lattice, mut bonds } = state;
        let (model, streams) = (&recipe.model, recipe.streams());
        let fits = (lattice.shape, lattice.particles) == (model.shape, model.particles());
        // A stored lattice lacks its walls and its swapping particles.
        let lattice = Lattice::new(recipe.geometry(), lattice.labels);
        if !(fits && lattice.is_consistent() && bonds.fits(&lattice)) {
            return Err(Error::Inconsistent("lattice"));
        }
        // The voids are numbered anew, since an exported state does not tell them apart.
        let occupant = |&label: &u32| match label < lattice.particles {
            true => i64::from(label),
            false => -1,
        };
        let occupants = Vec::from_iter(lattice.labels.iter().map(occupant));
        let lattice = lattice_with(recipe.geometry(), &occupants)?;
        bonds.draw_from(streams);
        let state = InitialState { lattice, bonds };
        let engine = Engine::new_or_frozen(
            model,
            recipe.chosen_algorithm(),
            recipe.clock,
            state,
            streams,
        );
        Ok(Self::at_start(recipe, engine))
    }
}

/// The lattice with `occupants` on its sites, if they hold each particle once. −1 is a void.
pub(crate) fn lattice_with(
    geometry: Geometry,
    occupants: &[i64],
) -> Result<Lattice, InvalidSetting> {
    let (shape, particles) = (geometry.shape(), geometry.particles());
    let mut lattice = Lattice::new(geometry, vec![0; shape.sites() as usize]);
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
