//! The vector kernel during one task: it looks a void's rates up in the cache, or computes them.

use super::arithmetic::Arithmetic;
use super::cache::{self, Entries, Entry};
use super::prefetch::Prefetcher;
use super::view::{Neighbourhood, View};
use super::{Factors, SimdState, cubic, square};
use crate::kmc::kernel::{Kernel, Moves, Sums, Void, VoidRates, WeightLaw};
use crate::kmc::layout::{Around, Layout};

/// `CACHED` says that the rate cache is in use.
pub(super) struct SimdKernel<'a, S, const Z: usize, const ONE_BAND: bool, const CACHED: bool> {
    sums: S,
    arithmetic: Arithmetic<'a, ONE_BAND>,
    keys: &'a [[u32; Z]],
    factors: Factors,
    entries: &'a mut Entries<Z>,
    misses: &'a mut usize,
    prefetcher: &'a mut Prefetcher,
    latest: VoidRates<Z>,
}

impl<'a, S, const Z: usize, const ONE_BAND: bool, const CACHED: bool>
    SimdKernel<'a, S, Z, ONE_BAND, CACHED>
{
    #[inline(always)]
    pub fn new(state: &'a mut SimdState<Z>, sums: S, arithmetic: Arithmetic<'a, ONE_BAND>) -> Self {
        Self {
            sums,
            arithmetic,
            keys: &state.keys,
            factors: state.factors,
            entries: &mut state.cache.entries,
            misses: &mut state.cache.misses,
            prefetcher: &mut state.prefetcher,
            latest: VoidRates::NONE,
        }
    }

    #[inline(always)]
    fn neighbourhood(&self, labels: &[u32], around: Around<'_, Z>) -> Neighbourhood {
        let labels = View::new(labels, around);
        match Z {
            4 => square::neighbourhood(&self.arithmetic, &labels),
            _ => cubic::neighbourhood(&self.arithmetic, &labels),
        }
    }

    #[inline(always)]
    fn moves_in(
        &self,
        labels: &[u32],
        around: Around<'_, Z>,
        neighbourhood: Neighbourhood,
    ) -> Moves {
        let (keys, labels) = (View::new(self.keys, around), View::new(labels, around));
        match Z {
            4 => square::moves(&self.arithmetic, &self.factors, &keys, neighbourhood),
            _ => cubic::moves(
                &self.arithmetic,
                &self.factors,
                &keys,
                &labels,
                neighbourhood,
            ),
        }
    }
}

impl<S: Sums, const Z: usize, const ONE_BAND: bool, const CACHED: bool> Kernel<Z>
    for SimdKernel<'_, S, Z, ONE_BAND, CACHED>
{
    type Sums = S;

    #[inline(always)]
    fn sums(&self) -> S {
        self.sums
    }

    #[inline(always)]
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        self.moves_in(labels, around, self.neighbourhood(labels, around))
    }

    #[inline(always)]
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z> {
        match Z {
            4 => square::weigh(&self.arithmetic, law, moves),
            _ => cubic::weigh(&self.arithmetic, law, moves),
        }
    }

    #[inline(always)]
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &VoidRates<Z> {
        let neighbourhood = self.neighbourhood(labels, around);
        let index = cache::index(around.cell(), hint);
        if CACHED {
            if self.entries[index].is_of(&self.arithmetic, around.cell(), law, neighbourhood) {
                return &self.entries[index].rates;
            }
            std::hint::cold_path();
        }
        let rates = self.weigh(law, &self.moves_in(labels, around, neighbourhood));
        if CACHED {
            *self.misses += 1;
            self.entries[index] = Entry::new(rates, around.cell(), law, neighbourhood);
            return &self.entries[index].rates;
        }
        self.latest = rates;
        &self.latest
    }

    #[inline(always)]
    fn uses_cache(&self) -> bool {
        CACHED
    }

    #[inline(always)]
    fn prefetches(&self) -> bool {
        CACHED || self.prefetcher.is_in_use()
    }

    #[inline(always)]
    fn note_move(&mut self, voids: &[Void], number: u32) {
        if !CACHED {
            self.prefetcher.note_move(voids, number);
        }
    }

    #[inline(always)]
    fn prefetch(&mut self, layout: &Layout<Z>, labels: &[u32], voids: &[Void], number: u32) {
        if !CACHED {
            self.prefetcher
                .prefetch(layout, labels, self.keys, voids, number);
        } else if let Some(void) = voids.get(number as usize) {
            self.entries[cache::index(void.target, void.hint)].fetch();
        }
    }
}
