//! A job's events on the terminal. Its progress is a bar there, and ever rarer log lines anywhere else.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};
use log::Level;

use super::{output, summary};
use crate::job::{Event, Launch, Note, Outcome};
use crate::store::RESULTS;
use crate::sys::os::launcher_has_terminal;

const BAR_STEPS: u64 = 1000;
const FIRST_LINE_AFTER: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(1800);

pub(super) struct JobDisplay<'a> {
    directory: &'a Path,
    launch: Launch,
    /// Set at the first progress.
    start: Option<Instant>,
    bar: Option<ProgressBar>,
    next_line: Duration,
    notes: Vec<Note>,
    /// Whether the table of results could be printed.
    printed: anyhow::Result<()>,
}

impl<'a> JobDisplay<'a> {
    pub fn new(launch: &Launch, directory: &'a Path) -> Self {
        Self {
            directory,
            launch: *launch,
            start: None,
            bar: None,
            next_line: FIRST_LINE_AFTER,
            notes: Vec::new(),
            printed: Ok(()),
        }
    }

    pub fn show(&mut self, event: Event) {
        if output::is_json() {
            return output::print_json(&event, &event);
        }
        match &event {
            Event::Progress(progress) => {
                if self.start.is_none() {
                    self.bar = bar(&self.launch);
                }
                let elapsed = self.start.get_or_insert_with(Instant::now).elapsed();
                if let Some(bar) = &self.bar {
                    bar.set_position((progress.fraction * BAR_STEPS as f64) as u64);
                    bar.set_message(event.to_string());
                } else if elapsed >= self.next_line && progress.finished < progress.replicas {
                    log::info!("{event}");
                    self.next_line = elapsed + elapsed.min(LONGEST_SILENCE);
                }
            }
            Event::Warning { .. } => self.log(Level::Warn, &event),
            Event::Started { .. } | Event::Pausing { .. } => self.log(Level::Info, &event),
            Event::Note(note) => self.notes.push(note.clone()),
            Event::Ended(outcome) => self.conclude(&event, outcome),
        }
    }

    fn log(&self, level: Level, event: &Event) {
        let write = || log::log!(level, "{event}");
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn conclude(&mut self, event: &Event, outcome: &Outcome) {
        self.clear_bar();
        if let Some(path) = &outcome.results {
            self.printed = summary::print_with(path, &self.notes);
        }
        if outcome.is_complete {
            log::info!(
                "{event}: the results are in {}",
                self.directory.join(RESULTS).display()
            );
        } else {
            log::info!(
                "{event}; the same command continues {}",
                self.directory.display()
            );
        }
    }

    fn clear_bar(&mut self) {
        self.bar.take().inspect(ProgressBar::finish_and_clear);
    }

    pub fn finish(mut self) -> anyhow::Result<()> {
        std::mem::replace(&mut self.printed, Ok(()))
    }
}

impl Drop for JobDisplay<'_> {
    fn drop(&mut self) {
        self.clear_bar();
    }
}

fn bar(launch: &Launch) -> Option<ProgressBar> {
    let is_wanted =
        log::log_enabled!(Level::Info) && std::env::var("TERM").is_ok_and(|term| term != "dumb");
    let target = if io::stderr().is_terminal() {
        Some(ProgressDrawTarget::stderr())
    } else if launch.has_launcher() && launcher_has_terminal() {
        Some(ProgressDrawTarget::term_like_with_hz(
            Box::new(RelayedTerminal),
            5,
        ))
    } else {
        None
    };
    target.filter(|_| is_wanted).map(|target| {
        let style = ProgressStyle::with_template("[{wide_bar}] {msg}").expect("a valid template");
        ProgressBar::with_draw_target(Some(BAR_STEPS), target)
            .with_style(style.progress_chars("=> "))
    })
}

/// The launcher's terminal, reached through our stderr. Its width is unknown.
#[derive(Debug)]
struct RelayedTerminal;

impl RelayedTerminal {
    fn step(&self, count: usize, direction: char) -> io::Result<()> {
        match count {
            0 => Ok(()),
            _ => self.write_str(&format!("\x1b[{count}{direction}")),
        }
    }
}

impl TermLike for RelayedTerminal {
    fn width(&self) -> u16 {
        79
    }

    fn move_cursor_up(&self, count: usize) -> io::Result<()> {
        self.step(count, 'A')
    }

    fn move_cursor_down(&self, count: usize) -> io::Result<()> {
        self.step(count, 'B')
    }

    fn move_cursor_right(&self, count: usize) -> io::Result<()> {
        self.step(count, 'C')
    }

    fn move_cursor_left(&self, count: usize) -> io::Result<()> {
        self.step(count, 'D')
    }

    fn write_line(&self, line: &str) -> io::Result<()> {
        self.write_str(&format!("{line}\n"))
    }

    fn write_str(&self, text: &str) -> io::Result<()> {
        io::stderr().write_all(text.as_bytes())
    }

    fn clear_line(&self) -> io::Result<()> {
        self.write_str("\r\x1b[2K")
    }

    fn flush(&self) -> io::Result<()> {
        Ok(())
    }
}
