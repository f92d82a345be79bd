//! Which particle or void is on which site.

use super::{Bond, Geometry, Shape};

/// A configuration. Every site has its own label: particles are 0..N, and voids follow.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Lattice {
    pub shape: Shape,
    pub labels: Vec<u32>,
    pub particles: u32,
    /// Only particles below this label hop. The Boltzmann check freezes the rest.
    pub mobile: u32,
}

impl Lattice {
    /// Labels particles and voids in the order of their sites. Bond energies are drawn
    /// afterwards, so every order is as good as a shuffled one.
    pub fn from_occupation(shape: Shape, occupied: &[bool]) -> Self {
        let particles = occupied.iter().filter(|&&occupied| occupied).count() as u32;
        let mut next_label = [particles, 0];
        let label = |&occupied: &bool| {
            next_label[usize::from(occupied)] += 1;
            next_label[usize::from(occupied)] - 1
        };
        Self {
            shape,
            labels: occupied.iter().map(label).collect(),
            particles,
            mobile: particles,
        }
    }

    pub fn geometry(&self) -> Geometry {
        Geometry::new(self.shape, self.particles)
    }

    pub fn label(&self, site: u32) -> u32 {
        self.labels[site as usize]
    }

    /// The site of each label: the particles', then the voids'.
    pub fn sites_by_label(&self) -> Vec<u32> {
        let mut sites = vec![0; self.labels.len()];
        for (site, &label) in (0..).zip(&self.labels) {
            sites[label as usize] = site;
        }
        sites
    }

    /// Each bond between two particles, with the particles on its lower and upper site.
    pub fn realised_bonds(&self) -> impl Iterator<Item = (Bond, u32, u32)> {
        self.geometry()
            .bonds()
            .map(|bond| (bond, self.label(bond.lower), self.label(bond.upper)))
            .filter(|&(_, k, l)| k < self.particles && l < self.particles)
    }

    /// Whether no mobile particle has a void beside it. Every hop can be undone, so a lattice
    /// that is not jammed never becomes so.
    pub fn is_jammed(&self) -> bool {
        let can_enter = |site| {
            let mut neighbours = self.geometry().neighbours(site);
            neighbours.any(|(_, neighbour)| self.label(neighbour) < self.mobile)
        };
        !(0..self.shape.sites()).any(|site| self.label(site) >= self.particles && can_enter(site))
    }

    /// Whether every label is on exactly one site, with at least one particle and one void.
    pub fn is_consistent(&self) -> bool {
        let sites = self.shape.sites();
        let mut seen = vec![false; self.labels.len()];
        self.labels.len() == sites as usize
            && (1..sites).contains(&self.particles)
            && self.mobile <= self.particles
            && self
                .labels
                .iter()
                .all(|&label| label < sites && !std::mem::replace(&mut seen[label as usize], true))
    }
}
