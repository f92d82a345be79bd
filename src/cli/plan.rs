//! `dplm plan`

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;
use std::thread::available_parallelism;
use std::time::Duration;

use anyhow::Context;
use indicatif::DecimalBytes;
use serde::Serialize;

use super::flags::RunFlags;
use super::output::aligned;
use super::status::scanned_values;
use crate::job::durations::show_interval;
use crate::recipe::StatePoint;
use crate::study::cost::{Forecast, Interval, Trial};
use crate::study::{self, DiskForecast, Settings};
use crate::sys::parallel_map;

const EXAMPLES: &str = "\
Examples:
  dplm plan --temperature 0.17,0.2,0.25 --replicas 8
  dplm plan glass.toml --precision diffusion=0.03 --json

It takes the settings of `dplm run`, tries them in memory for up to half a minute, and writes nothing.
The times are for this machine's processor.";

/// The wall time of all trials together.
const TRYING: Duration = Duration::from_secs(25);
/// Further state points take the speed of the nearest one that was tried.
const MOST_TRIALS_ON_A_THREAD: usize = 60;
/// Trials are small, but a login node is shared.
const MOST_THREADS: usize = 8;

/// Estimate a run's core hours, memory and disk space, without starting it
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A run file, whose keys are the flags with `_` for `-`; flags override it
    #[arg(value_name = "RUN.toml", value_hint = clap::ValueHint::FilePath)]
    run_file: Option<PathBuf>,
    /// Print JSON, for scripts
    #[arg(long)]
    json: bool,
    /// Ignored, so that any command line of `dplm run` can be planned
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    flags: RunFlags,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let overrides = args.flags.overrides(args.run_file.as_deref())?;
    let overrides = crate::store::with_source(overrides, None)?;
    let cores = available_parallelism().map_or(1, usize::from);
    let threads = study::resolve(overrides.clone(), None, 0)?.job.threads;
    let threads = threads.unwrap_or(cores);
    let settings = study::resolve(overrides, None, threads)?;
    for warning in settings.warnings() {
        log::warn!("{warning}");
    }
    if let Err(error) = settings.check_memory(threads, threads) {
        log::warn!("on this machine: {error}");
    }
    let plan = Plan::of(&settings, threads, cores)?;
    if args.json {
        super::print(serde_json::to_string_pretty(&plan)?)
    } else {
        super::print(plan)
    }
}

/// The names of these fields are those of the JSON, on which scripts rely.
#[derive(Serialize)]
struct Plan {
    #[serde(flatten)]
    cost: Cost,
    threads: usize,
    state_points: Vec<PointPlan>,
}

#[derive(Serialize)]
struct PointPlan {
    #[serde(flatten)]
    scanned: BTreeMap<String, serde_json::Value>,
    temperature: f64,
    void_fraction: f64,
    #[serde(flatten)]
    cost: Cost,
    #[serde(skip)]
    point: StatePoint,
}

#[derive(Serialize)]
struct Cost {
    replicas: u64,
    core_hours_low: f64,
    core_hours_high: f64,
    hops_low: f64,
    hops_high: f64,
    /// Of one replica at a state point, and of one process with its threads in all.
    memory_bytes: u64,
    disk_bytes: u64,
}

impl Plan {
    fn of(settings: &Settings, threads: usize, cores: usize) -> anyhow::Result<Self> {
        let at_once = threads.min(cores).min(MOST_THREADS);
        let tried = settings.sample_of_points(MOST_TRIALS_ON_A_THREAD * at_once);
        let allowed = TRYING / tried.len().div_ceil(at_once) as u32;
        let run = |index: usize| {
            let point = tried[index].clone();
            let own = settings.at(&point);
            let trial = Trial::run(&own.first_recipe(), own.run_length(), allowed);
            let trial = trial.with_context(|| format!("cannot try {point}"))?;
            anyhow::Ok((point, trial))
        };
        let trials = parallel_map(at_once, tried.len(), &run)?;
        let trials = trials.into_iter().collect::<anyhow::Result<Vec<_>>>()?;
        let plan = |number| PointPlan::of(settings, settings.point(number), &trials);
        let state_points = parallel_map(at_once, settings.point_count(), &plan)?;
        let costs = || state_points.iter().map(|point| &point.cost);
        let sum = |part: fn(&Cost) -> f64| finite(costs().map(part).sum());
        let disk = costs().map(|cost| cost.disk_bytes);
        let cost = Cost {
            replicas: costs().map(|cost| cost.replicas).sum(),
            core_hours_low: sum(|cost| cost.core_hours_low),
            core_hours_high: sum(|cost| cost.core_hours_high),
            hops_low: sum(|cost| cost.hops_low),
            hops_high: sum(|cost| cost.hops_high),
            memory_bytes: settings.process_bytes(threads),
            disk_bytes: disk.fold(DiskForecast::SHARED_BYTES, u64::saturating_add),
        };
        Ok(Self {
            cost,
            threads,
            state_points,
        })
    }
}

