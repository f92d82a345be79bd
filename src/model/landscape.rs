//! The energies around a state: of any bond, and of each move that is open.

use super::{Bond, Bonds, Direction, Lattice, Model, Quantiles};

/// A lattice with its bonds. Looking at it draws no lazy bond: one that is not drawn yet is NaN.
pub(crate) struct Landscape<'a> {
    pub lattice: Lattice,
    pub bonds: &'a mut Bonds,
    pub quantiles: &'a Quantiles,
    /// As it is now, with the present temperature and field.
    pub model: &'a Model,
}

/// A hop, or a swap. Particles go by their labels.
pub(crate) struct Move {
    pub particle: u32,
    pub direction: Direction,
    /// The particle that goes the other way, in a swap.
    pub partner: Option<u32>,
    pub energy_change: f64,
    pub rate: f64,
}

impl Landscape<'_> {
    /// V + ε for the labels `k` on the lower site of `bond` and `l` on its upper one.
    pub fn pair_energy(&mut self, bond: Bond, k: u32, l: u32) -> f64 {
        self.units_of(bond, k, l) * self.quantiles.unit()
    }

    /// The same in the engines' units. It is a whole number, so sums of it are exact.
    fn units_of(&mut self, bond: Bond, k: u32, l: u32) -> f64 {
        let word = self.bonds.known_word(bond, k, l);
        let of_types = self.bonds.pair_energy(self.quantiles, k, l);
        word.map_or(f64::NAN, |word| {
            (self.quantiles.energy(word) + of_types).into()
        })
    }

    /// For each site, the energy of its bond one step up each axis, or NaN beside a void.
    pub fn bond_energies(&mut self) -> Vec<f64> {
        let (lattice, axes) = (self.lattice.clone(), self.lattice.shape.dimension());
        let mut energies = vec![f64::NAN; lattice.labels.len() * axes];
        lattice.realised_bonds().for_each(|(bond, k, l)| {
            energies[bond.lower as usize * axes + bond.axis] = self.pair_energy(bond, k, l);
        });
        energies
    }

    /// E.
    pub fn energy(&mut self) -> f64 {
        let lattice = self.lattice.clone();
        let bonds = (lattice.realised_bonds()).map(|(bond, k, l)| self.units_of(bond, k, l) as i64);
        let bonds: i64 = bonds.sum();
        let on_wall = self.quantiles.in_units(lattice.boundaries.wall_energy);
        (bonds + i64::from(on_wall) * i64::from(lattice.particles_on_wall())) as f64
            * self.quantiles.unit()
    }

    /// Every move once, by particle and direction. A swap is listed under a swapping particle.
    pub fn moves(&mut self) -> Vec<Move> {
        let (geometry, sites) = (self.lattice.geometry(), self.lattice.sites_by_label());
        let mut moves = Vec::new();
        for (particle, &from) in (0..self.lattice.mobile).zip(&sites) {
            for (direction, to) in geometry.neighbours(from) {
                let other = self.lattice.label(to);
                let partner = (other < self.lattice.particles).then_some(other);
                let may_swap = particle < self.lattice.swapping
                    && (particle..self.lattice.mobile).contains(&other);
                if partner.is_none() || may_swap {
                    let energy_change = self.change_of_exchange(from, to);
                    let work = |label, direction| self.bonds.work(self.quantiles, label, direction);
                    let work = work(particle, direction)
                        + partner.map_or(0, |partner| work(partner, direction.opposite()));
                    moves.push(Move {
                        particle,
                        direction,
                        partner,
                        energy_change,
                        rate: self.rate(energy_change - f64::from(work) * self.quantiles.unit()),
                    });
                }
            }
        }
        moves
    }

    fn rate(&self, energy_change: f64) -> f64 {
        // The Metropolis law would take NaN for 0.
        if energy_change.is_nan() {
            return f64::NAN;
        }
        self.model.rate.rate(energy_change, self.model.temperature)
    }

    /// ΔE if two neighbouring sites exchanged what they hold.
    pub fn change_of_exchange(&mut self, first: u32, second: u32) -> f64 {
        let before = self.units_at(first, None) + self.units_at(second, Some(first));
        self.lattice.labels.swap(first as usize, second as usize);
        let after = self.units_at(first, None) + self.units_at(second, Some(first));
        self.lattice.labels.swap(first as usize, second as usize);
        (after - before) * self.quantiles.unit()
    }

    /// The energy of what is on `site`, without its bond to the site `except`.
    fn units_at(&mut self, site: u32, except: Option<u32>) -> f64 {
        let (geometry, own) = (self.lattice.geometry(), self.lattice.label(site));
        if own >= self.lattice.particles {
            return 0.0;
        }
        let mut units = f64::from(self.quantiles.in_units(geometry.site_energy(site)));
        for (direction, neighbour) in geometry.neighbours(site) {
            let other = self.lattice.label(neighbour);
            if other < self.lattice.particles && Some(neighbour) != except {
                let mut ends = [(site, own), (neighbour, other)];
                if direction.sign() < 0 {
                    ends.reverse();
                }
                let ([(lower, k), (upper, l)], axis) = (ends, direction.axis());
                units += self.units_of(Bond { lower, upper, axis }, k, l);
            }
        }
        units
    }
}
