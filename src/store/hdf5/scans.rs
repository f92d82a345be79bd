//! The dimensions of scanned settings in `results.h5`.

use anyhow::Context;
use hdf5::{Dataset, Group, Result};

use super::axes::Coordinate;
use super::{file, labelled, shim, strings};
use crate::recipe::Scanned;
use crate::stats::{Note, ScanAxis};

/// The root attribute that names the dimensions, if there are any.
const DIMENSIONS: &str = "scanned";

/// Writes the coordinates into `group`, and returns them for labelling datasets.
pub(super) fn write(group: &Group, scans: &[ScanAxis]) -> Result<Vec<Coordinate>> {
    if !scans.is_empty() {
        let names: Vec<String> = scans.iter().map(ScanAxis::dimension).collect();
        file::set_text(group, DIMENSIONS, &names.join(" "))?;
    }
    let coordinate = |scan: &ScanAxis| {
        let name = scan.dimension();
        let dataset = put(group, &name, scan, &scan.values)?;
        file::set_text(&dataset, "long_name", &scan.key)?;
        // The values as they stand in the names of the replicas' files.
        file::set_text(&dataset, "spellings", &scan.values.join(" "))?;
        shim::set_scale(&dataset, &name)?;
        Ok(Coordinate::numbered(&name, "", 0, scan.values.len()))
    };
    scans.iter().map(coordinate).collect()
}

/// Some of the values of `scan`: as whole numbers for sizes, else as numbers, else as text.
fn put(group: &Group, name: &str, scan: &ScanAxis, values: &[impl AsRef<str>]) -> Result<Dataset> {
    if scan.numbers().is_none() {
        let in_full = |value: &str| match value.parse::<u32>() {
            Ok(side) if scan.key == "size" => format!("{side}x{side}"),
            _ => value.into(),
        };
        let texts: Vec<String> = values.iter().map(|value| in_full(value.as_ref())).collect();
        return strings::put(group, name, &texts);
    }
    let numbers: Vec<f64> = values
        .iter()
        .map(|value| value.as_ref().parse().unwrap_or(f64::NAN))
        .collect();
    let dataset = match &*scan.key {
        "size" => file::create::<i64>(group, name, &[numbers.len()])?,
        _ => file::create::<f64>(group, name, &[numbers.len()])?,
    };
    dataset.write_raw(&numbers)?;
    Ok(dataset)
}

pub(super) fn read(group: &Group) -> anyhow::Result<Vec<ScanAxis>> {
    let scan = |name| {
        let dataset = group.dataset(name)?;
        let values: Vec<String> = file::text(&dataset, "spellings")?
            .split(' ')
            .map(String::from)
            .collect();
        anyhow::ensure!(values.len() == dataset.size(), "{name} is damaged");
        Ok(ScanAxis {
            key: file::text(&dataset, "long_name")?,
            values,
        })
    };
    let names = file::text(group, DIMENSIONS).unwrap_or_default();
    names.split_whitespace().map(scan).collect()
}

/// Says at which scanned values each note holds.
pub(super) fn write_places(
    group: &Group,
    scans: &[ScanAxis],
    notes: &[Note],
    axis: &[Coordinate],
) -> Result<()> {
    scans.iter().try_for_each(|scan| {
        let values: Vec<&str> = notes
            .iter()
            .map(|note| scan.value_in(&note.scanned))
            .collect();
        let dataset = put(group, &format!("at_{}", scan.dimension()), scan, &values)?;
        labelled::label(group, &dataset, &scan.key, axis)
    })
}

/// The scanned values of each of `count` notes.
pub(super) fn read_places(
    group: &Group,
    scans: &[ScanAxis],
    count: usize,
) -> anyhow::Result<Vec<Scanned>> {
    let mut places = vec![Scanned::new(); count];
    for scan in scans {
        let dataset = group.dataset(&format!("at_{}", scan.dimension()))?;
        let positions: Vec<Option<usize>> = match scan.numbers() {
            Some(all) => {
                let position = |value: f64| all.iter().position(|&own| own == value);
                dataset.read_raw()?.into_iter().map(position).collect()
            }
            None => {
                let is = |own: &String, text: &str| own == text || format!("{own}x{own}") == text;
                let position = |text: String| scan.values.iter().position(|own| is(own, &text));
                strings::read(&dataset)?.into_iter().map(position).collect()
            }
        };
        for (index, position) in places.iter_mut().zip(positions) {
            let value = &scan.values[position.context("a note lies outside the scan")?];
            index.push((scan.key.clone(), value.clone()));
        }
    }
    places.iter_mut().for_each(|index| index.sort());
    Ok(places)
}
