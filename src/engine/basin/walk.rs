//! A parked group's future, drawn ahead of the global time.
//!
//! A walk is a row of *legs*: a wait or a stay in a trap, and then a hop. Only its end is kept. To
//! find where the group is at some time, the legs are drawn again from the same seed.

use serde::{Deserialize, Serialize};

use super::cells::Cells;
use super::graph::Graph;
use super::lines::{self, UNKNOWN};
use super::stay::{Count, Stay};
use super::traps::Traps;
use super::variates::Variates;

/// A stay counts as so many legs towards a walk's limit.
const STAY_LEGS: u32 = 8;

/// For [`Walk::pass_legs`], which then need not find which moves were made.
pub(super) const NO_VISIT: Option<fn(usize, usize, usize)> = None;

/// All that a walk is drawn from. Its times count from its start.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Plan {
    pub seed: u64,
    pub node: usize,
    /// The most legs.
    pub limit: u32,
    /// It skips stays from the first of these times to the second.
    pub gap: [f64; 2],
}

/// The start of a leg.
#[derive(Clone, Copy)]
pub(super) struct Walker {
    variates: Variates,
    pub node: usize,
    time: f64,
    /// So far.
    pub legs: u32,
    count: Count,
}

/// Where a group is at some time of its walk.
#[derive(Clone, Copy, Debug)]
pub(super) struct Position {
    pub node: usize,
    pub time: f64,
    pub count: Count,
}

#[derive(Clone, Copy)]
pub(super) enum End {
    /// It has reached its limit.
    Rest,
    /// It is in a stay at the end of the gap.
    Cut,
    /// It is about to make this move, which the graph cannot follow.
    Exit(Position, usize),
}

pub(super) struct Walk {
    pub plan: Plan,
    /// When it began, on the engine's clock.
    pub start: f64,
    pub duration: f64,
    pub end: End,
    pub stays: u32,
    /// At the start of the leg that it ends in.
    pub last: Walker,
    /// At the start of the leg that `shown` is in.
    pub cursor: Walker,
    /// The latest position that was asked for.
    pub shown: Position,
}

/// The map that walks are drawn on.
#[derive(Clone, Copy)]
pub(super) struct Map<'a, const Z: usize> {
    pub graph: &'a Graph<Z>,
    pub traps: &'a Traps,
}

struct Leg {
    end: f64,
    /// The node at its end, and the move from there.
    node: usize,
    choice: Option<usize>,
    stay: Option<Stay>,
    /// After it.
    variates: Variates,
}

impl Walker {
    /// Passes the common legs, which are one wait and a known hop of a void, and stops before any
    /// other. It is [`Self::leg`] and [`Self::pass`] with nothing that could slow the loop. `passes`
    /// is asked for each, with its node, its random bits, its target and its end.
    #[inline(never)]
    fn hurry<const Z: usize, const WIDTH: usize>(
        &mut self,
        graph: &Graph<Z>,
        gap_start: f64,
        most_legs: u32,
        mut passes: impl FnMut(usize, u64, usize, f64) -> bool,
    ) {
        let (mut variates, mut node, mut time) = (self.variates, self.node, self.time);
        let (lines, waits) = graph.ways::<WIDTH>();
        let (mut left, mut wait) = (most_legs.saturating_sub(self.legs), waits[node]);
        let most = left;
        while left > 0 && (wait > 0.0 || time < gap_start) {
            let bits = variates.peek();
            let Some(exponential) = variates.quick_exponential(bits) else {
                break;
            };
            let end = time + wait.abs() * exponential;
            // One test serves for an unknown target and for the bounds of the next leg.
            let Some(target) = lines::follow(&lines[node], bits).filter(|&to| to < waits.len())
            else {
                break;
            };
            if !passes(node, bits, target, end) {
                break;
            }
            variates.bits();
            (node, wait, time, left) = (target, waits[target], end, left - 1);
        }
        self.count.hops += u64::from(most - left);
        self.legs += most - left;
        (self.variates, self.node, self.time) = (variates, node, time);
    }

