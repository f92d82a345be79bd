//! Signals and deadlines, and what a job shows while it runs.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Instant, SystemTime};

use rustix::process::Signal;

use crate::common::{DPLM, dplm, python, succeeds, tool};
use crate::lock::claim_from_afar;
use crate::support::{
    ENDLESS, Job, Run, SMALL, assert_says, contents, default_signals, under, wait_until,
};

/// Far above what a stop takes and far below what the work would, so load cannot decide a test.
const PROMPTLY: u64 = 20;

#[test]
fn each_signal_checkpoints_and_exits_0() {
    let run = Run::new(&format!("{SMALL} {ENDLESS} --checkpoint-every 1h"));
    for (signal, name) in [
        (Signal::TERM, "SIGTERM"),
        (Signal::INT, "SIGINT"),
        (Signal::USR1, "SIGUSR1"),
        (Signal::HUP, "SIGHUP"),
    ] {
        // A thread for each replica, so that only the signal makes them save.
        let (before, mut job) = (
            run.hops(),
            Job::start(under(default_signals(), &run.command("--threads 4"))),
        );
        job.wait_for_work(Job::pid);
        assert_eq!(run.status()["state"], "running");
        job.signal(signal);
        assert_says(&job.ends_with(0), &[name, "paused"]);
        let status = run.status();
        assert!(
            status["state"] == "paused" && status["complete"] == false,
            "{status}"
        );
        assert!(run.hops() > before && run.datasets().contains_key("results.h5/msd"));
    }
}

#[test]
fn under_nohup_a_hangup_is_ignored() {
    let run = Run::new(&format!(
        "{SMALL} {ENDLESS} --checkpoint-every 100ms --threads 1"
    ));
    let mut job = Job::start(under(Command::new("nohup"), &run.command("")));
    job.wait_for_checkpoint(&run);
    job.signal(Signal::HUP);
    job.wait_for_work(Job::pid);
    job.signal(Signal::TERM);
    assert_says(&job.ends_with(0), &["received SIGTERM"]);
}

#[test]
fn a_deadline_ends_the_wait_for_the_lock() {
    let run = Run::new(SMALL);
    claim_from_afar(&run, 0, 0);
    assert_says(
        &run.go("--walltime 1s"),
        &["waiting", "walltime", "before any replica"],
    );
}

/// Opening a named pipe blocks, as a read does when the file server is away.
fn make_unanswered(path: &Path) {
    succeeds(Command::new("mkfifo").arg(path));
}

#[test]
fn a_signal_ends_a_set_up_that_cannot_be_interrupted() {
    let run = Run::new(SMALL);
    let run_file = run.scratch.path().join("glass.toml");
    make_unanswered(&run_file);
    let mut command = run.command("");
    command.arg(&run_file);
    let mut job = Job::start(command);
    // This returns once the job has opened the file, and so has its signal handlers.
    let _writer = File::create(run_file).unwrap();
    job.signal(Signal::TERM);
    assert_says(&job.ends_with(0), &["received SIGTERM", "no work is lost"]);
}

#[test]
fn a_finished_run_whose_trajectories_are_late_is_paused_and_not_complete() {
    let run = Run::new(&format!("{SMALL} --time 1 --trajectory log:2"));
    run.go("");
    let trajectory = contents(&run.path.join("trajectories"))
        .into_keys()
        .next()
        .unwrap();
    fs::remove_file(&trajectory).unwrap();
    make_unanswered(&trajectory);
    let mut job = Job::start(run.command("--walltime 1s"));
    assert_says(
        &job.ends_with(0),
        &["no time to bring the results up to date", "paused"],
    );
    fs::remove_file(&trajectory).unwrap();
    let status = run.status();
    assert!(
        status["state"] == "paused" && status["complete"] == false,
        "{status}"
    );
    run.go("");
    run.assert_undisturbed("");
}

#[test]
fn a_deadline_needs_no_signal_and_every_state_point_gets_its_turn() {
    let run = Run::new(
        "--size 12 --void-fraction 0.03 --temperature 0.1,0.12,1 --replicas 2 --relaxations 50 --threads 1",
    );
    let mut hops = 0;
    // One job on an idle machine.
    for _ in 0..10 {
        let start = Instant::now();
        assert_says(&run.go("--walltime 3s"), &["walltime", "paused"]);
        assert!(start.elapsed().as_secs() < PROMPTLY && run.hops() > hops);
        hops = run.hops();
        let status = run.status();
        let points = status["state_points"].as_array().unwrap();
        if points.iter().all(|point| point["started"] == 2) && points[2]["finished"] == 2 {
            return assert!(
                points[0]["finished"] == 0 && points[0]["hops_per_second"].as_f64() > Some(0.0)
            );
        }
    }
    panic!("some state point has starved: {}", run.status());
}

