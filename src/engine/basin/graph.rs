//! The states that a group has been in, and the hops between them that it has made.
//!
//! A *node* is one arrangement of the labels in the group's region. Each cell of the region has a
//! *place*, its number in the order of claiming. Move `Z·v + d` of a node takes its `v`-th void, in
//! the order of places, a step in direction `d`.

use super::alias::{self, Entry, Step};
use crate::engine::Hop;
use crate::sys::Aligned;

/// The most cells of a region.
pub(super) const MOST_PLACES: usize = 64;
const WORDS: usize = MOST_PLACES / 8;
/// A one in each byte.
const ONES: u64 = u64::MAX / 255;

/// A byte for each place: the first place that had its label when it was claimed. All voids of a
/// group share a label, so without swaps their byte is 0.
/// A place that is not claimed yet has its own number, so a claim changes no node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Arrangement([u64; WORDS]);

impl Arrangement {
    /// The voids in the first places, and no particle moved.
    fn first(voids: usize) -> Self {
        let byte = |place: usize| if place < voids { 0 } else { place as u8 };
        let word = |word| u64::from_le_bytes(std::array::from_fn(|i| byte(8 * word + i)));
        Self(std::array::from_fn(word))
    }

    #[inline]
    fn get(&self, place: usize) -> usize {
        (self.0[place / 8 % WORDS] >> (place % 8 * 8)) as usize % MOST_PLACES
    }

    #[inline]
    fn toggle(&mut self, place: usize, bits: usize) {
        self.0[place / 8 % WORDS] ^= (bits as u64) << (place % 8 * 8);
    }

    /// A bit for each place where the two differ.
    #[inline]
    fn differences(&self, other: &Self) -> u64 {
        let eight = |word: usize| {
            let top_bits = ((self.0[word] ^ other.0[word]) + 127 * ONES) & (128 * ONES);
            (top_bits.wrapping_mul(0x0002_0408_1020_4081) >> 56) << (8 * word)
        };
        (0..WORDS).map(eight).sum()
    }

    /// It only speeds up the search: nodes are told apart by their arrangements.
    #[inline]
    fn hash(&self) -> u32 {
        let fold = |a: u64, b: u64| {
            let product = u128::from(a ^ 0xa076_1d64_78bd_642f) * u128::from(b);
            (product >> 64) as u64 ^ product as u64
        };
        let pairs = self.0.as_chunks().0.iter();
        let sum = pairs.fold(0, |sum: u64, &[a, b]| sum ^ fold(a, b ^ (128 * ONES)));
        fold(sum, 0xe703_7ed1_a0b4_28db) as u32
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    arrangement: Arrangement,
    /// A bit for the place of each void.
    voids: u64,
    /// Counted from the first node's.
    pub energy: i64,
}

impl Node {
    /// The place of the void of this rank.
    #[inline]
    pub fn void(&self, rank: usize) -> usize {
        let mut voids = self.voids;
        for skipped in 0..super::MOST_VOIDS - 1 {
            voids &= voids.wrapping_sub(u64::from(skipped < rank));
        }
        voids.trailing_zeros() as usize
    }

    /// The rank of the void in this place.
    #[inline]
    pub fn rank(&self, place: usize) -> usize {
        (self.voids & ((1 << place) - 1)).count_ones() as usize
    }

    /// The first place of the particle in this place.
    #[inline]
    pub fn particle(&self, place: usize) -> usize {
        self.arrangement.get(place)
    }

    /// The first place of the void or swapping particle in this place.
    #[inline]
    pub fn centre<const SWAPS: bool>(&self, place: usize) -> usize {
        if SWAPS { self.particle(place) } else { 0 }
    }

