//! What a kernel finds out about a void, and what the engine keeps of that.

use crate::engine::kernel::COARSE_UNIT;

/// A void's moves before they have weights. Which lane stands for which direction is up to the kernel.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(in crate::engine) struct Moves {
    /// The bits of each signed ΔE.
    pub(super) energy_changes: [u32; 8],
    /// The labels of the void's neighbours.
    pub(super) movers: [u32; 8],
    pub nearby_voids: u32,
}

/// The weights of a void's moves, by direction.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(in crate::engine) struct VoidRates<const Z: usize> {
    /// The running sum of the moves' weights.
    pub weights: [u64; Z],
    /// ΔE of each move. It means nothing where the weight is zero.
    pub energy_changes: [i32; Z],
    /// The weight of all moves, in [`COARSE_UNIT`]s and rounded up. It saturates above any allowed total.
    pub coarse_weight: u32,
    /// A bit for each of the [`surroundings`](crate::engine::surroundings) that holds a void.
    pub nearby_voids: u32,
}

impl<const Z: usize> VoidRates<Z> {
    pub const NONE: Self = Self {
        weights: [0; Z],
        energy_changes: [0; Z],
        coarse_weight: 0,
        nearby_voids: 0,
    };

    /// From the weight of each move.
    #[expect(
        clippy::manual_div_ceil,
        reason = "this cannot overflow, and is shorter"
    )]
    #[inline(always)]
    pub(super) fn new(mut weights: [u64; Z], energy_changes: [i32; Z], nearby_voids: u32) -> Self {
        for direction in 1..Z {
            weights[direction] += weights[direction - 1];
        }
        Self {
            weights,
            energy_changes,
            coarse_weight: ((weights[Z - 1] + (COARSE_UNIT - 1)) / COARSE_UNIT).min(u32::MAX.into())
                as u32,
            nearby_voids,
        }
    }
}

/// A void, and the move that it will make when it is picked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(32))]
pub(in crate::engine) struct Void {
    /// The random number that chooses the move. It has no effect until that is made, so it can be
    /// kept when the weights change.
    pub variate: u64,
    pub coarse_weight: u32,
    pub cell: u32,
    pub nearby_voids: u32,
    /// The cell that the move leads to.
    pub target: u32,
    pub energy_change: i32,
    /// Z stands for no move: the variate fell in the weight that rounding up added.
    pub direction: u8,
    /// Part of the index into the rate cache: a hash of the cell that a nearby void last entered. A
    /// void that stays put thus keeps one entry for each site that its neighbour visits.
    pub hint: u16,
}
