//! The lattice inside a border of ghost copies, two sites deep. Everything that a void's rates
//! depend on then lies at constant offsets from it, at the box's faces too.

use crate::model::{Direction, Lattice, Shape};
use crate::sys::on_huge_pages;

const BORDER: u32 = 2;

/// A *place* is an index into the bordered lattice. `Z` is the number of directions.
pub(super) struct Grid<const Z: usize> {
    pub shape: Shape,
    /// The label on each place.
    pub labels: Vec<u32>,
    /// The site that each place is, or is a copy of.
    pub sites: Vec<u32>,
    /// The change of place for a step along each axis.
    pub strides: [u32; 3],
    steps: [u32; Z],
    /// For each place, 0 if it has no copy, or else its entry in `copies`.
    pub faces: Vec<u8>,
    /// Offsets to all copies of a place, the real site first. Some repeat.
    copies: Vec<[u32; 8]>,
    /// By direction of a void's move. The shell of a bond happens to have Z² places.
    shells: [[[u32; Z]; Z]; Z],
}

/// The number of places.
pub(super) fn places(shape: Shape) -> u64 {
    shape
        .sides()
        .iter()
        .map(|&side| u64::from(side + 2 * BORDER))
        .product()
}

impl<const Z: usize> Grid<Z> {
    pub fn new(lattice: &Lattice) -> Self {
        let shape = lattice.shape;
        let side = |axis: usize| shape.sides().get(axis).copied();
        let width = |axis| side(axis).map_or(1, |side| side + 2 * BORDER);
        let strides = [1, width(0), width(0) * width(1)];

        // Along an axis, a place is inside (0), a lower ghost (1), an upper ghost (2), on the lower
        // face (3) or on the upper face (4).
        let along = [0, 1, 2].map(|axis| match side(axis) {
            None => vec![(0, 0)],
            Some(side) => {
                let kind = |x| {
                    [BORDER, 2 * BORDER, side, side + BORDER]
                        .iter()
                        .filter(|&&end| x >= end)
                        .count()
                };
                (0..width(axis))
                    .map(|x| ((x + side - BORDER) % side, [1, 3, 0, 4, 2][kind(x)]))
                    .collect()
            }
        });
        let (mut sites, mut faces) = (
            Vec::with_capacity(places(shape) as usize),
            Vec::with_capacity(places(shape) as usize),
        );
        for &(z, z_kind) in &along[2] {
            for &(y, y_kind) in &along[1] {
                let row = shape.site_at([0, y as i32, z as i32]);
                sites.extend(along[0].iter().map(|&(x, _)| row + x));
                faces.extend(
                    along[0]
                        .iter()
                        .map(|&(_, x_kind)| x_kind + 5 * (y_kind + 5 * z_kind)),
                );
            }
        }
        let copies_of = |face: usize| {
            std::array::from_fn(|copy| {
                let turns = |axis: usize| {
                    [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]][face / [1, 5, 25][axis] % 5]
                        [(copy >> axis) & 1]
                };
                Self::offset(
                    strides,
                    [0, 1, 2].map(|axis| turns(axis) * side(axis).unwrap_or(0) as i32),
                )
            })
        };
        Self {
            shape,
            labels: on_huge_pages(sites.iter().map(|&site| lattice.label(site)).collect()),
            sites,
            strides,
            steps: std::array::from_fn(|direction| {
                Self::offset(strides, Direction(direction as u8).vector())
            }),
            faces,
            copies: (0..125).map(copies_of).collect(),
            shells: std::array::from_fn(|direction| {
                Self::shell_offsets(shape, strides, Direction(direction as u8))
            }),
        }
    }

    fn offset(strides: [u32; 3], vector: [i32; 3]) -> u32 {
        (0..3).fold(0, |offset, axis| {
            offset.wrapping_add(strides[axis].wrapping_mul(vector[axis] as u32))
        })
    }

    /// The first half counts from the place that the void left, the second from the one it entered.
    fn shell_offsets(shape: Shape, strides: [u32; 3], direction: Direction) -> [[u32; Z]; Z] {
        let (axis, forward) = (direction.axis(), direction.sign());
        let reach = |axis| if axis < Z / 2 { -2..=2_i32 } else { 0..=0 };
        let diamond =
            reach(2).flat_map(|z| reach(1).flat_map(move |y| reach(0).map(move |x| [x, y, z])));
        let diamond =
            diamond.filter(|vector| matches!(vector.iter().map(|x| x.abs()).sum(), 1..=2));
        let mut seen = Vec::new();
        let mut shell = [[0; Z]; Z];
        let mut offsets = shell.as_flattened_mut().iter_mut();
        for (end, outwards) in [(0, -forward), (1, forward)] {
            for (vector, offset) in diamond
                .clone()
                .filter(|vector| vector[axis] * outwards >= 0)
                .zip(&mut offsets)
            {
                let mut position = vector;
                position[axis] += end * forward;
                let is_new = !seen.contains(&shape.site_at(position));
                seen.push(shape.site_at(position));
                *offset = Self::offset(
                    strides,
                    if is_new {
                        vector
                    } else {
                        direction.vector().map(|x| -x * end)
                    },
                );
            }
        }
        shell
    }

    /// The place of a real site.
    pub fn place_of(&self, site: u32) -> u32 {
        let coordinates = self.shape.coordinates(site);
        (0..Z / 2)
            .map(|axis| (coordinates[axis] + BORDER) * self.strides[axis])
            .sum()
    }

    /// The place one step from `place`, which may be a ghost.
    #[inline(always)]
    pub fn neighbour(&self, place: u32, direction: Direction) -> u32 {
        place.wrapping_add(self.steps[direction.index()])
    }

    #[inline(always)]
    pub fn label(&self, place: u32) -> u32 {
        self.labels[place as usize]
    }

    /// The labels on the real sites, in their order.
    pub fn real_labels(&self) -> Vec<u32> {
        let row = self.shape.sides()[0];
        let mut labels = Vec::with_capacity(self.shape.sites() as usize);
        for first in (0..self.shape.sites()).step_by(row as usize) {
            labels.extend_from_slice(&self.labels[self.place_of(first) as usize..][..row as usize]);
        }
        labels
    }

    /// Void the void labelled `void` from `place` one step. Returns the real place that it
    /// enters, and the particle that was there.
    #[inline(always)]
    pub fn exchange(&mut self, void: u32, place: u32, direction: Direction) -> (u32, u32) {
        let entered = self.neighbour(place, direction);
        let particle = std::mem::replace(&mut self.labels[entered as usize], void);
        self.labels[place as usize] = particle;
        let faces = [self.faces[place as usize], self.faces[entered as usize]];
        if faces[0] | faces[1] == 0 {
            return (entered, particle);
        }
        let copies = faces.map(|face| &self.copies[usize::from(face)][..1 << (Z / 2)]);
        for (of_place, of_entered) in copies[0].iter().zip(copies[1]) {
            self.labels[place.wrapping_add(*of_place) as usize] = particle;
            self.labels[entered.wrapping_add(*of_entered) as usize] = void;
        }
        (entered.wrapping_add(copies[1][0]), particle)
    }

    /// The labels on which other voids' rates depend on a void's move in `direction` from `left`
    /// to `entered`: all within two steps of either, once each. In a narrow box some of those
    /// sites coincide; the particle on `left` then fills their places.
    #[inline(always)]
    pub fn for_each_in_shell(
        &self,
        left: u32,
        entered: u32,
        direction: Direction,
        mut visit: impl FnMut(u32),
    ) {
        let labels = &self.labels[..];
        let (behind, ahead) = self.shells[direction.index()]
            .as_flattened()
            .split_at(Z * Z / 2);
        for (centre, offsets) in [(left, behind), (entered, ahead)] {
            for &offset in offsets {
                visit(labels[centre.wrapping_add(offset) as usize]);
            }
        }
    }
}
