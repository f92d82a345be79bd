//! `dplm run` and `dplm resume`

use std::fs;
use std::path::{Path, PathBuf};
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

use anyhow::Context;

use super::flags::RunFlags;
use super::progress::{ProgressDisplay, show_seconds};
use crate::ensemble::{Job, JobOutcome, Launch, Ranks, RunStatus, VERIFY_BUDGET};
use crate::settings::{self, Overrides, Settings, SettingsError};
use crate::store::{JobNote, Lock, RunDir, hdf5};

const RUN_EXAMPLES: &str = "\
Examples:
  dplm run --temperature 0.3,0.5 --replicas 4 --out glass
  mpirun -n 64 dplm run glass.toml --out glass --walltime 24h

The same command starts a run, continues it after a pause or a kill, or finds nothing to do.
Raising --time, --relaxations or --replicas, or adding state points, extends it.
SIGTERM, SIGINT (Ctrl-C) and SIGUSR1 pause it, with exit code 0; `dplm status` tells paused from complete.";

const RESUME_EXAMPLES: &str = "\
Examples:
  dplm resume glass
  mpirun -n 16 dplm resume glass --relaxations 100 --replicas 16";

/// Start, continue or extend a run, on threads or under mpirun
#[derive(clap::Args)]
#[command(after_help = RUN_EXAMPLES)]
pub(super) struct RunArgs {
    /// A run file, whose keys are the flags with `_` for `-`; flags override it
    #[arg(value_name = "RUN.toml", value_hint = clap::ValueHint::FilePath)]
    run_file: Option<PathBuf>,
    /// The run directory
    #[arg(short, long, value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    out: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
}

/// Continue or extend a run with the settings stored in its directory
#[derive(clap::Args)]
#[command(after_help = RESUME_EXAMPLES)]
pub(super) struct ResumeArgs {
    /// The run directory
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    #[command(flatten)]
    flags: RunFlags,
}

pub(super) fn run(args: RunArgs) -> anyhow::Result<()> {
    run_job(&args.out, || args.flags.overrides(args.run_file.as_deref()))
}

pub(super) fn resume(args: ResumeArgs) -> anyhow::Result<()> {
    run_job(&args.directory, || {
        let stored = RunDir::open(&args.directory)?;
        Ok(args.flags.overrides(None)?.on_top_of(stored.settings()))
    })
}

/// Only the first rank reads settings, so that a mistake in them is reported once.
fn run_job(
    path: &Path,
    overrides: impl FnOnce() -> Result<Overrides, SettingsError>,
) -> anyhow::Result<()> {
    let start = Instant::now();
    let launch = Launch::detect();
    let Some(mut ranks) = Ranks::connect(&launch)? else {
        return Ok(());
    };
    let overrides = overrides()?;
    let settings_for = |stored: Option<&Settings>| {
        RunDir::check_usable(path)?;
        JobSettings::new(&overrides, stored, &launch, &ranks)
    };
    let stored = RunDir::stored_settings(path)?;
    let mut chosen = settings_for(stored.as_ref())?;

    fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
    let Some(lock) = Lock::acquire(path, ranks.pause.flag())? else {
        log::info!("stopped by a signal while waiting for {}", path.display());
        return Ok(());
    };
    // A job that was just outcome may have changed them.
    let stored_now = RunDir::stored_settings(path)?;
    if stored_now != stored {
        chosen = settings_for(stored_now.as_ref())?;
    }
    let run = RunDir::new(path, chosen.settings);
    run.prepare()?;
    run.set_aside_orphaned_results()?;

    let job = Job {
        run: &run,
        fence: lock.fence(),
        workers: ranks.count() * chosen.threads,
    };
    let note = |ended, failure| {
        JobNote {
            workers: job.workers,
            ended,
            failure,
        }
        .write(&run, job.fence)
    };
    note(false, None);
    // A short job must not spend its time on this. Each replica is verified again as it loads.
    let share = run
        .settings()
        .walltime
        .map_or(1.0, |walltime| (walltime.as_secs_f64() / 20.0).min(1.0));
    let status = RunStatus::of(&run, (VERIFY_BUDGET as f64 * share) as u64);
    if status.failures().next().is_some() {
        refuse_edited_settings(&run)?;
    }
    announce(&job, &status, ranks.count());
    let outcome = job.lead(
        &mut ranks,
        status,
        &mut ProgressDisplay::new(&launch, job.workers),
    );
    note(
        true,
        outcome.as_ref().err().map(|error| format!("{error:#}")),
    );
    conclude(&run, &outcome?, start.elapsed())
}

