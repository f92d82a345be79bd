//! A whole run's results, as arrays with named dimensions.

use std::collections::BTreeMap;

use crate::recipe::Scanned;

/// One dataset with its named dimensions, in row-major order.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Array {
    /// The names of its axes, each also the name of a coordinate.
    pub dimensions: Vec<String>,
    pub shape: Vec<usize>,
    /// NaN where nothing was measured. Counts are converted, and exact up to 2⁵³.
    pub values: Vec<f64>,
    /// The text of a coordinate that has names. Its values then count from 0.
    pub names: Vec<String>,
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

    /// The part of one combination of the values along the first `scans` dimensions.
    pub(crate) fn of_scan_point(&self, scans: usize, number: usize) -> Self {
        let shape = self.shape[scans..].to_vec();
        let size: usize = shape.iter().product();
        Self {
            names: self.names.clone(),
            dimensions: self.dimensions[scans..].to_vec(),
            shape,
            values: self.values[number * size..][..size].to_vec(),
            long_name: self.long_name.clone(),
        }
    }
}

/// A scanned setting.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct ScanAxis {
    /// As in `stage.2.time`.
    pub key: String,
    /// Each in its one spelling.
    pub values: Vec<String>,
}

impl ScanAxis {
    /// As in `stage_2_time`.
    pub fn dimension(&self) -> String {
        self.key.replace('.', "_")
    }

    /// The values, unless some are words or oblong boxes.
    pub fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|text| text.parse().ok()).collect()
    }

    /// The value that `scanned` has along this axis.
    pub fn value_in<'a>(&self, scanned: &'a Scanned) -> &'a str {
        let found = scanned.iter().find(|(key, _)| *key == self.key);
        found.map_or("", |(_, value)| value)
    }

    /// Each combination of the values of `axes`, the last running fastest. Without axes there is one.
    pub fn combinations(axes: &[Self]) -> Vec<Scanned> {
        let mut all = vec![Scanned::new()];
        for axis in axes {
            let with_each = |others: Scanned| {
                let values = axis.values.iter();
                values
                    .map(move |value| [&others[..], &[(axis.key.clone(), value.clone())]].concat())
            };
            all = all.into_iter().flat_map(with_each).collect();
        }
        all.iter_mut().for_each(|scanned| scanned.sort());
        all
    }
}

/// Why a variable is NaN at a state point, or why it needs care there.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Note {
    pub variable: String,
    pub scanned: Scanned,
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
    /// The first dimensions of every variable. Their coordinates are not among the arrays.
    pub scans: Vec<ScanAxis>,
    /// Coordinates and variables, by name.
    pub arrays: BTreeMap<String, Array>,
    pub notes: Vec<Note>,
}

/// The root attributes of a `results.h5`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Header {
    /// The version of the program that wrote the file.
    pub dplm_version: String,
    /// Whether it is of version 1, whose errors lack Student's factor and the biases.
    pub has_bare_errors: bool,
    /// The settings, as the text of a run file.
    pub settings: String,
    /// Whether every replica has reached its length.
    pub complete: bool,
}

impl Results {
    /// For each combination of scanned values, its results without the scans' dimensions.
    pub(crate) fn into_scan_points(self) -> Vec<(Scanned, Self)> {
        if self.scans.is_empty() {
            return vec![(Scanned::new(), self)];
        }
        let scan_point = |(number, scanned): (usize, Scanned)| {
            let part = |(name, array): (&String, &Array)| {
                if array.dimensions.contains(name) {
                    (name.clone(), array.clone())
                } else {
                    (name.clone(), array.of_scan_point(self.scans.len(), number))
                }
            };
            let notes = self.notes.iter().filter(|note| note.scanned == scanned);
            let results = Self {
                header: self.header.clone(),
                scans: Vec::new(),
                arrays: self.arrays.iter().map(part).collect(),
                notes: notes.cloned().collect(),
            };
            (scanned, results)
        };
        let combinations = ScanAxis::combinations(&self.scans);
        combinations
            .into_iter()
            .enumerate()
            .map(scan_point)
            .collect()
    }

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
