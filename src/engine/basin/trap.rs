//! A set of nodes in which a group stays for many hops, with the powers of its transition matrix.
//!
//! The chain is *uniformised*: a clock ticks at the highest total rate of the nodes, and at each tick
//! a move is made or not. State 0 stands for all that is outside, and is never left. The matrix of
//! *level* j gives the state after 2^j ticks. Squaring only adds and multiplies, so small
//! probabilities keep their digits.

use super::graph::{Graph, MOST_MOVES};
use super::lines::UNKNOWN;
use super::thresholds::{self, LANES, Thresholds};
use super::variates::Variates;
use crate::engine::InstructionSet;
use crate::engine::kernel::fetch;

pub(super) const MOST_STATES: usize = 4 * LANES;
/// Rounding errors grow with the number of ticks. Here they reach 10⁻⁶ of a probability.
pub(super) const MOST_LEVELS: usize = 32;
/// Smaller probabilities count as zero.
const LEAST_PROBABILITY: f64 = 1e-30;
/// Matrices are multiplied in blocks of so many columns.
const BLOCK: usize = 8;

pub(super) struct Trap {
    /// The node of each state from 1 on, and a bit for each of its moves that stays inside.
    pub nodes: Vec<(usize, u64)>,
    /// The moves that its graph had explored when it was built.
    pub explored: usize,
    pub tick_rate: f64,
    /// The top level. A stay lasts at most 2^`levels` ticks.
    pub levels: usize,
    /// From each state, the mean number of hops inside and the mean time until the exit.
    pub remaining: Vec<[f64; 2]>,
    /// About the hops of one stay.
    pub dwell: f64,
    /// The length of a row of `powers`.
    size: usize,
    /// By level, and by the states before and after.
    powers: Vec<f32>,
    /// By level and state, the factor by which [`Self::weights`] differ from `powers`.
    conditions: Vec<f32>,
    /// By state and level, the thresholds of [`Self::weights`].
    outcomes: Vec<Thresholds>,
    /// By state, those of its moves that lead out.
    exits: Vec<Thresholds>,
}

impl Trap {
    /// `None` if its rates differ so much that a stay would have fewer than `least_dwell` hops.
    pub fn new<const Z: usize>(
        graph: &Graph<Z>,
        nodes: &[usize],
        least_dwell: f64,
        instructions: InstructionSet,
    ) -> Option<Self> {
        let (states, total) = (nodes.len() + 1, |&node: &usize| {
            1.0 / graph.signed_wait(node).abs()
        });
        let size = states.next_multiple_of(BLOCK);
        let mut trap = Self {
            nodes: Vec::with_capacity(nodes.len()),
            explored: graph.explored.len(),
            tick_rate: nodes.iter().map(total).fold(0.0, f64::max),
            levels: 0,
            remaining: Vec::new(),
            dwell: 0.0,
            size,
            powers: Vec::new(),
            conditions: Vec::new(),
            outcomes: Vec::new(),
            exits: Vec::with_capacity(nodes.len() * graph.width),
        };
        let mut matrix = vec![0.0; size * size];
        matrix[0] = 1.0;
        let mut hops = vec![0.0; states];
        for (state, &node) in (1..).zip(nodes) {
            let (row, mut inside, mut exits) = (&mut matrix[state * size..], 0, [0.0; MOST_MOVES]);
            for (choice, rate) in graph.rates(node).enumerate() {
                let target = graph.target(node, graph.width, choice);
                let index =
                    (target != UNKNOWN).then(|| nodes.iter().position(|&known| known == target));
                let after = index.flatten().map_or(0, |index| index + 1);
                row[after] += rate / trap.tick_rate;
                if after > 0 {
                    hops[state] +=
                        rate / trap.tick_rate * (1.0 + f64::from(graph.is_swap(node, choice)));
                }
                inside |= u64::from(after > 0) << choice;
                exits[choice] = if after > 0 { 0.0 } else { rate };
            }
            row[state] = (1.0 - row[..states].iter().sum::<f64>()).max(0.0);
            trap.nodes.push((node, inside));
            let (exits, total) = (&mut exits[..Z * graph.defects], row[0] * trap.tick_rate);
            thresholds::append(&mut trap.exits, graph.width, exits, total);
        }

        trap.remaining = until_exit(matrix.clone(), size, &hops);
        let longest = |a: [f64; 2], b: [f64; 2]| if b[1] > a[1] { b } else { a };
        let [hops, ticks] = trap.remaining.iter().copied().fold([0.0; 2], longest);
        trap.levels = (libm::ilogb(1.5 * ticks) + 1).clamp(1, MOST_LEVELS as i32) as usize;
        trap.dwell = hops * ((1_u64 << trap.levels) as f64 / ticks).min(1.0);
        (trap.remaining.iter_mut()).for_each(|[_, ticks]| *ticks /= trap.tick_rate);
        (trap.dwell >= least_dwell).then(|| {
            instructions.run(
                #[inline(always)]
                || trap.tabulate(matrix),
            );
            trap
        })
    }

