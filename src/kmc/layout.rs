//! Where each site lies in memory, and how the sites around it are found.
//!
//! Sites are stored in tiles of sixteen, 4×4 or 4×2×2, so that a void's surroundings fill few
//! cache lines. A site's *cell* in that order is a sum of one term for each coordinate. The terms
//! are tabulated some way past the box's faces, so reaching across a face needs no special case.

use std::cmp::Ordering;

use crate::model::{Direction, Shape};

/// The cells of a tile.
pub(super) const TILE: usize = 16;

/// A hop changes the rates of voids up to this many steps from where it ends.
const REACH: i32 = 3;

/// Coordinates in the bit fields of one word. A step may take one out of the box, and below zero
/// it borrows from the next field; [`Layout::around`] wraps it back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Place(pub u32);

#[derive(Default)]
struct Axis {
    side: u32,
    shift: u32,
    mask: u32,
    /// The term of each coordinate, from −[`REACH`] on.
    terms: Vec<u32>,
}

/// `Z` is the number of directions.
pub(super) struct Layout<const Z: usize> {
    pub shape: Shape,
    axes: [Axis; 3],
    /// The change of place for a step in each direction, and then zeros.
    steps: [u32; 8],
    cells: usize,
}

/// By axis, the bits of a cell that tell the sites of a tile apart. Each run of four cells is a
/// square, since four sites' keys fill a cache line.
fn tile(dimension: usize) -> [&'static [u32]; 3] {
    match dimension {
        2 => [&[0, 1, 4, 5], &[0, 2, 8, 10], &[0]],
        _ => [&[0, 1, 8, 9], &[0, 2], &[0, 4]],
    }
}

/// Enough to tell each coordinate, −1 and the side apart. For any shape they add up to at most 32.
fn field_bits(side: u32) -> u32 {
    (side + 1).ilog2() + 1
}

/// The number of cells. Those in the unused parts of tiles hold no site.
pub(super) fn cells(shape: Shape) -> usize {
    let sides = shape.sides().iter().zip(tile(shape.dimension()));
    sides
        .map(|(&side, tile)| (side as usize).next_multiple_of(tile.len()))
        .product()
}

impl<const Z: usize> Layout<Z> {
    pub fn new(shape: Shape) -> Self {
        let (mut axes, mut steps) = (<[Axis; 3]>::default(), [0; 8]);
        let (mut shift, mut stride) = (0, TILE as u32);
        for (number, (&side, tile)) in shape.sides().iter().zip(tile(Z / 2)).enumerate() {
            let width = tile.len() as u32;
            let term = |coordinate: i32| {
                let coordinate = coordinate.rem_euclid(side as i32) as u32;
                coordinate / width * stride + tile[(coordinate % width) as usize]
            };
            let bits = field_bits(side);
            axes[number] = Axis {
                side,
                shift,
                mask: (1 << bits) - 1,
                terms: (-REACH..=side as i32 + REACH).map(term).collect(),
            };
            steps[2 * number..][..2]
                .copy_from_slice(&[1 << shift, (1_u32 << shift).wrapping_neg()]);
            (shift, stride) = (shift + bits, stride * side.div_ceil(width));
        }
        Self {
            shape,
            axes,
            steps,
            cells: cells(shape),
        }
    }

    pub fn cells(&self) -> usize {
        self.cells
    }

    pub fn place_of(&self, site: u32) -> Place {
        let coordinates = self.axes[..Z / 2].iter().zip(self.shape.coordinates(site));
        Place(
            coordinates
                .map(|(axis, coordinate)| coordinate << axis.shift)
                .sum(),
        )
    }

    /// The site of a place that lies in the box, or one step outside.
    #[inline]
    pub fn site_of(&self, place: Place) -> u32 {
        let place = self.around(place).place;
        (0..Z / 2).rev().fold(0, |site, axis| {
            site * self.axes[axis].side + self.coordinate(place, axis)
        })
    }

    /// The cell of each site, in the order of the sites.
    pub fn each_cell(&self) -> impl Iterator<Item = u32> {
        let terms = |axis: usize| match &self.axes[axis] {
            Axis { side: 0, .. } => &[0],
            Axis { side, terms, .. } => &terms[REACH as usize..][..*side as usize],
        };
        let rows = terms(2)
            .iter()
            .flat_map(move |z| terms(1).iter().map(move |y| y + z));
        rows.flat_map(move |row| terms(0).iter().map(move |x| row + x))
    }

    /// The place one step on. A direction of Z or more is no step.
    #[inline(always)]
    pub fn step(&self, place: Place, direction: Direction) -> Place {
        Place(place.0.wrapping_add(self.steps[direction.index() % 8]))
    }

