//! `dplm run` and `dplm resume`

use std::cell::LazyCell;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

use anyhow::{Context, bail};

use super::flags::RunFlags;
use super::progress::{ProgressDisplay, show_seconds};
use crate::job::{Job, JobOutcome, Launch, Pause, Ranks, RunStatus, VERIFY_BUDGET};
use crate::store::{JobNote, Lock, RunDir, provenance, with_source};
use crate::study::{self, Overrides, Scan, Settings, SettingsError};

/// How often one job runs replicas whose checkpoints have vanished.
const MOST_ROUNDS: usize = 3;

const RUN_EXAMPLES: &str = "\
Examples:
  dplm run --temperature 0.3,0.5 --replicas 4 --out glass
  mpirun -n 64 dplm run glass.toml --out glass --walltime 24h

The same command starts a run, continues it after a pause or a kill, or finds nothing to do.
Raising --time, --relaxations or --replicas, tightening --precision, or adding state points, extends it.
SIGTERM, SIGINT (Ctrl-C), SIGHUP and SIGUSR1 pause it, with exit code 0; `dplm status` tells paused from complete.";

const RESUME_EXAMPLES: &str = "\
Examples:
  dplm resume glass
  mpirun -n 16 dplm resume glass --relaxations 100 --replicas 16
  dplm resume glass --only temperature=0.2,void_fraction=0.01 --relaxations 300";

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
    #[command(flatten)]
    launch: LaunchFlags,
}

/// Continue or extend a run with the settings stored in its directory
#[derive(clap::Args)]
#[command(after_help = RESUME_EXAMPLES)]
pub(super) struct ResumeArgs {
    /// The run directory
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// The new length and replicas hold for these state points alone; may be repeated
    #[arg(
        long,
        value_name = "KEY=VALUE,...",
        help_heading = "Replicas and length"
    )]
    only: Vec<String>,
    #[command(flatten)]
    flags: RunFlags,
    #[command(flatten)]
    launch: LaunchFlags,
}

#[derive(clap::Args)]
struct LaunchFlags {
    /// Start MPI even though no launcher is recognised
    #[arg(long, help_heading = "Job", conflicts_with = "ignore_launcher")]
    mpi: bool,
    #[arg(from_global)]
    ignore_launcher: bool,
}

pub(super) fn run(args: RunArgs) -> anyhow::Result<()> {
    run_job(&args.out, &args.launch, || {
        let given = args.flags.overrides(args.run_file.as_deref())?;
        with_source(given, Some(&args.out))
    })
}

pub(super) fn resume(args: ResumeArgs) -> anyhow::Result<()> {
    run_job(&args.directory, &args.launch, || {
        let stored = RunDir::open(&args.directory)?;
        let mut flags = args.flags.overrides(None)?;
        if !args.only.is_empty() {
            flags = stored.settings().extend_only(&args.only, flags)?;
        }
        Ok(flags.on_top_of(stored.settings()))
    })
}

/// Only the first rank reads settings, so that a mistake in them is reported once.
fn run_job(
    path: &Path,
    flags: &LaunchFlags,
    overrides: impl FnOnce() -> Result<Overrides, SettingsError>,
) -> anyhow::Result<()> {
    let start = Instant::now();
    let launch = match Launch::detect() {
        launch if flags.ignore_launcher => launch.on_its_own(),
        launch if flags.mpi => launch.forcing_mpi(),
        launch => launch,
    };
    let overrides = LazyCell::new(overrides);
    let walltime = || {
        let given = overrides.as_ref().ok()?.clone();
        study::resolve(given, None, 0).ok()?.walltime
    };
    let Some(mut ranks) = Ranks::connect(&launch, walltime)? else {
        return Ok(());
    };
    let request = Request {
        path,
        overrides: overrides.as_ref().map_err(Clone::clone)?,
        launch,
        ranks: ranks.count(),
        ranks_on_host: ranks.on_this_host(),
    };
    let (pause, cancel) = (ranks.pause.clone(), ranks.watchdog.cancel_set_up());
    let Some(ready) = ranks.poll_during(|| request.prepare(&cancel))?? else {
        log::info!(
            "{}: paused before any replica was run; the same command continues {}",
            pause.reason().unwrap_or("stopped"),
            path.display()
        );
        return Ok(());
    };

    let job = Job {
        run: &ready.run,
        fence: ready.lock.fence(),
        workers: ready.workers,
    };
    announce(&job, &ready.status, ranks.count());
    let outcome = lead_until_complete(&job, &mut ranks, ready.status, &launch);
    let note = JobNote {
        ended: true,
        failure: outcome.as_ref().err().map(|error| format!("{error:#}")),
        results_pending: !outcome.as_ref().is_ok_and(|outcome| outcome.is_published),
        ..starting_note(job.workers)
    };
    ranks.poll_during(|| {
        note.write(&ready.run, ready.lock.fence());
        drop(ready.lock);
        conclude(&ready.run, &outcome?, &pause, start.elapsed())
    })?
}

