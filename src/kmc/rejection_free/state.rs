//! One rejection-free hop, and the weights that it is chosen by.

use std::hint::{cold_path, select_unpredictable};

use super::Selection;
use crate::kmc::Hop;
use crate::kmc::crowding;
use crate::kmc::draws::Words;
use crate::kmc::kernel::{Kernel, Sums, Void, WeightLaw};
use crate::kmc::layout::Layout;
use crate::kmc::tree::{GRAIN, Tree};
use crate::model::{Direction, Lattice, Model, RateLaw, below};
use crate::sys::{Aligned, aligned};

/// The tree's sums must stay below this.
const TOO_MANY_GRAINS: u64 = 1 << 31;

pub(super) struct State<const Z: usize, const ROOTS: usize> {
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
    /// With fewer grains in all, the scale must grow.
    least_grains: u64,
    /// See [`crowding::behind`].
    behind: [u32; Z],
    rate_law: RateLaw,
    unit: f64,
    particles: u32,
}

/// Surveys a void, lets its word choose a move, and returns its change of grains modulo 2⁶⁴.
#[inline(always)]
fn plan<const Z: usize>(
    kernel: &mut impl Kernel<Z>,
    void: &mut Void,
    labels: &[u32],
    layout: &Layout<Z>,
    law: &WeightLaw,
) -> u64 {
    let (sums, around) = (kernel.sums(), layout.around(void.cell));
    let survey = kernel.survey(labels, around, law, void.hint);
    let grains = u64::from(survey.grains);
    let direction = sums.count_up_to(&survey.weights, below(void.word, grains * GRAIN));
    let change = grains.wrapping_sub(void.grains.into());
    (void.grains, void.crowding) = (survey.grains, survey.crowding);
    void.direction = direction as u8;
    void.target = around.neighbour(Direction(void.direction));
    void.energy_change = survey.energy_changes[direction % Z];
    change
}

/// Tells the tree and the kernel of a void's new plan.
#[inline(always)]
fn announce<const Z: usize, const ROOTS: usize>(
    kernel: &mut impl Kernel<Z>,
    tree: &mut Tree<ROOTS>,
    layout: &Layout<Z>,
    labels: &[u32],
    voids: &[Void],
    number: u32,
    change: u64,
) {
    kernel.note_plan(voids, number);
    if let Some(nominee) = tree.add(kernel.sums(), number, change) {
        kernel.anticipate(layout, labels, voids, nominee);
    }
}

impl<const Z: usize, const ROOTS: usize> State<Z, ROOTS> {
    /// A state whose voids have no weights yet. `energy` is in multiples of `unit`.
    pub fn unweighed(
        model: &Model,
        lattice: &Lattice,
        selection: &Selection,
        energy: i64,
        unit: f64,
    ) -> Self {
        let layout = Layout::new(lattice.shape);
        let mut labels = aligned(0, layout.cells());
        let mut voids = aligned(Void::default(), selection.void_words.len());
        for (cell, &label) in layout.by_site(|cell| cell).into_iter().zip(&lattice.labels) {
            labels[cell as usize] = label;
            if let Some(number) = label.checked_sub(lattice.particles) {
                voids[number as usize] = Void {
                    word: selection.void_words[number as usize],
                    cell,
                    ..Void::default()
                };
            }
        }
        Self {
            layout,
            labels,
            tree: Tree::new(voids.len(), &selection.group_words),
            // With 256 grains for each void, few events are lost to rounding up. Millions of voids
            // must do with fewer, or the total would have no room to move.
            least_grains: (256 * voids.len() as u64).clamp(1 << 18, 1 << 29),
            voids,
            energy,
            temperature: model.temperature,
            scale: selection.scale,
            law: WeightLaw::new(model.rate, model.temperature, unit, selection.scale),
            behind: crowding::behind(),
            rate_law: model.rate,
            unit,
            particles: lattice.particles,
        }
    }

    #[inline(always)]
    pub fn mean_wait(&self) -> f64 {
        self.law.wait_times_grains / self.tree.total() as i64 as f64
    }

