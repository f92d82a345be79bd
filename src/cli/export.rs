//! `dplm export`

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use anyhow::{Context, ensure};

use crate::replica::Replica;
use crate::store::{Outputs, ReplicaFiles, RunDir, hdf5, provenance, xyz};
use crate::study::SettingsError;

const EXAMPLES: &str = "\
Examples:
  dplm export glass
  dplm export glass --only tables --out tables
  dplm export glass --only states --temperature 0.25 --replica 0
  dplm export glass --format xyz

It only reads the checkpoints, so it is safe on a live run.";

/// Write the results as CSV tables and each replica's state as HDF5, or its frames as XYZ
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
    /// The format of each replica's file
    #[arg(long, value_name = "FORMAT", default_value = "hdf5")]
    format: Format,
    /// Write the states at these temperatures only
    #[arg(long, value_name = "T,...", value_delimiter = ',')]
    temperature: Vec<f64>,
    /// Write the states at these void fractions only
    #[arg(long, value_name = "PHI,...", value_delimiter = ',')]
    void_fraction: Vec<f64>,
    /// Write the states at these values of scanned settings only; may be repeated
    #[arg(long, value_name = "KEY=V1,V2,...")]
    scan: Vec<String>,
    /// Write the states of these replicas only, counted from 0
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    replica: Vec<u32>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Kind {
    Tables,
    States,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// The present state, with its bonds
    Hdf5,
    /// Extended XYZ for OVITO and ASE: the trajectory, or else the present state. No tables.
    Xyz,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let run = RunDir::open(&args.directory)?;
    let chosen = args.choose(&run)?;
    if (args.format, args.only) == (Format::Xyz, Some(Kind::Tables)) {
        let reason = "xyz is a format for positions, and the tables are CSV; leave out one flag";
        return Err(SettingsError::new("--format", reason).into());
    }
    let folder = args.out.unwrap_or_else(|| run.path().join("export"));
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    let outputs = Outputs::of_run(run.path(), &folder);
    let report =
        |what, count| super::print(format_args!("{what} in {}: {count}", folder.display()));
    let path =
        |files: &ReplicaFiles, extension| folder.join(format!("{}.{extension}", files.name()));
    if args.format == Format::Xyz {
        let has_frames = run.settings().template.observables.trajectory.is_some();
        let written = write_each(&chosen, |files| {
            let path = path(files, "xyz");
            if has_frames && args.only.is_none() && xyz::write_trajectory(&outputs, &path, files)? {
                return Ok(true);
            }
            with_state(files, |replica| {
                xyz::write_state(&outputs, &path, files, replica)
            })
        })?;
        return report("XYZ files", written);
    }
    if args.only != Some(Kind::States) {
        report("CSV tables", write_tables(&run, &outputs, &folder)?)?;
    }
    if args.only != Some(Kind::Tables) {
        let settings = run.settings().to_toml();
        let written = write_each(&chosen, |files| {
            with_state(files, |replica| {
                hdf5::write_state(&outputs, &path(files, "h5"), &settings, replica)
            })
        })?;
        report("HDF5 states", written)?;
    }
    Ok(())
}

/// Returns how many it wrote.
fn write_tables(run: &RunDir, outputs: &Outputs, folder: &Path) -> anyhow::Result<usize> {
    const POINTS: &str = "points.csv";
    let results = hdf5::analyse(run.settings(), &folder.join("results"), &mut |point| {
        run.gather_and_warn(point)
    })?;
    let mut files = hdf5::csv_tables(&results)?;
    let tables = files.len();
    // A CSV file has no place for these that all its readers would pass over.
    let (program, settings) = (provenance::version_and_commit(), run.settings().to_toml());
    let settings = format!("# dplm {program} wrote these tables, of this run:\n{settings}");
    files.push(("settings.toml".into(), settings.into()));

    let new = files.iter().find(|(name, _)| name == POINTS);
    let new = new
        .map(|(_, table)| hops_by_point(table))
        .unwrap_or_default();
    let old = hops_by_point(&fs::read(folder.join(POINTS)).unwrap_or_default());
    let has_shrunk = (old.iter()).any(|(point, &hops)| hops > new.get(point).copied().unwrap_or(0));
    // The file that tells of the loss goes last, in case this is interrupted.
    files.sort_by_key(|(name, _)| name == POINTS);
    let reason_to_keep = has_shrunk.then_some("rests on hops that the checkpoints do not have");
    for (name, contents) in &files {
        outputs.write(&folder.join(name), contents, reason_to_keep)?;
    }
    Ok(tables)
}

/// The hops at each state point of a `points.csv`, whose first columns name the point.
fn hops_by_point(table: &[u8]) -> HashMap<Vec<String>, u64> {
    let mut reader = csv::Reader::from_reader(table);
    let header = reader.headers().cloned().unwrap_or_default();
    let column = |name| header.iter().position(|own| own == name);
    let hops = reader.records().flatten().filter_map(|row| {
        let point = row
            .iter()
            .take(column("void_fraction")? + 1)
            .map(String::from);
        Some((
            point.collect(),
            row.get(column("hops")?)?.parse::<f64>().ok()? as u64,
        ))
    });
    hops.collect()
}

impl Args {
    fn choose(&self, run: &RunDir) -> Result<Vec<ReplicaFiles>, SettingsError> {
        let settings = run.settings();
        for (flag, asked, there) in [
            ("--temperature", &self.temperature, &settings.temperatures()),
            (
                "--void-fraction",
                &self.void_fraction,
                &settings.void_fractions(),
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
            .find(|&&index| index >= settings.most_replicas())
        {
            let last = settings.most_replicas() - 1;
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
        let points = settings.select("--scan", &self.scan.join(","))?;
        let replicas = points.iter().flat_map(|point| run.replicas_at(point));
        Ok(replicas.filter(is_chosen).collect())
    }
}

/// Hands `write` the replica of a checkpoint. Returns false if there is none yet.
fn with_state(
    files: &ReplicaFiles,
    write: impl FnOnce(Replica) -> anyhow::Result<()>,
) -> anyhow::Result<bool> {
    let Some(found) = files.load(&AtomicBool::new(false))? else {
        return Ok(false);
    };
    for warning in found.fallback.iter().chain(&found.value.redrawn_tables) {
        log::warn!("{warning}");
    }
    write(found.value.replica).map(|()| true)
}

/// `write` tells whether the replica had anything to write. Returns how many had.
fn write_each(
    replicas: &[ReplicaFiles],
    write: impl Fn(&ReplicaFiles) -> anyhow::Result<bool>,
) -> anyhow::Result<usize> {
    let mut written = 0;
    for files in replicas {
        written += usize::from(write(files)?);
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
