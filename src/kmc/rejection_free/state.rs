//! One rejection-free hop, and the weights that it is chosen by.

use std::ops::Range;

use super::selection::{Choice, Selection};
use crate::kmc::Hop;
use crate::kmc::grid::Grid;
use crate::kmc::kernel::{Kernel, Void, WeightLaw};
use crate::kmc::tree::{GRAIN, Tree};
use crate::model::{Direction, Lattice, Model, RateLaw};
use crate::sys::on_huge_pages;

pub(super) struct State<const Z: usize> {
    pub grid: Grid<Z>,
    pub voids: Vec<Void<Z>>,
    pub tree: Tree,
    pub selection: Selection,
    pub energy: i64,
    pub temperature: f64,
    /// The power of two by which rates are scaled to weights.
    pub scale: i32,
    /// The total weights for which the scale can stay.
    pub totals: Range<u64>,
    law: WeightLaw,
    rate_law: RateLaw,
    unit: f64,
    particles: u32,
}

impl<const Z: usize> State<Z> {
    /// A state whose voids have no weights yet. `energy` is in multiples of `unit`.
    pub fn unweighed(model: &Model, lattice: &Lattice, energy: i64, unit: f64) -> Self {
        let grid = Grid::new(lattice);
        let void_sites = &lattice.sites_by_label()[lattice.particles as usize..];
        let scale = 50 - void_sites.len().ilog2() as i32;
        Self {
            voids: on_huge_pages(
                void_sites
                    .iter()
                    .map(|&site| Void {
                        place: grid.place_of(site),
                        ..Void::NONE
                    })
                    .collect(),
            ),
            grid,
            tree: Tree::new(void_sites.len()),
            selection: Selection::new(model),
            energy,
            temperature: model.temperature,
            scale,
            // With 256 grains for each void, few events are lost to rounding up.
            totals: (256 * GRAIN * void_sites.len() as u64).clamp(1 << 42, 1 << 54)..1 << 55,
            law: WeightLaw::new(model.rate, model.temperature, unit, scale),
            rate_law: model.rate,
            unit,
            particles: lattice.particles,
        }
    }

    #[inline(always)]
    pub fn mean_wait(&self) -> f64 {
        self.law.wait_times_weight / self.tree.total() as i64 as f64
    }

    /// Chooses a hop, makes it, and brings every rate that it changes up to date.
    #[inline(always)]
    pub fn hop(&mut self, kernel: &mut impl Kernel<Z>, words: [u64; 2]) -> Option<Hop> {
        let Choice { void, direction } =
            self.selection
                .choose(kernel, &self.tree, &self.voids, words);
        kernel.anticipate(&self.grid, || {
            let Choice { void, direction } = self.selection.upcoming();
            Some(self.grid.neighbour(
                self.voids.get(void as usize)?.place,
                Direction(direction.min(Z as u32 - 1) as u8),
            ))
        });
        let before = &self.voids[void as usize];
        let Some(&energy_change) = before.energy_changes.get(direction as usize) else {
            std::hint::cold_path();
            return None;
        };
        let (left, direction, crowding) =
            (before.place, Direction(direction as u8), before.crowding);
        let (entered, particle) = self.grid.exchange(self.particles + void, left, direction);
        self.energy += i64::from(energy_change);

        let crowding_after = self.reweigh(kernel, void, entered, entered);
        let mut disturbed = self.grid.disturbed(crowding, crowding_after, direction);
        while disturbed != 0 {
            let other = self
                .grid
                .disturbed_label(disturbed.trailing_zeros(), left, entered)
                - self.particles;
            self.reweigh(kernel, other, self.voids[other as usize].place, entered);
            disturbed &= disturbed - 1;
        }
        if !self.totals.contains(&self.tree.total()) {
            std::hint::cold_path();
            self.rescale(kernel);
        }
        Some(Hop::new(particle, direction.opposite()))
    }

    /// Recomputes the moves of the void on `place`, after a void has entered `cause`, and returns
    /// its crowding.
    #[inline(always)]
    fn reweigh(&mut self, kernel: &mut impl Kernel<Z>, void: u32, place: u32, cause: u32) -> u32 {
        let record = &mut self.voids[void as usize];
        let before = record.weight();
        kernel.survey(&self.grid, &self.law, place, cause, record);
        let after = record.weight();
        self.tree.add(kernel, void, after.wrapping_sub(before));
        self.selection.reweighed(void, before, after);
        record.crowding
    }

    /// Recomputes every weight at the present scale, and returns their saturating sum.
    #[inline(always)]
    pub fn weigh_all(&mut self, kernel: &mut impl Kernel<Z>) -> u64 {
        self.law = WeightLaw::new(self.rate_law, self.temperature, self.unit, self.scale)
            .succeeding(&self.law);
        let mut total = 0_u64;
        for void in 0..self.voids.len() {
            let place = self.voids[void].place;
            self.reweigh(kernel, void as u32, place, place);
            total = total.saturating_add(self.voids[void].weight());
        }
        self.selection.discard();
        total
    }

    /// Recomputes every weight, at a scale that brings their total into range. The total of many
    /// voids hardly moves, so this is frequent only where it is cheap.
    #[inline(always)]
    pub fn rescale(&mut self, kernel: &mut impl Kernel<Z>) {
        loop {
            let total = self.weigh_all(kernel);
            if self.totals.contains(&total) {
                return;
            }
            // A total that has just left the range tends to swing back, so leave it room to.
            let lowest = self.totals.start.ilog2();
            let aim = if total < self.totals.start {
                lowest + 3
            } else {
                (lowest + 1).max(51)
            };
            self.scale += aim.min(54) as i32 - total.checked_ilog2().unwrap_or(0) as i32;
        }
    }
}
