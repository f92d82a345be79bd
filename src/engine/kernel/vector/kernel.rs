//! The vector kernel during one task: it looks a void's rates up in the cache, or computes them.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::OneBand;
use super::lanes::{lanes, to_array};
use super::moves::{AnyModel, lane, moves, neighbourhood};
use super::prefetch::Prefetcher;
use super::view::{Neighbourhood, View};
use super::words::{Factors, HashedWords};
use super::{cubic, square};
use crate::engine::kernel::baseline::fetch;
use crate::engine::kernel::bonds::LocalBonds;
use crate::engine::kernel::cache::{self, Entries, Entry, Labels, RateCache};
use crate::engine::kernel::{Kernel, Moves, Sums, Void, VoidRates, WeightLaw};
use crate::engine::layout::{Around, Layout};

/// `INLINED` says that the bonds are hashed by label, g is one band and nothing is added to them.
/// `CACHED` says that the rate cache is in use.
pub(super) struct SimdKernel<'a, S, const Z: usize, const INLINED: bool, const CACHED: bool> {
    sums: S,
    pub model: &'a AnyModel<'a, Z>,
    // Parts of the model are copied here, where the compiler can see that no hop changes them.
    arithmetic: Arithmetic,
    band: OneBand,
    /// Empty unless the bonds are hashed.
    keys: &'a [[u32; Z]],
    factors: Factors,
    entries: &'a mut Entries<Z>,
    misses: &'a mut usize,
    prefetcher: &'a mut Prefetcher,
    latest: VoidRates<Z>,
}

impl<'a, S, const Z: usize, const INLINED: bool, const CACHED: bool>
    SimdKernel<'a, S, Z, INLINED, CACHED>
{
    #[inline(always)]
    pub fn new(
        sums: S,
        model: &'a AnyModel<'a, Z>,
        cache: &'a mut RateCache<Z>,
        prefetcher: &'a mut Prefetcher,
    ) -> Self {
        Self {
            sums,
            model,
            arithmetic: model.arithmetic,
            band: model.one_band.copied().unwrap_or(OneBand::new((0, 0))),
            keys: match model.bonds {
                LocalBonds::Hashed { keys, .. } => keys,
                _ => &[],
            },
            factors: *model.factors,
            entries: &mut cache.entries,
            misses: &mut cache.misses,
            prefetcher,
            latest: VoidRates::NONE,
        }
    }

    #[inline(always)]
    fn are_same(&self, neighbourhood: Neighbourhood, labels: &Labels<Z>) -> bool {
        // SAFETY: `arithmetic` proves the instructions.
        unsafe {
            let differ = |row: usize| _mm256_xor_si256(neighbourhood[row], lanes(labels[row]));
            let different = _mm256_or_si256(_mm256_or_si256(differ(0), differ(1)), differ(2));
            if Z == 4 {
                let different = _mm256_castsi256_si128(different);
                _mm_testz_si128(different, different) != 0
            } else {
                let different = _mm256_or_si256(different, differ(3));
                _mm256_testz_si256(different, different) != 0
            }
        }
    }

    #[inline(always)]
    fn neighbourhood(&self, labels: &[u32], around: Around<'_, Z>) -> Neighbourhood {
        neighbourhood(&self.arithmetic, &View::new(labels, around))
    }

    #[inline(always)]
    fn moves_in(
        &self,
        labels: &[u32],
        around: Around<'_, Z>,
        neighbourhood: Neighbourhood,
    ) -> Moves {
        if !INLINED {
            // SAFETY: `arithmetic` proves the instructions.
            return unsafe { self.model.moves(labels, &around, &neighbourhood) };
        }
        let words = HashedWords::new(&self.arithmetic, View::new(self.keys, around));
        let labels = View::new(labels, around);
        moves(
            &self.arithmetic,
            &self.factors,
            (&words, &self.band),
            &labels,
            neighbourhood,
        )
    }
}

impl<S: Sums, const Z: usize, const INLINED: bool, const CACHED: bool> Kernel<Z>
    for SimdKernel<'_, S, Z, INLINED, CACHED>
{
    type Sums = S;

    #[inline(always)]
    fn sums(&self) -> S {
        self.sums
    }

    #[inline(always)]
    fn lane(&self, direction: usize) -> usize {
        lane::<Z>(direction)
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
            let entry = &self.entries[index];
            if self.are_same(neighbourhood, &entry.labels) && entry.is_for(around.cell(), law) {
                return &self.entries[index].rates;
            }
            std::hint::cold_path();
        }
        let rates = self.weigh(law, &self.moves_in(labels, around, neighbourhood));
        if CACHED {
            *self.misses += 1;
            let labels = from_fn(|row| from_fn(|lane| to_array(neighbourhood[row])[lane]));
            self.entries[index] = Entry::new(rates, around.cell(), law, labels);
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
            let keys = (INLINED || !self.keys.is_empty()).then_some(self.keys);
            self.prefetcher
                .prefetch(layout, labels, keys, voids, number);
        } else if let Some(void) = voids.get(number as usize) {
            let entry = &raw const self.entries[cache::index(void.target, void.hint)];
            for line in 0..size_of::<Entry<Z>>() / 64 {
                fetch(entry.wrapping_byte_add(64 * line));
            }
        }
    }
}
