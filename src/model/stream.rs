//! Random streams. They use the generator's raw bits only, so stored trajectories do not
//! depend on any library's distribution code.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_128, xxh3_128_with_seed};

/// What a stream is used for. Each use has its own, so that none disturbs another.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    Voids = 0,
    Bonds = 1,
    Dynamics = 2,
    Selection = 3,
    /// Which particles swap, and which are pinned.
    Kinds = 4,
    /// The noise of each engine that takes over from another.
    Handover = 5,
    /// Which particles have which type and charge.
    Species = 6,
    /// The exchanges that bring types to equilibrium.
    Mixing = 7,
}

/// The root of all of one replica's randomness. Only tests may make one up: arithmetic on an id
/// can lead back to one that has been used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StreamId(#[cfg(test)] pub u128, #[cfg(not(test))] u128);

impl StreamId {
    /// A hash of all the keys: with a sum, seeds 1 and 2 would share replicas.
    pub fn new(seed: u64, temperature: f64, void_fraction: f64, replica: u32) -> Self {
        let keys = [
            seed,
            temperature.to_bits(),
            void_fraction.to_bits(),
            u64::from(replica),
        ];
        Self(xxh3_128(keys.map(u64::to_le_bytes).as_flattened()))
    }

    /// The next 128 bits of `stream`.
    pub fn drawn_from(stream: &mut Stream) -> Self {
        Self((u128::from(stream.bits()) << 64) | u128::from(stream.bits()))
    }

    /// The one way to new noise for a replica that starts where another has been. It is a hash of
    /// this id, so no chain of branches comes back to an earlier one, whatever their keys.
    pub fn branch(self, key: u64) -> Self {
        Self(xxh3_128_with_seed(&self.0.to_le_bytes(), key))
    }

    /// The same, with a key of any length.
    pub fn branch_by(self, key: impl IntoIterator<Item = u64>) -> Self {
        let bytes = Vec::from_iter(key.into_iter().flat_map(u64::to_le_bytes));
        self.branch(xxh3_64(&bytes))
    }

    pub fn number(self) -> u128 {
        self.0
    }

    pub fn stream(self, purpose: Purpose) -> Stream {
        let half = |which| {
            xxh3_128_with_seed(&self.0.to_le_bytes(), 2 * purpose as u64 + which).to_le_bytes()
        };
        let mut seed = [0; 32];
        seed.copy_from_slice([half(0), half(1)].as_flattened());
        Stream(Xoshiro256PlusPlus::from_seed(seed))
    }
}

/// Uniform on [0, 1). A product with it stays strictly below the other factor.
#[inline(always)]
pub(crate) fn uniform(bits: u64) -> f64 {
    (bits >> 11) as f64 / (1_u64 << 53) as f64
}

/// Uniform on 0..count, with a bias below count/2⁶⁴.
#[inline(always)]
pub(crate) fn below(bits: u64, count: u64) -> u64 {
    ((u128::from(bits) * u128::from(count)) >> 64) as u64
}

/// A xoshiro256++ generator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Stream(Xoshiro256PlusPlus);

impl Stream {
    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// The four integers of the generator's state.
    pub fn state(&self) -> [u64; 4] {
        let bytes = self.0.state();
        std::array::from_fn(|part| u64::from_le_bytes(bytes.as_chunks().0[part]))
    }

    /// The stream that has this [`Self::state`].
    pub fn from_state(state: [u64; 4]) -> Self {
        let bytes = state.map(u64::to_le_bytes);
        Self(Xoshiro256PlusPlus::from_seed(std::array::from_fn(|byte| {
            bytes[byte / 8][byte % 8]
        })))
    }

    pub fn bits32(&mut self) -> u32 {
        (self.bits() >> 32) as u32
    }

    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        uniform(self.bits())
    }

    #[inline(always)]
    pub fn below(&mut self, count: u64) -> u64 {
        below(self.bits(), count)
    }

    /// A stream that starts where this one is, which then jumps 2¹²⁸ numbers ahead.
    pub fn split_off(&mut self) -> Self {
        let behind = self.clone();
        self.0.jump();
        behind
    }

    pub fn shuffle<T>(&mut self, values: &mut [T]) {
        for last in (1..values.len()).rev() {
            values.swap(last, self.below(last as u64 + 1) as usize);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_seeds_state_points_and_replicas_share_no_stream() {
        let mut first_numbers = std::collections::HashSet::new();
        for (seed, replica) in (0..40).flat_map(|seed| (0..40).map(move |replica| (seed, replica)))
        {
            for (temperature, void_fraction) in [(0.25, 0.01), (0.01, 0.25), (0.25, 0.02)] {
                let id = StreamId::new(seed, temperature, void_fraction, replica);
                for purpose in [
                    Purpose::Voids,
                    Purpose::Bonds,
                    Purpose::Dynamics,
                    Purpose::Selection,
                    Purpose::Kinds,
                ] {
                    assert!(first_numbers.insert(id.stream(purpose).bits()));
                }
            }
        }
    }
}
