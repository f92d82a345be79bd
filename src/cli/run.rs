//! `dplm run` and `dplm resume`

use std::path::{Path, PathBuf};

use super::flags::RunFlags;
use super::progress::JobDisplay;
use crate::job::{self, Launch};
use crate::store::{RunDir, with_source};
use crate::study::{Overrides, SettingsError};

const RUN_EXAMPLES: &str = "\
Examples:
  dplm run --temperature 0.3,0.5 --replicas 4 --out glass
  mpirun -n 64 dplm run glass.toml --out glass --walltime 24h

The same command starts a run, continues it after a pause or a kill, or finds nothing to do.
Raising --time, --relaxations or --replicas, tightening --precision, or adding state points, extends it.
SIGTERM, SIGINT (Ctrl-C), SIGHUP and SIGUSR1 pause it, with exit code 0; `dplm status` tells paused from complete.";

const RUN_BRIEFLY: &str = "\
Example: dplm run --temperature 0.3,0.5 --out glass
The same command starts a run, continues it, or extends it.
`dplm run --help` has all the settings.";

const RESUME_EXAMPLES: &str = "\
Examples:
  dplm resume glass
  mpirun -n 16 dplm resume glass --relaxations 100 --replicas 16
  dplm resume glass --only temperature=0.2,void_fraction=0.01 --relaxations 300";

/// Start, continue or extend a run, on threads or under mpirun
#[derive(clap::Args)]
#[command(after_help = RUN_BRIEFLY, after_long_help = RUN_EXAMPLES)]
pub(super) struct RunArgs {
    /// A run file: the flags as keys, with `_` for `-`; flags override it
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
    #[arg(
        long,
        help_heading = "Job",
        conflicts_with = "ignore_launcher",
        hide_short_help = true
    )]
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

fn run_job(
    path: &Path,
    flags: &LaunchFlags,
    overrides: impl FnOnce() -> Result<Overrides, SettingsError>,
) -> anyhow::Result<()> {
    let launch = match Launch::detect() {
        launch if flags.ignore_launcher => launch.on_its_own(),
        launch if flags.mpi => launch.forcing_mpi(),
        launch => launch,
    };
    let mut display = JobDisplay::new(&launch, path);
    job::run_as_process(path, launch, overrides, &mut |event| display.show(event))?;
    display.finish()
}
