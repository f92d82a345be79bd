//! Which sites are neighbours, and the counts that follow from that.

use std::array::from_fn;

use serde::{Deserialize, Serialize};

use super::{Bond, Direction, Shape};

/// The names of the axes.
pub(crate) const AXES: [&str; 3] = ["x", "y", "z"];

/// What ends the material: walls, and the free surfaces of a film. The default is a periodic bulk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Boundaries {
    /// Whether x, y and z each have a wall at both ends.
    pub closed: [bool; 3],
    /// The energy of a particle in layer 0. It is 0 unless the last axis is closed.
    pub wall_energy: f64,
    /// Whether the particles start as one slab across the last axis.
    pub is_film: bool,
}

/// The box with its boundaries and its contents. The rest of the program asks this for neighbours,
/// bonds and counts, and assumes neither a periodic box nor that every particle can move.
///
/// A *layer* is the sites with one coordinate along [`Self::layer_axis`]. Particles are labelled with the
/// swapping ones first and the pinned ones last; see [`Numbering`](super::Numbering).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Geometry {
    shape: Shape,
    boundaries: Boundaries,
    particles: u32,
    mobile: u32,
    swapping: u32,
}

impl Geometry {
    /// A periodic bulk of ordinary particles.
    pub fn new(shape: Shape, particles: u32) -> Self {
        Self {
            shape,
            boundaries: Boundaries::default(),
            particles,
            mobile: particles,
            swapping: 0,
        }
    }

    pub fn with_boundaries(self, boundaries: Boundaries) -> Self {
        Self { boundaries, ..self }
    }

    /// With so many particles that are not pinned, and so many of those that swap.
    pub fn with_kinds(self, mobile: u32, swapping: u32) -> Self {
        Self {
            mobile,
            swapping,
            ..self
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub fn boundaries(&self) -> Boundaries {
        self.boundaries
    }

    /// Whether the two faces across `axis` are joined.
    pub fn is_periodic(&self, axis: usize) -> bool {
        axis < self.shape.dimension() && !self.boundaries.closed[axis]
    }

    pub fn has_walls(&self) -> bool {
        self.boundaries.closed != [false; 3]
    }

    pub fn is_film(&self) -> bool {
        self.boundaries.is_film
    }

    /// Whether walls or a film make one place differ from another.
    pub fn has_layers(&self) -> bool {
        self.has_walls() || self.is_film()
    }

    /// The axis along which layers are counted: the last closed one, unless there is a film or no
    /// wall. Then it is the last of all.
    pub fn layer_axis(&self) -> usize {
        let closed = self.boundaries.closed.iter().rposition(|&closed| closed);
        let last = self.shape.dimension() - 1;
        closed
            .filter(|_| !self.is_film())
            .map_or(last, |axis| axis.min(last))
    }

    /// The number of layers.
    pub fn layers(&self) -> u32 {
        self.shape.sides()[self.layer_axis()]
    }

    /// The number of sites in a layer. In a film or on an attractive wall, they have consecutive numbers.
    pub fn layer_sites(&self) -> u32 {
        self.shape.sites() / self.layers()
    }

    pub fn layer_of(&self, site: u32) -> u32 {
        self.shape.coordinates(site)[self.layer_axis()]
    }

    /// The energy of a particle in layer 0.
    pub fn wall_energy(&self) -> f64 {
        self.boundaries.wall_energy
    }

    /// The energy that a particle has for being on `site`, apart from its bonds.
    pub fn site_energy(&self, site: u32) -> f64 {
        match self.wall_energy() {
            energy if energy != 0.0 && self.layer_of(site) == 0 => energy,
            _ => 0.0,
        }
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
        if self.is_periodic(direction.axis()) {
            Some(self.shape.neighbour(site, direction))
        } else {
            self.displaced(site, direction.vector())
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
        let along = |(axis, side): (usize, &u32)| {
            if self.is_periodic(axis) {
                u64::from(sites)
            } else {
                u64::from(sites - sites / side)
            }
        };
        self.shape.sides().iter().enumerate().map(along).sum()
    }

    /// The mean number of neighbours of a site.
    pub fn coordination(&self) -> f64 {
        2.0 * self.bond_count() as f64 / f64::from(self.shape.sites())
    }

    /// N.
    pub fn particles(&self) -> u32 {
        self.particles
    }

    pub fn voids(&self) -> u32 {
        self.shape.sites() - self.particles
    }

    /// The particles over which averages are taken. They have the lowest labels.
    pub fn mobile_particles(&self) -> u32 {
        self.mobile
    }

    pub fn pinned_particles(&self) -> u32 {
        self.particles - self.mobile
    }

    pub fn swapping_particles(&self) -> u32 {
        self.swapping
    }

    /// The mobile defects: voids and swapping particles. Every move exchanges one of them with a neighbour.
    pub fn mobile_defects(&self) -> u32 {
        self.voids() + self.swapping
    }

    /// The mean number of realised bonds for each particle, if the voids are uncorrelated.
    pub fn bonds_per_particle(&self) -> f64 {
        let occupied = f64::from(self.particles - 1) / f64::from(self.shape.sites() - 1);
        self.coordination() / 2.0 * occupied
    }

    /// The number of bonds between two particles, given those between two voids. The box must
    /// have no walls.
    pub fn realised_bonds(&self, void_pairs: u64) -> u64 {
        self.bond_count() + void_pairs - self.shape.directions() as u64 * u64::from(self.voids())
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
    fn walls_cut_the_bonds_across_their_axes() {
        for (size, closed, bonds) in [
            ("7x5", [false, true, false], 35 + 28),
            ("7x5", [true, true, false], 30 + 28),
            ("4x6x5", [true, false, true], 90 + 120 + 96),
        ] {
            let boundaries = Boundaries {
                closed,
                ..Boundaries::default()
            };
            let geometry = Geometry::new(size.parse().unwrap(), 1).with_boundaries(boundaries);
            let ends = (0..geometry.shape.sites()).flat_map(|site| geometry.neighbours(site));
            assert_eq!(geometry.bond_count(), bonds);
            assert_eq!(geometry.bonds().count() as u64, bonds);
            assert_eq!(ends.count() as u64, 2 * bonds);
        }
    }

    #[test]
    fn no_step_leads_out_of_the_square_lattices_plane() {
        let geometry = crate::model::Model::default().geometry();
        assert_eq!(geometry.neighbour(7, Direction(4)), None);
    }
}
