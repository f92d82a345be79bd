//! The energy and the distribution of bond energies as time goes on.

use serde::{Deserialize, Serialize};

use super::{EnergySample, History, OnGrid, grid};
use crate::kmc::{Engine, Time};
use crate::model::{Equilibrium, Model};

/// The number of bins of p(V).
pub const BOND_BINS: usize = 40;

/// The edges of the equal bins of p(V), which span g. Both outer edges count as inside.
pub fn bond_bin_edges(model: &Model) -> Vec<f64> {
    let (low, high) = bond_range(model);
    (0..=BOND_BINS)
        .map(|edge| low + (high - low) * edge as f64 / BOND_BINS as f64)
        .collect()
}

/// A point mass often lies on an edge. This share of a bin puts it into the upper one, however
/// it was rounded.
const EDGE_SLACK: f64 = 1e-5;

/// The share of p_eq between each two neighbouring `edges`, binned as p(V) is.
pub(crate) fn exact_bond_shares(state: &Equilibrium, edges: &[f64]) -> Vec<f64> {
    let below = |edge: usize| match edges.get(edge + 1) {
        Some(next) => state.probability_below(edges[edge] - EDGE_SLACK * (next - edges[edge])),
        None => 1.0,
    };
    (1..edges.len())
        .map(|edge| (below(edge) - below(edge - 1)).max(0.0))
        .collect()
}

fn bond_range(model: &Model) -> (f64, f64) {
    match model.bond_distribution().support() {
        (low, high) if low < high => (low, high),
        // A single energy sits in the middle of a bin.
        (only, _) => (only - 0.4875, only + 0.5125),
    }
}

impl EnergySample {
    pub(crate) fn of(engine: &Engine, model: &Model) -> Self {
        let energy = engine.energy();
        Self {
            per_particle: energy / f64::from(model.particles()),
            per_bond: energy / engine.realised_bonds() as f64,
        }
    }
}

/// Steps through the grid's times, counted from some origin.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct EnergyLog {
    origin: Time,
    next: i32,
    due: Time,
}

impl EnergyLog {
    pub fn new(origin: Time, hop_time: f64) -> Self {
        let next = grid::index_below(hop_time);
        Self {
            origin,
            next,
            due: origin + grid::time(next),
        }
    }

    pub fn due(&self) -> Time {
        self.due
    }

    /// Records the energy that is due, and returns its index on the grid.
    pub fn sample(
        &mut self,
        engine: &Engine,
        model: &Model,
        series: &mut OnGrid<EnergySample>,
    ) -> i32 {
        let index = self.next;
        series.insert(index, EnergySample::of(engine, model));
        self.next = index.saturating_add(1);
        self.due = self.origin + grid::time(self.next);
        index
    }
}

/// Records a [`History`] from the very start of a replica.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct HistoryRecorder {
    pub history: History,
    log: EnergyLog,
    /// Before this index too few bonds have changed for p(V) to differ from its start.
    first_histogram: i32,
}

impl HistoryRecorder {
    pub fn new(engine: &mut Engine, model: &Model, hop_time: f64) -> Self {
        Self {
            history: History {
                initial_energy: EnergySample::of(engine, model),
                initial_bonds: histogram(engine, model),
                ..History::default()
            },
            log: EnergyLog::new(Time::ZERO, hop_time),
            first_histogram: grid::index_below(hop_time * f64::from(model.particles()) / 2.0),
        }
    }

    pub fn due(&self) -> Time {
        self.log.due()
    }

    pub fn sample(&mut self, engine: &mut Engine, model: &Model) {
        let index = self.log.sample(engine, model, &mut self.history.energy);
        if index >= self.first_histogram && grid::is_coarse(index) {
            self.history.bonds.insert(index, histogram(engine, model));
        }
    }
}

fn histogram(engine: &mut Engine, model: &Model) -> Vec<u64> {
    let (low, high) = bond_range(model);
    let bins_per_energy = BOND_BINS as f64 / (high - low);
    let mut counts = vec![0; BOND_BINS];
    engine.for_each_bond_energy(|energy| {
        counts[(((energy - low) * bins_per_energy + EDGE_SLACK) as usize).min(BOND_BINS - 1)] += 1
    });
    counts
}
