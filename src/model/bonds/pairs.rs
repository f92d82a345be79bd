//! V_kl: bonds that depend on the pair of particles alone.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::BondStore;
use crate::model::{Bond, Lattice, Stream};

/// A hash of the unordered pair, except for the pairs that were planted as first neighbours.
#[derive(Clone, Debug)]
pub(crate) struct PairBonds {
    pub key: u64,
    pub dimension: usize,
    /// For each particle and axis: its first neighbour up that axis, and their word.
    pub planted: Vec<Option<(u32, u32)>>,
}

impl PairBonds {
    pub fn random(lattice: &Lattice, stream: &mut Stream) -> Self {
        let dimension = lattice.shape.dimension();
        Self {
            key: stream.bits(),
            dimension,
            planted: vec![None; lattice.particles as usize * dimension],
        }
    }

    pub fn fits(&self, lattice: &Lattice) -> bool {
        self.dimension == lattice.shape.dimension()
            && self.planted.len() == lattice.particles as usize * self.dimension
            && self.planted_pairs().all(|[_, l, _]| l < lattice.particles)
    }

    /// The word of a pair that is not planted.
    #[inline(always)]
    pub fn hash(key: u64, k: u32, l: u32) -> u32 {
        let pair = (u64::from(k.min(l)) << 32) | u64::from(k.max(l));
        (xxh3_64_with_seed(&pair.to_le_bytes(), key) >> 32) as u32
    }

    /// `[k, l, word]` of each planted pair.
    pub fn planted_pairs(&self) -> impl Iterator<Item = [u32; 3]> {
        self.planted_by_axis().map(|(_, pair)| pair)
    }

    /// The same, each with the axis along which l started above k.
    pub fn planted_by_axis(&self) -> impl Iterator<Item = (usize, [u32; 3])> {
        (0..)
            .zip(self.planted.chunks(self.dimension))
            .flat_map(|(k, pairs)| {
                let by_axis = pairs.iter().enumerate();
                by_axis.filter_map(move |(axis, pair)| pair.map(|(l, word)| (axis, [k, l, word])))
            })
    }

    fn planted_word(&self, k: u32, l: u32) -> Option<u32> {
        let partners = &self.planted[k as usize * self.dimension..][..self.dimension];
        partners
            .iter()
            .flatten()
            .find(|&&(partner, _)| partner == l)
            .map(|&(_, word)| word)
    }
}

impl BondStore for PairBonds {
    fn word(&mut self, _: Bond, k: u32, l: u32) -> u32 {
        self.planted_word(k, l)
            .or_else(|| self.planted_word(l, k))
            .unwrap_or_else(|| Self::hash(self.key, k, l))
    }

    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32) {
        self.planted[k as usize * self.dimension + bond.axis] = Some((l, word));
    }
}