    #[inline(always)]
    fn tabulate(&mut self, mut matrix: Vec<f64>) {
        let (size, states) = (self.size, self.states());
        let mut next = vec![0.0; matrix.len()];
        self.powers.reserve_exact((self.levels + 1) * states * size);
        for level in 0..=self.levels {
            for entry in &mut matrix {
                *entry = if *entry < LEAST_PROBABILITY {
                    0.0
                } else {
                    *entry
                };
            }
            (self.powers).extend(matrix[..states * size].iter().map(|&entry| entry as f32));
            if level < self.levels {
                square(&matrix, &mut next, size, states);
                std::mem::swap(&mut matrix, &mut next);
            }
        }
        let mut conditions = vec![1.0; (self.levels + 1) * size];
        for (level, row) in conditions
            .chunks_exact_mut(size)
            .take(self.levels)
            .enumerate()
        {
            (0..states).for_each(|state| row[state] = self.power(level, state)[0]);
        }
        self.conditions = conditions;
        let mut outcomes = Vec::with_capacity((states - 1) * (self.levels + 1) * self.rows());
        let weights = &mut next[..states];
        for state in 1..states {
            for level in 0..=self.levels {
                (weights.iter_mut().zip(self.weights(level, state)))
                    .for_each(|(entry, weight)| *entry = weight);
                let total = if level == self.levels {
                    1.0
                } else {
                    self.power(level + 1, state)[0]
                };
                thresholds::append(&mut outcomes, self.rows(), weights, total.into());
            }
        }
        self.outcomes = outcomes;
    }

    #[cfg(test)]
    pub fn hastened(mut self, factor: f64) -> Self {
        self.tick_rate *= factor;
        self
    }

    pub fn states(&self) -> usize {
        self.nodes.len() + 1
    }

    pub fn bytes(&self) -> usize {
        let rows = self.outcomes.len() + self.exits.len();
        size_of::<Self>()
            + 4 * (self.powers.len() + self.conditions.len())
            + rows * size_of::<Thresholds>()
            + 32 * self.states()
    }

    /// The probability of each state, 2^`level` ticks after `state`.
    #[inline(always)]
    pub fn power(&self, level: usize, state: usize) -> &[f32] {
        &self.powers[(level * self.states() + state) * self.size..][..self.size]
    }

    /// The state 2^`level` ticks after `from`, given that `to` comes as many ticks later.
    #[inline]
    pub fn between(&self, level: usize, from: usize, to: usize, uniform: f64) -> usize {
        let (row, onward) = (self.power(level, from), |state: usize| {
            self.power(level, state)[to]
        });
        let (mut rest, mut middle) = (uniform * f64::from(self.power(level + 1, from)[to]), from);
        // The likely ones come first, since each weight reads another cache line.
        let others = (1..self.states()).filter(|&state| state != from && state != to);
        for state in [from, to]
            .into_iter()
            .take(1 + usize::from(from != to))
            .chain(others)
        {
            if row[state] > 0.0 && onward(state) > 0.0 {
                (rest, middle) = (
                    rest - f64::from(row[state]) * f64::from(onward(state)),
                    state,
                );
                if rest < 0.0 {
                    break;
                }
            }
        }
        middle
    }

    /// The weight of each state, 2^`level` ticks after `state`. Below the top level it is given that
    /// the trap is left within twice as many.
    #[inline(always)]
    fn weights(&self, level: usize, state: usize) -> impl Iterator<Item = f64> + Clone {
        let pairs = self
            .power(level, state)
            .iter()
            .zip(&self.conditions[level * self.size..]);
        pairs.map(|(&first, &second)| f64::from(first) * f64::from(second))
    }

