//! The notes of a results file, grouped for a reader.

use std::f64::consts::TAU;
use std::fmt;
use std::path::Path;

use serde::Serialize;

use crate::observables;
use crate::stats::{self, Results, ValueNote};
use crate::study::Settings;

/// Why some results are NaN, or need care.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Note {
    /// The names of their datasets, or of a topic such as `precision`.
    pub variables: Vec<String>,
    /// Each state point at which it holds, in words.
    pub points: Vec<String>,
    /// The cause, and what to do.
    pub reason: String,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let points = match self.points.len() {
            ..=3 => self.points.join("; "),
            many => format!("{} and {} more", self.points[0], many - 1),
        };
        let variables = if self
            .variables
            .iter()
            .any(|name| name == ValueNote::STEADY_STATE)
        {
            "averages over time".into()
        } else {
            self.variables.join(", ")
        };
        write!(f, "note on {variables} ({points}): {}", self.reason)
    }
}

/// One note for each reason in the `results.h5` at `path` that concerns what the run asked for.
pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<Note>> {
    let results = Results::read(path)?;
    let recipe = Settings::from_toml(&results.header.settings)?.first_recipe();
    let count = |name| results.slice(name, &[]).len();
    let point = |note: &stats::Note| {
        let scanned = note
            .scanned
            .iter()
            .map(|(key, value)| format!("{key} = {value}, "));
        let mut point = format!(
            "{}T = {}",
            scanned.collect::<String>(),
            short(note.temperature)
        );
        if !note.void_fraction.is_nan() {
            point += &format!(", φ_v = {}", note.void_fraction);
        }
        if !note.q.is_nan() && count("q") > 1 {
            point += &format!(", wavelength {}", (TAU / note.q) as f32);
        }
        point
    };
    let (mut notes, mut by_reason) = (Vec::new(), std::collections::HashMap::new());
    for stored in &results.notes {
        if stored.reason == ValueNote::NOT_STATIONARY
            || !observables::is_asked_for(&stored.variable, &recipe)
        {
            continue;
        }
        let index = *by_reason.entry(&stored.reason).or_insert_with(|| {
            notes.push(Note {
                variables: Vec::new(),
                points: Vec::new(),
                reason: stored.reason.clone(),
            });
            notes.len() - 1
        });
        let Note {
            variables, points, ..
        } = &mut notes[index];
        if points.last() != Some(&point(stored)) {
            points.push(point(stored));
        }
        if !variables.contains(&stored.variable) {
            variables.push(stored.variable.clone());
        }
    }
    Ok(notes)
}

/// Written out, a temperature of 1e-300 would take 300 digits.
pub(crate) fn short(value: f64) -> String {
    if value > 0.0 && value < 1e-9 {
        format!("{value:e}")
    } else {
        value.to_string()
    }
}
