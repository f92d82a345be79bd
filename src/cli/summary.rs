//! The table that closes a run, and the log of what could not be measured.

use std::f64::consts::TAU;
use std::path::Path;

use super::output::aligned;
use crate::job::notes::{self, Note, short};
use crate::observables;
use crate::plot::Text;
use crate::recipe::{Protocol, Recipe, Stage, StatePoint};
use crate::stats::{Estimate, Results};
use crate::study::Settings;

/// Notes beyond these are logged only with `--verbose`.
const MOST_NOTES: usize = 40;

/// Logs the notes of the `results.h5` at `path`, and prints its main numbers.
pub(super) fn print(path: &Path) -> anyhow::Result<()> {
    print_with(path, &notes::read(path)?)
}

/// The same, for notes that have been read already.
pub(super) fn print_with(path: &Path, lines: &[Note]) -> anyhow::Result<()> {
    let results = Results::read_without_particles(path)?;
    let settings = Settings::from_toml(&results.header.settings)?;
    for (number, line) in lines.iter().enumerate() {
        let level = if number < MOST_NOTES {
            log::Level::Info
        } else {
            log::Level::Debug
        };
        log::log!(level, "{line}");
    }
    if lines.len() > MOST_NOTES {
        log::info!(
            "{} more notes are in the group `notes` of {}",
            lines.len() - MOST_NOTES,
            path.display()
        );
    }
    let state = if results.header.complete {
        "Results"
    } else {
        "Results so far"
    };
    super::print(format_args!(
        "{}\nIn brackets: the error of the last digits; two errors cover the true value in 95 % of runs. A dash: no value.\n{state}: {}",
        table(results, &settings),
        path.display()
    ))
}

fn table(results: Results, settings: &Settings) -> String {
    let (scans, mut all) = (results.scans.clone(), Vec::new());
    for (scanned, scan_point) in results.into_scan_points() {
        let settings_at = |temperature, void_fraction| {
            settings.at(&StatePoint {
                scanned: scanned.clone(),
                temperature,
                void_fraction,
            })
        };
        let mut rows = rows(&scan_point, &settings.first_recipe(), settings_at).into_iter();
        let header = rows.next().unwrap_or_default();
        if all.is_empty() {
            all.push(
                scans
                    .iter()
                    .map(|scan| scan.key.clone())
                    .chain(header)
                    .collect(),
            );
        }
        let values = scans.iter().map(|scan| scan.value_in(&scanned).to_owned());
        all.extend(rows.map(|row| values.clone().chain(row).collect()));
    }
    aligned(&all)
}

/// The header and the rows for results without a scan.
fn rows(
    results: &Results,
    recipe: &Recipe,
    settings_at: impl Fn(f64, f64) -> Settings,
) -> Vec<Vec<String>> {
    let has_stages = results.get("stage").is_some();
    let variables = observables::all()
        .into_iter()
        .flat_map(|measurement| measurement.variables());
    let columns: Vec<(String, &str)> = variables
        .filter(|variable| !observables::yields_to_function(variable, recipe))
        .filter(|variable| variable.closes_run(recipe) && results.get(variable.name).is_some())
        .filter_map(|variable| {
            Some((
                Text::styled(variable.heading_for(recipe)?).to_unstyled(),
                variable.name,
            ))
        })
        .collect();
    // Each state point takes one row for each stage, or else for each wavelength.
    let (inner, heading) = match results.get("stage") {
        Some(stages) => (stages.values.clone(), "stage"),
        None => (
            results.slice("q", &[]).iter().map(|q| TAU / q).collect(),
            "wavelength",
        ),
    };
    let shows_inner = has_stages || inner.len() > 1;
    let is_complete = results.header.complete;
    let mut header = vec![
        if has_stages { "initial T" } else { "T" },
        "φ_v",
        "replicas",
    ];
    if !is_complete {
        header.extend(["started", "finished"]);
    }
    header.extend(shows_inner.then_some(heading));
    header.extend(has_stages.then_some("T"));
    header.extend(columns.iter().map(|(title, _)| title.as_str()));
    let mut rows = vec![header.into_iter().map(String::from).collect::<Vec<_>>()];
    for (i, &temperature) in results.slice("temperature", &[]).iter().enumerate() {
        for (j, &void_fraction) in results.slice("void_fraction", &[]).iter().enumerate() {
            let own = settings_at(temperature, void_fraction);
            let [started, finished] =
                ["replicas_started", "replicas_finished"].map(|name| results.value(name, &[i, j]));
            let mut point = vec![temperature, void_fraction];
            if !is_complete {
                // A run to a precision adds replicas to those that were asked for.
                point.extend([started.max(own.replicas.into()), started]);
            }
            point.push(finished);
            let stages = stage_temperatures(&own.template.protocol, temperature);
            for (k, &label) in inner.iter().enumerate() {
                let mut row = Vec::from_iter(point.iter().copied().map(short));
                row.extend(shows_inner.then(|| (label as f32).to_string()));
                row.extend(stages.get(k).cloned());
                row.extend(
                    columns
                        .iter()
                        .map(|(_, name)| estimate(results, name, &[i, j, k]).to_string()),
                );
                rows.push(row);
            }
        }
    }
    rows
}

/// What the temperature does in each stage.
fn stage_temperatures(protocol: &Protocol, initial: f64) -> Vec<String> {
    let describe = |(stage, (from, to)): (&Stage, _)| match (stage.ramp_to, stage.ends_itself()) {
        (None, _) => short(from),
        (Some(_), false) => format!("{} to {}", short(from), short(to)),
        (Some(_), true) => format!("{} towards {}", short(from), short(to)),
    };
    protocol.planned(initial).map(describe).collect()
}

/// The value at as much of `index` as the variable has axes for.
fn estimate(results: &Results, name: &str, index: &[usize]) -> Estimate {
    let axes = results.get(name).map_or(0, |array| array.shape.len());
    let index = &index[..axes.min(index.len())];
    Estimate {
        value: results.value(name, index),
        error: results.value(&format!("{name}_err"), index),
    }
}
