//! One job from start to end, as a library call or as a process of its own.

use std::cell::LazyCell;
use std::path::Path;
use std::time::Instant;

use anyhow::bail;

use super::event::{Event, Events, Outcome};
use super::leader::{Job, JobOutcome};
use super::set_up::{Request, starting_note};
use super::{Launch, Pause, Ranks, RunStatus, notes};
use crate::store::{JobNote, disk_warning, with_source};
use crate::study::{self, Axis, Overrides, SettingsError};

/// How often one job runs replicas whose checkpoints have vanished.
const MOST_ROUNDS: usize = 3;

/// Starts, continues or extends the run in `directory` on this process's threads, as `dplm run`
/// does with a run file of this text. It returns when the run is complete, or has been paused by
/// its `walltime` or by `pause`. It catches no signal and does not use MPI.
///
/// A wrong setting is a [`SettingsError`]. Warnings about single files go to the `log` crate.
pub fn run(
    directory: &Path,
    run_file: &str,
    pause: &Pause,
    events: &mut (dyn FnMut(Event) + Send),
) -> anyhow::Result<Outcome> {
    let start = Instant::now();
    let overrides = with_source(Overrides::from_toml(run_file, "run file")?, Some(directory))?;
    let mut ranks = Ranks::within_program(pause.for_one_job())?;
    lead(
        directory,
        &overrides,
        Launch::default(),
        &mut ranks,
        start,
        events,
    )
}

/// The same for a process that is a job, or one rank of it. This takes over its signals, and ends
/// it if it is late. Only the first rank reads settings and has events, so that nothing is said twice.
pub(crate) fn run_as_process(
    directory: &Path,
    launch: Launch,
    overrides: impl FnOnce() -> Result<Overrides, SettingsError>,
    events: Events,
) -> anyhow::Result<()> {
    let (start, overrides) = (Instant::now(), LazyCell::new(overrides));
    let walltime = || {
        let given = overrides.as_ref().ok()?.clone();
        study::resolve(given, None, 0).ok()?.job.walltime
    };
    let Some(mut ranks) = Ranks::connect(&launch, walltime)? else {
        return Ok(());
    };
    let overrides = overrides.as_ref().map_err(Clone::clone)?;
    lead(directory, overrides, launch, &mut ranks, start, events).map(drop)
}

fn lead(
    path: &Path,
    overrides: &Overrides,
    launch: Launch,
    ranks: &mut Ranks,
    start: Instant,
    events: Events,
) -> anyhow::Result<Outcome> {
    let request = Request {
        path,
        overrides,
        launch,
        ranks: ranks.count(),
        ranks_on_host: ranks.on_this_host(),
    };
    let (pause, cancel) = (ranks.pause.clone(), ranks.watchdog.cancel_set_up());
    let Some(ready) = ranks.poll_during(|| request.prepare(&cancel, events))?? else {
        let reason = pause.reason().unwrap_or("stopped").into();
        events(Event::Pausing { reason });
        let outcome = Outcome {
            seconds: start.elapsed().as_secs_f64(),
            ..Outcome::default()
        };
        events(Event::Ended(outcome.clone()));
        return Ok(outcome);
    };

    let job = Job {
        run: &ready.run,
        fence: ready.lock.fence(),
        workers: ready.workers,
    };
    announce(&job, &ready.status, ranks.count(), events);
    let outcome = lead_until_complete(&job, ranks, ready.status, events);
    let note = JobNote {
        ended: true,
        failure: outcome.as_ref().err().map(|error| format!("{error:#}")),
        results_pending: !outcome.as_ref().is_ok_and(|outcome| outcome.is_published),
        ..starting_note(job.workers)
    };
    // The other ranks are still waiting, and must hear from this one while the events are shown.
    ranks.poll_during(|| {
        note.write(&ready.run, ready.lock.fence());
        drop(ready.lock);
        let JobOutcome { progress, is_published } = outcome?;
        let has_results = is_published && !pause.is_hangup() && (progress.hops > 0 || progress.is_finished());
        let results = has_results.then(|| ready.run.results_path());
        if let Some(path) = &results {
            notes::read(path)?.into_iter().for_each(|note| events(Event::Note(note)));
        } else if !is_published {
            events(Event::warning(
                "there was no time to bring the results up to date; the next job does, and so does `dplm collect`",
            ));
        }
        let outcome = Outcome {
            is_complete: progress.is_finished() && is_published,
            fraction: progress.fraction(),
            finished: progress.finished,
            replicas: progress.replicas,
            seconds: start.elapsed().as_secs_f64(),
            results,
        };
        events(Event::Ended(outcome.clone()));
        Ok(outcome)
    })?
}

