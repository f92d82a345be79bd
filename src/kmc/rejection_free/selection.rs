//! Choosing hops several at a time.
//!
//! A hop is one long chain of dependent steps: search the tree, fetch the void's surroundings,
//! compute rates, update the tree. To let the processor work on several at once, and fetch their
//! memory early, the tree is searched for a whole *round* of events before any of them happens.
//! Each *candidate* found there is in proportion to the weights of all voids that the round has
//! not changed by its turn. So this rule is exact:
//!
//! - If the round has changed the candidate's void, search the tree afresh.
//! - Otherwise choose among the changed voids with their share of the total weight, and take
//!   the candidate in all other cases.
//!
//! Rounds are short enough for the candidate nearly always to win.

use serde::{Deserialize, Serialize};

use crate::kmc::kernel::{Sums, Void};
use crate::kmc::tree::Tree;
use crate::model::{Model, below};

const LONGEST_ROUND: usize = 64;

/// A void and the direction of its move. A direction of Z means no move: the point fell in the
/// excess by which the void's weight is rounded up.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Choice {
    pub void: u32,
    pub direction: u32,
}

impl Choice {
    const NONE: Self = Self {
        void: u32::MAX,
        direction: 0,
    };

    #[inline(always)]
    fn within<const Z: usize>(
        sums: &impl Sums,
        voids: &[Void<Z>],
        (void, point): (u32, u64),
    ) -> Self {
        Self {
            void,
            direction: sums.count_up_to(&voids[void as usize].weights, point) as u32,
        }
    }

    /// Whether a search among `voids` could have found this.
    fn is_possible<const Z: usize>(self, voids: &[Void<Z>]) -> bool {
        let direction = self.direction as usize;
        voids.get(self.void as usize).is_some_and(|void| {
            let before = void.weights.get(direction.wrapping_sub(1)).unwrap_or(&0);
            void.weights.get(direction).is_none_or(|sum| sum > before)
        })
    }
}

/// What the next choice depends on, besides the weights and the random words.
pub(super) struct Selection {
    /// The events in a round, and how many of this one's have happened.
    length: usize,
    turn: usize,
    candidates: [Choice; LONGEST_ROUND],
    /// Each event leaves a random word here, for its turn in the next round.
    words: [u64; LONGEST_ROUND],
    /// The voids that this round has changed, as a list and as flags, and their total weight.
    changed: Vec<u32>,
    is_changed: Vec<bool>,
    changed_weight: u64,
}

/// A [`Selection`] as it is saved, with the power of two by which rates are scaled to weights.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::kmc) struct SavedSelection {
    pub(super) scale: i32,
    /// The words of the turns that have passed, and the candidates of those to come.
    words: Vec<u64>,
    candidates: Vec<Choice>,
    changed: Vec<u32>,
}

impl Selection {
    pub fn new(model: &Model) -> Self {
        let directions = model.shape.directions() as f64;
        let changed_by_a_hop = 1.0 + directions * directions * model.void_fraction;
        // The chance of meeting a changed void grows with the length, and a round's fixed cost shrinks.
        let length = (f64::from(model.voids()) / changed_by_a_hop).sqrt() * 0.6;
        Self {
            length: (length as usize).clamp(1, LONGEST_ROUND),
            turn: 0,
            candidates: [Choice::NONE; LONGEST_ROUND],
            words: [0; LONGEST_ROUND],
            changed: Vec::new(),
            is_changed: vec![false; model.voids() as usize],
            changed_weight: 0,
        }
    }

    /// Drops the rest of this round's candidates, for when all weights change.
    pub fn discard(&mut self) {
        self.candidates.fill(Choice::NONE);
        self.forget_changes();
    }

    #[inline(always)]
    fn forget_changes(&mut self) {
        self.changed
            .iter()
            .for_each(|&void| self.is_changed[void as usize] = false);
        self.changed.clear();
        self.changed_weight = 0;
    }

    #[inline(always)]
    fn begin_round<const Z: usize>(&mut self, sums: &impl Sums, tree: &Tree, voids: &[Void<Z>]) {
        self.forget_changes();
        self.turn = 0;
        // Two short loops keep more searches in flight than one long one.
        let (candidates, words) = (
            &mut self.candidates[..self.length],
            &mut self.words[..self.length],
        );
        for (candidate, word) in candidates.iter_mut().zip(words.iter_mut()) {
            (candidate.void, *word) = tree.find(sums, below(*word, tree.total()));
        }
        for (candidate, &mut point) in candidates.iter_mut().zip(words) {
            *candidate = Choice::within(sums, voids, (candidate.void, point));
        }
    }

    /// Chooses the next event.
    #[inline(always)]
    pub fn choose<const Z: usize>(
        &mut self,
        sums: &impl Sums,
        tree: &Tree,
        voids: &[Void<Z>],
        words: [u64; 2],
    ) -> Choice {
        if self.turn == self.length {
            self.begin_round(sums, tree, voids);
        }
        let turn = self.turn % LONGEST_ROUND;
        (self.words[turn], self.turn) = (words[1], turn + 1);
        let (candidate, mut point) = (self.candidates[turn], below(words[0], tree.total()));
        if self.is_changed.get(candidate.void as usize) != Some(&false) {
            std::hint::cold_path();
            return Choice::within(sums, voids, tree.find(sums, point));
        }
        if point < self.changed_weight {
            std::hint::cold_path();
            for &void in &self.changed {
                match point.checked_sub(voids[void as usize].weight()) {
                    Some(beyond) => point = beyond,
                    None => return Choice::within(sums, voids, (void, point)),
                }
            }
        }
        candidate
    }

    /// A candidate whose turn is near, but far enough for its memory to arrive in time.
    #[inline(always)]
    pub fn upcoming(&self) -> Choice {
        self.candidates[(self.turn + 2) % LONGEST_ROUND]
    }

    /// Takes note that a void's weight has gone from `before` to `after`.
    #[inline(always)]
    pub fn reweighed(&mut self, void: u32, before: u64, after: u64) {
        self.changed_weight = self.changed_weight.wrapping_add(after);
        if std::mem::replace(&mut self.is_changed[void as usize], true) {
            self.changed_weight = self.changed_weight.wrapping_sub(before);
        } else {
            self.changed.push(void);
        }
    }

    pub fn save(&self, scale: i32) -> SavedSelection {
        SavedSelection {
            scale,
            words: self.words[..self.turn].to_vec(),
            candidates: self.candidates[self.turn..self.length].to_vec(),
            changed: self.changed.clone(),
        }
    }

    /// Turns a fresh selection into a saved one. `None` if that cannot have been made among these voids.
    pub fn restore<const Z: usize>(
        &mut self,
        saved: &SavedSelection,
        voids: &[Void<Z>],
    ) -> Option<()> {
        self.turn = saved.words.len();
        (self.turn + saved.candidates.len() == self.length).then_some(())?;
        self.words[..self.turn].copy_from_slice(&saved.words);
        self.candidates[self.turn..self.length].copy_from_slice(&saved.candidates);
        for &void in &saved.changed {
            let weight = voids.get(void as usize)?.weight();
            self.reweighed(void, weight, weight);
        }
        let is_sound = |choice: &Choice| {
            self.is_changed.get(choice.void as usize) != Some(&false) || choice.is_possible(voids)
        };
        saved.candidates.iter().all(is_sound).then_some(())
    }
}
