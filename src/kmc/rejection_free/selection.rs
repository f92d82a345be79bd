//! Choosing the next hop without waiting for the last one's rates.
//!
//! A hop is one long chain of dependent steps: search the tree, move, compute rates, update the
//! tree. To let the processor work on two hops at once, the tree is searched one hop early.
//! The *candidate* found there is in proportion to the weights of all voids that the hop in
//! between leaves alone. So this rule is exact:
//!
//! - If that hop changed the candidate's void, search the tree afresh.
//! - Otherwise choose among the changed voids with their share of the total weight, and take
//!   the candidate in all other cases.
//!
//! The candidate nearly always wins, so the processor can bet on it.

use serde::{Deserialize, Serialize};

use crate::kmc::kernel::{Sums, Void};
use crate::kmc::tree::Tree;
use crate::model::below;

const NO_VOID: u32 = u32::MAX;

/// Room for the mover and the 36 sites around a cubic bond.
const MOST_CHANGED: usize = 64;

/// A void and the direction of its move. A direction of Z or more means no move: the point fell
/// in the excess by which the void's weight is rounded up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Choice {
    pub void: u32,
    pub direction: u32,
}

/// What the next choice depends on, besides the weights and the random words.
pub(super) struct Selection {
    pub candidate: Choice,
    /// The first `changed_count` are the voids whose weights the last hop changed.
    changed: [u32; MOST_CHANGED],
    changed_count: usize,
    changed_weight: u64,
}

/// A [`Selection`] as it is saved, with the power of two by which rates are scaled to weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::kmc) struct SavedSelection {
    pub(super) scale: i32,
    candidate: Choice,
    changed: Vec<u32>,
}

impl Selection {
    pub const FRESH: Self = Self {
        candidate: Choice {
            void: NO_VOID,
            direction: 0,
        },
        changed: [0; MOST_CHANGED],
        changed_count: 0,
        changed_weight: 0,
    };

    /// Chooses the next event, and draws the candidate for the one after it.
    #[inline(always)]
    pub fn choose<const Z: usize>(
        &mut self,
        sums: &impl Sums,
        tree: &Tree,
        voids: &[Void<Z>],
        words: [u64; 2],
    ) -> Choice {
        let mut point = below(words[0], tree.total());
        let mut choice = self.candidate;
        if choice.void == NO_VOID {
            std::hint::cold_path();
            choice = Self::within(sums, voids, tree.find(sums, point));
        } else if point < self.changed_weight {
            std::hint::cold_path();
            for &void in &self.changed {
                let Some(beyond) = point.checked_sub(voids[void as usize].weight()) else {
                    choice = Self::within(sums, voids, (void, point));
                    break;
                };
                point = beyond;
            }
        }
        self.candidate = Self::within(sums, voids, tree.find(sums, below(words[1], tree.total())));
        choice
    }

    #[inline(always)]
    fn within<const Z: usize>(
        sums: &impl Sums,
        voids: &[Void<Z>],
        (void, point): (u32, u64),
    ) -> Choice {
        Choice {
            void,
            direction: sums.count_up_to(&voids[void as usize].weights, point) as u32,
        }
    }

    /// Empties the list of changed voids.
    #[inline(always)]
    pub fn begin_event(&mut self) {
        (self.changed_count, self.changed_weight) = (0, 0);
    }

    #[inline(always)]
    pub fn changed(&self) -> &[u32] {
        &self.changed[..self.changed_count]
    }

    /// Takes note of a changed void's new weight.
    #[inline(always)]
    pub fn reweighed(&mut self, void: u32, weight: u64) {
        self.changed[self.changed_count % MOST_CHANGED] = void;
        self.changed_count += 1;
        self.changed_weight += weight;
        if self.candidate.void == void {
            std::hint::cold_path();
            self.candidate.void = NO_VOID;
        }
    }

    pub fn save(&self, scale: i32) -> SavedSelection {
        SavedSelection {
            scale,
            candidate: self.candidate,
            changed: self.changed().to_vec(),
        }
    }

    /// `None` if that selection cannot have been made among these voids.
    pub fn restore<const Z: usize>(saved: &SavedSelection, voids: &[Void<Z>]) -> Option<Self> {
        let Choice { void, direction } = saved.candidate;
        if void != NO_VOID {
            let weights = &voids.get(void as usize)?.weights;
            let sum_before =
                |direction: usize| direction.checked_sub(1).map_or(0, |last| weights[last]);
            if (direction as usize) < Z
                && weights[direction as usize] == sum_before(direction as usize)
            {
                return None;
            }
        }
        let mut selection = Self {
            candidate: saved.candidate,
            changed_count: saved.changed.len(),
            ..Self::FRESH
        };
        selection
            .changed
            .get_mut(..saved.changed.len())?
            .copy_from_slice(&saved.changed);
        selection.changed_weight = saved
            .changed
            .iter()
            .map(|&void| Some(voids.get(void as usize)?.weight()))
            .sum::<Option<u64>>()?;
        Some(selection)
    }
}