/// The settings of this job, and the threads of each of its ranks.
struct JobSettings {
    settings: Settings,
    threads: usize,
}

impl JobSettings {
    fn new(
        overrides: &Overrides,
        stored: Option<&Settings>,
        launch: &Launch,
        ranks: &Ranks,
    ) -> Result<Self, SettingsError> {
        let cores = available_parallelism().map_or(1, usize::from);
        let asked = settings::resolve(overrides.clone(), None, 0)?.threads;
        let mut threads = asked.unwrap_or(if launch.has_launcher() { 1 } else { cores });
        let settings = settings::resolve(overrides.clone(), stored, ranks.count() * threads)?;

        let fits = |threads| settings.check_memory(threads, threads * ranks.on_this_host());
        while asked.is_none() && threads > 1 && fits(threads).is_err() {
            threads -= 1;
        }
        fits(threads)?;
        if asked.is_none() && !launch.has_launcher() && threads < cores {
            log::warn!(
                "using {threads} of {cores} cores, since no more replicas fit in memory at once"
            );
        }
        if launch.has_launcher() && threads > cores {
            log::warn!(
                "each rank has {threads} threads, but the launcher lets rank 0 use only {cores} of the cores; \
                 try `mpirun --bind-to none` or `srun --cpus-per-task {threads}`"
            );
        }
        Ok(Self { settings, threads })
    }
}

fn announce(job: &Job, status: &RunStatus, ranks: usize) {
    let (settings, path, progress) = (
        job.run.settings(),
        job.run.path().display(),
        status.progress(),
    );
    for warning in settings.warnings().iter().chain(status.fallbacks()) {
        log::warn!("{warning}");
    }
    if progress.is_finished() {
        return log::info!(
            "nothing to do in {path}: raise the length or the replicas to extend the run"
        );
    }
    if status.failures().next().is_some() {
        return;
    }
    let started: usize = status.points.iter().map(|point| point.started).sum();
    let workers = match (ranks, job.workers / ranks) {
        (1, threads) => counted(threads, "thread"),
        (ranks, 1) => counted(ranks, "rank"),
        (ranks, threads) => format!("{ranks} ranks of {threads} threads"),
    };
    let what = format!(
        "{} at {}, size {}, on {workers}",
        counted(settings.replicas as usize, "replica"),
        counted(status.points.len(), "state point"),
        settings.template.model.shape,
    );
    match started {
        0 => log::info!("starting {path}: {what}"),
        _ => log::info!(
            "resuming {path} from {:.3e} hops: {what}",
            progress.hops as f64
        ),
    }
    let unfinished = progress.replicas - progress.finished;
    if ranks > unfinished {
        log::warn!(
            "{} will idle: only {} left to run",
            counted(ranks - unfinished, "rank"),
            counted(unfinished, "replica")
        );
    }
}

fn conclude(run: &RunDir, outcome: &JobOutcome, took: Duration) -> anyhow::Result<()> {
    let JobOutcome {
        progress,
        is_published,
    } = outcome;
    let (path, took) = (run.path().display(), show_seconds(took.as_secs_f64()));
    if *is_published && (progress.hops > 0 || progress.is_finished()) {
        super::summary::print(&run.results_path())?;
    } else if !is_published {
        log::warn!(
            "there was no time to bring the results up to date; the next job does, and so does `dplm collect`"
        );
    }
    match progress.is_finished() {
        true => log::info!(
            "complete after {took}: the results are in {}",
            run.results_path().display()
        ),
        false => log::info!(
            "paused after {took} at {:.0}%, with {} of {} replicas finished; the same command continues {path}",
            (100.0 * progress.fraction()).floor(),
            progress.finished,
            progress.replicas,
        ),
    }
    Ok(())
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// An edited `run.toml` makes good checkpoints look foreign. The results know what it was.
fn refuse_edited_settings(run: &RunDir) -> anyhow::Result<()> {
    if let Ok(header) = hdf5::Header::read(&run.results_path())
        && let Ok(published) = Settings::from_toml(&header.settings)
    {
        settings::resolve(
            Overrides::default().on_top_of(run.settings()),
            Some(&published),
            0,
        )
        .context("run.toml has been edited; undo that")?;
    }
    Ok(())
}
