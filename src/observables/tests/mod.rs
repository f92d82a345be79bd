//! The estimators, on made-up ensembles with known answers and on exactly solved models.

mod branches;
mod correlation_length;
mod exact;
mod facilitation;
mod field;
mod interface;
mod layers;
mod loss_spectrum;
mod regions_and_traps;
mod stages;
mod steady_state;
mod synthetic;

pub(super) use synthetic::normal;

use super::{AllSums, Record};
use crate::recipe::Recipe;
use crate::stats::{Analysis, Estimate, Variable};

/// The variables of all built-in measurements.
mod variables {
    pub(super) use crate::observables::{
        bond_breaking::*, bond_distribution::*, correlation_length::*, energy::*,
        exchange_times::*, four_point::*, msd::*, non_gaussian::*, overlap::*, parallel_msd::*,
        profiles::*, ramps::*, returns::*, scattering::*, stages::*, susceptibility::*,
        two_time::*, van_hove::*, void_motion::*,
    };
    pub(super) use crate::stats::{START, Variable};
}

/// The record of a made-up replica, which has no sums yet.
fn made_up(recipe: &Recipe, time: f64) -> Record {
    Record {
        time,
        sums: AllSums::empty(recipe),
        ..Record::default()
    }
}

impl Analysis {
    fn get(&self, variable: &Variable, index: &[i32]) -> Estimate {
        self.estimate(variable.name, index)
    }

    /// Each index at which `variable` is known, with its value.
    fn known(&self, variable: &Variable) -> Vec<(Vec<i32>, crate::stats::Value)> {
        let values = self.values(variable.name).iter();
        values
            .map(|(index, value)| (index[..variable.dimensions.len()].to_vec(), *value))
            .collect()
    }
}

/// How many of its standard errors `estimate` lies from `truth`. NaN fails every bound.
fn deviation(estimate: Estimate, truth: f64) -> f64 {
    ((estimate.value - truth) / estimate.error).abs()
}
