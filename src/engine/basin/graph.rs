//! The states that a group has been in, and the hops between them.
//!
//! A *node* is one arrangement of the particles and voids in the region. Its moves are numbered
//! defect by defect, and then by direction.

use std::array::from_fn;

use super::cells::Cells;
use super::lines::{self, Line};
use super::region::{MOST_PLACES, NO_PLACE, Region, VOID};
use super::thresholds::{self, LANES};
use super::variates::Variates;
use crate::engine::Hop;
use crate::engine::kernel::{differences, fetch};
use crate::engine::surroundings::bits_of;
use crate::model::Direction;

pub(super) const MOST_MOVES: usize = 64;
pub(super) const MOST_DEFECTS: usize = MOST_MOVES / 4;

#[derive(Clone, Copy)]
#[repr(C)]
struct Node {
    /// For each place, the place that its particle first had, or [`VOID`].
    arrangement: [u8; MOST_PLACES],
    /// The place of each defect.
    defects: [u8; MOST_DEFECTS],
    /// E, less that of the first node.
    energy: i64,
    /// Σ (label − first label) × [`FACTORS`] over the places. Labels count from 1, and voids are 0.
    hash: u32,
    /// See [`Graph::seat`].
    seat: u32,
}

const FIRST_NODES: usize = 32;
const NO_SEAT: u32 = u32::MAX;

pub(super) struct Graph<const Z: usize> {
    pub region: Region<Z>,
    pub defects: usize,
    /// The lines of each node.
    pub width: usize,
    lines: Vec<Line>,
    /// The mean wait of each node, negated if it is in a trap.
    waits: Vec<f64>,
    nodes: Vec<Node>,
    /// For each node and defect, the running sums of its rates.
    rates: Vec<[f64; Z]>,
    /// An open hash table. An entry has 16 bits of the hash above its node's number plus 1.
    table: Vec<u32>,
    /// Each move that was explored, as node × [`MOST_MOVES`] + move. They rebuild the graph.
    pub explored: Vec<u32>,
    /// The node that the lattice holds, while the group is parked.
    pub written: usize,
}

