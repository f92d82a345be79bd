//! The sites that a void's rates depend on, and which voids a hop disturbs.
//!
//! A void's *crowding* is a mask with a bit for each other void within two steps of it.

use crate::model::Direction;

/// The way from one site to another.
pub(super) type Offset = [i8; 3];

pub(super) const fn step(direction: Direction) -> Offset {
    let [x, y, z] = direction.vector();
    [x as i8, y as i8, z as i8]
}

const fn sum(first: Offset, second: Offset) -> Offset {
    [
        first[0] + second[0],
        first[1] + second[1],
        first[2] + second[2],
    ]
}

/// On the square lattice: the void's row, its column, and the corners.
#[rustfmt::skip]
pub(super) const SQUARE: [[Offset; 4]; 3] = [
    [[2, 0, 0], [1, 0, 0], [-1, 0, 0], [-2, 0, 0]],
    [[0, 2, 0], [0, 1, 0], [0, -1, 0], [0, -2, 0]],
    [[1, 1, 0], [-1, 1, 0], [1, -1, 0], [-1, -1, 0]],
];

/// On the cubic lattice: the neighbours by direction, then their partners in each of the five
/// slots. The last two rows only repeat sites of the others.
pub(super) const CUBIC: [[Offset; 6]; 6] = {
    let mut rows = [[[0; 3]; 6]; 6];
    let mut i = 0;
    while i < 36 {
        let (row, mover) = (i / 6, i % 6);
        let onward = if row == 0 {
            [0; 3]
        } else {
            step(broken_direction(row - 1, mover))
        };
        rows[row][mover] = sum(step(Direction(mover as u8)), onward);
        i += 1;
    }
    rows
};

/// A particle that moves into a void of the cubic lattice breaks five bonds and forms five, one in
/// each *slot*. This is the direction of the bond that the neighbour in direction `mover` breaks.
/// The bond that it forms points the opposite way.
pub(super) const fn broken_direction(slot: usize, mover: usize) -> Direction {
    let across = (mover + 2 * slot.div_ceil(2)) % 6;
    let is_flipped = slot > 0 && slot.is_multiple_of(2);
    Direction((across ^ is_flipped as usize) as u8)
}

/// The sites within two steps, in the order of their bits.
pub(super) const fn surroundings<const Z: usize>() -> &'static [Offset] {
    match Z {
        4 => SQUARE.as_flattened(),
        _ => CUBIC.as_flattened().split_at(24).0,
    }
}

/// Finds the other voids whose rates a void's move changes: those within two steps of where it was
/// or is. A narrow box can show one of them twice.
pub(super) struct Disturbances<const Z: usize> {
    /// For each direction, the bits of the sites that a step leaves out of reach.
    behind: [u32; Z],
    /// For each direction, the site of each bit of [`Self::of_move`], seen from the move's end.
    offsets: [[Offset; 64]; Z],
}

impl<const Z: usize> Disturbances<Z> {
    pub fn new() -> Self {
        let (mut behind, mut offsets) = ([0; Z], [[[0; 3]; 64]; Z]);
        for direction in 0..Z {
            let back = step(Direction(direction as u8).opposite());
            for (bit, &offset) in surroundings::<Z>().iter().enumerate() {
                let left = sum(offset, back);
                behind[direction] |= u32::from(left.map(i8::abs).iter().sum::<i8>() > 2) << bit;
                (offsets[direction][bit], offsets[direction][32 + bit]) = (offset, left);
            }
        }
        Self { behind, offsets }
    }

    /// A mask of them: the crowding `after` the move, and above it what that lacks of the
    /// crowding `before`.
    #[inline(always)]
    pub fn of_move(&self, direction: Direction, before: u32, after: u32) -> u64 {
        u64::from(after) | (u64::from(before & self.behind[direction.index()]) << 32)
    }

    /// The way from the move's end to the void of the mask's lowest bit.
    #[inline(always)]
    pub fn first(&self, direction: Direction, mask: u64) -> Offset {
        self.offsets[direction.index()][mask.trailing_zeros() as usize % 64]
    }
}
