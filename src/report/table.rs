//! The summary: tables of the main numbers, and the reasons for those that are missing.

use super::doubts::{concerns, place_name};
use super::number::{significant, with_error};
use super::run::{Place, Run, STATE_POINT, STATE_POINT_AND_Q};
use super::text::Text;

pub(super) struct Table {
    pub heads: Vec<Text>,
    pub rows: Vec<Vec<Text>>,
}

/// A column's head, and the name of a variable or a coordinate.
type Column = (&'static str, &'static str);

const STATIONARY: &[Column] = &[
    ("*T*", "temperature"),
    ("*φ*_{v}", "void_fraction"),
    ("*λ*", "q"),
    ("replicas", "replicas_started"),
    ("*D*", "diffusion"),
    ("*τ*_{α}", "tau_alpha"),
    ("*β*", "beta"),
    ("*Dτ*_{α}", "d_tau_alpha"),
    ("peak of *χ*_{4}", "chi4_peak"),
    ("*P*_{ret}", "p_ret"),
    ("*E*/*N*", "energy"),
];
const EXPONENT: &[Column] = &[("*T*", "temperature"), ("*α*", "alpha")];
const STAGES: &[Column] = &[
    ("*T*_{0}", "temperature"),
    ("*φ*_{v}", "void_fraction"),
    ("replicas", "replicas_started"),
    ("stage", "stage"),
    ("from *T*", "stage_temperature_from"),
    ("to *T*", "stage_temperature_to"),
    ("duration", "stage_duration"),
    ("final *E*/*N*", "stage_end_energy"),
];

/// The tables that have a row.
pub(super) fn tables(runs: &[Run], labels: &[String]) -> Vec<Table> {
    let table = |columns: &[Column], dimensions, has_row: fn(&Place) -> bool| {
        let label = |text: &str| (labels.len() > 1).then(|| Text::plain(text)).into_iter();
        let row = |at: Place| {
            label(&at.run.label)
                .chain(columns.iter().map(|(_, name)| cell(&at, name)))
                .collect()
        };
        Table {
            heads: label("run")
                .chain(columns.iter().map(|(head, _)| Text::styled(head)))
                .collect(),
            rows: runs
                .iter()
                .flat_map(|run| run.places(dimensions))
                .filter(has_row)
                .map(row)
                .collect(),
        }
    };
    let mut tables = vec![
        table(STATIONARY, STATE_POINT_AND_Q, |at| {
            !at.run.has_protocol() && !at.is_absent()
        }),
        table(EXPONENT, &["temperature"], |at| {
            at.value("alpha").is_finite()
        }),
        table(STAGES, &["temperature", "void_fraction", "stage"], |at| {
            !at.is_absent()
        }),
    ];
    tables.retain(|table| !table.rows.is_empty());
    tables
}

fn cell(at: &Place, name: &str) -> Text {
    let is_measured = at.run.results.get(&format!("{name}_err")).is_some();
    let estimate = at.estimate(name);
    Text::styled(&match name {
        "q" => significant(at.wavelength(), 8),
        _ if is_measured => with_error(estimate),
        _ => significant(estimate.value, 8),
    })
}

/// The notes of the analysis: one line for each reason at each state point.
pub(super) fn notes(runs: &[Run], labels: &[String]) -> Vec<Text> {
    let mut lines = Vec::new();
    for at in runs
        .iter()
        .flat_map(|run| run.places(STATE_POINT))
        .filter(|at| !at.is_absent())
    {
        let mut groups: Vec<(&str, Vec<&str>)> = Vec::new();
        // A note on α holds for all void fractions, and is given with the first.
        let is_first = at.index("void_fraction") == Some(0);
        let notes = at
            .run
            .results
            .notes
            .iter()
            .filter(|note| is_first || !note.void_fraction.is_nan());
        for note in notes.filter(|note| concerns(note, &at)) {
            match groups.iter_mut().find(|(reason, _)| *reason == note.reason) {
                Some((_, variables)) if variables.contains(&note.variable.as_str()) => {}
                Some((_, variables)) => variables.push(&note.variable),
                None => groups.push((&note.reason, vec![&note.variable])),
            }
        }
        lines.extend(groups.into_iter().map(|(reason, variables)| {
            place_name(&at, labels) + Text::plain(&format!(" ({}): {reason}", variables.join(", ")))
        }));
    }
    lines
}
