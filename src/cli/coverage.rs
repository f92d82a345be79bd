//! `dplm validate --coverage`

use super::output::aligned;
use crate::stats::Estimate;
use crate::validate::Validator;
use crate::validate::coverage::{Coverage, Effort, POINTS};

const HEADING: &str = "\
Each cell has the percentage of runs that lie within two errors of the true value, and in brackets the
rms error over the rms deviation. If some runs give no value, the percentage that do comes after a slash.";

/// Measures the state points with these `names`, or all.
pub(super) fn execute(
    validator: &Validator,
    names: &[String],
    as_json: bool,
) -> anyhow::Result<()> {
    if !as_json {
        super::print(HEADING)?;
    }
    let mut all = std::collections::BTreeMap::new();
    for point in &POINTS {
        if names.is_empty() || names.iter().any(|name| name == point.0) {
            log::info!("measuring the coverage at the state point `{}`", point.0);
            let rows = point.coverage(validator, Effort::FULL)?;
            if !as_json {
                super::print(format_args!("\n{}", table(point.0, &rows)))?;
            }
            all.insert(point.0, rows);
        }
    }
    let (covered, passed) = Coverage::over_all(all.values().flatten());
    if as_json {
        super::print(serde_json::to_string_pretty(&all)?)?;
    } else {
        let percent = 100.0 * covered;
        super::print(format_args!(
            "\nOver D, τ_α, β, P_ret and E/N together: {percent:.1} %"
        ))?;
    }
    anyhow::ensure!(
        passed,
        "some errors cover too rarely or are too wide. To rule out chance, try another --seed"
    );
    Ok(())
}

/// A column for each quantity, and a row for each kind of run.
fn table(name: &str, rows: &[Coverage]) -> String {
    let line = |header: &str, row: &[Coverage], cell: fn(&Coverage) -> String| {
        Vec::from_iter([header.to_owned()].into_iter().chain(row.iter().map(cell)))
    };
    let runs = Vec::from_iter(rows.chunk_by(|a, b| a.run == b.run));
    let truth = |one: &Coverage| {
        Estimate {
            value: one.truth,
            error: one.truth_error,
        }
        .to_string()
    };
    let mut lines = vec![
        line(name, runs[0], |one| one.quantity.into()),
        line("true value", runs[0], truth),
    ];
    lines.extend(runs.iter().map(|row| line(&row[0].run, row, cell)));
    aligned(&lines)
}

fn cell(one: &Coverage) -> String {
    if one.given == 0.0 {
        return "-".into();
    }
    let mut text = format!("{:.0}", 100.0 * one.covered);
    if one.padding.is_finite() {
        text += &format!(" ({:.2})", one.padding);
    }
    if one.given < 0.995 {
        text += &format!("/{:.0}", 100.0 * one.given);
    }
    if !one.passed {
        text += " FAILS";
    }
    text
}
