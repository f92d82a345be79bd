//! The engine's sections of a checkpoint.
//!
//! A graph is stored as the moves that were explored, a trap as its nodes, and a walk as its plan.
//! Restoring does all again with the code that a run uses, so a damaged section cannot give a graph
//! whose rates are wrong.

use serde::{Deserialize, Serialize};

use super::cells::{NO_GROUP, within_reach};
use super::graph::{Graph, MOST_MOVES};
use super::group::{Group, Record, Territory, Usage};
use super::lines::UNKNOWN;
use super::region::MOST_PLACES;
use super::state::Basin;
use super::trap::{MOST_STATES, Trap};
use super::tuning::Policy;
use super::walk::{Map, NO_VISIT, Plan, Walk};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::Time;
use crate::model::{Configuration, Model, Stream};

/// The present, and the state of the generator.
const SECTION: SectionId = SectionId::new("basin", 2);
/// A [`StoredGroups`]. Without it the engine starts afresh from the lattice, which is exact too.
const GROUPS: SectionId = SectionId::new("groups", 1);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StoredGroups {
    is_restless: bool,
    origin: Time,
    now: f64,
    correction: f64,
    hops: u64,
    balance: Option<i64>,
    groups: Vec<StoredGroup>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredGroup {
    members: Vec<u32>,
    /// When each hops, unless the group is parked.
    times: Vec<f64>,
    record: Record,
    territory: Option<StoredTerritory>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct StoredTerritory {
    /// Sites with labels.
    region: Vec<(u32, u32)>,
    altered: Vec<(u32, u32)>,
    explored: Vec<u32>,
    /// How many moves had been explored when each was built, and its nodes.
    traps: Vec<(usize, Vec<usize>)>,
    usage: Usage,
    /// With its start, the legs that it has passed, and the time that it was followed to.
    walk: Option<(Plan, f64, u32, f64)>,
}

fn ensure(condition: bool) -> Option<()> {
    condition.then_some(())
}

impl<const Z: usize> Basin<Z> {
    pub fn new(model: &Model, state: Configuration, stream: Stream, time: Time) -> Self {
        let mut basin = Self::unscheduled(model, state, stream, time);
        basin.wake_all();
        basin.schedule_listed();
        basin
    }

    pub fn stored_sections(&self) -> Vec<Section<'_>> {
        vec![
            Section::new(SECTION, (self.present, self.stream.state())),
            Section::new(GROUPS, self.stored()),
        ]
    }

    pub fn stored(&self) -> StoredGroups {
        let stored = |group: &Group<Z>| StoredGroup {
            members: group.members.clone(),
            times: (group.members.iter().filter(|_| !group.is_parked()))
                .map(|&number| self.queue.get(number))
                .collect(),
            record: group.record,
            territory: group
                .territory
                .as_deref()
                .map(|territory| self.stored_territory(territory)),
        };
        StoredGroups {
            is_restless: self.tuning.policy == Policy::RESTLESS,
            origin: self.origin,
            now: self.now,
            correction: self.correction,
            hops: self.hops,
            balance: self.balance,
            groups: (self.groups.iter().filter(|group| !group.members.is_empty()))
                .map(stored)
                .collect(),
        }
    }

    fn stored_territory(&self, territory: &Territory<Z>) -> StoredTerritory {
        let (region, by_site) = (&territory.graph.region, |(cell, label)| {
            (self.cells.layout.site_of(cell), label)
        });
        let nodes = |trap: &Trap| trap.nodes.iter().map(|&(node, _)| node).collect();
        StoredTerritory {
            region: region
                .cells()
                .iter()
                .copied()
                .zip(region.labels)
                .map(by_site)
                .collect(),
            altered: territory.altered.iter().copied().map(by_site).collect(),
            explored: territory.graph.explored.clone(),
            traps: (territory.traps.iter())
                .map(|trap| (trap.explored, nodes(trap)))
                .collect(),
            usage: territory.usage,
            walk: (territory.walk.as_ref())
                .map(|walk| (walk.plan, walk.start, walk.cursor.legs, walk.shown.time)),
        }
    }

    pub fn restore(
        model: &Model,
        state: Configuration,
        source: &dyn SectionSource,
    ) -> Result<Self, SectionError> {
        let (present, stream): (Time, _) = source.read(&SECTION)?;
        let stream = Stream::from_state(stream);
        let basin = match source.read_if_present(&GROUPS)? {
            _ if !present.is_finite() => None,
            None => Some(Self::new(model, state, stream, present)),
            Some(groups) => Self::unscheduled(model, state, stream, present).with_groups(groups),
        };
        basin.ok_or(SectionError::Inconsistent("groups of voids"))
    }

    /// `None` if no engine with this lattice could have stored that.
    pub fn with_groups(mut self, stored: StoredGroups) -> Option<Self> {
        if stored.is_restless {
            self.tuning.make_restless();
        }
        (self.origin, self.now, self.correction) = (stored.origin, stored.now, stored.correction);
        (self.hops, self.balance) = (stored.hops, stored.balance);
        ensure(self.origin.is_finite() && self.now >= 0.0 && self.correction.abs() <= 1.0)?;
        ensure(self.origin + self.now <= self.present + 1e-9 * f64::from(self.present))?;
        ensure(
            self.balance
                .is_none_or(|balance| balance.unsigned_abs() < 1 << 62),
        )?;

        let mut numbers = Vec::from_iter(
            stored
                .groups
                .iter()
                .flat_map(|group| &group.members)
                .copied(),
        );
        numbers.sort_unstable();
        ensure(numbers.into_iter().eq(0..self.defects.len() as u32))?;
        self.groups.fill_with(Group::default);
        for group in &stored.groups {
            ensure((1..=Graph::<Z>::MOST_DEFECTS).contains(&group.members.len()))?;
            self.form(group.members.clone(), 0);
            self.groups[group.members[0] as usize].record = group.record;
        }
        for group in &stored.groups {
            if let Some(territory) = &group.territory {
                self.restore_territory(group.members[0], territory)?;
            }
        }
        for group in &stored.groups {
            let is_parked = self.groups[group.members[0] as usize].is_parked();
            ensure(group.times.len() == if is_parked { 0 } else { group.members.len() })?;
            for (&number, &time) in group.members.iter().zip(&group.times) {
                self.survey(number);
                ensure(
                    time >= 0.0
                        && time.is_finite() == (self.defects[number as usize].rates[Z - 1] > 0.0),
                )?;
                self.queue.set(number, time);
            }
        }
        self.requeue(0.0);
        Some(self)
    }

    /// Puts the first node and its border on the lattice for a while, and explores from there.
    fn restore_territory(&mut self, group: u32, stored: &StoredTerritory) -> Option<()> {
        let members = self.groups[group as usize].members.clone();
        ensure((members.len()..=MOST_PLACES).contains(&stored.region.len()))?;
        let (sites, mut present) = (self.cells.layout.geometry.shape().sites(), Vec::new());
        for (index, &(site, label)) in stored.region.iter().chain(&stored.altered).enumerate() {
            ensure(site < sites && self.cells.defect(label) == members.get(index).copied())?;
            let cell = self.cells.layout.cell_of(site);
            ensure(present.iter().all(|&(known, _)| known != cell))?;
            present.push((
                cell,
                std::mem::replace(&mut self.cells.labels[cell as usize], label),
            ));
        }
        let cells = Vec::from_iter(present.iter().map(|&(cell, _)| cell));
        let (region, altered) = cells.split_at(stored.region.len());
        let near = || {
            region
                .iter()
                .flat_map(|&cell| within_reach(&self.cells.layout, cell))
        };
        let is_free = |cell: usize| {
            let is_first = region[..members.len()].contains(&(cell as u32));
            self.cells.owners[cell] == NO_GROUP
                && (is_first || self.cells.defect(self.cells.labels[cell]).is_none())
        };
        ensure(
            near().all(is_free)
                && altered
                    .iter()
                    .all(|&cell| near().any(|near| near == cell as usize)),
        )?;

        let mut territory = Territory::new(
            Graph::new(&mut self.cells, group, &region[..members.len()]),
            stored.usage,
        );
        for &cell in &region[members.len()..] {
            territory.graph.region.claim(&mut self.cells, group, cell);
        }
        territory.altered = altered
            .iter()
            .zip(&stored.altered)
            .map(|(&cell, &(_, label))| (cell, label))
            .collect();
        self.explore_again(&mut territory, stored)?;
        for (cell, label) in present {
            self.cells.labels[cell as usize] = label;
        }
        if let Some(walk) = &territory.walk {
            let node = territory
                .graph
                .recognise(&self.cells)
                .filter(|&node| node == walk.shown.node)?;
            ensure(
                altered.is_empty()
                    && members
                        .iter()
                        .all(|&number| region.contains(&self.defects[number as usize].cell)),
            )?;
            (territory.graph.written, territory.logged) = (node, node);
            self.parked += 1;
        }
        let Usage {
            work,
            hops,
            bytes,
            explored,
            legs,
            strays,
            search_work,
            ..
        } = stored.usage;
        let policy = &self.tuning.policy;
        ensure(
            work.max(hops) <= Usage::MOST && bytes < 1 << 40 && explored <= stored.explored.len(),
        )?;
        ensure(
            (1..=policy.legs[1]).contains(&legs)
                && strays <= policy.strays
                && search_work <= policy.search_work[1],
        )?;
        self.bytes += bytes;
        self.groups[group as usize].territory = Some(territory);
        Some(())
    }

    fn explore_again(
        &mut self,
        territory: &mut Territory<Z>,
        stored: &StoredTerritory,
    ) -> Option<()> {
        let (graph, traps, policy) = (
            &mut territory.graph,
            &mut territory.traps,
            &self.tuning.policy,
        );
        let mut built = stored.traps.iter().peekable();
        for done in 0..=stored.explored.len() {
            while let Some((_, nodes)) = built.next_if(|(explored, _)| *explored == done) {
                let is_new = |(index, node): (usize, &usize)| {
                    *node < graph.len() && !nodes[..index].contains(node)
                };
                ensure(
                    (1..MOST_STATES).contains(&nodes.len()) && nodes.iter().enumerate().all(is_new),
                )?;
                let trap = Trap::new(graph, nodes, policy.dwell / 2.0, self.instructions)?;
                traps.add(graph, trap);
            }
            if let Some(&explored) = stored.explored.get(done) {
                let (node, choice) = (
                    explored as usize / MOST_MOVES,
                    explored as usize % MOST_MOVES,
                );
                ensure(node < graph.len() && graph.rates(node).nth(choice)? > 0.0)?;
                ensure(graph.target(node, graph.width, choice) == UNKNOWN)?;
                graph.explore(&mut self.cells, node, choice, policy.most_nodes)?;
            }
        }
        if let Some((plan, start, legs, time)) = stored.walk {
            ensure(plan.node < graph.len() && (1..=policy.legs[1]).contains(&plan.limit))?;
            ensure(
                start.is_finite() && plan.gap[1] > 0.0 && graph.signed_wait(plan.node).is_finite(),
            )?;
            let mut walk = Walk::draw(plan, (graph, traps), &mut self.cells, policy.most_nodes);
            let map = Map { graph, traps };
            walk.pass_legs(
                map,
                (f64::INFINITY, legs),
                self.cells.swapping > 0,
                NO_VISIT,
            );
            walk.look(map, time);
            walk.start = start;
            territory.walk = Some(walk);
        }
        Some(())
    }
}