    #[inline(always)]
    fn rows(&self) -> usize {
        self.size.div_ceil(LANES)
    }

    /// Draws a state with the [`Self::weights`].
    #[inline(always)]
    pub fn outcome(&self, level: usize, state: usize, variates: &mut Variates) -> usize {
        let (first, bits) = (
            ((state - 1) * (self.levels + 1) + level) * self.rows(),
            variates.bits(),
        );
        // The next levels down, in case the state stays.
        for below in [2, 4, 6] {
            fetch(
                self.outcomes
                    .as_ptr()
                    .wrapping_add(first)
                    .wrapping_sub(below),
            );
        }
        let row = |row: usize| &self.outcomes[first + row];
        let outcome = match self.rows() {
            1 => thresholds::choose(1, row, bits),
            2 => thresholds::choose(2, row, bits),
            3 => thresholds::choose(3, row, bits),
            _ => thresholds::choose(4, row, bits),
        };
        match outcome {
            Some(outcome) if outcome < self.states() => outcome,
            _ => thresholds::settle(self.weights(level, state), bits, variates.bits()),
        }
    }

    /// The thresholds of the moves that lead out, in a graph of this `width`.
    #[inline(always)]
    pub fn exits(&self, state: usize, width: usize) -> &[Thresholds] {
        &self.exits[(state - 1) * width..][..width]
    }
}

/// Every sum is taken in the same order on any instruction set.
#[inline(always)]
fn square(matrix: &[f64], product: &mut [f64], size: usize, states: usize) {
    let (blocks, stride) = (matrix.as_chunks::<BLOCK>().0, size / BLOCK);
    let pairs = matrix
        .chunks_exact(4 * size)
        .zip(product.chunks_exact_mut(4 * size));
    for (rows, out) in pairs.take(states.div_ceil(4)) {
        let row = |row: usize| rows[row * size..][..states].iter();
        for column in 0..stride {
            let mut sums = [[0.0; BLOCK]; 4];
            let firsts = row(0).zip(row(1)).zip(row(2).zip(row(3)));
            for (((&a, &b), (&c, &d)), second) in firsts.zip(blocks.chunks_exact(stride)) {
                for (sums, first) in sums.iter_mut().zip([a, b, c, d]) {
                    for lane in 0..BLOCK {
                        sums[lane] += first * second[column][lane];
                    }
                }
            }
            for (row, sums) in sums.iter().enumerate() {
                out[row * size + column * BLOCK..][..BLOCK].copy_from_slice(sums);
            }
        }
    }
}

/// From each state, the mean number of hops inside and of ticks until the exit. States are taken out
/// one by one, with no subtraction (Grassmann, Taksar and Heyman, Oper. Res. 33, 1107, 1985).
/// `hops` has the mean number in one tick.
fn until_exit(mut matrix: Vec<f64>, size: usize, hops: &[f64]) -> Vec<[f64; 2]> {
    // This keeps the numbers finite for a trap without an exit.
    const LEAK: f64 = 1e-13;
    let (states, mut sums) = (hops.len(), vec![[0.0; 2]; hops.len()]);
    for state in 1..states {
        sums[state] = [hops[state], 1.0];
        matrix[state * size] += LEAK;
    }
    for last in (1..states).rev() {
        let (earlier, row) = matrix.split_at_mut(last * size);
        let leaving = 1.0 / row[..last].iter().sum::<f64>();
        row[..last].iter_mut().for_each(|entry| *entry *= leaving);
        sums[last] = sums[last].map(|sum| sum * leaving);
        for (state, other) in earlier.chunks_exact_mut(size).enumerate().skip(1) {
            let through = other[last];
            if through > 0.0 {
                (other.iter_mut().zip(&row[..last]))
                    .for_each(|(entry, onward)| *entry += through * onward);
                sums[state] = [0, 1].map(|part| sums[state][part] + through * sums[last][part]);
            }
        }
    }
    for state in 1..states {
        for earlier in 1..state {
            let through = matrix[state * size + earlier];
            sums[state] = [0, 1].map(|part| sums[state][part] + through * sums[earlier][part]);
        }
    }
    sums
}
