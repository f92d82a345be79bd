//! Under real launchers. `mpirun` is the one that matches the library that dplm was built with.

use std::fs;
use std::process::Command;
use std::time::Instant;

use rustix::process::Signal;

use crate::common::{DPLM, exits_with, python, repository, succeeds, tool};
use crate::disk::Disk;
use crate::support::{
    ENDLESS, Job, Run, SMALL, assert_says, processor_ticks, send, under, wait_until,
};

/// Lets Open MPI run as root and on few cores, and keeps its traffic on this machine.
pub const LOCAL: [(&str, &str); 5] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_oob_tcp_if_include", "lo"),
];

/// Makes `MPI_Init` fail in either library.
const BROKEN_MPI: [(&str, &str); 2] = [
    ("OMPI_MCA_pml", "none-such"),
    ("MPIR_CVAR_CH4_NETMOD", "none-such"),
];

pub fn is_mpich() -> bool {
    succeeds(Command::new("mpirun").arg("--version"))
        .stdout
        .contains("HYDRA")
}

pub fn mpirun(ranks: usize, run: &Run, flags: &str) -> Command {
    let mut mpirun = Command::new("mpirun");
    mpirun.args(["-n", &ranks.to_string()]).envs(LOCAL);
    // A killed launcher leaves its files behind.
    mpirun
        .env("TMPDIR", run.scratch.path())
        .env("OMPI_MCA_btl_vader_backing_directory", run.scratch.path());
    under(mpirun, &run.command(flags))
}

/// The process id of a rank that `launcher` has started.
pub fn rank(launcher: u32, number: usize) -> Option<u32> {
    let threads = fs::read_dir(format!("/proc/{launcher}/task"))
        .ok()?
        .flatten();
    let children: String = threads
        .filter_map(|thread| fs::read_to_string(thread.path().join("children")).ok())
        .collect();
    children.split_whitespace().find_map(|child| {
        let environment = fs::read(format!("/proc/{child}/environ")).ok()?;
        let marks = ["OMPI_COMM_WORLD_RANK", "PMI_RANK"]
            .map(|name| format!("{name}={number}").into_bytes());
        let is_it = environment
            .split(|&byte| byte == 0)
            .any(|entry| marks.iter().any(|mark| mark == entry));
        let child = child.parse().unwrap();
        if is_it {
            Some(child)
        } else {
            rank(child, number)
        }
    })
}

fn endless() -> Run {
    Run::new(&format!("{SMALL} {ENDLESS}"))
}

#[test]
fn any_number_of_ranks_and_threads_gives_the_same_bits() {
    let settings =
        "--size 12 --void-fraction 0.03,0.1 --temperature 0.3,0.35 --replicas 3 --relaxations 30";
    let single = Run::new(settings);
    single.go("--threads 1");
    let threaded = Run::new(settings);
    threaded.go("--threads 5");
    threaded.assert_same_as(&single);
    for (ranks, flags) in [(1, ""), (2, ""), (3, ""), (2, "--threads 2")] {
        let run = Run::new(settings);
        let printed = succeeds(&mut mpirun(ranks, &run, flags));
        assert_eq!(
            printed.stderr.matches("complete after").count(),
            1,
            "{printed:?}"
        );
        run.assert_same_as(&single);
    }
}

#[test]
fn the_first_job_sets_the_replicas_and_any_rank_count_continues() {
    let run = Run::new("--size 12 --void-fraction 0.03 --temperature 0.35");
    for (ranks, time) in [(3, 1), (4, 2), (1, 3)] {
        succeeds(&mut mpirun(
            ranks,
            &run,
            &format!("--time {time} --threads 3"),
        ));
    }
    run.assert_undisturbed("--time 3 --replicas 9");
}

#[test]
fn without_a_launcher_mpi_is_never_started() {
    succeeds(Run::new(SMALL).command("--time 0.1").envs(BROKEN_MPI));
}

