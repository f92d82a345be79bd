//! The results that a report shows: a run's own file, or a fresh analysis of its checkpoints.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::create_folder;
use crate::analysis::{Header, Results};
use crate::figure::ReportedRun;
use crate::settings::{Settings, SettingsError};
use crate::store::RunDir;

/// Reads a run's folder or a results file. A temporary file may be written in `scratch`.
pub(super) fn load(
    path: &Path,
    label: &str,
    number: usize,
    scratch: &Path,
) -> anyhow::Result<ReportedRun> {
    let (file, temporary) = results_file(path, scratch)?;
    let results = Results::read(&file)?;
    let settings = Settings::from_toml(&results.header.settings)?;
    let read_replicas = move |name: &str| {
        let _kept_until_the_report_is_written = &temporary;
        let array = Results::read_replicas(&file, name);
        array.inspect_err(|error| log::warn!("{error:#}")).ok()?
    };
    Ok(ReportedRun {
        path: path.to_owned(),
        label: label.to_owned(),
        number,
        template: settings.first_recipe(),
        replicas: settings.replicas,
        results,
        read_replicas: Box::new(read_replicas),
        replica_arrays: Default::default(),
    })
}

fn results_file(path: &Path, scratch: &Path) -> anyhow::Result<(PathBuf, Option<TempDir>)> {
    if path.is_file() {
        if path
            .extension()
            .is_some_and(|extension| extension == "toml")
        {
            let reason = "is a run file; give the --out folder of its `dplm run`, or a results.h5";
            return Err(SettingsError::new(path.display(), reason).into());
        }
        return Ok((path.to_owned(), None));
    }
    let run = RunDir::open(path)?;
    let stored = run.results_path();
    if run.has_final_results() {
        return Ok((stored, None));
    }

    // The checkpoints of an unfinished run can be ahead of its results file. That file is the
    // job's to write, so the analysis goes through one of our own.
    create_folder(scratch)?;
    let folder = tempfile::Builder::new()
        .prefix(".report-")
        .tempdir_in(scratch)?;
    let fresh = folder.path().join("results.h5");
    match run.write_results_to(&fresh) {
        Ok(work) if !work.falls_short_of(&stored) => return Ok((fresh, Some(folder))),
        Ok(_) => log::warn!(
            "using {} as it stands, because it holds more work than the checkpoints",
            stored.display()
        ),
        Err(error) if Header::read(&stored).is_ok() => {
            log::warn!("using {} as it stands, because {error:#}", stored.display())
        }
        Err(error) => return Err(error),
    }
    Ok((stored, None))
}
