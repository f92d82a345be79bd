//! Disks that are full or read-only: a real, small file system in a mount namespace of its own.

use std::fs;
use std::io::{self, BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use rustix::process::Signal;

use crate::common::{dplm, exits_with, skip};
use crate::support::{ENDLESS, Job, Run, SMALL, assert_says, contents, under};

/// A shell in the namespace keeps the mount alive, and ends when its input closes.
pub struct Disk {
    shell: Child,
    root: PathBuf,
}

impl Disk {
    /// Moves `run`, which has not started, to a new disk.
    pub fn under(run: &mut Run) -> Option<Self> {
        let mut shell = Command::new("unshare");
        shell
            .args(["--map-root-user", "--mount", "sh"])
            .env("DISK", run.scratch.path());
        let disk = shell
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .ok()
            .and_then(|shell| {
                let root = PathBuf::from(format!(
                    "/proc/{}/root{}",
                    shell.id(),
                    run.scratch.path().display()
                ));
                let mut disk = Self { shell, root };
                disk.mount("-t tmpfs -o size=8m tmpfs").then_some(disk)
            });
        match &disk {
            Some(disk) => run.path = disk.root.join("run"),
            None => skip("a mount namespace"),
        }
        disk
    }

    fn mount(&mut self, arguments: &str) -> bool {
        let mut answer = String::new();
        let _ = writeln!(
            self.shell.stdin.as_mut().unwrap(),
            "mount {arguments} \"$DISK\"; echo $?"
        );
        let _ = BufReader::new(self.shell.stdout.as_mut().unwrap()).read_line(&mut answer);
        answer == "0\n"
    }

    /// Takes what space is left. A job that frees some can make that necessary again.
    pub fn fill(&self) {
        let mut filler = fs::File::options()
            .create(true)
            .append(true)
            .open(self.root.join("filler"))
            .unwrap();
        let error = io::copy(&mut io::repeat(1), &mut filler).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
    }

    pub fn free(&self) {
        fs::remove_file(self.root.join("filler")).unwrap();
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = self.shell.wait();
    }
}

#[test]
fn a_full_or_read_only_disk_fails_the_job_and_damages_nothing() {
    let mut run = Run::new(SMALL);
    let Some(mut disk) = Disk::under(&mut run) else {
        return;
    };
    run.go("--time 1");
    let files = || {
        (
            contents(&run.path.join("checkpoints")),
            fs::read(run.path.join("results.h5")).unwrap(),
        )
    };
    let before = files();

    disk.fill();
    assert_says(
        &exits_with(1, &mut run.command("--time 2")).stderr,
        &["cannot write", "No space left"],
    );
    disk.free();
    assert!(disk.mount("-o remount,ro,bind"));
    assert_says(
        &exits_with(1, &mut run.command("--time 2")).stderr,
        &["cannot write", "Read-only"],
    );
    assert!(before == files() && run.status()["complete"] == true);

    assert!(disk.mount("-o remount,rw,bind"));
    run.go("--time 2");
    run.assert_undisturbed("--time 2");
}

#[test]
fn a_running_job_outlasts_a_full_disk_unless_told_not_to() {
    let mut run = Run::new(&format!(
        "{SMALL} {ENDLESS} --checkpoint-every 50ms --threads 1"
    ));
    let Some(disk) = Disk::under(&mut run) else {
        return;
    };
    let mut job = Job::start(run.command(""));
    job.wait_for_checkpoint(&run);
    let fill_until = |job: &mut Job, text: &str| {
        job.run_until(text, |job| {
            disk.fill();
            job.log().contains(text)
        });
    };
    fill_until(&mut job, "cannot write checkpoints");
    disk.free();
    job.wait_for_checkpoint(&run);
    job.wait_for_log("can be written again");
    job.signal(Signal::TERM);
    job.ends_with(0);

    let mut job = Job::start(run.command("--wait-for-disk 1s"));
    job.wait_for_checkpoint(&run);
    fill_until(&mut job, "error: ");
    assert_says(&job.ends_with(1), &["No space left"]);
    assert_eq!(run.status()["warnings"], serde_json::json!([]));
}

/// A limit on the size of a file lets the small ones through, and fails the others half-way.
#[test]
fn a_write_that_fails_half_way_replaces_nothing() {
    let run = Run::new("--size 12 --void-fraction 0.03 --temperature 0.3,0.35 --replicas 8");
    run.go("--time 0.5");
    let limited = |bytes: u64| {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("ulimit -f {}; exec \"$0\" \"$@\"", bytes / 512),
        ]);
        exits_with(1, &mut under(shell, &run.command("--time 0.6"))).stderr
    };
    let size = |path: &PathBuf| fs::metadata(path).unwrap().len();
    let (checkpoint, results) = (size(&run.files("ckpt")[0]), run.path.join("results.h5"));
    let (checkpoints_before, results_before) = (
        contents(&run.path.join("checkpoints")),
        fs::read(&results).unwrap(),
    );

    assert_says(&limited(checkpoint / 2), &[".ckpt", "File too large"]);
    assert!(checkpoints_before == contents(&run.path.join("checkpoints")));
    assert_says(
        &limited((checkpoint + size(&results)) / 2),
        &["every replica is checkpointed"],
    );
    assert!(results_before == fs::read(&results).unwrap());
    assert_eq!(run.status()["state"], "failed");

    run.go("--time 0.6");
    run.assert_undisturbed("--time 0.6");
}

/// HDF5 crashes if it is closed carelessly after a failed write, wherever that was.
#[test]
fn a_disk_that_fills_at_any_point_of_an_hdf5_file_gives_an_error() {
    let mut run = Run::new("--size 60 --temperature 1 --replicas 1 --trajectory linear:1e-4");
    let Some(disk) = Disk::under(&mut run) else {
        return;
    };
    run.go("--time 1e-2");
    let trajectories = run.path.join("trajectories");
    let whole = contents(&trajectories);
    fs::remove_dir_all(&trajectories).unwrap();
    disk.fill();
    let filler = fs::File::options()
        .write(true)
        .open(disk.root.join("filler"))
        .unwrap();
    let mut failures = String::new();
    loop {
        let output = dplm("collect").arg(&run.path).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        if output.status.success() {
            break;
        }
        assert_eq!(output.status.code(), Some(1), "{message}");
        assert_says(&message, &["cannot write", "No space left"]);
        failures += &message;
        filler
            .set_len(filler.metadata().unwrap().len() - 40_000)
            .unwrap();
    }
    assert_says(&failures, &["results.h5: No space", ".h5md: No space"]);
    assert!(whole == contents(&trajectories));
}

#[test]
fn a_run_that_will_fill_the_disk_says_so_at_its_start() {
    let warns = |flags: &str| {
        let mut run = Run::new("--size 40 --temperature 1 --replicas 1 --time 1e-2 --walltime 1s");
        let _disk = Disk::under(&mut run)?;
        let log = run.command(flags).output().unwrap().stderr;
        Some(String::from_utf8_lossy(&log).contains("will fill the disk"))
    };
    // These take about 2 and 80 of the disk's 8 MB.
    if let Some(warns_of_few) = warns("--trajectory linear:5e-5") {
        assert!(!warns_of_few);
        assert_eq!(warns("--trajectory linear:1e-6"), Some(true));
    }
}
