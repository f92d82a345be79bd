//! The kernel on vectors, for hashed bonds.
//!
//! Intrinsics are safe to call here because the types that call them can only be made where the
//! processor has them. The one unchecked memory access is in [`view::View`].
#![allow(unsafe_code)]

mod arithmetic;
mod cache;
mod cubic;
mod kernel;
mod lanes;
mod prefetch;
mod square;
mod sums;
mod view;

use std::array::from_fn;

use super::{InstructionSet, KernelParams, KernelTask};
use crate::kmc::layout::Layout;
use crate::model::HashedBonds;
use crate::sys::{Aligned, aligned};
use arithmetic::Arithmetic;
use cache::RateCache;
use kernel::SimdKernel;
use prefetch::Prefetcher;
use sums::VectorSums;

/// By slot, what the hash multiplies the movers' labels by, and what their partners'. The square
/// lattice needs only the first.
type Factors = [[[u32; 8]; 2]; 5];

/// What the kernel keeps between tasks.
pub(in crate::kmc) struct SimdState<const Z: usize> {
    /// The processor has these, and they are at least AVX2.
    instructions: InstructionSet,
    /// For each cell, the key of its bond in each direction.
    keys: Aligned<[u32; Z]>,
    factors: Factors,
    cache: RateCache<Z>,
    prefetcher: Prefetcher,
}

impl<const Z: usize> SimdState<Z> {
    /// `None` if no vectors are both wanted and present.
    pub fn new(
        wanted: InstructionSet,
        store: &HashedBonds,
        layout: &Layout<Z>,
        voids: usize,
    ) -> Option<Self> {
        let instructions = wanted.min(InstructionSet::present());
        if instructions == InstructionSet::Portable {
            return None;
        }
        let cells = layout.by_site(|cell| cell);
        let mut keys = aligned([0; Z], layout.cells());
        for bond in layout.geometry.bonds() {
            let key = store.key(bond.lower, bond.axis);
            keys[cells[bond.lower as usize] as usize][2 * bond.axis] = key;
            keys[cells[bond.upper as usize] as usize][2 * bond.axis + 1] = key;
        }
        let factor = |slot, of_partner: usize, lane| {
            let end = if Z == 4 {
                square::mover_end(lane)
            } else {
                cubic::mover_end(slot, lane)
            };
            store.label_factors[end ^ of_partner]
        };
        Some(Self {
            instructions,
            keys,
            factors: from_fn(|slot| {
                from_fn(|of_partner| from_fn(|lane| factor(slot, of_partner, lane)))
            }),
            cache: RateCache::new(voids),
            prefetcher: Prefetcher::new(layout, voids),
        })
    }

    pub fn instructions(&self) -> InstructionSet {
        self.instructions
    }

    pub fn review(&mut self, hops: usize) {
        self.cache.review(hops);
    }

    pub fn run<J: KernelTask<Z>>(&mut self, params: &KernelParams, task: J) -> J::Output {
        match (
            params.quantiles.as_shift().is_some(),
            self.cache.is_in_use(),
        ) {
            (true, true) => self.run_as::<J, true, true>(params, task),
            (true, false) => self.run_as::<J, true, false>(params, task),
            (false, true) => self.run_as::<J, false, true>(params, task),
            (false, false) => self.run_as::<J, false, false>(params, task),
        }
    }

    fn run_as<J: KernelTask<Z>, const ONE_BAND: bool, const CACHED: bool>(
        &mut self,
        params: &KernelParams,
        task: J,
    ) -> J::Output {
        // SAFETY: `new` made sure that the processor has the instructions.
        unsafe {
            match self.instructions {
                InstructionSet::Avx512 => self.run_avx512::<J, ONE_BAND, CACHED>(params, task),
                _ => self.run_avx2::<J, ONE_BAND, CACHED>(params, task),
            }
        }
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    fn run_avx2<J: KernelTask<Z>, const ONE_BAND: bool, const CACHED: bool>(
        &mut self,
        params: &KernelParams,
        task: J,
    ) -> J::Output {
        task.run(SimdKernel::<_, Z, ONE_BAND, CACHED>::new(
            self,
            VectorSums::narrow(),
            Arithmetic::new(params),
        ))
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt,avx512f,avx512vl,avx512dq,avx512bw")]
    fn run_avx512<J: KernelTask<Z>, const ONE_BAND: bool, const CACHED: bool>(
        &mut self,
        params: &KernelParams,
        task: J,
    ) -> J::Output {
        task.run(SimdKernel::<_, Z, ONE_BAND, CACHED>::new(
            self,
            VectorSums::wide(),
            Arithmetic::new(params),
        ))
    }
}
