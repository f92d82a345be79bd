//! The notes of a results file, grouped for a reader.

use std::collections::{HashMap, HashSet};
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
    /// The cause, and what to do. Any numbers in it are those of the first point.
    pub reason: String,
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        // Numbers must not pass for those of all the points.
        let has_numbers =
            (self.reason.split(' ')).any(|word| is_number(word) && !word.starts_with("1/"));
        let (points, elsewhere) = match self.points.len() {
            many @ 2.. if has_numbers => (
                self.points[0].clone(),
                format!(" (and likewise at {} more)", many - 1),
            ),
            ..=3 => (self.points.join("; "), String::new()),
            many => (
                format!("{} and {} more", self.points[0], many - 1),
                String::new(),
            ),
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
        write!(
            f,
            "note on {variables} ({points}): {}{elsewhere}",
            self.reason
        )
    }
}

/// One note for each cause in the `results.h5` at `path` that concerns what the run asked for.
pub(crate) fn read(path: &Path) -> anyhow::Result<Vec<Note>> {
    let results = Results::read_without_particles(path)?;
    let settings = Settings::from_toml(&results.header.settings)?;
    let recipes = Vec::from_iter(settings.scan_points().map(|own| own.first_recipe()));
    let precisions = settings.run_lengths().filter_map(|length| length.precision);
    let targets = Vec::from_iter(
        precisions
            .flat_map(|precision| precision.targets())
            .map(|(quantity, _)| quantity.name()),
    );
    let mut asked = HashSet::<&str>::from_iter(results.notes.iter().map(|note| &*note.variable));
    asked.retain(|name| {
        targets.contains(name)
            || recipes
                .iter()
                .any(|recipe| observables::is_asked_for(name, recipe))
    });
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
    let (mut notes, mut by_cause) = (Vec::new(), HashMap::new());
    for stored in &results.notes {
        // Every protocol lacks the built-in averages, but a user has asked for that of a function.
        let is_expected = stored.reason == ValueNote::NOT_STATIONARY
            && !settings.fingerprints.contains_key(&stored.variable);
        if is_expected || !asked.contains(&*stored.variable) {
            continue;
        }
        let index = *by_cause.entry(cause(&stored.reason)).or_insert_with(|| {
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
        let point = point(stored);
        if !points
            .iter()
            .rev()
            .take(count("q").max(1))
            .any(|earlier| *earlier == point)
        {
            points.push(point);
        }
        if !variables.contains(&stored.variable) {
            variables.push(stored.variable.clone());
        }
    }
    let is_on_precision =
        |name: &String| name == ValueNote::PRECISION || targets.contains(&&**name);
    notes.sort_by_key(|note| !note.variables.iter().any(is_on_precision));
    Ok(notes)
}

/// The words of `reason` but for its numbers, which differ from point to point.
fn cause(reason: &str) -> Vec<&str> {
    reason.split(' ').filter(|word| !is_number(word)).collect()
}

fn is_number(word: &str) -> bool {
    word.trim_start_matches(['(', '-', '−'])
        .starts_with(|first: char| first.is_ascii_digit())
}

/// Written out, a temperature of 1e-300 would take 300 digits.
pub(crate) fn short(value: f64) -> String {
    if value > 0.0 && value < 1e-9 {
        format!("{value:e}")
    } else {
        value.to_string()
    }
}
