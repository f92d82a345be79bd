//! The summary: tables of the main numbers, and the reasons for those that are missing.

use super::warnings::point_name;
use crate::observables;
use crate::plot::arrange::distinct;
use crate::plot::number::{significant, with_error};
use crate::plot::{ReportedRun, ResultIndex, STATE_POINT, STATE_POINT_AND_Q, Table, Text};
use crate::stats::{Dimension, Variable};

/// A column's header, and the name of a variable or a coordinate.
type Column = (&'static str, &'static str);

const TEMPERATURE: Column = ("*T*", "temperature");
const VOID_FRACTION: Column = ("*φ*_{v}", "void_fraction");
const REPLICAS: Column = ("replicas", "replicas_started");

/// `first`, and then the columns of those variables of any run that `belong` in a table. Only a headline
/// keeps its column if it has no value.
fn columns(runs: &[ReportedRun], first: &[Column], belong: fn(&Variable) -> bool) -> Vec<Column> {
    let columns = runs.iter().flat_map(|run| {
        let variables = observables::variables(&run.template).into_iter();
        let has_value = |name| {
            run.results
                .slice(name, &[])
                .iter()
                .any(|value| value.is_finite())
        };
        let variables = variables.filter(move |variable| {
            belong(variable) && (variable.is_headline || has_value(variable.name))
        });
        variables.filter_map(|variable| Some((variable.heading_for(&run.template)?, variable.name)))
    });
    distinct(first.iter().copied().chain(columns))
}

/// The tables that have a row.
pub(super) fn tables(runs: &[ReportedRun]) -> Vec<Table> {
    let has_sources = distinct(runs.iter().map(|run| &run.source)).len() > 1;
    let scans = distinct(
        runs.iter()
            .flat_map(|run| &run.scanned)
            .map(|own| &own.name),
    );
    let table = |title, columns: &[Column], dimensions, has_row: &dyn Fn(&ResultIndex) -> bool| {
        let row = |at: ResultIndex| {
            let source = has_sources.then(|| Text::plain(at.run.source.as_deref().unwrap_or("")));
            let scanned = scans.iter().map(|&name| {
                let found = at.run.scanned.iter().find(|own| own.name == *name);
                found.map_or(Text::default(), |own| own.value.clone())
            });
            let cells = columns.iter().map(|(_, name)| cell(&at, name));
            source.into_iter().chain(scanned).chain(cells).collect()
        };
        Table {
            title: Text::plain(title),
            headers: (has_sources.then(|| Text::plain("run")).into_iter())
                .chain(scans.iter().map(|&name| name.clone()))
                .chain(columns.iter().map(|(header, _)| Text::styled(header)))
                .collect(),
            rows: runs
                .iter()
                .flat_map(|run| run.places(dimensions))
                .filter(has_row)
                .map(row)
                .collect(),
        }
    };
    let stationary = columns(
        runs,
        &[TEMPERATURE, VOID_FRACTION, ("*λ*", "q"), REPLICAS],
        |variable| !variable.spans_void_fractions && !variable.runs_along(Dimension::STAGE),
    );
    let by_temperature = columns(runs, &[TEMPERATURE], |variable| {
        variable.spans_void_fractions
    });
    let first = [
        ("*T*_{0}", "temperature"),
        VOID_FRACTION,
        REPLICAS,
        ("stage", "stage"),
    ];
    let by_stage = columns(runs, &first, |variable| {
        variable.runs_along(Dimension::STAGE)
    });
    let mut tables = vec![
        table("", &stationary, STATE_POINT_AND_Q, &|at| {
            !at.run.has_protocol() && !at.is_absent()
        }),
        table(
            "Fitted over the void fractions",
            &by_temperature,
            &["temperature"],
            &|at| {
                by_temperature[1..]
                    .iter()
                    .any(|(_, name)| at.value(name).is_finite())
            },
        ),
        table(
            "",
            &by_stage,
            &["temperature", "void_fraction", "stage"],
            &|at| !at.is_absent(),
        ),
    ];
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn cell(at: &ResultIndex, name: &str) -> Text {
    let is_measured = at.run.results.get(&format!("{name}_err")).is_some();
    let estimate = at.estimate(name);
    Text::styled(&match name {
        "q" => significant(at.wavelength(), 8),
        _ if is_measured => with_error(estimate),
        _ => significant(estimate.value, 8),
    })
}

/// The notes of the analysis: one line for each reason at each state point.
pub(super) fn notes(runs: &[ReportedRun], labels: &[Text]) -> Vec<Text> {
    let mut lines = Vec::new();
    for at in runs
        .iter()
        .flat_map(|run| run.places(STATE_POINT))
        .filter(|at| !at.is_absent())
    {
        let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
        // A note that holds for all void fractions is given with the first.
        let is_first = at.index("void_fraction") == Some(0);
        let notes = at
            .run
            .results
            .notes
            .iter()
            .filter(|note| is_first || !note.void_fraction.is_nan());
        for note in notes.filter(|note| at.has_note(note)) {
            match groups.iter_mut().find(|(reason, _)| *reason == note.reason) {
                Some((_, variables)) if variables.contains(&note.variable.as_str()) => {}
                Some((_, variables)) => variables.push(&note.variable),
                None => groups.push((&note.reason, vec![&note.variable])),
            }
        }
        lines.extend(groups.into_iter().map(|(reason, variables)| {
            point_name(&at, labels) + Text::plain(&format!(" ({}): {reason}", variables.join(", ")))
        }));
    }
    lines
}
