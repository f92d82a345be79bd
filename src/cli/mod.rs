//! The command line: one file a subcommand, and what they share.

mod bench;
mod cite;
mod collect;
mod completions;
mod coverage;
mod export;
mod flags;
mod output;
mod plan;
mod progress;
mod render;
mod report;
mod run;
mod status;
mod summary;
mod theory;
mod typos;
mod validate;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::codec::Transient;
use crate::job::Launch;
use crate::store::provenance;
use crate::study::SettingsError;
use output::print;

const EXAMPLES: &str = "\
Examples:
  mpirun -n 8 dplm run --temperature 0.25,0.3 --replicas 8 --out glass
  dplm status glass
  dplm report glass

`dplm help COMMAND` shows a command's flags and examples.
Exit codes: 0 finished or cleanly paused, 2 wrong settings, 1 any other failure.";

/// Kinetic Monte Carlo for the distinguishable-particle lattice model of glass
#[derive(Parser)]
#[command(name = "dplm", version = provenance::version_and_commit(), after_help = EXAMPLES, max_term_width = 100, args_override_self = true)]
pub(crate) struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Log only warnings and errors
    #[arg(short, long, global = true, help_heading = "Logging")]
    quiet: bool,
    /// Log details too
    #[arg(short, long, global = true, help_heading = "Logging")]
    verbose: bool,
    /// Write events, warnings and errors as lines of JSON, for the Python package
    #[arg(long, global = true, hide = true)]
    json_events: bool,
    /// Act alone under srun or mpirun, as in a task farm whose every task is a run of its own
    #[arg(long, global = true, help_heading = "Job", hide_short_help = true)]
    ignore_launcher: bool,
}

#[derive(Subcommand)]
enum Command {
    Run(run::RunArgs),
    #[command(mut_args = flags::for_resume)]
    Resume(run::ResumeArgs),
    Plan(plan::Args),
    Status(status::Args),
    Collect(collect::Args),
    Export(export::Args),
    Report(report::Args),
    Render(render::Args),
    Cite(cite::Args),
    Theory(theory::Args),
    Validate(validate::Args),
    Bench(bench::Args),
    Completions(completions::Args),
}

impl Command {
    fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Run(args) => run::run(args),
            Self::Resume(args) => run::resume(args),
            Self::Plan(args) => plan::execute(args),
            Self::Status(args) => status::execute(args),
            Self::Collect(args) => collect::execute(args),
            Self::Export(args) => export::execute(args),
            Self::Report(args) => report::execute(args),
            Self::Render(args) => render::execute(args),
            Self::Cite(args) => cite::execute(args),
            Self::Theory(args) => theory::execute(args),
            Self::Validate(args) => validate::execute(args),
            Self::Bench(args) => bench::execute(args),
            Self::Completions(args) => completions::execute(args),
        }
    }
}

/// Runs the `dplm` program on this process's arguments.
pub fn main() -> ExitCode {
    execute(&std::env::args_os().collect::<Vec<_>>()).into()
}

/// Runs it on `arguments`, the first of which is its name, and returns its exit code. It takes
/// over the process's signals and panics, and may end the process.
pub fn execute(arguments: &[OsString]) -> u8 {
    output::explain_panics();
    crate::sys::spare_address_space();
    if let Some(flag) = typos::flag_defined_twice(&Cli::command()) {
        let reason = "is already a flag of dplm; give your measurement another NAME";
        output::print_error(format_args!("--{flag} {reason}"));
        return 1;
    }
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        // One rank speaks for all. If the others failed, the launcher might kill it first.
        Err(_) if !speaks_for_job(arguments) => return 0,
        Err(error_or_help) => typos::with_advice(error_or_help).exit(),
    };
    output::start_logging(cli.quiet, cli.verbose, cli.json_events);
    if cli.json_events {
        crate::observables::connect_to_python();
    }
    typos::warn_of_repeated_flags(Cli::command(), arguments);
    match std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| cli.command.execute())) {
        Ok(Ok(())) => 0,
        Ok(Err(error)) => {
            output::print_error(&error);
            exit_code(&error)
        }
        Err(_explained_panic) => 1,
    }
}

/// Whether this process reports a mistake in `arguments`, which may not parse.
fn speaks_for_job(arguments: &[OsString]) -> bool {
    arguments.iter().any(|word| word == "--ignore-launcher") || Launch::detect().is_first()
}

/// 2 for wrong settings, 1 for any other failure.
fn exit_code(error: &anyhow::Error) -> u8 {
    let mut refusals = error
        .chain()
        .filter_map(|cause| cause.downcast_ref::<SettingsError>());
    if refusals.any(|refusal| !refusal.is_transient()) {
        2
    } else {
        1
    }
}
