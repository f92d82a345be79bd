//! What the basin engine tells the outside.

use super::group::{Defect, Group, Territory};
use super::state::{Basin, budget};
use super::tuning::Tuning;
use super::walk::Walk;
use crate::codec::{Section, SectionError, SectionSource};
use crate::engine::dynamics::Dynamics;
use crate::engine::{Hop, HopOrder, InstructionSet, Tally, Time, Watches, layout};
use crate::model::{Bonds, Configuration, Geometry, Lattice, Model, Stream};

/// What an engine offers whose groups run ahead of the global time.
pub(in crate::engine) trait Parking: Dynamics {
    /// See [`Engine::catch_up`](crate::engine::Engine::catch_up).
    fn catch_up(&mut self, log: &mut Vec<Hop>);

    fn take_tally(&mut self) -> Tally;

    /// The groups that are parked.
    fn parked(&self) -> usize;

    /// Walks that are under way keep the former ones.
    fn set_watches(&mut self, watches: Watches);

    /// See [`Engine::allow_skipping`](crate::engine::Engine::allow_skipping).
    fn allow_skipping(&mut self, is_allowed: bool);

    /// Has it weigh its work against that of the rejection-free engine from now on.
    fn put_on_trial(&mut self);

    /// Once it has lost its trial: the time of the event with which it did, and its hops in all.
    fn defeat(&self) -> Option<(Time, u64)>;

    fn tuning(&mut self) -> &mut Tuning;
}

/// The engine at `time`, with every defect in a group of its own.
pub(in crate::engine) fn build(
    model: &Model,
    state: Configuration,
    stream: Stream,
    time: Time,
) -> Box<dyn Parking> {
    match model.shape.dimension() {
        2 => Box::new(Basin::<4>::new(model, state, stream, time)),
        _ => Box::new(Basin::<6>::new(model, state, stream, time)),
    }
}

pub(in crate::engine) fn restore(
    model: &Model,
    state: Configuration,
    source: &dyn SectionSource,
) -> Result<Box<dyn Parking>, SectionError> {
    Ok(match model.shape.dimension() {
        2 => Box::new(Basin::<4>::restore(model, state, source)?),
        _ => Box::new(Basin::<6>::restore(model, state, source)?),
    })
}

/// The bytes that this engine takes at most, beyond those of the rejection-free one.
pub(in crate::engine) fn extra_memory(geometry: Geometry) -> u64 {
    // The list of members, the index in the queue, and the saved form.
    let per_defect = size_of::<Group<6>>() + size_of::<Defect<6>>() + 32 + 64 + 256;
    let owners = 5 * layout::cells(geometry.shape());
    (budget(geometry) / 8 * 11 + per_defect * geometry.mobile_defects() as usize + owners) as u64
}

impl<const Z: usize> Dynamics for Basin<Z> {
    fn advance(&mut self, until: Time, most: usize, order: HopOrder, log: &mut Vec<Hop>) -> bool {
        let logged = log.len();
        let reached = self.run(until, most, order, log);
        self.energy += self.cells.surveyor.params.work(&log[logged..]);
        reached
    }

    fn now(&self) -> Time {
        self.present
    }

    /// The groups stay, and their graphs are dropped.
    fn set_temperature(&mut self, temperature: f64) {
        self.wake_all();
        (0..self.groups.len() as u32).for_each(|group| self.drop_graph(group, &mut Vec::new()));
        self.cells.surveyor.set_temperature(temperature);
        self.schedule_listed();
    }

    fn energy(&self) -> i64 {
        self.energy
    }

    fn lattice(&self) -> Lattice {
        let layout = &self.cells.layout;
        let mut labels = layout.by_site(|cell| self.cells.labels[cell as usize]);
        for (number, group) in (0..).zip(&self.groups) {
            if let Some((territory, _)) = group.parked() {
                let members = self.members_in(number, territory.logged);
                let members = members.map(|(number, cell)| (cell, self.cells.label_of(number)));
                for (cell, label) in territory.graph.labels_in(territory.logged).chain(members) {
                    labels[layout.site_of(cell) as usize] = label;
                }
            }
        }
        Lattice::new(layout.geometry, labels)
    }

    fn bonds(&self) -> &Bonds {
        &self.cells.surveyor.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.cells.surveyor.bonds
    }

    fn sections(&self) -> Vec<Section<'_>> {
        self.stored_sections()
    }

    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.instructions = wanted.min(InstructionSet::present());
        if self
            .cells
            .surveyor
            .use_instructions(wanted, &self.cells.layout)
        {
            self.instructions
        } else {
            InstructionSet::Portable
        }
    }
}

impl<const Z: usize> Parking for Basin<Z> {
    fn catch_up(&mut self, log: &mut Vec<Hop>) {
        if self.is_behind {
            let logged = log.len();
            self.log_until(self.now, log);
            self.energy += self.cells.surveyor.params.work(&log[logged..]);
        }
    }

    fn take_tally(&mut self) -> Tally {
        std::mem::take(&mut self.tally)
    }

    fn parked(&self) -> usize {
        self.parked
    }

    fn set_watches(&mut self, watches: Watches) {
        (self.watches, self.last_gap) = (watches, None);
    }

    fn allow_skipping(&mut self, is_allowed: bool) {
        // Whether a walk does enter a trap lies in its future, which no choice may depend on.
        let may_skip = |(territory, walk): (&Territory<Z>, &Walk)| {
            walk.plan.gap[0].is_finite() && territory.traps.iter().next().is_some()
        };
        let skips = |group: &Group<Z>| group.parked().is_some_and(may_skip);
        if std::mem::replace(&mut self.may_skip, is_allowed)
            && !is_allowed
            && self.groups.iter().any(skips)
        {
            self.wake_all();
            self.schedule_listed();
        }
    }

    fn put_on_trial(&mut self) {
        self.balance = Some(self.allowance(self.tuning.policy.allowance[0]));
    }

    fn defeat(&self) -> Option<(Time, u64)> {
        self.has_lost().then(|| (self.origin + self.now, self.hops))
    }

    fn tuning(&mut self) -> &mut Tuning {
        &mut self.tuning
    }
}
