//! What the integration tests share: the program, the outside tools, and scratch folders.

// Each test binary uses its own part of this module.
#![allow(dead_code)]

use std::env;
use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// The program under test.
pub const DPLM: &str = env!("CARGO_BIN_EXE_dplm");

/// A command that starts the program with the whitespace-separated `arguments`. Add paths with
/// `.arg(path)`.
pub fn dplm(arguments: &str) -> Command {
    let mut command = Command::new(DPLM);
    command.args(arguments.split_whitespace());
    command
}

/// A folder that is removed when the value is dropped.
pub fn scratch() -> tempfile::TempDir {
    tempfile::tempdir().expect("a scratch folder")
}

/// A path in the repository, such as `tests/fixtures/x`.
pub fn repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// What a finished command printed.
#[derive(Debug)]
pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

/// Runs `command` to its end and asserts its exit code.
#[track_caller]
pub fn exits_with(code: i32, command: &mut Command) -> Printed {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().expect("the command starts");
    let stdout = String::from_utf8_lossy(&stdout).into_owned();
    let stderr = String::from_utf8_lossy(&stderr).into_owned();
    assert_eq!(status.code(), Some(code), "{command:?}\n{stdout}\n{stderr}");
    Printed { stdout, stderr }
}

/// Runs `command` to its end and asserts that it succeeds.
#[track_caller]
pub fn succeeds(command: &mut Command) -> Printed {
    exits_with(0, command)
}

/// Says that the running test is skipped for want of `what`, or fails it when `CI=true`.
#[track_caller]
pub fn skip(what: &str) {
    let required = env::var("CI").is_ok_and(|value| value == "true");
    assert!(!required, "{what} is missing, and CI=true skips no test");
    let thread = std::thread::current();
    let test = thread.name().unwrap_or("a test");
    // Not `eprintln!`: the test harness hides that for tests that pass.
    let _ = writeln!(std::io::stderr(), "SKIPPED {test}: {what} is missing");
}

/// Where `program` is, on `PATH` or among the system's daemons.
pub fn find(program: impl AsRef<OsStr>) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).chain(["/usr/sbin".into()]);
    let mut candidates = folders.map(|folder| folder.join(program.as_ref()));
    candidates.find(|candidate| candidate.is_file())
}

/// An optional outside tool: `let Some(sbatch) = tool("sbatch") else { return };`
#[track_caller]
pub fn tool(program: &str) -> Option<PathBuf> {
    let found = find(program);
    if found.is_none() {
        skip(program);
    }
    found
}

/// `examples/hop_share.rs`, a program with a measurement of a user's own. Otherwise see [`skip`].
#[track_caller]
pub fn hop_share() -> Option<PathBuf> {
    let path = Path::new(DPLM).with_file_name("examples/hop_share");
    if !path.exists() {
        skip("the example, which `cargo test` builds unless it is given --test,");
    }
    path.exists().then_some(path)
}

/// Python (`$DPLM_PYTHON`, else `python3`), if it has all of `modules`. Otherwise see [`skip`].
#[track_caller]
pub fn python(modules: &[&str]) -> Option<Command> {
    const PROBE: &str =
        "import sys, importlib.util as u; sys.exit(not all(map(u.find_spec, sys.argv[1:])))";
    let program = env::var_os("DPLM_PYTHON").unwrap_or("python3".into());
    let probe = Command::new(&program)
        .args(["-c", PROBE])
        .args(modules)
        .output();
    if probe.is_ok_and(|probe| probe.status.success()) {
        return Some(Command::new(program));
    }
    skip(&format!("Python with {}", modules.join(", ")));
    None
}
