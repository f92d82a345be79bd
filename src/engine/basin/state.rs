//! All that the engine holds, and its clock.

use super::cells::{Cells, NO_GROUP};
use super::group::{Defect, Group};
use super::queue::Queue;
use super::tuning::{Tuning, cost};
use crate::engine::{HopOrder, InstructionSet, Tally, Time, Watches};
use crate::model::{Configuration, Geometry, Model, Quantiles, Stream};

/// The clock must tell a wait to this fraction of the time since its origin.
const RESOLUTION: f64 = 1.0 / (1_u64 << 32) as f64;

/// `Z` is the number of directions.
pub(super) struct Basin<const Z: usize> {
    pub cells: Cells<Z>,
    pub defects: Vec<Defect<Z>>,
    /// One for each defect, and empty unless that is its first member.
    pub groups: Vec<Group<Z>>,
    /// When each awake defect hops, and when each parked group has its next event.
    pub queue: Queue,
    pub stream: Stream,
    pub instructions: InstructionSet,

    /// All times of type `f64` are counted from this one.
    pub origin: Time,
    /// The time of the last event.
    pub now: f64,
    /// The time last advanced to, or stopped at.
    pub present: Time,
    pub watches: Watches,
    /// The gap between them that was last found, which saves finding it for each walk.
    pub last_gap: Option<[Time; 2]>,
    pub may_skip: bool,

    pub order: HopOrder,
    /// Whether parked groups have hops before the present that are not logged.
    pub is_behind: bool,
    /// E after the logged hops.
    pub energy: i64,
    pub tally: Tally,
    /// The part of the corrections that is too small for the tally.
    pub correction: f64,

    pub tuning: Tuning,
    /// The hops, and the memory of the graphs. Neither includes walks that are under way.
    pub hops: u64,
    pub bytes: usize,
    pub budget: usize,
    /// On trial, the work that it may still lose to the rejection-free engine.
    pub balance: Option<i64>,
    pub parked: usize,

    /// The defects that wait for new rates.
    pub listed: Vec<u32>,
}

/// The most bytes of all graphs and traps.
pub(super) fn budget(geometry: Geometry) -> usize {
    let few = (geometry.mobile_defects() as usize).saturating_mul(1 << 20);
    few.clamp(8 << 20, 96 << 20)
        .max(224 * geometry.shape().sites() as usize)
}

impl<const Z: usize> Basin<Z> {
    /// Every defect is in a group of its own, and has neither rates nor a time.
    pub fn unscheduled(
        model: &Model,
        mut state: Configuration,
        stream: Stream,
        time: Time,
    ) -> Self {
        let (quantiles, geometry) = (Quantiles::of(model), state.lattice.geometry());
        let energy = state.energy(&quantiles);
        let cells = Cells::new(model, state, quantiles);
        let unplaced = Defect {
            group: NO_GROUP,
            cell: 0,
            rates: [0.0; Z],
            energy_changes: [0; Z],
            is_listed: false,
        };
        let mut defects = vec![unplaced; geometry.mobile_defects() as usize];
        for cell in cells.layout.by_site(|cell| cell) {
            if let Some(number) = cells.defect(cells.labels[cell as usize]) {
                (
                    defects[number as usize].group,
                    defects[number as usize].cell,
                ) = (number, cell);
            }
        }
        let alone = |defect: &Defect<Z>| Group {
            members: vec![defect.group],
            ..Group::default()
        };
        Self {
            cells,
            groups: defects.iter().map(alone).collect(),
            queue: Queue::new(defects.len()),
            defects,
            stream,
            instructions: InstructionSet::fastest(),
            origin: time,
            now: 0.0,
            present: time,
            watches: Watches::ALWAYS,
            last_gap: None,
            may_skip: true,
            order: HopOrder::Net,
            is_behind: false,
            energy,
            tally: Tally::default(),
            correction: 0.0,
            tuning: Tuning::new(),
            hops: 0,
            bytes: 0,
            budget: budget(geometry),
            balance: None,
            parked: 0,
            listed: Vec::new(),
        }
    }

    /// The work of so many plain hops for each defect.
    pub fn allowance(&self, hops: u64) -> i64 {
        (cost::PLAIN_HOP * hops * (self.defects.len() as u64 + 16)) as i64
    }

    /// Counts work, and the hops that it has given.
    #[inline]
    pub fn book(&mut self, work: u64, hops: u64) {
        self.tuning.counts.work += work;
        self.hops = self.hops.wrapping_add(hops);
        let most = self.allowance(self.tuning.policy.allowance[1]);
        if let Some(balance) = &mut self.balance {
            *balance = most.min(*balance + (cost::PLAIN_HOP * hops) as i64 - work as i64);
        }
    }

    pub fn has_lost(&self) -> bool {
        self.balance.is_some_and(|balance| balance < 0)
    }

    /// Moves the origin up to now, if the clock has too few digits left for `wait`.
    #[inline]
    pub fn resolve(&mut self, wait: f64) {
        if wait < self.now * RESOLUTION {
            let shift = std::mem::take(&mut self.now);
            self.origin = self.origin + shift;
            let territories = self
                .groups
                .iter_mut()
                .flat_map(|group| &mut group.territory);
            (territories.flat_map(|territory| &mut territory.walk))
                .for_each(|walk| walk.start -= shift);
            self.requeue(shift);
        }
    }

    /// Finds the time of each parked group anew, and takes `shift` off all others.
    pub fn requeue(&mut self, shift: f64) {
        let (groups, order) = (&self.groups, self.order);
        self.queue.update_all(groups.len(), |number, time| {
            due(&groups[number as usize], order).unwrap_or((time - shift).max(0.0))
        });
    }
}

/// The time of a parked group's next event. In the order of time, each leg is one.
#[inline]
pub(super) fn due<const Z: usize>(group: &Group<Z>, order: HopOrder) -> Option<f64> {
    let (territory, walk) = group.parked()?;
    let end = if order == HopOrder::ByTime {
        walk.end_of_leg(territory.map())
    } else {
        walk.duration
    };
    Some((walk.start + end).max(0.0))
}
