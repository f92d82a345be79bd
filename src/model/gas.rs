//! Identical particles with one bond energy, U: in equilibrium, the model's occupation numbers.

use std::sync::atomic::AtomicBool;

use super::equilibrium::critical_coupling;
use super::{Cancelled, Geometry, Stream};

/// The density of the thinner phase at a bond energy of `coupling` times T, which must be below T_v.
/// On the square lattice it is Onsager's and Yang's exact value. On the cubic one it is Bethe's
/// approximation, which is too low near T_v.
pub(super) fn vapour_density(coupling: f64, dimension: usize) -> f64 {
    if dimension == 2 {
        let small = libm::pow(libm::sinh(-coupling / 2.0), -4.0).min(1.0);
        return -libm::expm1(libm::log1p(-small) / 8.0) / 2.0;
    }
    // The odds for a particle that one neighbour gives a site of the vapour.
    let unlike = libm::exp(coupling / 2.0);
    let odds = (0..200).fold(0.0, |odds, _| {
        let others = libm::pow(odds, 5.0);
        (unlike + others) / (1.0 + unlike * others)
    });
    1.0 / (1.0 + libm::pow(odds, -6.0))
}

/// This far from the critical coupling the correlation length is about 6, and relaxes in 50 sweeps.
pub(super) const MARGIN: f64 = 1.1;

/// Whether a gas of `count` on so many `sites` has two phases at this `coupling`, or nearly so.
pub(super) fn separates(coupling: f64, [count, sites]: [f64; 2], dimension: usize) -> bool {
    /// Sites that repel each other order above these densities, on the square and the cubic lattice.
    const ORDERING_DENSITIES: [f64; 2] = [0.3, 0.18];
    let fewer = count.min(sites - count);
    let (strength, critical) = (coupling.abs(), 4.0 * critical_coupling(dimension));
    if fewer < 2.0 || MARGIN * strength <= critical {
        return false;
    }
    let least = if coupling > 0.0 {
        ORDERING_DENSITIES[dimension - 2]
    } else {
        vapour_density(-strength.max(MARGIN * strength.min(critical)), dimension)
    };
    fewer / sites > least
}

pub(super) struct LatticeGas {
    geometry: Geometry,
    pub occupied: Vec<bool>,
    /// All sites, the voids' first.
    sites: Vec<u32>,
    stream: Stream,
}

/// Metropolis's rule for moving a particle to any empty site.
struct Exchange {
    /// The number of particles beside each site.
    neighbours: Vec<u8>,
    /// The Boltzmann factor, by the bonds that the particle gains plus 2d.
    factors: Vec<f64>,
    /// The sites below this one have the wall energy, and none has if that is 0.
    wall_sites: u32,
    /// The Boltzmann factor for leaving the wall, for neither, and for coming to it.
    wall_factors: [f64; 3],
}

impl LatticeGas {
    /// Exchanges tried for each void, or for each particle if they are fewer. An exchange can go
    /// anywhere, so away from T_v the gas relaxes in some tens of them.
    const SWEEPS: usize = 300;
    /// Exchanges tried at a surface or an attractive wall, for each site of the box.
    const SURFACE_SWEEPS: usize = 200;
    /// The two kinds take turns this often.
    const ROUNDS: usize = 10;

    pub fn random(geometry: Geometry, mut stream: Stream) -> Self {
        let mut sites: Vec<u32> = (0..geometry.shape().sites()).collect();
        let mut occupied = vec![true; sites.len()];
        for void in 0..geometry.voids() as usize {
            let chosen = void + stream.below((sites.len() - void) as u64) as usize;
            sites.swap(void, chosen);
            occupied[sites[void] as usize] = false;
        }
        Self {
            geometry,
            occupied,
            sites,
            stream,
        }
    }

    pub fn new(geometry: Geometry, occupied: Vec<bool>, stream: Stream) -> Self {
        let mut gas = Self {
            geometry,
            occupied,
            sites: Vec::new(),
            stream,
        };
        gas.list_sites();
        gas
    }

    fn list_sites(&mut self) {
        self.sites.clear();
        for is_occupied in [false, true] {
            let sites = (0..).zip(&self.occupied);
            let alike = sites.filter(|&(_, &occupied)| occupied == is_occupied);
            self.sites.extend(alike.map(|(site, _)| site));
        }
    }