#[test]
fn a_deadline_holds_during_set_up_and_when_hops_are_slow() {
    let slow_set_up = "--size 3000 --void-fraction 0.4 --four-point false";
    let slow_hops = "--size 12 --temperature 0.05 --engine elementary";
    let reweighing_hops = "--size 1000 --temperature 0.006 --init random";
    for settings in [slow_set_up, slow_hops, reweighing_hops] {
        let run = Run::new(&format!("{settings} --time 1e30 --threads 1"));
        let start = Instant::now();
        assert_says(&run.go("--walltime 1s"), &["paused"]);
        assert!(
            start.elapsed().as_secs() < PROMPTLY,
            "{settings}: {:?}",
            start.elapsed()
        );
    }
}

#[test]
fn the_end_time_that_newer_slurms_announce_is_a_deadline() {
    let run = Run::new(&format!("{SMALL} {ENDLESS}"));
    let end = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs() + 8;
    let mut command = run.command("--threads 1");
    command
        // Without `squeue`.
        .env("PATH", "")
        .env("SLURM_JOB_ID", "1")
        .env("SLURM_JOB_END_TIME", end.to_string());
    assert_says(&Job::start(command).ends_with(0), &["Slurm", "paused"]);
}

#[test]
fn a_viewer_keeps_its_results_while_the_job_replaces_them() {
    const VIEWER: &str = "
import h5py, sys, time
with h5py.File(sys.argv[1]) as old:
    hops = old['hops'][...].sum()
    assert not old.attrs['complete']
    while True:
        time.sleep(0.1)
        with h5py.File(sys.argv[1]) as new:
            if new['hops'][...].sum() > hops:
                break
    assert old['hops'][...].sum() == hops and old['msd'][...].size
";
    let Some(mut viewer) = python(&["h5py"]) else {
        return;
    };
    let run = Run::new(&format!(
        "{SMALL} {ENDLESS} --checkpoint-every 200ms --threads 1"
    ));
    let mut job = Job::start(run.command(""));
    job.run_until("there are results", |_| {
        run.path.join("results.h5").exists()
    });
    viewer.args(["-c", VIEWER]).arg(run.path.join("results.h5"));
    Job::start(viewer).ends_with(0);
    job.signal(Signal::TERM);
    assert!(!job.ends_with(0).contains("cannot"), "{}", job.log());
}

#[test]
fn a_batch_job_logs_lines_and_a_terminal_gets_a_bar() {
    let run = Run::new(&format!("{SMALL} {ENDLESS} --threads 1"));
    let mut job = Job::start(run.command(""));
    job.wait_for_log(" left");
    job.signal(Signal::TERM);
    let log = job.ends_with(0);
    assert!(
        log.contains("hops/s") && !log.contains(['\r', '\x1b']),
        "{log}"
    );
    let table = succeeds(dplm("status").arg(&run.path)).stdout;
    assert_says(&table, &["paused", "left", "hops/s", "0.35", "ago"]);

    let Some(script) = tool("script") else { return };
    let mut terminal = Command::new(script);
    terminal.args([
        "-qec",
        "\"$DPLM\" resume \"$RUN\" --walltime 1s",
        "/dev/null",
    ]);
    terminal
        .env("DPLM", DPLM)
        .env("RUN", &run.path)
        .env("TERM", "xterm");
    assert_says(
        &Job::start(terminal).ends_with(0),
        &["] 0%, 0/4 replicas done", "\x1b[2K", "paused"],
    );
}

#[test]
fn a_job_is_not_complete_until_it_has_rerun_what_was_purged_under_it() {
    let run = Run::new(&format!("{SMALL} --time 1"));
    run.go("");
    for name in ["results.h5", "job.json"] {
        fs::remove_file(run.path.join(name)).unwrap();
    }
    // A full socket holds the job at its first message, when it has counted its checkpoints.
    let (mut log, mut stderr) = UnixStream::pair().unwrap();
    stderr.set_nonblocking(true).unwrap();
    while stderr.write(b" ").is_ok() {}
    stderr.set_nonblocking(false).unwrap();
    let mut job = (run
        .command("")
        .stdout(Stdio::null())
        .stderr(OwnedFd::from(stderr))
        .spawn())
    .unwrap();
    wait_until("the job has started", || run.path.join("job.json").exists());
    fs::remove_dir_all(run.path.join("checkpoints")).unwrap();

    let mut text = String::new();
    log.read_to_string(&mut text).unwrap();
    assert!(job.wait().unwrap().success(), "{text}");
    assert_says(
        &text,
        &["4 finished replicas were removed", "complete after"],
    );
    run.assert_undisturbed("");
}
