//! `dplm status`

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::output::aligned;
use crate::job::durations::{show_interval, show_seconds, show_time_left};
use crate::job::{PointStatus, RunStatus, VERIFY_BUDGET};
use crate::recipe::StatePoint;
use crate::store::{JobNote, Lock, RunDir};
use crate::study::cost::{Interval, seconds_of};

const EXAMPLES: &str = "\
Examples:
  dplm status glass
  dplm status glass --json | jq .complete

It only reads, so it is safe on a live run. Its figures are those of the latest checkpoints.";

/// Show a run's progress, speed, time left and checkpoint health
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The run directory
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
    /// Read every checkpoint to its last byte, not only the first gigabyte of them
    #[arg(long)]
    verify: bool,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let run = RunDir::open(&args.directory)?;
    let status = Summary::of(&run, if args.verify { u64::MAX } else { VERIFY_BUDGET })?;
    if args.json {
        super::print(serde_json::to_string_pretty(&status)?)
    } else {
        super::print(format_args!("{}: {status}", args.directory.display()))
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum RunState {
    Running,
    Paused,
    /// The last job was killed.
    Interrupted,
    Failed,
    Complete,
}

/// The names of these fields are those of the JSON, on which scripts rely.
#[derive(Serialize)]
struct Summary {
    state: RunState,
    complete: bool,
    hops: u64,
    replicas: usize,
    finished: usize,
    fraction: f64,
    /// On as many workers as the latest job had.
    seconds_left: Option<f64>,
    seconds_left_low: Option<f64>,
    seconds_left_high: Option<f64>,
    #[serde(flatten)]
    left: WorkLeft,
    workers: Option<usize>,
    job: Option<String>,
    errors: Vec<String>,
    warnings: Vec<String>,
    unverified: usize,
    state_points: Vec<PointSummary>,
    #[serde(skip)]
    least_seconds_left: f64,
}

#[derive(Serialize)]
struct PointSummary {
    #[serde(flatten)]
    scanned: BTreeMap<String, serde_json::Value>,
    temperature: f64,
    void_fraction: f64,
    replicas: usize,
    started: usize,
    finished: usize,
    fraction: f64,
    hops: u64,
    /// The speed of one replica.
    hops_per_second: Option<f64>,
    #[serde(flatten)]
    left: WorkLeft,
    /// The age of the newest checkpoint.
    checkpoint_age_seconds: Option<f64>,
    on_previous_checkpoint: usize,
    without_good_checkpoint: usize,
    #[serde(skip)]
    point: StatePoint,
}

/// Unknown until every state point concerned has begun.
#[derive(Default, Serialize)]
struct WorkLeft {
    core_seconds_left: Option<f64>,
    core_seconds_left_low: Option<f64>,
    core_seconds_left_high: Option<f64>,
    hops_left_low: Option<f64>,
    hops_left_high: Option<f64>,
}

impl WorkLeft {
    fn of(points: &[PointStatus]) -> Self {
        let of_point = |point: &PointStatus| {
            let (progress, hops) = (&point.progress, point.hops_left?);
            let likely = progress.work_left()?;
            // A replica that has made no hop tells no speed.
            let seconds = match progress.hops {
                0 => seconds_of(Interval::exact(1.0), likely),
                made => seconds_of(hops, progress.seconds / made as f64),
            };
            Some((likely.max(seconds.low).min(seconds.high), seconds, hops))
        };
        let Some(all) = points.iter().map(of_point).collect::<Option<Vec<_>>>() else {
            return Self::default();
        };
        let seconds: Interval = all.iter().map(|&(_, seconds, _)| seconds).sum();
        let hops: Interval = all.iter().map(|&(.., hops)| hops).sum();
        Self {
            core_seconds_left: Some(all.iter().map(|&(likely, ..)| likely).sum()),
            core_seconds_left_low: Some(seconds.low),
            core_seconds_left_high: Some(seconds.high),
            hops_left_low: Some(hops.low),
            hops_left_high: Some(hops.high),
        }
    }

    fn core_seconds(&self) -> Option<Interval> {
        Some(Interval::between(
            self.core_seconds_left_low?,
            self.core_seconds_left_high?,
        ))
    }
}

/// A state point's scanned settings, by the names of their dimensions in `results.h5`.
pub(super) fn scanned_values(point: &StatePoint) -> BTreeMap<String, serde_json::Value> {
    let entry = |(key, value): &(String, String)| {
        let number = value.parse().map(serde_json::Value::Number);
        (
            key.replace('.', "_"),
            number.unwrap_or_else(|_| value.as_str().into()),
        )
    };
    point.scanned.iter().map(entry).collect()
}

impl Summary {
    fn of(run: &RunDir, verify_budget: u64) -> anyhow::Result<Self> {
        // In this order, a job that ends meanwhile is not taken for a killed one.
        let job = Lock::holder(run.path())?;
        let note = JobNote::read(run);
        let status = RunStatus::of(run, verify_budget);
        let progress = status.progress();

        let mut errors: Vec<String> = status.failures().cloned().collect();
        if errors.is_empty() {
            errors.extend(note.as_ref().and_then(|note| note.failure.clone()));
        }
        // A job can be stopped between its last checkpoint and its results.
        let complete = progress.is_finished()
            && !note.as_ref().is_some_and(|note| note.results_pending)
            && run.complete_results().is_some();
        let state = match &note {
            _ if job.is_some() => RunState::Running,
            _ if !errors.is_empty() => RunState::Failed,
            Some(JobNote { ended: false, .. }) => RunState::Interrupted,
            _ if complete => RunState::Complete,
            _ => RunState::Paused,
        };
        let workers = note.map(|note| note.workers.max(1));
        let least_seconds_left = progress.time_left(workers.unwrap_or(1) as f64);
        let left = WorkLeft::of(&status.points);
        let wall_time = |core_seconds: Option<f64>| {
            Some(core_seconds? * least_seconds_left / progress.work_left.max(f64::MIN_POSITIVE))
        };
        Ok(Self {
            state,
            complete,
            hops: progress.hops,
            replicas: progress.replicas,
            finished: progress.finished,
            fraction: progress.fraction(),
            seconds_left: wall_time(left.core_seconds_left),
            seconds_left_low: wall_time(left.core_seconds_left_low),
            seconds_left_high: wall_time(left.core_seconds_left_high),
            left,
            workers,
            job,
            errors,
            warnings: status.fallbacks().cloned().collect(),
            unverified: status.points.iter().map(|point| point.unverified).sum(),
            state_points: status.points.iter().map(PointSummary::of).collect(),
            least_seconds_left,
        })
    }
}

impl PointSummary {
    fn of(point: &PointStatus) -> Self {
        let progress = &point.progress;
        // The file server's clock may be ahead of this host's.
        let age = point
            .newest_checkpoint
            .map(|written| written.elapsed().unwrap_or_default());
        Self {
            scanned: scanned_values(&point.point),
            point: point.point.clone(),
            temperature: point.point.temperature,
            void_fraction: point.point.void_fraction,
            replicas: progress.replicas().len(),
            started: point.started,
            finished: progress.finished(),
            fraction: progress.fraction(),
            hops: progress.hops,
            hops_per_second: (progress.seconds > 0.0)
                .then(|| progress.hops as f64 / progress.seconds),
            left: WorkLeft::of(std::slice::from_ref(point)),
            checkpoint_age_seconds: age.map(|age| age.as_secs_f64()),
            on_previous_checkpoint: point.fallbacks.len(),
            without_good_checkpoint: point.failures.len(),
        }
    }

    const HEADINGS: [&str; 8] = [
        "T",
        "void fraction",
        "finished",
        "progress",
        "hops",
        "hops/s",
        "core time left",
        "last checkpoint",
    ];

    fn cells(&self) -> [String; 8] {
        let or_dash = |text: Option<String>| text.unwrap_or("-".into());
        let health = match (self.without_good_checkpoint, self.on_previous_checkpoint) {
            (0, 0) => String::new(),
            (lost, previous) => format!(", {} damaged", lost + previous),
        };
        [
            self.temperature.to_string(),
            self.void_fraction.to_string(),
            format!("{}/{}", self.finished, self.replicas),
            format!("{:.0}%", (100.0 * self.fraction).floor()),
            format!("{:.3e}", self.hops as f64),
            or_dash(self.hops_per_second.map(|speed| format!("{speed:.2e}"))),
            or_dash(
                self.left
                    .core_seconds()
                    .filter(|_| self.finished < self.replicas)
                    .map(show_interval),
            ),
            or_dash(
                self.checkpoint_age_seconds
                    .map(|age| show_seconds(age) + " ago"),
            ) + &health,
        ]
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.state {
            RunState::Running => write!(f, "running ({})", self.job.as_deref().unwrap_or_default()),
            RunState::Paused => write!(f, "paused"),
            RunState::Interrupted => {
                write!(f, "interrupted (its last job was killed; run it again)")
            }
            RunState::Failed => write!(f, "failed"),
            RunState::Complete => write!(f, "complete"),
        }?;
        let percent = (100.0 * self.fraction).floor();
        write!(
            f,
            ", {percent:.0}%, {} of {} replicas finished",
            self.finished, self.replicas
        )?;
        if !self.complete && self.least_seconds_left > 0.0 {
            let left = match self.seconds_left_low.zip(self.seconds_left_high) {
                Some((low, high)) => show_interval(Interval::between(low, high)),
                None => show_time_left(self.least_seconds_left, false),
            };
            match self.workers.unwrap_or(1) {
                1 => write!(f, ", {left} left on one core")?,
                cores => write!(f, ", {left} left on {cores} cores")?,
            }
        }
        writeln!(f)?;

        let keys = self.state_points[0]
            .point
            .scanned
            .iter()
            .map(|(key, _)| &**key);
        let mut rows = vec![
            keys.chain(PointSummary::HEADINGS)
                .map(String::from)
                .collect(),
        ];
        rows.extend(self.state_points.iter().map(|summary| {
            let values = summary.point.scanned.iter().map(|(_, value)| value.clone());
            values.chain(summary.cells()).collect()
        }));
        write!(f, "\n{}", aligned(&rows))?;

        if self.unverified > 0 {
            write!(
                f,
                "\n\nOf {} large checkpoints only the measurements and the length were checked; --verify reads them whole.",
                self.unverified
            )?;
        }
        self.warnings
            .iter()
            .try_for_each(|warning| write!(f, "\n\nwarning: {warning}"))?;
        self.errors
            .iter()
            .try_for_each(|error| write!(f, "\n\nerror: {error}"))
    }
}
