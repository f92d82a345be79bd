//! The sites that a void's rates depend on.
//!
//! A site's *surroundings* are the sites within two steps of it. They are numbered, so a mask with
//! one bit for each says where a void's *nearby voids* are.

use crate::model::Direction;

/// The difference between two sites' coordinates.
pub(super) type Displacement = [i32; 3];

/// On the square lattice: the void's row, its column, and the corners.
#[rustfmt::skip]
const SQUARE: [[Displacement; 4]; 3] = [
    [[2, 0, 0], [1, 0, 0], [-1, 0, 0], [-2, 0, 0]],
    [[0, 2, 0], [0, 1, 0], [0, -1, 0], [0, -2, 0]],
    [[1, 1, 0], [-1, 1, 0], [1, -1, 0], [-1, -1, 0]],
];

/// On the cubic lattice: the neighbours by direction, then their partners in the first three slots.
const CUBIC: [Displacement; 24] = {
    let mut offsets = [[0; 3]; 24];
    let mut bit = 0;
    while bit < 24 {
        offsets[bit] = match bit / 6 {
            0 => Direction(bit as u8).vector(),
            row => left_behind(row - 1, bit % 6),
        };
        bit += 1;
    }
    offsets
};

/// A particle that moves into a void of the cubic lattice breaks five bonds and forms five, one in
/// each *slot*. This is the direction of the bond that the neighbour in direction `mover` breaks.
/// The bond that it forms points the opposite way.
pub(super) const fn broken_direction(slot: usize, mover: usize) -> Direction {
    let across = (mover + 2 * slot.div_ceil(2)) % 6;
    let is_flipped = slot > 0 && slot.is_multiple_of(2);
    Direction((across ^ is_flipped as usize) as u8)
}

/// The partner in that bond.
const fn left_behind(slot: usize, mover: usize) -> Displacement {
    let (first, second) = (
        Direction(mover as u8).vector(),
        broken_direction(slot, mover).vector(),
    );
    [
        first[0] + second[0],
        first[1] + second[1],
        first[2] + second[2],
    ]
}

/// The bit of each mover's partner in a slot.
#[cfg(target_arch = "x86_64")]
pub(super) const fn bits_left_behind(slot: usize) -> [usize; 6] {
    let (mut bits, mut mover) = ([0; 6], 0);
    while mover < 6 {
        let ([x, y, z], tried) = (left_behind(slot, mover), CUBIC[bits[mover]]);
        if tried[0] == x && tried[1] == y && tried[2] == z {
            mover += 1;
        } else {
            bits[mover] += 1;
        }
    }
    bits
}

/// The sites within two steps, in the order of their bits.
pub(super) const fn surroundings<const Z: usize>() -> &'static [Displacement] {
    match Z {
        4 => SQUARE.as_flattened(),
        _ => &CUBIC,
    }
}

/// For each direction, the bits of the sites that a step leaves out of reach.
pub(super) fn behind<const Z: usize>() -> [u32; Z] {
    std::array::from_fn(|direction| {
        let step = Direction(direction as u8).vector();
        let distance = |offset: &Displacement| {
            (0..3)
                .map(|axis| (offset[axis] - step[axis]).abs())
                .sum::<i32>()
        };
        let bits = surroundings::<Z>().iter().enumerate();
        bits.map(|(bit, offset)| u32::from(distance(offset) > 2) << bit)
            .sum()
    })
}
