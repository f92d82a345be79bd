//! One or a few voids that share a graph and a clock.

use super::graph::Graph;
use super::members::Members;
use super::policy::Record;
use super::rates::GroupRates;
use super::walk::Walk;
use super::{Hop, MOST_VOIDS};

/// A *parked* group follows its walk, and the lattice holds an old node in its region. An *awake*
/// one hops on the lattice. A group without voids is unused.
#[repr(C, align(64))]
pub(super) struct Group<const Z: usize, const SWAPS: bool> {
    pub is_parked: bool,
    /// Whether it is listed to be scheduled at the end of this event.
    pub is_listed: bool,
    /// The cells of its border that do not hold the particle that its graph assumes.
    pub altered: u32,
    pub voids: usize,
    /// The time of its next event.
    pub due: f64,
    /// The node that was last written to the lattice, and the one after the reported hops.
    pub written: usize,
    pub node: usize,
    pub record: Record,
    pub walk: Walk,
    pub graph: Graph,
    /// While it is awake, the cells of its voids and their rates.
    pub cells: [u32; MOST_VOIDS],
    pub rates: GroupRates<Z>,
}

impl<const Z: usize, const SWAPS: bool> Group<Z, SWAPS> {
    pub fn unused() -> Self {
        Self {
            is_parked: false,
            is_listed: false,
            altered: 0,
            voids: 0,
            due: f64::INFINITY,
            written: 0,
            node: 0,
            record: Record::NEW,
            walk: Walk::none(),
            graph: Graph::empty(),
            cells: [0; _],
            rates: GroupRates::NONE,
        }
    }

    pub fn add_void(&mut self, cell: u32) {
        self.cells[self.voids] = cell;
        self.voids += 1;
    }

    /// The memory of its graph and its walk.
    pub fn bytes(&self) -> usize {
        self.graph.bytes() + self.walk.bytes()
    }

    /// Where its voids are after the reported hops.
    #[inline]
    pub fn present_cells(&self) -> [u32; MOST_VOIDS] {
        let mut cells = self.cells;
        if self.is_parked {
            let parked = self.graph.void_cells(&self.graph.nodes[self.node]);
            cells
                .iter_mut()
                .zip(parked)
                .for_each(|(cell, new)| *cell = new);
        }
        cells
    }

    /// The same without its swapping particles: the cells, and how many of them count.
    #[inline]
    pub fn present_voids(
        &self,
        labels: &[u32],
        members: &Members<SWAPS>,
    ) -> ([u32; MOST_VOIDS], usize) {
        let (mut cells, mut count) = (self.present_cells(), 0);
        if !SWAPS {
            return (cells, self.voids);
        }
        for rank in 0..self.voids {
            let label = match self.is_parked {
                true => {
                    let node = &self.graph.nodes[self.node];
                    self.graph.label(node, node.void(rank))
                }
                false => labels[cells[rank] as usize],
            };
            cells[count] = cells[rank];
            count += usize::from(!members.swaps(label));
        }
        (cells, count)
    }

    /// Logs its walk up to step `count`, and returns the change of energy.
    #[inline]
    pub fn report(&mut self, count: usize, log: &mut Vec<Hop>) -> i64 {
        self.walk.report::<SWAPS>(&self.graph, count, log);
        let node = self.walk.node(&self.graph);
        let before = std::mem::replace(&mut self.node, node);
        self.graph.nodes[node].energy - self.graph.nodes[before].energy
    }

    /// Brings its region of the lattice up to the reported hops.
    #[inline]
    pub fn write(&mut self, labels: &mut [u32]) {
        self.graph.rewrite(labels, self.written, self.node);
        self.written = self.node;
    }
}
