//! The root group of `results.h5` as CSV tables: one for each set of dimensions.

use std::collections::BTreeMap;

use crate::analysis::{Array, Results};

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
        let name = match dimensions {
            [_temperature] => "alpha.csv".to_owned(),
            [_, _] => "points.csv".to_owned(),
            _ => format!("by_{}.csv", dimensions[2..].join("_")),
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
    let axes: Vec<&[f64]> = dimensions
        .iter()
        .map(|name| results.slice(name, &[]))
        .collect();
    let rows: usize = axes.iter().map(|axis| axis.len()).product();
    for row in 0..rows {
        let values = columns.iter().map(|(_, array)| array.values[row]);
        if values.clone().all(f64::is_nan) {
            continue;
        }
        let mut stride = rows;
        let place = axes.iter().map(|axis| {
            stride /= axis.len();
            axis[row / stride % axis.len()]
        });
        writer.write_record(place.chain(values).map(cell))?;
    }
    Ok(writer.into_inner()?)
}

fn notes(results: &Results) -> anyhow::Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["temperature", "void_fraction", "q", "variable", "reason"])?;
    for note in &results.notes {
        let place = [note.temperature, note.void_fraction, note.q].map(cell);
        writer.write_record(place.iter().chain([&note.variable, &note.reason]))?;
    }
    Ok(writer.into_inner()?)
}