/// Any odd numbers with no simple relation would do.
const FACTORS: [u32; MOST_PLACES] = {
    let (mut factors, mut place) = ([0; MOST_PLACES], 0);
    while place < MOST_PLACES {
        let spread = (place as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        factors[place] =
            ((spread ^ spread >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32 | 1;
        place += 1;
    }
    factors
};

#[inline(always)]
fn fetch_all<T>(first: *const T, count: usize) {
    (0..=count * size_of::<T>() / 64).for_each(|line| fetch(first.wrapping_byte_add(64 * line)));
}

impl<const Z: usize> Graph<Z> {
    pub const MOST_DEFECTS: usize = MOST_MOVES / Z;

    /// A graph of the present state, whose region is the cells of the `defects`.
    pub fn new(cells: &mut Cells<Z>, group: u32, defects: &[u32]) -> Self {
        let (count, width) = (defects.len(), (Z * defects.len()).div_ceil(LANES));
        let mut graph = Self {
            region: Region::new(cells.coordinates(defects[0])),
            defects: count,
            width,
            lines: Vec::with_capacity(FIRST_NODES * width),
            waits: Vec::with_capacity(FIRST_NODES),
            nodes: Vec::with_capacity(FIRST_NODES),
            rates: Vec::with_capacity(FIRST_NODES * count),
            table: vec![0; 2 * FIRST_NODES],
            explored: Vec::with_capacity(FIRST_NODES),
            written: 0,
        };
        let mut first = Node {
            arrangement: from_fn(|place| place as u8),
            defects: from_fn(|defect| {
                if defect < count {
                    defect as u8
                } else {
                    NO_PLACE
                }
            }),
            energy: 0,
            hash: 0,
            seat: NO_SEAT,
        };
        for (place, &cell) in defects.iter().enumerate() {
            graph.region.claim(cells, group, cell);
            if cells.labels[cell as usize] >= cells.particles {
                first.arrangement[place] = VOID;
                graph.region.labels[usize::from(VOID)] = cells.labels[cell as usize];
            }
        }
        graph.nodes.push(first);
        graph.rates.resize(count, [0.0; Z]);
        graph.index(0);
        graph.weigh_last(count, cells, ((1 << count) - 1, 0));
        graph
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// The memory that it takes, with the room that its arrays have to grow.
    pub fn bytes(&self) -> usize {
        let moves = self.width * size_of::<Line>() + self.defects * size_of::<[f64; Z]>();
        self.table.len() / 2 * (moves + size_of::<Node>() + 24)
    }

    /// The mean wait, negated if the node is in a trap.
    #[inline(always)]
    pub fn signed_wait(&self, node: usize) -> f64 {
        self.waits[node]
    }

    /// The lines of each node, and its [`Self::signed_wait`]. `WIDTH` must be the graph's.
    #[inline(always)]
    pub fn ways<const WIDTH: usize>(&self) -> (&[[Line; WIDTH]], &[f64]) {
        (&self.lines.as_chunks().0[..self.waits.len()], &self.waits)
    }

    /// `width` is the graph's, as a constant if possible.
    #[inline(always)]
    pub fn lines(&self, node: usize, width: usize) -> &[Line] {
        &self.lines[node * width..][..width]
    }

    /// The move that the top of `bits` chooses.
    #[inline(always)]
    pub fn choose(&self, node: usize, width: usize, bits: u64, variates: &mut Variates) -> usize {
        lines::choose(self.lines(node, width), bits)
            .unwrap_or_else(|| thresholds::settle(self.rates(node), bits, variates.bits()))
    }

    /// Where a move leads, or [`lines::UNKNOWN`].
    #[inline(always)]
    pub fn target(&self, node: usize, width: usize, choice: usize) -> usize {
        let line = if width == 1 { 0 } else { choice / LANES };
        self.lines[node * width + line].target(choice % LANES)
    }

    /// The rate of each move.
    #[inline(always)]
    pub fn rates(&self, node: usize) -> impl Iterator<Item = f64> + Clone {
        let sums = self.rates[node * self.defects..][..self.defects].as_flattened();
        let before = |choice: usize| {
            if choice.is_multiple_of(Z) {
                0.0
            } else {
                sums[choice - 1]
            }
        };
        (0..sums.len()).map(move |choice| sums[choice] - before(choice))
    }

    pub fn energy(&self, node: usize) -> i64 {
        self.nodes[node].energy
    }

    /// The trap that a node is in, and its number there.
    #[inline]
    pub fn seat(&self, node: usize) -> Option<(usize, usize)> {
        let seat = self.nodes[node].seat;
        (seat != NO_SEAT).then_some((seat as usize >> 8, seat as usize & 255))
    }

    pub fn set_seat(&mut self, node: usize, trap: usize, state: usize) {
        self.nodes[node].seat = (trap << 8 | state) as u32;
        self.waits[node] = -self.waits[node].abs();
    }

    /// The cell of each defect, with its label unless it is a void.
    pub fn defects_in(&self, node: usize) -> impl Iterator<Item = (u32, Option<u32>)> {
        let node = &self.nodes[node];
        node.defects[..self.defects].iter().map(|&place| {
            let first = node.arrangement[usize::from(place)];
            let label = (first != VOID).then(|| self.region.labels[usize::from(first)]);
            (self.region.cells[usize::from(place)], label)
        })
    }

    /// Each cell of the region with its label. All voids have the same one.
    pub fn labels_in(&self, node: usize) -> impl Iterator<Item = (u32, u32)> {
        let label = |&first: &u8| self.region.labels[usize::from(first)];
        let labels = self.nodes[node].arrangement.iter().map(label);
        self.region.cells().iter().copied().zip(labels)
    }

    /// The place that a move starts from.
    #[inline(always)]
    pub fn start_of(&self, node: usize, choice: usize) -> (usize, Direction) {
        let place = self.nodes[node].defects[choice / Z % MOST_DEFECTS];
        (
            usize::from(place) % MOST_PLACES,
            Direction((choice % Z) as u8),
        )
    }

    /// Whether a move is that of a swapping particle, and so has two hops.
    #[inline(always)]
    pub fn is_swap(&self, node: usize, choice: usize) -> bool {
        self.nodes[node].arrangement[self.start_of(node, choice).0] != VOID
    }

    /// Logs an explored move.
    #[inline(always)]
    pub fn log_move(&self, node: usize, choice: usize, has_swaps: bool, log: &mut Vec<Hop>) {
        let ((left, direction), arrangement) =
            (self.start_of(node, choice), &self.nodes[node].arrangement);
        let entered = usize::from(self.region.links[left][direction.index()]) % MOST_PLACES;
        let label = |place: usize| self.region.labels[usize::from(arrangement[place])];
        if has_swaps && self.is_swap(node, choice) {
            log.push(Hop::new(label(left), direction));
        }
        log.push(Hop::new(label(entered), direction.opposite()));
    }

    /// Logs steps that take each particle from its site in one node to that in another.
    pub fn log_net(&self, from: usize, to: usize, log: &mut Vec<Hop>) {
        let (before, after) = (&self.nodes[from].arrangement, &self.nodes[to].arrangement);
        let (changed, mut was_on) = (differences(before, after), [0; MOST_PLACES + 1]);
        bits_of(changed).for_each(|index| was_on[usize::from(before[index])] = index as u8);
        for index in bits_of(changed).filter(|&index| after[index] != VOID) {
            let first = usize::from(after[index]);
            let displacement = self.region.displacement(was_on[first].into(), index);
            for (axis, steps) in (0..).zip(displacement) {
                let direction = Direction(2 * axis + u8::from(steps < 0));
                let hop = Hop::new(self.region.labels[first], direction);
                log.extend(std::iter::repeat_n(hop, steps.unsigned_abs() as usize));
            }
        }
    }

    /// Puts a node on the lattice.
    #[inline(always)]
    pub fn write(&mut self, node: usize, labels: &mut [u32]) {
        let (before, after) = (
            &self.nodes[self.written].arrangement,
            &self.nodes[node].arrangement,
        );
        for index in bits_of(differences(before, after)) {
            labels[self.region.cells[index] as usize] =
                self.region.labels[usize::from(after[index])];
        }
        self.written = node;
    }

    /// The node that the lattice holds, if it is a known one.
    pub fn recognise(&self, cells: &Cells<Z>) -> Option<usize> {
        let particle = |label: u32| {
            if label < cells.particles {
                label + 1
            } else {
                0
            }
        };
        let present = |cell: u32| particle(cells.labels[cell as usize]);
        let mut hash = 0_u32;
        for (index, &cell) in self.region.cells().iter().enumerate() {
            let change = present(cell).wrapping_sub(particle(self.region.labels[index]));
            hash = hash.wrapping_add(change.wrapping_mul(FACTORS[index]));
        }
        let is_present =
            |node| (self.labels_in(node)).all(|(cell, label)| present(cell) == particle(label));
        self.find(hash, is_present).ok()
    }

    /// The first entry of the table to try.
    #[inline(always)]
    fn home(&self, hash: u32) -> usize {
        (u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize
            & (self.table.len() - 1)
    }

    /// The node with this hash that `is_wanted`, or else the free entry of the table for it.
    #[inline(always)]
    fn find(&self, hash: u32, is_wanted: impl Fn(usize) -> bool) -> Result<usize, usize> {
        let mut index = self.home(hash);
        loop {
            index &= self.table.len() - 1;
            let (tag, node) = (self.table[index] >> 16, self.table[index] as u16);
            if node == 0 {
                return Err(index);
            }
            if tag == hash >> 16 && is_wanted(usize::from(node - 1)) {
                return Ok(usize::from(node - 1));
            }
            index += 1;
        }
    }

    #[inline]
    fn index(&mut self, node: usize) {
        let hash = self.nodes[node].hash;
        let (Ok(free) | Err(free)) = self.find(hash, |_| false);
        self.table[free] = (hash & 0xffff_0000) | (node as u32 + 1);
    }

    /// Makes an unexplored move, and returns the node that it leads to. `None` if it leaves the
    /// region, or if the graph has `most_nodes`.
    #[inline(never)]
    pub fn explore(
        &mut self,
        cells: &mut Cells<Z>,
        from: usize,
        choice: usize,
        most_nodes: usize,
    ) -> Option<usize> {
        // The common sizes get their loops unrolled.
        match self.defects {
            _ if self.len() >= most_nodes => None,
            1 => self.explore_with(1, cells, from, choice),
            2 => self.explore_with(2, cells, from, choice),
            3 => self.explore_with(3, cells, from, choice),
            4 => self.explore_with(4, cells, from, choice),
            defects => self.explore_with(defects, cells, from, choice),
        }
    }

    #[inline(always)]
    fn explore_with(
        &mut self,
        defects: usize,
        cells: &mut Cells<Z>,
        from: usize,
        choice: usize,
    ) -> Option<usize> {
        let (width, next) = ((Z * defects).div_ceil(LANES), self.len());
        // Little of this is in the cache, so all is sent for early.
        fetch_all(self.nodes.as_ptr().wrapping_add(from), 1);
        fetch_all(self.rates.as_ptr().wrapping_add(from * defects), defects);
        let (left, direction) = self.start_of(from, choice);
        let entered = usize::from(self.region.links[left][direction.index()]);
        if entered >= MOST_PLACES {
            return None;
        }
        let old = &self.nodes[from];
        let (own, partner) = (old.arrangement[left], old.arrangement[entered]);
        let particle = |first: u8| {
            if first == VOID {
                0
            } else {
                self.region.labels[usize::from(first)] + 1
            }
        };
        let change = particle(partner).wrapping_sub(particle(own));
        let hash = (old.hash)
            .wrapping_add(change.wrapping_mul(FACTORS[left].wrapping_sub(FACTORS[entered])));
        fetch(self.table.as_ptr().wrapping_add(self.home(hash)));
        fetch_all(self.nodes.as_ptr().wrapping_add(next + 2), 1);
        fetch_all(
            self.rates.as_ptr().wrapping_add((next + 2) * defects),
            defects,
        );
        fetch_all(
            self.lines.as_ptr().wrapping_add((next + 2) * width),
            width - 1,
        );
        self.write(from, &mut cells.labels);

        let is_target = |known: usize| {
            let known = &self.nodes[known].arrangement;
            differences(known, &self.nodes[from].arrangement) == (1 << left | 1 << entered)
                && known[left] == partner
        };
        let (to, mover) = match self.find(hash, is_target) {
            Ok(known) => {
                let mut places = self.nodes[known].defects.iter();
                (
                    known,
                    places.position(|&place| usize::from(place) == entered)?,
                )
            }
            Err(free) => {
                self.table[free] = (hash & 0xffff_0000) | (next as u32 + 1);
                cells.labels.swap(
                    self.region.cells[left] as usize,
                    self.region.cells[entered] as usize,
                );
                self.written = next;
                self.nodes.push(self.nodes[from]);
                (0..defects)
                    .for_each(|defect| self.rates.push(self.rates[from * defects + defect]));
                let (node, mover) = (&mut self.nodes[next], choice / Z);
                (node.arrangement[left], node.arrangement[entered]) = (partner, own);
                (node.hash, node.seat) = (hash, NO_SEAT);
                let (reach, mut affected) =
                    (self.region.reach[left] | self.region.reach[entered], 0);
                for (defect, place) in node.defects[..defects].iter_mut().enumerate() {
                    affected |= ((reach >> (*place % 64)) as u32 & 1) << defect;
                    // The partner can be a swapping particle.
                    *place = if usize::from(*place) == entered {
                        left as u8
                    } else {
                        *place
                    };
                }
                node.defects[mover] = entered as u8;
                let changes = self.weigh_last(defects, cells, (affected, mover));
                self.nodes[next].energy -= i64::from(changes[direction.opposite().index()]);
                if 2 * self.len() == self.table.len() {
                    self.grow();
                }
                (next, mover)
            }
        };
        let back = mover * Z + direction.opposite().index();
        self.lines[from * width + choice / LANES].set_target(choice % LANES, to);
        self.lines[to * width + back / LANES].set_target(back % LANES, from);
        self.explored.push((from * MOST_MOVES + choice) as u32);
        Some(to)
    }

    /// A graph that outgrows the traps of a lone void tends to grow much further.
    #[cold]
    fn grow(&mut self) {
        let more = self.len()
            * if (64..8192).contains(&self.len()) {
                3
            } else {
                1
            };
        self.lines.reserve_exact(more * self.width);
        self.waits.reserve_exact(more);
        self.nodes.reserve_exact(more);
        self.rates.reserve_exact(more * self.defects);
        self.table = vec![0; 2 * (self.len() + more)];
        (0..self.len()).for_each(|node| self.index(node));
    }

    /// Completes the last node, which the lattice holds. See `Surveyor::survey` for `which`.
    #[inline(always)]
    fn weigh_last(
        &mut self,
        defects: usize,
        cells: &mut Cells<Z>,
        which: (u32, usize),
    ) -> [i32; Z] {
        let (last, width) = (self.len() - 1, (Z * defects).div_ceil(LANES));
        let (rates, mut of_defects) = (
            &mut self.rates[last * defects..][..defects],
            [0; MOST_DEFECTS],
        );
        for (cell, &place) in of_defects
            .iter_mut()
            .zip(&self.nodes[last].defects[..defects])
        {
            *cell = self.region.cells[usize::from(place) % MOST_PLACES];
        }
        let changes = (cells.surveyor).survey(
            (&cells.layout, &cells.labels),
            &of_defects[..defects],
            which,
            rates,
        );

        let total = rates[1..]
            .iter()
            .fold(rates[0][Z - 1], |sum, rates| sum + rates[Z - 1]);
        let (mut row, wait) = ([i16::MAX; MOST_MOVES], 1.0 / total);
        let (scale, mut before) = (thresholds::scale(1.0) * wait, 0.0);
        for (entries, rates) in row.as_chunks_mut::<Z>().0.iter_mut().zip(rates) {
            *entries = from_fn(|direction| thresholds::threshold(before + rates[direction], scale));
            before += rates[Z - 1];
        }
        self.waits.push(wait);
        for thresholds in &row.as_chunks().0[..width] {
            self.lines.push(Line::unexplored(thresholds));
        }
        changes
    }
}
