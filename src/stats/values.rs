//! The values of variables at one state point, or in one replica.

use std::collections::BTreeMap;
use std::fmt::Display;

use super::{Estimate, Variable};

/// Everything that is known about one state point or one replica: values by the name of their
/// variable and their index along its [`Dimension`](super::Dimension)s, and notes on them.
#[derive(Debug, Clone, Default)]
pub struct Analysis {
    values: BTreeMap<&'static str, Vec<(Index, Value)>>,
    pub(crate) notes: Vec<ValueNote>,
    /// Whether the averages over time will have no errors however long the run goes on.
    pub(crate) is_beyond_help: bool,
}

/// An index along a variable's dimensions, padded with zeros.
pub(crate) type Index = [i32; Variable::MOST_DIMENSIONS];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Value {
    pub estimate: Estimate,
    /// The exact number, if the variable is a count.
    pub count: u64,
}

/// Why a variable is NaN, or why it needs care.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ValueNote {
    /// A variable's name, or [`ValueNote::EVERY_VARIABLE`].
    pub variable: &'static str,
    /// The index among the wavelengths, if the note holds for one only.
    pub wave: Option<usize>,
    pub reason: String,
}

impl ValueNote {
    pub const EVERY_VARIABLE: &str = "all";
    /// The variable of a note on a precision that was not reached.
    pub const PRECISION: &str = "precision";
    /// That of a note on a steady state that was not shown.
    pub const STEADY_STATE: &str = "steady_state";
    /// This follows from the settings alone, so a run's log has it only for users' functions.
    pub const NOT_STATIONARY: &str = "time origins cannot be averaged under a protocol";
}

fn padded(index: &[i32]) -> Index {
    std::array::from_fn(|place| index.get(place).copied().unwrap_or(0))
}

impl Analysis {
    /// The value of the dataset `name` of `results.h5` at `index`; NaN if there is none.
    /// `estimate("diffusion", &[])` is D, and `estimate("tau_alpha", &[0])` is τ_α at the first
    /// wavelength.
    pub fn estimate(&self, name: &str, index: &[i32]) -> Estimate {
        let found = self
            .values(name)
            .iter()
            .find(|(at, _)| *at == padded(index));
        found.map_or(Estimate::UNKNOWN, |(_, value)| value.estimate)
    }

    /// Why the dataset `name` is NaN, or needs care.
    pub fn reasons<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a str> {
        let concerns =
            move |note: &&ValueNote| [name, ValueNote::EVERY_VARIABLE].contains(&note.variable);
        self.notes
            .iter()
            .filter(concerns)
            .map(|note| note.reason.as_str())
    }

    pub(crate) fn values(&self, name: &str) -> &[(Index, Value)] {
        self.values.get(name).map_or(&[], Vec::as_slice)
    }

    /// Gives a measured variable its value at `index`.
    pub fn set(&mut self, variable: &Variable, index: &[i32], estimate: Estimate) {
        if estimate.is_known() {
            self.store(variable, index, Value { estimate, count: 0 });
        }
    }

    /// The same for a variable without an error.
    pub fn set_plain(&mut self, variable: &Variable, index: &[i32], value: f64) {
        self.set(variable, index, Estimate::without_error(value));
    }

    /// The same for a count.
    pub fn set_count(&mut self, variable: &Variable, index: &[i32], count: u64) {
        let estimate = Estimate::without_error(count as f64);
        self.store(variable, index, Value { estimate, count });
    }

    pub(crate) fn store(&mut self, variable: &Variable, index: &[i32], value: Value) {
        assert_eq!(
            index.len(),
            variable.dimensions.len(),
            "`{}` needs one index for each of its dimensions",
            variable.name
        );
        self.values
            .entry(variable.name)
            .or_default()
            .push((padded(index), value));
    }

    /// Says why `variables` are NaN or need care, at the wavelength number `wave` or at all.
    pub fn note(&mut self, variables: &[&Variable], wave: Option<usize>, reason: impl Display) {
        self.notes
            .extend(variables.iter().map(|variable| ValueNote {
                variable: variable.name,
                wave,
                reason: reason.to_string(),
            }));
    }

    pub(crate) fn note_on_all(&mut self, reason: impl Display) {
        self.note_on(ValueNote::EVERY_VARIABLE, reason);
    }

    /// A note on one of the topics that [`ValueNote`] names.
    pub(crate) fn note_on(&mut self, topic: &'static str, reason: impl Display) {
        self.notes.push(ValueNote {
            variable: topic,
            wave: None,
            reason: reason.to_string(),
        });
    }

    /// Gives this `reason` for each of `variables` that lacks an error somewhere.
    pub(crate) fn explain_unknown_errors(&mut self, variables: &[&Variable], reason: &str) {
        for variable in variables.iter().filter(|one| one.kind.has_error) {
            let mut values = self.values(variable.name).iter();
            if values.any(|(_, value)| value.estimate.error.is_nan()) {
                self.note(&[variable], None, reason);
            }
        }
    }

    /// Multiplies the errors of those of `variables` that assume a steady state.
    pub(crate) fn scale_steady_errors(&mut self, variables: &[&Variable], factor: f64) {
        for variable in variables.iter().filter(|one| one.assumes_steady_state()) {
            for (_, value) in self.values.get_mut(variable.name).into_iter().flatten() {
                value.estimate.error *= factor;
            }
        }
    }

    /// Makes `variable` NaN everywhere, for this reason alone.
    pub(crate) fn withhold(&mut self, variable: &Variable, reason: impl Display) {
        self.remove(variable);
        self.note(&[variable], None, reason);
    }

    /// Drops the values of `variable`, and the notes on it.
    pub(crate) fn remove(&mut self, variable: &Variable) {
        self.values.remove(variable.name);
        self.notes.retain(|note| note.variable != variable.name);
    }

    /// Frees all but the variables that have one value.
    pub(crate) fn keep_single_values(&mut self) {
        self.values.retain(|_, values| values.len() == 1);
    }
}
