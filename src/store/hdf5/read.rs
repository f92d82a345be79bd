//! Reading `results.h5` back as named arrays.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, ensure};
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, Group};

use super::{RESULTS_FORMAT, file};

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

impl Header {
    /// Reads the attributes alone, which is quick for a file of any size.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        with_results(path, Self::of)
    }

    fn of(file: &File) -> anyhow::Result<Self> {
        Ok(Self {
            dplm_version: file::text(file, "dplm_version")?,
            settings: file::text(file, "settings")?,
            complete: file::scalar::<u8>(file, "complete")? != 0,
        })
    }
}

impl Results {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        with_results(path, Self::of)
    }

    pub(super) fn of(file: &File) -> anyhow::Result<Self> {
        Ok(Self {
            header: Header::of(file)?,
            arrays: arrays(file)?,
            notes: notes(&file.group("notes")?)?,
        })
    }

    /// One array of the group `replicas`, if the run measured it.
    pub(crate) fn read_replicas(path: &Path, name: &str) -> anyhow::Result<Option<Array>> {
        with_results(path, |file| {
            let group = file.group("replicas")?;
            let dataset = group
                .link_exists(name)
                .then(|| array(&group.dataset(name)?));
            dataset.transpose()
        })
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

fn with_results<T>(
    path: &Path,
    read: impl FnOnce(&File) -> anyhow::Result<T>,
) -> anyhow::Result<T> {
    let outcome = file::open(path).and_then(|file| {
        RESULTS_FORMAT.check(&file)?;
        read(&file)
    });
    outcome.with_context(|| {
        format!(
            "cannot read {} (`dplm collect` rebuilds it)",
            path.display()
        )
    })
}

fn arrays(group: &Group) -> anyhow::Result<BTreeMap<String, Array>> {
    let named = |dataset: Dataset| Ok((base_name(&dataset), array(&dataset)?));
    group.datasets()?.into_iter().map(named).collect()
}

fn base_name(dataset: &Dataset) -> String {
    let path = dataset.name();
    path.rsplit('/').next().unwrap_or_default().to_owned()
}

fn array(dataset: &Dataset) -> anyhow::Result<Array> {
    let name = base_name(dataset);
    let dimensions: Vec<String> = match file::text(dataset, "axes") {
        Ok(names) => names.split_whitespace().map(String::from).collect(),
        Err(_coordinate) => vec![name.clone()],
    };
    let shape = dataset.shape();
    ensure!(dimensions.len() == shape.len(), "{name} has unnamed axes");
    Ok(Array {
        dimensions,
        shape,
        values: dataset
            .read_raw()
            .with_context(|| format!("{name} is damaged"))?,
        long_name: file::text(dataset, "long_name")?,
    })
}

fn notes(group: &Group) -> anyhow::Result<Vec<Note>> {
    let texts = |name| group.dataset(name)?.read_raw::<VarLenUnicode>();
    let numbers = |name| group.dataset(name)?.read_raw::<f64>();
    let (variables, reasons) = (texts("variable")?, texts("reason")?);
    let [temperatures, void_fractions, qs] =
        ["at_temperature", "at_void_fraction", "at_q"].map(numbers);
    let places = temperatures?.into_iter().zip(void_fractions?).zip(qs?);
    let notes = places.zip(variables.iter().zip(&reasons));
    let note = |(((temperature, void_fraction), q), (variable, reason))| Note {
        variable: VarLenUnicode::to_string(variable),
        temperature,
        void_fraction,
        q,
        reason: VarLenUnicode::to_string(reason),
    };
    Ok(notes.map(note).collect())
}
