//! A state of the model: where each particle is, what it is, and the bonds.

use super::{
    Bonds, Geometry, InvalidSetting, Kind, Lattice, Numbering, Quantiles, Shape, Species, Store,
    require,
};

/// The particles on their sites, with their kinds and types, and with the energy of every bond that they
/// could form.
#[derive(Clone, Debug)]
pub struct Configuration {
    pub(crate) lattice: Lattice,
    pub(crate) bonds: Bonds,
}

impl Configuration {
    /// `occupants` has the number of the particle on each site, or −1 for a void. `kinds` goes by
    /// number too. Of `geometry`, only the box counts.
    pub(crate) fn assemble(
        geometry: Geometry,
        occupants: &[i64],
        kinds: &[Kind],
        store: Store,
        species: Species,
    ) -> Result<Self, InvalidSetting> {
        let mut lattice = Lattice::with_occupants(geometry.with_counts_of(kinds), occupants)?;
        let numbering = Numbering::of(kinds);
        let labels = numbering.by_number(Vec::from_iter(0..lattice.particles));
        for label in &mut lattice.labels {
            *label = labels.get(*label as usize).copied().unwrap_or(*label);
        }
        let bonds = Bonds {
            store,
            numbering,
            species,
        };
        Ok(Self { lattice, bonds })
    }

    /// The number of the particle on each site, or −1 for a void. x runs fastest.
    pub fn occupants(&self) -> Vec<i64> {
        self.lattice.occupants(&self.bonds.numbering)
    }

    /// The kind of each particle.
    pub fn kinds(&self) -> Vec<Kind> {
        (self.bonds.numbering).by_number(self.lattice.geometry().kinds())
    }

    /// The same sites and bonds, with these kinds in the box of `geometry`.
    pub(crate) fn with_kinds(
        self,
        geometry: Geometry,
        kinds: &[Kind],
    ) -> Result<Self, InvalidSetting> {
        Self::assemble(
            geometry,
            &self.occupants(),
            kinds,
            self.bonds.store,
            self.bonds.species,
        )
    }

    /// E, in the units of `quantiles`.
    pub(crate) fn energy(&mut self, quantiles: &Quantiles) -> i64 {
        let bonds: i64 = (self.lattice.realised_bonds())
            .map(|(bond, k, l)| i64::from(self.bonds.energy(quantiles, bond, k, l)))
            .sum();
        let wall_energy = quantiles.in_units(self.lattice.boundaries.wall_energy);
        bonds + i64::from(wall_energy) * i64::from(self.lattice.particles_on_wall())
    }
}

impl Lattice {
    /// The number of the particle on each site, or −1 for a void.
    pub fn occupants(&self, numbering: &Numbering) -> Vec<i64> {
        let occupant = |&label: &u32| {
            if label < self.particles {
                numbering.number(label).into()
            } else {
                -1
            }
        };
        self.labels.iter().map(occupant).collect()
    }

    /// The lattice with `occupants` on its sites, if they hold each particle once. −1 is a void.
    pub fn with_occupants(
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
}

/// A site as an entry of the array, whose last index is x.
fn entry(shape: Shape, site: u32) -> String {
    let mut indices = shape.coordinates(site)[..shape.dimension()].to_vec();
    indices.reverse();
    format!("lattice{indices:?}")
}
