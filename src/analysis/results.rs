//! A whole run's results, as arrays with named dimensions.

use std::collections::BTreeMap;

/// One dataset with its named dimensions, in row-major order.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Array {
    /// The names of its axes, each also the name of a coordinate.
    pub dimensions: Vec<String>,
    pub shape: Vec<usize>,
    /// NaN where nothing was measured. Counts are converted, and exact up to 2⁵³.
    pub values: Vec<f64>,
    pub long_name: String,
}

impl Array {
    /// The values whose first indices are `index`: `msd.slice(&[temperature, void_fraction])` is
    /// one curve. Empty if the index is out of range.
    pub(crate) fn slice(&self, index: &[usize]) -> &[f64] {
        let mut values = self.values.as_slice();
        for (axis, &at) in index.iter().enumerate() {
            match self.shape.get(axis) {
                Some(&side) if at < side => {
                    let stride = values.len() / side;
                    values = &values[at * stride..][..stride];
                }
                _ => return &[],
            }
        }
        values
    }
}

/// Why a variable is NaN at a state point, or why it needs care there.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Note {
    pub variable: String,
    pub temperature: f64,
    /// NaN if the note holds for every void fraction.
    pub void_fraction: f64,
    /// NaN if the variable does not depend on q.
    pub q: f64,
    pub reason: String,
}

/// The root group of a `results.h5`, and its notes.
#[derive(Debug, Clone)]
pub(crate) struct Results {
    pub header: Header,
    /// Coordinates and variables, by name.
    pub arrays: BTreeMap<String, Array>,
    pub notes: Vec<Note>,
}

/// The root attributes of a `results.h5`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Header {
    /// The version of the program that wrote the file.
    pub dplm_version: String,
    /// The settings, as the text of a run file.
    pub settings: String,
    /// Whether every replica has reached its length.
    pub complete: bool,
}

impl Results {
    /// A coordinate or variable, if the run measured it.
    pub(crate) fn get(&self, name: &str) -> Option<&Array> {
        self.arrays.get(name)
    }

    /// [`Array::slice`] of `name`; empty if there is no such array.
    pub(crate) fn slice(&self, name: &str, index: &[usize]) -> &[f64] {
        self.get(name).map_or(&[], |array| array.slice(index))
    }

    /// One number of `name`; NaN if there is none.
    pub(crate) fn value(&self, name: &str, index: &[usize]) -> f64 {
        self.slice(name, index).first().copied().unwrap_or(f64::NAN)
    }
}