#[test]
fn the_other_librarys_launcher_is_explained_once() {
    let Some(other) = tool(if is_mpich() {
        "mpirun.openmpi"
    } else {
        "mpirun.mpich"
    }) else {
        return;
    };
    let run = Run::new(SMALL);
    let mut launcher = Command::new(other);
    launcher.args(["-n", "3"]).envs(LOCAL);
    let log = exits_with(1, &mut under(launcher, &run.command(""))).stderr;
    assert_says(&log, &["started 3 processes", "Open MPI", "MPICH", "MPICC"]);
    assert!(
        log.matches("believe that it is rank 0").count() == 1 && !run.path.exists(),
        "{log}"
    );
}

#[test]
fn hydra_is_recognised_when_it_gives_only_a_port() {
    let Some(hydra) = tool("mpirun.mpich") else {
        return;
    };
    let run = Run::new(SMALL);
    let mut launcher = Command::new(hydra);
    launcher.args([
        "-pmi-port",
        "-hosts",
        "127.0.0.1",
        "-iface",
        "lo",
        "-n",
        "2",
    ]);
    let mut job = Job::start(under(launcher, &run.command("--time 0.1")));
    if is_mpich() {
        assert_says(&job.ends_with(0), &["on 2 ranks"])
    } else {
        assert_says(&job.ends_with(1), &["Hydra", "does not match"])
    }
}

#[test]
fn a_flag_starts_mpi_where_no_launcher_is_recognised() {
    let run = Run::new(SMALL);
    let mut command = run.command("--time 0.1 --mpi");
    command
        .envs(LOCAL)
        .envs(BROKEN_MPI)
        .env("OMPI_MCA_ess_singleton_isolated", "1");
    let output = command.output().unwrap();
    assert!(!output.status.success());
    assert_says(&String::from_utf8_lossy(&output.stderr), &["none-such"]);
}

#[test]
fn wrong_settings_exit_2_and_are_reported_once() {
    for (flags, complaint) in [
        ("--temperature 0", "must be above 0"),
        ("--tempreature 1", "unexpected argument"),
    ] {
        let run = Run::new(flags);
        let log = exits_with(2, &mut mpirun(3, &run, "")).stderr;
        assert!(
            log.matches(complaint).count() == 1 && !run.path.exists(),
            "{log}"
        );
    }
}

#[test]
fn a_signal_to_one_rank_or_usr1_to_the_launcher_pauses_all() {
    let run = endless();
    for (target, signal) in [
        (Some(2), Signal::TERM),
        (Some(0), Signal::INT),
        (Some(1), Signal::USR1),
        (None, Signal::USR1),
    ] {
        // A rank for each replica, so that only the signal makes them save.
        let (before, mut job) = (run.hops(), Job::start(mpirun(4, &run, "")));
        job.wait_for_work(|job| rank(job.pid(), 3).unwrap());
        send(
            target.map_or(job.pid(), |number| rank(job.pid(), number).unwrap()),
            signal,
        );
        assert_says(&job.ends_with(0), &["received SIG", "paused"]);
        assert!(run.status()["state"] == "paused" && run.hops() > before);
    }
}

#[test]
fn a_signal_while_mpi_starts_pauses_too() {
    let run = endless();
    let mut job = Job::start(mpirun(2, &run, ""));
    let catches_signals = |pid: &u32| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap_or_default();
        let caught = status
            .lines()
            .find_map(|line| line.strip_prefix("SigCgt:\t"));
        // SIGXFSZ is the last one that dplm asks for.
        status.contains("dplm")
            && caught.is_some_and(|mask| u64::from_str_radix(mask, 16).unwrap() >> 24 & 1 == 1)
    };
    job.run_until("rank 1 has started", |job| {
        rank(job.pid(), 1).filter(catches_signals).is_some()
    });
    let signalled = Instant::now();
    send(rank(job.pid(), 1).unwrap(), Signal::USR1);
    // On a very busy machine MPI takes longer to start than a stop may.
    match job.wait() {
        Some(0) => assert_says(&job.log(), &["paused"]),
        _ => assert!(
            signalled.elapsed().as_secs_f64() > 2.8 && !run.path.exists(),
            "{}",
            job.log()
        ),
    }
}

