//! When a job must have ended: by `--walltime`, or by Slurm's end time, whichever comes first.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Left to a batch script, to ask for the status and requeue itself.
const SCRIPT_TIME: Duration = Duration::from_secs(5);

/// Shared by all threads of a process.
#[derive(Clone)]
pub(super) struct Deadline {
    start: Instant,
    limits: Arc<Mutex<Limits>>,
}

/// All are counted from the start of the process.
#[derive(Default)]
struct Limits {
    walltime: Option<Duration>,
    slurm: Option<SlurmLimit>,
    /// On the other ranks: when the leader says that its time is up.
    leader: Option<Duration>,
}

struct SlurmLimit {
    time: Duration,
    learnt: Instant,
}

impl Deadline {
    pub fn counted_from(start: Instant) -> Self {
        Self {
            start,
            limits: Arc::default(),
        }
    }

    fn limits(&self) -> MutexGuard<'_, Limits> {
        self.limits.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set_walltime(&self, walltime: Option<Duration>) {
        self.limits().walltime = walltime;
    }

    pub fn set_slurm_time_left(&self, left: Option<Duration>) {
        self.limits().slurm = left.map(|left| SlurmLimit {
            time: self.start.elapsed() + left.saturating_sub(SCRIPT_TIME),
            learnt: Instant::now(),
        });
    }

    pub fn set_leader_time_left(&self, left: Option<Duration>) {
        self.limits().leader = left.and_then(|left| self.start.elapsed().checked_add(left));
    }

    /// Slurm does not count the time for which it suspends a job. `--walltime` does.
    pub fn note_suspension(&self, from: Instant, length: Duration) {
        if let Some(slurm) = &mut self.limits().slurm
            && slurm.learnt <= from
        {
            slurm.time += length;
        }
    }

    /// The time that the job has in all, and what limits it.
    fn limit(&self) -> Option<(Duration, &'static str)> {
        let limits = self.limits();
        let walltime = limits
            .walltime
            .map(|time| (time, "the walltime is nearly up"));
        let slurm =
            (limits.slurm.as_ref()).map(|slurm| (slurm.time, "the Slurm job's time is nearly up"));
        walltime.into_iter().chain(slurm).min()
    }

    /// Says why, if a job that needs `writing` to write its files must pause now.
    pub fn is_near(&self, writing: Duration) -> Option<&'static str> {
        let (limit, reason) = self.limit()?;
        (self.start.elapsed() >= working_time(limit, writing)).then_some(reason)
    }

    /// How long the job may still wait for anything but its checkpoints.
    pub fn time_left(&self) -> Option<Duration> {
        let own = self
            .limit()
            .map(|(limit, _)| limit.saturating_sub(margin(limit) / 2));
        Some(
            own.or(self.limits().leader)?
                .saturating_sub(self.start.elapsed()),
        )
    }
}

/// Covers the launcher's start and end, and a file system that is slower than it was.
fn margin(limit: Duration) -> Duration {
    (limit / 20).clamp(Duration::from_millis(500), Duration::from_secs(120))
}

/// At least half the time, so that even a short job makes progress.
fn working_time(limit: Duration, writing: Duration) -> Duration {
    limit.saturating_sub(margin(limit) + writing).max(limit / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pause_leaves_time_to_write_but_never_takes_over_half() {
        let working = |limit, writing| {
            working_time(Duration::from_secs(limit), Duration::from_secs(writing)).as_secs_f64()
        };
        assert_eq!(working(2, 0), 1.5);
        assert_eq!(working(100, 10), 85.0);
        assert_eq!(working(86_400, 80), 86_200.0);
        assert_eq!(working(100, 1000), 50.0);
    }

    #[test]
    fn a_suspension_moves_slurms_end_unless_slurm_has_answered_since() {
        let (before, hour) = (Instant::now(), Duration::from_secs(3600));
        let deadline = Deadline::counted_from(before);
        let hours = || (deadline.limit().unwrap().0.as_secs_f64() / 3600.0).round();
        std::thread::sleep(Duration::from_millis(1));
        deadline.set_slurm_time_left(Some(hour));
        deadline.note_suspension(before, hour);
        assert_eq!(hours(), 1.0);
        deadline.note_suspension(Instant::now(), 2 * hour);
        assert_eq!(hours(), 3.0);
        deadline.set_walltime(Some(2 * hour));
        deadline.note_suspension(Instant::now(), hour);
        assert_eq!(hours(), 2.0);
    }
}
