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
            row => left_behind::<6>(row - 1, bit % 6),
        };
        bit += 1;
    }
    offsets
};

/// A particle that moves into a void breaks Z − 1 bonds and forms as many, one of each in every
/// *slot*. This is the direction of the bond that the neighbour in direction `mover` breaks.
/// The bond that it forms points the opposite way.
pub(super) const fn broken_direction<const Z: usize>(slot: usize, mover: usize) -> Direction {
    let across = (mover + 2 * slot.div_ceil(2)) % Z;
    let is_flipped = slot > 0 && slot.is_multiple_of(2);
    Direction((across ^ is_flipped as usize) as u8)
}

/// The partner in that bond.
const fn left_behind<const Z: usize>(slot: usize, mover: usize) -> Displacement {
    let (first, second) = (
        Direction(mover as u8).vector(),
        broken_direction::<Z>(slot, mover).vector(),
    );
    [
        first[0] + second[0],
        first[1] + second[1],
        first[2] + second[2],
    ]
}

const fn bit_of<const Z: usize>([x, y, z]: Displacement) -> usize {
    let (sites, mut bit) = (surroundings::<Z>(), 0);
    while sites[bit][0] != x || sites[bit][1] != y || sites[bit][2] != z {
        bit += 1;
    }
    bit
}

/// The bit of the neighbour in each direction.
pub(super) const fn bits_of_neighbours<const Z: usize>() -> [usize; Z] {
    let (mut bits, mut mover) = ([0; Z], 0);
    while mover < Z {
        bits[mover] = bit_of::<Z>(Direction(mover as u8).vector());
        mover += 1;
    }
    bits
}

/// By slot, the bit of the partner that each mover leaves. The square lattice has only three slots.
pub(super) const fn bits_left_behind<const Z: usize>() -> [[usize; Z]; 5] {
    let (mut bits, mut bond) = ([[0; Z]; 5], 0);
    while bond < (Z - 1) * Z {
        bits[bond / Z][bond % Z] = bit_of::<Z>(left_behind::<Z>(bond / Z, bond % Z));
        bond += 1;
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

/// The set bits of a mask, from the lowest.
#[inline(always)]
pub(super) fn bits_of(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lowest)
    })
}
