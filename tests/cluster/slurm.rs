//! The job scripts and Slurm's ways of starting a program, on a real Slurm of one node.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::{DPLM, dplm, exits_with, repository, succeeds, tool};
use crate::mpi::is_mpich;
use crate::slurm_daemons::Slurm;
use crate::support::{ENDLESS, Job, Run, assert_says, under, wait_until};

const PHYSICS: &str = "--size 12 --void-fraction 0.03 --temperature 0.35 --replicas 2";

/// A default for `squeue` that hides every job.
const HIDING_DEFAULT: (&str, &str) = ("SQUEUE_ACCOUNT", "another");

fn mpi_plugin() -> &'static str {
    if is_mpich() { "pmi2" } else { "pmix" }
}

/// Slurm's limits are whole minutes. So this moves a job's end to a moment away, which leaves dplm
/// less than a second of work.
const END_SOON: &str = "scontrol update JobId=$SLURM_JOB_ID EndTime=now+7";
/// This lets a job use up its real minute instead.
const USE_UP_THE_MINUTE: &str = "sleep 53";

/// Shell commands that start the first two jobs with `prelude`, and make the third wait for
/// [`finish_in_the_third_job`].
fn twice(prelude: &str) -> String {
    format!(
        "if ((${{SLURM_RESTART_COUNT:-0}} < 2)); then {prelude}; \
         else echo third job; until [[ -e shortened ]]; do sleep 0.1; done; fi"
    )
}

/// Makes the run's directory. The jobs then keep its length.
fn endless_run(path: &Path, seed: u64) -> Run {
    let mut run = Run::new(&format!("{PHYSICS} --seed {seed}"));
    run.path = path.to_owned();
    run.go(&format!("{ENDLESS} --walltime 100ms"));
    run
}

/// Returns the flag for the length that the runs now have.
fn finish_in_the_third_job(slurm: &Slurm, runs: &[Run]) -> String {
    let count = |text| slurm.log().matches(text).count();
    for jobs in 1..=2 * runs.len() {
        wait_until("a job pauses", || {
            count("the Slurm job's time is nearly up") >= jobs
        });
    }
    wait_until("the third jobs start", || count("third job") == runs.len());
    let time = runs.iter().map(Run::furthest_time).fold(0.0, f64::max) + 1.0;
    let mut lengths = Vec::from_iter(runs.iter().map(|run| run.shorten_to(time)));
    fs::write(slurm.folder().join("shortened"), "").unwrap();
    slurm.drain();
    lengths.remove(0)
}

fn requeues_until_complete(prelude: &str, options: &str) {
    let Some(slurm) = Slurm::start() else { return };
    let runs = [endless_run(&slurm.folder().join("my run"), 1)];
    let launcher = slurm.script("launch", &format!("{}\nexec mpirun \"$@\"", twice(prelude)));
    let options = format!("--ntasks=2 --signal=B:CONT@1 {options}");
    let environment = [("DPLM_LAUNCHER", &*launcher), ("DPLM_RETRY_AFTER", "6")];
    let job = slurm.submit(
        &options,
        "slurm-requeue.sh",
        &runs[0].path,
        PHYSICS,
        &environment,
    );
    let length = finish_in_the_third_job(&slurm, &runs);
    assert_eq!(slurm.state(&job), "COMPLETED", "{}", slurm.log());
    runs[0].assert_undisturbed(&length);
}

fn array_completes_and_merges(prelude: &str, options: &str) {
    let Some(slurm) = Slurm::start() else { return };
    let out = slurm.folder().join("my array");
    let runs = [1, 2].map(|seed| endless_run(&out.join(format!("seed-{seed}")), seed));
    let program = slurm.script(
        "dplm",
        &format!(
            "[[ $1 != run ]] || {}\nexec '{DPLM}' \"$@\"",
            twice(prelude)
        ),
    );
    let options = format!("--array=1-2 --cpus-per-task=1 {options}");
    slurm.submit(
        &options,
        "slurm-array.sh",
        &out,
        PHYSICS,
        &[("DPLM", &program)],
    );
    let length = finish_in_the_third_job(&slurm, &runs);
    succeeds(
        dplm("collect")
            .args([&runs[0].path, &runs[1].path])
            .arg("--out")
            .arg(out.join("merged.h5")),
    );
    runs[1].assert_undisturbed(&length);
}

#[test]
fn a_job_requeues_itself_until_the_run_is_complete() {
    requeues_until_complete(END_SOON, "");
}

#[test]
fn an_array_requeues_its_tasks_and_they_merge() {
    array_completes_and_merges(END_SOON, "");
}

#[test]
#[ignore = "takes three minutes"]
fn a_job_survives_real_time_limits() {
    requeues_until_complete(USE_UP_THE_MINUTE, "--time=1");
}

