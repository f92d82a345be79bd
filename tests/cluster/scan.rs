//! Scans, and state points that are extended alone.

use std::fs;
use std::process::Command;

use crate::common::{dplm, exits_with, python, repository, scratch, succeeds};
use crate::support::{Job, Run, assert_says, contents, copy};

const BASE: &str = "--void-fraction 0.05 --temperature 0.4,0.5 --replicas 2";
const SCAN: &str = "--scan size=8,12 --scan rate=activated,metropolis";

fn on(run: &Run, command: &str) -> Command {
    let (name, flags) = command.split_once(' ').unwrap_or((command, ""));
    let mut command = dplm(name);
    command.arg(&run.path).args(flags.split_whitespace());
    command
}

fn numbers(run: &Run, dataset: &str) -> Vec<f64> {
    let file = hdf5::File::open(run.path.join("results.h5")).unwrap();
    file.dataset(dataset).unwrap().read_raw().unwrap()
}

#[test]
fn values_that_are_added_later_give_the_bits_of_a_run_that_had_them_all() {
    let run = Run::new(BASE);
    run.go("--scan size=12 --scan rate=metropolis --time 0.05");
    let kept = format!("from {:.3e} hops", run.hops() as f64);
    let grown = "resume --scan rate=metropolis,activated --scan size=12x12,8 --time 0.1";
    assert_says(
        &succeeds(&mut on(&run, grown)).stderr,
        &[&kept, "8 state points"],
    );
    run.assert_undisturbed(&format!("{SCAN} --time 0.1"));

    let before = contents(&run.path);
    for (flags, advice) in [
        ("--scan size=8,10", "beside the old ones"),
        ("--scan e0=1,2", "which settings are scanned"),
        ("--size 8", "which settings are scanned"),
    ] {
        let refusal = exits_with(2, &mut on(&run, &format!("resume {flags}")));
        assert_says(&refusal.stderr, &[advice]);
    }
    assert!(before == contents(&run.path));
}

#[test]
fn a_scanned_setting_is_in_force_and_each_value_has_its_own_streams() {
    // w0 only sets the unit of time, so equal streams would give equal energies at the start.
    let run = Run::new("--size 16 --void-fraction 0.25 --temperature 2 --replicas 4");
    run.go("--scan w0=1,4 --time 100 --e0 0");
    let mut hops = numbers(&run, "replicas/hops");
    let [slow, fast] = [0, 4].map(|first| hops[first..][..4].iter().sum::<f64>());
    // Each sum is of over 50,000 hops, and the replicas' rates differ by about 1 %.
    assert!((fast / slow / 4.0 - 1.0).abs() < 0.05, "{hops:?}");

    let run = Run::new("--size 16 --void-fraction 0.25 --temperature 2 --replicas 4");
    run.go("--scan ramp_step=0.001,0.002 --time 100 --e0 0 --w0 1");
    hops = numbers(&run, "replicas/hops");
    assert!(
        (0..4).all(|replica| hops[replica] != hops[4 + replica]),
        "{hops:?}"
    );
}

#[test]
fn a_killed_scan_goes_on_to_the_same_bits() {
    let flags = format!("{SCAN} --time 1 --checkpoint-every 5ms");
    let run = Run::new(BASE);
    let job = Job::start(run.command(&format!("{flags} --threads 1")));
    crate::support::wait_until("a checkpoint", || run.files("ckpt").len() > 2);
    drop(job);
    #[cfg(feature = "mpi")]
    succeeds(&mut crate::mpi::mpirun(3, &run, &flags));
    run.go(&flags);
    run.assert_undisturbed(&flags);
}

