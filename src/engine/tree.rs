//! The rate tree: integer weights under sixteen-way nodes of running sums. Integer sums cannot
//! drift, so the tree always equals a fresh one, and a weight of zero is never picked.
//!
//! The items are divided into *buckets*. Each bucket holds a random number, its *variate*, with which it
//! chooses one item as its *candidate*, in proportion to the present weights. A pick chooses a bucket,
//! takes its candidate, and replaces its variate. A variate has no effect before that, so every pick is
//! exact. Yet the item is known about as many picks ahead as there are buckets, in time to fetch its
//! memory.

use std::array::{from_fn, from_mut, from_ref};
use std::hint::cold_path;

use super::kernel::{Node, Sums, WIDTH};
use crate::model::below;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Bucket {
    top: Node,
    variate: u64,
    coarse_weight: u32,
    /// Meaningless while the bucket has no weight.
    candidate: u32,
}

/// A tree with one root holds this many items, and needs no nodes under its buckets' tops.
pub(super) const FEW_ITEMS: usize = WIDTH * WIDTH;

/// The roots together act as one node over 16·`ROOTS` buckets. Within a bucket the nodes form
/// a heap: child `c` of node `n` is `16n + 1 + c`, and the items follow the last level of nodes.
pub(super) struct Tree<const ROOTS: usize> {
    roots: [Node; ROOTS],
    buckets: [[Bucket; WIDTH]; ROOTS],
    /// Entry n holds node n + 1 of every bucket. Indices count in the heap, from its second entry.
    lower: Vec<[[Node; WIDTH]; ROOTS]>,
    first_item: usize,
    total: u64,
    /// A bit for each bucket whose candidate is out of date.
    stale: u64,
    /// The bucket that the next pick will probably take.
    guess: usize,
}

impl<const ROOTS: usize> Tree<ROOTS> {
    const BUCKETS: usize = ROOTS * WIDTH;

    /// A tree of `items` weights of zero, with the first variate of each bucket.
    pub fn new(items: usize, variates: &[u64]) -> Self {
        assert!(ROOTS > 1 || items <= FEW_ITEMS);
        let (bucket_items, mut last_level, mut first_item) = (items.div_ceil(Self::BUCKETS), 0, 1);
        while (first_item - last_level) * WIDTH < bucket_items {
            (last_level, first_item) = (first_item, first_item * WIDTH + 1);
        }
        let bucket = |number: usize| Bucket {
            variate: variates[number],
            ..Bucket::default()
        };
        Self {
            roots: [Node::default(); ROOTS],
            buckets: from_fn(|root| from_fn(|child| bucket(root * WIDTH + child))),
            lower: vec![[Default::default(); ROOTS]; last_level + bucket_items.div_ceil(WIDTH) - 1],
            first_item: first_item - 1,
            total: 0,
            stale: 0,
            guess: 0,
        }
    }

    pub fn variates(&self) -> Vec<u64> {
        self.buckets
            .as_flattened()
            .iter()
            .map(|bucket| bucket.variate)
            .collect()
    }

    #[cfg(test)]
    pub fn nodes(&self) -> Vec<Node> {
        let tops = self.buckets.as_flattened().iter().map(|bucket| &bucket.top);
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

    /// Picks an item by `variate`, and gives its bucket the `fresh` one. The total must lie between 1
    /// and 2³¹, and an [`Self::add`] for that item must follow.
    ///
    /// `next` is probably the variate of the next pick, whose bucket is guessed now. A processor
    /// that only has to confirm the guess can start on that hop before it has finished this one.
    #[inline(always)]
    pub fn pick(&mut self, sums: impl Sums, variate: u64, fresh: u64, next: u64) -> u32 {
        let point = below(variate, self.total) as u32;
        let mut number = self.guess % Self::BUCKETS;
        let start = self.roots[number / WIDTH].0[number % WIDTH];
        if point.wrapping_sub(start) >= self.buckets.as_flattened()[number].coarse_weight {
            cold_path();
            number = sums.count_above(&self.roots, point) % Self::BUCKETS;
        }
        self.guess = sums.count_above(&self.roots, below(next, self.total) as u32);
        if ROOTS > 1 && self.stale & (1 << number) != 0 {
            self.renew_candidate(sums, number);
        }
        let bucket = &mut self.buckets.as_flattened_mut()[number];
        bucket.variate = fresh;
        bucket.candidate
    }

    /// Adds `change`, modulo 2⁶⁴, to the coarse weight of `item`. A tree with one root renews the
    /// candidate of that item's bucket at once, and returns it.
    #[inline(always)]
    pub fn add(&mut self, sums: impl Sums, item: u32, change: u64) -> Option<u32> {
        self.total = self.total.wrapping_add(change);
        let (number, rank) = (item as usize % Self::BUCKETS, item as usize / Self::BUCKETS);
        let (bucket, change) = (&mut self.buckets.as_flattened_mut()[number], change as u32);
        bucket.coarse_weight = bucket.coarse_weight.wrapping_add(change);
        sums.add_before(&mut self.roots, number, change);
        if ROOTS == 1 {
            sums.add_before(from_mut(&mut bucket.top), rank % WIDTH, change);
            return Some(self.renew_candidate(sums, number));
        }
        let mut index = self.first_item + rank;
        while index >= WIDTH {
            let parent = index / WIDTH - 1;
            let node = &mut self.lower[parent].as_flattened_mut()[number];
            sums.add_before(from_mut(node), index % WIDTH, change);
            index = parent;
        }
        sums.add_before(from_mut(&mut bucket.top), index, change);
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
                *candidate = self
                    .renew_candidate(sums, self.stale.trailing_zeros() as usize % Self::BUCKETS);
                self.stale &= self.stale - 1;
            }
            for candidate in candidates {
                visit(candidate);
            }
        }
    }

    #[inline(always)]
    fn renew_candidate(&mut self, sums: impl Sums, number: usize) -> u32 {
        let bucket = &mut self.buckets.as_flattened_mut()[number];
        let mut point = below(bucket.variate, bucket.coarse_weight.into()) as u32;
        let mut index = bucket.top.descend(sums, &mut point);
        if ROOTS > 1 {
            while let Some(nodes) = self.lower.get(index) {
                index =
                    (index + 1) * WIDTH + nodes.as_flattened()[number].descend(sums, &mut point);
            }
            index = index.wrapping_sub(self.first_item);
        }
        bucket.candidate = (index.wrapping_mul(Self::BUCKETS) | number) as u32;
        bucket.candidate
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

    /// The least variate that chooses `point` out of this total.
    fn variate_for(point: u64, coarse_weight: u64) -> u64 {
        (u128::from(point) << 64).div_ceil(coarse_weight.into()) as u64
    }

    fn check<const ROOTS: usize>(items: u32) {
        let coarse_weight = |item: u32| u64::from((item + 1) % 3);
        let mut tree = Tree::<ROOTS>::new(items as usize, &[0; 64]);
        for item in 0..items {
            tree.add(PortableSums, item, 5);
            tree.add(PortableSums, item, coarse_weight(item).wrapping_sub(5));
        }
        // The picks go through each bucket's part of the roots, and its variates through its weight.
        let (mut picks, mut used) = (vec![0; items as usize], [0; 64]);
        for point in 0..tree.total() {
            let bucket = PortableSums.count_above(&tree.roots, point as u32);
            used[bucket] += 1;
            let fresh = variate_for(
                used[bucket],
                tree.buckets.as_flattened()[bucket].coarse_weight.into(),
            );
            let wild_guess = point.wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let item = tree.pick(
                PortableSums,
                variate_for(point, tree.total()),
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