/// Replicas whose checkpoints vanish during the job, as a scratch cleaner makes them, run again.
fn lead_until_complete(
    job: &Job,
    ranks: &mut Ranks,
    mut status: RunStatus,
    launch: &Launch,
) -> anyhow::Result<JobOutcome> {
    for _ in 0..MOST_ROUNDS {
        let outcome = job.lead(
            ranks,
            status,
            &mut ProgressDisplay::new(launch, job.workers),
        )?;
        let seems_complete = outcome.progress.is_finished() && outcome.is_published;
        if !seems_complete || ranks.poll_during(|| job.run.has_final_results())? {
            return Ok(outcome);
        }
        status = ranks.poll_during(|| job.run.prepare().map(|()| RunStatus::of(job.run, 0)))??;
        let progress = status.progress();
        log::warn!(
            "the checkpoints of {} were removed or replaced during this job; running them again",
            counted(progress.replicas - progress.finished, "finished replica")
        );
    }
    bail!(
        "the results are not complete, because checkpoints keep vanishing from {}; \
         move the run to a folder that is not cleaned, and run it again",
        job.run.path().display()
    )
}

/// What the user asked for, and the ranks that are to do it.
struct Request<'a> {
    path: &'a Path,
    overrides: &'a Overrides,
    launch: Launch,
    ranks: usize,
    ranks_on_host: usize,
}

/// A run directory that is locked and ready for its replicas to run.
struct Ready {
    lock: Lock,
    run: RunDir,
    workers: usize,
    status: RunStatus,
}

impl Request<'_> {
    /// Returns `None` if `cancel` is set meanwhile.
    fn prepare(&self, cancel: &AtomicBool) -> anyhow::Result<Option<Ready>> {
        let path = self.path;
        let settings_for = |stored: Option<&Settings>| {
            RunDir::check_usable(path)?;
            JobSettings::new(self, stored)
        };
        let stored = RunDir::stored_settings(path)?;
        let mut chosen = settings_for(stored.as_ref())?;

        fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
        let Some(lock) = Lock::acquire(path, cancel)? else {
            return Ok(None);
        };
        // A job that was just ending may have changed them.
        let stored_now = RunDir::stored_settings(path)?;
        if stored_now != stored {
            chosen = settings_for(stored_now.as_ref())?;
        }
        let run = RunDir::new(path, chosen.settings);
        if !run.copy_starting_states(cancel)? {
            return Ok(None);
        }
        run.prepare()?;

        // A short job must not spend its time on this. Each replica is verified again as it loads.
        let share = (run.settings().walltime)
            .map_or(1.0, |walltime| (walltime.as_secs_f64() / 20.0).min(1.0));
        let budget = (VERIFY_BUDGET as f64 * share) as u64;
        let Some(status) = RunStatus::of_or_cancel(&run, budget, cancel) else {
            return Ok(None);
        };
        let workers = self.ranks * chosen.threads;
        starting_note(workers).write(&run, lock.fence());
        Ok(Some(Ready {
            lock,
            run,
            workers,
            status,
        }))
    }
}

fn starting_note(workers: usize) -> JobNote {
    JobNote {
        workers,
        ended: false,
        failure: None,
        results_pending: false,
        program: provenance::version_and_commit().to_string(),
    }
}

/// The settings of this job, and the threads of each of its ranks.
struct JobSettings {
    settings: Settings,
    threads: usize,
}

impl JobSettings {
    fn new(request: &Request, stored: Option<&Settings>) -> Result<Self, SettingsError> {
        let Request {
            overrides, launch, ..
        } = *request;
        let cores = available_parallelism().map_or(1, usize::from);
        let asked = study::resolve(overrides.clone(), None, 0)?.threads;
        let default = launch.default_threads(request.ranks, cores);
        let mut threads = asked.unwrap_or(default);
        let settings = study::resolve(overrides.clone(), stored, request.ranks * threads)?;

        let fits = |threads| settings.check_memory(threads, threads * request.ranks_on_host);
        while asked.is_none() && threads > 1 && fits(threads).is_err() {
            threads -= 1;
        }
        // A run that has begun did fit on some host.
        fits(threads).map_err(|error| error.transient_if(stored.is_some()))?;
        if asked.is_none() && threads < default {
            log::warn!(
                "using {threads} of {default} cores, since no more replicas fit in memory at once"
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
    if let Some(warning) = crate::store::disk_warning(job.run) {
        log::warn!("{warning}");
    }
    if progress.is_finished() {
        let remedy = match settings.precision {
            Some(_) => "tighten the precision or raise its budget",
            None => "raise the length or the replicas",
        };
        return log::info!("nothing to do in {path}: {remedy} to extend the run");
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
    let replicas = match settings.most_replicas() {
        most if most > settings.replicas => format!("{} to {most} replicas", settings.replicas),
        most => counted(most as usize, "replica"),
    };
    let scanned: Vec<String> = settings.scans().iter().map(Scan::key).collect();
    let system = match scanned.is_empty() {
        true => format!("size {}", settings.template.model.shape),
        false => format!("scanning {}", scanned.join(" and ")),
    };
    let points = counted(status.points.len(), "state point");
    let what = format!("{replicas} at {points}, {system}, on {workers}");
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

fn conclude(
    run: &RunDir,
    outcome: &JobOutcome,
    pause: &Pause,
    took: Duration,
) -> anyhow::Result<()> {
    let JobOutcome {
        progress,
        is_published,
    } = outcome;
    let (path, took) = (run.path().display(), show_seconds(took.as_secs_f64()));
    if *is_published && !pause.is_hangup() && (progress.hops > 0 || progress.is_finished()) {
        super::summary::print(&run.results_path())?;
    } else if !is_published {
        log::warn!(
            "there was no time to bring the results up to date; the next job does, and so does `dplm collect`"
        );
    }
    match progress.is_finished() && *is_published {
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
