//! Scratch cleaners and restored backups lose no results, and results follow from the data alone.

use std::fs;
use std::path::PathBuf;

use crate::common::{dplm, repository, succeeds};
use crate::support::{Run, SMALL, assert_says, contents, copy};

fn kept_results(run: &Run) -> Vec<Vec<u8>> {
    let is_kept = |path: &PathBuf| {
        path.file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("results-")
    };
    contents(&run.path)
        .into_iter()
        .filter(|(path, _)| is_kept(path))
        .map(|(_, bytes)| bytes)
        .collect()
}

fn values(run: &Run, name: &str) -> Vec<f64> {
    run.datasets()[name]
        .iter()
        .copied()
        .map(f64::from_bits)
        .collect()
}

fn frame_times(run: &Run, replica: &str) -> Vec<f64> {
    let file = hdf5::File::open(run.path.join(format!("trajectories/{replica}.h5md"))).unwrap();
    file.dataset("particles/trajectory/position/time")
        .unwrap()
        .read_raw()
        .unwrap()
}

fn notes(run: &Run) -> String {
    succeeds(dplm("export --only tables").arg(&run.path));
    fs::read_to_string(run.path.join("export/notes.csv")).unwrap()
}

#[test]
fn results_with_more_work_than_restored_checkpoints_are_kept() {
    let run = Run::new(SMALL);
    let (checkpoints, backup) = (
        run.path.join("checkpoints"),
        run.scratch.path().join("backup"),
    );
    run.go("--time 1");
    copy(&checkpoints, &backup);
    run.go("--time 2");
    succeeds(dplm("collect").arg(&run.path));
    assert!(kept_results(&run).is_empty());

    succeeds(dplm("report").arg(&run.path));
    let longer = fs::read(run.path.join("results.h5")).unwrap();
    fs::remove_dir_all(&checkpoints).unwrap();
    copy(&backup, &checkpoints);
    let log = succeeds(dplm("collect").arg(&run.path)).stderr;
    assert_says(
        &log,
        &["holds work that the checkpoints lack", "is kept as"],
    );
    assert!(kept_results(&run) == [longer]);
    assert_eq!(run.status()["complete"], false);
    let log = succeeds(dplm("report").arg(&run.path)).stderr;
    assert_says(&log, &["report.html shows more work", "is kept as"]);
}

#[test]
fn a_merge_keeps_the_results_of_other_runs_that_it_would_replace() {
    let [first, second] =
        ["--seed 1", "--seed 2"].map(|seed| Run::new(&format!("{SMALL} --time 1 {seed}")));
    let target = Run::new("");
    for run in [&first, &first, &second] {
        run.go("");
        assert!(kept_results(&target).is_empty());
        succeeds(
            dplm("collect")
                .arg(&run.path)
                .arg("--out")
                .arg(&target.path),
        );
    }
    assert_eq!(kept_results(&target).len(), 1);
}

#[test]
fn a_run_goes_on_from_its_checkpoints_alone() {
    let run = Run::new(&format!("{SMALL} --overlap --e0 1.4"));
    run.go("--time 1");
    for purged in ["run.toml", "results.h5", "job.json"] {
        fs::remove_file(run.path.join(purged)).unwrap();
    }
    assert_eq!(run.status()["complete"], false);
    let log = succeeds(dplm("resume --time 2").arg(&run.path)).stderr;
    assert_says(&log, &["has lost its run.toml", "resuming"]);
    run.assert_undisturbed("--time 2");
}

#[test]
fn so_does_a_run_of_the_first_release() {
    let [whole, purged] = [(); 2].map(|()| Run::new(""));
    for run in [&whole, &purged] {
        copy(
            &repository("tests/fixtures/corpus_v1/runs/tables/run"),
            &run.path,
        );
    }
    fs::remove_file(purged.path.join("run.toml")).unwrap();
    for run in [&whole, &purged] {
        succeeds(dplm("resume --time 1").arg(&run.path));
    }
    purged.assert_same_as(&whole);
}

