//! Averages and fits, with errors, for replicas that a program holds in memory.

use std::collections::HashSet;

use super::Replica;
use crate::model::{InvalidSetting, require};
use crate::observables;
use crate::stats::Analysis;

impl Analysis {
    /// Pools replicas of one state point, and fits them as `dplm run` does for `results.h5`.
    ///
    /// They must differ in their seed or their number, and in nothing else.
    pub fn of(replicas: &[Replica]) -> Result<Self, InvalidSetting> {
        require!(!replicas.is_empty(), "replicas", "there is none to analyse");
        let (mut recipe, mut streams) = (replicas[0].recipe.clone(), HashSet::new());
        for replica in replicas {
            (recipe.seed, recipe.index) = (replica.recipe.seed, replica.recipe.index);
            require!(
                recipe == replica.recipe,
                "replicas",
                "must have the same settings but for the seed and the index; analyse each state point apart"
            );
            require!(
                streams.insert(recipe.stream_id()),
                "replicas",
                "two have seed {} and index {}, so they are not independent; give each its own index",
                recipe.seed,
                recipe.index
            );
        }
        let records: Vec<_> = replicas
            .iter()
            .map(|replica| replica.record(None))
            .collect();
        Ok(observables::analyse(&recipe, &records))
    }
}
