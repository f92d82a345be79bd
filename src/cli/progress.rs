//! A job's progress: a bar on a terminal, and ever rarer log lines anywhere else.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle, TermLike};
use log::Level;

use crate::job::{Launch, ProgressSink, RunProgress};
use crate::study::cost::Span;
use crate::sys::proc::ProcessInfo;

const BAR_STEPS: u64 = 1000;
const FIRST_LINE_AFTER: Duration = Duration::from_secs(5);
const LONGEST_SILENCE: Duration = Duration::from_secs(1800);

pub(super) struct ProgressDisplay {
    bar: Option<ProgressBar>,
    /// The Python package draws its own bar from these lines.
    writes_every_line: bool,
    workers: usize,
    start: Instant,
    /// How far the run had come when this job began.
    first: Option<RunProgress>,
    next_line: Duration,
}

impl ProgressDisplay {
    pub fn new(launch: &Launch, workers: usize) -> Self {
        let is_wanted = log::log_enabled!(Level::Info)
            && std::env::var("TERM").is_ok_and(|term| term != "dumb");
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
        let bar = target.filter(|_| is_wanted).map(|target| {
            let style =
                ProgressStyle::with_template("[{wide_bar}] {msg}").expect("a valid template");
            ProgressBar::with_draw_target(Some(BAR_STEPS), target)
                .with_style(style.progress_chars("=> "))
        });
        Self {
            bar,
            writes_every_line: std::env::var_os("DPLM_PROGRESS_LINES").is_some(),
            workers,
            start: Instant::now(),
            first: None,
            next_line: FIRST_LINE_AFTER,
        }
    }

    fn describe(&mut self, now: &RunProgress) -> String {
        let (first, elapsed) = (
            *self.first.get_or_insert(*now),
            self.start.elapsed().as_secs_f64(),
        );
        let percent = (100.0 * now.fraction()).floor();
        let mut text = format!(
            "{percent:.0}%, {}/{} replicas done",
            now.finished, now.replicas
        );
        if now.hops > first.hops {
            text += &format!(", {:.1e} hops/s", (now.hops - first.hops) as f64 / elapsed);
        }
        // The workers that the job has in effect, after set-up and checkpoints.
        // The first rounds of a precision are nearly all checkpoints, and say nothing of the rest.
        let workers = match now.has_rounds {
            true => self.workers.min(now.replicas - now.finished) as f64,
            false => ((now.seconds - first.seconds) / elapsed).min(self.workers as f64),
        };
        if elapsed > 1.0 && workers > 0.0 && now.work_left > 0.0 {
            text += &format!(
                ", {} left",
                show_time_left(now.time_left(workers), now.is_known)
            );
        }
        text
    }
}

impl ProgressSink for ProgressDisplay {
    fn show(&mut self, progress: &RunProgress) {
        let (text, elapsed) = (self.describe(progress), self.start.elapsed());
        if self.writes_every_line {
            let line = format!("progress: {:.4} {text}\n", progress.fraction());
            let _ = io::stderr().write_all(line.as_bytes());
        } else if let Some(bar) = &self.bar {
            bar.set_position((progress.fraction() * BAR_STEPS as f64) as u64);
            bar.set_message(text);
        } else if elapsed >= self.next_line && !progress.is_finished() {
            log::info!("{text}");
            self.next_line = elapsed + elapsed.min(LONGEST_SILENCE);
        }
    }

    fn log(&mut self, level: Level, message: &str) {
        let write = || log::log!(level, "{message}");
        match &self.bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }
}

impl Drop for ProgressDisplay {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

/// A span of time in its largest two units.
pub(super) fn show_seconds(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        _ if seconds < 9.95 => format!("{seconds:.1}s"),
        ..60 => format!("{whole}s"),
        60..3600 => format!("{}m{:02}s", whole / 60, whole % 60),
        3600..86_400 => format!("{}h{:02}m", whole / 3600, whole / 60 % 60),
        86_400..31_557_600 => format!("{}d{:02}h", whole / 86_400, whole / 3600 % 24),
        31_557_600..31_557_600_000 => format!("{:.1} years", seconds / 31_557_600.0),
        _ => format!("{:.0e} years", seconds / 31_557_600.0),
    }
}

/// A range of seconds.
pub(super) fn show_span(Span { low, high }: Span) -> String {
    format!("{} to {}", show_seconds(low), show_seconds(high))
}

/// Unless every state point `is_known`, the estimate is only a lower bound.
pub(super) fn show_time_left(seconds: f64, is_known: bool) -> String {
    format!(
        "{} {}",
        if is_known { "about" } else { "over" },
        show_seconds(seconds)
    )
}

/// A rank's stderr is a pipe even when `mpirun` passes it on to a terminal, so ask `mpirun`'s.
fn launcher_has_terminal() -> bool {
    const LAUNCHERS: [&str; 4] = ["mpirun", "mpiexec", "orterun", "prterun"];
    let is_launcher =
        |process: &ProcessInfo| LAUNCHERS.iter().any(|name| process.name.starts_with(name));
    let launcher = ProcessInfo::self_and_ancestors().take(4).find(is_launcher);
    let stderr = launcher.and_then(|launcher| launcher.stderr());
    stderr.is_some_and(|path| path.starts_with("/dev/pts"))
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

#[cfg(test)]
mod tests {
    use super::show_seconds;

    #[test]
    fn spans_have_two_units() {
        let shown = [0.24, 9.96, 59.6, 3599.0, 5400.0, 2e5, 1e8, 1e30].map(show_seconds);
        assert_eq!(
            shown,
            [
                "0.2s",
                "10s",
                "1m00s",
                "59m59s",
                "1h30m",
                "2d07h",
                "3.2 years",
                "3e22 years"
            ]
        );
    }
}
