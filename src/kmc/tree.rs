//! The rate tree: integer weights under sixteen-way nodes of prefix sums. Integer sums cannot
//! drift, so the tree always equals a fresh one, and a weight of zero is never chosen.

use super::kernel::Sums;

pub(super) const WIDTH: usize = 16;

/// The tree counts in whole grains of 2²⁴, so that a node of 32-bit sums fills one cache line.
/// That loses nothing: weights are rounded up, and a point in the excess chooses no hop.
const GRAIN_BITS: u32 = 24;
pub(super) const GRAIN: u64 = 1 << GRAIN_BITS;

/// For each child, the grains of the children before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub(super) struct Node(pub [u32; WIDTH]);

impl Node {
    /// The child that holds `grain`, which then counts from that child's start. Both count from 1.
    #[inline(always)]
    fn descend(&self, sums: &impl Sums, grain: &mut u32) -> usize {
        let child = sums.count_below(self, *grain);
        *grain -= self.0[child.wrapping_sub(1) % WIDTH];
        child
    }
}

/// The nodes form a heap: child `c` of node `n` is `16n + 1 + c`. Items take the places after
/// the last level of nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Tree {
    /// Node 0, which is kept here and not in its place among the others.
    root: Node,
    nodes: Vec<Node>,
    first_item: usize,
    total: u64,
}

impl Tree {
    /// A tree of `items` weights of zero.
    pub fn new(items: usize) -> Self {
        let (mut last_level, mut first_item) = (0, 1);
        while (first_item - last_level) * WIDTH < items {
            (last_level, first_item) = (first_item, first_item * WIDTH + 1);
        }
        Self {
            root: Node::default(),
            nodes: vec![Node::default(); last_level + items.div_ceil(WIDTH)],
            first_item,
            total: 0,
        }
    }

    #[inline(always)]
    pub fn total(&self) -> u64 {
        self.total
    }

    /// Adds `change`, a multiple of [`GRAIN`] modulo 2⁶⁴, to the weight of `item`.
    #[inline(always)]
    pub fn add(&mut self, sums: &impl Sums, item: u32, change: u64) {
        self.total = self.total.wrapping_add(change);
        let (nodes, change) = (&mut self.nodes[..], (change >> GRAIN_BITS) as u32);
        let mut before = self.first_item + item as usize - 1;
        while before >= WIDTH {
            sums.add_after(&mut nodes[before / WIDTH], before % WIDTH, change);
            before = before / WIDTH - 1;
        }
        sums.add_after(&mut self.root, before, change);
    }

    /// The item that holds `point`, and how far into that item's weight the point lies.
    /// The point is below the total, and the total below 2⁵⁵.
    #[inline(always)]
    pub fn find(&self, sums: &impl Sums, point: u64) -> (u32, u64) {
        let mut grain = (point >> GRAIN_BITS) as u32 + 1;

        let mut place = self.root.descend(sums, &mut grain);
        while let Some(node) = self.nodes.get(place) {
            place = place * WIDTH + node.descend(sums, &mut grain);
        }
        (
            (place - self.first_item) as u32,
            (u64::from(grain - 1) << GRAIN_BITS) | (point % GRAIN),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmc::kernel::PortableSums;

    #[test]
    fn every_point_falls_in_the_item_that_a_linear_search_finds() {
        for items in [1, 15, 16, 17, 256, 257, 4097] {
            let grains = |item: u32| u64::from((item + 1) % 3);
            let mut tree = Tree::new(items as usize);
            for item in 0..items {
                tree.add(&PortableSums, item, 5 * GRAIN);
                tree.add(
                    &PortableSums,
                    item,
                    (grains(item) * GRAIN).wrapping_sub(5 * GRAIN),
                );
            }
            let expected: Vec<_> = (0..items)
                .flat_map(|item| (0..grains(item)).map(move |rest| (item, rest * GRAIN + 7)))
                .collect();
            let found: Vec<_> = (0..tree.total() / GRAIN)
                .map(|grain| tree.find(&PortableSums, grain * GRAIN + 7))
                .collect();
            assert_eq!(found, expected);
        }
    }
}
