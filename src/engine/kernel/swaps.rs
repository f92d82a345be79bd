//! The kernel of a run with swaps.
//!
//! A *mobile defect* is a void or a swapping particle. Every move exchanges a defect with a neighbour, and
//! its rate depends only on the defect's surroundings. So the engine can treat both alike.
//!
//! A swap's ΔE is that of the partner's hop into the defect's site, less that of the swapping
//! particle's own hop along the same way, plus the change of the bond between the two.

use super::confined::Confinement;
use super::{Kernel, KernelTask, Moves, Void, VoidRates, WeightLaw};
use crate::engine::layout::{Around, Layout};

/// Stands in [`Moves::movers`] where no move is possible. No mobile particle has this label.
pub(super) const NO_MOVER: u32 = i32::MAX as u32;

/// A kernel that also knows the moves of a swapping particle.
pub(super) trait DefectKernel<const Z: usize>: Kernel<Z> {
    /// [`Kernel::moves`] for either kind of defect, and a bit for each of its surroundings that holds
    /// a label below `swapping`.
    ///
    /// A bond between two swapping particles has one rate, so it is a move of the lower label only.
    /// Beyond a wall the layout shows the defect's own label, which counts as no neighbour.
    fn defect_moves(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        swapping: u32,
    ) -> (Moves, u32);
}

/// A task that is to see swapping particles as it sees voids.
pub(super) struct WithSwaps<'a, T> {
    pub task: T,
    pub confinement: Option<&'a Confinement>,
    pub swapping: u32,
}

impl<T> WithSwaps<'_, T> {
    #[inline(always)]
    pub fn run<const Z: usize>(self, kernel: impl DefectKernel<Z>) -> T::Output
    where
        T: KernelTask<Z>,
    {
        self.task.run(SwapKernel {
            kernel,
            confinement: self.confinement,
            swapping: self.swapping,
            latest: VoidRates::NONE,
        })
    }
}

struct SwapKernel<'a, K, const Z: usize> {
    kernel: K,
    confinement: Option<&'a Confinement>,
    swapping: u32,
    latest: VoidRates<Z>,
}

impl<K: DefectKernel<Z>, const Z: usize> Kernel<Z> for SwapKernel<'_, K, Z> {
    type Sums = K::Sums;

    #[inline(always)]
    fn sums(&self) -> K::Sums {
        self.kernel.sums()
    }

    #[inline(always)]
    fn lane(&self, direction: usize) -> usize {
        self.kernel.lane(direction)
    }

    #[inline(always)]
    fn swapping(&self) -> u32 {
        self.swapping
    }

    #[inline(always)]
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves {
        let (mut moves, nearby_swapping) = self.kernel.defect_moves(labels, around, self.swapping);
        let nearby_voids = moves.nearby_voids;
        moves.nearby_voids |= nearby_swapping;
        if let Some(confinement) = self.confinement {
            moves.nearby_voids &= confinement.relevant(around, nearby_voids);
            // A swap leaves both sites occupied, and the wall energy as it was.
            if labels[around.cell() as usize] >= self.swapping {
                confinement.add_wall_energy(&self.kernel, around, &mut moves);
            }
        }
        moves
    }

    #[inline(always)]
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z> {
        self.kernel.weigh(law, moves)
    }

    #[inline(always)]
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        _: u16,
    ) -> &VoidRates<Z> {
        let moves = self.moves(labels, around);
        self.latest = self.weigh(law, &moves);
        &self.latest
    }

    #[inline(always)]
    fn prefetches(&self) -> bool {
        self.kernel.prefetches()
    }

    #[inline(always)]
    fn note_move(&mut self, voids: &[Void], number: u32) {
        self.kernel.note_move(voids, number);
    }

    #[inline(always)]
    fn prefetch(&mut self, layout: &Layout<Z>, labels: &[u32], voids: &[Void], number: u32) {
        self.kernel.prefetch(layout, labels, voids, number);
    }
}
