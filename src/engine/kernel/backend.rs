//! The choice among the kernels.

use super::bonds::LocalBonds;
use super::cache::RateCache;
use super::confined::Confinement;
use super::instructions::InstructionSet;
use super::interface::{KernelParams, KernelTask};
use super::portable::Portable;
use super::swaps::WithSwaps;
#[cfg(target_arch = "x86_64")]
use super::vector;
use crate::engine::layout::Layout;
use crate::model::Bonds;

/// A choice of kernel, with whatever it keeps between tasks. With `SWAPS` there is no rate cache and
/// no AVX-512, so that each task is compiled only twice more.
pub(in crate::engine) struct Backend<const Z: usize, const SWAPS: bool = false> {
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
    pub fn new(
        wanted: InstructionSet,
        bonds: &Bonds,
        params: &KernelParams,
        layout: &Layout<Z>,
    ) -> Self {
        let wanted = if SWAPS {
            wanted.min(InstructionSet::Avx2)
        } else {
            wanted
        };
        let mut backend = Self::with_bonds(wanted, LocalBonds::new(bonds, layout), params, layout);
        if backend.instructions() == InstructionSet::Portable && !bonds.numbering.is_identity() {
            backend.bonds = LocalBonds::InStore;
        }
        backend
    }

    #[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
    fn with_bonds(
        wanted: InstructionSet,
        bonds: LocalBonds<Z>,
        params: &KernelParams,
        layout: &Layout<Z>,
    ) -> Self {
        let voids = layout.geometry.mobile_defects() as usize;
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
        if self.confinement.is_some() {
            return self.run_confined(store, params, task);
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &mut self.simd {
            return simd.run(&self.bonds, &mut self.cache, params, task);
        }
        task.run(Portable::new(store, &self.bonds, &mut self.cache, params))
    }

    /// [`Self::run`] with or without swaps, for a task that needs neither the cache nor the tree.
    #[inline(always)]
    pub(super) fn run_small<T: KernelTask<Z>>(
        &mut self,
        store: &mut Bonds,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        if self.swapping > 0 {
            return self.run_with_swaps(store, params, task);
        }
        if self.confinement.is_some() {
            return self.run_confined(store, params, task);
        }
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &mut self.simd {
            return simd.run_on_avx2(&self.bonds, &mut self.cache, params, task);
        }
        task.run(Portable::new(store, &self.bonds, &mut self.cache, params))
    }

    fn run_confined<T: KernelTask<Z>>(
        &mut self,
        store: &mut Bonds,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        let confinement = self.confinement.as_ref().expect("the box has layers");
        let task = confinement.apply_to(task);
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &mut self.simd {
            return simd.run_on_avx2(&self.bonds, &mut self.cache, params, task);
        }
        task.run(Portable::new(store, &self.bonds, &mut self.cache, params))
    }

    fn run_with_swaps<T: KernelTask<Z>>(
        &mut self,
        store: &mut Bonds,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        let task = WithSwaps {
            task,
            swapping: self.swapping,
            confinement: self.confinement.as_deref(),
        };
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = &mut self.simd {
            return simd.run_with_swaps(&self.bonds, &mut self.cache, params, task);
        }
        task.run(Portable::new(store, &self.bonds, &mut self.cache, params))
    }

    /// Counts the hops since the last call, from which the kernel decides whether its cache pays.
    pub fn review(&mut self, hops: usize) {
        self.cache.review(hops);
    }
}
