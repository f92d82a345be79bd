//! What a kernel finds out about a void, and what the engine keeps of that.

use crate::kmc::tree::GRAIN;

/// The first half of a [`Survey`]. Which lane stands for which direction is up to the kernel.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(32))]
pub(in crate::kmc) struct Moves {
    /// The bits of each signed ΔE.
    pub(super) energy_changes: [u32; 8],
    /// The labels of the void's neighbours.
    pub(super) movers: [u32; 8],
    pub crowding: u32,
}

/// What a void can do, by direction.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(in crate::kmc) struct Survey<const Z: usize> {
    /// The running sum of the moves' weights.
    pub weights: [u64; Z],
    /// ΔE of each move. It means nothing where the weight is zero.
    pub energy_changes: [i32; Z],
    /// The weight of all moves, rounded up to whole grains, and capped above any allowed total.
    pub grains: u32,
    /// See [`crowding`](crate::kmc::crowding).
    pub crowding: u32,
}

impl<const Z: usize> Survey<Z> {
    pub const NONE: Self = Self {
        weights: [0; Z],
        energy_changes: [0; Z],
        grains: 0,
        crowding: 0,
    };

    /// From the weight of each move.
    #[expect(
        clippy::manual_div_ceil,
        reason = "this cannot overflow, and is shorter"
    )]
    #[inline(always)]
    pub(super) fn new(mut weights: [u64; Z], energy_changes: [i32; Z], crowding: u32) -> Self {
        for direction in 1..Z {
            weights[direction] += weights[direction - 1];
        }
        Self {
            weights,
            energy_changes,
            grains: ((weights[Z - 1] + (GRAIN - 1)) / GRAIN).min(u32::MAX.into()) as u32,
            crowding,
        }
    }
}

/// A void, and the move that it will make when it is picked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(32))]
pub(in crate::kmc) struct Void {
    /// The random word that chooses the move. It has no effect until that is made, so it can be
    /// kept when the weights change.
    pub word: u64,
    pub grains: u32,
    pub cell: u32,
    pub crowding: u32,
    /// The cell that the move leads to.
    pub target: u32,
    pub energy_change: i32,
    /// Z stands for no move: the word fell in the excess of the last grain.
    pub direction: u8,
    /// While the memo is in use, a hash of where the last void to disturb this one went. Beside a
    /// restless neighbour, a void sees another scene for each site that the neighbour is on.
    pub hint: u16,
}
