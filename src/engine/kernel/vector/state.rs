//! What the vector kernel keeps between tasks, and the entry into its instructions.

use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::{FewPieces, OneBand};
use super::kernel::SimdKernel;
use super::moves::AnyModel;
use super::prefetch::Prefetcher;
use super::sums::VectorSums;
use super::words::Factors;
use super::{cubic, square};
use crate::engine::kernel::bonds::LocalBonds;
use crate::engine::kernel::cache::RateCache;
use crate::engine::kernel::{InstructionSet, KernelParams, KernelTask, Sums};
use crate::engine::layout::Layout;

/// What the kernel keeps between tasks.
pub(in crate::engine::kernel) struct SimdState {
    /// The processor has these, and they are at least AVX2.
    instructions: InstructionSet,
    pub(super) factors: Factors,
    pub(super) one_band: Option<OneBand>,
    pub(super) few_pieces: Option<FewPieces>,
    pub(super) prefetcher: Prefetcher,
}

/// The arguments of [`SimdState::run`].
struct Call<'a, T, const Z: usize> {
    state: &'a mut SimdState,
    bonds: &'a LocalBonds<Z>,
    cache: &'a mut RateCache<Z>,
    params: &'a KernelParams,
    task: T,
}

impl SimdState {
    /// `None` if no vectors are both wanted and present, or if they cannot serve these bonds.
    pub fn new<const Z: usize>(
        wanted: InstructionSet,
        bonds: &LocalBonds<Z>,
        params: &KernelParams,
        layout: &Layout<Z>,
        voids: usize,
    ) -> Option<Self> {
        let mut instructions = wanted.min(InstructionSet::present());
        if layout.geometry.has_layers() {
            instructions = instructions.min(InstructionSet::Avx2);
        }
        let label_factors = match bonds {
            _ if instructions == InstructionSet::Portable => return None,
            LocalBonds::Hashed { label_factors, .. } => *label_factors,
            LocalBonds::Pairs { .. } => [0; 2],
            LocalBonds::InStore => return None,
        };
        let factor = |slot, of_partner: usize, lane| {
            let end = if Z == 4 {
                square::mover_end(lane)
            } else {
                cubic::mover_end(slot, lane)
            };
            label_factors[end ^ of_partner]
        };
        Some(Self {
            instructions,
            factors: from_fn(|slot| {
                from_fn(|of_partner| from_fn(|lane| factor(slot, of_partner, lane)))
            }),
            one_band: params.quantiles.as_shift().map(OneBand::new),
            few_pieces: FewPieces::new(&params.quantiles),
            prefetcher: Prefetcher::new(layout, voids),
        })
    }

    pub fn instructions(&self) -> InstructionSet {
        self.instructions
    }

    pub fn run<T: KernelTask<Z>, const Z: usize>(
        &mut self,
        bonds: &LocalBonds<Z>,
        cache: &mut RateCache<Z>,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        let call = Call {
            state: self,
            bonds,
            cache,
            params,
            task,
        };
        match (call.is_inlined(), call.cache.is_in_use()) {
            (true, true) => call.run::<true, true>(),
            (true, false) => call.run::<true, false>(),
            (false, true) => call.run::<false, true>(),
            (false, false) => call.run::<false, false>(),
        }
    }

    /// The same with neither the cache nor AVX-512, so that it compiles two copies of the task and
    /// not eight. Walls and films take this way.
    pub fn run_on_avx2<T: KernelTask<Z>, const Z: usize>(
        &mut self,
        bonds: &LocalBonds<Z>,
        cache: &mut RateCache<Z>,
        params: &KernelParams,
        task: T,
    ) -> T::Output {
        let call = Call {
            state: self,
            bonds,
            cache,
            params,
            task,
        };
        // SAFETY: `new` made sure that the processor has at least AVX2.
        unsafe {
            if call.is_inlined() {
                call.run_avx2::<true, false>()
            } else {
                call.run_avx2::<false, false>()
            }
        }
    }
}

impl<T: KernelTask<Z>, const Z: usize> Call<'_, T, Z> {
    fn is_inlined(&self) -> bool {
        matches!(self.bonds, LocalBonds::Hashed { .. })
            && self.state.one_band.is_some()
            && self.params.terms.is_none()
            && self.params.numbering.is_identity()
    }

    fn run<const INLINED: bool, const CACHED: bool>(self) -> T::Output {
        // SAFETY: `SimdState::new` made sure that the processor has the instructions.
        unsafe {
            match self.state.instructions {
                InstructionSet::Avx512 => self.run_avx512::<INLINED, CACHED>(),
                _ => self.run_avx2::<INLINED, CACHED>(),
            }
        }
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    fn run_avx2<const INLINED: bool, const CACHED: bool>(self) -> T::Output {
        let arithmetic = Arithmetic::new(self.params);
        self.run_with::<INLINED, CACHED>(VectorSums::narrow(), arithmetic)
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt,avx512f,avx512vl,avx512dq,avx512bw")]
    fn run_avx512<const INLINED: bool, const CACHED: bool>(self) -> T::Output {
        let arithmetic = Arithmetic::new(self.params);
        self.run_with::<INLINED, CACHED>(VectorSums::wide(), arithmetic)
    }

    #[inline(always)]
    fn run_with<const INLINED: bool, const CACHED: bool>(
        self,
        sums: impl Sums,
        arithmetic: Arithmetic,
    ) -> T::Output {
        let model = AnyModel {
            arithmetic,
            factors: &self.state.factors,
            bonds: self.bonds,
            one_band: self.state.one_band.as_ref(),
            few_pieces: self.state.few_pieces.as_ref(),
            quantiles: &self.params.quantiles,
            numbers: self.params.numbering.numbers(),
            terms: self.params.terms.as_ref(),
        };

        let prefetcher = &mut self.state.prefetcher;
        self.task.run(SimdKernel::<_, Z, INLINED, CACHED>::new(
            sums, &model, self.cache, prefetcher,
        ))
    }
}
