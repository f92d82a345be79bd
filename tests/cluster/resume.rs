//! One command starts, continues, extends or does nothing, and the bits never show which.

use std::fs;
use std::process::Command;

use rustix::process::Signal;

use crate::common::{dplm, exits_with, repository, succeeds, tool};
use crate::support::{Job, Run, SMALL, assert_says, contents, copy, under};

#[test]
fn the_same_command_on_a_complete_run_does_nothing() {
    let run = Run::new(SMALL);
    assert_says(&run.go("--time 1"), &["starting", "complete"]);
    let modified = || {
        fs::metadata(run.path.join("results.h5"))
            .unwrap()
            .modified()
            .unwrap()
    };
    let before = (
        contents(&run.path),
        contents(&run.path.join("checkpoints")),
        modified(),
    );
    assert_says(&run.go("--time 1"), &["nothing to do"]);
    assert!(
        before
            == (
                contents(&run.path),
                contents(&run.path.join("checkpoints")),
                modified()
            )
    );

    fs::remove_file(run.path.join("results.h5")).unwrap();
    succeeds(dplm("resume").arg(&run.path));
    run.assert_undisturbed("--time 1");
}

#[test]
fn more_time_replicas_and_state_points_extend_a_run_and_keep_its_work() {
    let run = Run::new("--size 12 --void-fraction 0.03");
    run.go("--temperature 0.35 --replicas 2 --relaxations 3");
    let grown = "--temperature 0.3,0.35,0.4 --replicas 3 --relaxations 12";
    let kept = format!("from {:.3e} hops", run.hops() as f64);
    assert_says(&run.go(grown), &[&kept]);
    run.assert_undisturbed(grown);
}

#[test]
fn other_physics_is_refused_and_changes_nothing() {
    let run = Run::new(SMALL);
    run.go("--time 1");
    let before = contents(&run.path);
    assert_says(
        &exits_with(2, &mut run.command("--time 1 --seed 5")).stderr,
        &["seed = 1", "5"],
    );
    assert_says(
        &exits_with(2, dplm("resume --clock mean").arg(&run.path)).stderr,
        &["clock"],
    );
    assert!(before == contents(&run.path));
}

#[test]
fn files_that_dplm_did_not_write_are_never_replaced() {
    for name in [
        "results.h5",
        "run.toml",
        "checkpoints/mine",
        "trajectories/mine",
    ] {
        let run = Run::new(SMALL);
        let file = run.path.join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(&file, "size = 12\n").unwrap();
        exits_with(2, &mut run.command("--time 1"));
        assert_eq!(fs::read_to_string(&file).unwrap(), "size = 12\n");
        assert_eq!(fs::read_dir(&run.path).unwrap().count(), 1);
    }
    let run = Run::new(SMALL);
    fs::create_dir(&run.path).unwrap();
    fs::write(run.path.join("slurm-1.out"), "a log").unwrap();
    run.go("--time 1");
    fs::remove_dir_all(run.path.join("checkpoints")).unwrap();
    assert_says(
        &exits_with(2, &mut run.command("--time 1")).stderr,
        &["start from zero"],
    );
}

/// Calls `interrupt` with a length of run until it reports that its signal landed. A job that
/// finishes first is given twice the length, so the engine may be of any speed.
#[track_caller]
fn until_a_signal_lands(time: &mut f64, mut interrupt: impl FnMut(&str) -> bool) {
    for _ in 0..12 {
        if interrupt(&format!("--time {time} --checkpoint-every 1ms")) {
            return;
        }
        *time *= 2.0;
    }
    panic!("every job finished before its signal landed");
}

/// The generator, open windows, origins, bond stores and the protocol are all in a checkpoint.
#[test]
fn kills_and_pauses_leave_no_trace_in_any_method() {
    let methods = [
        "overlap = true\nvan_hove = true\nwaiting_times = [0.5]\ntrajectory = 'log:10'",
        "bonds = 'tables'\nclock = 'mean'",
        "bonds = 'lazy'\ninit = 'random'\nequilibrate = 3",
        "engine = 'elementary'\nrate = 'metropolis'\ne0 = 0.5\nw0 = 1e7",
        "[[stage]]\nramp_to = 0.28\ntime = 60\n[[stage]]\ntemperature = 0.33\ntime = 1e9",
    ];
    for (method, mut time) in methods.into_iter().zip([20.0, 8.0, 4.0, 0.05, 70.0]) {
        let folder = crate::common::scratch();
        let file = folder.path().join("method.toml");
        fs::write(&file, method).unwrap();
        let run = Run::new(&format!(
            "{} --size 12 --void-fraction 0.03 --temperature 0.33 --replicas 2",
            file.display()
        ));
        for (signal, code, state) in [
            (Signal::KILL, None, "interrupted"),
            (Signal::TERM, Some(0), "paused"),
            (Signal::KILL, None, "interrupted"),
        ] {
            until_a_signal_lands(&mut time, |flags| {
                let before = run.hops();
                let mut job = Job::start(run.command(&format!("{flags} --threads 1")));
                job.wait_for_checkpoint(&run);
                if job.is_running() {
                    job.signal(signal);
                }
                let (exit, status) = (job.wait(), run.status());
                assert!(run.hops() > before);
                if status["fraction"] == 1.0 {
                    return false;
                }
                assert_eq!(exit, code, "{}", job.log());
                assert_eq!(status["state"], state);
                true
            });
        }
        run.go(&format!("--time {time}"));
        run.assert_undisturbed(&format!("--time {time}"));
    }
}

