//! Following a Slurm job's end time, which `scontrol update` and suspension can move.

use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::{Duration, SystemTime};
use std::{env, io, thread};

use super::deadline::Deadline;

/// A busy Slurm can take a minute to answer. After this long the job goes by its first end time.
const FIRST_ANSWER_WITHIN: Duration = Duration::from_secs(3);
/// Slurm is asked five times in the time that is left, but within these intervals.
const SHORTEST_INTERVAL: Duration = Duration::from_secs(2);
const LONGEST_INTERVAL: Duration = Duration::from_secs(3600);
/// The wait after Slurm has not answered.
const RETRY_INTERVAL: Duration = Duration::from_secs(120);

/// Inside a Slurm job, keeps `deadline` up to date from the background.
pub(super) fn follow_end_time(deadline: Deadline) -> io::Result<()> {
    let Ok(job) = env::var("SLURM_JOB_ID") else {
        return Ok(());
    };
    let (sender, answers) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        loop {
            let answer = ask_squeue(&job);
            let wait = (answer.as_deref()).map_or(RETRY_INTERVAL, |end| interval(time_until(end)));
            let _ = sender.send(answer);
            thread::sleep(wait);
        }
    })?;
    thread::Builder::new().spawn(move || {
        // Slurm has set this variable since version 23.02. It never changes in a running job.
        let first = (answers.recv_timeout(FIRST_ANSWER_WITHIN).ok().flatten())
            .or_else(|| env::var("SLURM_JOB_END_TIME").ok());
        for end in first.into_iter().chain(answers.into_iter().flatten()) {
            log::debug!("Slurm's end time is {end}");
            deadline.set_slurm_time_left(time_until(&end));
        }
    })?;
    Ok(())
}

fn interval(time_left: Option<Duration>) -> Duration {
    time_left.map_or(LONGEST_INTERVAL, |left| {
        (left / 5).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL)
    })
}

/// The end time in seconds since 1970, or a word if the job has no limit.
fn ask_squeue(job: &str) -> Option<String> {
    let mut squeue = Command::new("squeue");
    squeue
        .args(["--noheader", "--format=%A %e", "--jobs", job])
        .env("SLURM_TIME_FORMAT", "%s");
    // A user's defaults for `squeue` would filter even a job that is asked for by its id.
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"SQUEUE_") || name == "SLURM_CLUSTERS" {
            squeue.env_remove(name);
        }
    }
    let answer = String::from_utf8(squeue.stdin(Stdio::null()).output().ok()?.stdout).ok()?;
    // The id of an array's last task is also that of the whole array, whose tasks all answer.
    let mut jobs = answer.lines().filter_map(|line| line.split_once(' '));
    jobs.find(|(id, _)| *id == job)
        .map(|(_, end)| end.to_owned())
}

/// `None` also for an end that has passed, since Slurm is then not enforcing it.
fn time_until(end: &str) -> Option<Duration> {
    let since_1970 = Duration::from_secs(end.trim().parse().ok()?);
    let end = SystemTime::UNIX_EPOCH.checked_add(since_1970)?;
    end.duration_since(SystemTime::now()).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_of_a_day_asks_under_sixty_times_and_often_near_its_end() {
        let after = |&left: &Duration| left.checked_sub(interval(Some(left)));
        let asked = Vec::from_iter(std::iter::successors(
            Some(Duration::from_secs(86_400)),
            after,
        ));
        assert!(asked.len() < 60, "{}", asked.len());
        assert!(asked.iter().filter(|left| left.as_secs() < 300).count() >= 15);
    }
}
