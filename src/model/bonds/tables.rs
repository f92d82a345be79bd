//! The paper's two-step tabulation: V_ijkl = v(Q_i(k), Q_j(l)).

use std::sync::atomic::AtomicBool;

use super::BondStore;
use crate::model::{Bond, Cancelled, Lattice, Stream};

/// A random permutation of the particles for each site, and one symmetric table of values.
/// They never change after set-up.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tables {
    pub(crate) particles: usize,
    /// Q_i(k) at `i * particles + k`.
    pub(crate) permutations: Vec<u16>,
    /// v(a, b) for b ≤ a, at `a * (a + 1) / 2 + b`. Q_i(k) can equal Q_j(l), so the diagonal is there.
    pub(crate) words: Vec<u32>,
}

impl Tables {
    /// The permutations hold 16-bit labels.
    pub(crate) const MOST_PARTICLES: u32 = 1 << 16;

    /// The memory that the tables of one replica take.
    pub(crate) fn bytes(sites: u32, particles: u32) -> u64 {
        2 * u64::from(particles) * (u64::from(sites) + u64::from(particles) + 1)
    }

    pub(crate) fn random(
        lattice: &Lattice,
        stream: &mut Stream,
        cancel: &AtomicBool,
    ) -> Result<Self, Cancelled> {
        let particles = lattice.particles as usize;
        let mut permutations = Vec::with_capacity(lattice.labels.len() * particles);
        for site in 0..lattice.labels.len() {
            Cancelled::check(cancel)?;
            permutations.extend((0..particles).map(|k| k as u16));
            stream.shuffle(&mut permutations[site * particles..]);
        }
        let mut words = Vec::with_capacity(particles * (particles + 1) / 2);
        for row in 0..particles {
            Cancelled::check(cancel)?;
            words.extend((0..=row).map(|_| stream.bits32()));
        }
        Ok(Self {
            particles,
            permutations,
            words,
        })
    }

    pub(crate) fn fits(&self, lattice: &Lattice) -> bool {
        let particles = lattice.particles as usize;
        self.particles == particles
            && self.permutations.len() == lattice.labels.len() * particles
            && self.words.len() == particles * (particles + 1) / 2
            && self
                .permutations
                .iter()
                .all(|&label| usize::from(label) < particles)
    }

    fn entry(&self, bond: Bond, k: u32, l: u32) -> usize {
        let permuted = |site: u32, label: u32| {
            usize::from(self.permutations[site as usize * self.particles + label as usize])
        };
        let (a, b) = (permuted(bond.lower, k), permuted(bond.upper, l));
        a.max(b) * (a.max(b) + 1) / 2 + a.min(b)
    }
}

impl BondStore for Tables {
    fn word(&mut self, bond: Bond, k: u32, l: u32) -> u32 {
        self.words[self.entry(bond, k, l)]
    }

    /// Two bonds that share an entry share the later one's word, which is one draw from p_eq.
    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32) {
        let entry = self.entry(bond, k, l);
        self.words[entry] = word;
    }
}
