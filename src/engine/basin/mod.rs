//! The basin engine: exact dynamics in which most hops of a cold glass are table look-ups.
//!
//! Voids form *groups*, most of one void. A group keeps a graph of the states that it has visited.
//! While no other void comes within two steps of the cells that it has visited, nothing affects it,
//! so it is *parked*: it draws a walk on its graph ahead of the global time. Only the end of a walk
//! is an event. A void that does come near *wakes* the group at that instant, and both then hop on
//! the lattice until they can park again. `docs/basin.md` has the full account.
//!
//! With `SWAPS`, each swapping particle is in a group too, and counts as one of its voids.

mod alias;
mod claims;
mod draws;
mod events;
mod explore;
mod graph;
mod group;
mod members;
mod policy;
mod queue;
mod rates;
mod stored;
#[cfg(test)]
mod tests;
mod timing;
mod waits;
mod walk;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::clock::Clock;
use super::dynamics::Dynamics;
use super::kernel::KernelParams;
use super::layout::{self, Layout};
use super::{Hop, HopOrder, InstructionSet, Time};
use crate::codec::Section;
use crate::model::{Bonds, Configuration, Direction, Geometry, Lattice, Model, Quantiles, Stream};
use crate::sys::{Aligned, aligned};
use claims::{Claim, Claims};
use group::Group;
use members::Members;
use policy::Policy;
use queue::Queue;
use rates::{GroupRates, RateSource};
pub(super) use stored::restore;
use waits::Ziggurat;
use walk::Walk;

/// The most voids of a group.
const MOST_VOIDS: usize = 8;
const NO_GROUP: u32 = u32::MAX;

/// The engine for this lattice, with every void in a group of its own.
pub(super) fn build(model: &Model, state: Configuration, stream: Stream) -> Box<dyn Dynamics> {
    match (model.shape.dimension(), state.lattice.swapping) {
        (2, 0) => Box::new(Basin::<4>::new(model, state, stream)),
        (_, 0) => Box::new(Basin::<6>::new(model, state, stream)),
        (2, _) => Box::new(Basin::<4, true>::new(model, state, stream)),
        (_, _) => Box::new(Basin::<6, true>::new(model, state, stream)),
    }
}

/// The bytes that this engine takes at most, beyond those of the rejection-free one.
pub(super) fn extra_memory(geometry: Geometry) -> u64 {
    let walk = Walk::LIMITS[1] << u32::from(geometry.swapping_particles() > 0);
    // The group, its place in the queue, its walk in a log of hops, and its saved form.
    let per_void = size_of::<Group<6, false>>() + 72 + walk * size_of::<Hop>() + 1024;
    let claims = layout::cells(geometry.shape()) * size_of::<Claim>();
    (policy::graph_budget(geometry) + per_void * geometry.centres() as usize + claims) as u64
}

/// How often things have happened since the engine was built or restored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub walks: u64,
    /// Walks that ended in an unexplored move.
    pub exits: u64,
    pub nodes: u64,
    pub awake_hops: u64,
    pub wakes: u64,
    pub resets: u64,
    pub merges: u64,
    pub splits: u64,
    pub origins: u64,
}

/// What checks can see and change of the way in which groups are managed.
pub(crate) struct Tuning {
    policy: Policy,
    pub counts: Counts,
    /// A fault, which the checks must find.
    #[cfg(test)]
    pub wakes_wrongly: bool,
}

impl Tuning {
    /// Has groups merge, split and drop their graphs far more often than pays.
    pub fn make_restless(&mut self) {
        self.policy = Policy::RESTLESS;
    }
}

/// `Z` is the number of directions.
struct Basin<const Z: usize, const SWAPS: bool = false> {
    layout: Layout<Z>,
    /// The label in each cell. That of a void is the number of particles plus that of its group.
    labels: Aligned<u32>,
    members: Members<SWAPS>,
    claims: Claims,
    source: RateSource<Z, SWAPS>,
    /// E after the reported hops.
    energy: i64,

    /// As many as there are voids.
    groups: Vec<Group<Z, SWAPS>>,
    unused: BinaryHeap<Reverse<u32>>,
    tuning: Tuning,
    /// The memory of all graphs and walks, its limit, and the last group that was asked to yield.
    bytes: usize,
    budget: usize,
    last_dropped: u32,

    /// All times of type `f64` are counted from this one.
    origin: Time,
    /// The time of the last event.
    now: f64,
    /// The time up to which all hops are reported, and whether some later ones are too.
    present: Time,
    is_behind: bool,
    order: HopOrder,
    queue: Queue,
    /// For each group, the time of the next hop to report before its next event, or infinity.
    next_reports: Vec<f64>,
    stream: Stream,
    ziggurat: Ziggurat,

