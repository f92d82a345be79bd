//! Bonds without tables: word = mix(key of the bond + A·k + B·l).
//!
//! The mix is a bijection, so planting only has to choose the bond's key. The key is then as
//! good as random for every other pair.

use super::BondStore;
use crate::model::{Bond, Shape, Stream};

/// A and B. A·k + B·l takes no value twice, modulo 2³², while labels stay below 55,000.
const LABEL_FACTORS: [u32; 2] = [0x9e37_79b9, 0xc386_bbc5];

/// A and B, or zeros for energies that do not depend on the particles.
pub(crate) fn label_factors(depends_on_particles: bool) -> [u32; 2] {
    LABEL_FACTORS.map(|factor| factor * u32::from(depends_on_particles))
}

/// The rounds of the mix, as (shift, factor). These are the constants of Chris Wellons's
/// `lowbias32`, whose last shift is left out since energies use the high bits.
pub(crate) const ROUNDS: [(u32, u32); 2] = [(16, 0x7feb_352d), (15, 0x846c_a68b)];

#[inline(always)]
pub(crate) fn mix(input: u32) -> u32 {
    ROUNDS.iter().fold(input, |x, &(shift, factor)| {
        (x ^ (x >> shift)).wrapping_mul(factor)
    })
}

fn unmix(word: u32) -> u32 {
    ROUNDS.iter().rev().fold(word, |x, &(shift, factor)| {
        // Newton's iteration doubles the correct bits of the inverse modulo 2³².
        let inverse = (0..4).fold(factor, |y, _| {
            y.wrapping_mul(2_u32.wrapping_sub(factor.wrapping_mul(y)))
        });
        let x = x.wrapping_mul(inverse);
        x ^ (x >> shift) ^ x.unbounded_shr(2 * shift)
    })
}

#[derive(Clone, Debug)]
pub(crate) struct HashedBonds {
    pub dimension: usize,
    /// The key of the bond up each axis from each site, at `site * dimension + axis`.
    pub keys: Vec<u32>,
    /// A and B, or zeros when energies do not depend on the particles.
    pub label_factors: [u32; 2],
}

impl HashedBonds {
    pub fn random(shape: Shape, depends_on_particles: bool, stream: &mut Stream) -> Self {
        let dimension = shape.dimension();
        Self {
            dimension,
            keys: (0..shape.sites() as usize * dimension)
                .map(|_| stream.bits32())
                .collect(),
            label_factors: label_factors(depends_on_particles),
        }
    }

    pub fn fits(&self, shape: Shape) -> bool {
        self.dimension == shape.dimension()
            && self.keys.len() == shape.sites() as usize * self.dimension
    }

    #[inline(always)]
    pub fn key(&self, lower: u32, axis: usize) -> u32 {
        self.keys[lower as usize * self.dimension + axis]
    }

    #[inline(always)]
    fn pair(&self, k: u32, l: u32) -> u32 {
        k.wrapping_mul(self.label_factors[0])
            .wrapping_add(l.wrapping_mul(self.label_factors[1]))
    }
}

impl BondStore for HashedBonds {
    #[inline(always)]
    fn word(&mut self, bond: Bond, k: u32, l: u32) -> u32 {
        mix(self
            .key(bond.lower, bond.axis)
            .wrapping_add(self.pair(k, l)))
    }

    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32) {
        self.keys[bond.lower as usize * self.dimension + bond.axis] =
            unmix(word).wrapping_sub(self.pair(k, l));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_pairs_of_small_labels_share_an_input() {
        let [a, b] = LABEL_FACTORS;
        let steps: std::collections::HashSet<u32> = (-55_000..=55_000)
            .map(|l: i32| b.wrapping_mul(l as u32))
            .collect();
        assert!((1..=55_000).all(|k| !steps.contains(&a.wrapping_mul(k))));
    }

    #[test]
    fn unmix_inverts_mix() {
        for input in (0..100_000_u32).map(|i| i.wrapping_mul(0x9e37_79b9)) {
            assert_eq!(unmix(mix(input)), input);
        }
    }
}
