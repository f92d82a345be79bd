//! Logging the hops of parked groups. Nothing here affects what happens next.

use super::group::Territory;
use super::state::Basin;
use super::walk::{Map, NO_VISIT};
use crate::engine::{Hop, HopOrder};

/// How far to follow a walk.
#[derive(Clone, Copy)]
pub(super) enum Until {
    Time(f64),
    NextLeg,
    End,
}

impl<const Z: usize> Basin<Z> {
    /// Brings a parked group's position up to date. In the order [`HopOrder::Net`] nothing is logged.
    pub fn follow(&mut self, group: u32, until: Until, log: &mut Vec<Hop>) {
        let Territory {
            graph,
            traps,
            walk: Some(walk),
            logged,
            ..
        } = self.groups[group as usize].territory()
        else {
            return;
        };
        let (map, has_swaps) = (Map { graph, traps }, self.cells.swapping > 0);
        let limit = match until {
            Until::Time(time) => (time - walk.start, u32::MAX),
            Until::NextLeg => (f64::INFINITY, walk.cursor.legs + 1),
            Until::End => (f64::INFINITY, u32::MAX),
        };
        let hops = walk.shown.count.hops;
        if self.order == HopOrder::Net {
            walk.jump_towards(limit.0);
            walk.pass_legs(map, limit, has_swaps, NO_VISIT);
        } else {
            let mut node = *logged;
            walk.pass_legs(
                map,
                limit,
                has_swaps,
                Some(
                    #[inline(always)]
                    |from, choice, to| {
                        if from != node {
                            graph.log_net(node, from, log);
                        }
                        graph.log_move(from, choice, has_swaps, log);
                        node = to;
                    },
                ),
            );
            self.energy += graph.energy(node) - graph.energy(*logged);
            *logged = node;
        }
        match until {
            Until::Time(_) => walk.look(map, limit.0),
            Until::NextLeg => {}
            Until::End => walk.finish(map),
        }
        self.tally.hops += walk.shown.count.hops - hops;
    }

    /// Logs the net steps that take a group to `node`.
    pub fn log_net(&mut self, group: u32, node: usize, log: &mut Vec<Hop>) {
        let Territory { graph, logged, .. } = self.groups[group as usize].territory();
        if *logged != node {
            graph.log_net(*logged, node, log);
            self.energy += graph.energy(node) - graph.energy(*logged);
            *logged = node;
        }
    }

    /// Logs all hops up to `time`, before which there must be no event.
    pub fn log_until(&mut self, time: f64, log: &mut Vec<Hop>) {
        for group in 0..self.groups.len() as u32 {
            if self.groups[group as usize].is_parked() {
                self.follow(group, Until::Time(time), log);
            }
            if let Some((_, walk)) = self.groups[group as usize].parked() {
                self.log_net(group, walk.shown.node, log);
            }
        }
        self.is_behind = false;
    }

    /// The cell of each member of a group in one of its nodes. Its voids go in their order.
    pub fn members_in(&self, group: u32, node: usize) -> impl Iterator<Item = (u32, u32)> {
        let group = &self.groups[group as usize];
        let mut voids = group
            .members
            .iter()
            .filter(|&&number| number >= self.cells.swapping);
        let defects = group
            .territory
            .iter()
            .flat_map(move |territory| territory.graph.defects_in(node));
        defects
            .filter_map(move |(cell, label)| Some((label.or_else(|| voids.next().copied())?, cell)))
    }
}
