//! One job at a time, and no clean-up after a dead one.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::Command;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use rustix::process::Signal;

use crate::common::{exits_with, tool};
use crate::support::{ENDLESS, Job, Run, SMALL, assert_says, contents, copy, under, wait_until};

fn endless() -> Run {
    Run::new(&format!(
        "{SMALL} {ENDLESS} --checkpoint-every 100ms --threads 1"
    ))
}

fn claims(run: &Run) -> Vec<PathBuf> {
    let files = contents(&run.path).into_keys();
    files
        .filter(|path| {
            path.file_name()
                .unwrap()
                .to_str()
                .unwrap()
                .starts_with("lock_")
        })
        .collect()
}

/// What a job on another host leaves in the directory, with a time stamp `age` seconds old.
pub fn claim_from_afar(run: &Run, counter: u64, age: u64) {
    fs::create_dir_all(&run.path).unwrap();
    let draft = run.path.join("draft");
    fs::write(&draft, counter.to_string()).unwrap();
    let modified = SystemTime::UNIX_EPOCH + Duration::from_secs(*START - age);
    File::open(&draft).unwrap().set_modified(modified).unwrap();
    fs::rename(draft, run.path.join("lock_1_node7_4242_abc_def_1")).unwrap();
}

static START: LazyLock<u64> = LazyLock::new(|| SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs());

#[test]
fn a_second_job_is_refused_and_a_dead_one_delays_nobody() {
    let run = endless();
    let mut first = Job::start(run.command(""));
    first.wait_for_checkpoint(&run);
    let refusal = exits_with(1, &mut run.command("")).stderr;
    assert_says(
        &refusal,
        &["in use by another job", &first.pid().to_string()],
    );
    first.wait_for_checkpoint(&run);

    // A suspended job is alive, but a copy of its directory is free.
    first.signal(Signal::STOP);
    exits_with(1, &mut run.command(""));
    let copied = endless();
    copy(&run.path, &copied.path);
    copied.go("--walltime 500ms");

    // It is not reaped, so its process id is still in use.
    first.signal(Signal::KILL);
    assert!(!run.go("--walltime 500ms").contains("waiting"));
    assert_eq!(claims(&run), [] as [PathBuf; 0]);
}

#[test]
fn of_jobs_that_start_together_exactly_one_runs() {
    let run = endless();
    let mut jobs = Vec::from_iter((0..5).map(|_| Job::start(run.command(""))));
    wait_until("the others are refused", || {
        jobs.retain_mut(|job| {
            job.is_running() || !job.ends_with(1).contains("in use by another job")
        });
        jobs.len() <= 1
    });
    jobs[0].wait_for_checkpoint(&run);
}

#[test]
fn it_all_works_where_flock_fails() {
    let Some(strace) = tool("strace") else { return };
    let without_flock = |command: Command, error: &str| {
        let mut strace = Command::new(&strace);
        // -D makes dplm itself our child.
        strace.args([
            "-Dfqq",
            "-o/dev/null",
            "-etrace=flock",
            &format!("-einject=flock:error={error}"),
        ]);
        under(strace, &command)
    };
    for error in ["ENOSYS", "ENOLCK", "524"] {
        let run = endless();
        let mut first = Job::start(without_flock(run.command(""), error));
        first.wait_for_checkpoint(&run);
        exits_with(1, &mut without_flock(run.command(""), error));
        drop(first);
        Job::start(without_flock(run.command("--walltime 1s"), error)).ends_with(0);
        assert!(run.datasets().contains_key("results.h5/msd"));
    }
}

#[test]
fn a_job_on_another_host_counts_while_its_counter_rises_whatever_its_clock_says() {
    let run = endless();
    // Release 0.1.0 moves only the time stamp. A host whose clock is wrong leaves an old one.
    for (counter_step, age_step) in [(0, 1), (1, 0)] {
        claim_from_afar(&run, 0, 86_400);
        let (mut job, mut beats) = (Job::start(run.command("")), 0);
        wait_until("the job is refused", || {
            beats += 1;
            claim_from_afar(&run, beats * counter_step, 86_400 - beats * age_step);
            !job.is_running()
        });
        assert_says(&job.ends_with(1), &["process 4242 on node7"]);
    }

    let mut job = Job::start(run.command(""));
    job.wait_for_log("starting");
    let [own] = &claims(&run)[..] else {
        panic!("{:?}", claims(&run))
    };
    let before = fs::read(own).unwrap();
    job.run_until("its own counter rises", |_| fs::read(own).unwrap() > before);
}

#[test]
fn a_job_that_was_taken_for_dead_stops_writing() {
    let run = endless();
    let mut job = Job::start(run.command(""));
    job.wait_for_checkpoint(&run);
    claims(&run)
        .iter()
        .for_each(|claim| fs::remove_file(claim).unwrap());
    assert_says(&job.ends_with(1), &["is gone, so it stops writing"]);
}
