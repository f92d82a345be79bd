//! What a kernel offers, and what it is given.

use super::records::{Moves, Void, VoidRates};
use super::sums::Sums;
use super::terms::LocalTerms;
use super::weight::WeightLaw;
use crate::engine::Hop;
use crate::engine::layout::{Around, Layout};
use crate::model::{Bonds, Lattice, Numbering, Quantiles};

/// What a kernel needs to know besides the bonds.
#[derive(Clone, Debug)]
pub(in crate::engine) struct KernelParams {
    /// Labels from here on are voids.
    pub particles: u32,
    /// Labels from here on never hop.
    pub mobile: u32,
    pub quantiles: Quantiles,
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub(super) numbering: Numbering,
    pub(super) terms: Option<LocalTerms>,
}

impl KernelParams {
    pub fn new(lattice: &Lattice, bonds: &Bonds, quantiles: Quantiles) -> Self {
        Self {
            particles: lattice.particles,
            mobile: lattice.mobile,
            numbering: bonds.numbering.clone(),
            terms: LocalTerms::new(lattice, bonds, &quantiles),
            quantiles,
        }
    }

    /// The field's work in these steps. The ΔE of their moves falls short of the change of E by that.
    pub fn work(&self, steps: &[Hop]) -> i64 {
        self.terms.as_ref().map_or(0, |terms| terms.work(steps))
    }
}

/// The rates around one void, which has `Z` neighbours.
pub(in crate::engine) trait Kernel<const Z: usize> {
    type Sums: Sums;

    fn sums(&self) -> Self::Sums;

    /// The lane of [`Moves`] whose ΔE [`Self::weigh`] reads for the mover in this direction.
    #[inline(always)]
    fn lane(&self, direction: usize) -> usize {
        direction
    }

    /// Whether a void with these nearby voids is known to have no move, at any temperature.
    #[inline(always)]
    fn is_in_vacuum(&self, _nearby_voids: u32) -> bool {
        false
    }

    /// Particles below this label swap. The kernel and the engine then treat them as further voids.
    #[inline(always)]
    fn swapping(&self) -> u32 {
        0
    }

    /// The first stage of [`Self::rates`]: the moves of the void in the middle of `around`, given
    /// the label in each cell.
    fn moves(&mut self, labels: &[u32], around: Around<'_, Z>) -> Moves;

    /// The second stage: the weights of `moves`, which must be from this kernel.
    fn weigh(&self, law: &WeightLaw, moves: &Moves) -> VoidRates<Z>;

    /// [`Self::moves`] and then [`Self::weigh`], or the same result from a cache, where the
    /// [`Void::hint`] helps to find it.
    fn rates(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        law: &WeightLaw,
        hint: u16,
    ) -> &VoidRates<Z>;

    /// Whether [`Self::rates`] uses a cache.
    #[inline(always)]
    fn uses_cache(&self) -> bool {
        false
    }

    /// Whether [`Self::prefetch`] does anything.
    #[inline(always)]
    fn prefetches(&self) -> bool {
        false
    }

    /// Says that a void has chosen a new move.
    #[inline(always)]
    fn note_move(&mut self, _voids: &[Void], _number: u32) {}

    /// Fetches the memory of a void that will probably move soon. `number` may be out of range.
    #[inline(always)]
    fn prefetch(&mut self, _layout: &Layout<Z>, _labels: &[u32], _voids: &[Void], _number: u32) {}
}

/// Work that is compiled once for each kernel. Implementations must be `#[inline(always)]`,
/// down to the kernel's calls, to be compiled with the kernel's instructions.
pub(in crate::engine) trait KernelTask<const Z: usize> {
    type Output;

    fn run(self, kernel: impl Kernel<Z>) -> Self::Output;
}
