//! The vector kernel as one job sees it: recall a survey, or else compute it.

use super::memo::{self, Entries, Entry};
use super::prefetch::Prefetcher;
use super::rates::Rates;
use super::window::{Scene, Window};
use super::{Factors, Workshop, cubic, square};
use crate::kmc::kernel::{Kernel, Moves, Sums, Survey, Void, WeightLaw};
use crate::kmc::layout::{Around, Layout};

/// `REMEMBERS` says that the memo is in use.
pub(super) struct Surveyor<'a, S, const Z: usize, const ONE_BAND: bool, const REMEMBERS: bool> {
    sums: S,
    rates: Rates<'a, ONE_BAND>,
    keys: &'a [[u32; Z]],
    factors: Factors,
    entries: &'a mut Entries<Z>,
    misses: &'a mut usize,
    prefetcher: &'a mut Prefetcher,
    latest: Survey<Z>,
}

impl<'a, S, const Z: usize, const ONE_BAND: bool, const REMEMBERS: bool>
    Surveyor<'a, S, Z, ONE_BAND, REMEMBERS>
{
    #[inline(always)]
    pub fn new(workshop: &'a mut Workshop<Z>, sums: S, rates: Rates<'a, ONE_BAND>) -> Self {
        Self {
            sums,
            rates,
            keys: &workshop.keys,
            factors: workshop.factors,
            entries: &mut workshop.memo.entries,
            misses: &mut workshop.memo.misses,
            prefetcher: &mut workshop.prefetcher,
            latest: Survey::NONE,
        }
    }

    #[inline(always)]
    fn scene(&self, labels: &[u32], around: Around<'_, Z>) -> Scene {
        let labels = Window::new(labels, around);
        match Z {
            4 => square::scene(&self.rates, &labels),
            _ => cubic::scene(&self.rates, &labels),
        }
    }

    #[inline(always)]
    fn moves_in(&self, labels: &[u32], around: Around<'_, Z>, scene: Scene) -> Moves {
        let (keys, labels) = (Window::new(self.keys, around), Window::new(labels, around));
        match Z {
            4 => square::moves(&self.rates, &self.factors, &keys, scene),
            _ => cubic::moves(&self.rates, &self.factors, &keys, &labels, scene),
        }
    }
}

impl<S: Sums, const Z: usize, const ONE_BAND: bool, const REMEMBERS: bool> Kernel<Z>
    for Surveyor<'_, S, Z, ONE_BAND, REMEMBERS>
{
    type Sums = S;

    #[inline(always)]
    fn sums(&self) -> S {
        self.sums
    }

    #[inline(always)]
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        self.moves_in(labels, around, self.scene(labels, around))
    }

    #[inline(always)]
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> Survey<Z> {
        match Z {
            4 => square::weigh(&self.rates, law, moves),
            _ => cubic::weigh(&self.rates, law, moves),
        }
    }

    #[inline(always)]
    fn survey(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &Survey<Z> {
        let scene = self.scene(labels, around);
        let index = memo::index(around.cell(), hint);
        if REMEMBERS {
            if self.entries[index].is_of(&self.rates, around.cell(), law, scene) {
                return &self.entries[index].survey;
            }
            std::hint::cold_path();
        }
        let survey = self.weigh(law, &self.moves_in(labels, around, scene));
        if REMEMBERS {
            *self.misses += 1;
            self.entries[index] = Entry::new(survey, around.cell(), law, scene);
            return &self.entries[index].survey;
        }
        self.latest = survey;
        &self.latest
    }

    #[inline(always)]
    fn remembers(&self) -> bool {
        REMEMBERS
    }

    #[inline(always)]
    fn anticipates(&self) -> bool {
        REMEMBERS || self.prefetcher.is_in_use()
    }

    #[inline(always)]
    fn note_plan(&mut self, voids: &[Void], number: u32) {
        if !REMEMBERS {
            self.prefetcher.note_plan(voids, number);
        }
    }

    #[inline(always)]
    fn anticipate(&mut self, layout: &Layout<Z>, labels: &[u32], voids: &[Void], number: u32) {
        if !REMEMBERS {
            self.prefetcher
                .anticipate(layout, labels, self.keys, voids, number);
        } else if let Some(void) = voids.get(number as usize) {
            self.entries[memo::index(void.target, void.hint)].fetch();
        }
    }
}
