//! Defects, their groups, and what a group has learnt.

use serde::{Deserialize, Serialize};

use super::cells::NO_GROUP;
use super::graph::Graph;
use super::traps::Traps;
use super::walk::{Map, Walk};

/// A void or a swapping particle. All but its group hold only while that is awake.
#[derive(Clone, Copy)]
pub(super) struct Defect<const Z: usize> {
    pub group: u32,
    pub cell: u32,
    /// Running sums.
    pub rates: [f64; Z],
    pub energy_changes: [i32; Z],
    /// Whether it waits for new rates.
    pub is_listed: bool,
}

/// A group has the number of its first member.
#[derive(Default)]
pub(super) struct Group<const Z: usize> {
    pub members: Vec<u32>,
    pub record: Record,
    pub territory: Option<Box<Territory<Z>>>,
}

/// How a group has fared with others. Checkpoints hold this type and [`Usage`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Record {
    /// Its meetings beyond those that it may have, as of this many hops of the whole engine.
    pub meetings: f64,
    pub as_of: u64,
    /// The group that last made it drop its graph.
    pub rival: u32,
    /// The hops that it must make before it may park.
    pub pause: u32,
}

impl Default for Record {
    fn default() -> Self {
        Self {
            meetings: 0.0,
            as_of: 0,
            rival: NO_GROUP,
            pause: 0,
        }
    }
}

/// What a graph has cost and given, up to the start of the present walk.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Usage {
    pub work: u64,
    pub hops: u64,
    pub bytes: usize,
    pub explored: usize,
    /// The most legs of the next walk.
    pub legs: u32,
    /// The hops that the group has made since it was last parked.
    pub strays: u32,
    /// The work between two searches for a trap, and the work at the last.
    pub search_work: u64,
    pub last_search: u64,
}

impl Usage {
    /// The counts stop here. A trap without an exit passes any number of hops in moments.
    pub const MOST: u64 = (1 << 55) - 1;
}

pub(super) struct Territory<const Z: usize> {
    pub graph: Graph<Z>,
    pub traps: Traps,
    pub usage: Usage,
    /// The *border* is the other cells within two steps of the region. These are the cells of it
    /// that hops have changed, each with the label that the graph assumes.
    pub altered: Vec<(u32, u32)>,
    /// The group is parked if it has one.
    pub walk: Option<Walk>,
    /// The node that the logged hops lead to, while it is parked.
    pub logged: usize,
}

impl<const Z: usize> Territory<Z> {
    pub fn new(graph: Graph<Z>, usage: Usage) -> Box<Self> {
        Box::new(Self {
            graph,
            traps: Traps::default(),
            usage,
            altered: Vec::new(),
            walk: None,
            logged: 0,
        })
    }

    pub fn map(&self) -> Map<'_, Z> {
        Map {
            graph: &self.graph,
            traps: &self.traps,
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + self.graph.bytes() + self.traps.bytes
    }

    /// Notes that a cell of the border has changed from one label to another.
    pub fn alter(&mut self, cell: u32, old: u32, new: u32) {
        match self.altered.iter().position(|&(known, _)| known == cell) {
            None => self.altered.push((cell, old)),
            Some(index) if self.altered[index].1 == new => _ = self.altered.swap_remove(index),
            Some(_) => {}
        }
    }
}

impl<const Z: usize> Group<Z> {
    /// Its territory, if it is parked.
    #[inline]
    pub fn parked(&self) -> Option<(&Territory<Z>, &Walk)> {
        let territory = self.territory.as_deref()?;
        Some((territory, territory.walk.as_ref()?))
    }

    #[inline]
    pub fn is_parked(&self) -> bool {
        self.parked().is_some()
    }

    /// For a group that has one.
    #[inline]
    pub fn territory(&mut self) -> &mut Territory<Z> {
        self.territory.as_mut().expect("the group has a graph")
    }
}