    #[inline(always)]
    fn leg<const Z: usize>(
        &self,
        Map { graph, traps }: Map<Z>,
        width: usize,
        gap: [f64; 2],
    ) -> Leg {
        let (wait, mut variates) = (graph.signed_wait(self.node), self.variates);
        let bits = variates.bits();
        if wait < 0.0
            && (gap[0]..gap[1]).contains(&self.time)
            && let Some((trap, state)) = traps.of(graph, self.node)
        {
            let stay = Stay::draw(trap, graph, state, bits);
            return Leg {
                end: self.time + stay.duration,
                node: trap.nodes[stay.last - 1].0,
                choice: stay.exit,
                stay: Some(stay),
                variates,
            };
        }
        Leg {
            end: self.time + wait.abs() * variates.exponential_from(bits),
            node: self.node,
            choice: Some(graph.choose(self.node, width, bits, &mut variates)),
            stay: None,
            variates,
        }
    }

    /// Just before the hop that ends `leg`.
    #[inline(always)]
    fn end_of<const Z: usize>(&self, leg: &Leg, map: Map<Z>) -> Position {
        let mut count = self.count;
        if let Some(stay) = &leg.stay
            && let Some((trap, _)) = map.traps.of(map.graph, self.node)
        {
            let state = if stay.exit.is_some() { 0 } else { stay.last };
            count += stay.count(trap, stay.duration, state);
        }
        Position {
            node: leg.node,
            time: leg.end,
            count,
        }
    }

    /// Goes on to the `node` that follows `leg`.
    #[inline(always)]
    fn pass<const Z: usize>(&mut self, leg: &Leg, node: usize, map: Map<Z>, has_swaps: bool) {
        self.count = self.end_of(leg, map).count;
        if let Some(choice) = leg.choice {
            self.count.hops += 1 + u64::from(has_swaps && map.graph.is_swap(leg.node, choice));
        }
        (self.variates, self.node, self.time) = (leg.variates, node, leg.end);
        self.legs += 1;
    }

    fn position(&self) -> Position {
        Position {
            node: self.node,
            time: self.time,
            count: self.count,
        }
    }
}

impl Walk {
    /// Draws a walk, and explores the moves that it needs as far as the graph can have `most_nodes`.
    pub fn draw<const Z: usize>(
        plan: Plan,
        (graph, traps): (&mut Graph<Z>, &Traps),
        cells: &mut Cells<Z>,
        most_nodes: usize,
    ) -> Self {
        match graph.width {
            1 => Self::draw_on::<Z, 1>(plan, graph, traps, cells, most_nodes),
            2 => Self::draw_on::<Z, 2>(plan, graph, traps, cells, most_nodes),
            3 => Self::draw_on::<Z, 3>(plan, graph, traps, cells, most_nodes),
            _ => Self::draw_on::<Z, 4>(plan, graph, traps, cells, most_nodes),
        }
    }

    #[inline(never)]
    fn draw_on<const Z: usize, const WIDTH: usize>(
        plan: Plan,
        graph: &mut Graph<Z>,
        traps: &Traps,
        cells: &mut Cells<Z>,
        most_nodes: usize,
    ) -> Self {
        let first = Walker {
            variates: Variates::new(plan.seed),
            node: plan.node,
            time: 0.0,
            legs: 0,
            count: Count::default(),
        };
        let (mut walker, mut stays, has_swaps) = (first, 0, cells.swapping > 0);
        let (end, duration) = loop {
            let most_legs = plan.limit.saturating_sub((STAY_LEGS - 1) * stays);
            if !has_swaps {
                walker.hurry::<Z, WIDTH>(graph, plan.gap[0], most_legs, |_, _, _, _| true);
            }
            if walker.legs >= most_legs {
                break (End::Rest, walker.time);
            }
            let leg = walker.leg(Map { graph, traps }, WIDTH, plan.gap);
            if leg.stay.is_some() {
                stays += 1;
                if leg.end > plan.gap[1] {
                    break (End::Cut, plan.gap[1]);
                }
            }
            let mut node = leg.node;
            if let Some(choice) = leg.choice {
                node = graph.target(leg.node, WIDTH, choice);
                if node == UNKNOWN {
                    let Some(found) = graph.explore(cells, leg.node, choice, most_nodes) else {
                        break (
                            End::Exit(walker.end_of(&leg, Map { graph, traps }), choice),
                            leg.end,
                        );
                    };
                    node = found;
                }
            }
            walker.pass(&leg, node, Map { graph, traps }, has_swaps);
        };
        Self {
            plan,
            start: 0.0,
            duration,
            end,
            stays,
            last: walker,
            cursor: first,
            shown: first.position(),
        }
    }

