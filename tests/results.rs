//! results.h5, `collect`, `export` and trajectories, as users and their tools meet them.

mod common;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use common::{DPLM, Printed, dplm, exits_with, python, repository, scratch, succeeds};

const SMALL: &str =
    "run --size 10x8 --void-fraction 0.05 --temperature 1 --replicas 2 --time 0.002";
const GRID: &str = "run --size 20x15 --temperature 0.6,1 --void-fraction 0.01,0.02,0.04 --replicas 4 \
                    --wavelength 10,5 --overlap --non-gaussian --van-hove --waiting-times 0,0.001";

/// Runs `dplm arguments` inside `folder`.
#[track_caller]
fn inside(folder: &Path, code: i32, arguments: &str) -> Printed {
    exits_with(code, dplm(arguments).current_dir(folder))
}

/// Runs a check of `tests/python/hdf5_checks.py` inside `folder`.
#[track_caller]
fn check(folder: &Path, arguments: &str) {
    if let Some(mut python) = python(&["h5py", "xarray", "h5netcdf", "netCDF4", "MDAnalysis"]) {
        python.arg(repository("tests/python/hdf5_checks.py"));
        succeeds(python.args(arguments.split(' ')).current_dir(folder));
    }
}

#[test]
fn a_grid_opens_in_outside_tools_and_exports_as_tables() {
    let scratch = scratch();
    let here = scratch.path();
    let table = inside(here, 0, &format!("{GRID} --out a")).stdout;
    assert!(table.contains("D  ") && table.contains("τ_α") && table.contains("P_ret"));
    assert_eq!(
        table
            .lines()
            .filter(|row| row.matches('(').count() == 5)
            .count(),
        12,
        "{table}"
    );
    check(here, "layout a/results.h5");
    check(here, "statistics a/results.h5");
    inside(here, 0, "export a --only tables");
    check(here, "tables a/results.h5 a/export");

    let example = |name: &str, arguments: &[&str]| {
        let mut python = python(&["h5py", "xarray", "matplotlib"])?;
        python.arg(repository("examples/python").join(name));
        Some(succeeds(python.args(arguments).current_dir(here)).stdout)
    };
    if let Some(printed) = example("read_with_h5py.py", &["a/results.h5"]) {
        let after = |label| printed.lines().find_map(|line| line.strip_prefix(label));
        assert_eq!(
            after("MSD as stored:").unwrap(),
            after("MSD as redone:").unwrap()
        );
    }
    if example("plot_with_xarray.py", &["a/results.h5", "figure.png"]).is_some() {
        assert!(
            fs::read(here.join("figure.png"))
                .unwrap()
                .starts_with(b"\x89PNG")
        );
    }
}

#[test]
fn a_short_run_prints_dashes_and_logs_why() {
    let scratch = scratch();
    let printed = inside(
        scratch.path(),
        0,
        "run --size 20 --time 0.01 --replicas 2 --out a",
    );
    assert_eq!(
        printed
            .stdout
            .lines()
            .nth(1)
            .unwrap()
            .matches(" - ")
            .count(),
        3
    );
    for reason in ["note on diffusion", "F_s has not fallen to 1/e"] {
        assert!(printed.stderr.contains(reason), "{}", printed.stderr);
    }
    check(scratch.path(), "notes a/results.h5");
}

#[test]
fn collect_rebuilds_the_same_files_from_the_checkpoints() {
    let scratch = scratch();
    let here = scratch.path();
    inside(here, 0, &format!("{SMALL} --trajectory log:2 --out a"));
    fs::rename(here.join("a/results.h5"), here.join("first.h5")).unwrap();
    fs::rename(here.join("a/trajectories"), here.join("frames")).unwrap();
    inside(here, 0, "collect a");
    check(here, "same first.h5 a/results.h5");
    let name = "T1_phi0.05_r0001.h5md";
    check(here, &format!("same frames/{name} a/trajectories/{name}"));

    let before = fs::read(here.join("a/results.h5")).unwrap();
    fs::remove_dir_all(here.join("a/checkpoints")).unwrap();
    assert!(
        inside(here, 1, "collect a")
            .stderr
            .contains("no checkpoints")
    );
    assert!(fs::read(here.join("a/results.h5")).unwrap() == before);
}

#[test]
fn collect_merges_independent_runs_and_no_others() {
    let scratch = scratch();
    let here = scratch.path();
    inside(here, 0, &format!("{SMALL} --out a"));
    let wider = SMALL.replace("1 --replicas 2", "1,2 --replicas 3");
    inside(here, 0, &format!("{wider} --seed 2 --out b"));
    inside(here, 0, &format!("{wider} --out same-seed"));
    inside(
        here,
        0,
        &format!("{SMALL} --seed 3 --clock mean --out other"),
    );
    inside(here, 0, "collect a b --out both");
    inside(here, 0, "collect b a --out both.h5");
    check(here, "merged both/results.h5 a/results.h5 b/results.h5");
    check(here, "same both/results.h5 both.h5");

    fs::write(here.join("mine.h5"), "my own data").unwrap();
    for (arguments, reason) in [
        ("a other --out x", "clock is"),
        ("a same-seed --out x", "count twice"),
        ("a a --out x", "count twice"),
        ("a b", "--out"),
        ("a b --out a", "belongs to the run"),
        ("a b --out mine.h5", "does not hold dplm's results"),
        ("a nowhere --out x", "nowhere"),
    ] {
        let printed = inside(here, 2, &format!("collect {arguments}"));
        assert!(printed.stderr.contains(reason), "{}", printed.stderr);
    }
    assert!(!here.join("x").exists());
}

