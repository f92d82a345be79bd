//! When groups park, merge, split, drop their graphs and build traps. All of it rests on counts of
//! the past.

use super::graph::Graph;
use super::group::{Group, Record, Territory};
use super::state::Basin;
use super::trap::Trap;
use super::tuning::cost;
use crate::engine::Hop;

impl<const Z: usize> Basin<Z> {
    /// Follows a hop of an awake group, which may have `met` another.
    pub fn review(&mut self, group: u32, met: Option<u32>, log: &mut Vec<Hop>) {
        let met = met.filter(|&other| other != group);
        let record = &mut self.groups[group as usize].record;
        if record.pause > 0 {
            record.pause -= 1;
            if let Some(other) =
                met.filter(|&other| self.groups[other as usize].territory.is_some())
            {
                self.meet(other, group, log);
            }
            return;
        }
        if let Err(other) = self.begin_graph(group) {
            return self.meet(group, other, log);
        }
        self.park(group);
        let Territory { usage, walk, .. } = self.groups[group as usize].territory();
        if let Some(other) = met {
            self.meet(group, other, log);
        } else if walk.is_none() {
            usage.strays += 1;
            if usage.strays > self.tuning.policy.strays {
                self.start_afresh(group, log);
            }
        }
    }

    /// Two groups that keep meeting first drop their graphs. If that does not help, they merge.
    fn meet(&mut self, group: u32, other: u32, log: &mut Vec<Hop>) {
        let policy = self.tuning.policy;
        let Ok([own, theirs]) = self
            .groups
            .get_disjoint_mut([group as usize, other as usize])
        else {
            return;
        };
        let defects = own.members.len() + theirs.members.len();
        let hops_each = self.hops.wrapping_sub(own.record.as_of) as f64 / self.defects.len() as f64;
        let forgiven = policy.meeting_rate * hops_each * defects as f64;
        (own.record.meetings, own.record.as_of) =
            ((own.record.meetings - forgiven).max(0.0) + 1.0, self.hops);
        if own.record.meetings < policy.meetings {
            return;
        }
        let is_again = own.record.rival == other
            || theirs.record.rival == group
            || (own.territory.is_none() && theirs.territory.is_none());
        let their_pause = theirs.record.pause;
        for (group, rival) in [(group, other), (other, group)] {
            self.drop_graph(group, log);
            let record = &mut self.groups[group as usize].record;
            (record.rival, record.meetings) = (rival, 0.0);
        }
        if !is_again {
            return;
        }
        if their_pause > 0 || defects > policy.most_defects.min(Graph::<Z>::MOST_DEFECTS) {
            let pause = if their_pause > 0 {
                their_pause
            } else {
                policy.pause
            };
            [group, other]
                .into_iter()
                .for_each(|group| self.split(group, 0, pause));
        } else {
            let members = [group, other]
                .map(|group| std::mem::take(&mut self.groups[group as usize].members));
            self.form(members.concat(), 0);
            self.tuning.counts.merges += 1;
        }
    }

    /// Drops the graph of a group that has outgrown it or left it behind.
    pub fn start_afresh(&mut self, group: u32, log: &mut Vec<Hop>) {
        let (usage, policy) = (
            self.groups[group as usize].territory().usage,
            self.tuning.policy,
        );
        self.drop_graph(group, log);
        if usage.work > 2 * cost::AWAKE_HOP * (usage.hops + u64::from(policy.strays)) {
            self.split(group, 0, policy.pause);
        } else {
            self.split(group, policy.apart, 0);
        }
    }

    pub fn drop_graph(&mut self, group: u32, log: &mut Vec<Hop>) {
        self.wake(group, log);
        if let Some(territory) = self.groups[group as usize].territory.take() {
            territory.graph.region.release(&mut self.cells);
            self.bytes -= territory.usage.bytes;
        }
    }

    /// Splits a group without a graph into parts that are more than `apart` steps from each other.
    fn split(&mut self, group: u32, apart: u32, pause: u32) {
        let mut rest = std::mem::take(&mut self.groups[group as usize].members);
        while let Some(first) = rest.pop() {
            let (mut part, mut index) = (vec![first], 0);
            while let Some(&number) = part.get(index) {
                let point =
                    |number: u32| self.cells.coordinates(self.defects[number as usize].cell);
                let from = point(number);
                part.extend(rest.extract_if(.., |&mut other| {
                    let separation = self.cells.separation(from, point(other));
                    separation.iter().map(|x| x.unsigned_abs()).sum::<u32>() <= apart
                }));
                index += 1;
            }
            self.tuning.counts.splits += u64::from(!rest.is_empty());
            self.form(part, pause);
        }
    }

    /// Makes a group of awake defects that are in none.
    pub fn form(&mut self, members: Vec<u32>, pause: u32) {
        for &number in &members {
            self.defects[number as usize].group = members[0];
        }
        let group = &mut self.groups[members[0] as usize];
        (group.members, group.record) = (
            members,
            Record {
                pause,
                ..Record::default()
            },
        );
    }

    /// Looks for a trap around the node of a group that is about to walk, if it has worked enough.
    #[inline]
    pub fn seek_trap(&mut self, group: u32, node: usize) {
        let members = self.groups[group as usize].members.len();
        let Territory {
            graph,
            traps,
            usage,
            ..
        } = self.groups[group as usize].territory();
        if usage.work.saturating_sub(usage.last_search) <= usage.search_work {
            return;
        }
        let policy = &self.tuning.policy;
        let [fewest, most] = policy.trap_nodes;
        let most = ((usage.search_work / policy.work_per_node).saturating_sub(1) as usize)
            .clamp(fewest, most);
        // A trap of n states takes about 100 n² bytes, which must fit the group's part of the budget.
        let most = most.min(
            (self.budget / self.defects.len() * members / 100)
                .isqrt()
                .max(8)
                / 8
                * 8
                - 1,
        );
        (usage.last_search, usage.search_work) = (
            usage.work,
            (2 * usage.search_work).min(policy.search_work[1]),
        );
        let (nodes, mut work) = (
            traps.search(graph, node, most, policy.dwell),
            cost::SEARCH * most as u64,
        );
        if !nodes.is_empty()
            && let Some(trap) = Trap::new(graph, &nodes, policy.dwell / 2.0, self.instructions)
        {
            #[cfg(test)]
            let trap = trap.hastened(if self.tuning.fault == Some(super::Fault::Skip) {
                2.0
            } else {
                1.0
            });
            work += cost::TRAP * trap.bytes() as u64;
            traps.add(graph, trap);
            self.tuning.counts.traps += 1;
        }
        self.book(work, 0);
    }

    /// Once the graphs exceed the budget, drops those with most bytes for each defect.
    #[inline]
    pub fn keep_to_budget(&mut self, log: &mut Vec<Hop>) {
        if self.bytes <= self.budget {
            return;
        }
        let size =
            |group: &Group<Z>| Some(group.territory.as_ref()?.usage.bytes / group.members.len());
        let mut sizes = Vec::from_iter(self.groups.iter().map(size).zip(0..));
        sizes.sort_unstable();
        while self.bytes > self.budget / 8 * 7
            && let Some((_, group)) = sizes.pop()
        {
            self.drop_graph(group, log);
        }
    }
}