#[test]
fn a_stop_before_on_or_after_a_sample_gives_the_same_time_axis() {
    let run = Run::new(&format!("{SMALL} --trajectory linear:0.25"));
    for time in [
        0.5_f64.next_down(),
        0.5,
        0.5_f64.next_up(),
        1.0_f64.next_down(),
        1.0,
        1.0_f64.next_up(),
        2.0,
    ] {
        run.go(&format!("--time {time}"));
    }
    run.assert_undisturbed("--time 2");
    let datasets = run.datasets();
    let (_, times) = datasets
        .iter()
        .find(|(name, _)| name.contains(".h5md") && name.ends_with("/time"))
        .unwrap();
    assert_eq!(
        *times,
        Vec::from_iter((0..=8).map(|frame| (0.25 * f64::from(frame)).to_bits()))
    );
}

/// strace kills the job as it enters its first, second, third … `rename`.
#[test]
fn a_kill_between_any_two_renames_loses_nothing() {
    let Some(strace) = tool("strace") else { return };
    let run = Run::new(
        "--size 12 --void-fraction 0.03 --temperature 0.35 --replicas 1 --trajectory linear:0.5",
    );
    run.go("--time 1");
    let (mut hops, mut was_between, mut time) = (run.hops(), false, 8.0);
    // strace counts each system call apart, and a checkpoint's second rename is a `renameat`.
    let every_rename = [1, 2, 3, 4, 5].map(|nth| ("/^rename", nth));
    let second_renames = [6, 4, 3].map(|nth| ("/^renameat", nth));
    for (calls, nth) in every_rename.into_iter().chain(second_renames) {
        until_a_signal_lands(&mut time, |flags| {
            let mut killer = Command::new(&strace);
            killer.args([
                "-fqq",
                "-o/dev/null",
                "-etrace=/^rename",
                &format!("-einject={calls}:signal=KILL:when={nth}"),
            ]);
            let mut job = Job::start(under(killer, &run.command(flags)));
            let exit = job.wait();
            assert!(matches!(exit, None | Some(0)), "{}", job.log());
            exit.is_none()
        });
        assert!(run.hops() >= hops, "the hops fell at rename {nth}");
        hops = run.hops();
        was_between |= run.files("ckpt").is_empty();
    }
    assert!(
        was_between,
        "no kill came between the two renames of a checkpoint"
    );
    run.go(&format!("--time {time}"));
    run.assert_undisturbed(&format!("--time {time}"));
    assert_eq!(
        contents(&run.path.join("checkpoints")).len(),
        3,
        "temporary files are left over"
    );
}

#[test]
fn lazy_bonds_at_their_limit_are_checkpointed_and_can_go_on() {
    let run = Run::new(&format!("{SMALL} --bonds lazy --time 0.5"));
    assert_says(
        &exits_with(1, &mut run.command("--lazy-limit 200kB")).stderr,
        &["lazy_limit", "checkpointed"],
    );
    assert!(run.hops() > 0);
    assert_eq!(run.status()["state"], "failed");
    run.go("--lazy-limit 100MB");
    run.assert_undisturbed("--lazy-limit 100MB");
}

const FIXTURE: &str = "tests/fixtures/run_v1";
const FIXTURE_RUNS: [(&str, &str); 3] = [
    ("hashed", "--trajectory log:1"),
    ("tables", "--bonds tables --four-point false"),
    (
        "lazy",
        "--bonds lazy --four-point false --engine elementary --init random --equilibrate 1e-5",
    ),
];

fn fixture_run(flags: &str) -> Run {
    Run::new(&format!(
        "--size 6 --void-fraction 0.06 --temperature 0.5 --replicas 1 {flags}"
    ))
}

/// This fails if stored bytes are read differently, and also if the dynamics change by one bit.
#[test]
fn runs_in_the_first_format_resume_to_the_same_bits() {
    for (name, flags) in FIXTURE_RUNS {
        let run = fixture_run(flags);
        copy(&repository(FIXTURE).join(name), &run.path);
        let kept = format!("from {:.3e} hops", run.hops() as f64);
        assert!(run.hops() > 100, "{}", run.status());
        let log = succeeds(dplm("resume --time 0.02").arg(&run.path)).stderr;
        assert!(
            log.contains(&kept) && !log.contains("again from the seed"),
            "{log}"
        );
        let new = fixture_run(flags);
        new.go("--time 0.02");
        run.assert_same_as_new(&new);
    }
}

/// Their engine has been replaced, so they go on from their lattices with other bits than a new run.
#[test]
fn runs_on_the_first_basin_engine_go_on_alike_however_they_are_extended() {
    for (name, times) in [
        ("run_v2/basin", [0.015, 0.02]),
        ("swaps/basin", [200.0, 400.0]),
    ] {
        let fixture = repository("tests/fixtures").join(name);
        let [whole, pieces] = [&times[1..], &times[..]].map(|times| {
            let run = Run::new("");
            copy(&fixture, &run.path);
            for time in times {
                let kept = format!("from {:.3e} hops", run.hops() as f64);
                let mut job = run.command(&format!("--time {time}"));
                assert_says(
                    &succeeds(job.arg(fixture.join("run.toml"))).stderr,
                    &[&kept],
                );
            }
            run
        });
        whole.assert_same_as(&pieces);
    }
}

/// Between them these runs hold every other section of format version 2, so a changed layout shows here.
#[test]
fn checkpoints_of_version_2_resume_to_the_bits_of_a_new_run() {
    for name in ["observables", "ramp", "film", "facilitation"] {
        let fixture = repository("tests/fixtures/run_v2").join(name);
        let [stored, new] = [(); 2].map(|()| Run::new("--time 0.02"));
        copy(&fixture, &stored.path);
        let log = succeeds(stored.command("").arg(fixture.join("run.toml"))).stderr;
        assert_says(&log, &["resuming"]);
        succeeds(new.command("").arg(fixture.join("run.toml")));
        stored.assert_same_as_new(&new);
    }
}
