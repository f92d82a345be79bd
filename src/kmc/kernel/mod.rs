//! The arithmetic of one hop, in a portable and a vector form that give the same bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
mod weight;

use std::fmt;

use super::tree::Node;
use crate::model::{Bonds, Quantiles};
pub(super) use portable::Portable;
#[cfg(test)]
pub(super) use portable::PortableSums;
pub(super) use weight::WeightLaw;

/// The instructions that the kernel runs on. They change its speed and nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InstructionSet {
    /// Plain code, for any processor.
    Portable,
    /// 256-bit vectors, on x86-64 processors since about 2013.
    Avx2,
}

impl InstructionSet {
    /// The fastest that this processor has, or portable if `DPLM_PORTABLE` is set to 1.
    pub fn fastest() -> Self {
        if std::env::var_os("DPLM_PORTABLE").is_some_and(|value| value == "1") {
            Self::Portable
        } else {
            Self::Avx2.or_portable()
        }
    }

    /// Itself, if this processor has it.
    pub(super) fn or_portable(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if avx2::Avx2::detect().is_some() {
            return self;
        }
        Self::Portable
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
        })
    }
}

/// What a site holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cell {
    pub label: u32,
    /// For a particle, the sum of its bonds, in which each void beside it counts [`VOID_MARK`].
    /// Marks add up in the energies' spare bits. For a void, anything.
    pub energy: i32,
}

pub(super) const VOID_MARK: i32 = 1;

/// What a kernel needs to know besides the bonds.
#[derive(Clone, Debug)]
pub(super) struct Species {
    /// Labels from here on are voids.
    pub particles: u32,
    /// Labels from here on never hop.
    pub mobile: u32,
    pub quantiles: Quantiles,
}

/// Searching and updating short runs of prefix sums, all below 2⁶³.
pub(super) trait Sums {
    /// How many of `sums` are at most `target`.
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize;

    /// Adds `change` to the sums after `child`'s.
    fn add_after(&self, node: &mut Node, child: usize, change: u64);
}

/// Bond energies and rates around one site, which has `Z` neighbours.
pub(super) trait Kernel<const Z: usize>: Sums {
    /// The bond in each direction of `particle` on `site`, or [`VOID_MARK`] towards a void.
    fn bonds(&mut self, cells: &[Cell], particle: u32, site: u32, around: &[u32; Z]) -> [i32; Z];

    /// The running sum, over directions, of the weights of the hops into the void on `site`.
    fn weights(
        &mut self,
        cells: &[Cell],
        law: &WeightLaw,
        site: u32,
        around: &[u32; Z],
    ) -> [u64; Z];
}

/// Work that is compiled once for each kernel. Implementations must be `#[inline(always)]`,
/// down to the kernel's calls, to be compiled with the kernel's instructions.
pub(super) trait Job<const Z: usize> {
    type Output;

    fn run(self, kernel: impl Kernel<Z>) -> Self::Output;
}

/// Runs `job` on the vector kernel if it is wanted and can serve these bonds.
pub(super) fn dispatch<const Z: usize, J: Job<Z>>(
    instructions: InstructionSet,
    bonds: &mut Bonds,
    species: &Species,
    job: J,
) -> J::Output {
    #[cfg(target_arch = "x86_64")]
    if let (InstructionSet::Avx2, Bonds::Hashed(store), Some(avx2)) =
        (instructions, &*bonds, avx2::Avx2::detect())
    {
        return avx2.run(store, species, job);
    }
    job.run(Portable { bonds, species })
}
