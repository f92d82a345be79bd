//! One rejection-free hop, and the weights that it is chosen by.

use std::hint::cold_path;

use super::Selection;
use super::update::{UpdateScratch, Updater, VoidMove, number_of};
use crate::engine::Hop;
use crate::engine::kernel::{Kernel, Void, WeightLaw};
use crate::engine::layout::Layout;
use crate::engine::surroundings;
use crate::engine::tree::Tree;
use crate::engine::variates::EventVariates;
use crate::model::{Direction, Lattice, Model, RateLaw};
use crate::sys::{Aligned, aligned};

/// The tree's sums must stay below this.
const TOTAL_LIMIT: u64 = 1 << 31;

pub(super) struct WeighedLattice<const Z: usize, const ROOTS: usize> {
    pub layout: Layout<Z>,
    /// The label in each cell.
    pub labels: Aligned<u32>,
    pub voids: Aligned<Void>,
    pub tree: Tree<ROOTS>,
    pub energy: i64,
    pub temperature: f64,
    /// The power of two by which rates are scaled to weights.
    pub scale: i32,
    pub law: WeightLaw,
    /// With a lower total coarse weight, the scale must grow.
    least_total: u64,
    /// From there to [`TOTAL_LIMIT`], so that one comparison tests both ends.
    total_span: u64,
    /// See [`surroundings::behind`].
    behind: [u32; Z],
    scratch: UpdateScratch<Z>,
    rate_law: RateLaw,
    unit: f64,
    particles: u32,
}

impl<const Z: usize, const ROOTS: usize> WeighedLattice<Z, ROOTS> {
    /// A state whose voids have no weights yet. `energy` is in multiples of `unit`.
    pub fn unweighed(
        model: &Model,
        lattice: &Lattice,
        selection: &Selection,
        energy: i64,
        unit: f64,
    ) -> Self {
        let layout = Layout::new(lattice.geometry());
        let mut labels = aligned(0, layout.cells());
        let mut voids = aligned(Void::default(), selection.void_variates.len());
        for (cell, &label) in layout.by_site(|cell| cell).into_iter().zip(&lattice.labels) {
            labels[cell as usize] = label;
            if !(lattice.swapping..lattice.particles).contains(&label) {
                let number = number_of(label, lattice.swapping..lattice.particles, &voids);
                voids[number as usize] = Void {
                    variate: selection.void_variates[number as usize],
                    cell,
                    ..Void::default()
                };
            }
        }
        // With a coarse weight of 256 for each void, few events are lost to rounding up. Millions of
        // voids must do with less, or the total would have no room to move.
        // Most voids of a film have no weight to round, and one particle on a cold surface can change
        // the total ten thousand times over. Each change of scale goes over all voids.
        let least_total = if layout.geometry.is_film() {
            (voids.len().min(Z * lattice.particles as usize) as u64).clamp(1 << 12, 1 << 29)
        } else {
            (256 * voids.len() as u64).clamp(1 << 18, 1 << 29)
        };
        Self {
            layout,
            labels,
            tree: Tree::new(voids.len(), &selection.bucket_variates),
            least_total,
            total_span: TOTAL_LIMIT - least_total,
            voids,
            energy,
            temperature: model.temperature,
            scale: selection.scale,
            law: WeightLaw::new(model.rate, model.temperature, unit, selection.scale),
            behind: surroundings::behind(),
            scratch: UpdateScratch::new(),
            rate_law: model.rate,
            unit,
            particles: lattice.particles,
        }
    }

    #[inline(always)]
    pub fn mean_wait(&self) -> f64 {
        self.law.wait_times_total / self.tree.total() as i64 as f64
    }

    pub fn event_rate(&self) -> f64 {
        1.0 / self.mean_wait()
    }

    /// Picks a void, makes its move, and brings every rate that this changes up to date.
    #[inline(always)]
    pub fn hop(
        &mut self,
        kernel: &mut impl Kernel<Z>,
        variates: EventVariates,
        log: &mut Vec<Hop>,
    ) {
        let [pick, for_bucket, for_void] = variates.own;
        let number = self
            .tree
            .pick(kernel.sums(), pick, for_bucket, variates.next);
        let (voids, labels) = (&mut self.voids[..], &mut self.labels[..]);
        let void = &mut voids[number as usize];
        void.variate = for_void;
        if usize::from(void.direction) >= Z {
            cold_path();
            return self.update_in_place(kernel, number);
        }

        let (direction, entered) = (Direction(void.direction), void.target);
        let left = std::mem::replace(&mut void.cell, entered);
        let out_of_reach = void.nearby_voids & self.behind[direction.index()];
        let particles = self.particles;
        let own = match kernel.swapping() {
            0 => particles + number,
            _ => labels[left as usize],
        };
        let particle = std::mem::replace(&mut labels[entered as usize], own);
        labels[left as usize] = particle;
        self.energy += i64::from(void.energy_change);
        if own < kernel.swapping() {
            log.push(Hop::new(own, direction));
        }
        if particle < kernel.swapping() {
            voids[number_of(particle, kernel.swapping()..particles, voids) as usize].cell = left;
        }
        log.push(Hop::new(particle, direction.opposite()));

        let moved = VoidMove {
            number,
            left,
            entered,
            out_of_reach,
        };
        let mut updater = Updater {
            kernel,
            layout: &self.layout,
            labels,
            law: &self.law,
            particles,
            voids,
            tree: &mut self.tree,
        };
        updater.after_move(moved, &mut self.scratch);
        self.keep_in_scale(kernel);
    }

    /// Updates a void that has not moved.
    #[inline(always)]
    fn update_in_place(&mut self, kernel: &mut impl Kernel<Z>, number: u32) {
        let mut updater = Updater {
            kernel,
            layout: &self.layout,
            labels: &self.labels,
            law: &self.law,
            particles: self.particles,
            voids: &mut self.voids,
            tree: &mut self.tree,
        };
        updater.update(number, updater.voids[number as usize].cell);
    }

    /// Recomputes every weight, at the present temperature and scale.
    #[inline(always)]
    pub fn weigh_all(&mut self, kernel: &mut impl Kernel<Z>) {
        self.law = WeightLaw::new(self.rate_law, self.temperature, self.unit, self.scale)
            .succeeding(&self.law);
        for number in 0..self.voids.len() {
            if !kernel.is_in_vacuum(self.voids[number].nearby_voids) {
                self.update_in_place(kernel, number as u32);
            }
        }
    }

    /// Changes the scale until the total is in range. The total of many voids hardly moves, so
    /// this is frequent only where it is cheap.
    #[inline(always)]
    pub fn keep_in_scale(&mut self, kernel: &mut impl Kernel<Z>) {
        while self.tree.total().wrapping_sub(self.least_total) >= self.total_span {
            cold_path();
            // A total that has just left the range tends to swing back, so leave it room to.
            let (total, lowest) = (self.tree.total(), self.least_total.ilog2());
            let aim = if total < self.least_total {
                lowest + 3
            } else {
                (lowest + 1).max(27)
            };
            self.scale += aim.min(30) as i32 - total.checked_ilog2().unwrap_or(0) as i32;
            self.weigh_all(kernel);
        }
    }
}
