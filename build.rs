//! Finds the commit of the sources, for `dplm --version` and for every file that dplm writes.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

/// What the program is made of. A change elsewhere, or a commit of one, causes no rebuild.
const SOURCES: [&str; 4] = ["src", "build.rs", "Cargo.toml", "Cargo.lock"];
/// `git archive` puts the commit here; see `.gitattributes`.
const ARCHIVED: &str = "$Format:%H$";

fn main() {
    for path in SOURCES.iter().filter(|path| Path::new(path).exists()) {
        println!("cargo::rerun-if-changed={path}");
    }
    let found = of_package().or_else(of_archive).or_else(of_checkout);
    let commit = match found {
        Some((hash, false)) => hash,
        Some((hash, true)) => format!("{hash}-modified"),
        None => "unknown".into(),
    };
    println!("cargo::rustc-env=DPLM_COMMIT={commit}");
}

/// The hash of a commit, and whether the sources differ from it.
type Commit = (String, bool);

/// `cargo package` records the commit in the crate.
fn of_package() -> Option<Commit> {
    let record = fs::read_to_string(".cargo_vcs_info.json").ok()?;
    let mut strings = record.split('"').skip(1).step_by(2);
    let hash = strings.by_ref().skip_while(|&key| key != "sha1").nth(1)?;
    // The key is there only if it is true.
    Some((hash.into(), strings.any(|key| key == "dirty")))
}

fn of_archive() -> Option<Commit> {
    (!ARCHIVED.starts_with('$')).then(|| (ARCHIVED.into(), false))
}

/// `cargo install --git` builds in a checkout too.
fn of_checkout() -> Option<Commit> {
    let hash = git(&["rev-parse", "HEAD"])?;
    let changes = git(&[&["status", "--porcelain", "--"], &SOURCES[..]].concat())?;
    let is_modified = !changes.is_empty();
    // Committing the changes touches no source file. A release build must still notice it.
    if is_modified
        && env::var("OPT_LEVEL").is_ok_and(|level| level == "3")
        && let Some(log) = git(&["rev-parse", "--git-path", "logs/HEAD"])
    {
        println!("cargo::rerun-if-changed={log}");
    }
    Some((hash, is_modified))
}

fn git(arguments: &[&str]) -> Option<String> {
    // Naming the folder keeps git from answering for some other repository above this one.
    let mut git = Command::new("git");
    git.args(["--git-dir=.git", "--no-optional-locks"]);
    let output = git.args(arguments).output().ok()?;
    let text = String::from_utf8_lossy(&output.stdout).trim().to_owned();
    output.status.success().then_some(text)
}