    /// Just below the box, this is above the side.
    #[inline(always)]
    fn coordinate(&self, place: Place, axis: usize) -> u32 {
        let Axis { shift, mask, .. } = self.axes[axis];
        let field = if axis == 0 { place.0 } else { place.0 >> shift };
        if axis + 1 == Z / 2 {
            field
        } else {
            field & mask
        }
    }

    /// The sites around a place that lies in the box, or one step outside.
    #[inline(always)]
    pub fn around(&self, place: Place) -> Around<'_, Z> {
        match self.around_inside(place) {
            Some(around) => around,
            None => {
                std::hint::cold_path();
                self.around_inside(self.wrapped(place))
                    .expect("a place in the box")
            }
        }
    }

    #[inline(always)]
    fn around_inside(&self, place: Place) -> Option<Around<'_, Z>> {
        let mut terms = [&[0; 8]; 3];
        for (number, axis) in self.axes[..Z / 2].iter().enumerate() {
            let coordinate = self.coordinate(place, number) as usize;
            terms[number] = axis.terms.get(coordinate..coordinate + 8)?.first_chunk()?;
        }
        Some(Around {
            place,
            terms,
            layout: self,
        })
    }

    #[inline(always)]
    fn wrapped(&self, mut place: Place) -> Place {
        for (number, axis) in self.axes[..Z / 2].iter().enumerate() {
            let turn = axis.side << axis.shift;
            place.0 = match self.coordinate(place, number).cmp(&axis.side) {
                Ordering::Less => place.0,
                Ordering::Equal => place.0 - turn,
                Ordering::Greater => place.0.wrapping_add(turn),
            };
        }
        place
    }
}

/// A site, and the way to those near it.
#[derive(Clone, Copy)]
pub(super) struct Around<'a, const Z: usize> {
    /// It lies in the box.
    pub place: Place,
    terms: [&'a [u32; 8]; 3],
    layout: &'a Layout<Z>,
}

impl<'a, const Z: usize> Around<'a, Z> {
    pub fn layout(&self) -> &'a Layout<Z> {
        self.layout
    }

    /// The terms of the cell at `offset`, which is at most three steps away. Their sum is below
    /// the layout's number of cells, whatever the offset.
    #[inline(always)]
    pub fn terms(&self, offset: [i8; 3]) -> [u32; 3] {
        let term = |axis: usize| self.terms[axis][(offset[axis] + REACH as i8) as usize % 8];
        [term(0), term(1), term(2)]
    }

    #[inline(always)]
    pub fn cell(&self, offset: [i8; 3]) -> u32 {
        let [x, y, z] = self.terms(offset);
        x + y + z
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check<const Z: usize>(size: &str) {
        let shape: Shape = size.parse().unwrap();
        let layout = Layout::<Z>::new(shape);
        let cells: Vec<u32> = layout.each_cell().collect();
        let distinct: std::collections::HashSet<_> = cells.iter().collect();
        assert_eq!(distinct.len(), shape.sites() as usize);
        assert!(cells.iter().all(|&cell| (cell as usize) < layout.cells()));
        for site in 0..shape.sites() {
            for direction in shape.each_direction() {
                let next = shape.neighbour(site, direction);
                let around = layout.around(layout.step(layout.place_of(site), direction));
                assert_eq!(around.place, layout.place_of(next));
                assert_eq!(layout.site_of(around.place), next);
                for distance in -3..=3 {
                    let offset = direction.vector().map(|step| step * distance);
                    let position = std::array::from_fn(|axis| {
                        shape.coordinates(next)[axis] as i32 + offset[axis]
                    });
                    let cell = around.cell(offset.map(|step| step as i8));
                    assert_eq!(cell, cells[shape.site_at(position) as usize]);
                }
            }
        }
    }

    #[test]
    fn steps_and_offsets_wrap_as_the_box_does() {
        ["4", "5x7", "6x8", "14x15", "16x17", "4x33"]
            .into_iter()
            .for_each(check::<4>);
        ["4x4x4", "5x6x7", "8x7x9", "15x4x6"]
            .into_iter()
            .for_each(check::<6>);
    }

    #[test]
    fn the_fields_of_the_most_awkward_shapes_fit_one_word() {
        for x in [4, 7, 15, 31, 511] {
            for y in [4, 7, 15, 31, 511] {
                let bits = [x, y, Shape::MOST_SITES / (x * y)].map(field_bits);
                assert!(bits.iter().sum::<u32>() <= 32, "{x}x{y}");
            }
        }
    }
}
