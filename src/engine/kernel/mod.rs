//! The arithmetic of one hop, in a portable and a vector form that give the same bits.

mod bonds;
mod cache;
mod confined;
mod instructions;
mod portable;
mod records;
mod sums;
mod swaps;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod vector;
mod weight;

use super::layout::{Around, Layout};

use crate::model::{Bonds, Quantiles};
use bonds::LocalBonds;
use cache::RateCache;
use confined::Confinement;
pub use instructions::InstructionSet;
use portable::Portable;
pub(super) use records::{Moves, Void, VoidRates};
#[cfg(test)]
pub(super) use sums::PortableSums;
pub(super) use sums::Sums;
pub(super) use weight::WeightLaw;

/// What a kernel needs to know besides the bonds.
#[derive(Clone, Debug)]
pub(super) struct KernelParams {
    /// Labels from here on are voids.
    pub particles: u32,
    /// Labels from here on never hop.
    pub mobile: u32,
    pub quantiles: Quantiles,
}

/// The rates around one void, which has `Z` neighbours.
pub(super) trait Kernel<const Z: usize> {
    type Sums: Sums;

    fn sums(&self) -> Self::Sums;

    /// The lane of [`Moves`] whose ΔE [`Self::weigh`] reads for the mover in this direction.
    #[inline(always)]
    fn lane(&self, direction: usize) -> usize {
        direction
    }

    /// Whether a void with these nearby voids is known to have no move, at any temperature.
    #[inline(always)]
    fn is_in_vacuum(&self, _nearby_voids: u32) -> bool {
        false
    }

    /// Particles below this label swap. The kernel and the engine then treat them as further voids.
    #[inline(always)]
    fn swapping(&self) -> u32 {
        0
    }

    /// The first stage of [`Self::rates`]: the moves of the void in the middle of `around`, given
    /// the label in each cell.
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves;

    /// The second stage: the weights of `moves`, which must be from this kernel.
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z>;

    /// [`Self::moves`] and then [`Self::weigh`], or the same result from a cache, where the
    /// [`Void::hint`] helps to find it.
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &VoidRates<Z>;

    /// Whether [`Self::rates`] uses a cache.
    #[inline(always)]
    fn uses_cache(&self) -> bool {
        false
    }

    /// Whether [`Self::prefetch`] does anything.
    #[inline(always)]
    fn prefetches(&self) -> bool {
        false
    }

    /// Says that a void has chosen a new move.
    #[inline(always)]
    fn note_move(&mut self, _voids: &[Void], _number: u32) {}

    /// Fetches the memory of a void that will probably move soon. `number` may be out of range.
    #[inline(always)]
    fn prefetch(&mut self, _layout: &Layout<Z>, _labels: &[u32], _voids: &[Void], _number: u32) {}
}

/// Work that is compiled once for each kernel. Implementations must be `#[inline(always)]`,
/// down to the kernel's calls, to be compiled with the kernel's instructions.
pub(super) trait KernelTask<const Z: usize> {
    type Output;

    fn run(self, kernel: impl Kernel<Z>) -> Self::Output;
}

/// A choice of kernel, with whatever it keeps between tasks. With `SWAPS` there is no rate cache and
/// no AVX-512, so that each task is compiled only twice more.
pub(super) struct Backend<const Z: usize, const SWAPS: bool = false> {
    swapping: u32,
    bonds: LocalBonds<Z>,
    cache: RateCache<Z>,
    confinement: Option<Box<Confinement>>,
    /// Without it, the portable kernel runs.
    #[cfg(target_arch = "x86_64")]
    simd: Option<Box<vector::SimdState>>,
}

impl<const Z: usize, const SWAPS: bool> Backend<Z, SWAPS> {
    /// The vector kernel if it is wanted, and can serve these bonds on this processor.
    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    pub fn new(
        wanted: InstructionSet,
        bonds: &Bonds,
        params: &KernelParams,
        layout: &Layout<Z>,
    ) -> Self {
        let voids = layout.geometry.centres() as usize;
        let wanted = match SWAPS {
            true => wanted.min(InstructionSet::Avx2),
            false => wanted,
        };
        let bonds = LocalBonds::new(bonds, layout);
        Self {
            swapping: layout.geometry.swapping_particles(),
            #[cfg(target_arch = "x86_64")]
            simd: vector::SimdState::new(wanted, &bonds, params, layout, voids).map(Box::new),
            bonds,
            cache: RateCache::new(voids),
            confinement: Confinement::new::<Z>(layout.geometry, params),
        }
    }

    pub fn instructions(&self) -> InstructionSet {
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &self.simd {
            return simd.instructions();
        }
        InstructionSet::Portable
    }

    pub fn run<T: KernelTask<Z>>(
        &mut self,
        store: &mut Bonds,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        if SWAPS {
            return self.run_with_swaps(store, params, task);
        }
        if let Some(confinement) = &self.confinement {
            let task = confinement.apply_to(task);
            #[cfg(target_arch = "x86_64")]
            if let Some(simd) = &mut self.simd {
                return simd.run_on_avx2(&self.bonds, &mut self.cache, params, task);
            }
            return task.run(Portable::new(store, &self.bonds, &mut self.cache, params));
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &mut self.simd {
            return simd.run(&self.bonds, &mut self.cache, params, task);
        }
        task.run(Portable::new(store, &self.bonds, &mut self.cache, params))
    }

    /// Counts the hops since the last call, from which the kernel decides whether its cache pays.
    pub fn review(&mut self, hops: usize) {
        self.cache.review(hops);
    }
}
