//! The root group of `results.h5` as CSV tables: one for each set of dimensions.

use std::collections::BTreeMap;

use crate::stats::{Array, Results, ScanAxis};

/// Each table's file name and contents.
pub(crate) fn csv_tables(results: &Results) -> anyhow::Result<Vec<(String, Vec<u8>)>> {
    let mut by_dimensions = BTreeMap::<&[String], Vec<(&str, &Array)>>::new();
    for (name, array) in &results.arrays {
        if !array.dimensions.contains(name) {
            by_dimensions
                .entry(&array.dimensions)
                .or_default()
                .push((name, array));
        }
    }
    let mut tables = vec![("notes.csv".to_owned(), notes(results)?)];
    for (dimensions, columns) in by_dimensions {
        let name = match &dimensions[results.scans.len()..] {
            [_temperature] => "alpha.csv".to_owned(),
            [_, _] => "points.csv".to_owned(),
            own => format!("by_{}.csv", own[2..].join("_")),
        };
        tables.push((name, table(results, dimensions, &columns)?));
    }
    Ok(tables)
}

/// Text that reads back as the same number.
fn cell(value: f64) -> String {
    match value {
        _ if value.is_nan() => String::new(),
        _ if value.fract() == 0.0 && value.abs() < 1e16 => format!("{value}"),
        _ => format!("{value:?}"),
    }
}

fn table(
    results: &Results,
    dimensions: &[String],
    columns: &[(&str, &Array)],
) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let names = columns.iter().map(|&(name, _)| name);
    writer.write_record(dimensions.iter().map(String::as_str).chain(names))?;
    let scanned = results.scans.iter().map(|scan| scan.values.clone());
    let own = dimensions[results.scans.len()..].iter();
    let own = own.map(|name| match results.get(name) {
        Some(axis) if !axis.names.is_empty() => axis.names.clone(),
        _ => results.slice(name, &[]).iter().copied().map(cell).collect(),
    });
    let axes: Vec<Vec<String>> = scanned.chain(own).collect();
    let rows: usize = axes.iter().map(|axis| axis.len()).product();
    for row in 0..rows {
        let values = columns.iter().map(|(_, array)| array.values[row]);
        if values.clone().all(f64::is_nan) {
            continue;
        }
        let mut stride = rows;
        let place = axes.iter().map(|axis| {
            stride /= axis.len();
            axis[row / stride % axis.len()].clone()
        });
        writer.write_record(place.chain(values.map(cell)))?;
    }
    Ok(writer.into_inner()?)
}

fn notes(results: &Results) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let own = ["temperature", "void_fraction", "q", "variable", "reason"].map(String::from);
    writer.write_record(results.scans.iter().map(ScanAxis::dimension).chain(own))?;
    for note in &results.notes {
        let place = [note.temperature, note.void_fraction, note.q].map(cell);
        let scanned = results
            .scans
            .iter()
            .map(|scan| scan.value_in(&note.scanned));
        let own = place.iter().chain([&note.variable, &note.reason]);
        writer.write_record(scanned.chain(own.map(String::as_str)))?;
    }
    Ok(writer.into_inner()?)
}
