//! One stay in a trap, drawn whole.
//!
//! The stay is a function of its seed. So is the state at every time within it, which is found only
//! when it is asked for. Any number of such looks therefore agree, and none changes the future.

use super::graph::Graph;
use super::thresholds;
use super::trap::{MOST_LEVELS, Trap};
use super::variates::Variates;
use crate::model::uniform;

/// 2^`level` ticks that lead from one state to another.
#[derive(Clone, Copy, Default)]
struct Block {
    level: usize,
    from: usize,
    to: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Stay {
    seed: u64,
    first: usize,
    pub last: usize,
    pub duration: f64,
    /// The move by which it ends, unless it has lasted for all the ticks of the top level.
    pub exit: Option<usize>,
}

/// Hops that were counted.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Count {
    pub hops: u64,
    /// What must be added to free them of bias.
    pub correction: f64,
}

impl std::ops::AddAssign for Count {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        self.hops += other.hops;
        self.correction += other.correction;
    }
}

impl Stay {
    #[inline(never)]
    pub fn draw<const Z: usize>(trap: &Trap, graph: &Graph<Z>, first: usize, seed: u64) -> Self {
        let mut variates = Variates::new(seed);
        let (last, ticks, leaves) = descend(trap, first, &mut variates, |_| {});
        let exit = leaves.then(|| {
            let (rows, bits) = (trap.exits(last, graph.width), variates.bits());
            thresholds::choose(rows.len(), |row| &rows[row], bits).unwrap_or_else(|| {
                let (node, inside) = trap.nodes[last - 1];
                let outward = |(choice, rate)| if inside >> choice & 1 == 0 { rate } else { 0.0 };
                thresholds::settle(
                    graph.rates(node).enumerate().map(outward),
                    bits,
                    variates.bits(),
                )
            })
        });
        Self {
            seed,
            first,
            last,
            duration: variates.gamma(ticks) / trap.tick_rate,
            exit,
        }
    }

    /// The state at some time into the stay.
    pub fn state_after(&self, trap: &Trap, elapsed: f64) -> usize {
        let (mut blocks, mut count) = ([Block::default(); MOST_LEVELS + 1], 0);
        descend(trap, self.first, &mut Variates::new(self.seed), |block| {
            blocks[count] = block;
            count += 1;
        });
        // Given their sum, the durations of the blocks are in the proportions of fresh ones.
        let (mut variates, mut durations) = (Variates::new(!self.seed), [0.0; MOST_LEVELS + 1]);
        for (duration, block) in durations.iter_mut().zip(&blocks[..count]) {
            *duration = variates.gamma(1 << block.level);
        }
        let mut rest = elapsed / self.duration * durations[..count].iter().sum::<f64>();
        let (mut index, mut seed) = (0, variates.bits());
        while index + 1 < count && rest >= durations[index] {
            (rest, index, seed) = (rest - durations[index], index + 1, variates.bits());
        }

        // Each half of a block has a seed of its own.
        let (
            Block {
                level,
                mut from,
                mut to,
            },
            mut fraction,
        ) = (blocks[index], rest / durations[index]);
        for level in (0..level).rev() {
            let mut variates = Variates::new(seed);
            let middle = trap.between(level, from, to, uniform(variates.bits()));
            let [early, late] = [(); 2].map(|()| variates.gamma(1 << level));
            let (point, seeds) = (
                fraction * (early + late),
                [variates.bits(), variates.bits()],
            );
            if point < early {
                (to, fraction, seed) = (middle, point / early, seeds[0]);
            } else {
                (from, fraction, seed) = (middle, (point - early) / late, seeds[1]);
            }
        }
        from
    }

    /// The hops inside the trap, up to a time at which the stay is in `state`, or 0 after its exit.
    ///
    /// They are counted at the mean rate of a whole stay. For one that is cut short, the correction
    /// takes off what that rate would have counted too little in the rest.
    #[inline]
    pub fn count(&self, trap: &Trap, elapsed: f64, state: usize) -> Count {
        let ([hops, time], [hops_left, time_left]) =
            (trap.remaining[self.first], trap.remaining[state]);
        let rate = hops / time;
        let whole = (rate * elapsed + 0.5) as i64;
        Count {
            hops: whole as u64,
            correction: (rate * elapsed - whole as f64) - (hops_left - rate * time_left),
        }
    }
}

/// Draws the ticks of the top level. If they hold the exit, halves them until its tick is found.
/// Shows `visit` the blocks that make up the stay, and returns its last state, its ticks and whether
/// it ends in an exit.
#[inline(always)]
fn descend(
    trap: &Trap,
    mut state: usize,
    variates: &mut Variates,
    mut visit: impl FnMut(Block),
) -> (usize, u64, bool) {
    let (level, to) = (trap.levels, trap.outcome(trap.levels, state, variates));
    if to != 0 {
        visit(Block {
            level,
            from: state,
            to,
        });
        return (to, 1 << level, false);
    }
    let mut ticks = 1;
    for level in (0..trap.levels).rev() {
        let to = trap.outcome(level, state, variates);
        if to != 0 {
            visit(Block {
                level,
                from: state,
                to,
            });
        }
        ticks += u64::from(to != 0) << level;
        state = std::hint::select_unpredictable(to != 0, to, state);
    }
    visit(Block {
        level: 0,
        from: state,
        to: 0,
    });
    (state, ticks, true)
}
