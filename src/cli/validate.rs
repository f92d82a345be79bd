//! `dplm validate`

use std::num::NonZero;
use std::time::{Duration, Instant};
use std::{fmt, thread};

use clap::builder::{PossibleValue, PossibleValuesParser};
use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::engine::InstructionSet;
use crate::store::provenance;
use crate::validate::coverage::POINTS;
use crate::validate::{CHECKS, Check, Row, SIGMAS, Validator, Verdict};

const EXAMPLES: &str = "\
Examples:
  dplm validate
  dplm validate --thorough --seed 7 --json > validation.json
  dplm validate --only boltzmann,kernels
  dplm validate --engine basin
  dplm validate --coverage liquid,cubic

Exits with 1 if a check fails. A correct build should do so for under one seed in a thousand.";

/// Check this build on this CPU against exact results
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// Take about ten times as long, for errors a third as large
    #[arg(long)]
    thorough: bool,
    /// Run only these checks, separated by commas
    #[arg(long, value_name = "CHECKS", value_delimiter = ',', value_parser = check_names())]
    only: Vec<String>,
    /// Instead, measure how often errors cover the truth at these state points; all take a core hour
    #[arg(long, value_name = "POINTS", num_args = 0..=1, value_delimiter = ',', conflicts_with_all = ["only", "thorough"],
        value_parser = POINTS.map(|point| point.0))]
    coverage: Option<Vec<String>>,
    /// The engine of the checks that do not name one
    #[arg(long, value_name = "ENGINE", default_value = "rejection-free", value_parser = ["rejection-free", "basin"])]
    engine: String,
    /// Fixes every random number; the threads have no effect on the results
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Threads to spread each check over [default: all usable cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZero<usize>>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn check_names() -> PossibleValuesParser {
    let name = |check: &Check| PossibleValue::new(check.name).help(check.claim);
    PossibleValuesParser::new(CHECKS.iter().map(name))
}

#[derive(Serialize)]
struct Results {
    version: &'static str,
    commit: &'static str,
    kernel: String,
    engine: String,
    seed: u64,
    thorough: bool,
    passed: bool,
    checks: Vec<CheckResult>,
}

#[derive(Serialize)]
struct CheckResult {
    name: &'static str,
    claim: &'static str,
    passed: bool,
    seconds: f64,
    rows: Vec<Row>,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let is_wanted = |name| args.only.is_empty() || args.only.iter().any(|only| only == name);
    let checks: Vec<&Check> = CHECKS.iter().filter(|c| is_wanted(c.name)).collect();
    let threads = args.threads.or(thread::available_parallelism().ok());
    let mut validator = Validator::new(args.seed, args.thorough, threads.map_or(1, NonZero::get));
    if args.engine == "basin" {
        validator.use_basin_engine();
    }
    if let Some(points) = &args.coverage {
        return super::coverage::execute(&validator, points, args.json);
    }
    let mut results = Results {
        version: provenance::VERSION,
        commit: provenance::commit(),
        kernel: InstructionSet::fastest().to_string(),
        engine: args.engine.clone(),
        seed: args.seed,
        thorough: args.thorough,
        passed: true,
        checks: Vec::new(),
    };
    if !args.json {
        super::print(results.heading())?;
    }
    for (number, check) in (1..).zip(&checks) {
        let progress = show_progress(format!(
            "check {number} of {}: {}",
            checks.len(),
            check.name
        ));
        let result = CheckResult::of(check, &validator);
        progress.finish_and_clear();
        if !args.json {
            super::print(&result)?;
        }
        results.passed &= result.passed;
        results.checks.push(result);
    }
    if args.json {
        super::print(serde_json::to_string_pretty(&results)?)?
    } else {
        super::print(results.summary())?
    }
    results.conclusion()
}

/// A running clock on a terminal, and a log line elsewhere.
fn show_progress(message: String) -> ProgressBar {
    let spinner = ProgressBar::new_spinner();
    if spinner.is_hidden() || !log::log_enabled!(log::Level::Info) {
        log::info!("{message}");
        return ProgressBar::hidden();
    }
    if let Ok(style) = ProgressStyle::with_template("{spinner} {msg} ({elapsed})") {
        spinner.set_style(style);
    }
    spinner.set_message(message);
    spinner.enable_steady_tick(Duration::from_millis(200));
    spinner
}

impl Results {
    fn heading(&self) -> String {
        let effort = if self.thorough { ", thorough" } else { "" };
        format!(
            "dplm {}, {} engine, {} kernel, seed {}{effort}\n\
             A row passes within its limit: {SIGMAS} standard errors (σ), adjusted for small samples.\n\n{}",
            self.version,
            self.engine,
            self.kernel,
            self.seed,
            line(["", "measured", "expected", "error", "off by", "limit", ""]),
        )
    }

    fn summary(&self) -> String {
        let rows = || self.checks.iter().flat_map(|check| &check.rows);
        let count = |verdict| rows().filter(|row| row.verdict == verdict).count();
        format!(
            "\n{} rows passed, {} failed and {} skipped, in {:.0} s",
            count(Verdict::Pass),
            count(Verdict::Fail),
            count(Verdict::Skipped),
            self.checks.iter().map(|check| check.seconds).sum::<f64>()
        )
    }

    fn conclusion(&self) -> anyhow::Result<()> {
        let failed = self.checks.iter().filter(|check| !check.passed);
        let names = failed.map(|check| check.name).collect::<Vec<_>>().join(",");
        anyhow::ensure!(
            names.is_empty(),
            "validation failed. To rule out chance, run `dplm validate --only {names} --thorough \
             --seed {}`; if that fails too, do not use this build on this machine",
            self.seed.wrapping_add(1)
        );
        Ok(())
    }
}

impl CheckResult {
    fn of(check: &Check, validator: &Validator<'_>) -> Self {
        let start = Instant::now();
        let rows = check.run(validator);
        Self {
            name: check.name,
            claim: check.claim,
            passed: rows.iter().all(|row| row.verdict != Verdict::Fail),
            seconds: start.elapsed().as_secs_f64(),
            rows,
        }
    }
}

impl fmt::Display for CheckResult {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\n{}: {}", self.name, self.claim)?;
        self.rows
            .iter()
            .try_for_each(|row| write!(f, "\n{}", cells(row)))
    }
}

