//! A program of a user's own, `examples/hop_share.rs`, gets all that `dplm` has.

use std::fs;
use std::process::Command;

use rustix::process::Signal;

use crate::common::{dplm, exits_with, hop_share, repository, succeeds};
use crate::mpi::LOCAL;
use crate::support::{ENDLESS, Job, Run, SMALL, assert_says, under, wait_until};

fn command(run: &Run, flags: &str) -> Command {
    let mut command = Command::new(hop_share().unwrap());
    command.args(run.command(flags).get_args());
    command
}

fn mpirun(run: &Run, flags: &str) -> Command {
    let mut mpirun = Command::new("mpirun");
    mpirun.args(["-n", "2"]).envs(LOCAL);
    for folder in ["TMPDIR", "OMPI_MCA_btl_vader_backing_directory"] {
        mpirun.env(folder, run.scratch.path());
    }
    under(mpirun, &command(run, flags))
}

/// The longest time that a replica has measured, by the checkpoints.
fn longest_time(run: &Run) -> Option<f64> {
    let file = run.scratch.path().join("so-far.h5");
    let mut collect = Command::new(hop_share().unwrap());
    collect
        .arg("collect")
        .arg(&run.path)
        .arg("--out")
        .arg(&file);
    collect.output().unwrap().status.success().then_some(())?;
    let times = hdf5::File::open(file)
        .unwrap()
        .dataset("replicas/time")
        .unwrap()
        .read_raw::<f64>()
        .unwrap();
    times.into_iter().reduce(f64::max)
}

#[test]
fn an_added_measurement_survives_kills_under_mpirun_and_gets_errors_and_a_figure() {
    if hop_share().is_none() {
        return;
    }
    let settings = format!("{SMALL} --hop-share --checkpoint-every 10ms");
    let run = Run::new(&settings);
    let mut reached = 0.0;
    for _ in 0..2 {
        let mut job = Job::start(mpirun(&run, ENDLESS));
        job.run_until("a new checkpoint", |_| {
            longest_time(&run).is_some_and(|time| time > reached)
        });
        job.signal(Signal::KILL);
        assert_eq!(job.wait(), None);
        wait_until("the ranks have gone", || {
            let status = succeeds(
                Command::new(hop_share().unwrap())
                    .arg("status")
                    .arg(&run.path),
            );
            status.stdout.contains("interrupted")
        });
        reached = longest_time(&run).unwrap();
    }

    // A run never shrinks by a flag, so its endless length is cut in the file.
    let (end, stored) = (1.1 * reached, run.path.join("run.toml"));
    let text = fs::read_to_string(&stored).unwrap();
    fs::write(
        &stored,
        text.replace("time = 1000000000000.0", &format!("time = {end:?}")),
    )
    .unwrap();
    let length = format!("--time {end}");
    assert_says(
        &succeeds(&mut mpirun(&run, &length)).stderr,
        &["resuming", "complete"],
    );

    let undisturbed = Run::new(&settings);
    succeeds(&mut command(&undisturbed, &length));
    let datasets = run.datasets();
    assert!(datasets == undisturbed.datasets());
    // The busiest tenth make more than a tenth of the hops, and less than all.
    let known = |name: &str| {
        let values = datasets[&format!("results.h5/{name}")].iter();
        values
            .map(|&bits| f64::from_bits(bits))
            .rfind(|value| value.is_finite())
            .unwrap()
    };
    assert!((0.1..1.0).contains(&known("hop_share")) && known("hop_share_err") > 0.0);

    succeeds(
        Command::new(hop_share().unwrap())
            .arg("report")
            .arg(&run.path),
    );
    assert!(run.path.join("figures/hop_share.svg").exists());
    let refusal = exits_with(2, dplm("status").arg(&run.path)).stderr;
    assert_says(&refusal, &["hop_share", "use that program"]);
}

#[test]
fn a_run_that_lacks_the_added_key_goes_on_without_it() {
    if hop_share().is_none() {
        return;
    }
    let run = Run::new(SMALL);
    run.go("--time 1");
    succeeds(&mut command(&run, "--time 2"));
    run.assert_undisturbed("--time 2");
    let refusal = exits_with(2, &mut command(&run, "--time 3 --hop-share")).stderr;
    assert_says(
        &refusal,
        &["hop_share = false", "same seed starts from the same states"],
    );
}

#[test]
fn the_example_is_short() {
    let source = fs::read_to_string(repository("examples/hop_share.rs")).unwrap();
    assert!(source.lines().count() < 80);
}
