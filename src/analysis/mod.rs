//! Jackknife and fits: the replicas' moments in, curves and numbers with errors out.

mod curves;
mod diffusion;
mod energy;
mod estimate;
mod fits;
mod lags;
mod line;
mod peak;
mod record;
mod relaxation;
#[cfg(test)]
mod tests;
mod totals;
pub(crate) mod variables;

use std::collections::BTreeMap;
use std::fmt::Display;

pub(crate) use diffusion::void_exponent;
pub(crate) use estimate::{Estimate, jackknife};
pub(crate) use fits::{own_diffusion, own_tau_alpha};
pub(crate) use record::Record;
use variables::Variable;

use crate::replica::Recipe;

/// Everything that is known about one state point.
#[derive(Debug, Clone, Default)]
pub(crate) struct Analysis {
    values: BTreeMap<&'static str, Vec<(Key, Value)>>,
    pub remarks: Vec<Remark>,
}

/// A place along a variable's axes; see [`variables::Axis`].
pub(crate) type Key = Vec<i32>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Value {
    pub estimate: Estimate,
    /// The exact number, if the variable is a count.
    pub count: u64,
}

/// Why a variable is NaN, or why it needs care.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Remark {
    /// A variable's name, or [`Remark::EVERY_VARIABLE`].
    pub variable: &'static str,
    /// The place among the wavelengths, if the remark holds for one only.
    pub wave: Option<usize>,
    pub reason: String,
}

impl Remark {
    pub const EVERY_VARIABLE: &str = "all";
}

impl Analysis {
    /// Pools the replicas of the state point of `recipe`, in their order.
    pub fn new(recipe: &Recipe, records: &[Record]) -> Self {
        let mut analysis = Self::default();
        totals::add(&mut analysis, recipe, records);
        energy::add(&mut analysis, recipe, records);
        let curves = curves::Curves::pool(recipe, records);
        curves.add(&mut analysis, recipe);
        fits::add(&mut analysis, recipe, &curves);
        curves::add_two_time(&mut analysis, recipe, records);
        analysis
    }

    /// The known values of `variable`.
    pub fn values(&self, variable: &Variable) -> &[(Key, Value)] {
        self.values.get(variable.name).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, variable: &Variable, key: &[i32]) -> Estimate {
        let found = self.values(variable).iter().find(|(at, _)| at == key);
        found.map_or(Estimate::UNKNOWN, |(_, value)| value.estimate)
    }

    fn set(&mut self, variable: &Variable, key: &[i32], estimate: Estimate) {
        if estimate.is_known() {
            self.store(variable, key, Value { estimate, count: 0 });
        }
    }

    fn set_plain(&mut self, variable: &Variable, key: &[i32], value: f64) {
        self.set(variable, key, Estimate::without_error(value));
    }

    fn set_count(&mut self, variable: &Variable, key: &[i32], count: u64) {
        let estimate = Estimate::without_error(count as f64);
        self.store(variable, key, Value { estimate, count });
    }

    fn store(&mut self, variable: &Variable, key: &[i32], value: Value) {
        debug_assert_eq!(key.len(), variable.axes.len(), "{}", variable.name);
        let values = self.values.entry(variable.name).or_default();
        values.push((key.to_vec(), value));
    }

    fn remark(&mut self, variables: &[&Variable], wave: Option<usize>, reason: impl Display) {
        self.remarks.extend(variables.iter().map(|variable| Remark {
            variable: variable.name,
            wave,
            reason: reason.to_string(),
        }));
    }

    fn remark_on_all(&mut self, reason: impl Display) {
        self.remarks.push(Remark {
            variable: Remark::EVERY_VARIABLE,
            wave: None,
            reason: reason.to_string(),
        });
    }
}
