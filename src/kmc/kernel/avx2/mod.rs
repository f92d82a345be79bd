//! The kernel on 256-bit vectors, for hashed bonds.
//!
//! Intrinsics are safe to call here because a [`Vector`] exists only if the processor has
//! them. The one unchecked memory access is in [`window::Window`].
#![allow(unsafe_code)]

mod lanes;
mod memo;
mod sums;
mod survey;
mod window;

use std::array::from_fn;

use super::{Job, Species};
use crate::kmc::grid::{Grid, broken_direction};
use crate::model::{Direction, HashedBonds};
use crate::sys::on_huge_pages;
use memo::Memo;
use survey::Vector;

pub(super) fn is_present() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("fma")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("popcnt")
}

/// What the kernel keeps between jobs. It exists only if the processor has the instructions.
pub(in crate::kmc) struct Avx2<const Z: usize> {
    /// For each place, the key of its bond in each direction.
    keys: Vec<[u32; Z]>,
    /// By slot, what the hash multiplies the mover's label by in the bond that it breaks, and in
    /// the one that it forms. Lanes from Z on have the two swapped.
    factors: [[[u32; 8]; 2]; 5],
    memo: Memo<Z>,
}

impl<const Z: usize> Avx2<Z> {
    pub fn new(store: &HashedBonds, grid: &Grid<Z>) -> Option<Self> {
        // Where a step down leaves the border, the key is never used.
        let key = |place: u32, direction: Direction| {
            let lower = if direction.sign() > 0 {
                place
            } else {
                grid.neighbour(place, direction)
            };
            grid.sites
                .get(lower as usize)
                .map_or(0, |&site| store.key(site, direction.axis()))
        };
        let keys = (0..grid.sites.len() as u32)
            .map(|place| from_fn(|direction| key(place, Direction(direction as u8))));
        // Of the two factors, a bond that points up an axis gives the mover the first.
        let factor = |slot, kind: usize, lane: usize| {
            store.label_factors
                [(broken_direction::<Z>(slot, lane % Z).index() + lane / Z + kind) % 2]
        };
        is_present().then(|| Self {
            keys: on_huge_pages(keys.collect()),
            factors: from_fn(|slot| from_fn(|kind| from_fn(|lane| factor(slot, kind, lane)))),
            memo: Memo::new(grid.sites.len()),
        })
    }

    pub fn run<J: Job<Z>>(&mut self, species: &Species, job: J) -> J::Output {
        self.memo.review();
        // SAFETY: `self` proves the instructions.
        unsafe {
            match species.quantiles.as_shift() {
                Some(line) => self.run_with::<J, true>(species, line, job),
                None => self.run_with::<J, false>(species, (0, 0), job),
            }
        }
    }

    #[target_feature(enable = "avx2,fma,bmi2,popcnt")]
    fn run_with<J: Job<Z>, const ONE_BAND: bool>(
        &mut self,
        species: &Species,
        line: (i32, u32),
        job: J,
    ) -> J::Output {
        job.run(Vector::<Z, ONE_BAND>::new(self, species, line))
    }
}
