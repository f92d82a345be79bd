//! Reading `results.h5` back as named arrays.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Context, ensure};
use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, File, Group};

use super::{RESULTS_FORMAT, file, scans, strings};
use crate::stats::{Array, Header, Note, Results, ScanAxis};
use crate::store::reading::through_library;

impl Header {
    /// Reads the attributes alone, which is quick for a file of any size.
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        with_results(path, Self::of)
    }

    fn of(file: &File) -> anyhow::Result<Self> {
        Ok(Self {
            dplm_version: file::text(file, "dplm_version")?,
            has_bare_errors: file::scalar::<u32>(file, "format_version")? == 1,
            settings: file::text(file, "settings")?,
            complete: file::scalar::<u8>(file, "complete")? != 0,
        })
    }
}

impl Results {
    pub(crate) fn read(path: &Path) -> anyhow::Result<Self> {
        with_results(path, Self::of)
    }

    /// Leaves out the arrays that have values for each particle, which can be large.
    pub(crate) fn read_without_particles(path: &Path) -> anyhow::Result<Self> {
        let is_small = |dataset: &Dataset| {
            !file::text(dataset, "axes")
                .is_ok_and(|axes| axes.split(' ').any(|axis| axis == "particle"))
        };
        with_results(path, |file| Self::part_of(file, is_small))
    }

    pub(super) fn of(file: &File) -> anyhow::Result<Self> {
        Self::part_of(file, |_| true)
    }

    fn part_of(file: &File, is_wanted: fn(&Dataset) -> bool) -> anyhow::Result<Self> {
        let scans = scans::read(file)?;
        Ok(Self {
            header: Header::of(file)?,
            arrays: arrays(file, &scans, is_wanted)?,
            notes: notes(&file.group("notes")?, &scans)?,
            scans,
        })
    }

    pub(crate) fn read_scans(path: &Path) -> anyhow::Result<Vec<ScanAxis>> {
        with_results(path, |file| scans::read(file))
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
}

fn with_results<T>(path: &Path, read: impl Fn(&File) -> anyhow::Result<T>) -> anyhow::Result<T> {
    let unreadable = || format!("cannot read {}", path.display());
    let repairable = || format!("{} (`dplm collect` rebuilds results)", unreadable());
    through_library(path, || {
        let file = file::open(path).with_context(repairable)?;
        RESULTS_FORMAT.check(&file).with_context(unreadable)?;
        read(&file).with_context(repairable)
    })
}

fn arrays(
    group: &Group,
    scans: &[ScanAxis],
    is_wanted: fn(&Dataset) -> bool,
) -> anyhow::Result<BTreeMap<String, Array>> {
    let named = |dataset: Dataset| Ok((base_name(&dataset), array(&dataset)?));
    let is_array = |dataset: &Dataset| {
        scans
            .iter()
            .all(|scan| scan.dimension() != base_name(dataset))
    };
    group
        .datasets()?
        .into_iter()
        .filter(is_array)
        .filter(is_wanted)
        .map(named)
        .collect()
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
    let damaged = || format!("{name} is damaged");
    let (values, names) = match dataset.dtype()?.to_descriptor()? {
        TypeDescriptor::FixedAscii(_) => {
            let names = strings::read(dataset).with_context(damaged)?;
            ((0..names.len()).map(|place| place as f64).collect(), names)
        }
        _ => (dataset.read_raw().with_context(damaged)?, Vec::new()),
    };
    Ok(Array {
        dimensions,
        shape,
        values,
        names,
        long_name: file::text(dataset, "long_name")?,
    })
}

fn notes(group: &Group, scans: &[ScanAxis]) -> anyhow::Result<Vec<Note>> {
    let texts = |name| strings::read(&group.dataset(name)?);
    let numbers = |name| group.dataset(name)?.read_raw::<f64>();
    let (variables, reasons) = (texts("variable")?, texts("reason")?);
    let [temperatures, void_fractions, qs] =
        ["at_temperature", "at_void_fraction", "at_q"].map(numbers);
    let places = temperatures?.into_iter().zip(void_fractions?).zip(qs?);
    let scanned = scans::read_places(group, scans, reasons.len())?;
    let notes = places.zip(scanned).zip(variables.into_iter().zip(reasons));
    let note = |((((temperature, void_fraction), q), scanned), (variable, reason))| Note {
        variable,
        scanned,
        temperature,
        void_fraction,
        q,
        reason,
    };
    Ok(notes.map(note).collect())
}