#[test]
fn a_failed_write_is_an_error_and_keeps_the_old_results() {
    let scratch = scratch();
    let here = scratch.path();
    inside(here, 0, &format!("{SMALL} --out a"));
    let before = fs::read(here.join("a/results.h5")).unwrap();
    let files = || fs::read_dir(here.join("a")).unwrap().count();
    let files_before = files();
    let mut limited = Command::new("sh");
    limited.args([
        "-c",
        "trap '' XFSZ; ulimit -f 40; exec \"$0\" collect a",
        DPLM,
    ]);
    let printed = exits_with(1, limited.current_dir(here));
    assert!(
        printed.stderr.contains("cannot write a/results.h5"),
        "{}",
        printed.stderr
    );
    assert!(fs::read(here.join("a/results.h5")).unwrap() == before);
    assert_eq!(files(), files_before);
}

#[test]
fn exported_states_give_back_every_bond_energy() {
    let scratch = scratch();
    let here = scratch.path();
    for (kind, flags) in [
        ("hashed", SMALL.replace("10x8", "4x5x6")),
        ("tables", format!("{SMALL} --bonds tables")),
        ("lazy", format!("{SMALL} --bonds lazy")),
        ("pairs", format!("{SMALL} --disorder particle")),
    ] {
        inside(here, 0, &format!("{flags} --out {kind}"));
        inside(here, 0, &format!("export {kind} --only states --replica 1"));
        assert_eq!(
            fs::read_dir(here.join(kind).join("export"))
                .unwrap()
                .count(),
            1
        );
        check(
            here,
            &format!("state {kind}/export/T1_phi0.05_r0001.h5 {kind}"),
        );
    }
    for flag in ["--replica 2", "--temperature 0.5", "--void-fraction 0.5"] {
        let printed = inside(here, 2, &format!("export hashed {flag}"));
        assert!(
            printed.stderr.contains("the run does not have"),
            "{}",
            printed.stderr
        );
    }
}

/// Both lattices, with walls and pins, a film, and types in a field.
const BOXES: [&str; 4] = [
    "--size 12x9 --void-fraction 0.12 --walls y --wall-energy -0.2 --pinned 0.1 --engine basin",
    "--size 5x4x6 --void-fraction 0.15 --swap-fraction 0.05",
    "--size 12x14 --void-fraction 0.3 --init film",
    "--size 12 --void-fraction 0.1 --types 0.6,0.4 --pair-energy [[0,-0.1],[-0.1,0.15]] --field 0.1",
];

#[test]
fn relaxed_regions_and_the_two_time_overlap_are_those_of_the_frames() {
    let scratch = scratch();
    let here = scratch.path();
    fs::write(
        here.join("jump.toml"),
        "[[stage]]\ntemperature = 0.5\ntime = 0.01",
    )
    .unwrap();
    for (number, (flags, length)) in BOXES
        .iter()
        .zip(["--time 0.01", "jump.toml", "--time 0.01", "jump.toml"])
        .enumerate()
    {
        let measured = "--relaxed-regions --overlap --waiting-times 0 --trajectory log:4";
        inside(
            here,
            0,
            &format!(
                "run {length} {flags} {measured} --temperature 0.4 --replicas 2 --out {number}"
            ),
        );
        inside(here, 0, &format!("export {number} --only states"));
        check(here, &format!("regions {number}"));
    }
}

#[test]
fn the_census_of_traps_is_that_of_the_exported_states() {
    let scratch = scratch();
    let here = scratch.path();
    for (number, flags) in BOXES.iter().enumerate() {
        let measured = "--traps --trap-energy 0.15 --time 0.01";
        inside(
            here,
            0,
            &format!("run {flags} {measured} --temperature 0.3 --replicas 2 --out {number}"),
        );
        inside(here, 0, &format!("export {number} --only states"));
        check(here, &format!("traps {number} 0.15"));
    }
    for (flags, reason) in [
        ("--traps --bonds lazy", "use hashed bonds"),
        ("--trap-energy 0.3", "without traps"),
        ("--traps --trap-energy 0", "trap-energy"),
    ] {
        let printed = inside(here, 2, &format!("run {flags} --out refused"));
        assert!(printed.stderr.contains(reason), "{}", printed.stderr);
    }
}

