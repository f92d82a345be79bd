//! When a job must have left: by `--walltime`, or by Slurm's end time, whichever comes first.

use std::process::{Command, Stdio};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant, SystemTime};
use std::{env, thread};

/// Left to a batch script, to ask for the status and requeue itself.
const SCRIPT_TIME: Duration = Duration::from_secs(5);

pub(super) struct Deadline {
    start: Instant,
    pub walltime: Option<Duration>,
    /// Counted from `start`, once Slurm has answered.
    slurm_time: Arc<OnceLock<Duration>>,
}

impl Deadline {
    pub fn counted_from(start: Instant) -> Self {
        Self {
            start,
            walltime: None,
            slurm_time: Arc::default(),
        }
    }

    /// Asks in the background, since a busy Slurm can take a minute to answer.
    pub fn ask_slurm(&self) {
        let Ok(job) = env::var("SLURM_JOB_ID") else {
            return;
        };
        let (start, slurm_time) = (self.start, self.slurm_time.clone());
        let _ = thread::Builder::new().spawn(move || {
            // An end that has passed is not being enforced.
            match slurm_end(&job).and_then(|end| end.duration_since(SystemTime::now()).ok()) {
                Some(left) => {
                    slurm_time.get_or_init(|| start.elapsed() + left.saturating_sub(SCRIPT_TIME));
                }
                None => log::debug!("Slurm gave no end time for job {job}"),
            }
        });
    }

    /// The time that the job has in all, and what limits it.
    fn limit(&self) -> Option<(Duration, &'static str)> {
        let walltime = self
            .walltime
            .map(|time| (time, "the walltime is nearly up"));
        let slurm = self
            .slurm_time
            .get()
            .map(|&time| (time, "the Slurm job's time is nearly up"));
        walltime.into_iter().chain(slurm).min()
    }

    /// Says why, if a job that needs `leaving` to write its files must pause now.
    pub fn is_near(&self, leaving: Duration) -> Option<&'static str> {
        let (limit, reason) = self.limit()?;
        (self.start.elapsed() >= working_time(limit, leaving)).then_some(reason)
    }

    /// How long work that is not essential may still take.
    pub fn spare_time(&self) -> Option<Duration> {
        let (limit, _) = self.limit()?;
        Some(limit.saturating_sub(self.start.elapsed() + margin(limit) / 2))
    }
}

/// Covers the launcher's start and end, and a file system that is slower than it was.
fn margin(limit: Duration) -> Duration {
    (limit / 20).clamp(Duration::from_millis(500), Duration::from_secs(120))
}

/// At least half the time, so that even a short job makes progress.
fn working_time(limit: Duration, leaving: Duration) -> Duration {
    limit.saturating_sub(margin(limit) + leaving).max(limit / 2)
}

fn slurm_end(job: &str) -> Option<SystemTime> {
    // Slurm has set the variable since version 23.02.
    let seconds = env::var("SLURM_JOB_END_TIME").ok().or_else(|| {
        let mut squeue = Command::new("squeue");
        squeue
            .args(["--noheader", "--format=%A %e", "--jobs", job])
            .env("SLURM_TIME_FORMAT", "%s");
        let answer = squeue.stdin(Stdio::null()).output().ok()?.stdout;
        // The id of an array's last task is also that of the whole array, whose tasks all answer.
        let answer = String::from_utf8(answer).ok()?;
        let mut jobs = answer.lines().filter_map(|line| line.split_once(' '));
        jobs.find(|(id, _)| *id == job)
            .map(|(_, end)| end.to_owned())
    })?;
    SystemTime::UNIX_EPOCH.checked_add(Duration::from_secs(seconds.trim().parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_leaves_time_to_write_but_never_takes_over_half() {
        let working = |limit, leaving| {
            working_time(Duration::from_secs(limit), Duration::from_secs(leaving)).as_secs_f64()
        };
        assert_eq!(working(2, 0), 1.5);
        assert_eq!(working(100, 10), 85.0);
        assert_eq!(working(86_400, 80), 86_200.0);
        assert_eq!(working(100, 1000), 50.0);
    }
}