#[test]
fn a_rank_that_never_starts_does_not_hold_the_job_past_its_deadline() {
    let run = endless();
    let mut launcher = Command::new("mpirun");
    let script = "[ ${OMPI_COMM_WORLD_RANK:-$PMI_RANK} = 0 ] || exec sleep 1000; exec \"$@\"";
    launcher
        .args(["-n", "2", "sh", "-c", script, "sh"])
        .envs(LOCAL);
    let mut job = Job::start(under(launcher, &run.command("--walltime 1s")));
    job.wait();
    assert_says(&job.log(), &["walltime", "cannot be interrupted"]);
}

#[test]
fn a_hangup_of_open_mpis_launcher_saves_the_work() {
    if is_mpich() {
        return crate::common::skip("Open MPI");
    }
    let run = endless();
    let mut job = Job::start(mpirun(2, &run, "--temperature 0.3"));
    job.wait_for_work(|job| rank(job.pid(), 1).unwrap());
    job.signal(Signal::HUP);
    job.wait();
    assert_eq!(
        run.status()["state_points"][0]["started"],
        2,
        "{}",
        job.log()
    );
}

#[test]
fn term_or_kill_to_the_launcher_or_a_dead_rank_leaves_a_run_that_resumes_at_once() {
    let run = Run::new(&format!("{SMALL} {ENDLESS} --checkpoint-every 20ms"));
    for (target, signal) in [
        (None, Signal::TERM),
        (None, Signal::KILL),
        (Some(1), Signal::KILL),
        (Some(0), Signal::KILL),
    ] {
        let mut job = Job::start(mpirun(2, &run, ""));
        job.wait_for_checkpoint(&run);
        let (before, survivor) = (run.hops(), rank(job.pid(), 1).unwrap());
        send(
            target.map_or(job.pid(), |number| rank(job.pid(), number).unwrap()),
            signal,
        );
        let code = job.wait();
        assert!(target.is_none() || code != Some(0));
        run.go("--walltime 300ms");
        assert!(run.hops() >= before && run.status()["state"] == "paused");
        wait_until("no rank is left", || {
            fs::read(format!("/proc/{survivor}/cmdline"))
                .unwrap_or_default()
                .is_empty()
        });
    }
}

#[test]
fn a_rank_that_cannot_write_ends_the_job_with_its_reason() {
    let mut run = Run::new(&format!("{SMALL} {ENDLESS} --checkpoint-every 50ms"));
    let Some(disk) = Disk::under(&mut run) else {
        return;
    };
    let mut job = Job::start(mpirun(3, &run, "--wait-for-disk 1s"));
    job.wait_for_checkpoint(&run);
    let before = run.hops();
    wait_until("the job ends", || {
        disk.fill();
        !job.is_running()
    });
    assert_says(&job.ends_with(1), &["error: rank ", "No space left"]);
    assert!(run.hops() >= before && run.status()["warnings"] == serde_json::json!([]));
}

/// Load can only lower an idle rank's share of the processor, so this cannot fail by chance.
#[test]
fn idle_ranks_sleep_and_rank_0_simulates() {
    let run = Run::new(&format!(
        "--size 12 --replicas 1 {ENDLESS} --checkpoint-every 100ms"
    ));
    let mut job = Job::start(mpirun(2, &run, ""));
    job.wait_for_checkpoint(&run);
    let ticks = |job: &Job, number| processor_ticks(rank(job.pid(), number).unwrap());
    let (busy, idle, start) = (ticks(&job, 0), ticks(&job, 1), Instant::now());
    job.run_until("rank 0 has worked for a second", |job| {
        ticks(job, 0) >= busy + 100
    });
    let share = (ticks(&job, 1) - idle) as f64 / 100.0 / start.elapsed().as_secs_f64();
    assert!(share < 0.08, "the idle rank takes {share} of a core");
    job.signal(Signal::USR1);
    job.ends_with(0);
}

#[test]
fn the_kill_script_passes_with_a_few_kills() {
    let Some(mut script) = python(&["h5py"]) else {
        return;
    };
    script
        .arg(repository("scripts/kill-test"))
        .args(["--kills", "15", "--dplm", DPLM])
        .envs(LOCAL);
    assert_says(&succeeds(&mut script).stdout, &["PASSED: 15 kills"]);
}