    /// Brings the gas to equilibrium at a bond energy of `coupling` times T. Random exchanges would
    /// seldom meet the few sites of a `surface` or of the wall, so those get tries of their own.
    pub fn equilibrate(
        &mut self,
        coupling: f64,
        temperature: f64,
        mut surface: Vec<u32>,
        cancel: &AtomicBool,
    ) -> Result<(), Cancelled> {
        let wall = self.geometry.wall_energy() / temperature;
        let fewer = self.geometry.voids().min(self.geometry.particles()) as usize;
        if fewer == 0 || (coupling == 0.0 && wall == 0.0) {
            return Ok(());
        }
        let mut rule = self.rule(coupling, wall);
        surface.extend(0..rule.wall_sites);
        if surface.is_empty() {
            return self.exchange_anywhere(&mut rule, Self::SWEEPS * fewer, cancel);
        }
        let surface_tries = Self::SURFACE_SWEEPS / Self::ROUNDS * self.occupied.len();
        for _ in 0..Self::ROUNDS {
            self.exchange_anywhere(&mut rule, Self::SWEEPS / Self::ROUNDS * fewer, cancel)?;
            self.exchange_at(&surface, &mut rule, surface_tries, cancel)?;
            self.list_sites();
        }
        Ok(())
    }

    fn rule(&self, coupling: f64, wall: f64) -> Exchange {
        let directions = self.geometry.shape().directions();
        let count = |site| {
            self.around(site)
                .filter(|&other| self.occupied[other])
                .count() as u8
        };
        Exchange {
            neighbours: (0..self.geometry.shape().sites()).map(count).collect(),
            factors: (0..=2 * directions)
                .map(|i| libm::exp(-coupling * (i as f64 - directions as f64)))
                .collect(),
            wall_sites: u32::from(wall != 0.0) * self.geometry.layer_sites(),
            wall_factors: [libm::exp(wall), 1.0, libm::exp(-wall)],
        }
    }

    /// Tries exchanges of any void with any particle.
    fn exchange_anywhere(
        &mut self,
        rule: &mut Exchange,
        tries: usize,
        cancel: &AtomicBool,
    ) -> Result<(), Cancelled> {
        let (voids, particles) = (self.geometry.voids(), self.geometry.particles());
        for _ in 0..tries {
            Cancelled::check(cancel)?;
            let void = self.stream.below(voids.into()) as usize;
            let particle = voids as usize + self.stream.below(particles.into()) as usize;
            if self.try_move(rule, self.sites[particle], self.sites[void]) {
                self.sites.swap(void, particle);
            }
        }
        Ok(())
    }

    /// Tries exchanges of a site of `surface` with another one, and with any site, in turn. The
    /// choice does not depend on what the sites hold, so detailed balance stands.
    fn exchange_at(
        &mut self,
        surface: &[u32],
        rule: &mut Exchange,
        tries: usize,
        cancel: &AtomicBool,
    ) -> Result<(), Cancelled> {
        for turn in 0..tries {
            Cancelled::check(cancel)?;
            let first = surface[self.stream.below(surface.len() as u64) as usize];
            let second = match turn % 2 {
                0 => surface[self.stream.below(surface.len() as u64) as usize],
                _ => self.stream.below(self.occupied.len() as u64) as u32,
            };
            match [first, second].map(|site| self.occupied[site as usize]) {
                [true, false] => self.try_move(rule, first, second),
                [false, true] => self.try_move(rule, second, first),
                _ => false,
            };
        }
        Ok(())
    }

    /// Returns whether the particle on `from` has gone to the empty site `to`.
    #[inline(always)]
    fn try_move(&mut self, rule: &mut Exchange, from: u32, to: u32) -> bool {
        let directions = self.geometry.shape().directions();
        let [broken, met] = [from, to].map(|site| usize::from(rule.neighbours[site as usize]));
        let may_touch = broken < directions && met > 0;
        let is_own_neighbour = may_touch && self.around(to).any(|site| site == from as usize);
        let formed = met - usize::from(is_own_neighbour);
        let [leaves, comes] = [from, to].map(|site| usize::from(site < rule.wall_sites));
        let factor =
            rule.factors[directions + formed - broken] * rule.wall_factors[1 + comes - leaves];
        let is_accepted = self.stream.uniform() < factor;
        if is_accepted {
            self.around(from)
                .for_each(|site| rule.neighbours[site] -= 1);
            self.around(to).for_each(|site| rule.neighbours[site] += 1);
            self.occupied.swap(from as usize, to as usize);
        }
        is_accepted
    }

    fn around(&self, site: u32) -> impl Iterator<Item = usize> + use<> {
        let neighbours = self.geometry.neighbours(site);
        neighbours.map(|(_, neighbour)| neighbour as usize)
    }
}
