//! The energy or the fictive temperature at which a stage ends.

use super::{Recipe, Stage};
use crate::engine::{Engine, Hop};
use crate::model::{Equilibrium, Geometry, Lattice};

/// What the energy must reach.
pub(super) struct Threshold {
    /// The total energy or, for a fictive temperature, the mean energy of the realised bonds.
    energy: f64,
    /// +1 if the stage starts below it, and −1 if above.
    side: f64,
    /// How much nearer one event can bring it.
    largest_change: f64,
    is_per_bond: bool,
    /// Made when it is first needed, so it is not stored.
    bonds: Option<BondCount>,
}

impl Threshold {
    /// That of `stage`, if it has one, for an engine at the stage's start.
    pub fn of(stage: &Stage, recipe: &Recipe, engine: &Engine) -> Option<Self> {
        let model = &recipe.model;
        let (energy, from_count) = match stage.until_fictive_temperature {
            Some(fictive) => {
                let mean = Equilibrium::new(&model.bond_distribution(), fictive).mean();
                // A hop changes the number of bonds too, by less than 2d.
                (mean, mean.abs() * model.shape.directions() as f64)
            }
            None => (stage.until_energy? * f64::from(model.particles()), 0.0),
        };
        let largest_change = (model.largest_energy_change() + from_count) * (1.0 + 1e-6);
        let mut threshold = Self::restore(stage, (energy, 1.0, largest_change));
        threshold.side = threshold.distance(engine).signum();
        Some(threshold)
    }

    pub fn stored(&self) -> (f64, f64, f64) {
        (self.energy, self.side, self.largest_change)
    }

    pub fn restore(stage: &Stage, (energy, side, largest_change): (f64, f64, f64)) -> Self {
        Self {
            energy,
            side,
            largest_change,
            is_per_bond: stage.until_fictive_temperature.is_some(),
            bonds: None,
        }
    }

    /// Must be given every hop, in the order of time.
    pub fn follow(&mut self, hops: &[Hop]) {
        if let Some(bonds) = &mut self.bonds {
            hops.iter().for_each(|&hop| bonds.follow(hop));
        }
    }

    pub fn is_reached(&mut self, engine: &Engine) -> bool {
        self.distance(engine) <= 0.0
    }

    /// How many events can pass, with only the last one able to reach it.
    pub fn safe_events(&mut self, engine: &Engine) -> usize {
        ((self.distance(engine) / self.largest_change) as usize).max(1)
    }

    fn distance(&mut self, engine: &Engine) -> f64 {
        let total = if self.is_per_bond {
            let bonds = self.bonds.get_or_insert_with(|| BondCount::new(engine));
            self.energy * bonds.realised as f64 + bonds.other_energy()
        } else {
            self.energy
        };
        (total - engine.energy()) * self.side
    }
}

/// The realised bonds, followed hop by hop. Near a threshold they are needed after each, and an
/// engine would count them over the whole lattice.
struct BondCount {
    geometry: Geometry,
    /// The site of each particle.
    sites: Vec<u32>,
    /// The particles on each site, which are two between the halves of a swap.
    occupation: Vec<u8>,
    realised: i64,
    on_wall: i64,
    pairs: Option<PairEnergy>,
}

/// The sum of ε over the realised bonds, which is no part of the fictive temperature.
struct PairEnergy {
    /// By label.
    types: Vec<u8>,
    /// The types on each site, as many as its occupation.
    residents: Vec<[u8; 2]>,
    /// ε in units, in which the sum does not depend on when it was begun.
    matrix: Vec<Vec<i32>>,
    unit: f64,
    sum: i64,
}

impl PairEnergy {
    fn new(engine: &Engine, lattice: &Lattice) -> Option<Self> {
        let (bonds, quantiles) = (engine.bonds(), engine.quantiles());
        if quantiles.terms.pair_energies.is_empty() {
            return None;
        }
        let types = Vec::from_iter((0..lattice.particles).map(|label| bonds.type_of(label)));
        let residents = |&label: &u32| [types.get(label as usize).copied().unwrap_or(0), 0];
        let energy = |(_, k, l)| i64::from(bonds.pair_energy(quantiles, k, l));
        Some(Self {
            residents: lattice.labels.iter().map(residents).collect(),
            types,
            matrix: quantiles.terms.pair_energies.clone(),
            unit: quantiles.unit(),
            sum: lattice.realised_bonds().map(energy).sum(),
        })
    }

    /// `occupation` is without the `particle`.
    fn follow(
        &mut self,
        particle: usize,
        [from, to]: [u32; 2],
        geometry: &Geometry,
        occupation: &[u8],
    ) {
        let own = self.types[particle];
        let left = &mut self.residents[from as usize];
        if left[0] == own {
            left[0] = left[1];
        }
        let energy_at = |site: u32| -> i64 {
            let others = geometry.neighbours(site).flat_map(|(_, other)| {
                &self.residents[other as usize][..occupation[other as usize].into()]
            });
            let row = &self.matrix[usize::from(own)];
            others
                .map(|&other| i64::from(row[usize::from(other)]))
                .sum()
        };
        self.sum += energy_at(to) - energy_at(from);
        self.residents[to as usize][usize::from(occupation[to as usize])] = own;
    }
}

impl BondCount {
    fn new(engine: &Engine) -> Self {
        let lattice = engine.lattice();
        let occupation = |&label: &u32| u8::from(label < lattice.particles);
        Self {
            geometry: lattice.geometry(),
            sites: lattice.sites_by_label(),
            occupation: lattice.labels.iter().map(occupation).collect(),
            realised: lattice.realised_bond_count() as i64,
            on_wall: lattice.particles_on_wall().into(),
            pairs: PairEnergy::new(engine, &lattice),
        }
    }

    fn follow(&mut self, hop: Hop) {
        let from = self.sites[hop.particle()];
        let to = self.geometry.shape().neighbour(from, hop.direction());
        self.sites[hop.particle()] = to;
        self.occupation[from as usize] -= 1;
        self.realised += self.neighbours_of(to) - self.neighbours_of(from);
        if let Some(pairs) = &mut self.pairs {
            pairs.follow(hop.particle(), [from, to], &self.geometry, &self.occupation);
        }
        self.occupation[to as usize] += 1;
        let wall = self.geometry.layer_sites();
        self.on_wall += i64::from(to < wall) - i64::from(from < wall);
    }

    fn neighbours_of(&self, site: u32) -> i64 {
        let particles = |(_, other): (_, u32)| i64::from(self.occupation[other as usize]);
        self.geometry.neighbours(site).map(particles).sum()
    }

    /// The part of E that is not the bonds' V.
    fn other_energy(&self) -> f64 {
        let pairs = self.pairs.as_ref();
        self.geometry.wall_energy() * self.on_wall as f64
            + pairs.map_or(0.0, |pairs| pairs.sum as f64 * pairs.unit)
    }
}
