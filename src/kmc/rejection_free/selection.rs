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

use super::state::Void;
use crate::kmc::kernel::Sums;
use crate::kmc::tree::Tree;
use crate::model::Stream;

const NO_VOID: u32 = u32::MAX;

/// Room for the mover and the 36 sites around a cubic bond.
const MOST_CHANGED: usize = 40;

/// All that the next choice depends on, besides the lattice and the generator.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::kmc) struct Selection {
    /// The power of two by which rates are scaled to weights.
    pub(super) scale: i32,
    /// A void, or [`NO_VOID`], and a point within its weight.
    candidate: (u32, u64),
    /// The first `changed_count` are the voids whose weights the last hop changed.
    changed: Vec<u32>,
    changed_count: usize,
    changed_weight: u64,
}

impl Selection {
    pub(super) fn new(scale: i32) -> Self {
        Self {
            scale,
            candidate: (NO_VOID, 0),
            changed: vec![0; MOST_CHANGED],
            changed_count: 0,
            changed_weight: 0,
        }
    }

    /// The void to move and a uniform point within its weight. Also draws the next candidate.
    #[inline(always)]
    pub(super) fn choose<const Z: usize>(
        &mut self,
        sums: &impl Sums,
        tree: &Tree,
        voids: &[Void<Z>],
        stream: &mut Stream,
    ) -> (u32, u64) {
        let mut point = stream.below(tree.total());
        let mut chosen = self.candidate;
        if chosen.0 == NO_VOID {
            std::hint::cold_path();
            chosen = tree.find(sums, point);
        } else if point < self.changed_weight {
            std::hint::cold_path();
            for &void in &self.changed {
                chosen = (void, point);
                let Some(beyond) = point.checked_sub(voids[void as usize].weight()) else {
                    break;
                };
                point = beyond;
            }
        }
        self.candidate = tree.find(sums, stream.below(tree.total()));
        chosen
    }

    /// Begins the list of changed voids with the one that moved.
    #[inline(always)]
    pub(super) fn moved(&mut self, void: u32, weight: u64) {
        (self.changed[0], self.changed_count, self.changed_weight) = (void, 1, 0);
        self.reweighed(void, weight);
    }

    /// Adds the voids among `labels` to the list, and returns their places in it.
    #[inline(always)]
    pub(super) fn disturbed(
        &mut self,
        labels: impl Iterator<Item = u32>,
        particles: u32,
    ) -> std::ops::Range<usize> {
        let (changed, mut count) = (&mut self.changed[..MOST_CHANGED], 1);
        // Writing every label and keeping only the voids avoids a branch that cannot be predicted.
        for label in labels {
            changed[count] = label.wrapping_sub(particles);
            count += usize::from(label >= particles);
        }
        self.changed_count = count;
        1..count
    }

    #[inline(always)]
    pub(super) fn changed(&self, place: usize) -> u32 {
        self.changed[place]
    }

    /// Takes note of a changed void's new weight.
    #[inline(always)]
    pub(super) fn reweighed(&mut self, void: u32, weight: u64) {
        self.changed_weight += weight;
        self.candidate.0 = if self.candidate.0 == void {
            NO_VOID
        } else {
            self.candidate.0
        };
    }

    pub(super) fn is_in_range(&self, voids: usize) -> bool {
        self.scale.abs() < 1000
            && (self.candidate.0 == NO_VOID || (self.candidate.0 as usize) < voids)
            && self.changed.len() == MOST_CHANGED
            && self
                .changed
                .get(..self.changed_count)
                .is_some_and(|changed| changed.iter().all(|&void| (void as usize) < voids))
    }

    /// Whether this selection, which is in range, was made with these weights.
    pub(super) fn fits<const Z: usize>(&self, voids: &[Void<Z>]) -> bool {
        let weight = |&void: &u32| voids[void as usize].weight();
        self.changed[..self.changed_count]
            .iter()
            .map(weight)
            .sum::<u64>()
            == self.changed_weight
            && (self.candidate.0 == NO_VOID || self.candidate.1 < weight(&self.candidate.0))
    }
}
