//! The rate tree: integer weights under sixteen-way nodes of running sums. Integer sums cannot
//! drift, so the tree always equals a fresh one, and a weight of zero is never picked.
//!
//! The items are divided into *groups*. Each group holds a random number, its *draw*, with which it
//! chooses one item as its *candidate*, in proportion to the present weights. A pick chooses a group,
//! takes its candidate, and replaces its draw. A draw has no effect before that, so every pick is
//! exact. Yet the item is known about as many picks ahead as there are groups, in time to fetch its
//! memory.

use std::array::{from_fn, from_mut, from_ref};
use std::hint::cold_path;

use super::kernel::Sums;
use crate::model::below;

pub(super) const WIDTH: usize = 16;

/// The tree holds *coarse weights*: weights in units of this, rounded up, so that a node of 32-bit
/// sums fills one cache line. That is exact, since an event that falls in the excess is no hop.
pub(super) const COARSE_UNIT: u64 = 1 << 24;

/// For each child, the coarse weight of the children after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub(super) struct Node(pub [u32; WIDTH]);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Group {
    top: Node,
    draw: u64,
    coarse_weight: u32,
    /// Meaningless while the group has no weight.
    candidate: u32,
}

/// A tree with one root holds this many items, and needs no nodes under its groups' tops.
pub(super) const FEW_ITEMS: usize = WIDTH * WIDTH;

/// The roots together act as one node over 16·`ROOTS` groups. Within a group the nodes form
/// a heap: child `c` of node `n` is `16n + 1 + c`, and the items follow the last level of nodes.
pub(super) struct Tree<const ROOTS: usize> {
    roots: [Node; ROOTS],
    groups: [[Group; WIDTH]; ROOTS],
    /// Entry n holds node n + 1 of every group. A *place* is an index in the heap, less 1.
    lower: Vec<[[Node; WIDTH]; ROOTS]>,
    first_item: usize,
    total: u64,
    /// A bit for each group whose candidate is out of date.
    stale: u64,
    /// The group that the next pick will probably take.
    guess: usize,
}

impl<const ROOTS: usize> Tree<ROOTS> {
    const GROUPS: usize = ROOTS * WIDTH;

    /// A tree of `items` weights of zero, with the first draw of each group.
    pub fn new(items: usize, draws: &[u64]) -> Self {
        assert!(ROOTS > 1 || items <= FEW_ITEMS);
        let (group_items, mut last_level, mut first_item) = (items.div_ceil(Self::GROUPS), 0, 1);
        while (first_item - last_level) * WIDTH < group_items {
            (last_level, first_item) = (first_item, first_item * WIDTH + 1);
        }
        let group = |number: usize| Group {
            draw: draws[number],
            ..Group::default()
        };
        Self {
            roots: [Node::default(); ROOTS],
            groups: from_fn(|root| from_fn(|child| group(root * WIDTH + child))),
            lower: vec![[Default::default(); ROOTS]; last_level + group_items.div_ceil(WIDTH) - 1],
            first_item: first_item - 1,
            total: 0,
            stale: 0,
            guess: 0,
        }
    }

    pub fn draws(&self) -> Vec<u64> {
        self.groups
            .as_flattened()
            .iter()
            .map(|group| group.draw)
            .collect()
    }

    #[cfg(test)]
    pub fn nodes(&self) -> Vec<Node> {
        let tops = self.groups.as_flattened().iter().map(|group| &group.top);
        let lower = self.lower.as_flattened().as_flattened();
        self.roots
            .iter()
            .chain(tops)
            .chain(lower)
            .copied()
            .collect()
    }

    /// The sum of all coarse weights.
    #[inline(always)]
    pub fn total(&self) -> u64 {
        self.total
    }

    /// Picks an item by `draw`, and gives its group the `fresh` one. The total must lie between 1
    /// and 2³¹, and an [`Self::add`] for that item must follow.
    ///
    /// `next` is probably the draw of the next pick, whose group is guessed now. A processor
    /// that only has to confirm the guess can start on that hop before it has finished this one.
    #[inline(always)]
    pub fn pick(&mut self, sums: impl Sums, draw: u64, fresh: u64, next: u64) -> u32 {
        let point = below(draw, self.total) as u32;
        let mut number = self.guess % Self::GROUPS;
        let start = self.roots[number / WIDTH].0[number % WIDTH];
        if point.wrapping_sub(start) >= self.groups.as_flattened()[number].coarse_weight {
            cold_path();
            number = sums.count_above(&self.roots, point) % Self::GROUPS;
        }
        self.guess = sums.count_above(&self.roots, below(next, self.total) as u32);
        if ROOTS > 1 && self.stale & (1 << number) != 0 {
            self.renew_candidate(sums, number);
        }
        let group = &mut self.groups.as_flattened_mut()[number];
        group.draw = fresh;
        group.candidate
    }

