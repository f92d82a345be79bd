//! The rate tree: integer weights under eight-way nodes of prefix sums. Integer sums cannot
//! drift, so the tree always equals a fresh one, and a weight of zero is never chosen.

use super::kernel::Sums;

pub(super) const WIDTH: usize = 8;

/// For each child, the total weight of the children before it. One cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub(super) struct Node(pub [u64; WIDTH]);

/// The nodes form a heap: child `c` of node `n` is `8n + 1 + c`. Items take the places after
/// the last level of nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Tree {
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
            nodes: vec![Node::default(); last_level + items.div_ceil(WIDTH)],
            first_item,
            total: 0,
        }
    }

    #[inline(always)]
    pub fn total(&self) -> u64 {
        self.total
    }

    /// Adds `change`, modulo 2⁶⁴, to the weight of `item`.
    #[inline(always)]
    pub fn add(&mut self, sums: &impl Sums, item: u32, change: u64) {
        self.total = self.total.wrapping_add(change);
        let mut place = self.first_item + item as usize;
        while place > 0 {
            let (parent, child) = ((place - 1) / WIDTH, (place - 1) % WIDTH);
            sums.add_after(&mut self.nodes[parent], child, change);
            place = parent;
        }
    }

    /// The item that holds the point `target`, which is below the total, and how far into that
    /// item's weight the point lies.
    #[inline(always)]
    pub fn find(&self, sums: &impl Sums, mut target: u64) -> (u32, u64) {
        let mut place = 0;
        while let Some(node) = self.nodes.get(place) {
            let child = (sums.count_up_to(&node.0, target) - 1) % WIDTH;
            target -= node.0[child];
            place = place * WIDTH + 1 + child;
        }
        ((place - self.first_item) as u32, target)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kmc::kernel::PortableSums;

    #[test]
    fn every_point_falls_in_the_item_that_a_linear_search_finds() {
        for items in [1, 7, 8, 9, 64, 65, 513] {
            let weight = |item: u32| u64::from((item + 1) % 3);
            let mut tree = Tree::new(items as usize);
            for item in 0..items {
                tree.add(&PortableSums, item, 5);
                tree.add(&PortableSums, item, weight(item).wrapping_sub(5));
            }
            let expected: Vec<_> = (0..items)
                .flat_map(|item| (0..weight(item)).map(move |rest| (item, rest)))
                .collect();
            let found: Vec<_> = (0..tree.total())
                .map(|target| tree.find(&PortableSums, target))
                .collect();
            assert_eq!(found, expected);
        }
    }
}
