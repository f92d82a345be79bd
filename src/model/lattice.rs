//! Which particle or void is on which site.

use super::{Bond, Boundaries, Geometry, Shape, Stream};

/// A configuration. Every site has its own label: particles are 0..N, and voids follow.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lattice {
    pub shape: Shape,
    pub boundaries: Boundaries,
    pub labels: Vec<u32>,
    pub particles: u32,
    /// The particles from this label on are pinned.
    pub mobile: u32,
    /// The particles below this label swap.
    pub swapping: u32,
}

impl Lattice {
    pub fn new(geometry: Geometry, labels: Vec<u32>) -> Self {
        Self {
            shape: geometry.shape(),
            boundaries: geometry.boundaries(),
            labels,
            particles: geometry.particles(),
            mobile: geometry.mobile_particles(),
            swapping: geometry.swapping_particles(),
        }
    }

    /// A periodic bulk, with particles and voids labelled in the order of their sites. Bond energies
    /// are drawn afterwards, so every order is as good as a shuffled one.
    pub fn from_occupation(shape: Shape, occupied: &[bool]) -> Self {
        let particles = occupied.iter().filter(|&&occupied| occupied).count() as u32;
        let mut next_label = [particles, 0];
        let label = |&occupied: &bool| {
            next_label[usize::from(occupied)] += 1;
            next_label[usize::from(occupied)] - 1
        };
        let labels = occupied.iter().map(label).collect();
        Self::new(Geometry::new(shape, particles), labels)
    }

    /// Renumbers the particles so that the swapping and the pinned ones are a random choice. Within
    /// each kind they keep their order, so that neighbours stay close in memory.
    pub fn choose_kinds(&mut self, mut stream: Stream) {
        let mut next_label = [0, self.swapping, self.mobile];
        let ends = [self.swapping, self.mobile, self.particles];
        let particles = self.labels.iter_mut().filter(|label| **label < ends[2]);
        for (label, left) in particles.zip((1..=ends[2]).rev()) {
            let mut drawn = stream.below(left.into()) as u32;
            let mut kind = 0;
            while let Some(rest) = drawn.checked_sub(ends[kind] - next_label[kind]) {
                (drawn, kind) = (rest, kind + 1);
            }
            *label = next_label[kind];
            next_label[kind] += 1;
        }
    }

    pub fn geometry(&self) -> Geometry {
        Geometry::new(self.shape, self.particles)
            .with_boundaries(self.boundaries)
            .with_kinds(self.mobile, self.swapping)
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

    /// The number of [`Self::realised_bonds`], found from the neighbours of the voids alone.
    pub fn realised_bond_count(&self) -> u64 {
        let (geometry, is_void) = (self.geometry(), |site| self.label(site) >= self.particles);
        let lost_to = |void| {
            let neighbours = geometry.neighbours(void);
            neighbours.filter(move |&(_, other)| !is_void(other) || void < other)
        };
        let voids = (0..self.shape.sites()).filter(|&site| is_void(site));
        geometry.bond_count() - voids.flat_map(lost_to).count() as u64
    }

    /// The number of particles that have the wall energy, if there is one.
    pub fn particles_on_wall(&self) -> u32 {
        let layer = &self.labels[..self.geometry().layer_sites() as usize];
        layer
            .iter()
            .filter(|&&label| label < self.particles)
            .count() as u32
    }

    /// Whether no mobile particle has a void or a swapping particle beside it. Every move can be
    /// undone, so a lattice that is not jammed never becomes so.
    pub fn is_jammed(&self) -> bool {
        let can_enter = |site| {
            let mut neighbours = self.geometry().neighbours(site);
            neighbours.any(|(_, neighbour)| self.label(neighbour) < self.mobile)
        };
        let is_centre = |site| !(self.swapping..self.particles).contains(&self.label(site));
        !(0..self.shape.sites()).any(|site| is_centre(site) && can_enter(site))
    }

    /// The fraction of the mobile particles that can never move, because pinned ones cut them off
    /// from every void and every swapping particle. The dynamics does not change it.
    pub fn enclosed_fraction(&self) -> f64 {
        let geometry = self.geometry();
        let is_centre = |label: &u32| !(self.swapping..self.particles).contains(label);
        let mut is_reached = Vec::from_iter(self.labels.iter().map(is_centre));
        let sites = 0..self.shape.sites();
        let mut frontier = Vec::from_iter(sites.filter(|&site| is_reached[site as usize]));
        let mut free = self.swapping;
        while let Some(site) = frontier.pop() {
            for (_, neighbour) in geometry.neighbours(site) {
                if self.label(neighbour) < self.mobile
                    && !std::mem::replace(&mut is_reached[neighbour as usize], true)
                {
                    free += 1;
                    frontier.push(neighbour);
                }
            }
        }
        1.0 - f64::from(free) / f64::from(self.mobile)
    }

    /// Whether every label is on exactly one site, with at least one particle, and one void unless
    /// there are swaps.
    pub fn is_consistent(&self) -> bool {
        let sites = self.shape.sites();
        let mut seen = vec![false; self.labels.len()];
        self.labels.len() == sites as usize
            && (1..sites + u32::from(self.swapping > 0)).contains(&self.particles)
            && self.mobile <= self.particles
            && self
                .labels
                .iter()
                .all(|&label| label < sites && !std::mem::replace(&mut seen[label as usize], true))
    }
}
