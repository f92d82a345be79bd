//! Types with pair energies. In equilibrium they and the voids are a lattice gas of several
//! *components*, in which a bond between two types has the free energy U + ε.

use std::sync::atomic::AtomicBool;

use super::equilibrium::critical_coupling;
use super::gas::{MARGIN, separates};
use super::types::centred;
use super::{Cancelled, Geometry, Model, Stream};

/// Each site starts this many exchanges, and is chosen as a partner as often.
const SWEEPS: usize = 200;

impl Model {
    /// The free energy of a bond over T, by the components at its ends. The voids come last.
    fn couplings(&self) -> Vec<Vec<f64>> {
        let (types, free_energy) = (self.types.len(), self.equilibrium().free_energy());
        let coupling = |a: usize, b: usize| {
            let energy = free_energy + self.pair_energy_of(a, b);
            f64::from(a.max(b) < types) * energy / self.temperature
        };
        let row = |a| Vec::from_iter((0..=types).map(|b| coupling(a, b)));
        (0..=types).map(row).collect()
    }

    /// Whether the components form domains, or nearly so, other than a film and its vapour. The
    /// direct start then leaves those too small. The test is exact for two components.
    pub(crate) fn separates(&self) -> bool {
        let (geometry, dimension) = (self.geometry(), self.shape.dimension());
        if !self.has_pair_energy() {
            let coupling = self.equilibrium().free_energy() / self.temperature;
            let counts = [geometry.voids(), self.shape.sites()].map(f64::from);
            return !geometry.is_film() && separates(coupling, counts, dimension);
        }
        let mut counts = Vec::from_iter(self.type_counts().into_iter().map(f64::from));
        counts.push(f64::from(!geometry.is_film()) * f64::from(geometry.voids()));
        let total: f64 = counts.iter().sum();
        let fractions = Vec::from_iter(counts.iter().map(|count| count / total));
        let couplings = centred(&self.couplings(), &fractions).1;

        // One component may leave the rest, or two may condense together.
        let forms_phase = |a: usize, b: usize| {
            let coupling = if a == b {
                couplings[a][a] / (1.0 - fractions[a]).powi(2).max(f64::MIN_POSITIVE)
            } else {
                couplings[a][b].min(0.0)
            };
            separates(coupling, [(counts[a] * counts[b]).sqrt(), total], dimension)
        };
        let has_several = counts.iter().filter(|&&count| count > 0.0).count() > 2;
        (0..counts.len()).any(|a| (0..=a).any(|b| (a == b || has_several) && forms_phase(a, b)))
            || (has_several
                && MARGIN * collective_coupling(&couplings, &fractions)
                    > critical_coupling(dimension))
    }
}

/// The Ising coupling of the strongest mode of the composition, which may join many components.
fn collective_coupling(couplings: &[Vec<f64>], fractions: &[f64]) -> f64 {
    let weighted = |a: &[f64], b: &[f64]| -> f64 {
        (a.iter().zip(b).zip(fractions))
            .map(|((a, b), x)| a * b * x)
            .sum()
    };
    let mut mode = Vec::from_iter((0..fractions.len()).map(|index| libm::sin(1.0 + index as f64)));
    let mut size = 0.0;
    for _ in 0..30 {
        mode = couplings.iter().map(|row| weighted(row, &mode)).collect();
        size = weighted(&mode, &mode).sqrt();
        (mode.iter_mut()).for_each(|entry| *entry /= size.max(f64::MIN_POSITIVE));
    }
    size
}

/// Brings the types and the voids to equilibrium by exchanging the contents of any two sites.
/// `types` has one for each `occupied` site, in their order, both before and after.
pub(super) fn equilibrate(
    model: &Model,
    occupied: &mut [bool],
    types: &mut [u8],
    mut stream: Stream,
    cancel: &AtomicBool,
) -> Result<(), Cancelled> {
    let (geometry, sites) = (model.geometry(), occupied.len());
    let mut mix = Mix::new(model, occupied, types);
    // Random exchanges would seldom join two sites of a film's surface.
    let surface = if geometry.is_film() {
        near_surface(geometry, occupied)
    } else {
        Vec::new()
    };
    for site in (0..SWEEPS).flat_map(|_| 0..sites) {
        Cancelled::check(cancel)?;
        mix.try_exchange([site, stream.below(sites as u64) as usize], &mut stream);
        if !surface.is_empty() {
            let pair = [0; 2].map(|_| surface[stream.below(surface.len() as u64) as usize]);
            mix.try_exchange(pair, &mut stream);
        }
    }
    let is_particle = |&component: &u16| component != mix.void;
    for (occupied, component) in occupied.iter_mut().zip(&mix.components) {
        *occupied = is_particle(component);
    }
    let particles = mix.components.iter().copied().filter(is_particle);
    (types.iter_mut().zip(particles)).for_each(|(own, component)| *own = component as u8);
    Ok(())
}

