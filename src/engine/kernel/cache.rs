//! A cache of voids' rates. A cold void goes back and forth among a few sites: at T = 0.17, nine
//! times in ten it finds the same particles around it as on an earlier visit.
//!
//! An entry holds everything that it was computed from, so it can never be stale. Whether the
//! cache is in use therefore changes no bit.

use super::{VoidRates, WeightLaw};

const ENTRIES: usize = 1 << 13;

/// The labels on a void's [`surroundings`](crate::engine::surroundings::surroundings), in their order. The
/// square lattice leaves the last row zero.
pub(super) type Labels<const Z: usize> = [[u32; Z]; 4];

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Entry<const Z: usize> {
    pub rates: VoidRates<Z>,
    /// The generation of the weights' law, and the cell.
    tag: u64,
    pub labels: Labels<Z>,
}

impl<const Z: usize> Entry<Z> {
    /// No void has one label all around it, so this matches none.
    const EMPTY: Self = Self {
        rates: VoidRates::NONE,
        tag: 0,
        labels: [[0; Z]; 4],
    };

    #[inline(always)]
    pub fn new(rates: VoidRates<Z>, cell: u32, law: &WeightLaw, labels: Labels<Z>) -> Self {
        Self {
            rates,
            tag: law.generation + u64::from(cell),
            labels,
        }
    }

    /// Whether the rates are those of a void in `cell`, provided that the labels match too.
    #[inline(always)]
    pub fn is_for(&self, cell: u32, law: &WeightLaw) -> bool {
        self.tag == law.generation + u64::from(cell)
    }
}

pub(super) type Entries<const Z: usize> = [Entry<Z>; ENTRIES];

/// The one entry that may hold the rates of a void with this cell and hint.
#[inline(always)]
pub(super) fn index(cell: u32, hint: u16) -> usize {
    cell.wrapping_add(hint.into()) as usize % ENTRIES
}

/// A miss costs more than computing without the cache. So the cache is tried for some hops at a
/// time, and switched off for a while if it misses in over half of them.
pub(super) struct RateCache<const Z: usize> {
    pub entries: Box<Entries<Z>>,
    /// The look-ups that failed in this trial.
    pub misses: usize,
    is_off: bool,
    /// The hops since the trial began or the cache was switched off.
    hops: usize,
    /// False if there are too many voids for each to keep its few entries.
    can_pay: bool,
}

impl<const Z: usize> RateCache<Z> {
    const TRIAL_HOPS: usize = 1 << 16;
    const HOPS_WHILE_OFF: usize = 1 << 22;

    pub fn new(voids: usize) -> Self {
        // An array would be built on the stack, and might overflow it.
        let entries = vec![Entry::EMPTY; ENTRIES].try_into();
        Self {
            entries: entries.unwrap_or_else(|_| unreachable!("the lengths agree")),
            misses: 0,
            is_off: false,
            hops: 0,
            can_pay: voids <= ENTRIES / 8,
        }
    }

    pub fn is_in_use(&self) -> bool {
        self.can_pay && !self.is_off
    }

    /// Counts some more hops, which may switch the cache off or on.
    pub fn review(&mut self, hops: usize) {
        self.hops += hops;
        if self.hops
            >= if self.is_off {
                Self::HOPS_WHILE_OFF
            } else {
                Self::TRIAL_HOPS
            }
        {
            self.is_off = 2 * self.misses > self.hops;
            (self.hops, self.misses) = (0, 0);
        }
    }
}
