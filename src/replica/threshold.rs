//! The energy or the fictive temperature at which a stage ends.

use super::{Recipe, Stage};
use crate::engine::{Engine, Hop};
use crate::model::{Equilibrium, Geometry};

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
            self.energy * bonds.realised as f64 + bonds.wall_energy()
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
        }
    }

    fn follow(&mut self, hop: Hop) {
        let from = self.sites[hop.particle()];
        let to = self.geometry.shape().neighbour(from, hop.direction());
        self.sites[hop.particle()] = to;
        self.occupation[from as usize] -= 1;
        self.realised += self.neighbours_of(to) - self.neighbours_of(from);
        self.occupation[to as usize] += 1;
        let wall = self.geometry.layer_sites();
        self.on_wall += i64::from(to < wall) - i64::from(from < wall);
    }

    fn neighbours_of(&self, site: u32) -> i64 {
        let particles = |(_, other): (_, u32)| i64::from(self.occupation[other as usize]);
        self.geometry.neighbours(site).map(particles).sum()
    }

    fn wall_energy(&self) -> f64 {
        self.geometry.wall_energy() * self.on_wall as f64
    }
}