#[test]
fn equal_checkpoints_give_equal_numbers_whatever_length_is_asked_for() {
    let run = Run::new("--size 20 --temperature 0.3 --void-fraction 0.02 --replicas 6");
    run.go("--relaxations 1");
    let numbers = || {
        let mut datasets = run.datasets();
        datasets.retain(|name, _| !name.contains("finished") && !name.contains("/notes/"));
        datasets
    };
    let before = numbers();
    let stored = run.path.join("run.toml");
    let text = fs::read_to_string(&stored).unwrap();
    fs::write(
        &stored,
        text.replace("relaxations = 1.0", "relaxations = 3.0"),
    )
    .unwrap();
    succeeds(dplm("collect").arg(&run.path));
    assert_eq!(run.status()["complete"], false);
    assert!(numbers() == before);
    assert!(values(&run, "results.h5/tau_alpha")[0] > 0.0);
}

#[test]
fn a_decimal_end_gets_the_samples_that_fall_on_it() {
    let settings = "--size 10 --trajectory linear:0.1 --waiting-times 0,0.2 --replicas 1";
    let run = Run::new(settings);
    run.go("--time 0.3");
    let times = frame_times(&run, "T0.25_phi0.01_r0000");
    assert_eq!(times.len(), 4);
    let lags = values(&run, "results.h5/t");
    let tenth = lags.iter().position(|&lag| lag == 0.1).unwrap();
    assert!(values(&run, "results.h5/msd_two_time")[lags.len() + tenth].is_finite());

    run.go("--time 0.55");
    run.assert_undisturbed("--time 0.55");
}

#[test]
fn every_missing_value_has_a_note_and_no_note_is_needless() {
    let lone = Run::new("--size 4 --void-fraction 0.94 --temperature 1 --replicas 2 --time 1e-6");
    assert!(!lone.go("").contains("alpha ("));
    assert_says(&notes(&lone), &[",chi4,", ",bond_mean_t,", ",p_bond,"]);

    let protocol = Run::new("");
    let file = protocol.scratch.path().join("stages.toml");
    fs::write(&file, "size = 30\n[[stage]]\ntemperature = 1\ntime = 0.1").unwrap();
    let log = succeeds(protocol.command("").arg(file)).stderr;
    assert!(!log.contains("note on"), "{log}");
}

#[test]
fn purged_frames_come_back_from_the_trajectory_or_else_cost_only_themselves() {
    let settings = format!("{SMALL} --trajectory linear:0.25");
    let [whole, rebuilt, cut] = [(); 3].map(|()| Run::new(&settings));
    whole.go("--time 2");
    for run in [&rebuilt, &cut] {
        run.go("--time 1");
        run.files("frames")
            .iter()
            .for_each(|file| fs::remove_file(file).unwrap());
    }
    assert_says(
        &rebuilt.status()["errors"].to_string(),
        &["keep the checkpoints"],
    );
    assert_says(&rebuilt.go("--time 2"), &["is made again from"]);
    rebuilt.assert_same_as(&whole);

    fs::remove_dir_all(cut.path.join("trajectories")).unwrap();
    assert_says(
        &cut.go("--time 2"),
        &["will lack its first 5 frames", "resuming"],
    );
    assert_eq!(
        frame_times(&cut, "T0.3_phi0.03_r0000"),
        [1.25, 1.5, 1.75, 2.0]
    );
    assert!(cut.datasets()["results.h5/msd"] == whole.datasets()["results.h5/msd"]);
}

#[test]
fn a_lost_run_file_gets_the_latest_kind_of_length() {
    let run = Run::new(SMALL);
    run.go("--relaxations 3");
    run.go("--time 2.5");
    fs::remove_file(run.path.join("run.toml")).unwrap();
    succeeds(dplm("resume").arg(&run.path));
    assert_says(
        &fs::read_to_string(run.path.join("run.toml")).unwrap(),
        &["\ntime = 2.5"],
    );
}

#[test]
fn files_of_other_origin_are_kept() {
    let [large, small] = ["--size 20", "--size 10"]
        .map(|size| Run::new(&format!("{size} --temperature 1 --time 0.01 --replicas 1")));
    let target = Run::new("");
    for run in [&large, &small] {
        run.go("");
        succeeds(
            dplm("collect")
                .arg(&run.path)
                .arg("--out")
                .arg(&target.path),
        );
    }
    assert_eq!(kept_results(&target).len(), 1);

    fs::write(target.path.join("settings.toml"), "size = 10").unwrap();
    for _ in 0..2 {
        succeeds(
            dplm("export --only tables")
                .arg(&small.path)
                .arg("--out")
                .arg(&target.path),
        );
    }
    let kept = Vec::from_iter(contents(&target.path.join("kept")).into_values());
    assert_eq!(kept, [b"size = 10"]);
}
