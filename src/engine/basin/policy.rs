//! When groups drop their graphs, merge and split.
//!
//! These choices affect only the speed. They look at the past alone, never at the part of a walk
//! that is still to come, and never at where the engine was stopped.

use std::cmp::Reverse;

use super::{Basin, NO_GROUP};
use crate::engine::Hop;
use crate::model::Geometry;

/// Costs are counted in hops on a graph, each of which pays one unit off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Policy {
    /// The cost of an awake hop that meets another group, and the debt at which the two act.
    pub meeting_cost: u32,
    pub most_meeting_debt: u32,
    /// The cost of an unexplored move, and the debt at which a group of several voids splits.
    pub exit_cost: u32,
    pub most_exit_debt: u32,
    /// The awake hops, away from other groups, after which a group gives up finding its graph again.
    pub most_strays: u32,
    pub most_voids: usize,
    pub most_nodes: usize,
}

impl Policy {
    /// Every run's bits depend on these numbers.
    pub const TUNED: Self = Self {
        meeting_cost: 32,
        most_meeting_debt: 6000,
        exit_cost: 8,
        most_exit_debt: 16_000,
        most_strays: 24,
        most_voids: 8,
        most_nodes: 1 << 14,
    };

    /// For checks: groups are never left in peace for long.
    pub const RESTLESS: Self = Self {
        meeting_cost: 64,
        most_meeting_debt: 512,
        exit_cost: 64,
        most_exit_debt: 1024,
        most_strays: 4,
        most_voids: 3,
        most_nodes: 24,
    };
}

/// What the policy knows of a group's past.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record {
    pub meeting_debt: u32,
    pub exit_debt: u32,
    pub strays: u32,
    /// The group because of which it last dropped its graph.
    pub rival: u32,
    /// The group that keeps it from beginning a graph.
    pub obstacle: u32,
}

impl Record {
    pub const NEW: Self = Self {
        meeting_debt: 0,
        exit_debt: 0,
        strays: 0,
        rival: NO_GROUP,
        obstacle: NO_GROUP,
    };

    #[inline]
    pub fn credit(&mut self, hops: usize) {
        self.meeting_debt = self.meeting_debt.saturating_sub(hops as u32);
        self.exit_debt = self.exit_debt.saturating_sub(hops as u32);
    }

    /// Returns whether exits have been too frequent for too long.
    #[inline]
    pub fn count_exit(&mut self, policy: &Policy) -> bool {
        self.exit_debt = self.exit_debt.saturating_add(policy.exit_cost);
        self.exit_debt > policy.most_exit_debt
    }
}

/// The bytes for all graphs and walks. Each void has room for a small one at least.
pub(super) fn graph_budget(geometry: Geometry) -> usize {
    let (sites, voids) = (
        geometry.shape().sites() as usize,
        geometry.centres() as usize,
    );
    (200 * sites).max(4096 * voids).max(32 << 20)
}

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    /// Acts on an awake hop, in which a group may have `met` another.
    pub(super) fn review(&mut self, number: u32, met: u32, log: &mut Vec<Hop>) {
        let policy = self.tuning.policy;
        let obstacle = self.groups[number as usize].record.obstacle;
        let other = if met == NO_GROUP { obstacle } else { met };
        let is_other = other != number
            && self
                .groups
                .get(other as usize)
                .is_some_and(|group| group.voids > 0);
        let record = &mut self.groups[number as usize].record;
        if is_other {
            record.meeting_debt = record.meeting_debt.saturating_add(policy.meeting_cost);
            if record.meeting_debt > policy.most_meeting_debt {
                self.settle(number, other, log);
            }
        } else {
            record.strays = record.strays.saturating_add(1);
            if record.strays > policy.most_strays {
                record.strays = 0;
                self.reset(number, log);
            }
        }
    }

    /// Two groups keep meeting. At first they claim their regions afresh, since cells that they no
    /// longer visit may be all that is in the way. If that does not help, they merge.
    fn settle(&mut self, number: u32, other: u32, log: &mut Vec<Hop>) {
        let [group, rival] = [number, other].map(|number| &self.groups[number as usize]);
        let is_again = group.record.rival == other || rival.record.rival == number;
        let fits = group.voids + rival.voids <= self.tuning.policy.most_voids;
        for (one, another) in [(number, other), (other, number)] {
            if is_again && !fits {
                self.split(one, log);
            } else {
                self.reset(one, log);
                self.groups[one as usize].record = Record {
                    rival: another,
                    ..Record::NEW
                };
            }
        }
        if is_again && fits {
            self.tuning.counts.merges += 1;
            while self.groups[other as usize].voids > 0 {
                self.transfer_void(other, number);
            }
            self.groups[number as usize].record = Record::NEW;
            self.groups[other as usize].record = Record::NEW;
            self.unused.push(Reverse(other));
        }
    }

    /// Gives each of a group's voids a group of its own, without a graph.
    pub(super) fn split(&mut self, number: u32, log: &mut Vec<Hop>) {
        self.reset(number, log);
        self.tuning.counts.splits += u64::from(self.groups[number as usize].voids > 1);
        self.groups[number as usize].record = Record::NEW;
        // There are as many groups as voids, so enough are unused.
        while self.groups[number as usize].voids > 1
            && let Some(Reverse(other)) = self.unused.pop()
        {
            self.transfer_void(number, other);
            self.list(other);
        }
    }

    /// Both groups are awake and have no graph.
    fn transfer_void(&mut self, from: u32, to: u32) {
        let group = &mut self.groups[from as usize];
        group.voids -= 1;
        let cell = group.cells[group.voids];
        self.groups[to as usize].add_void(cell);
        // The void may be on a third group's border, which stays as altered as it was.
        self.members.assign(&mut self.labels[cell as usize], to);
    }

    /// Wakes a group and drops its graph.
    pub(super) fn reset(&mut self, number: u32, log: &mut Vec<Hop>) {
        self.tuning.counts.resets += 1;
        self.wake(number, log);
        self.drop_graph(number);
        self.list(number);
    }

    /// While the graphs are over their budget, drops in turn those that are above their share.
    #[inline]
    pub(super) fn keep_to_memory(&mut self, log: &mut Vec<Hop>) {
        while self.bytes > self.budget {
            std::hint::cold_path();
            self.last_dropped = (self.last_dropped + 1) % self.groups.len() as u32;
            if self.groups[self.last_dropped as usize].bytes() > self.budget / self.groups.len() {
                self.reset(self.last_dropped, log);
            }
        }
    }
}
