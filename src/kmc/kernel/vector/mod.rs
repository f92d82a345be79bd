//! The kernel on vectors, for hashed bonds.
//!
//! Intrinsics are safe to call here because the types that call them can only be made where the
//! processor has them. The one unchecked memory access is in [`window::Window`].
#![allow(unsafe_code)]

mod cubic;
mod lanes;
mod memo;
mod prefetch;
mod rates;
mod square;
mod sums;
mod surveyor;
mod window;

use std::array::from_fn;

use super::{InstructionSet, Job, Species};
use crate::kmc::layout::Layout;
use crate::model::HashedBonds;
use crate::sys::{Aligned, aligned};
use memo::Memo;
use prefetch::Prefetcher;
use rates::Rates;
use sums::VectorSums;
use surveyor::Surveyor;

/// By slot, what the hash multiplies the movers' labels by, and what their partners'. The square
/// lattice needs only the first.
type Factors = [[[u32; 8]; 2]; 5];

/// What the kernel keeps between jobs.
pub(in crate::kmc) struct Workshop<const Z: usize> {
    /// The processor has these, and they are at least AVX2.
    instructions: InstructionSet,
    /// For each cell, the key of its bond in each direction.
    keys: Aligned<[u32; Z]>,
    factors: Factors,
    memo: Memo<Z>,
    prefetcher: Prefetcher,
}

impl<const Z: usize> Workshop<Z> {
    /// `None` if no vectors are both wanted and present.
    pub fn new(
        wanted: InstructionSet,
        store: &HashedBonds,
        layout: &Layout<Z>,
        voids: usize,
    ) -> Option<Self> {
        let instructions = wanted.min(InstructionSet::present());
        if instructions == InstructionSet::Portable {
            return None;
        }
        let cells = layout.by_site(|cell| cell);
        let mut keys = aligned([0; Z], layout.cells());
        for bond in layout.shape.bonds() {
            let key = store.key(bond.lower, bond.axis);
            keys[cells[bond.lower as usize] as usize][2 * bond.axis] = key;
            keys[cells[bond.upper as usize] as usize][2 * bond.axis + 1] = key;
        }
        let factor = |slot, of_partner: usize, lane| {
            let end = if Z == 4 {
                square::mover_end(lane)
            } else {
                cubic::mover_end(slot, lane)
            };
            store.label_factors[end ^ of_partner]
        };
        Some(Self {
            instructions,
            keys,
            factors: from_fn(|slot| {
                from_fn(|of_partner| from_fn(|lane| factor(slot, of_partner, lane)))
            }),
            memo: Memo::new(voids),
            prefetcher: Prefetcher::new(layout, voids),
        })
    }

    pub fn instructions(&self) -> InstructionSet {
        self.instructions
    }

    pub fn review(&mut self, hops: usize) {
        self.memo.review(hops);
    }

    pub fn run<J: Job<Z>>(&mut self, species: &Species, job: J) -> J::Output {
        match (
            species.quantiles.as_shift().is_some(),
            self.memo.is_in_use(),
        ) {
            (true, true) => self.run_as::<J, true, true>(species, job),
            (true, false) => self.run_as::<J, true, false>(species, job),
            (false, true) => self.run_as::<J, false, true>(species, job),
            (false, false) => self.run_as::<J, false, false>(species, job),
        }
    }

    fn run_as<J: Job<Z>, const ONE_BAND: bool, const REMEMBERS: bool>(
        &mut self,
        species: &Species,
        job: J,
    ) -> J::Output {
        // SAFETY: `new` made sure that the processor has the instructions.
        unsafe {
            match self.instructions {
                InstructionSet::Avx512 => self.run_avx512::<J, ONE_BAND, REMEMBERS>(species, job),
                _ => self.run_avx2::<J, ONE_BAND, REMEMBERS>(species, job),
            }
        }
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    fn run_avx2<J: Job<Z>, const ONE_BAND: bool, const REMEMBERS: bool>(
        &mut self,
        species: &Species,
        job: J,
    ) -> J::Output {
        job.run(Surveyor::<_, Z, ONE_BAND, REMEMBERS>::new(
            self,
            VectorSums::narrow(),
            Rates::new(species),
        ))
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt,avx512f,avx512vl,avx512dq,avx512bw")]
    fn run_avx512<J: Job<Z>, const ONE_BAND: bool, const REMEMBERS: bool>(
        &mut self,
        species: &Species,
        job: J,
    ) -> J::Output {
        job.run(Surveyor::<_, Z, ONE_BAND, REMEMBERS>::new(
            self,
            VectorSums::wide(),
            Rates::new(species),
        ))
    }
}
