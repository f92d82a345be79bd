//! Which types are neighbours.

use super::by_type::{ByType, TYPE};
use super::energy::NO_BOND;
use super::prelude::*;

const OTHER_TYPE: Dimension = Dimension {
    name: "other_type",
    ..TYPE
};

const PAIR_FRACTION: &Variable = &Variable::measured(
    "pair_fraction",
    "fraction of the realised bonds that join the two types, in either order",
    &[TYPE, OTHER_TYPE],
);

/// The place of a pair of types in the sums.
fn place(first: usize, second: usize) -> usize {
    first.max(second) * (first.max(second) + 1) / 2 + first.min(second)
}

pub(super) struct PairFraction {
    pairs: usize,
    /// Counting goes over the whole lattice, so it takes one in so many origins: every 16 N hops or so.
    origins_apart: u64,
}

impl Measurement for PairFraction {
    const NAME: &'static str = "pair_fraction";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[PAIR_FRACTION];

    /// The bonds of each pair, over evenly spaced times.
    type Sums = Vec<f64>;
    /// The origins so far.
    type Memory = u64;

    fn new(recipe: &Recipe) -> Self {
        Self {
            pairs: place(recipe.model.types.len(), 0),
            origins_apart: u64::from(recipe.model.particles() / 256).max(32),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        ByType::is_on(recipe)
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        8 * place(recipe.model.types.len(), 0) as u64
    }

    /// The sums do not grow with time, but a run has some dozens of times.
    fn bytes_per_time(recipe: &Recipe) -> u64 {
        Self::working_bytes(recipe) / 32
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        origins: &mut u64,
        sums: &mut Vec<f64>,
    ) {
        let Occasion::Origin(weight) = occasion else {
            return;
        };
        let before = std::mem::replace(origins, origins.saturating_add(weight));
        let samples = origins.div_ceil(self.origins_apart) - before.div_ceil(self.origins_apart);
        if samples > 0 {
            sums.resize(self.pairs, 0.0);
            state.for_each_pair_of_types(|a, b| sums[place(a.into(), b.into())] += samples as f64);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (types, all) = (replicas.recipe().model.types.len(), replicas.sums::<Self>());
        let totals = Vec::from_iter(all.clone().map(|sums| sums.iter().sum::<f64>()));
        for (a, b) in (0..types).flat_map(|a| (0..types).map(move |b| (a, b))) {
            let bonds = all
                .clone()
                .map(|sums| sums.get(place(a, b)).copied().unwrap_or(0.0));
            let fraction = Pool::from_iter(bonds.zip(totals.iter().copied()));
            analysis.set(PAIR_FRACTION, &[a as i32, b as i32], fraction.estimate());
        }
        if all.clone().any(|sums| !sums.is_empty()) && totals.iter().all(|&total| total == 0.0) {
            analysis.note(Self::VARIABLES, None, NO_BOND);
        }
    }

    fn figures(_: &Plots<'_>) -> Vec<Figure> {
        Vec::new()
    }
}