/// Replicas whose checkpoints vanish during the job, as a scratch cleaner makes them, run again.
fn lead_until_complete(
    job: &Job,
    ranks: &mut Ranks,
    mut status: RunStatus,
    events: Events,
) -> anyhow::Result<JobOutcome> {
    for _ in 0..MOST_ROUNDS {
        let outcome = job.lead(ranks, status, events)?;
        let seems_complete = outcome.progress.is_finished() && outcome.is_published;
        if !seems_complete || ranks.poll_during(|| job.run.has_final_results())? {
            return Ok(outcome);
        }
        status = ranks.poll_during(|| job.run.prepare().map(|()| RunStatus::of(job.run, 0)))??;
        let progress = status.progress();
        events(Event::warning(format!(
            "the checkpoints of {} were removed or replaced during this job; running them again",
            counted(progress.replicas - progress.finished, "finished replica")
        )));
    }
    bail!(
        "the results are not complete, because checkpoints keep vanishing from {}; \
         move the run to a folder that is not cleaned, and run it again",
        job.run.path().display()
    )
}

fn announce(job: &Job, status: &RunStatus, ranks: usize, events: Events) {
    let (settings, path, progress) = (
        job.run.settings(),
        job.run.path().display(),
        status.progress(),
    );
    for warning in settings.warnings().iter().chain(status.fallbacks()) {
        events(Event::warning(warning));
    }
    if let Some(warning) = disk_warning(job.run) {
        events(Event::warning(warning));
    }
    if progress.is_finished() {
        let remedy = match settings.precision {
            Some(_) => "tighten the precision or raise its budget",
            None => "raise the length or the replicas",
        };
        let description = format!("nothing to do in {path}: {remedy} to extend the run");
        return events(Event::Started { description });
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
    let scanned: Vec<String> = settings.scans().iter().map(Axis::key).collect();
    let system = if scanned.is_empty() {
        format!("size {}", settings.template.model.shape)
    } else {
        format!("scanning {}", scanned.join(" and "))
    };
    let points = counted(status.points.len(), "state point");
    let what = format!("{replicas} at {points}, {system}, on {workers}");
    let description = match started {
        0 => format!("starting {path}: {what}"),
        _ => format!(
            "resuming {path} from {:.3e} hops: {what}",
            progress.hops as f64
        ),
    };
    events(Event::Started { description });
    let unfinished = progress.replicas - progress.finished;
    if ranks > unfinished {
        events(Event::warning(format!(
            "{} will idle: only {} left to run",
            counted(ranks - unfinished, "rank"),
            counted(unfinished, "replica")
        )));
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_program_pauses_a_run_and_goes_on_with_it() {
        let folder = tempfile::tempdir().unwrap();
        let (directory, pause) = (folder.path().join("run"), Pause::default());
        let settings = |time| {
            format!(
                "size = 12\nvoid_fraction = 0.05\ntemperature = 0.4\nreplicas = 2\ntime = {time}"
            )
        };
        let mut events = Vec::new();
        let first = run(&directory, &settings(0.002), &pause, &mut |event| {
            events.push(event)
        })
        .unwrap();
        assert!(first.is_complete && first.results.unwrap().exists());
        assert!(
            matches!(events[..], [.., Event::Note(_), Event::Ended(_)]),
            "{events:?}"
        );

        let mut warnings = Vec::new();
        let mut listen = |event| {
            warnings.extend(matches!(event, Event::Warning { .. }).then(|| format!("{event}")))
        };
        run(&directory, &settings(0.001), &pause, &mut listen).unwrap();
        assert!(
            warnings.concat().contains("a run never shrinks"),
            "{warnings:?}"
        );

        let mut stop = |event| {
            if matches!(event, Event::Progress(_)) {
                pause.request_now();
            }
        };
        assert!(
            !run(&directory, &settings(1e9), &pause, &mut stop)
                .unwrap()
                .is_complete
        );
        let error = run(&directory, "size = 14", &Pause::default(), &mut drop).unwrap_err();
        assert!(error.is::<SettingsError>(), "{error}");
    }
}