#[test]
#[ignore = "takes three minutes"]
fn an_array_survives_real_time_limits() {
    array_completes_and_merges(USE_UP_THE_MINUTE, "--time=1");
}

/// Without `squeue` dplm cannot learn the end time, so it runs into Slurm's own limit.
#[test]
fn both_scripts_requeue_a_job_that_meets_its_time_limit() {
    let Some(slurm) = Slurm::start() else { return };
    let program = slurm.script(
        "dplm",
        &format!(
            "[[ $1 != run ]] || ((SLURM_RESTART_COUNT)) || \
             scontrol update JobId=${{SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}} EndTime=now+2\n\
             unset SLURM_JOB_END_TIME\nPATH= exec '{DPLM}' \"$@\""
        ),
    );
    let flags = format!("{PHYSICS} {ENDLESS} --threads 1");
    let environment = [
        ("DPLM", &*program),
        ("DPLM_LAUNCHER", "env"),
        HIDING_DEFAULT,
    ];
    let jobs = [
        ("--ntasks=1 --signal=B:CONT@1", "slurm-requeue.sh"),
        ("--array=1 --cpus-per-task=1", "slurm-array.sh"),
    ]
    .map(|(options, script)| {
        slurm.submit(
            options,
            script,
            &slurm.folder().join(script),
            &flags,
            &environment,
        )
    });
    wait_until("both are back", || {
        slurm.log().matches("resuming").count() == 2
    });
    slurm.ask(&format!("scancel {}", jobs.join(" ")));
    let log = slurm.drain();
    assert_eq!(log.matches("DUE TO TIME LIMIT").count(), 2, "{log}");
    assert_eq!(jobs.map(|job| slurm.state(&job)), ["CANCELLED"; 2], "{log}");
}

#[test]
fn a_task_that_fails_is_tried_again_but_not_for_ever() {
    let Some(slurm) = Slurm::start() else { return };
    let program = slurm.script("dplm", "echo trying; exit 1");
    let environment = [
        ("DPLM", &*program),
        ("DPLM_MOST_FAILURES", "2"),
        ("DPLM_RETRY_AFTER", "6"),
        HIDING_DEFAULT,
    ];
    slurm.submit(
        "--array=1 --cpus-per-task=1",
        "slurm-array.sh",
        Path::new("out"),
        "",
        &environment,
    );
    let log = slurm.drain();
    assert_says(&log, &["giving up"]);
    assert_eq!(log.matches("trying").count(), 2, "{log}");
}

#[test]
fn srun_signals_failures_and_scancel_do_what_the_script_promises() {
    let Some(slurm) = Slurm::start() else { return };
    let run = Run::new(&format!("{PHYSICS} --time 1e12 --checkpoint-every 100ms"));
    let unconnected = exits_with(
        1,
        &mut under(
            slurm.command("srun --ntasks=2 --mpi=none"),
            &run.command(""),
        ),
    );
    assert_says(&unconnected.stderr, &["srun did not connect", "--mpi=pmix"]);

    let srun = format!("srun --kill-on-bad-exit --mpi={}", mpi_plugin());
    let submit = |flags: &str| {
        let environment = [
            ("DPLM_LAUNCHER", &*srun),
            ("DPLM_MOST_FAILURES", "2"),
            ("DPLM_RETRY_AFTER", "6"),
            HIDING_DEFAULT,
        ];
        slurm.submit(
            "--ntasks=2",
            "slurm-requeue.sh",
            &run.path,
            &format!("{PHYSICS} --time 1e12 --checkpoint-every 100ms {flags}"),
            &environment,
        )
    };
    let job = submit("");
    wait_until("the job works", || run.hops() > 0);
    slurm.ask(&format!("scancel --batch --signal=USR1 {job}"));
    wait_until("it is back", || slurm.log().contains("resuming"));
    slurm.ask(&format!("scancel {job}"));
    assert_says(
        &slurm.drain(),
        &["on 2 ranks", "received SIGUSR1", "received SIGTERM"],
    );
    assert!(slurm.state(&job) == "CANCELLED" && run.status()["state"] == "paused");

    submit("--seed 2");
    assert_eq!(
        slurm.drain().matches("the existing run has seed").count(),
        1
    );
    run.files("ckpt")
        .iter()
        .chain(&run.files("prev"))
        .for_each(|file| fs::write(file, "").unwrap());
    let job = submit("");
    assert_says(&slurm.drain(), &["giving up: 2 jobs in a row"]);
    assert_eq!(slurm.state(&job), "FAILED");
}