    /// Room for the work of one event.
    listed: Vec<u32>,
    new_rates: GroupRates<Z>,
}

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    fn new(model: &Model, initial: Configuration, stream: Stream) -> Self {
        let mut basin = Self::without_groups(model, initial, stream);
        let (particles, last) = (basin.source.params.particles, basin.groups.len() as u32 - 1);
        for cell in basin.layout.by_site(|cell| cell) {
            let label = &mut basin.labels[cell as usize];
            if basin.members.is_member(*label) {
                let number = label
                    .checked_sub(particles)
                    .unwrap_or_else(|| last - *label);
                basin.members.assign(label, number);
                basin.groups[number as usize].add_void(cell);
                basin.list(number);
            }
        }
        basin.schedule_listed();
        basin
    }

    /// The lattice is in place, and all groups are unused.
    fn without_groups(model: &Model, mut initial: Configuration, stream: Stream) -> Self {
        let quantiles = Quantiles::of(model);
        let energy = initial.energy(&quantiles);
        let Configuration { lattice, bonds } = initial;
        let layout = Layout::new(lattice.geometry());
        let mut labels = aligned(0, layout.cells());
        for (cell, &label) in layout.by_site(|cell| cell).into_iter().zip(&lattice.labels) {
            labels[cell as usize] = label;
        }
        let params = KernelParams {
            particles: lattice.particles,
            mobile: lattice.mobile,
            quantiles,
        };
        let voids = lattice.geometry().centres() as usize;
        Self {
            labels,
            members: Members::new(&lattice),
            claims: Claims::new(layout.cells()),
            source: RateSource::new(bonds, params, &layout, model.rate, model.temperature),
            layout,
            energy,
            groups: (0..voids).map(|_| Group::unused()).collect(),
            unused: BinaryHeap::new(),
            tuning: Tuning {
                policy: Policy::TUNED,
                counts: Counts::default(),
                #[cfg(test)]
                wakes_wrongly: false,
            },
            bytes: 0,
            budget: policy::graph_budget(lattice.geometry()),
            last_dropped: 0,
            origin: Time::ZERO,
            now: 0.0,
            present: Time::ZERO,
            is_behind: false,
            order: HopOrder::ByParticle,
            queue: Queue::new(voids),
            next_reports: vec![f64::INFINITY; voids],
            stream,
            ziggurat: Ziggurat::new(),
            listed: Vec::new(),
            new_rates: GroupRates::NONE,
        }
    }
}

impl<const Z: usize, const SWAPS: bool> Dynamics for Basin<Z, SWAPS> {
    fn advance(&mut self, until: Time, most: usize, order: HopOrder, log: &mut Vec<Hop>) -> bool {
        self.run(until, most, order, log)
    }

    fn catch_up(&mut self, log: &mut Vec<Hop>) {
        self.report_until_now(log);
    }

    fn now(&self) -> Time {
        self.present
    }

    /// The groups stay, and their graphs are dropped.
    fn set_temperature(&mut self, temperature: f64) {
        self.source.set_temperature(temperature);
        (self.origin, self.now) = (self.present, 0.0);
        for number in 0..self.groups.len() as u32 {
            if self.groups[number as usize].is_parked {
                self.unpark(number);
            }
            self.drop_graph(number);
            self.list(number);
        }
        self.schedule_listed();
    }

    fn energy(&self) -> i64 {
        self.energy
    }

    /// The neighbours of a parked void are particles, or voids of its own group.
    fn void_pairs(&self) -> u64 {
        let ends = |group: &Group<Z, SWAPS>| {
            let (cells, count) = group.present_voids(&self.labels, &self.members);
            let cells = &cells[..count];
            let neighbours = cells.iter().flat_map(|&cell| {
                let around = self.layout.around(cell);
                (0..Z as u8).map(move |direction| around.neighbour(Direction(direction)))
            });
            let is_void = |cell: &u32| match group.is_parked {
                true => cells.contains(cell),
                false => self.labels[*cell as usize] >= self.source.params.particles,
            };
            neighbours.filter(is_void).count() as u64
        };
        self.groups.iter().map(ends).sum::<u64>() / 2
    }

    /// Voids are labelled in the order of their sites.
    fn lattice(&self) -> Lattice {
        let particles = self.source.params.particles;
        let mut labels = self.layout.by_site(|cell| self.labels[cell as usize]);
        for group in self.groups.iter().filter(|group| group.is_parked) {
            let node = &group.graph.nodes[group.node];
            for (place, &cell) in group.graph.cells().iter().enumerate() {
                labels[self.layout.site_of(cell) as usize] = group.graph.label(node, place);
            }
        }
        let voids = labels.iter_mut().filter(|label| **label >= particles);
        voids.zip(particles..).for_each(|(label, new)| *label = new);
        Lattice::new(self.layout.geometry, labels)
    }

    fn bonds(&self) -> &Bonds {
        &self.source.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.source.bonds
    }

    fn sections(&self) -> Vec<Section<'_>> {
        vec![self.section()]
    }

    fn clock(&self) -> Option<&Clock> {
        None
    }

    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.source.use_instructions(wanted, &self.layout)
    }

    fn tuning(&mut self) -> Option<&mut Tuning> {
        Some(&mut self.tuning)
    }
}
