//! The engine's section of a checkpoint.
//!
//! A graph is stored as the moves that were explored, and a walk as the seed that drew it.
//! Restoring does both again, with the code that a run uses, so a damaged section cannot give a
//! graph whose rates are wrong.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::claims::within_reach;
use super::graph::MOST_PLACES;
use super::group::Group;
use super::policy::{Policy, Record};
use super::walk::Walk;
use super::{Basin, Dynamics, MOST_VOIDS};
use crate::codec::{Section, SectionError, SectionId, Source};
use crate::engine::Time;
use crate::model::{Configuration, Model, Stream};

const SECTION: SectionId = SectionId::new("basin", 1);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredBasin {
    pub is_restless: bool,
    pub origin: [f64; 2],
    pub present: [f64; 2],
    pub now: f64,
    pub stream: [u64; 4],
    pub last_dropped: u32,
    pub groups: Vec<StoredGroup>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredGroup {
    pub void_sites: Vec<u32>,
    pub due: f64,
    /// The meeting debt, the exit debt, the strays, the rival and the obstacle.
    pub record: [u32; 5],
    pub graph: Option<StoredGraph>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredGraph {
    /// The site of each place, and its label in the first node.
    pub region: Vec<[u32; 2]>,
    /// The sites of the border that are altered, and the particle that is assumed on each.
    pub altered: Vec<[u32; 2]>,
    pub explored: Vec<u16>,
    pub is_parked: bool,
    pub walk: StoredWalk,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredWalk {
    pub limit: u32,
    pub start: f64,
    /// The first node, the seed and the reported steps, unless the walk has ended.
    pub steps: Option<(u32, u64, u32)>,
}

pub(in crate::engine) fn restore(
    model: &Model,
    state: Configuration,
    source: &dyn Source,
) -> Result<Box<dyn Dynamics>, SectionError> {
    let stored = source.read(&SECTION)?;
    fn boxed(basin: impl Dynamics + 'static) -> Box<dyn Dynamics> {
        Box::new(basin)
    }
    let basin = match (model.shape.dimension(), state.lattice.swapping) {
        (2, 0) => Basin::<4>::restore(model, state, stored).map(boxed),
        (_, 0) => Basin::<6>::restore(model, state, stored).map(boxed),
        (2, _) => Basin::<4, true>::restore(model, state, stored).map(boxed),
        (_, _) => Basin::<6, true>::restore(model, state, stored).map(boxed),
    };
    basin.ok_or(SectionError::Inconsistent("groups of voids"))
}

fn ensure(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    pub(super) fn section(&self) -> Section<'_> {
        Section::new(SECTION, self.stored())
    }

    pub(super) fn stored(&self) -> StoredBasin {
        StoredBasin {
            is_restless: self.tuning.policy == Policy::RESTLESS,
            origin: self.origin.terms(),
            present: self.present.terms(),
            now: self.now,
            stream: self.stream.state(),
            last_dropped: self.last_dropped,
            groups: self
                .groups
                .iter()
                .map(|group| self.stored_group(group))
                .collect(),
        }
    }

    fn stored_group(&self, group: &Group<Z, SWAPS>) -> StoredGroup {
        let (graph, walk, record) = (&group.graph, &group.walk, group.record);
        let by_site = |(cell, label)| [self.layout.site_of(cell), label];
        let region = graph
            .cells()
            .iter()
            .copied()
            .zip(graph.first_labels().iter().copied());
        let cells = &group.present_cells()[..group.voids];
        StoredGroup {
            void_sites: cells
                .iter()
                .map(|&cell| self.layout.site_of(cell))
                .collect(),
            due: group.due,
            record: [
                record.meeting_debt,
                record.exit_debt,
                record.strays,
                record.rival,
                record.obstacle,
            ],
            graph: (!graph.nodes.is_empty()).then(|| StoredGraph {
                region: region.map(by_site).collect(),
                altered: self.altered_cells(group).into_iter().map(by_site).collect(),
                explored: graph.explored.clone(),
                is_parked: group.is_parked,
                walk: StoredWalk {
                    limit: walk.limit() as u32,
                    start: walk.start,
                    steps: (walk.length > 0).then_some((
                        walk.first_node as u32,
                        walk.seed,
                        walk.reported as u32,
                    )),
                },
            }),
        }
    }

    /// The cells of a group's border that do not hold the assumed particle, each with that one.
    pub(super) fn altered_cells(&self, group: &Group<Z, SWAPS>) -> Vec<(u32, u32)> {
        let near = group
            .graph
            .cells()
            .iter()
            .flat_map(|&cell| within_reach(self.layout.around(cell)));
        let border = near.filter_map(|cell| Some((cell, self.claims.get(cell).assumed()?)));
        let mut altered =
            Vec::from_iter(border.filter(|&(cell, label)| self.labels[cell as usize] != label));
        altered.sort_unstable();
        altered.dedup();
        altered
    }

    /// `None` if no engine with this lattice could have stored that.
    pub(super) fn restore(
        model: &Model,
        state: Configuration,
        stored: StoredBasin,
    ) -> Option<Self> {
        let mut basin = Self::without_groups(model, state, Stream::from_state(stored.stream));
        if stored.is_restless {
            basin.tuning.make_restless();
        }
        [basin.origin, basin.present] = [stored.origin, stored.present].map(Time::from_terms);
        (basin.now, basin.last_dropped) = (stored.now, stored.last_dropped);
        ensure(basin.origin.is_finite() && basin.present.is_finite())?;
        ensure(basin.now.is_finite() && basin.now >= 0.0)?;
        ensure(stored.groups.len() == basin.groups.len())?;
        ensure((basin.last_dropped as usize) < basin.groups.len())?;

        let mut sites = Vec::from_iter(stored.groups.iter().flat_map(|group| &group.void_sites));
        sites.sort_unstable();
        ensure(sites.len() == basin.groups.len() && sites.is_sorted_by(|a, b| a < b))?;
        for (number, group) in (0..).zip(&stored.groups) {
            basin.restore_voids(number, group)?;
        }
        for (number, group) in (0..).zip(&stored.groups) {
            if let Some(graph) = &group.graph {
                basin.restore_graph(number, graph)?;
                basin.restore_walk(number, graph)?;
            }
        }
        for number in 0..basin.groups.len() as u32 {
            let can_move =
                basin.groups[number as usize].is_parked || basin.compute_rates(number) > 0.0;
            let due = basin.groups[number as usize].due;
            ensure(due >= basin.now && due.is_finite() == can_move)?;
        }
        basin.fill_queue();
        basin.tuning.counts = Default::default();
        Some(basin)
    }

    fn checked_cell(&self, site: u32) -> Option<u32> {
        (site < self.layout.geometry.shape().sites()).then(|| self.layout.cell_of(site))
    }

    fn restore_voids(&mut self, number: u32, stored: &StoredGroup) -> Option<()> {
        ensure(stored.void_sites.len() <= MOST_VOIDS)?;
        for &site in &stored.void_sites {
            let cell = self.checked_cell(site)?;
            ensure(self.members.is_member(self.labels[cell as usize]))?;
            self.members.assign(&mut self.labels[cell as usize], number);
            self.groups[number as usize].add_void(cell);
        }
        if stored.void_sites.is_empty() {
            self.unused.push(Reverse(number));
        }
        let [meeting_debt, exit_debt, strays, rival, obstacle] = stored.record;
        let group = &mut self.groups[number as usize];
        group.due = stored.due;
        group.record = Record {
            meeting_debt,
            exit_debt,
            strays,
            rival,
            obstacle,
        };
        Some(())
    }

    /// Puts the first node on the lattice for a while, and explores from it.
    fn restore_graph(&mut self, number: u32, stored: &StoredGraph) -> Option<()> {
        let voids = self.groups[number as usize].voids;
        ensure(voids > 0 && (voids..=MOST_PLACES).contains(&stored.region.len()))?;
        let mut present = Vec::new();
        for (place, &[site, label]) in stored.region.iter().chain(&stored.altered).enumerate() {
            let cell = self.checked_cell(site)?;
            ensure(if place < voids {
                self.members.is_member(label) && self.members.group_of(label) == number
            } else {
                !self.members.is_member(label)
            })?;
            present.push((
                cell,
                std::mem::replace(&mut self.labels[cell as usize], label),
            ));
        }
        let region = Vec::from_iter(present[..stored.region.len()].iter().map(|&(cell, _)| cell));
        let void_cells = self.groups[number as usize].cells;
        self.groups[number as usize].cells[..voids].copy_from_slice(&region[..voids]);
        ensure((1..voids).all(|place| !region[..place].contains(&region[place])))?;

        self.begin_graph(number).ok()?;
        for &position in &stored.explored {
            let (group, position) = (&mut self.groups[number as usize], usize::from(position));
            ensure(group.graph.is_unexplored(position))?;
            group.node = position / (Z * voids);
            group.write(&mut self.labels);
            self.explore(number, position % (Z * voids)).ok()?;
            // Anything else would have written to cells that are not put back.
            ensure(region.starts_with(self.groups[number as usize].graph.cells()))?;
        }
        ensure(self.groups[number as usize].graph.places == region.len())?;

        for (cell, label) in present.into_iter().rev() {
            self.labels[cell as usize] = label;
        }
        let altered = self.altered_cells(&self.groups[number as usize]).len() as u32;
        let group = &mut self.groups[number as usize];
        (group.cells, group.altered) = (void_cells, altered);
        Some(())
    }

    fn restore_walk(&mut self, number: u32, stored: &StoredGraph) -> Option<()> {
        let StoredWalk {
            limit,
            start,
            steps,
        } = stored.walk;
        let (group, limit) = (&mut self.groups[number as usize], limit as usize);
        let [least, most] = Walk::LIMITS;
        ensure((least..=most).contains(&limit) && limit.is_power_of_two() && start.is_finite())?;
        self.bytes -= group.walk.bytes();
        group.walk.set_limit(limit);
        self.bytes += group.walk.bytes();
        group.walk.start = start;
        if let Some((first_node, seed, reported)) = steps {
            ensure((first_node as usize) < group.graph.nodes.len())?;
            group
                .walk
                .draw(&group.graph, first_node as usize, seed, &self.ziggurat);
            ensure((reported as usize) < group.walk.length)?;
            group.walk.reported = reported as usize;
            group.node = group.walk.node(&group.graph);
        }
        if stored.is_parked {
            let node = group.graph.recognise(&self.labels, 0);
            ensure(steps.is_some() && group.altered == 0 && node == Some(group.node))?;
            (group.is_parked, group.written) = (true, group.node);
        }
        Some(())
    }
}
