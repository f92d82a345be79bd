//! `dplm report`

use std::path::{Path, PathBuf};

use anyhow::bail;

use crate::report::{self, Input};
use crate::study::SettingsError;

const EXAMPLES: &str = "\
The run may be unfinished, or still running. Several runs are drawn in one set of figures.

Examples:
  dplm report glass
  dplm report glass --all
  dplm report strong fragile --out angell
  dplm report a b --label 'fast cooling' --label 'slow cooling' --out cooling
  dplm report merged.h5 --out paper";

/// Write figures as SVG files, and one self-contained report.html
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Args {
    /// A run's folder, or a results file
    #[arg(required = true, value_name = "DIR")]
    runs: Vec<PathBuf>,
    /// The folder to write to [default: DIR, if there is only one]
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// A run's name in legends; give it once for each run. Runs with the same label are drawn as
    /// one [default: the folder's name]
    #[arg(long, value_name = "TEXT")]
    label: Vec<String>,
    /// Draw every figure, and not only the main ones, which are at most 20
    #[arg(long)]
    all: bool,
    /// Print the curves of every figure as JSON
    #[arg(long)]
    json: bool,
    /// The relaxation time that defines T_g in the Angell plot [default: the longest that every
    /// line reaches]
    #[arg(long, value_name = "TIME")]
    tau_g: Option<f64>,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    if let Some(tau) = args.tau_g.filter(|tau| !(tau.is_finite() && *tau > 0.0)) {
        bail!(SettingsError::new(
            "--tau-g",
            format!("must be above 0 and finite, not {tau}")
        ));
    }
    let labels = match args.label.len() {
        0 => default_labels(&args.runs),
        given if given == args.runs.len() => args.label,
        given => {
            let reason = format!(
                "give one for each run, in the same order; there are {given} for {}",
                args.runs.len()
            );
            bail!(SettingsError::new("--label", reason));
        }
    };
    let folder = match (args.out, &args.runs[..]) {
        (Some(folder), _) => folder,
        (None, [file]) if file.is_file() => file.with_file_name(""),
        (None, [dir]) => dir.clone(),
        (None, _) => bail!(SettingsError::new(
            "--out",
            "is needed for a report on several runs"
        )),
    };
    let source = |(path, label)| Input { path, label };
    let sources: Vec<Input> = args.runs.into_iter().zip(labels).map(source).collect();
    let options = report::Options {
        tau_g: args.tau_g,
        is_complete: args.all,
    };
    let written = report::write(&sources, &options, &folder)?;
    written
        .warnings
        .iter()
        .for_each(|warning| log::warn!("{warning}"));
    if args.json {
        return super::print(written.figures_as_json());
    }
    let more = match written.left_out {
        0 => String::new(),
        count => format!("; --all draws {count} more"),
    };
    super::print(format_args!(
        "Report: {}\nFigures: {} SVG files in {}{more}",
        written.page.display(),
        written.figure_files,
        written.figure_folder.display()
    ))
}

/// The last part of each path; or the paths as they were typed, if those parts are not distinct.
fn default_labels(paths: &[PathBuf]) -> Vec<String> {
    let name = |path: &Path| {
        let whole = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        whole
            .file_name()
            .unwrap_or(whole.as_os_str())
            .to_string_lossy()
            .into_owned()
    };
    let names: Vec<String> = paths.iter().map(|path| name(path)).collect();
    if (1..names.len()).any(|i| names[..i].contains(&names[i])) {
        paths
            .iter()
            .map(|path| path.display().to_string())
            .collect()
    } else {
        names
    }
}
