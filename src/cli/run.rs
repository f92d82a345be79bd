//! `dplm run` and `dplm resume`

use std::fs;
use std::path::{Path, PathBuf};
use std::thread::available_parallelism;
use std::time::{Duration, Instant};

use anyhow::Context;

use super::flags::RunFlags;
use super::progress::{Display, show_seconds};
use crate::ensemble::{Ending, Job, Launch, Survey, Team, VERIFY_BUDGET};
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
    conduct(&args.out, || args.flags.overrides(args.run_file.as_deref()))
}

pub(super) fn resume(args: ResumeArgs) -> anyhow::Result<()> {
    conduct(&args.directory, || {
        let stored = RunDir::open(&args.directory)?;
        Ok(args.flags.overrides(None)?.on_top_of(stored.settings()))
    })
}

/// Only the first rank reads settings, so that a mistake in them is reported once.
fn conduct(
    path: &Path,
    overrides: impl FnOnce() -> Result<Overrides, SettingsError>,
) -> anyhow::Result<()> {
    let start = Instant::now();
    let launch = Launch::detect();
    let Some(mut team) = Team::assemble(&launch)? else {
        return Ok(());
    };
    let overrides = overrides()?;
    let plan_for = |stored: Option<&Settings>| {
        RunDir::check_usable(path)?;
        Plan::new(&overrides, stored, &launch, &team)
    };
    let stored = RunDir::stored_settings(path)?;
    let mut plan = plan_for(stored.as_ref())?;

    fs::create_dir_all(path).with_context(|| format!("cannot create {}", path.display()))?;
    let Some(lock) = Lock::acquire(path, team.pause.flag())? else {
        log::info!("stopped by a signal while waiting for {}", path.display());
        return Ok(());
    };
    // A job that was just ending may have changed them.
    let stored_now = RunDir::stored_settings(path)?;
    if stored_now != stored {
        plan = plan_for(stored_now.as_ref())?;
    }
    let run = RunDir::new(path, plan.settings);
    run.prepare()?;
    run.set_aside_orphaned_results()?;

    let job = Job {
        run: &run,
        fence: lock.fence(),
        workers: team.ranks() * plan.threads,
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
    let survey = Survey::of(&run, (VERIFY_BUDGET as f64 * share) as u64);
    if survey.failures().next().is_some() {
        refuse_edited_settings(&run)?;
    }
    announce(&job, &survey, team.ranks());
    let outcome = job.lead(&mut team, survey, &mut Display::new(&launch, job.workers));
    note(
        true,
        outcome.as_ref().err().map(|error| format!("{error:#}")),
    );
    conclude(&run, &outcome?, start.elapsed())
}

/// The settings of this job, and the threads of each of its ranks.
struct Plan {
    settings: Settings,
    threads: usize,
}

impl Plan {
    fn new(
        overrides: &Overrides,
        stored: Option<&Settings>,
        launch: &Launch,
        team: &Team,
    ) -> Result<Self, SettingsError> {
        let cores = available_parallelism().map_or(1, usize::from);
        let asked = settings::resolve(overrides.clone(), None, 0)?.threads;
        let mut threads = asked.unwrap_or(if launch.has_launcher() { 1 } else { cores });
        let settings = settings::resolve(overrides.clone(), stored, team.ranks() * threads)?;

        let fits = |threads| settings.check_memory(threads, threads * team.ranks_on_host());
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

fn announce(job: &Job, survey: &Survey, ranks: usize) {
    let (settings, path, outlook) = (
        job.run.settings(),
        job.run.path().display(),
        survey.outlook(),
    );
    for warning in settings.warnings().iter().chain(survey.fallbacks()) {
        log::warn!("{warning}");
    }
    if outlook.is_finished() {
        return log::info!(
            "nothing to do in {path}: raise the length or the replicas to extend the run"
        );
    }
    if survey.failures().next().is_some() {
        return;
    }
    let started: usize = survey.points.iter().map(|point| point.started).sum();
    let workers = match (ranks, job.workers / ranks) {
        (1, threads) => counted(threads, "thread"),
        (ranks, 1) => counted(ranks, "rank"),
        (ranks, threads) => format!("{ranks} ranks of {threads} threads"),
    };
    let what = format!(
        "{} at {}, size {}, on {workers}",
        counted(settings.replicas as usize, "replica"),
        counted(survey.points.len(), "state point"),
        settings.template.model.shape,
    );
    match started {
        0 => log::info!("starting {path}: {what}"),
        _ => log::info!(
            "resuming {path} from {:.3e} hops: {what}",
            outlook.hops as f64
        ),
    }
    let unfinished = outlook.replicas - outlook.finished;
    if ranks > unfinished {
        log::warn!(
            "{} will idle: only {} left to run",
            counted(ranks - unfinished, "rank"),
            counted(unfinished, "replica")
        );
    }
}

fn conclude(run: &RunDir, ending: &Ending, took: Duration) -> anyhow::Result<()> {
    let Ending {
        outlook,
        is_published,
    } = ending;
    let (path, took) = (run.path().display(), show_seconds(took.as_secs_f64()));
    if *is_published && (outlook.hops > 0 || outlook.is_finished()) {
        super::summary::print(&run.results_path())?;
    } else if !is_published {
        log::warn!(
            "there was no time to bring the results up to date; the next job does, and so does `dplm collect`"
        );
    }
    match outlook.is_finished() {
        true => log::info!(
            "complete after {took}: the results are in {}",
            run.results_path().display()
        ),
        false => log::info!(
            "paused after {took} at {:.0}%, with {} of {} replicas finished; the same command continues {path}",
            (100.0 * outlook.fraction()).floor(),
            outlook.finished,
            outlook.replicas,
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
