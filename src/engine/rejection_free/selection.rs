//! What the choice of the next hop depends on, besides the lattice and the random numbers to come.

use serde::{Deserialize, Serialize};

use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::kernel::WIDTH;
use crate::engine::tree::FEW_ITEMS;
use crate::model::Stream;

const SECTION: SectionId = SectionId::new("rejection-free", 1);

/// The section's encoding goes by position, so this type never changes.
#[derive(Serialize, Deserialize)]
struct SelectionV1 {
    scale: i32,
    bucket_variates: Vec<u64>,
    void_variates: Vec<u64>,
}

/// The random numbers that the engine holds for later choices, and the scale of its weights.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::engine) struct Selection {
    /// The power of two by which rates are scaled to weights.
    pub(super) scale: i32,
    pub(super) bucket_variates: Vec<u64>,
    pub(super) void_variates: Vec<u64>,
}

impl Selection {
    /// The roots of the tree for so many voids. More voids need more memory fetched in time, and
    /// so more buckets.
    pub fn roots(voids: u32) -> usize {
        if voids as usize <= FEW_ITEMS { 1 } else { 4 }
    }

    pub fn new(voids: u32, mut stream: Stream) -> Self {
        Self {
            // With rates near that of ΔE = 0, this puts the total near the top of its range.
            scale: 50 - voids.ilog2() as i32,
            bucket_variates: (0..Self::roots(voids) * WIDTH)
                .map(|_| stream.bits())
                .collect(),
            void_variates: (0..voids).map(|_| stream.bits()).collect(),
        }
    }

    pub fn into_section(self) -> Section<'static> {
        let stored = SelectionV1 {
            scale: self.scale,
            bucket_variates: self.bucket_variates,
            void_variates: self.void_variates,
        };
        Section::new(SECTION, stored)
    }

    /// Reads the section of an engine with so many voids.
    pub fn restore(source: &dyn SectionSource, voids: u32) -> Result<Self, SectionError> {
        let SelectionV1 {
            scale,
            bucket_variates,
            void_variates,
        } = source.read(&SECTION)?;
        // No rate is beyond 2^±1024.
        let is_sound = void_variates.len() == voids as usize
            && bucket_variates.len() == Self::roots(voids) * WIDTH
            && scale.unsigned_abs() < 1100;
        let selection = is_sound.then_some(Self {
            scale,
            bucket_variates,
            void_variates,
        });
        selection.ok_or(SectionError::Inconsistent("selection"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Encoded;

    #[test]
    fn the_bytes_of_the_section_are_pinned() {
        let selection = Selection {
            scale: -2,
            bucket_variates: (0..16).collect(),
            void_variates: vec![7, 300],
        };
        let mut bytes = Vec::new();
        selection.clone().into_section().write(&mut bytes).unwrap();
        assert_eq!(
            bytes,
            [vec![3, 16], (0..16).collect(), vec![2, 7, 251, 44, 1]].concat()
        );

        let source = Encoded::of([selection.clone().into_section()]).unwrap();
        assert_eq!(Selection::restore(&source, 2).unwrap(), selection);
        assert!(Selection::restore(&source, 3).is_err());
    }
}
