//! One rejection-free hop, and the caches that make it cheap.

use super::Selection;
use crate::kmc::Hop;
use crate::kmc::kernel::{Cell, Kernel, VOID_MARK, WeightLaw};
use crate::kmc::topology::Topology;
use crate::kmc::tree::Tree;
use crate::model::{Direction, Lattice, Model, Quantiles, RateLaw, Stream};
use crate::sys::on_huge_pages;

const MARKS: i32 = Quantiles::SPARE_BITS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Void<const Z: usize> {
    /// The running sum, over directions, of the weights of its moves.
    weights: [u64; Z],
    pub site: u32,
}

impl<const Z: usize> Void<Z> {
    #[inline(always)]
    pub fn weight(&self) -> u64 {
        self.weights[Z - 1]
    }
}

pub(super) struct State<const Z: usize> {
    pub cells: Vec<Cell>,
    pub voids: Vec<Void<Z>>,
    pub topology: Topology<Z>,
    pub energy: i64,
    pub temperature: f64,
    pub stream: Stream,
    pub selection: Selection,
    tree: Tree,
    law: WeightLaw,
    rate_law: RateLaw,
    unit: f64,
    particles: u32,
}

impl<const Z: usize> State<Z> {
    /// A state that still needs [`Self::sum_energies`] and its weights.
    pub fn unweighed(model: &Model, lattice: &Lattice, unit: f64, stream: Stream) -> Self {
        let void_sites = &lattice.sites_by_label()[lattice.particles as usize..];
        let scale = 48 - void_sites.len().ilog2() as i32;
        Self {
            cells: on_huge_pages(
                lattice
                    .labels
                    .iter()
                    .map(|&label| Cell { label, energy: 0 })
                    .collect(),
            ),
            voids: on_huge_pages(
                void_sites
                    .iter()
                    .map(|&site| Void {
                        weights: [0; Z],
                        site,
                    })
                    .collect(),
            ),
            topology: Topology::new(lattice.shape),
            energy: 0,
            temperature: model.temperature,
            stream,
            selection: Selection::new(scale),
            tree: Tree::new(void_sites.len()),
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
    pub fn hop(&mut self, kernel: &mut impl Kernel<Z>) -> Hop {
        let (void, point) =
            self.selection
                .choose(kernel, &self.tree, &self.voids, &mut self.stream);
        let Void { weights, site: to } = &self.voids[void as usize];
        let (to, towards_mover) = (*to, Direction(kernel.count_up_to(weights, point) as u8));
        let around_to = self.topology.around(to);
        let from = around_to[towards_mover.index()];
        let around_from = self.topology.around(from);

        let cells = &mut self.cells[..];
        let mover = cells[from as usize];
        let broken = kernel.bonds(cells, mover.label, from, &around_from);
        cells[from as usize] = Cell {
            label: self.particles + void,
            energy: 0,
        };
        let formed = kernel.bonds(cells, mover.label, to, &around_to);
        let energy = formed.iter().sum();
        cells[to as usize] = Cell {
            label: mover.label,
            energy,
        };
        self.energy += i64::from((energy & !MARKS) - (mover.energy & !MARKS));

        // The marks tell whether any particle here touches a void other than the mover's.
        let mut other_voids = mover.energy & !VOID_MARK;
        for (&site, bond) in around_to.iter().zip(formed) {
            let cell = &mut cells[site as usize];
            cell.energy = cell.energy.wrapping_add(bond - VOID_MARK);
            other_voids |= cell.energy;
        }
        for (&site, bond) in around_from.iter().zip(broken) {
            let cell = &mut cells[site as usize];
            cell.energy = cell.energy.wrapping_sub(bond - VOID_MARK);
            other_voids |= cell.energy & !VOID_MARK;
        }

        self.voids[void as usize].site = from;
        let weight = self.reweigh(kernel, void, from, &around_from);
        self.selection.moved(void, weight);
        if other_voids & MARKS != 0 {
            let labels = self
                .topology
                .shell(to, from, towards_mover)
                .map(|site| self.cells[site as usize].label);
            for place in self.selection.disturbed(labels, self.particles) {
                let other = self.selection.changed(place);
                let site = self.voids[other as usize].site;
                let weight = self.reweigh(kernel, other, site, &self.topology.around(site));
                self.selection.reweighed(other, weight);
            }
        }
        if !WeightLaw::TOTALS.contains(&self.tree.total()) {
            std::hint::cold_path();
            self.rescale(kernel);
        }
        Hop::new(mover.label, towards_mover.opposite())
    }

    /// Recomputes the weights of the void on `site`, and returns their sum.
    #[inline(always)]
    fn reweigh(
        &mut self,
        kernel: &mut impl Kernel<Z>,
        void: u32,
        site: u32,
        around: &[u32; Z],
    ) -> u64 {
        let weights = kernel.weights(&self.cells, &self.law, site, around);
        let before = std::mem::replace(&mut self.voids[void as usize].weights, weights);
        self.tree
            .add(kernel, void, weights[Z - 1].wrapping_sub(before[Z - 1]));
        weights[Z - 1]
    }

    #[inline(always)]
    pub fn sum_energies(&mut self, kernel: &mut impl Kernel<Z>) {
        let mut twice_energy = 0;
        for site in 0..self.cells.len() {
            let label = self.cells[site].label;
            if label < self.particles {
                let energy = kernel
                    .bonds(
                        &self.cells,
                        label,
                        site as u32,
                        &self.topology.around(site as u32),
                    )
                    .iter()
                    .sum();
                self.cells[site].energy = energy;
                twice_energy += i64::from(energy & !MARKS);
            }
        }
        self.energy = twice_energy / 2;
    }

    /// Recomputes every weight at the present scale, and returns their saturating sum.
    #[inline(always)]
    pub fn weigh_all(&mut self, kernel: &mut impl Kernel<Z>) -> u64 {
        self.law = WeightLaw::new(
            self.rate_law,
            self.temperature,
            self.unit,
            self.selection.scale,
        );
        let mut total = 0_u64;
        for void in 0..self.voids.len() {
            let site = self.voids[void].site;
            total = total.saturating_add(self.reweigh(
                kernel,
                void as u32,
                site,
                &self.topology.around(site),
            ));
        }
        total
    }

    /// Recomputes every weight, at a scale that brings their total into range. The total of many
    /// voids hardly moves, so this is frequent only where it is cheap.
    #[inline(always)]
    pub fn rescale(&mut self, kernel: &mut impl Kernel<Z>) {
        let mut scale = self.selection.scale;
        loop {
            self.selection = Selection::new(scale);
            let total = self.weigh_all(kernel);
            if WeightLaw::TOTALS.contains(&total) {
                return;
            }
            // A total that has just left the range tends to swing back, so leave it room to.
            let aim = if total < WeightLaw::TOTALS.start {
                45
            } else {
                51
            };
            scale += aim - total.checked_ilog2().unwrap_or(0) as i32;
        }
    }
}