#[test]
fn branches_give_features_and_propensities_by_state_and_grow_to_the_same_bits() {
    let scratch = scratch();
    let here = scratch.path();
    let model = "--size 10x8 --void-fraction 0.1 --walls y --temperature 0.4 \
                 --types 0.5,0.5 --pair-energy [[0,0.1],[0.1,0]]";
    inside(
        here,
        0,
        &format!("run {model} --replicas 3 --time 0.01 --out glass"),
    );
    const BRANCH: &str = "run --from glass --pinned 0.1 --waiting-times 0";
    inside(
        here,
        0,
        &format!("{BRANCH} --branches 4 --time 0.01 --out whole"),
    );
    inside(
        here,
        0,
        &format!("{BRANCH} --branches 2 --time 0.001 --out grown"),
    );
    inside(
        here,
        0,
        &format!("{BRANCH} --branches 2 --time 0.01 --seed 2 --out other"),
    );
    inside(here, 0, "resume grown --branches 3");
    inside(
        here,
        0,
        &format!("{BRANCH} --branches 4 --time 0.01 --out grown"),
    );
    inside(here, 0, "resume grown --branches 2");
    check(here, "same whole/results.h5 grown/results.h5");
    for run in ["glass", "whole"] {
        inside(here, 0, &format!("export {run} --only states"));
    }
    check(here, "branches glass whole");
    inside(here, 0, "report whole");
    inside(here, 0, "collect whole other --out merged.h5");
    inside(here, 0, "report merged.h5 --out merged");

    // The branches of a state stay related in a later run.
    inside(here, 0, "run --from whole --time 1e-30 --out later");
    let error = |run: &str| {
        let file = hdf5::File::open(here.join(run).join("results.h5")).unwrap();
        file.dataset("energy_t_err")
            .unwrap()
            .read_raw::<f64>()
            .unwrap()
    };
    assert_eq!(error("later")[0], *error("whole").last().unwrap());

    for (arguments, reason) in [
        ("run --branches 2 --out x", "without `from`"),
        ("run --from glass --branches 0 --out x", "branches"),
        ("run --from glass --branches 500000 --out x", "the limit is"),
        (
            "run --from glass --branches 2 --replicas 2 --out x",
            "follows from branches",
        ),
        (
            "run --from glass --branches 2 --precision diffusion=0.1 --out x",
            "precision",
        ),
        (
            "run --from glass --branches 2 --equilibrate 1 --out x",
            "propensity = false",
        ),
        (
            "run --from glass/export/T0.4_phi0.1_r0000.h5 --branches 2 --out x",
            "a run's folder",
        ),
        ("resume whole --replicas 24", "raise branches"),
        ("resume later --branches 2", "branches = none"),
    ] {
        let printed = inside(here, 2, arguments);
        assert!(printed.stderr.contains(reason), "{}", printed.stderr);
    }
}

#[test]
fn kills_leave_no_frame_doubled_or_missing() {
    const RUN: &str =
        "run --size 20x15 --temperature 1 --replicas 1 --time 2 --trajectory linear:0.0078125";
    let scratch = scratch();
    let here = scratch.path();
    inside(here, 0, &format!("{RUN} --out calm"));
    let checkpoint = here.join("killed/checkpoints/T1_phi0.01_r0000.ckpt");
    let mut kills = 0;
    for _ in 0..4 {
        let before = fs::read(&checkpoint).ok();
        let mut job = dplm(&format!(
            "{RUN} --quiet --checkpoint-every 20ms --out killed"
        ));
        let mut job = job.current_dir(here).stdout(Stdio::null()).spawn().unwrap();
        while job.try_wait().unwrap().is_none() && fs::read(&checkpoint).ok() == before {
            std::thread::sleep(Duration::from_millis(7));
        }
        job.kill().unwrap();
        kills += usize::from(!job.wait().unwrap().success());
        // This leaves a short file, which the finished run has to replace.
        inside(here, 0, "collect killed");
    }
    assert!(kills > 0);
    inside(here, 0, "resume killed");
    inside(here, 0, "export killed --only states");
    let (frames, state) = (
        "trajectories/T1_phi0.01_r0000.h5md",
        "export/T1_phi0.01_r0000.h5",
    );
    check(
        here,
        &format!("trajectory killed/{frames} 0.0078125 257 killed/{state}"),
    );
    check(here, &format!("same calm/{frames} killed/{frames}"));
    check(here, "same calm/results.h5 killed/results.h5");
}

#[test]
fn the_comparison_script_passes_equal_curves_and_fails_a_scaled_msd() {
    let scratch = scratch();
    let here = scratch.path();
    let flags = "--size 10 --void-fraction 0.05 --temperature 1 --clock mean --time 0.01";
    // With the script's own seed, so that the first comparison is exact.
    inside(here, 0, &format!("run {flags} --replicas 24 --out theirs"));
    for (scale, code) in [("1", 0), ("1.05", 1)] {
        let Some(mut script) = python(&["h5py", "xarray", "h5netcdf", "netCDF4", "MDAnalysis"])
        else {
            return;
        };
        check(
            here,
            &format!("reference theirs/results.h5 point.csv {scale}"),
        );
        script.arg(repository("scripts/compare-curves"));
        script.args([".", "ours", "--replicas", "24", "--dplm", DPLM]);
        assert!(
            exits_with(code, script.current_dir(here))
                .stdout
                .contains("Common drift")
        );
    }
}