    /// Whether the legs before its end have all been passed.
    pub fn is_on_last_leg(&self) -> bool {
        self.cursor.legs == self.last.legs
    }

    /// When the present leg or the walk ends.
    pub fn end_of_leg<const Z: usize>(&self, map: Map<Z>) -> f64 {
        if self.is_on_last_leg() {
            return self.duration;
        }
        self.cursor.leg(map, map.graph.width, self.plan.gap).end
    }

    /// Passes the legs that have ended by `time`, until `most_legs` of the walk are passed. Shows
    /// `visit` each hop, as its node, its move and its target.
    #[inline(always)]
    pub fn pass_legs<const Z: usize>(
        &mut self,
        map: Map<Z>,
        (time, most_legs): (f64, u32),
        has_swaps: bool,
        mut visit: Option<impl FnMut(usize, usize, usize)>,
    ) {
        let (mut walker, width, most_legs) =
            (self.cursor, map.graph.width, most_legs.min(self.last.legs));
        loop {
            let (graph, gap_start) = (map.graph, self.plan.gap[0]);
            let passes = |node, bits, target, end| {
                if end <= time
                    && let Some(visit) = &mut visit
                {
                    let choice = lines::choose(graph.lines(node, width), bits);
                    visit(node, choice.expect("its target was clear"), target);
                }
                end <= time
            };
            // Wider graphs are rare.
            match width {
                1 if !has_swaps => walker.hurry::<Z, 1>(graph, gap_start, most_legs, passes),
                2 if !has_swaps => walker.hurry::<Z, 2>(graph, gap_start, most_legs, passes),
                _ => {}
            }
            if walker.legs >= most_legs {
                break;
            }
            let leg = walker.leg(map, width, self.plan.gap);
            if leg.end > time {
                break;
            }
            let mut node = leg.node;
            if let Some(choice) = leg.choice {
                node = map.graph.target(leg.node, width, choice);
                if let Some(visit) = &mut visit {
                    visit(leg.node, choice, node);
                }
            }
            walker.pass(&leg, node, map, has_swaps);
        }
        if walker.legs > self.cursor.legs {
            (self.cursor, self.shown) = (walker, walker.position());
        }
    }

    /// Goes straight to the last leg, if that has begun by `time`.
    pub fn jump_towards(&mut self, time: f64) {
        if time >= self.last.time && !self.is_on_last_leg() {
            (self.cursor, self.shown) = (self.last, self.last.position());
        }
    }

    /// Finds the position at its end. It must be on its last leg.
    pub fn finish<const Z: usize>(&mut self, map: Map<Z>) {
        match self.end {
            End::Rest => {}
            End::Cut => self.look(map, self.duration),
            End::Exit(position, _) => self.shown = position,
        }
    }

    /// Finds the position at `time`, which must be within the present leg.
    pub fn look<const Z: usize>(&mut self, map: Map<Z>, time: f64) {
        let (walker, time) = (self.cursor, time.min(self.duration));
        if self.stays > 0
            && time > self.shown.time
            && (self.plan.gap[0]..self.plan.gap[1]).contains(&walker.time)
            && let Some((trap, _)) = map.traps.of(map.graph, walker.node)
            && let Some(stay) = walker.leg(map, map.graph.width, self.plan.gap).stay
        {
            let (state, mut count) = (stay.state_after(trap, time - walker.time), walker.count);
            count += stay.count(trap, (time - walker.time).min(stay.duration), state);
            let node = trap.nodes[state - 1].0;
            self.shown = Position { node, time, count };
        }
    }
}