#[test]
fn a_state_point_is_extended_alone_and_stays_so() {
    let [run, short, long] = [(); 3].map(|()| Run::new(&format!("{BASE} --scan size=8,12")));
    run.go("--time 0.05");
    short.go("--time 0.05");
    long.go("--time 0.2 --replicas 3");
    succeeds(&mut on(
        &run,
        "resume --only size=12,temperature=0.4 --time 0.2 --replicas 3",
    ));
    let mut expected = numbers(&short, "hops");
    expected[2] = numbers(&long, "hops")[2];
    assert_eq!(numbers(&run, "hops"), expected);
    assert_eq!(numbers(&run, "replicas_finished"), [2.0, 2.0, 3.0, 2.0]);
    assert_eq!(
        numbers(&run, "diffusion")[2].to_bits(),
        numbers(&long, "diffusion")[2].to_bits()
    );
    let cited = succeeds(&mut on(&run, "cite")).stdout;
    assert_says(
        &cited,
        &[
            r"\texttt{size} & 8, 12 \\",
            r" & 2 & time 0.05 \\",
            r" & 3 & time 0.2 \\",
        ],
    );

    // Neither the first command nor the loss of run.toml undoes it.
    assert_says(&run.go("--time 0.05"), &["nothing to do"]);
    let stored = fs::read(run.path.join("run.toml")).unwrap();
    fs::remove_file(run.path.join("run.toml")).unwrap();
    assert_says(
        &succeeds(&mut on(&run, "resume")).stderr,
        &["nothing to do"],
    );
    assert_eq!(fs::read(run.path.join("run.toml")).unwrap(), stored);

    for (flags, advice) in [
        ("--only temperature=0.45 --time 1", "it has 0.4, 0.5"),
        ("--only e0=1 --time 1", "does not scan this"),
        ("--only 0.4 --time 1", "KEY=VALUE"),
        ("--only size=8", "new length or replicas"),
    ] {
        let refusal = exits_with(2, &mut on(&run, &format!("resume {flags}")));
        assert_says(&refusal.stderr, &["--only", advice]);
    }
    succeeds(&mut on(&run, "resume --time 0.2 --replicas 3"));
    run.assert_same_as(&long);
    assert!(
        !fs::read_to_string(run.path.join("run.toml"))
            .unwrap()
            .contains("extended")
    );
}

#[test]
fn the_other_commands_follow_a_scan() {
    let run = Run::new(&format!("{BASE} {SCAN} --relaxations 5"));
    run.go("");
    succeeds(&mut on(
        &run,
        "export --scan size=12 --scan rate=metropolis --temperature 0.5 --replica 1",
    ));
    let exported = contents(&run.path.join("export"));
    let states = exported
        .keys()
        .filter(|path| path.extension().is_some_and(|end| end == "h5"));
    let state = run
        .path
        .join("export/rate=metropolis_size=12_T0.5_phi0.05_r0001.h5");
    assert_eq!(Vec::from_iter(states), [&state]);
    let points = String::from_utf8_lossy(&exported[&run.path.join("export/points.csv")]);
    assert!(points.starts_with("size,rate,temperature,void_fraction,"));
    assert_says(&points, &["\n12,metropolis,0.5,0.05,"]);

    succeeds(&mut on(&run, "report --all"));
    let figure = |name: &str| fs::read_to_string(run.path.join("figures").join(name)).unwrap();
    assert_says(
        &figure("scan-rate-diffusion-run1.svg"),
        &[">activated<", ">metropolis<"],
    );
    assert_says(
        &figure("scan-size-tau-alpha-run2.svg"),
        &[">L<", ">rate law<", ">metropolis<"],
    );
    for overlaid in ["msd-T0.4.svg", "s4-T0.5.svg"] {
        assert_says(
            &figure(overlaid),
            &[">8<", ">activated<", ">12<", ">metropolis<"],
        );
    }

    let other = Run::new(&format!("{BASE} --relaxations 5"));
    other.go("--scan rate=activated --scan size=10,12 --seed 2");
    let merged = run.scratch.path().join("merged.h5");
    succeeds(
        on(&run, "collect")
            .arg(&other.path)
            .arg("--out")
            .arg(&merged),
    );
    let started = hdf5::File::open(&merged)
        .unwrap()
        .dataset("replicas_started")
        .unwrap();
    let expected = [2, 2, 2, 2, 2, 2, 0, 0, 4, 4, 2, 2];
    assert_eq!(started.read_raw::<u64>().unwrap(), expected);

    let Some(mut python) = python(&["xarray", "h5netcdf", "netCDF4"]) else {
        return;
    };
    let checks = repository("tests/python/hdf5_checks.py");
    succeeds(
        python
            .arg(checks)
            .arg("scan")
            .arg(run.path.join("results.h5"))
            .arg(&merged),
    );
}

/// Its streams and its file names rest on how the values are spelt.
#[test]
fn a_stored_scan_resumes_to_the_bits_of_a_new_one() {
    let (fixture, folder) = (repository("tests/fixtures/run_v2/scan"), scratch());
    let (old, new) = (Run::new(""), Run::new(""));
    copy(&fixture, &old.path);
    let file = folder.path().join("settings.toml");
    fs::copy(fixture.join("run.toml"), &file).unwrap();
    assert_says(
        &succeeds(&mut on(&old, "resume --replicas 2")).stderr,
        &["resuming"],
    );
    succeeds(new.command("--replicas 2").arg(&file));
    old.assert_same_as_new(&new);
}
