//! `dplm report`, on real runs.

mod browser;
#[path = "../common/mod.rs"]
mod common;
mod doubts;
mod figures;
mod overview;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use common::{dplm, succeeds};

/// A liquid that is measured well in a few milliseconds a replica.
const SOUND: &str =
    "size = 16\nvoid_fraction = 0.0625\ntemperature = 1\nrelaxations = 40\nreplicas = 4\n";

/// Runs [`SOUND`] into `dir`, with `changes` in place of its keys of the same name.
fn run(dir: &Path, changes: &str) {
    let key = |line: &str| {
        line.split(" =")
            .next()
            .unwrap()
            .replace("time", "relaxations")
    };
    let mut changed: Vec<String> = changes
        .lines()
        .take_while(|line| *line != "[[stage]]")
        .map(key)
        .collect();
    // A protocol sets its own length.
    changed.extend(changes.contains("[[stage]]").then(|| key("time")));
    let is_kept = |line: &&str| !changed.contains(&key(line));
    let kept: Vec<&str> = SOUND.lines().filter(is_kept).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, format!("{}\n{changes}", kept.join("\n"))).unwrap();
    succeeds(dplm("run").arg(file.path()).arg("--out").arg(dir));
}

/// Writes the complete report of `dir` into it, and returns the page.
fn report(dir: &Path) -> String {
    succeeds(dplm("report --all").arg(dir));
    page(dir)
}

fn page(folder: &Path) -> String {
    let page = fs::read_to_string(folder.join("report.html")).unwrap();
    assert!(!page.contains("NaN") && !page.contains(['\u{e000}', '\u{e004}']));
    page
}

/// What follows each `prefix` in `text`, up to the next quotation mark.
fn quoted_after<'a>(text: &'a str, prefix: &str) -> Vec<&'a str> {
    text.split(prefix)
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect()
}

/// The stems of the SVG files in a report's folder.
fn figure_files(folder: &Path) -> BTreeSet<String> {
    let stem = |entry: std::io::Result<fs::DirEntry>| {
        entry
            .unwrap()
            .path()
            .file_stem()
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned()
    };
    fs::read_dir(folder.join("figures"))
        .unwrap()
        .map(stem)
        .collect()
}
