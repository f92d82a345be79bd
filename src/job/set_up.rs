//! What comes before a job's first hop: its settings, its threads and the lock on its run.

use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::thread::available_parallelism;

use anyhow::Context;

use super::event::{Event, Events};
use super::{Launch, RunStatus, VERIFY_BUDGET};
use crate::observables;
use crate::store::{JobNote, Lock, RunDir, provenance};
use crate::study::{self, Overrides, Settings, SettingsError};

/// What the user asked for, and the ranks that are to do it.
pub(super) struct Request<'a> {
    pub path: &'a Path,
    pub overrides: &'a Overrides,
    pub launch: Launch,
    pub ranks: usize,
    pub ranks_on_host: usize,
}

/// A run directory that is locked and ready for its replicas to run.
pub(super) struct Ready {
    pub lock: Lock,
    pub run: RunDir,
    pub workers: usize,
    pub status: RunStatus,
}

impl Request<'_> {
    /// Returns `None` if `cancel` is set meanwhile.
    pub fn prepare(&self, cancel: &AtomicBool, events: Events) -> anyhow::Result<Option<Ready>> {
        let path = self.path;
        let mut settings_for = |stored: Option<&Settings>| {
            RunDir::check_usable(path)?;
            JobSettings::new(self, stored, events)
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
        let fraction = (run.settings().job.walltime)
            .map_or(1.0, |walltime| (walltime.as_secs_f64() / 20.0).min(1.0));
        let budget = (VERIFY_BUDGET as f64 * fraction) as u64;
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

pub(super) fn starting_note(workers: usize) -> JobNote {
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
    fn new(
        request: &Request,
        stored: Option<&Settings>,
        events: Events,
    ) -> Result<Self, SettingsError> {
        let Request {
            overrides, launch, ..
        } = *request;
        let cores = available_parallelism().map_or(1, usize::from);
        let asked = study::resolve(overrides.clone(), None, 0)?.job.threads;
        let default = launch.default_threads(request.ranks, cores);
        let mut threads = asked.unwrap_or(default);
        let (settings, mut warnings) =
            study::resolve_with_warnings(overrides.clone(), stored, request.ranks * threads)?;
        let scanned = Vec::from_iter(settings.scans().iter().map(|scan| scan.axis().dimension()));
        for own in settings.scan_points() {
            observables::check_functions(&own.first_recipe(), &scanned, stored.is_none())
                .map_err(|invalid| SettingsError::new(invalid.setting, invalid.reason))?;
        }

        let fits = |threads| settings.check_memory(threads, threads * request.ranks_on_host);
        while asked.is_none() && threads > 1 && fits(threads).is_err() {
            threads -= 1;
        }
        // A run that has begun did fit on some host.
        fits(threads).map_err(|error| error.transient_if(stored.is_some()))?;
        if asked.is_none() && threads < default {
            warnings.push(format!(
                "using {threads} of {default} cores, since no more replicas fit in memory at once"
            ));
        }
        if launch.has_launcher() && threads > cores {
            warnings.push(format!(
                "each rank has {threads} threads, but the launcher lets rank 0 use only {cores} of the cores; \
                 try `mpirun --bind-to none` or `srun --cpus-per-task {threads}`"));
        }
        warnings
            .into_iter()
            .for_each(|warning| events(Event::warning(warning)));
        Ok(Self { settings, threads })
    }
}