    /// Adds `change`, modulo 2⁶⁴, to the coarse weight of `item`. A tree with one root renews the
    /// candidate of that item's group at once, and returns it.
    #[inline(always)]
    pub fn add(&mut self, sums: impl Sums, item: u32, change: u64) -> Option<u32> {
        self.total = self.total.wrapping_add(change);
        let (number, rank) = (item as usize % Self::GROUPS, item as usize / Self::GROUPS);
        let (group, change) = (&mut self.groups.as_flattened_mut()[number], change as u32);
        group.coarse_weight = group.coarse_weight.wrapping_add(change);
        sums.add_before(&mut self.roots, number, change);
        if ROOTS == 1 {
            sums.add_before(from_mut(&mut group.top), rank % WIDTH, change);
            return Some(self.renew_candidate(sums, number));
        }
        let mut place = self.first_item + rank;
        while place >= WIDTH {
            let parent = place / WIDTH - 1;
            let node = &mut self.lower[parent].as_flattened_mut()[number];
            sums.add_before(from_mut(node), place % WIDTH, change);
            place = parent;
        }
        sums.add_before(from_mut(&mut group.top), place, change);
        self.stale |= 1 << number;
        None
    }

    /// Once a few candidates are out of date, renews them and shows each to `visit`. Searches that
    /// follow one another overlap in the processor. Calling this changes no pick.
    #[inline(always)]
    pub fn renew_stale_candidates(&mut self, sums: impl Sums, mut visit: impl FnMut(u32)) {
        let mut candidates = [0; 4];
        while ROOTS > 1 && self.stale.count_ones() as usize >= candidates.len() {
            for candidate in &mut candidates {
                *candidate =
                    self.renew_candidate(sums, self.stale.trailing_zeros() as usize % Self::GROUPS);
                self.stale &= self.stale - 1;
            }
            for candidate in candidates {
                visit(candidate);
            }
        }
    }

    #[inline(always)]
    fn renew_candidate(&mut self, sums: impl Sums, number: usize) -> u32 {
        let group = &mut self.groups.as_flattened_mut()[number];
        let mut point = below(group.draw, group.coarse_weight.into()) as u32;
        let mut place = group.top.descend(sums, &mut point);
        if ROOTS > 1 {
            while let Some(nodes) = self.lower.get(place) {
                place =
                    (place + 1) * WIDTH + nodes.as_flattened()[number].descend(sums, &mut point);
            }
            place = place.wrapping_sub(self.first_item);
        }
        group.candidate = (place.wrapping_mul(Self::GROUPS) | number) as u32;
        group.candidate
    }
}

impl Node {
    /// The child that holds `point`, which then counts from that child's start.
    #[inline(always)]
    fn descend(&self, sums: impl Sums, point: &mut u32) -> usize {
        let child = sums.count_above(from_ref(self), *point) % WIDTH;
        *point = point.wrapping_sub(self.0[child]);
        child
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::kernel::PortableSums;

    /// The least draw that chooses `point` out of this total.
    fn draw_for(point: u64, coarse_weight: u64) -> u64 {
        (u128::from(point) << 64).div_ceil(coarse_weight.into()) as u64
    }

    fn check<const ROOTS: usize>(items: u32) {
        let coarse_weight = |item: u32| u64::from((item + 1) % 3);
        let mut tree = Tree::<ROOTS>::new(items as usize, &[0; 64]);
        for item in 0..items {
            tree.add(PortableSums, item, 5);
            tree.add(PortableSums, item, coarse_weight(item).wrapping_sub(5));
        }
        // The picks go through each group's share of the roots, and its draws through its weight.
        let (mut picks, mut used) = (vec![0; items as usize], [0; 64]);
        for point in 0..tree.total() {
            let group = PortableSums.count_above(&tree.roots, point as u32);
            used[group] += 1;
            let fresh = draw_for(
                used[group],
                tree.groups.as_flattened()[group].coarse_weight.into(),
            );
            let wild_guess = point.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let item = tree.pick(
                PortableSums,
                draw_for(point, tree.total()),
                fresh,
                wild_guess,
            );
            tree.add(PortableSums, item, 0);
            picks[item as usize] += 1;
            if point % 7 == 0 {
                tree.renew_stale_candidates(PortableSums, |_| {});
            }
        }
        assert!((0..items).map(coarse_weight).eq(picks), "{items} items");
    }

    #[test]
    fn each_item_is_picked_once_for_each_unit_of_its_weight() {
        [1, 15, 16, 17, 256].into_iter().for_each(check::<1>);
        [1, 257, 1024, 1025, 16_384, 16_385, 270_000]
            .into_iter()
            .for_each(check::<4>);
    }
}
