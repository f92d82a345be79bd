//! `dplm export`

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::{Context, ensure};

use crate::settings::SettingsError;
use crate::store::{self, ReplicaFiles, RunDir, hdf5};

const EXAMPLES: &str = "\
Examples:
  dplm export glass
  dplm export glass --only tables --out tables
  dplm export glass --only states --temperature 0.25 --replica 0

It only reads the checkpoints, so it is safe on a live run.";

/// Write the results as CSV tables, and each replica's current state as HDF5
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The run directory
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: PathBuf,
    /// The folder to write into [default: DIR/export]
    #[arg(short, long, value_name = "FOLDER", value_hint = clap::ValueHint::DirPath)]
    out: Option<PathBuf>,
    /// Write one kind of file only
    #[arg(long, value_name = "KIND")]
    only: Option<Kind>,
    /// Write the states at these temperatures only
    #[arg(long, value_name = "T,...", value_delimiter = ',')]
    temperature: Vec<f64>,
    /// Write the states at these void fractions only
    #[arg(long, value_name = "PHI,...", value_delimiter = ',')]
    void_fraction: Vec<f64>,
    /// Write the states of these replicas only, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    replica: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    Tables,
    States,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let run = RunDir::open(&args.directory)?;
    let chosen = args.choose(&run)?;
    let folder = args.out.unwrap_or_else(|| run.path().join("export"));
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    if args.only != Some(Kind::States) {
        let results = hdf5::analyse(run.settings(), &super::collect::gather(&run)?)?;
        let tables = hdf5::csv_tables(&results)?;
        for (name, contents) in &tables {
            store::replace_with(&folder.join(name), contents)?;
        }
        super::print(format_args!(
            "CSV tables in {}: {}",
            folder.display(),
            tables.len()
        ))?;
    }
    if args.only != Some(Kind::Tables) {
        let written = write_states(&run, &chosen, &folder)?;
        super::print(format_args!(
            "HDF5 states in {}: {written}",
            folder.display()
        ))?;
    }
    Ok(())
}

impl Args {
    fn choose(&self, run: &RunDir) -> Result<Vec<ReplicaFiles>, SettingsError> {
        let settings = run.settings();
        for (flag, asked, there) in [
            ("--temperature", &self.temperature, &settings.temperatures),
            (
                "--void-fraction",
                &self.void_fraction,
                &settings.void_fractions,
            ),
        ] {
            if let Some(absent) = asked.iter().find(|value| !there.contains(value)) {
                let reason = format!("the run does not have {absent}; it has {there:?}");
                return Err(SettingsError::new(flag, reason));
            }
        }
        if let Some(absent) = self
            .replica
            .iter()
            .find(|&&index| index >= settings.replicas)
        {
            let last = settings.replicas - 1;
            let reason = format!("the run does not have {absent}; it has 0 to {last}");
            return Err(SettingsError::new("--replica", reason));
        }
        fn allows<T: PartialEq>(asked: &[T], value: T) -> bool {
            asked.is_empty() || asked.contains(&value)
        }
        let is_chosen = |replica: &ReplicaFiles| {
            let recipe = replica.recipe();
            allows(&self.temperature, recipe.model.temperature)
                && allows(&self.void_fraction, recipe.model.void_fraction)
                && allows(&self.replica, recipe.index)
        };
        Ok(run.replicas().filter(is_chosen).collect())
    }
}

/// Holds one replica in memory at a time. Returns how many it wrote.
fn write_states(run: &RunDir, replicas: &[ReplicaFiles], folder: &Path) -> anyhow::Result<usize> {
    let settings = run.settings().to_toml();
    let mut written = 0;
    for files in replicas {
        let Some(found) = files.load(&AtomicBool::new(false))? else {
            continue;
        };
        for warning in found.fallback.iter().chain(&found.value.redrawn_tables) {
            log::warn!("{warning}");
        }
        let path = folder.join(format!("{}.h5", files.name()));
        hdf5::write_state(&path, &settings, found.value.replica)?;
        log::debug!("wrote {}", path.display());
        written += 1;
    }
    ensure!(
        written > 0,
        "there is no state to export: no chosen replica has a checkpoint yet"
    );
    if written < replicas.len() {
        log::warn!(
            "{} of the replicas have no checkpoint yet",
            replicas.len() - written
        );
    }
    Ok(written)
}
