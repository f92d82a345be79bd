//! Initial states: the direct equilibrium construction and the infinite-temperature start.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::{
    BondStorage, BondStore, Bonds, Geometry, Lattice, Model, Purpose, Quantiles, Stream, StreamId,
};

/// How a replica starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Init {
    /// In equilibrium: the voids as a lattice gas, and realised bonds drawn from p_eq.
    #[default]
    Direct,
    /// At infinite temperature: random voids, and all bonds drawn from g.
    Random,
}

/// The caller asked set-up to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cancelled;

impl Cancelled {
    pub fn check(cancel: &AtomicBool) -> Result<(), Self> {
        if cancel.load(Ordering::Relaxed) {
            Err(Self)
        } else {
            Ok(())
        }
    }
}

/// A configuration with its bond energies, ready for an engine.
#[derive(Clone, Debug)]
pub(crate) struct InitialState {
    pub lattice: Lattice,
    pub bonds: Bonds,
}

impl InitialState {
    pub fn new(
        model: &Model,
        init: Init,
        storage: BondStorage,
        id: StreamId,
        cancel: &AtomicBool,
    ) -> Result<Self, Cancelled> {
        let mut gas = LatticeGas::random(model, id.stream(Purpose::Voids));
        if init == Init::Direct {
            gas.equilibrate(
                model.equilibrium().free_energy() / model.temperature,
                cancel,
            )?;
        }
        let lattice = Lattice::from_occupation(model.shape, &gas.occupied);
        drop(gas);

        let mut stream = id.stream(Purpose::Bonds);
        let mut bonds = Bonds::random(&lattice, model.disorder, storage, &mut stream, cancel)?;
        if init == Init::Direct {
            let quantiles = Quantiles::new(&model.bond_distribution());
            let boltzmann_word = quantiles.boltzmann_words(model.temperature);
            lattice.realised_bonds().try_for_each(|(bond, k, l)| {
                bonds.plant(bond, k, l, boltzmann_word(&mut stream));
                Cancelled::check(cancel)
            })?;
        }
        Ok(Self { lattice, bonds })
    }

    /// E, in the units of `quantiles`.
    pub fn energy(&mut self, quantiles: &Quantiles) -> i64 {
        self.lattice
            .realised_bonds()
            .map(|(bond, k, l)| i64::from(quantiles.energy(self.bonds.word(bond, k, l))))
            .sum()
    }
}

/// Identical particles with one bond energy: in equilibrium, the model's occupation numbers.
struct LatticeGas {
    geometry: Geometry,
    occupied: Vec<bool>,
    /// All sites, the voids' first.
    sites: Vec<u32>,
    voids: usize,
    stream: Stream,
}

impl LatticeGas {
    /// Swaps tried for each void, or for each particle if they are fewer. A swap can go
    /// anywhere, so away from T_v the gas relaxes in some tens of them.
    const SWEEPS: usize = 300;

    fn random(model: &Model, mut stream: Stream) -> Self {
        let voids = model.voids() as usize;
        let mut sites: Vec<u32> = (0..model.shape.sites()).collect();
        let mut occupied = vec![true; sites.len()];
        for void in 0..voids {
            let chosen = void + stream.below((sites.len() - void) as u64) as usize;
            sites.swap(void, chosen);
            occupied[sites[void] as usize] = false;
        }
        Self {
            geometry: Geometry::of(model),
            occupied,
            sites,
            voids,
            stream,
        }
    }

    /// Metropolis swaps of a void with any particle, at a bond energy of `coupling` times T.
    fn equilibrate(&mut self, coupling: f64, cancel: &AtomicBool) -> Result<(), Cancelled> {
        if coupling == 0.0 {
            return Ok(());
        }
        let directions = self.geometry.shape().directions();
        let acceptance: Vec<f64> = (0..=2 * directions)
            .map(|i| libm::exp(-coupling * (i as f64 - directions as f64)))
            .collect();
        let mut neighbours: Vec<u8> = (0..self.geometry.shape().sites())
            .map(|site| {
                self.around(site)
                    .filter(|&other| self.occupied[other])
                    .count() as u8
            })
            .collect();
        let particles = self.sites.len() - self.voids;
        for _ in 0..Self::SWEEPS * self.voids.min(particles) {
            Cancelled::check(cancel)?;
            let void = self.stream.below(self.voids as u64) as usize;
            let particle = self.voids + self.stream.below(particles as u64) as usize;
            let (from, to) = (self.sites[particle], self.sites[void]);
            let is_own_neighbour = self.around(to).any(|site| site == from as usize);
            let formed = usize::from(neighbours[to as usize]) - usize::from(is_own_neighbour);
            let broken = usize::from(neighbours[from as usize]);
            if self.stream.uniform() < acceptance[directions + formed - broken] {
                self.around(from).for_each(|site| neighbours[site] -= 1);
                self.around(to).for_each(|site| neighbours[site] += 1);
                self.occupied.swap(from as usize, to as usize);
                self.sites.swap(void, particle);
            }
        }
        Ok(())
    }

    fn around(&self, site: u32) -> impl Iterator<Item = usize> + use<> {
        let neighbours = self.geometry.neighbours(site);
        neighbours.map(|(_, neighbour)| neighbour as usize)
    }
}
