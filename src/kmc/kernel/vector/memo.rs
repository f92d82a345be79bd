//! Remembered surveys. A cold void goes back and forth among a few sites: at T = 0.17 it has met
//! nine scenes in ten before.
//!
//! An entry holds everything that it was computed from, so it can never be stale. Whether the
//! memo is in use therefore changes no bit.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::lanes::{lanes, words};
use super::prefetch::fetch;
use super::rates::Rates;
use super::window::Scene;
use crate::kmc::kernel::{Survey, WeightLaw};

const ENTRIES: usize = 1 << 13;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Entry<const Z: usize> {
    pub survey: Survey<Z>,
    /// The edition of the weights' law, and the cell.
    tag: u64,
    scene: [[u32; Z]; 4],
}

impl<const Z: usize> Entry<Z> {
    /// No scene shows one label everywhere, so this matches none.
    const EMPTY: Self = Self {
        survey: Survey::NONE,
        tag: 0,
        scene: [[0; Z]; 4],
    };

    #[inline(always)]
    pub fn new(survey: Survey<Z>, cell: u32, law: &WeightLaw, scene: Scene) -> Self {
        Self {
            survey,
            tag: law.edition + u64::from(cell),
            scene: from_fn(|row| from_fn(|lane| words(scene[row])[lane])),
        }
    }

    #[inline(always)]
    pub fn is_of<const ONE_BAND: bool>(
        &self,
        _: &Rates<'_, ONE_BAND>,
        cell: u32,
        law: &WeightLaw,
        scene: Scene,
    ) -> bool {
        // SAFETY: the rates prove the instructions.
        let is_same = unsafe {
            let differ = |row: usize| _mm256_xor_si256(scene[row], lanes(self.scene[row]));
            let different = _mm256_or_si256(_mm256_or_si256(differ(0), differ(1)), differ(2));
            if Z == 4 {
                let different = _mm256_castsi256_si128(different);
                _mm_testz_si128(different, different) != 0
            } else {
                let different = _mm256_or_si256(different, differ(3));
                _mm256_testz_si256(different, different) != 0
            }
        };
        is_same && self.tag == law.edition + u64::from(cell)
    }

    #[inline(always)]
    pub fn fetch(&self) {
        for line in 0..size_of::<Self>() / 64 {
            fetch(std::ptr::from_ref(self).wrapping_byte_add(64 * line));
        }
    }
}

pub(super) type Entries<const Z: usize> = [Entry<Z>; ENTRIES];

/// The one entry that may hold the survey of a void with this cell and hint.
#[inline(always)]
pub(super) fn index(cell: u32, hint: u16) -> usize {
    cell.wrapping_add(hint.into()) as usize % ENTRIES
}

/// A miss costs more than a survey without the memo, so a memo that misses often rests.
pub(super) struct Memo<const Z: usize> {
    pub entries: Box<Entries<Z>>,
    /// The surveys in this trial that had to be computed.
    pub misses: usize,
    is_resting: bool,
    /// Of this trial or rest.
    hops: usize,
    /// False if there are too many voids for each to keep its few scenes.
    can_pay: bool,
}

impl<const Z: usize> Memo<Z> {
    const TRIAL_HOPS: usize = 1 << 16;
    const RESTING_HOPS: usize = 1 << 22;

    pub fn new(voids: usize) -> Self {
        // An array would be built on the stack, and might overflow it.
        let entries = vec![Entry::EMPTY; ENTRIES].try_into();
        Self {
            entries: entries.unwrap_or_else(|_| unreachable!("the lengths agree")),
            misses: 0,
            is_resting: false,
            hops: 0,
            can_pay: voids <= ENTRIES / 8,
        }
    }

    pub fn is_in_use(&self) -> bool {
        self.can_pay && !self.is_resting
    }

    /// Counts some more hops, which may end a trial or a rest.
    pub fn review(&mut self, hops: usize) {
        self.hops += hops;
        if self.hops
            >= if self.is_resting {
                Self::RESTING_HOPS
            } else {
                Self::TRIAL_HOPS
            }
        {
            self.is_resting = 2 * self.misses > self.hops;
            (self.hops, self.misses) = (0, 0);
        }
    }
}