    /// The node after a void has gone from one place to another, but with the old energy.
    #[inline]
    pub fn after<const SWAPS: bool>(mut self, left: usize, entered: usize) -> Self {
        let difference = self.centre::<SWAPS>(left) ^ self.arrangement.get(entered);
        self.arrangement.toggle(left, difference);
        self.arrangement.toggle(entered, difference);
        if !SWAPS || self.voids & (1 << entered) == 0 {
            self.voids ^= (1 << left) | (1 << entered);
        }
        self
    }
}

/// The positions of the set bits, from the lowest.
#[inline]
pub(super) fn bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

pub(super) struct Graph {
    /// The number of moves of each node.
    pub width: usize,
    pub places: usize,
    /// A bit for the first place of each swapping particle.
    pub swapping: u8,
    pub nodes: Vec<Node>,
    /// `width` entries for each node.
    pub entries: Aligned<Entry>,
    /// The moves that were explored, in order. The whole graph follows from them.
    pub explored: Vec<u16>,
    /// A hash table by linear probing: 16 bits of a node's hash above its number plus one, or 0.
    index: Vec<u32>,
    /// The cell of each place, and the label that was in it when it was claimed.
    cells: [u32; MOST_PLACES],
    labels: [u32; MOST_PLACES],
}

impl Graph {
    const FEWEST_NODES: usize = 8;

    pub fn empty() -> Self {
        Self {
            width: 0,
            places: 0,
            swapping: 0,
            nodes: Vec::new(),
            entries: Aligned::new(64),
            explored: Vec::new(),
            index: Vec::new(),
            cells: [0; _],
            labels: [0; _],
        }
    }

    /// The node in which nothing has moved. The voids must have their places.
    pub fn first_node<const SWAPS: bool>(&self, voids: usize) -> Node {
        let mut arrangement = Arrangement::first(voids);
        for (place, label) in self.labels[..voids].iter().enumerate().filter(|_| SWAPS) {
            let first = self.labels.iter().position(|other| other == label);
            arrangement.toggle(place, first.unwrap_or(place));
        }
        Node {
            arrangement,
            voids: (1 << voids) - 1,
            energy: 0,
        }
    }

    pub fn cells(&self) -> &[u32] {
        &self.cells[..self.places]
    }

    pub fn first_labels(&self) -> &[u32] {
        &self.labels[..self.places]
    }

    #[inline]
    pub fn cell(&self, place: usize) -> u32 {
        self.cells[place % MOST_PLACES]
    }

    /// The label that `node` has in a place.
    #[inline]
    pub fn label(&self, node: &Node, place: usize) -> u32 {
        self.labels[node.arrangement.get(place)]
    }

    pub fn add_place(&mut self, cell: u32, label: u32) {
        (self.cells[self.places], self.labels[self.places]) = (cell, label);
        self.places += 1;
    }

    /// The cells of a node's voids, by rank.
    #[inline]
    pub fn void_cells(&self, node: &Node) -> impl Iterator<Item = u32> {
        bits(node.voids).map(|place| self.cell(place))
    }

    /// The number of the node that an explored step leads to.
    #[inline]
    pub fn target(&self, step: Step) -> usize {
        (step.target() as u32 / (2 * self.width as u32)) as usize
    }

    #[inline(always)]
    pub fn hop(&self, step: Step) -> Hop {
        Hop::new(self.labels[step.particle()], step.direction().opposite())
    }

    /// Logs the one or two hops of each step.
    #[inline]
    pub fn log_with_swaps(&self, steps: impl ExactSizeIterator<Item = Step>, log: &mut Vec<Hop>) {
        // Room for every step to be a swap, so that the loop needs no branch on that.
        let mut count = log.len();
        log.resize(count + 2 * steps.len(), self.hop(Step::NONE));
        for step in steps {
            log[count] = Hop::new(self.labels[step.centre()], step.direction());
            count += usize::from(self.swapping >> step.centre()) % 2;
            log[count] = self.hop(step);
            count += 1;
        }
        log.truncate(count);
    }

    /// Changes `labels` from one node to another.
    #[inline]
    pub fn rewrite(&self, labels: &mut [u32], from: usize, to: usize) {
        let (from, to) = (&self.nodes[from], &self.nodes[to]);
        for place in bits(from.arrangement.differences(&to.arrangement)) {
            labels[self.cell(place) as usize] = self.label(to, place);
        }
    }

