//! The numbers that a user would find in `results.h5` after a run of a check's replicas.

use anyhow::{Result, ensure};

use super::Validator;
use super::estimate::SampleEstimate;
use crate::observables::{self, Record};
use crate::replica::{Length, Recipe};
use crate::stats::Analysis;

pub(super) struct Ensemble {
    recipe: Recipe,
    records: Vec<Record>,
    pooled: Analysis,
}

impl Validator<'_> {
    /// Runs `count` independent replicas of `recipe` for `length`, and pools them.
    pub(super) fn ensemble(
        &self,
        case: &str,
        recipe: &Recipe,
        count: u32,
        length: Length,
    ) -> Result<Ensemble> {
        let run = |recipe: &Recipe| Ok(self.finished(recipe, length)?.record(Some(length)));
        let (records, recipe) = (
            self.sample(case, recipe, count, run)?,
            self.simulator.recipe(recipe),
        );
        let pooled = observables::analyse(&recipe, &records);
        Ok(Ensemble {
            recipe,
            records,
            pooled,
        })
    }
}

impl Ensemble {
    /// A dataset of the root group, with its error.
    pub fn pooled(&self, name: &str, index: &[i32]) -> Result<SampleEstimate> {
        let estimate = self.pooled.estimate(name, index);
        let reasons = || Vec::from_iter(self.pooled.reasons(name)).join("; ");
        ensure!(estimate.is_known(), "the run gave no {name}: {}", reasons());
        Ok(SampleEstimate::reported(estimate, self.records.len()))
    }

    /// Each replica's datasets in the group `replicas`.
    pub fn replicas(&self) -> Vec<ReplicaValues> {
        let own = |record| ReplicaValues(observables::analyse_replica(&self.recipe, record));
        self.records.iter().map(own).collect()
    }

    /// Each replica's raw sums, for what it has no dataset of its own.
    pub fn sums<M: observables::Measurement>(&self) -> Vec<&M::Sums> {
        self.records
            .iter()
            .filter_map(|record| record.sums.of::<M>())
            .collect()
    }
}

pub(super) struct ReplicaValues(Analysis);

impl ReplicaValues {
    /// NaN if there is none, which fails its row.
    pub fn get(&self, name: &str, index: &[i32]) -> f64 {
        self.0.estimate(name, index).value
    }
}
