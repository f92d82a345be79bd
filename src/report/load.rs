//! The results that a report shows: a run's own file, or a fresh analysis of its checkpoints.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::{Input, create_folder, names};
use crate::plot::number::significant;
use crate::plot::{ReportedRun, ScannedValue, Text};
use crate::stats::{Header, Results, ScanAxis};
use crate::store::RunDir;
use crate::study::{Settings, SettingsError};

/// A run's folder or a results file.
pub(super) struct Loaded {
    pub path: PathBuf,
    pub label: String,
    /// As the text of a run file.
    pub settings: String,
    /// One sentence on what was run.
    pub description: Text,
}

/// Reads `input`, and adds one run to `runs` for each combination of its scanned values, with
/// its `number` still to be set. A temporary file may be written in `scratch`.
pub(super) fn load(
    input: &Input,
    is_alone: bool,
    scratch: &Path,
    runs: &mut Vec<ReportedRun>,
) -> anyhow::Result<Loaded> {
    let (file, _temporary) = results_file(&input.path, scratch)?;
    let results = Results::read(&file)?;
    let settings = Settings::from_toml(&results.header.settings)?;
    let loaded = Loaded {
        path: input.path.clone(),
        label: input.label.clone(),
        settings: results.header.settings.clone(),
        description: description(&settings, &results),
    };
    let scans = results.scans.clone();
    let scan_names = Vec::from_iter(settings.scans().iter().map(names::of_scan));
    let scan_points = results
        .into_scan_points()
        .into_iter()
        .zip(settings.scan_points());
    for ((scanned, results), settings) in scan_points {
        let value = |(scan, name): (&ScanAxis, &Text)| {
            let spelling = scan.value_in(&scanned);
            ScannedValue {
                key: scan.key.clone(),
                spelling: spelling.into(),
                name: name.clone(),
                value: names::value(spelling),
            }
        };
        let scanned = Vec::from_iter(scans.iter().zip(&scan_names).map(value));
        let own = (!is_alone || scanned.is_empty()).then(|| input.label.clone());
        runs.push(ReportedRun {
            label: label(own.as_deref(), &scanned),
            source: own,
            scanned,
            number: 0,
            template: settings.first_recipe(),
            replicas: settings.replicas,
            results,
        });
    }
    Ok(loaded)
}

/// Such as "glass, L = 40".
pub(super) fn label(source: Option<&str>, scanned: &[ScannedValue]) -> Text {
    let scanned = (scanned.iter()).map(|own| Text::equation(own.name.clone(), own.value.clone()));
    Text::join(source.map(Text::plain).into_iter().chain(scanned), ", ")
}

fn description(settings: &Settings, results: &Results) -> Text {
    let count =
        |n: usize, noun: &str| Text::plain(&format!("{n} {noun}{}", if n == 1 { "" } else { "s" }));
    let mut parts = Vec::new();
    if results.scans.iter().all(|scan| scan.key != "size") {
        parts.push(Text::plain(
            &format!("{} sites", settings.template.model.shape).replace('x', " × "),
        ));
    }
    let scans = settings.scans().iter();
    parts.extend(scans.map(|scan| {
        count(scan.values.len(), "value") + Text::plain(" of ") + names::of_scan(scan)
    }));
    parts.push(count(settings.temperatures().len(), "temperature"));
    parts.push(count(settings.void_fractions().len(), "void fraction"));
    if let stages @ 1.. = settings.template.protocol.stages.len() {
        parts.push(Text::plain("a protocol of ") + count(stages, "stage"));
    }
    let hops: f64 = results.slice("hops", &[]).iter().sum();
    let state = if results.header.complete {
        "Complete"
    } else {
        "Unfinished"
    };
    Text::join(parts, ", ") + Text::styled(&format!(", {} hops. {state}.", significant(hops, 2)))
}

fn results_file(path: &Path, scratch: &Path) -> anyhow::Result<(PathBuf, Option<TempDir>)> {
    if path.is_file() {
        if path
            .extension()
            .is_some_and(|extension| extension == "toml")
        {
            let reason = "is a run file; give the --out folder of its `dplm run`, or a results.h5";
            return Err(SettingsError::new(path.display(), reason).into());
        }
        return Ok((path.to_owned(), None));
    }
    let run = RunDir::open(path)?;
    let stored = run.results_path();
    if run.has_final_results() {
        return Ok((stored, None));
    }

    // The checkpoints of an unfinished run can be ahead of its results file. That file is the
    // job's to write, so the analysis goes through one of our own.
    create_folder(scratch)?;
    let folder = tempfile::Builder::new()
        .prefix(".report-")
        .tempdir_in(scratch)?;
    let fresh = folder.path().join("results.h5");
    match run.write_results_to(&fresh) {
        Ok(work) if !work.falls_short_of(&stored) => return Ok((fresh, Some(folder))),
        Ok(_) => log::warn!(
            "using {} as it stands, because it holds more work than the checkpoints",
            stored.display()
        ),
        Err(error) if Header::read(&stored).is_ok() => {
            log::warn!("using {} as it stands, because {error:#}", stored.display())
        }
        Err(error) => return Err(error),
    }
    Ok((stored, None))
}
