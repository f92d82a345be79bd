//! The arithmetic of one hop, in a portable and a vector form that give the same bits.

mod instructions;
mod portable;
mod records;
#[cfg(target_arch = "x86_64")]
mod vector;
mod weight;

use super::layout::{Around, Layout};
use super::tree::Node;
use crate::model::{Bonds, Quantiles};
pub use instructions::InstructionSet;
use portable::Portable;
#[cfg(test)]
pub(super) use portable::PortableSums;
pub(super) use records::{Moves, Survey, Void};
pub(super) use weight::WeightLaw;

/// What a kernel needs to know besides the bonds.
#[derive(Clone, Debug)]
pub(super) struct Species {
    /// Labels from here on are voids.
    pub particles: u32,
    /// Labels from here on never hop.
    pub mobile: u32,
    pub quantiles: Quantiles,
}

/// Searching and updating running sums. Kernels agree on a search only if the top bits are clear.
/// They are, except while the total is out of scale, and all that is found then is found anew.
pub(super) trait Sums: Copy {
    /// How many of the rising `sums` are at most `target`.
    fn count_up_to<const N: usize>(self, sums: &[u64; N], target: u64) -> usize;

    /// How many sums of at most four nodes are above `target`.
    fn count_above<const N: usize>(self, nodes: &[Node; N], target: u32) -> usize;

    /// Adds `change` to the sums before `child`'s, which is counted through at most four nodes.
    fn add_before<const N: usize>(self, nodes: &mut [Node; N], child: usize, change: u32);
}

/// The rates around one void, which has `Z` neighbours.
pub(super) trait Kernel<const Z: usize> {
    type Sums: Sums;

    fn sums(&self) -> Self::Sums;

    /// Begins to survey the void in the middle of `around`, given the label in each cell.
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves;

    /// Completes the survey with the weights of `moves`, which must be from this kernel.
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> Survey<Z>;

    /// [`Self::moves`] and then [`Self::weigh`], or an earlier result that the [`Void::hint`]
    /// helps to find.
    fn survey(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &Survey<Z>;

    /// Whether [`Self::survey`] looks for earlier results.
    #[inline(always)]
    fn remembers(&self) -> bool {
        false
    }

    /// Whether [`Self::anticipate`] does anything.
    #[inline(always)]
    fn anticipates(&self) -> bool {
        false
    }

    /// Says that a void has a new move.
    #[inline(always)]
    fn note_plan(&mut self, _voids: &[Void], _number: u32) {}

    /// Says that a void will probably make its move soon. There may be none of this number.
    #[inline(always)]
    fn anticipate(&mut self, _layout: &Layout<Z>, _labels: &[u32], _voids: &[Void], _number: u32) {}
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
    Vector(Box<vector::Workshop<Z>>),
}

impl<const Z: usize> Backend<Z> {
    /// The vector kernel if it is wanted, and can serve these bonds on this processor.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(wanted: InstructionSet, bonds: &Bonds, layout: &Layout<Z>, voids: usize) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Bonds::Hashed(store) = bonds
            && let Some(workshop) = vector::Workshop::new(wanted, store, layout, voids)
        {
            return Self::Vector(Box::new(workshop));
        }
        Self::Portable
    }

    pub fn instructions(&self) -> InstructionSet {
        match self {
            Self::Portable => InstructionSet::Portable,
            #[cfg(target_arch = "x86_64")]
            Self::Vector(workshop) => workshop.instructions(),
        }
    }

    pub fn run<J: Job<Z>>(&mut self, bonds: &mut Bonds, species: &Species, job: J) -> J::Output {
        match self {
            Self::Portable => job.run(Portable::new(bonds, species)),
            #[cfg(target_arch = "x86_64")]
            Self::Vector(workshop) => workshop.run(species, job),
        }
    }

    /// Lets a kernel judge its memo by the hops that it has made since the last call.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn review(&mut self, hops: usize) {
        #[cfg(target_arch = "x86_64")]
        if let Self::Vector(workshop) = self {
            workshop.review(hops);
        }
    }
}
