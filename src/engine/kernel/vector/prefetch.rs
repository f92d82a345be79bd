//! Fetching the memory of a move before it is made. On a large lattice a void's surroundings
//! have left the caches by the time of its next hop.

use std::array::from_fn;

use crate::engine::kernel::Void;
use crate::engine::kernel::baseline::fetch;
use crate::engine::layout::{Layout, TILE};
use crate::engine::surroundings::surroundings;

/// With fewer cells or voids, all that hops read stays in a core's own caches.
const LEAST_CELLS: usize = 1 << 15;
const LEAST_VOIDS: usize = 512;

/// The offset from a void's cell to one cell in each cache line that its move reads.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lines {
    labels: [i32; 8],
    keys: [i32; 8],
}

pub(super) struct Prefetcher {
    /// Each void's cell and direction, packed tightly enough to stay in the cache. Empty if
    /// prefetching would not pay.
    moves: Vec<u32>,
    /// By the low bits of a move. They are those of a tile inside the box; at its faces they
    /// fetch some wrong lines, which only costs time.
    lines: [Lines; 8 * TILE],
}

impl Prefetcher {
    pub fn new<const Z: usize>(layout: &Layout<Z>, voids: usize) -> Self {
        let shape = layout.geometry.shape();
        let mut lines = [Lines::default(); 8 * TILE];
        // A block of 4×4×4 sites has every cell of a tile. It avoids the faces where there is room.
        let corner: [i32; 3] = from_fn(|axis| match shape.sides().get(axis) {
            Some(8..) => 4,
            _ => 0,
        });
        for position in 0..64 {
            let site = shape.site_at(from_fn(|axis| {
                corner[axis] + ((position >> (2 * axis)) & 3)
            }));
            let cell = layout.cell_of(site);
            let one_in_each_line = |mut cells: Vec<u32>, cells_in_line: u32| {
                cells.sort_unstable();
                cells.dedup_by_key(|cell| *cell / cells_in_line);
                from_fn(|line| cells[line % cells.len()].wrapping_sub(cell) as i32)
            };
            for direction in shape.each_direction() {
                let target = layout.around(layout.around(cell).neighbour(direction));
                let labels = (0..surroundings::<Z>().len()).map(|bit| target.surrounding(bit));
                let keys = shape
                    .each_direction()
                    .map(|onward| target.neighbour(onward));
                lines[cell as usize % TILE * 8 + direction.index()] = Lines {
                    labels: one_in_each_line(labels.collect(), 16),
                    keys: one_in_each_line(keys.collect(), if Z == 4 { 4 } else { 1 }),
                };
            }
        }
        Self {
            moves: vec![
                0;
                if layout.cells() < LEAST_CELLS || voids < LEAST_VOIDS {
                    0
                } else {
                    voids
                }
            ],
            lines,
        }
    }

    #[inline(always)]
    pub fn is_in_use(&self) -> bool {
        !self.moves.is_empty()
    }

    #[inline(always)]
    pub fn note_move(&mut self, voids: &[Void], number: u32) {
        if let Some(packed) = self.moves.get_mut(number as usize) {
            let void = &voids[number as usize];
            *packed = (void.cell << 3) | u32::from(void.direction);
        }
    }

    /// Starts to fetch what the move of a void will read.
    #[inline(always)]
    pub fn prefetch<const Z: usize>(
        &self,
        layout: &Layout<Z>,
        labels: &[u32],
        keys: Option<&[[u32; Z]]>,
        voids: &[Void],
        number: u32,
    ) {
        let Some(&packed) = self.moves.get(number as usize) else {
            return;
        };
        let (cell, lines) = (
            packed as usize >> 3,
            &self.lines[packed as usize % (8 * TILE)],
        );
        // These are all the lines of a move on the square lattice, and most on the cubic one.
        let (label_lines, key_lines) = if Z == 4 { (4, 3) } else { (8, 6) };
        fetch(voids.as_ptr().wrapping_add(number as usize));
        fetch(layout.kinds().as_ptr().wrapping_add(cell / TILE));
        for &offset in &lines.labels[..label_lines] {
            fetch(
                labels
                    .as_ptr()
                    .wrapping_add(cell)
                    .wrapping_offset(offset as isize),
            );
        }
        let Some(keys) = keys else { return };
        for &offset in &lines.keys[..key_lines] {
            fetch(
                keys.as_ptr()
                    .wrapping_add(cell)
                    .wrapping_offset(offset as isize),
            );
        }
    }
}
