//! Results go to stdout; the log and errors go to stderr. Neither may panic when it is closed.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::fmt::Display;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use anyhow::Context;
use log::{Level, LevelFilter};
use serde::Serialize;
use serde_json::json;

/// Writes `text` and a newline to stdout. A reader that has left, as `head` does, is no failure.
pub(super) fn print(text: impl Display) -> anyhow::Result<()> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.context("cannot write to standard output"),
    }
}

/// Whether stderr is for a program, and takes one JSON object a line.
static IS_JSON: AtomicBool = AtomicBool::new(false);

pub(super) fn is_json() -> bool {
    IS_JSON.load(Ordering::Relaxed)
}

/// The fields of `event`, and `text` as one more.
fn json_line(event: impl Serialize, text: impl Display) -> String {
    let mut object = json!(event);
    object["text"] = format!("{text:#}").into();
    format!("{object}\n")
}

pub(super) fn print_json(event: impl Serialize, text: impl Display) {
    let _ = io::stderr().write_all(json_line(event, text).as_bytes());
}

/// Writes `error` and its causes to stderr, whatever the log level.
pub(super) fn print_error(error: impl Display) {
    if is_json() {
        return print_json(json!({"event": "error"}), error);
    }
    // One write, so that the lines of several ranks do not mix.
    let _ = io::stderr().write_all(format!("error: {error:#}\n").as_bytes());
}

/// Logs to stderr, with the time where that is a job's log file. `RUST_LOG` overrides the level.
pub(super) fn start_logging(quiet: bool, verbose: bool, as_json: bool) {
    IS_JSON.store(as_json, Ordering::Relaxed);
    let level = match (quiet, verbose) {
        (_, true) => LevelFilter::Debug,
        (true, false) => LevelFilter::Warn,
        (false, false) => LevelFilter::Info,
    };
    let with_time = !io::stderr().is_terminal();
    let mut logger = env_logger::Builder::new();
    logger.filter_level(level);
    if !as_json {
        logger.parse_default_env();
    }
    logger.format(move |line, record| {
        if as_json {
            let event = if record.level() <= Level::Warn {
                "warning"
            } else {
                "log"
            };
            return line.write_all(json_line(json!({"event": event}), record.args()).as_bytes());
        }
        if with_time {
            let now = humantime::format_rfc3339_seconds(SystemTime::now());
            write!(line, "[{now}] ")?;
        }
        let label = match record.level() {
            Level::Error => "error: ",
            Level::Warn => "warning: ",
            _ => "",
        };
        writeln!(line, "{label}{}", record.args())
    });
    // A program that embeds this one may have its own logger already.
    let _ = logger.try_init();
}

/// Replaces Rust's panic message. Code that must do more on a panic, such as aborting MPI, takes
/// this hook with `std::panic::take_hook` and calls it first.
pub(super) fn explain_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let cause = panic.payload_as_str().unwrap_or("unknown cause");
        let location = panic.location().map(ToString::to_string);
        print_error(format_args!(
            "internal fault in dplm {} at {}: {cause}\n\
             Checkpoints already written are safe. Please report this with the command you ran.",
            crate::store::provenance::version_and_commit(),
            location.as_deref().unwrap_or("an unknown place"),
        ));
        let backtrace = Backtrace::capture();
        if backtrace.status() == BacktraceStatus::Captured {
            let _ = writeln!(io::stderr(), "{backtrace}");
        }
    }));
}

/// Rows of cells as lines of a table, in columns as wide as their widest cell.
pub(super) fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell:<width$}"));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