/// The sites within two steps of both a particle and a void.
fn near_surface(geometry: Geometry, occupied: &[bool]) -> Vec<usize> {
    let around = |site: u32| geometry.neighbours(site).map(|(_, other)| other);
    let is_near = |&site: &usize| {
        let mut others = around(site as u32).flat_map(|next| around(next).chain([next]));
        others.any(|other| occupied[other as usize] != occupied[site])
    };
    (0..occupied.len()).filter(is_near).collect()
}

struct Mix {
    /// By site, and then a void that stands for all beyond the walls.
    components: Vec<u16>,
    void: u16,
    /// Each site's, one after another.
    neighbours: Vec<u32>,
    directions: usize,
    couplings: Vec<Vec<f64>>,
    /// The wall energy over T, and the sites that have it.
    wall: (f64, usize),
}

impl Mix {
    fn new(model: &Model, occupied: &[bool], types: &[u8]) -> Self {
        let (geometry, shape) = (model.geometry(), model.shape);
        let (void, mut types) = (model.types.len() as u16, types.iter());
        let component = |&is_occupied: &bool| {
            let next_type = || types.next().copied().unwrap_or(0).into();
            is_occupied.then(next_type).unwrap_or(void)
        };
        let around = |site| {
            let neighbour = move |direction| geometry.neighbour(site, direction);
            (shape.each_direction()).map(move |way| neighbour(way).unwrap_or(shape.sites()))
        };
        Self {
            components: occupied.iter().map(component).chain([void]).collect(),
            void,
            neighbours: (0..shape.sites()).flat_map(around).collect(),
            directions: shape.directions(),
            couplings: model.couplings(),
            wall: (
                geometry.wall_energy() / model.temperature,
                geometry.layer_sites() as usize,
            ),
        }
    }

    /// The free energy over T of the bonds of `site`, and of its place on the wall.
    #[inline(always)]
    fn energy_of(&self, site: usize) -> f64 {
        let own = self.components[site];
        let row = &self.couplings[usize::from(own)];
        let bonds = self.neighbours[site * self.directions..][..self.directions].iter();
        let bonds = bonds.map(|&other| row[usize::from(self.components[other as usize])]);
        bonds.sum::<f64>() + f64::from(site < self.wall.1 && own != self.void) * self.wall.0
    }

    /// Metropolis's rule. A bond between the two sites counts twice, but never changes.
    #[inline(always)]
    fn try_exchange(&mut self, [first, second]: [usize; 2], stream: &mut Stream) {
        if self.components[first] == self.components[second] {
            return;
        }
        let before = self.energy_of(first) + self.energy_of(second);
        self.components.swap(first, second);
        let change = self.energy_of(first) + self.energy_of(second) - before;
        if change > 0.0 && stream.uniform() >= libm::exp(-change) {
            self.components.swap(first, second);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Disorder;

    /// Equal types without voids at T = 1, with `energy` between any two.
    fn separates(types: usize, energy: impl Fn(usize, usize) -> f64) -> bool {
        let row = |a| Vec::from_iter((0..types).map(|b| energy(a, b)));
        let model = Model {
            temperature: 1.0,
            void_fraction: 0.0,
            disorder: Disorder::None,
            types: vec![1.0 / types as f64; types],
            pair_energy: (0..types).map(row).collect(),
            ..Model::default()
        };
        model.separates()
    }

    #[test]
    fn two_groups_of_types_separate_or_order_near_onsagers_coupling() {
        for types in [2, 64] {
            for (ising, expected) in [(0.38, false), (0.42, true), (-0.38, false), (-0.42, true)] {
                let unlike = |a: usize, b: usize| 2.0 * ising * f64::from(a % 2 != b % 2);
                assert_eq!(separates(types, unlike), expected, "{types} {ising}");
            }
        }
    }

    /// The Potts model with 64 states orders at a coupling of ln(1 + √64) = 2.2.
    #[test]
    fn many_types_that_prefer_their_own_separate_only_when_that_is_strong() {
        assert!(!separates(64, |a, b| f64::from(a != b)));
        assert!(separates(64, |a, b| 2.3 * f64::from(a != b)));
    }
}
