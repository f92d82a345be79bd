//! The paper's hash table: each V_ijkl is drawn when it is first needed, and kept.

use rustc_hash::FxHashMap;

use super::BondStore;
use crate::model::{Bond, Purpose, Stream, StreamId};

#[derive(Clone, Debug)]
pub(crate) struct LazyBonds {
    /// From [3 × lower site + axis, k, l] to the word.
    pub words: FxHashMap<[u32; 3], u32>,
    pub stream: Stream,
}

impl LazyBonds {
    /// 17 bytes a slot, at the peak when the map doubles: 3 slots for every 7/8 of an entry.
    pub const BYTES_PER_ENTRY: u64 = 60;

    pub fn new(parent: &mut Stream) -> Self {
        Self {
            words: FxHashMap::default(),
            stream: StreamId::drawn_from(parent).stream(Purpose::Bonds),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.words.len() as u64 * Self::BYTES_PER_ENTRY
    }

    pub fn drawn(&self, bond: Bond, k: u32, l: u32) -> Option<u32> {
        self.words.get(&Self::key(bond, k, l)).copied()
    }

    fn key(bond: Bond, k: u32, l: u32) -> [u32; 3] {
        [3 * bond.lower + bond.axis as u32, k, l]
    }
}

impl BondStore for LazyBonds {
    fn word(&mut self, bond: Bond, k: u32, l: u32) -> u32 {
        *self
            .words
            .entry(Self::key(bond, k, l))
            .or_insert_with(|| self.stream.bits32())
    }

    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32) {
        self.words.insert(Self::key(bond, k, l), word);
    }
}
