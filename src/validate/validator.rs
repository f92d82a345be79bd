//! What the checks run on: a seed, an effort, some threads, and the simulator under test.

use std::sync::atomic::AtomicBool;

use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::systems::with;
use crate::engine::{Algorithm, ClockKind, Engine, Tuning};
use crate::model::{Bond, BondStore, Bonds, Cancelled, Configuration};
use crate::replica::{self, Length, Recipe, Replica};
use crate::stats::Analysis;
use crate::sys::parallel_map;

/// The simulator under test. Checks take their expected values from the recipe that they ask for,
/// and simulate through this, so a test can hand them a simulator with a fault.
pub(super) trait Simulator: Sync {
    /// What is really simulated when `asked` is.
    fn recipe(&self, asked: &Recipe) -> Recipe {
        asked.clone()
    }

    /// The hash that a store really gives for a bond.
    fn bond_hash(&self, bonds: &mut Bonds, bond: Bond, k: u32, l: u32) -> u32 {
        bonds.word(bond, k, l)
    }

    /// Changes a basin engine that a check has built.
    fn adjust(&self, _: &mut Tuning) {}

    /// Changes the results of an ensemble.
    fn distort(&self, _: &mut Analysis) {}
}

pub(super) struct ThisBuild;

impl Simulator for ThisBuild {}

/// The basin engine in place of the rejection-free one, wherever it can serve.
struct OnBasins;

impl Simulator for OnBasins {
    fn recipe(&self, asked: &Recipe) -> Recipe {
        match (asked.engine, asked.clock) {
            (Algorithm::RejectionFree | Algorithm::Auto, ClockKind::Exponential) => {
                asked.clone().with_algorithm(Algorithm::Basin)
            }
            _ => asked.clone(),
        }
    }
}

/// One run of the checks. Its results do not depend on the number of threads.
pub(crate) struct Validator<'a> {
    seed: u64,
    is_thorough: bool,
    threads: usize,
    pub(super) simulator: &'a dyn Simulator,
}

impl Validator<'_> {
    /// Few checks have more replicas than this to share out.
    const MOST_THREADS: usize = 512;

    pub fn new(seed: u64, is_thorough: bool, threads: usize) -> Self {
        Self {
            seed,
            is_thorough,
            threads: threads.min(Self::MOST_THREADS),
            simulator: &ThisBuild,
        }
    }

    /// Has the checks run on the basin engine where they would use the rejection-free one.
    pub fn use_basin_engine(&mut self) {
        self.simulator = &OnBasins;
    }

    pub(super) fn pick<T>(&self, default: T, thorough: T) -> T {
        if self.is_thorough { thorough } else { default }
    }

    /// A number of samples, ten times as large with `--thorough`.
    pub(super) fn scaled(&self, samples: u32) -> u32 {
        samples * self.pick(1, 10)
    }

    /// `recipe` with random numbers that no other `case` shares.
    pub(super) fn seeded(&self, case: &str, recipe: &Recipe) -> Recipe {
        let mut seeded = recipe.clone();
        seeded.seed = xxh3_64_with_seed(case.as_bytes(), self.seed);
        seeded
    }

    /// What `measure` finds in each of `count` independent replicas of `recipe`.
    pub(super) fn sample<T: Send>(
        &self,
        case: &str,
        recipe: &Recipe,
        count: u32,
        measure: impl Fn(&Recipe) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let recipe = self.seeded(case, recipe);
        self.in_parallel(count as usize, &|index| {
            measure(&with(recipe.clone(), |recipe| recipe.index = index as u32))
        })
    }

    /// `work` of each index below `count`. An error is that of the first index, on any threads.
    pub(super) fn in_parallel<T: Send>(
        &self,
        count: usize,
        work: &(dyn Fn(usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        parallel_map(self.threads, count, work)?
            .into_iter()
            .collect()
    }

    pub(super) fn replica(&self, recipe: &Recipe) -> Result<Replica> {
        Ok(Replica::from_recipe(self.simulator.recipe(recipe))?)
    }

    /// A replica that has run for `length`.
    pub(super) fn finished(&self, recipe: &Recipe, length: Length) -> Result<Replica> {
        let mut replica = self.replica(recipe)?;
        replica.run(length)?;
        Ok(replica)
    }

    pub(super) fn initial_state(&self, recipe: &Recipe) -> Result<Configuration> {
        let recipe = self.simulator.recipe(recipe);
        let state = recipe.initial_state(&AtomicBool::new(false));
        Ok(state.map_err(|Cancelled| replica::Error::Cancelled)?)
    }

    /// An engine that starts from a state of the check's own making.
    pub(super) fn engine(&self, recipe: &Recipe, mut state: Configuration) -> Result<Engine> {
        let recipe = self.simulator.recipe(recipe);
        state.lattice.boundaries = recipe.geometry().boundaries();
        let engine = Engine::new(
            &recipe.model,
            recipe.engine,
            recipe.clock,
            state,
            recipe.streams(),
        );
        let mut engine = engine.map_err(replica::Error::from)?;
        if let Some(tuning) = engine.basin_tuning() {
            self.simulator.adjust(tuning);
        }
        Ok(engine)
    }
}
