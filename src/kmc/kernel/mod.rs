//! The arithmetic of one hop, in a portable and a vector form that give the same bits.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod portable;
mod weight;

use std::fmt;

use super::grid::Grid;
use super::tree::{GRAIN, Node};
use crate::model::{Bonds, Quantiles};
use portable::Portable;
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
        let is_forbidden = std::env::var_os("DPLM_PORTABLE").is_some_and(|value| value == "1");
        #[cfg(target_arch = "x86_64")]
        let has_avx2 = avx2::is_present();
        #[cfg(not(target_arch = "x86_64"))]
        let has_avx2 = false;
        if has_avx2 && !is_forbidden {
            Self::Avx2
        } else {
            Self::Portable
        }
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

/// A void and what it can do, by direction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, align(32))]
pub(super) struct Void<const Z: usize> {
    /// The running sum of the moves' weights.
    pub weights: [u64; Z],
    /// ΔE of each move, or 0 where there is none.
    pub energy_changes: [i32; Z],
    /// Where the void is.
    pub place: u32,
    /// The mask of other voids within two steps; see [`Grid::crowding`].
    pub crowding: u32,
    /// That of the [`WeightLaw`] that the weights follow.
    pub edition: u64,
}

impl<const Z: usize> Void<Z> {
    pub const NONE: Self = Self {
        weights: [0; Z],
        energy_changes: [0; Z],
        place: 0,
        crowding: 0,
        edition: 0,
    };

    /// The void's weight in the tree: that of all its moves, rounded up to whole grains.
    #[inline(always)]
    pub fn weight(&self) -> u64 {
        (self.weights[Z - 1] + (GRAIN - 1)) & !(GRAIN - 1)
    }
}

/// What a kernel needs to know besides the bonds.
#[derive(Clone, Debug)]
pub(super) struct Species {
    /// Labels from here on are voids.
    pub particles: u32,
    /// Labels from here on never hop.
    pub mobile: u32,
    pub quantiles: Quantiles,
}

/// Searching and updating runs of prefix sums whose top bits are clear.
pub(super) trait Sums {
    /// How many of `sums` are at most `target`.
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize;

    /// How many of a node's sums are below `target`.
    fn count_below(&self, node: &Node, target: u32) -> usize;

    /// Adds `change` to the sums after `child`'s.
    fn add_after(&self, node: &mut Node, child: usize, change: u32);
}

/// The rates around one void, which has `Z` neighbours.
pub(super) trait Kernel<const Z: usize>: Sums {
    /// Fills in the record of the void on `place`, after a void has entered `cause`. The cause
    /// only helps a kernel to find a result that it has had before.
    fn survey(
        &mut self,
        grid: &Grid<Z>,
        law: &WeightLaw,
        place: u32,
        cause: u32,
        void: &mut Void<Z>,
    );

    /// Called once for each event, with a place that is likely to be surveyed soon.
    #[inline(always)]
    fn anticipate(&mut self, _grid: &Grid<Z>, _place: impl FnOnce() -> Option<u32>) {}
}

/// Work that is compiled once for each kernel. Implementations must be `#[inline(always)]`,
/// down to the kernel's calls, to be compiled with the kernel's instructions.
pub(super) trait Job<const Z: usize> {
    type Output;

    fn run(self, kernel: impl Kernel<Z>) -> Self::Output;
}

/// A choice of kernel, with whatever it keeps between jobs.
pub(super) enum Backend<const Z: usize> {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(Box<avx2::Avx2<Z>>),
}

impl<const Z: usize> Backend<Z> {
    /// The vector kernel if it is wanted, and can serve these bonds on this processor.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(wanted: InstructionSet, bonds: &Bonds, grid: &Grid<Z>) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let (InstructionSet::Avx2, Bonds::Hashed(store)) = (wanted, bonds) {
            return avx2::Avx2::new(store, grid)
                .map_or(Self::Portable, |avx2| Self::Avx2(Box::new(avx2)));
        }
        Self::Portable
    }

    pub fn instructions(&self) -> InstructionSet {
        match self {
            Self::Portable => InstructionSet::Portable,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => InstructionSet::Avx2,
        }
    }

    pub fn run<J: Job<Z>>(&mut self, bonds: &mut Bonds, species: &Species, job: J) -> J::Output {
        match self {
            Self::Portable => job.run(Portable { bonds, species }),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => avx2.run(species, job),
        }
    }
}