/// JSON has no infinity.
fn finite(value: f64) -> f64 {
    value.min(f64::MAX)
}

/// How unlike the costs of a hop may be at two state points.
fn distance(one: &StatePoint, other: &StatePoint) -> f64 {
    let apart = |a: f64, b: f64| (a - b).abs() / (a + b).max(f64::MIN_POSITIVE);
    let scanned = one.scanned.iter().zip(&other.scanned);
    scanned.filter(|(ours, theirs)| ours != theirs).count() as f64
        + apart(one.temperature, other.temperature)
        + apart(one.void_fraction, other.void_fraction)
}

impl PointPlan {
    fn of(settings: &Settings, point: StatePoint, trials: &[(StatePoint, Trial)]) -> Self {
        let away = |(tried, _): &&(StatePoint, Trial)| distance(tried, &point);
        let nearest = trials.iter().min_by(|a, b| away(a).total_cmp(&away(b)));
        let (tried, trial) = nearest.expect("a run has a state point");
        let own = settings.at(&point);
        let recipe = own.first_recipe();
        let mut forecast = Forecast::of(&recipe, own.run_length());
        if *tried == point {
            forecast = forecast.informed_by(&trial.seen);
        }
        let (hops, seconds) = (
            forecast.hops_left(),
            trial.core_seconds(&forecast, settings.point_count()),
        );
        Self {
            scanned: scanned_values(&point),
            temperature: point.temperature,
            void_fraction: point.void_fraction,
            cost: Cost {
                replicas: forecast.replicas().into(),
                core_hours_low: finite(seconds.low / 3600.0),
                core_hours_high: finite(seconds.high / 3600.0),
                hops_low: finite(hops.low),
                hops_high: finite(hops.high),
                memory_bytes: recipe.memory_estimate(),
                disk_bytes: DiskForecast::of_point(&recipe, &forecast).bytes,
            },
            point,
        }
    }
}

impl Cost {
    fn core_time(&self) -> String {
        show_interval(Interval::between(self.core_hours_low, self.core_hours_high) * 3600.0)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let scanned = self.state_points[0].point.scanned.iter();
        let mut headings = Vec::from_iter(scanned.map(|(key, _)| key.clone()));
        let fixed = [
            "T",
            "void fraction",
            "replicas",
            "hops",
            "core time",
            "memory of one",
            "disk",
        ];
        headings.extend(fixed.map(String::from));
        let row = |PointPlan { point, cost, .. }: &PointPlan| {
            let mut cells = Vec::from_iter(point.scanned.iter().map(|(_, value)| value.clone()));
            cells.extend([
                point.temperature.to_string(),
                point.void_fraction.to_string(),
                cost.replicas.to_string(),
                format!("{:.1e} to {:.1e}", cost.hops_low, cost.hops_high),
                cost.core_time(),
                DecimalBytes(cost.memory_bytes).to_string(),
                DecimalBytes(cost.disk_bytes).to_string(),
            ]);
            cells
        };
        let rows = [headings].into_iter();
        let rows = Vec::from_iter(rows.chain(self.state_points.iter().map(row)));
        let hours = |hours: f64| match hours {
            ..0.01 | 1e6.. => format!("{hours:.1e}"),
            ..10.0 => format!("{hours:.2}"),
            _ => format!("{hours:.0}"),
        };
        write!(
            f,
            "{}\n\nCore time: {}, or {} to {} core hours\nMemory:    {} for a process with --threads {}\nDisk:      {}",
            aligned(&rows),
            self.cost.core_time(),
            hours(self.cost.core_hours_low),
            hours(self.cost.core_hours_high),
            DecimalBytes(self.cost.memory_bytes),
            self.threads,
            DecimalBytes(self.cost.disk_bytes)
        )
    }
}
