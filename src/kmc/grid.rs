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
    /// The offset to each of the [`surrounding`] places, by its bit.
    surroundings: [u32; 32],
    /// For each direction, the bits of the surrounding places that a step leaves out of reach.
    behind: [u32; Z],
}

/// A particle that moves into a void breaks Z − 1 bonds and forms as many, one in each *slot*.
/// This is the direction of the bond that the mover in direction `lane` breaks; the bond that it
/// forms points the opposite way. The first Z/2 slots reach every site two steps from the void.
pub(super) const fn broken_direction<const Z: usize>(slot: usize, lane: usize) -> Direction {
    let across = (lane + 2 * slot.div_ceil(2)) % Z;
    let is_flipped = slot > 0 && (slot.is_multiple_of(2) != (Z == 4 && lane >= 2));
    Direction((across ^ is_flipped as usize) as u8)
}

/// Each site within two steps, with its bit in a mask of them. A row of eight bits holds the
/// neighbours, and one more row each of the first Z/2 slots.
fn surrounding<const Z: usize>() -> impl Iterator<Item = (usize, [i32; 3])> {
    (0..=Z / 2).flat_map(|row| {
        (0..Z).map(move |lane| {
            let first = Direction(lane as u8).vector();
            let second = row
                .checked_sub(1)
                .map_or([0; 3], |slot| broken_direction::<Z>(slot, lane).vector());
            (
                8 * row + lane,
                [0, 1, 2].map(|axis| first[axis] + second[axis]),
            )
        })
    })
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
        let (mut surroundings, mut behind) = ([0; 32], [0; Z]);
        for (bit, vector) in surrounding::<Z>() {
            surroundings[bit] = Self::offset(strides, vector);
            for direction in shape.each_direction() {
                let distance: i32 = (0..3)
                    .map(|axis| (vector[axis] - direction.vector()[axis]).abs())
                    .sum();
                behind[direction.index()] |= u32::from(distance > 2) << bit;
            }
        }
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
            surroundings,
            behind,
        }
    }

    fn offset(strides: [u32; 3], vector: [i32; 3]) -> u32 {
        (0..3).fold(0, |offset, axis| {
            offset.wrapping_add(strides[axis].wrapping_mul(vector[axis] as u32))
        })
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

    /// The mask of the places within two steps of `place` that hold a label from `first_void` on.
    pub fn crowding(&self, place: u32, first_void: u32) -> u32 {
        let bits = (0..=Z / 2).flat_map(|row| 8 * row..8 * row + Z);
        bits.fold(0, |mask, bit| {
            mask | (u32::from(self.label(place.wrapping_add(self.surroundings[bit])) >= first_void)
                << bit)
        })
    }

    /// The other voids whose rates a void's move changes: those within two steps of where it was
    /// or is. The result has the crowding `after` it in its low half, and in its high half what
    /// that lacks of the crowding `before`. A narrow box can show one void twice.
    #[inline(always)]
    pub fn disturbed(&self, before: u32, after: u32, direction: Direction) -> u64 {
        u64::from(after) | (u64::from(before & self.behind[direction.index()]) << 32)
    }

    /// The label on the place that a bit of [`Self::disturbed`] stands for.
    #[inline(always)]
    pub fn disturbed_label(&self, bit: u32, left: u32, entered: u32) -> u32 {
        let centre = std::hint::select_unpredictable(bit < 32, entered, left);
        self.label(centre.wrapping_add(self.surroundings[bit as usize % 32]))
    }
}
