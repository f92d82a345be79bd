//! After a hop, new rates and a new choice of move for each void that it affects.

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::engine::kernel::{COARSE_UNIT, Kernel, Moves, Sums, Void, VoidRates, WeightLaw};
use crate::engine::layout::Layout;
use crate::engine::tree::Tree;
use crate::model::below;

/// The index among the `records` of a label that is not `passive`. The voids come first, and then
/// the swapping particles from the last to the first.
#[inline(always)]
pub(super) fn number_of(label: u32, passive: Range<u32>, records: &[Void]) -> u32 {
    if label < passive.start {
        records.len() as u32 - 1 - label
    } else {
        label - passive.end
    }
}

/// A move that a void has just made, from one cell to another.
#[derive(Clone, Copy)]
pub(super) struct VoidMove {
    pub number: u32,
    pub left: u32,
    pub entered: u32,
    /// The bits of the voids that were near `left` and are not near `entered`.
    pub out_of_reach: u32,
}

impl VoidMove {
    /// A bit for each other void within two steps of either end, given those near `entered`.
    /// The low half is for the surroundings of `entered`, and the high half for those of `left`. In
    /// a narrow box one void can have two bits.
    #[inline(always)]
    fn disturbed(self, nearby_voids: u32) -> u64 {
        u64::from(nearby_voids) | (u64::from(self.out_of_reach) << 32)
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

/// A void whose rates are being computed in stages.
#[derive(Clone, Copy)]
struct PendingVoid<const Z: usize> {
    moves: Moves,
    rates: VoidRates<Z>,
    /// The offsets of its neighbours' cells.
    steps: [i32; 8],
    cell: u32,
    number: u32,
}

/// Room for the void that moved and those that it disturbs. Nothing in it outlasts a hop.
pub(super) struct UpdateScratch<const Z: usize>([PendingVoid<Z>; 1 + u64::BITS as usize]);

impl<const Z: usize> UpdateScratch<Z> {
    pub fn new() -> Self {
        Self(
            [PendingVoid {
                moves: Moves::default(),
                rates: VoidRates::NONE,
                steps: [0; 8],
                cell: 0,
                number: 0,
            }; _],
        )
    }
}

/// The parts of the engine that an update reads and writes.
pub(super) struct Updater<'a, K, const Z: usize, const ROOTS: usize> {
    pub kernel: &'a mut K,
    pub layout: &'a Layout<Z>,
    pub labels: &'a [u32],
    pub law: &'a WeightLaw,
    pub particles: u32,
    pub voids: &'a mut [Void],
    pub tree: &'a mut Tree<ROOTS>,
}

impl<K: Kernel<Z>, const Z: usize, const ROOTS: usize> Updater<'_, K, Z, ROOTS> {
    /// Updates every void that `moved` affects: one after another if the kernel has a cache, and
    /// else all together in stages. The result is the same.
    #[inline(always)]
    pub fn after_move(&mut self, moved: VoidMove, scratch: &mut UpdateScratch<Z>) {
        if self.kernel.uses_cache() {
            self.update_in_turn(moved);
        } else {
            self.update_in_stages(moved, scratch);
        }
        if self.kernel.prefetches() {
            self.tree.renew_stale_candidates(
                self.kernel.sums(),
                #[inline(always)]
                |candidate| {
                    self.kernel
                        .prefetch(self.layout, self.labels, self.voids, candidate);
                },
            );
        }
    }

    #[inline(always)]
    fn number_in(&self, cell: u32) -> u32 {
        let passive = self.kernel.swapping()..self.particles;
        number_of(self.labels[cell as usize], passive, self.voids)
    }

    #[inline(always)]
    fn update_in_turn(&mut self, moved: VoidMove) {
        let mut disturbed = moved.disturbed(self.update(moved.number, moved.entered));
        while disturbed != 0 {
            let cell = moved.take_cell(self.layout, &mut disturbed);
            let number = self.number_in(cell);
            // The factor gives adjacent cells distant cache entries.
            self.voids[number as usize].hint = moved.entered.wrapping_mul(2531) as u16;
            self.update(number, cell);
        }
    }

