//! A replica at one instant, and the instants at which measurements see it.

use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Watches};
use crate::model::{Bond, Bonds, Direction, Kind, Landscape, Lattice};
use crate::recipe::Recipe;

/// Why a state is shown. Times on the [`grid`](super::grid) are given by their index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Occasion {
    /// The very start, before any equilibration.
    Start,
    /// A grid time, counted from the very start.
    Age(i32),
    /// One of the fixed times for averages at constant temperature, with how often it
    /// counts. They can come every few thousand hops, so the work for each must be small.
    Origin(u64),
    /// A stage of the protocol begins, this long after the protocol did.
    StageStart(f64),
    /// A grid time, counted from the stage's start.
    StageTime(i32),
    /// The middle of a step of a ramp.
    #[non_exhaustive]
    RampStep {
        /// The step's number, from 0.
        step: u64,
        /// The steps in each of the ramp's bins.
        steps_per_bin: u64,
    },
    /// A stage ends, having lasted this long.
    StageEnd(f64),
}

/// The energy at one time, or its mean over some.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EnergySample {
    /// E/N.
    pub per_particle: f64,
    /// The mean V of the realised bonds, or NaN if there is none. In equilibrium it is ⟨V⟩ at any
    /// void fraction, and with any pair energies.
    pub per_bond: f64,
}

/// A replica's present configuration.
pub struct State<'a> {
    engine: &'a mut Engine,
    recipe: &'a Recipe,
}

impl<'a> State<'a> {
    pub(crate) fn new(engine: &'a mut Engine, recipe: &'a Recipe) -> Self {
        Self { engine, recipe }
    }

    /// Counted from the start of measuring.
    pub(super) fn watches(&self) -> Watches {
        Watches {
            start: 0.0,
            ..self.engine.watches()
        }
    }

    /// The present temperature.
    pub fn temperature(&self) -> f64 {
        self.engine.temperature()
    }

    /// E/N.
    pub fn energy_per_particle(&self) -> f64 {
        self.engine.energy() / f64::from(self.recipe.model.particles())
    }

    /// The energy for each particle and for each bond. Counting the bonds goes over all voids.
    pub fn energy_sample(&self) -> EnergySample {
        let [energy, bonds] = self.bond_totals();
        EnergySample {
            per_particle: self.energy_per_particle(),
            per_bond: energy / bonds,
        }
    }

    /// The sum of V over all realised bonds, and their number.
    pub(crate) fn bond_totals(&self) -> [f64; 2] {
        let energy = self.engine.disorder_energy();
        [energy, self.engine.realised_bonds() as f64]
    }

    /// The time since the very start.
    pub(crate) fn age(&self) -> f64 {
        self.engine.now().into()
    }

    /// A copy of the labels on their sites.
    pub(crate) fn lattice(&self) -> Lattice {
        self.engine.lattice()
    }

    /// The number that files give the particle with this label.
    pub(crate) fn number(&self, label: u32) -> u32 {
        self.engine.numbering().number(label)
    }

    /// V + ε between the particle on `site` of `lattice` and its neighbour on `other`, unless that is a
    /// void.
    pub(crate) fn bond_energy(
        &mut self,
        lattice: &Lattice,
        site: u32,
        other: (Direction, u32),
    ) -> Option<f64> {
        let (bond, k, l) = realised_bond(lattice, site, other)?;
        Some(self.engine.pair_energy(bond, k, l))
    }

    /// The sum of V over that particle's bonds, and their number.
    pub(crate) fn bonds_of(&mut self, lattice: &Lattice, site: u32) -> [f64; 2] {
        let neighbours = lattice.geometry().neighbours(site);
        let bonds = neighbours.filter_map(|other| realised_bond(lattice, site, other));
        let energies = bonds.map(|(bond, k, l)| self.engine.disorder_energy_of(bond, k, l));
        energies.fold([0.0; 2], |[sum, count], energy| [sum + energy, count + 1.0])
    }

    /// The energies around a copy of the lattice, on which particles may be moved.
    pub(crate) fn landscape(&mut self) -> Landscape<'_> {
        let lattice = self.lattice();
        self.engine.landscape(lattice)
    }

    /// Calls `visit` with the energy of each bond between two particles.
    pub fn for_each_bond_energy(&mut self, visit: impl FnMut(f64)) {
        self.engine.for_each_bond_energy(visit);
    }

    /// The same without their pair energies.
    pub(crate) fn for_each_disorder_energy(&mut self, visit: impl FnMut(f64)) {
        self.engine.for_each_disorder_energy(visit);
    }

    /// Calls `visit` with the types at the ends of each of those bonds, counted from 0.
    pub(crate) fn for_each_pair_of_types(&self, mut visit: impl FnMut(u8, u8)) {
        let (lattice, bonds) = (self.engine.lattice(), self.engine.bonds());
        (lattice.realised_bonds()).for_each(|(_, k, l)| visit(bonds.type_of(k), bonds.type_of(l)));
    }

    /// What `of` gives for the label of each mobile particle.
    pub(crate) fn of_mobile(&self, of: fn(&Bonds, u32) -> u8) -> Vec<u8> {
        let labels = 0..self.recipe.mobile_particles();
        labels.map(|label| of(self.engine.bonds(), label)).collect()
    }

    /// The type of each particle, from 1, by the number that files give it.
    pub fn types(&self) -> Vec<u16> {
        (self.engine.species()).shown_types(self.recipe.model.particles())
    }

    /// The particle on each site, or `None` for a void.
    pub fn occupants(&self) -> Vec<Option<u32>> {
        let lattice = self.engine.lattice();
        let occupant = |&label: &u32| (label < lattice.particles).then_some(label);
        lattice.labels.iter().map(occupant).collect()
    }

    /// The kind of each particle, by the number that files give it.
    pub fn kinds(&self) -> Vec<Kind> {
        self.engine.kinds()
    }

    /// Measurements see the particles sorted by kind: swapping, ordinary, pinned. This reorders
    /// `values`, which has equally many for each, to the numbers that files give the particles. The
    /// two orders differ only if a stored state got new kinds.
    pub fn by_number<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        self.engine.numbering().by_number(values)
    }
}

/// The bond from the particle on `site` to a neighbour, with the labels on its lower and upper site.
fn realised_bond(
    lattice: &Lattice,
    site: u32,
    (direction, other): (Direction, u32),
) -> Option<(Bond, u32, u32)> {
    let (lower, upper) = if direction.sign() > 0 {
        (site, other)
    } else {
        (other, site)
    };
    let bond = Bond {
        lower,
        upper,
        axis: direction.axis(),
    };
    (lattice.label(other) < lattice.particles)
        .then(|| (bond, lattice.label(lower), lattice.label(upper)))
}
