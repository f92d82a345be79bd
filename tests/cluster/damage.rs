//! Checkpoints that something else has damaged.

use std::fs;
use std::path::Path;

use crate::common::exits_with;
use crate::support::{Run, SMALL, assert_says, contents};

fn edit(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

fn flip_a_late_bit(bytes: &mut [u8]) {
    bytes[bytes.len() * 9 / 10] ^= 4;
}

/// A complete run in which every replica has two checkpoints.
fn twice_saved(flags: &str) -> Run {
    let run = Run::new(&format!("{SMALL} --trajectory linear:0.1 {flags}"));
    run.go("--time 0.5");
    run.go("--time 1");
    run
}

#[test]
fn the_previous_checkpoint_stands_in_and_the_log_says_why() {
    let (run, undisturbed) = (twice_saved(""), twice_saved(""));
    let other_run = twice_saved("--seed 2");
    let (newest, good) = (
        &run.files("ckpt")[0],
        fs::read(&run.files("ckpt")[0]).unwrap(),
    );
    let mut flipped = good.clone();
    flip_a_late_bit(&mut flipped);
    let cases = [
        (Some(good[..good.len() / 2].to_vec()), "is cut short"),
        (Some(Vec::new()), "is empty"),
        (Some(flipped), "checksum does not match"),
        (
            Some(fs::read(run.path.join("results.h5")).unwrap()),
            "is not a dplm checkpoint",
        ),
        (
            Some(fs::read(&run.files("ckpt")[1]).unwrap()),
            "belongs to another replica",
        ),
        (
            Some(fs::read(&other_run.files("ckpt")[0]).unwrap()),
            "belongs to a run with other settings",
        ),
        (None, "is missing"),
    ];
    for (bytes, reason) in cases {
        bytes
            .map_or_else(|| fs::remove_file(newest), |bytes| fs::write(newest, bytes))
            .unwrap();
        let status = run.status();
        assert!(
            status["complete"] == false && status["warnings"][0].as_str().unwrap().contains(reason),
            "{status}"
        );
        let log = run.go("--time 1");
        assert_says(
            &log,
            &[
                reason,
                "using the previous checkpoint",
                newest.to_str().unwrap(),
            ],
        );
        assert_eq!(log.matches(reason).count(), 1, "{log}");
        run.assert_same_as(&undisturbed);
    }
}

#[test]
fn with_no_good_checkpoint_nothing_restarts_until_the_user_says_so() {
    let run = twice_saved("");
    let bad = [&run.files("ckpt")[2], &run.files("prev")[2]];
    bad.iter()
        .for_each(|path| edit(path, |bytes| flip_a_late_bit(bytes)));
    let kept = || {
        (
            contents(&run.path.join("checkpoints")),
            fs::read(run.path.join("results.h5")).unwrap(),
        )
    };
    let before = kept();

    let log = exits_with(1, &mut run.command("--time 2")).stderr;
    assert_says(
        &log,
        &[
            bad[0].to_str().unwrap(),
            bad[1].to_str().unwrap(),
            "remove them to restart",
        ],
    );
    assert!(before == kept());
    assert_eq!(run.status()["state"], "failed");

    bad.iter().for_each(|path| fs::remove_file(path).unwrap());
    run.go("--time 2");
    run.assert_undisturbed("--time 2");
}

#[test]
fn frames_after_the_checkpoint_are_rolled_back() {
    let run = twice_saved("");
    for (previous, frames) in run.files("prev").iter().zip(run.files("frames")) {
        fs::rename(previous, previous.with_extension("ckpt")).unwrap();
        edit(&frames, |bytes| bytes.extend(b"half a frame"));
    }
    run.go("--time 1.5");
    run.assert_undisturbed("--time 1.5");
}

#[test]
fn lost_frames_are_made_again_from_the_previous_checkpoint() {
    let run = twice_saved("");
    edit(&run.files("frames")[0], |bytes| {
        bytes.truncate(bytes.len() - 1)
    });
    assert_says(&run.go("--time 1"), &[".frames, which is cut short"]);
    run.assert_undisturbed("--time 1");
}

#[test]
fn tables_are_written_once_and_drawn_again_if_damaged() {
    let run = Run::new(&format!("{SMALL} --bonds tables"));
    run.go("--time 0.3");
    let tables = run.files("tables");
    let modified = || {
        Vec::from_iter(
            tables
                .iter()
                .map(|path| fs::metadata(path).unwrap().modified().unwrap()),
        )
    };
    let (written, good) = (modified(), fs::read(&tables[0]).unwrap());
    run.go("--time 0.6 --checkpoint-every 1ms");
    assert!(tables.len() == 4 && written == modified());

    edit(&tables[0], |bytes| flip_a_late_bit(bytes));
    fs::copy(&tables[2], &tables[1]).unwrap();
    assert_eq!(
        run.go("--time 1")
            .matches("drew the same tables again")
            .count(),
        2
    );
    assert!(fs::read(&tables[0]).unwrap() == good);
    run.assert_undisturbed("--time 1");
}

#[test]
fn results_outlive_a_purge_of_their_checkpoints() {
    let run = Run::new(SMALL);
    run.go("--time 0.5");
    let results = fs::read(run.path.join("results.h5")).unwrap();
    run.files("ckpt")
        .iter()
        .for_each(|file| fs::remove_file(file).unwrap());
    assert_says(
        &run.go("--time 1"),
        &["start from zero", "old results are kept"],
    );
    assert!(contents(&run.path).values().any(|bytes| *bytes == results));
}

#[test]
fn a_job_killed_before_its_results_is_not_complete() {
    let run = Run::new(SMALL);
    run.go("--time 0.5");
    fs::remove_file(run.path.join("results.h5")).unwrap();
    edit(&run.path.join("job.json"), |bytes| {
        *bytes = String::from_utf8_lossy(bytes)
            .replace("true", "false")
            .into()
    });
    assert_eq!(run.status()["complete"], false);
    run.go("--time 0.5");
    assert!(run.status()["complete"] == true && run.path.join("results.h5").exists());
}

#[test]
fn every_command_names_physics_that_was_edited_in_the_stored_settings() {
    let run = twice_saved("");
    edit(&run.path.join("run.toml"), |bytes| {
        *bytes = String::from_utf8_lossy(bytes)
            .replace("seed = 1", "seed = 2")
            .into()
    });
    let before = contents(&run.path.join("checkpoints"));
    for has_results in [true, false] {
        if !has_results {
            fs::remove_file(run.path.join("results.h5")).unwrap();
        }
        for command in [
            "resume", "status", "collect", "export", "render", "report", "cite",
        ] {
            let said = exits_with(2, crate::common::dplm(command).arg(&run.path)).stderr;
            assert_says(&said, &["run.toml has been edited; undo that", "seed = 1"]);
        }
    }
    assert!(before == contents(&run.path.join("checkpoints")));
}
