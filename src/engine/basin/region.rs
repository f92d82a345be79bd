//! The cells that a group's defects have visited. Their indices in the region are called *places*.

use super::cells::{Cells, NO_GROUP, within_reach};
use crate::model::Direction;

pub(super) const MOST_PLACES: usize = 64;
pub(super) const NO_PLACE: u8 = u8::MAX;
/// Stands for a void where a particle is named by the place that it first had.
pub(super) const VOID: u8 = MOST_PLACES as u8;

pub(super) struct Region<const Z: usize> {
    pub places: usize,
    pub cells: [u32; MOST_PLACES],
    /// The label that each place first had, and then the one that is written for a [`VOID`].
    pub labels: [u32; MOST_PLACES + 1],
    /// The neighbours of each place, or [`NO_PLACE`].
    pub links: [[u8; Z]; MOST_PLACES],
    /// For each place, a bit for those within two steps.
    pub reach: [u64; MOST_PLACES],
    /// From `origin` to each place, modulo 2¹⁶. No link crosses the seam half a box away, so two
    /// arrangements tell how far each particle has moved.
    pub offsets: [[i16; 3]; MOST_PLACES],
    origin: [u32; 3],
}

impl<const Z: usize> Region<Z> {
    /// A region without places, around `origin`.
    pub fn new(origin: [u32; 3]) -> Self {
        Self {
            places: 0,
            cells: [0; _],
            labels: [0; _],
            links: [[NO_PLACE; Z]; _],
            reach: [0; _],
            offsets: [[0; 3]; _],
            origin,
        }
    }

    pub fn cells(&self) -> &[u32] {
        &self.cells[..self.places]
    }

    /// Adds a cell that no region has.
    pub fn claim(&mut self, cells: &mut Cells<Z>, group: u32, cell: u32) {
        let place = self.places;
        self.places += 1;
        (cells.owners[cell as usize], cells.places[cell as usize]) = (group, place as u8);
        (self.cells[place], self.labels[place]) = (cell, cells.labels[cell as usize]);
        let offset = cells.separation(self.origin, cells.coordinates(cell));
        self.offsets[place] = offset.map(|x| x as i16);
        let own =
            |cell: usize| (cells.owners[cell] == group).then(|| usize::from(cells.places[cell]));
        for other in within_reach(&cells.layout, cell).filter_map(own) {
            self.reach[place] |= 1 << other;
            self.reach[other] |= 1 << place;
        }
        for direction in (0..Z as u8).map(Direction) {
            let neighbour = cells.layout.around(cell).neighbour(direction) as usize;
            if let Some(other) = own(neighbour)
                && self.displacement(place, other) == direction.vector()
            {
                self.links[place][direction.index()] = other as u8;
                self.links[other][direction.opposite().index()] = place as u8;
            }
        }
    }

    pub fn release(&self, cells: &mut Cells<Z>) {
        for &cell in self.cells() {
            cells.owners[cell as usize] = NO_GROUP;
        }
    }

    pub fn displacement(&self, from: usize, to: usize) -> [i32; 3] {
        let (from, to) = (self.offsets[from], self.offsets[to]);
        std::array::from_fn(|axis| to[axis].wrapping_sub(from[axis]).into())
    }
}
