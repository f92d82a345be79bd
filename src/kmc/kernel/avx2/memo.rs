//! Remembered surveys. A cold void goes back and forth among a few sites: at T = 0.17 it finds
//! the same particles around it as on its last visit 94 % of the time.
//!
//! An entry holds everything that it was computed from, so it can never be stale. Whether the
//! memo is in use therefore changes no bit.

use crate::kmc::kernel::Void;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Entry<const Z: usize> {
    pub void: Void<Z>,

    /// The labels within two steps, in rows of Z. The square lattice fills three rows.
    pub surroundings: [[u32; Z]; 4],
}

/// One entry for each place, or for several that lie far apart.
pub(super) struct Memo<const Z: usize> {
    pub entries: Vec<Entry<Z>>,
    pub is_in_use: bool,
    /// Events since the last review, and the surveys among them that had to be computed.
    pub events: usize,
    pub misses: usize,
}

impl<const Z: usize> Memo<Z> {
    const MOST_ENTRIES: usize = 1 << 14;
    /// On a larger lattice, fetching an entry would take longer than computing it.
    const MOST_PLACES: usize = 1 << 16;
    const TRIAL_EVENTS: usize = 1 << 16;
    const RESTING_EVENTS: usize = 1 << 22;

    pub fn new(places: usize) -> Self {
        let is_worth_it = places <= Self::MOST_PLACES;
        let empty = Entry {
            void: Void::NONE,

            surroundings: [[0; Z]; 4],
        };
        Self {
            entries: vec![
                empty;
                if is_worth_it {
                    places.next_power_of_two().min(Self::MOST_ENTRIES)
                } else {
                    0
                }
            ],
            is_in_use: is_worth_it,
            events: 0,
            misses: 0,
        }
    }

    /// A void beside a restless one sees a different scene for each place that the other is on,
    /// so each cause has its own entry.
    #[inline(always)]
    pub fn index(&self, place: u32, cause: u32) -> usize {
        place.wrapping_add(cause.wrapping_sub(place).wrapping_mul(2531)) as usize
            & (self.entries.len() - 1)
    }

    /// A miss costs a mispredicted branch, so a memo that misses often rests for a while.
    pub fn review(&mut self) {
        if self.events
            >= if self.is_in_use {
                Self::TRIAL_EVENTS
            } else {
                Self::RESTING_EVENTS
            }
        {
            self.is_in_use = 2 * self.misses < self.events && !self.entries.is_empty();
            (self.events, self.misses) = (0, 0);
        }
    }
}