    /// The node that `labels` show, if it is known. They differ little from the node `near`.
    pub fn recognise(&self, labels: &[u32], near: usize) -> Option<usize> {
        let mut arrangement = self.nodes[near].arrangement;
        let changed = (0..self.places).fold(0, |changed, place| {
            let was = self.labels[arrangement.get(place)];
            changed | (u64::from(labels[self.cell(place) as usize] != was) << place)
        });
        for place in bits(changed) {
            let label = labels[self.cell(place) as usize];
            let origin = self
                .first_labels()
                .iter()
                .position(|&first| first == label)?;
            arrangement.toggle(place, arrangement.get(place) ^ origin);
        }
        match changed {
            0 => Some(near),
            _ => self.search(&arrangement),
        }
    }

    #[inline]
    pub fn find(&self, node: &Node) -> Option<usize> {
        self.search(&node.arrangement)
    }

    #[inline]
    fn search(&self, arrangement: &Arrangement) -> Option<usize> {
        let hash = arrangement.hash();
        let mut position = hash as usize;
        loop {
            let found = self.index[position & (self.index.len() - 1)];
            let number = usize::from(found as u16).checked_sub(1)?;
            if found >> 16 == hash >> 16 && self.nodes[number].arrangement == *arrangement {
                return Some(number);
            }
            position += 1;
        }
    }

    /// Whether the moves of one more node would need more than 16 bits.
    pub fn is_full(&self) -> bool {
        self.entries.len() + self.width > 1 << 16
    }

    /// Adds a node whose moves have these rates, and returns its number.
    #[inline]
    pub fn add<const Z: usize>(&mut self, node: Node, rates: &[f64], time_unit: f64) -> usize {
        self.width = rates.len();
        if self.nodes.len() == self.room() {
            self.grow();
        }
        let (number, first) = (self.nodes.len(), self.entries.len());
        self.nodes.push(node);
        self.enter(number, node.arrangement.hash());
        self.entries.resize(first + self.width, [0; 2]);
        alias::fill::<Z>(&mut self.entries[first..], rates, time_unit);
        number
    }

    /// The nodes that there is memory for.
    fn room(&self) -> usize {
        self.index.len() / 2
    }

    /// The memory that it holds. This depends only on the number of nodes.
    pub fn bytes(&self) -> usize {
        let per_move = size_of::<Entry>() + 1;
        self.room() * (size_of::<Node>() + 8 + self.width * per_move)
    }

    #[cold]
    fn grow(&mut self) {
        let room = (2 * self.room()).max(Self::FEWEST_NODES);
        let more = room - self.nodes.len();
        self.nodes.reserve_exact(more);
        self.entries.reserve_exact(more * self.width);
        self.index = vec![0; 2 * room];
        for number in 0..self.nodes.len() {
            self.enter(number, self.nodes[number].arrangement.hash());
        }
    }

    #[inline]
    fn enter(&mut self, number: usize, hash: u32) {
        let last = self.index.len() - 1;
        let mut position = hash as usize & last;
        while self.index[position] != 0 {
            position = (position + 1) & last;
        }
        self.index[position] = (hash & 0xffff_0000) | (number as u32 + 1);
    }

    /// Notes that a move of the node `from` leads to the node `to`, and the first places of the centre and the particle that make it.
    #[inline]
    pub fn link<const Z: usize>(
        &mut self,
        from: usize,
        the_move: usize,
        places: [usize; 2],
        to: usize,
    ) {
        let entries = &mut self.entries[from * self.width..][..self.width];
        alias::link::<Z>(entries, the_move, places, to * self.width);
    }

    /// Whether there is such an entry, and its own move has not been explored.
    pub fn is_unexplored(&self, entry: usize) -> bool {
        let entry = self.entries.get(entry);
        entry.is_some_and(|&entry| !alias::steps(entry)[0].is_explored())
    }
}
