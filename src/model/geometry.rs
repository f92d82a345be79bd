//! Which sites are neighbours, and the counts that follow from that.

use std::array::from_fn;

use super::{Bond, Direction, Model, Shape};

/// The box with its boundaries and its contents. The rest of the program asks this for neighbours,
/// bonds and counts, and assumes neither a periodic box nor that every particle can move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Geometry {
    shape: Shape,
    particles: u32,
}

impl Geometry {
    pub fn new(shape: Shape, particles: u32) -> Self {
        Self { shape, particles }
    }

    pub fn of(model: &Model) -> Self {
        Self::new(model.shape, model.particles())
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Whether the two faces across `axis` are joined. Those of every axis of the box are.
    pub fn is_periodic(&self, axis: usize) -> bool {
        axis < self.shape.dimension()
    }

    /// The site that is `displacement` away from `site`, or `None` if that is outside the box.
    pub fn displaced(&self, site: u32, displacement: [i32; 3]) -> Option<u32> {
        let (start, sides) = (self.shape.coordinates(site), <[u32; 3]>::from(self.shape));
        let position = from_fn(|axis| start[axis] as i32 + displacement[axis]);
        let is_inside =
            |axis| self.is_periodic(axis) || (0..sides[axis] as i32).contains(&position[axis]);
        (0..3).all(is_inside).then(|| self.shape.site_at(position))
    }

    /// [`Self::displaced`] by one step.
    #[inline(always)]
    pub fn neighbour(&self, site: u32, direction: Direction) -> Option<u32> {
        match self.is_periodic(direction.axis()) {
            true => Some(self.shape.neighbour(site, direction)),
            false => self.displaced(site, direction.vector()),
        }
    }

    /// Each neighbour of `site`, with its direction.
    #[inline]
    pub fn neighbours(self, site: u32) -> impl Iterator<Item = (Direction, u32)> {
        let directions = self.shape.each_direction();
        directions.filter_map(
            #[inline(always)]
            move |direction| Some((direction, self.neighbour(site, direction)?)),
        )
    }

    /// Every pair of neighbouring sites once, by lower site and then by axis.
    pub fn bonds(self) -> impl Iterator<Item = Bond> {
        let is_inside = move |bond: &Bond| bond.lower < bond.upper || self.is_periodic(bond.axis);
        self.shape.bonds().filter(is_inside)
    }

    /// The number of [`Self::bonds`].
    pub fn bond_count(&self) -> u64 {
        let sites = self.shape.sites();
        let along = |(axis, side): (usize, &u32)| match self.is_periodic(axis) {
            true => u64::from(sites),
            false => u64::from(sites - sites / side),
        };
        self.shape.sides().iter().enumerate().map(along).sum()
    }

    /// The mean number of neighbours of a site.
    pub fn coordination(&self) -> f64 {
        2.0 * self.bond_count() as f64 / f64::from(self.shape.sites())
    }

    /// The particles over which averages are taken. They have the lowest numbers.
    pub fn mobile_particles(&self) -> u32 {
        self.particles
    }

    /// The mean number of realised bonds for each particle, if the voids are uncorrelated.
    pub fn bonds_per_particle(&self) -> f64 {
        let occupied = f64::from(self.particles - 1) / f64::from(self.shape.sites() - 1);
        self.coordination() / 2.0 * occupied
    }

    /// The number of bonds between two particles, given those between two voids. Every void must
    /// have 2d neighbours.
    pub fn realised_bonds(&self, void_pairs: u64) -> u64 {
        let voids = u64::from(self.shape.sites() - self.particles);
        self.bond_count() + void_pairs - self.shape.directions() as u64 * voids
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_bonds_and_counts_agree() {
        for shape in ["4", "7x5", "4x6x5"].map(|text| text.parse::<Shape>().unwrap()) {
            let geometry = Geometry::new(shape, shape.sites());
            let mut bonds = Vec::new();
            for lower in 0..shape.sites() {
                for (direction, upper) in geometry.neighbours(lower) {
                    assert_eq!(geometry.displaced(lower, direction.vector()), Some(upper));
                    let axis = direction.axis();
                    bonds.extend((direction.sign() > 0).then_some(Bond { lower, upper, axis }));
                }
            }
            assert_eq!(Vec::from_iter(geometry.bonds()), bonds);
            assert_eq!(geometry.bond_count(), bonds.len() as u64);
            assert_eq!(geometry.realised_bonds(0), bonds.len() as u64);
            assert_eq!(geometry.coordination(), shape.directions() as f64);
        }
    }

    #[test]
    fn no_step_leads_out_of_the_square_lattices_plane() {
        let geometry = Geometry::of(&Model::default());
        assert_eq!(geometry.neighbour(7, Direction(4)), None);
    }
}
