//! What the choice of the next hop depends on, besides the lattice and the words to come.

use serde::{Deserialize, Serialize};

use crate::kmc::tree::{FEW_ITEMS, WIDTH};
use crate::model::Stream;

/// The random words that the engine holds for later choices, and the scale of its weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::kmc) struct Selection {
    /// The power of two by which rates are scaled to weights.
    pub(super) scale: i32,
    pub(super) group_words: Vec<u64>,
    pub(super) void_words: Vec<u64>,
}

impl Selection {
    /// The roots of the tree for so many voids. More voids need more memory fetched in time, and
    /// so more groups.
    pub fn roots(voids: u32) -> usize {
        if voids as usize <= FEW_ITEMS { 1 } else { 4 }
    }

    pub fn new(voids: u32, mut stream: Stream) -> Self {
        Self {
            // With rates near that of ΔE = 0, this puts the total near the top of its range.
            scale: 50 - voids.ilog2() as i32,
            group_words: (0..Self::roots(voids) * WIDTH)
                .map(|_| stream.bits())
                .collect(),
            void_words: (0..voids).map(|_| stream.bits()).collect(),
        }
    }

    /// Whether an engine with so many voids could have saved this. No rate is beyond 2^±1024.
    pub fn fits(&self, voids: u32) -> bool {
        self.void_words.len() == voids as usize
            && self.group_words.len() == Self::roots(voids) * WIDTH
            && self.scale.unsigned_abs() < 1100
    }
}