#[test]
fn an_interactive_shell_is_no_launcher_but_an_srun_from_it_is() {
    let Some(script) = tool("script") else { return };
    let Some(slurm) = Slurm::start() else { return };
    let (run, mpi) = (
        format!("$DPLM run {PHYSICS} --time 0.1 --threads 1 --out"),
        mpi_plugin(),
    );
    let batch = slurm.script(
        "batch",
        &format!("{run} c 2>c.log\nsrun --mpi={mpi} -n2 {run} d 2>d.log"),
    );
    // A shell of two tasks has the variables of a step of two tasks, and so has all that it starts.
    let shell = slurm.script(
        "shell",
        &format!(
            "[[ $SLURM_PROCID == 0 ]] || exit 0\n{run} a 2>a.log\nsrun --overlap --mpi={mpi} -n2 {run} b 2>b.log\n\
             sbatch -n2 {batch}"
        ),
    );
    let mut terminal = slurm.command(&format!("{} -qec", script.display()));
    terminal.args([&format!("srun --mpi=none -n2 --pty {shell}"), "/dev/null"]);
    Job::start(terminal).ends_with(0);
    slurm.drain();
    for (name, workers) in [
        ("a", "1 thread"),
        ("b", "2 ranks"),
        ("c", "1 thread"),
        ("d", "2 ranks"),
    ] {
        let log = fs::read_to_string(slurm.folder().join(format!("{name}.log"))).unwrap();
        assert_says(
            &log,
            &[&format!("starting {name}"), workers, "complete after"],
        );
    }
}

#[test]
fn the_deadline_follows_an_end_time_that_moves() {
    let Some(slurm) = Slurm::start() else { return };
    let run = Run::new("");
    // The variable is that of a job that was about to end, and has been extended since.
    let program = slurm.script(
        "dplm",
        &format!("export SLURM_JOB_END_TIME=$(($(date +%s) + 2))\nexec '{DPLM}' \"$@\""),
    );
    let extend = slurm.script(
        "launch",
        "scontrol update JobId=$SLURM_JOB_ID EndTime=now+40\nexec \"$@\"",
    );
    let flags = format!("{PHYSICS} {ENDLESS} --threads 1 --checkpoint-every 500ms");
    let environment = [
        ("DPLM", &*program),
        ("DPLM_LAUNCHER", &extend),
        HIDING_DEFAULT,
    ];
    let job = slurm.submit(
        "--ntasks=1 --no-requeue --signal=B:CONT@1",
        "slurm-requeue.sh",
        &run.path,
        &flags,
        &environment,
    );
    wait_until("the job works", || run.hops() > 0);
    assert!(!slurm.log().contains("nearly up"), "{}", slurm.log());
    slurm.ask(&format!("scontrol update JobId={job} EndTime=now+15"));
    assert_says(
        &slurm.drain(),
        &["the Slurm job's time is nearly up", "paused"],
    );
    assert_ne!(slurm.state(&job), "TIMEOUT");
}

/// Intel MPI's `mpirun` is such a script. The directory's name looks like a flag.
#[test]
fn the_warning_signal_passes_a_launcher_that_is_a_shell_script() {
    let Some(slurm) = Slurm::start() else { return };
    let mut run = Run::new("");
    run.path = slurm.folder().join("-j");
    let launcher = slurm.script("launch", "mpirun \"$@\"\nexit $?");
    let flags = format!("{PHYSICS} {ENDLESS} --checkpoint-every 100ms");
    let environment = [("DPLM_LAUNCHER", &*launcher), ("DPLM_MOST_FAILURES", "1")];
    let job = slurm.submit(
        "--ntasks=2",
        "slurm-requeue.sh",
        Path::new("-j"),
        &flags,
        &environment,
    );
    wait_until("the job works", || run.hops() > 0);
    slurm.ask(&format!("scancel --batch --signal=USR1 {job}"));
    // Slurm can lose a `scancel` that comes while it requeues the job.
    wait_until("it is back, or has given up", || {
        ["resuming", "giving up"]
            .iter()
            .any(|word| slurm.log().contains(word))
    });
    slurm.ask(&format!("scancel {job}"));
    assert_says(
        &slurm.drain(),
        &["received SIGUSR1", "paused", "requeueing"],
    );
}

#[test]
fn an_array_refuses_one_seed_for_all_its_tasks() {
    let run = Run::new("");
    for flags in ["--seed 42", "--seed=42", "--out elsewhere"] {
        let mut task = Command::new("bash");
        task.arg(repository("jobscripts/slurm-array.sh"))
            .arg(&run.path)
            .args(flags.split(' '));
        task.env("SLURM_ARRAY_TASK_ID", "1").env("DPLM", DPLM);
        assert_says(&exits_with(2, &mut task).stderr, &["--array 42-57"]);
        assert!(!run.path.exists());
    }
}