    /// Computing a void's rates is one chain of dependent instructions, too long for a processor to look
    /// beyond. Taking all voids through one stage at a time lets it overlap them.
    #[inline(always)]
    fn update_in_stages(&mut self, moved: VoidMove, UpdateScratch(room): &mut UpdateScratch<Z>) {
        let (layout, labels) = (self.layout, self.labels);
        let around = layout.around(moved.entered);
        let moves = self.kernel.moves(labels, around);
        let mut disturbed = moved.disturbed(moves.nearby_voids);
        if disturbed == 0 {
            return self.set_rates(
                moved.number,
                (moved.entered, around.steps()),
                &self.kernel.weigh(self.law, &moves),
            );
        }

        let scratch = &mut room[..1 + disturbed.count_ones() as usize];
        (scratch[0].number, scratch[0].cell, scratch[0].moves) =
            (moved.number, moved.entered, moves);
        scratch[0].steps = *around.steps();
        for pending in &mut scratch[1..] {
            let cell = moved.take_cell(layout, &mut disturbed);
            pending.number = self.number_in(cell);
            // Equal to `cell`. The read fetches the record for the last stage.
            pending.cell = self.voids[pending.number as usize].cell;
            let around = layout.around(cell);
            pending.steps = *around.steps();
            pending.moves = self.kernel.moves(labels, around);
        }
        for pending in scratch.iter_mut() {
            pending.rates = self.kernel.weigh(self.law, &pending.moves);
        }
        for pending in scratch {
            self.set_rates(
                pending.number,
                (pending.cell, &pending.steps),
                &pending.rates,
            );
        }
    }

    #[inline(always)]
    fn set_rates(&mut self, number: u32, cell: (u32, &[i32; 8]), rates: &VoidRates<Z>) {
        let void = &mut self.voids[number as usize];
        let change = choose(self.kernel.sums(), void, cell, rates);
        self.propagate(number, change);
    }

    /// Gives the void in `cell` new rates and a new move, and returns the mask of its nearby voids.
    #[inline(always)]
    pub fn update(&mut self, number: u32, cell: u32) -> u32 {
        let void = &mut self.voids[number as usize];
        let (sums, around) = (self.kernel.sums(), self.layout.around(cell));
        let rates = self.kernel.rates(self.labels, around, self.law, void.hint);
        let (change, nearby_voids) = (
            choose(sums, void, (cell, around.steps()), rates),
            rates.nearby_voids,
        );
        self.propagate(number, change);
        nearby_voids
    }

    /// Tells the tree and the kernel of a void's new weight and move.
    #[inline(always)]
    fn propagate(&mut self, number: u32, change: u64) {
        self.kernel.note_move(self.voids, number);
        if let Some(candidate) = self.tree.add(self.kernel.sums(), number, change) {
            self.kernel
                .prefetch(self.layout, self.labels, self.voids, candidate);
        }
    }
}

/// Chooses a void's move with its variate, and returns the change of its coarse weight modulo 2⁶⁴.
#[inline(always)]
fn choose<const Z: usize>(
    sums: impl Sums,
    void: &mut Void,
    (cell, steps): (u32, &[i32; 8]),
    rates: &VoidRates<Z>,
) -> u64 {
    let coarse_weight = u64::from(rates.coarse_weight);
    let direction = sums.count_up_to(
        &rates.weights,
        below(void.variate, coarse_weight * COARSE_UNIT),
    );
    let change = coarse_weight.wrapping_sub(void.coarse_weight.into());
    (void.coarse_weight, void.nearby_voids) = (rates.coarse_weight, rates.nearby_voids);
    void.direction = direction as u8;
    void.target = cell.wrapping_add_signed(steps[direction % 8]);
    void.energy_change = rates.energy_changes[direction % Z];
    change
}