fn cells(row: &Row) -> String {
    let difference = row.measured - row.expected;
    let [error, off_by, limit] = match row.error {
        Some(error) => [
            format!("{error:.1e}"),
            format!("{:+.1}σ", difference / error),
            format!("{:.1}σ", row.tolerance / error),
        ],
        None => [f64::NAN, difference, row.tolerance].map(|value| match value {
            0.0 => "0".into(),
            _ if value.is_nan() => "-".into(),
            _ => format!("{value:.1e}"),
        }),
    };
    let verdict = match row.verdict {
        Verdict::Pass => "pass",
        Verdict::Fail => "FAIL",
        Verdict::Skipped => "skipped",
    };
    let [measured, expected] = [row.measured, row.expected].map(number);
    line([
        &row.quantity,
        &measured,
        &expected,
        &error,
        &off_by,
        &limit,
        verdict,
    ])
}

fn line([quantity, measured, expected, error, off_by, limit, verdict]: [&str; 7]) -> String {
    let text = format!(
        "  {quantity:<45} {measured:>10} {expected:>10} {error:>7} {off_by:>8} {limit:>7}  {verdict}"
    );
    text.trim_end().into()
}

fn number(value: f64) -> String {
    match value.abs() {
        size if size.is_nan() => "-".into(),
        size if size.fract() == 0.0 => format!("{value:.0}"),
        size if size < 1e-3 => format!("{value:.2e}"),
        size if size < 10.0 => format!("{value:.6}"),
        _ => format!("{value:.3}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_row_is_marked_and_ends_in_an_error_that_names_its_check() {
        let row = Row {
            quantity: "P_ret".into(),
            measured: 0.51,
            expected: 0.5,
            error: Some(0.001),
            tolerance: 0.0055,
            verdict: Verdict::Fail,
        };
        let words: Vec<_> = cells(&row).split_whitespace().map(String::from).collect();
        assert_eq!(
            words.join(" "),
            "P_ret 0.510000 0.500000 1.0e-3 +10.0σ 5.5σ FAIL"
        );
        let results = Results {
            version: "",
            commit: "",
            kernel: String::new(),
            engine: String::new(),
            seed: 1,
            thorough: false,
            passed: false,
            checks: vec![CheckResult {
                name: "tracer",
                claim: "",
                passed: false,
                seconds: 0.0,
                rows: vec![row],
            }],
        };
        assert!(results.summary().contains("0 rows passed, 1 failed"));
        let error = results.conclusion().unwrap_err();
        assert!(
            error
                .to_string()
                .contains("--only tracer --thorough --seed 2")
        );
        assert_eq!(super::super::exit_code(&error), 1);
    }
}
