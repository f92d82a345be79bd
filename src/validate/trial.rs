//! What the checks run on: a seed, an effort, some threads, and the simulator under test.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::thread;

use anyhow::Result;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::kmc::Engine;
use crate::model::{Bond, BondStore, Bonds, Cancelled, InitialState};
use crate::replica::{self, Length, Recipe, Replica};

/// The simulator under test. Checks take their expected values from the recipe that they ask for,
/// and simulate through this, so a test can hand them a simulator with a fault.
pub(super) trait Subject: Sync {
    /// What is really simulated when `asked` is.
    fn recipe(&self, asked: &Recipe) -> Recipe {
        asked.clone()
    }

    /// The word that a store really gives.
    fn word(&self, bonds: &mut Bonds, bond: Bond, k: u32, l: u32) -> u32 {
        bonds.word(bond, k, l)
    }
}

struct ThisBuild;

impl Subject for ThisBuild {}

/// One run of the checks. Its results do not depend on the number of threads.
pub(crate) struct Trial<'a> {
    seed: u64,
    is_thorough: bool,
    threads: usize,
    pub(super) subject: &'a dyn Subject,
}

impl Trial<'_> {
    pub fn new(seed: u64, is_thorough: bool, threads: usize) -> Self {
        Self {
            seed,
            is_thorough,
            threads,
            subject: &ThisBuild,
        }
    }

    pub(super) fn pick<T>(&self, default: T, thorough: T) -> T {
        if self.is_thorough { thorough } else { default }
    }

    /// A number of samples, ten times as large in a thorough trial.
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
        let next = AtomicU32::new(0);
        let work = || -> Vec<_> {
            let mut recipe = self.seeded(case, recipe);
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
                .take_while(|&index| index < count)
                .map(|index| {
                    recipe.index = index;
                    (index, measure(&recipe))
                })
                .collect()
        };
        let mut samples = thread::scope(|scope| {
            // Where the system refuses a thread, the others do its share.
            let workers: Vec<_> = (1..self.threads.min(count as usize))
                .map_while(|_| thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let mut samples = work();
            for worker in workers {
                match worker.join() {
                    Ok(more) => samples.extend(more),
                    Err(panic) => std::panic::resume_unwind(panic),
                }
            }
            samples
        });
        samples.sort_by_key(|&(index, _)| index);
        samples.into_iter().map(|(_, sample)| sample).collect()
    }

    pub(super) fn replica(&self, recipe: &Recipe) -> Result<Replica> {
        Ok(Replica::from_recipe(self.subject.recipe(recipe))?)
    }

    /// A replica that has run for `length`.
    pub(super) fn finished(&self, recipe: &Recipe, length: Length) -> Result<Replica> {
        let mut replica = self.replica(recipe)?;
        replica.run(length)?;
        Ok(replica)
    }

    pub(super) fn initial_state(&self, recipe: &Recipe) -> Result<InitialState> {
        let recipe = self.subject.recipe(recipe);
        let never = AtomicBool::new(false);
        let state = InitialState::new(
            &recipe.model,
            recipe.init,
            recipe.bonds,
            recipe.streams(),
            &never,
        );
        Ok(state.map_err(|Cancelled| replica::Error::Cancelled)?)
    }

    /// An engine that starts from a state of the check's own making.
    pub(super) fn engine(&self, recipe: &Recipe, state: InitialState) -> Result<Engine> {
        let recipe = self.subject.recipe(recipe);
        let engine = Engine::new(
            &recipe.model,
            recipe.algorithm(),
            recipe.clock,
            state,
            recipe.streams(),
        );
        Ok(engine.map_err(replica::Error::from)?)
    }
}
