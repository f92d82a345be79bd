//! V_kl: bonds that depend on the pair of particles alone.

use std::collections::HashSet;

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

    /// The store with these [`Self::planted_pairs`], without those of particles that `lattice`
    /// lacks. Fails with the place of a pair that no start can have planted.
    ///
    /// The list does not say along which axis a pair was planted, and any choice will do in which no
    /// particle has two partners in one direction. That is an edge colouring of a bipartite graph.
    pub fn with_planted(key: u64, lattice: &Lattice, pairs: &[[u32; 3]]) -> Result<Self, usize> {
        let (dimension, particles) = (lattice.shape.dimension(), lattice.particles);
        // For the lower and the upper end, each particle and each axis: the place of its pair.
        let mut slots = [(); 2].map(|()| vec![None; particles as usize * dimension]);
        let slot = |pair: usize, end: usize, axis| pairs[pair][end] as usize * dimension + axis;
        let mut seen = HashSet::new();
        for (pair, &[k, l, _]) in pairs.iter().enumerate() {
            if k.max(l) >= particles {
                continue;
            }
            let free = |end: usize| {
                (0..dimension).find(|&axis| slots[end][slot(pair, end, axis)].is_none())
            };
            let (Some(axis), Some(spare), true) = (
                free(0),
                free(1),
                k != l && seen.insert((k.min(l), k.max(l))),
            ) else {
                return Err(pair);
            };
            // Frees `axis` at l, by exchanging the two axes along the path of pairs that alternate in them.
            let (mut path, mut last) = (Vec::new(), pair);
            for (end, old, new) in [(1, axis, spare), (0, spare, axis)].into_iter().cycle() {
                let Some(next) = slots[end][slot(last, end, old)] else {
                    break;
                };
                path.push((next, old, new));
                last = next;
            }
            for end in [0, 1] {
                for &(other, old, _) in &path {
                    slots[end][slot(other, end, old)] = None;
                }
                for &(other, _, new) in path.iter().chain(&[(pair, axis, axis)]) {
                    slots[end][slot(other, end, new)] = Some(other);
                }
            }
        }
        let partner = |pair: &Option<usize>| pair.map(|pair| (pairs[pair][1], pairs[pair][2]));
        Ok(Self {
            key,
            dimension,
            planted: slots[0].iter().map(partner).collect(),
        })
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
