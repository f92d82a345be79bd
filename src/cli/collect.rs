//! `dplm collect`

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;

use super::summary;
use crate::recipe::StatePoint;
use crate::stats::Header;
use crate::store::{RunDir, Work, hdf5, write_results};
use crate::study::{Settings, SettingsError};

const EXAMPLES: &str = "\
Examples:
  dplm collect glass
  dplm collect seed1 seed2 seed3 --out merged

It only reads the checkpoints, so it is safe on a live run. Runs to be merged may differ in their
seed, state points (scanned values included), replicas and length,
and in nothing else that changes the physics.";

/// Rebuild results.h5 from a run's checkpoints, or merge independent runs
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The run directory, or several to merge
    #[arg(value_name = "DIR", required = true, value_hint = clap::ValueHint::DirPath)]
    directories: Vec<PathBuf>,
    /// Where the results go: a file that ends in .h5, or else a folder [default: DIR]
    #[arg(short, long, value_name = "PATH")]
    out: Option<PathBuf>,
    /// Python functions that differ between the runs, but give the same quantity
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    same: Vec<String>,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let open = args.directories.iter().map(|path| RunDir::open(path));
    let mut runs = open.collect::<Result<Vec<_>, _>>()?;
    check_same_physics(&runs)?;
    check_same_functions(&runs, &args.same)?;
    check_independent(&runs)?;
    runs.sort_by_key(|run| run.settings().template.seed);
    let target = match (&runs[..], args.out) {
        ([run], None) => {
            rebuild(run)?;
            return summary::print(&run.results_path());
        }
        (_, Some(out)) => target_file(out)?,
        (_, None) => {
            let reason = "is needed to merge runs; name a folder or an .h5 file for the results";
            return Err(SettingsError::new("--out", reason).into());
        }
    };
    if let Some(folder) = target.parent() {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
    }
    let sources: Vec<&Settings> = runs.iter().map(RunDir::settings).collect();
    let gather = |point: &_| {
        let of_each: Result<Vec<_>, _> = holding(&runs, point)
            .map(|run| run.gather_and_warn(point))
            .collect();
        of_each.map(|records| records.concat())
    };
    let settings = merged_settings(&runs)?;
    for warning in settings.rounding_warnings() {
        log::warn!("{warning}");
    }
    write_results(&target, &settings, &sources, gather, |_| Ok(()))?;
    summary::print(&target)
}

fn rebuild(run: &RunDir) -> anyhow::Result<()> {
    let path = run.results_path();
    let write = || {
        let may_replace = |work: &Work| {
            anyhow::ensure!(
                !work.is_empty() || !work.falls_short_of(&path),
                "{} has no checkpoints to rebuild from, so its results.h5 stays as it is",
                run.path().display()
            );
            Ok(())
        };
        let work = write_results(
            &path,
            run.settings(),
            &[],
            |point| run.gather_and_warn(point),
            may_replace,
        )?;
        run.replicas()
            .try_for_each(|replica| hdf5::refresh_trajectory(run, &replica))?;
        anyhow::Ok(work)
    };
    // A live job that has finished meanwhile may just have lost its final files to these.
    let has_finished = || {
        run.replicas().all(|replica| {
            let found = replica.inspect(&mut 0).ok().flatten();
            let length = run.settings().at(&replica.recipe().state_point()).length;
            found.is_some_and(|found| found.header.progress.is_finished(length))
        })
    };
    if !write()?.is_complete && has_finished() {
        write()?;
    }
    Ok(())
}

fn both(first: &RunDir, second: &RunDir) -> String {
    format!(
        "cannot merge {} and {}",
        first.path().display(),
        second.path().display()
    )
}

fn check_same_physics(runs: &[RunDir]) -> Result<(), SettingsError> {
    for run in &runs[1..] {
        if let Some(difference) = runs[0].settings().physics_difference(run.settings()) {
            return Err(SettingsError::new(both(&runs[0], run), difference));
        }
    }
    Ok(())
}

fn check_same_functions(runs: &[RunDir], same: &[String]) -> Result<(), SettingsError> {
    let first = &runs[0].settings().fingerprints;
    if let Some(name) = same.iter().find(|name| !first.contains_key(*name)) {
        let reason = format!(
            "{} has no Python function {name:?}",
            runs[0].path().display()
        );
        return Err(SettingsError::new("--same", reason));
    }
    for run in &runs[1..] {
        for (name, theirs) in &run.settings().fingerprints {
            if let Some(ours) = first.get(name)
                && ours != theirs
                && !same.contains(name)
            {
                let reason = format!(
                    "the function `{name}`, a value that it uses, or the version of Python differs \
                     between them ({ours} and {theirs}); if it is the same quantity, give --same {name}"
                );
                return Err(SettingsError::new(both(&runs[0], run), reason));
            }
        }
    }
    Ok(())
}

fn check_independent(runs: &[RunDir]) -> Result<(), SettingsError> {
    // Runs that can be merged have one source, if any.
    let recipe = runs[0].settings().first_recipe();
    if let (Some(states), [first, second, ..]) = (recipe.starting_states(), runs)
        && states.replicas.is_some()
        && recipe.branched_states().is_none()
    {
        let reason = "both start from the same states, so their replicas are not independent";
        return Err(SettingsError::new(both(first, second), reason));
    }
    let mut owners = HashMap::new();
    for run in runs {
        for replica in run.replicas() {
            if let Some(other) = owners.insert(replica.recipe().stream_id(), run) {
                let reason = format!(
                    "both hold replica {} with seed {}, so one random stream would count twice; \
                     independent runs need different seeds",
                    replica.name(),
                    replica.recipe().seed
                );
                return Err(SettingsError::new(both(other, run), reason));
            }
        }
    }
    Ok(())
}

/// The file that `--out` stands for, unless writing it would destroy something.
fn target_file(out: PathBuf) -> Result<PathBuf, SettingsError> {
    const RESULTS: &str = "results.h5";
    let is_file = out.extension().is_some_and(|extension| extension == "h5") && !out.is_dir();
    let target = if is_file { out } else { out.join(RESULTS) };
    let folder = target.parent().unwrap_or(Path::new(""));
    let obstacle = if target.ends_with(RESULTS) && folder.join("run.toml").exists() {
        "belongs to the run in that folder"
    } else if folder.ancestors().any(Path::is_file) {
        "lies under something that is not a folder"
    } else if target.exists() && Header::read(&target).is_err() {
        "exists, and does not hold dplm's results"
    } else {
        return Ok(target);
    };
    let reason = format!("{} {obstacle}; choose another place", target.display());
    Err(SettingsError::new("--out", reason))
}

/// The first run's settings, with the grid and the replicas of all.
fn merged_settings(runs: &[RunDir]) -> Result<Settings, SettingsError> {
    let mut settings = runs[0].settings().clone();
    for run in &runs[1..] {
        settings.merge_axes(run.settings())?;
    }
    let replicas = |point| {
        holding(runs, &point)
            .map(|run| run.settings().at(&point).replicas)
            .sum()
    };
    if runs.len() > 1 {
        settings.replicas = settings.points().map(replicas).max().unwrap_or(0);
    }
    Ok(settings)
}

/// The runs that have this state point.
fn holding<'a>(runs: &'a [RunDir], point: &StatePoint) -> impl Iterator<Item = &'a RunDir> {
    runs.iter().filter(|run| run.settings().has_point(point))
}
