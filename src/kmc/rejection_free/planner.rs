//! Giving new plans to the voids whose rates a move has changed.

use std::hint::select_unpredictable;

use crate::kmc::kernel::{Kernel, Moves, Sums, Survey, Void, WeightLaw};
use crate::kmc::layout::{Around, Layout};
use crate::kmc::tree::{GRAIN, Tree};
use crate::model::{Direction, below};

/// A move that a void has just made, from one cell to another.
#[derive(Clone, Copy)]
pub(super) struct Jump {
    pub number: u32,
    pub left: u32,
    pub entered: u32,
    /// The bits of its old crowding that are no longer within two steps of it.
    pub out_of_reach: u32,
}

impl Jump {
    /// A bit for each other void within two steps of either end, given this void's new crowding:
    /// the low half around `entered`, the high around `left`. A narrow box can show one twice.
    #[inline(always)]
    fn disturbed(self, crowding: u32) -> u64 {
        u64::from(crowding) | (u64::from(self.out_of_reach) << 32)
    }

    /// Clears the lowest bit of `disturbed`, and returns its cell.
    #[inline(always)]
    fn take_cell<const Z: usize>(self, layout: &Layout<Z>, disturbed: &mut u64) -> u32 {
        let bit = disturbed.trailing_zeros() as usize;
        *disturbed &= *disturbed - 1;
        let end = select_unpredictable(bit < 32, self.entered, self.left);
        layout.around(end).surrounding(bit % 32)
    }
}

/// A void between the stages of its survey.
#[derive(Clone, Copy)]
struct Member<const Z: usize> {
    moves: Moves,
    survey: Survey<Z>,
    cell: u32,
    number: u32,
}

/// Room for the void that moved and those that it disturbs. Nothing in it outlasts a hop.
pub(super) struct Crowd<const Z: usize>([Member<Z>; 1 + u64::BITS as usize]);

impl<const Z: usize> Crowd<Z> {
    pub fn new() -> Self {
        Self(
            [Member {
                moves: Moves::default(),
                survey: Survey::NONE,
                cell: 0,
                number: 0,
            }; _],
        )
    }
}

/// The parts of the engine that planning reads and writes.
pub(super) struct Planner<'a, K, const Z: usize, const ROOTS: usize> {
    pub kernel: &'a mut K,
    pub layout: &'a Layout<Z>,
    pub labels: &'a [u32],
    pub law: &'a WeightLaw,
    pub particles: u32,
    pub voids: &'a mut [Void],
    pub tree: &'a mut Tree<ROOTS>,
}

impl<K: Kernel<Z>, const Z: usize, const ROOTS: usize> Planner<'_, K, Z, ROOTS> {
    /// Brings every plan that `jump` changes up to date: void by void with a memo, and else in
    /// stages. The plans are the same.
    #[inline(always)]
    pub fn follow(&mut self, jump: Jump, crowd: &mut Crowd<Z>) {
        if self.kernel.remembers() {
            self.follow_in_turn(jump);
        } else {
            self.follow_in_stages(jump, crowd);
        }
        if self.kernel.anticipates() {
            self.tree.renominate(
                self.kernel.sums(),
                #[inline(always)]
                |nominee| {
                    self.kernel
                        .anticipate(self.layout, self.labels, self.voids, nominee);
                },
            );
        }
    }

    #[inline(always)]
    fn follow_in_turn(&mut self, jump: Jump) {
        let mut disturbed = jump.disturbed(self.plan(jump.number, jump.entered));
        while disturbed != 0 {
            let cell = jump.take_cell(self.layout, &mut disturbed);
            let number = self.labels[cell as usize] - self.particles;
            // The factor gives adjacent cells distant memo entries.
            self.voids[number as usize].hint = jump.entered.wrapping_mul(2531) as u16;
            self.plan(number, cell);
        }
    }

    /// A computed survey is one chain of dependent instructions, too long for a processor to look
    /// beyond. Taking all voids through one stage at a time lets it overlap them.
    #[inline(always)]
    fn follow_in_stages(&mut self, jump: Jump, Crowd(room): &mut Crowd<Z>) {
        let (layout, labels) = (self.layout, self.labels);
        let around = layout.around(jump.entered);
        let moves = self.kernel.moves(labels, around);
        let mut disturbed = jump.disturbed(moves.crowding);
        if disturbed == 0 {
            return self.adopt(jump.number, around, &self.kernel.weigh(self.law, &moves));
        }

        let crowd = &mut room[..1 + disturbed.count_ones() as usize];
        (crowd[0].number, crowd[0].cell, crowd[0].moves) = (jump.number, jump.entered, moves);
        for member in &mut crowd[1..] {
            let cell = jump.take_cell(layout, &mut disturbed);
            member.number = labels[cell as usize] - self.particles;
            // Equal to `cell`. The read fetches the record for the last stage.
            member.cell = self.voids[member.number as usize].cell;
            member.moves = self.kernel.moves(labels, layout.around(cell));
        }
        for member in crowd.iter_mut() {
            member.survey = self.kernel.weigh(self.law, &member.moves);
        }
        for member in crowd {
            self.adopt(member.number, layout.around(member.cell), &member.survey);
        }
    }

    #[inline(always)]
    fn adopt(&mut self, number: u32, around: Around<'_, Z>, survey: &Survey<Z>) {
        let void = &mut self.voids[number as usize];
        let change = choose(self.kernel.sums(), void, around, survey);
        self.announce(number, change);
    }

    /// Surveys the void in `cell`, gives it a new plan, and returns its crowding.
    #[inline(always)]
    pub fn plan(&mut self, number: u32, cell: u32) -> u32 {
        let void = &mut self.voids[number as usize];
        let (sums, around) = (self.kernel.sums(), self.layout.around(cell));
        let survey = self.kernel.survey(self.labels, around, self.law, void.hint);
        let (change, crowding) = (choose(sums, void, around, survey), survey.crowding);
        self.announce(number, change);
        crowding
    }

    /// Tells the tree and the kernel of a void's new plan.
    #[inline(always)]
    fn announce(&mut self, number: u32, change: u64) {
        self.kernel.note_plan(self.voids, number);
        if let Some(nominee) = self.tree.add(self.kernel.sums(), number, change) {
            self.kernel
                .anticipate(self.layout, self.labels, self.voids, nominee);
        }
    }
}

/// Lets a void's word choose a move, and returns its change of grains modulo 2⁶⁴.
#[inline(always)]
fn choose<const Z: usize>(
    sums: impl Sums,
    void: &mut Void,
    around: Around<'_, Z>,
    survey: &Survey<Z>,
) -> u64 {
    let grains = u64::from(survey.grains);
    let direction = sums.count_up_to(&survey.weights, below(void.word, grains * GRAIN));
    let change = grains.wrapping_sub(void.grains.into());
    (void.grains, void.crowding) = (survey.grains, survey.crowding);
    void.direction = direction as u8;
    void.target = around.neighbour(Direction(void.direction));
    void.energy_change = survey.energy_changes[direction % Z];
    change
}