    /// Picks a void, makes its move, and brings every rate that this changes up to date.
    #[inline(always)]
    pub fn hop(&mut self, kernel: &mut impl Kernel<Z>, words: Words, log: &mut Vec<Hop>) {
        let [pick, for_group, for_void] = words.own;
        let number = self.tree.pick(kernel.sums(), pick, for_group, words.next);
        let (voids, labels) = (&mut self.voids[..], &mut self.labels[..]);
        let void = &mut voids[number as usize];
        void.word = for_void;
        if usize::from(void.direction) >= Z {
            cold_path();
            return self.replan(kernel, number);
        }

        let (direction, entered) = (Direction(void.direction), void.target);
        let left = std::mem::replace(&mut void.cell, entered);
        let out_of_reach = void.crowding & self.behind[direction.index()];
        let particle = std::mem::replace(&mut labels[entered as usize], self.particles + number);
        labels[left as usize] = particle;
        self.energy += i64::from(void.energy_change);
        log.push(Hop::new(particle, direction.opposite()));

        let change = plan(kernel, void, labels, &self.layout, &self.law);
        // The other voids within two steps of either end of the move. A narrow box can show one twice.
        let mut disturbed = u64::from(void.crowding) | (u64::from(out_of_reach) << 32);
        announce(
            kernel,
            &mut self.tree,
            &self.layout,
            labels,
            voids,
            number,
            change,
        );

        while disturbed != 0 {
            let bit = disturbed.trailing_zeros() as usize;
            let end = select_unpredictable(bit < 32, entered, left);
            let cell = self.layout.around(end).surrounding(bit % 32);
            let number = labels[cell as usize] - self.particles;
            let void = &mut voids[number as usize];
            // It holds that already, but this way the survey need not wait for the record.
            void.cell = cell;
            // The factor gives adjacent cells distant memo entries.
            void.hint = entered.wrapping_mul(2531) as u16;
            let change = plan(kernel, void, labels, &self.layout, &self.law);
            announce(
                kernel,
                &mut self.tree,
                &self.layout,
                labels,
                voids,
                number,
                change,
            );
            disturbed &= disturbed - 1;
        }
        if kernel.anticipates() {
            self.tree.renominate(
                kernel.sums(),
                #[inline(always)]
                |nominee| kernel.anticipate(&self.layout, labels, voids, nominee),
            );
        }
        self.keep_in_scale(kernel);
    }

    /// Surveys a void where it is.
    #[inline(always)]
    fn replan(&mut self, kernel: &mut impl Kernel<Z>, number: u32) {
        let void = &mut self.voids[number as usize];
        let change = plan(kernel, void, &self.labels, &self.layout, &self.law);
        announce(
            kernel,
            &mut self.tree,
            &self.layout,
            &self.labels,
            &self.voids,
            number,
            change,
        );
    }

    /// Recomputes every weight, at the present temperature and scale.
    #[inline(always)]
    pub fn weigh_all(&mut self, kernel: &mut impl Kernel<Z>) {
        self.law = WeightLaw::new(self.rate_law, self.temperature, self.unit, self.scale)
            .succeeding(&self.law);
        for number in 0..self.voids.len() {
            self.replan(kernel, number as u32);
        }
    }

    /// Changes the scale until the total is in range. The total of many voids hardly moves, so
    /// this is frequent only where it is cheap.
    #[inline(always)]
    pub fn keep_in_scale(&mut self, kernel: &mut impl Kernel<Z>) {
        while !(self.least_grains..TOO_MANY_GRAINS).contains(&self.tree.total()) {
            cold_path();
            // A total that has just left the range tends to swing back, so leave it room to.
            let (total, lowest) = (self.tree.total(), self.least_grains.ilog2());
            let aim = if total < self.least_grains {
                lowest + 3
            } else {
                (lowest + 1).max(27)
            };
            self.scale += aim.min(30) as i32 - total.checked_ilog2().unwrap_or(0) as i32;
            self.weigh_all(kernel);
        }
    }
}
