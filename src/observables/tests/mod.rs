//! The estimators, on made-up ensembles with known answers and on exactly solved models.

mod correlation_length;
mod exact;
mod facilitation;
mod interface;
mod layers;
mod stages;
mod steady_state;
mod synthetic;

use super::{AllSums, Record};
use crate::codec::Encoded;
use crate::recipe::Recipe;
use crate::replica::version1;
use crate::sampling::Moments;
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

/// A made-up replica.
#[derive(Clone, Default)]
struct MadeUp {
    moments: Moments,
    stopped_itself: bool,
}

fn analyse_made_up(recipe: &Recipe, replicas: &[MadeUp]) -> Analysis {
    let record = |replica: &MadeUp| {
        let sections = Encoded::of(version1::sum_sections(&replica.moments)).unwrap();
        Record {
            time: replica.moments.time,
            stopped_itself: replica.stopped_itself,
            sums: AllSums::read(recipe, &sections).unwrap(),
            ..Record::default()
        }
    };
    super::analyse(recipe, &replicas.iter().map(record).collect::<Vec<_>>())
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
