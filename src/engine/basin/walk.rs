//! The hops that a parked group will make on its graph, drawn ahead of the global time.

use super::alias::{self, Step};
use super::draws::Draws;
use super::graph::Graph;
use super::waits::Ziggurat;
use crate::engine::Hop;

#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct TimedStep {
    /// Counted from the start of the walk.
    time: f64,
    step: Step,
}

/// A run of steps. It ends with the first unexplored move, or at its limit. The last step is an
/// event in the global order of time, and the others concern no other group.
pub(super) struct Walk {
    /// Room for the steps.
    steps: Vec<TimedStep>,
    /// The steps that were drawn, or 0 if there is no walk.
    pub length: usize,
    /// The steps that the outside has been told of. Nothing but that depends on it.
    pub reported: usize,
    /// The time of its start. While the group is awake, this is counted from when it woke.
    pub start: f64,
    /// The first node and the seed, from which it can be drawn again.
    pub first_node: usize,
    pub seed: u64,
}

impl Walk {
    /// Limits on the steps of a walk. A group's limit doubles whenever a walk reaches it.
    pub const LIMITS: [usize; 2] = [64, 512];

    pub fn none() -> Self {
        Self {
            steps: Vec::new(),
            length: 0,
            reported: 0,
            start: 0.0,
            first_node: 0,
            seed: 0,
        }
    }

    pub fn limit(&self) -> usize {
        self.steps.len()
    }

    pub fn set_limit(&mut self, limit: usize) {
        let step = Step::NONE;
        self.steps = vec![TimedStep { time: 0.0, step }; limit];
    }

    pub fn bytes(&self) -> usize {
        self.limit() * size_of::<TimedStep>()
    }

    /// Draws a walk from a node.
    #[inline(never)]
    pub fn draw(&mut self, graph: &Graph, node: usize, seed: u64, ziggurat: &Ziggurat) {
        (self.first_node, self.seed) = (node, seed);
        // A narrow width shows the compiler that no index overflows.
        let (halves, width) = (graph.entries.as_flattened(), graph.width as u8);
        let (mut draws, mut time) = (Draws::new(seed), 0.0);
        let mut position = (2 * node * graph.width) as u32;
        let mut room = self.steps.iter_mut();
        let unused = loop {
            // The high bits choose the move, and the low ones the wait.
            let bits = draws.bits();
            let choice = u128::from(bits) * u128::from(width);
            let half = position as usize + 2 * (choice >> 64) as usize;
            // The target of an unexplored move is out of range.
            if half >= halves.len().saturating_sub(1) {
                break room.len();
            }
            let Some(next) = room.next() else { break 0 };
            let entry = [halves[half], halves[half + 1]];
            let step = alias::choose(entry, (choice >> 32) as u32);
            position = step.target() as u32;
            time += alias::mean_wait(entry) * ziggurat.wait(bits, &mut draws);
            *next = TimedStep { time, step };
        };
        (self.length, self.reported) = (self.limit() - unused, 0);
    }

    #[inline]
    pub fn last_step(&self) -> Step {
        self.steps[self.length - 1].step
    }

    #[inline]
    pub fn duration(&self) -> f64 {
        self.steps[self.length - 1].time
    }

    /// The time of the first step that is not reported, or infinity if that is the last.
    #[inline]
    pub fn next_time(&self) -> f64 {
        match self.reported + 1 < self.length {
            true => self.start + self.steps[self.reported].time,
            false => f64::INFINITY,
        }
    }

    #[cfg(test)]
    pub fn last_reported_time(&self) -> f64 {
        self.reported
            .checked_sub(1)
            .map_or(0.0, |last| self.steps[last].time)
    }

    /// How many steps, besides the last, are reported or are made by `time`.
    #[inline]
    pub fn steps_until(&self, time: f64) -> usize {
        let ahead = &self.steps[self.reported..self.length - 1];
        self.reported + ahead.partition_point(|next| self.start + next.time <= time)
    }

    /// The node after the steps that are reported.
    #[inline]
    pub fn node(&self, graph: &Graph) -> usize {
        match self.reported.checked_sub(1) {
            Some(last) => graph.target(self.steps[last].step),
            None => self.first_node,
        }
    }

    /// Logs the hops that bring the number of reported steps up to `count`.
    #[inline]
    pub fn report<const SWAPS: bool>(&mut self, graph: &Graph, count: usize, log: &mut Vec<Hop>) {
        let steps = &self.steps[self.reported..count];
        match SWAPS {
            true => graph.log_with_swaps(steps.iter().map(|timed| timed.step), log),
            false => log.extend(steps.iter().map(|timed| graph.hop(timed.step))),
        }
        self.reported = count;
    }
}
