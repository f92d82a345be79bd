//! A file server that fails for a while: `strace` makes the system calls on chosen files fail.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{dplm, exits_with, succeeds, tool};
use crate::support::{Run, assert_says, contents, under};

const SETTINGS: &str = "--size 12 --void-fraction 0.03 --temperature 0.3 --replicas 1 --threads 1 --trajectory linear:0.25";

/// `command`, with `fault` injected into the `calls` on `file`. Each thread counts its own calls.
fn failing(calls: &str, fault: &str, file: &Path, command: &Command) -> Command {
    let mut strace = Command::new("strace");
    strace
        .args(["-fqq", "--seccomp-bpf", "-o/dev/null", "-P"])
        .arg(file);
    strace.args([
        format!("-etrace={calls}"),
        format!("-einject={calls}:error={fault}"),
    ]);
    under(strace, command)
}

/// `None` without `strace`.
fn twice_saved() -> Option<Run> {
    tool("strace")?;
    let mut run = Run::new(SETTINGS);
    run.path = run.scratch.path().canonicalize().unwrap().join("run");
    run.go("--time 0.5");
    run.go("--time 1");
    Some(run)
}

/// All that holds work.
fn stored(run: &Run) -> Vec<(PathBuf, Vec<u8>)> {
    let folders = ["", "checkpoints", "trajectories"].map(|name| contents(&run.path.join(name)));
    let files = folders.into_iter().flatten();
    files
        .filter(|(path, _)| !path.ends_with("job.json"))
        .collect()
}

#[test]
fn a_read_that_fails_for_a_moment_is_tried_again() {
    let Some(run) = twice_saved() else { return };
    // Between them, these fail in a header, in a checksum and in decoding.
    let cases = [
        (run.files("ckpt").remove(0), "1..2"),
        (run.files("ckpt").remove(0), "3"),
        (run.files("ckpt").remove(0), "4"),
        (run.files("frames").remove(0), "1..2"),
        (run.path.join("run.toml"), "1..2"),
    ];
    for (time, (file, when)) in (2..).zip(cases) {
        let command = run.command(&format!("--time {time}"));
        let log = succeeds(&mut failing(
            "read",
            &format!("EIO:when={when}"),
            &file,
            &command,
        ))
        .stderr;
        assert!(!log.contains("previous checkpoint"), "{log}");
    }
    run.assert_undisturbed("--time 6");
}

#[test]
fn a_file_that_cannot_be_read_is_neither_replaced_nor_called_damaged() {
    let Some(run) = twice_saved() else { return };
    let refuses = |file: &Path, command: &str| {
        let before = stored(&run);
        let mut command = failing("read,pread64", "EIO", file, dplm(command).arg(&run.path));
        let said = exits_with(1, &mut command).stderr;
        assert_says(
            &said,
            &["cannot read", "Input/output error", file.to_str().unwrap()],
        );
        for word in ["remove", "damaged", "previous", "rename"] {
            assert!(!said.contains(word), "{said}");
        }
        assert!(before == stored(&run), "{file:?}");
    };
    let checkpoint = run.files("ckpt").remove(0);
    refuses(&checkpoint, "resume");
    refuses(&run.path.join("run.toml"), "resume");
    refuses(&run.path.join("results.h5"), "collect");

    // Lost frames are made again from the checkpoint and the trajectory.
    let trajectory = contents(&run.path.join("trajectories")).into_keys().next();
    fs::remove_file(&run.files("frames")[0]).unwrap();
    refuses(&checkpoint, "resume");
    refuses(&trajectory.unwrap(), "resume");
    fs::remove_file(run.path.join("run.toml")).unwrap();
    refuses(&checkpoint, "resume");

    run.go("--time 2");
    run.assert_undisturbed("--time 2");
}

#[test]
fn frames_that_cannot_be_synced_are_made_again_from_the_checkpoint() {
    let Some(run) = twice_saved() else { return };
    let frames = run.files("frames").remove(0);
    let log = succeeds(&mut failing(
        "fsync",
        "EDQUOT:when=1",
        &frames,
        &run.command("--time 2"),
    ))
    .stderr;
    assert_says(&log, &["goes back to its checkpoint", "quota"]);
    let log = succeeds(&mut failing(
        "pwrite64",
        "EDQUOT:when=4",
        &frames,
        &run.command("--time 3"),
    ))
    .stderr;
    assert_says(&log, &["cannot write checkpoints", "quota"]);

    let hops = run.hops();
    let command = run.command("--time 4 --wait-for-disk 1s");
    let said = exits_with(1, &mut failing("fsync", "EDQUOT", &frames, &command)).stderr;
    assert_says(&said, &["cannot put", ".frames on the disk"]);
    assert_eq!(run.hops(), hops);
    run.go("--time 4");
    run.assert_undisturbed("--time 4");
}

#[test]
fn too_little_memory_is_a_wrong_setting_only_for_a_new_run() {
    let run = Run::new(
        "--size 12 --temperature 1 --replicas 1 --time 1e-3 --bonds lazy --lazy-limit 1GB",
    );
    let limited = || {
        let mut shell = Command::new("sh");
        shell.args(["-c", "ulimit -v 900000; exec \"$0\" \"$@\""]);
        under(shell, &run.command(""))
    };
    assert_says(&exits_with(2, &mut limited()).stderr, &["ulimit -v"]);
    run.go("");
    assert_says(&exits_with(1, &mut limited()).stderr, &["ulimit -v"]);
}
