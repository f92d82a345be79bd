//! What a run that starts from stored states may claim: steady averages, and errors.

use std::path::Path;

use crate::common::{dplm, repository, succeeds};
use crate::from::{edited, export, from, result, source};
use crate::support::{Run, assert_says, copy};

const LIQUID: &str = "--size 12 --void-fraction 0.1 --temperature 0.4 --threads 1 --relaxations 3";
const AGEING: &str = "the system may still age";
const ONE_ANCESTOR: &str = "all replicas descend from one state";

/// A finished run from `path`, in a folder that can be a source itself, with its log.
fn branch(path: &Path, flags: &str) -> (Run, String) {
    let mut run = from(path, &format!("--relaxations 3 {flags}"));
    run.path = run.scratch.path().join("branch");
    let log = run.go("");
    (run, log)
}

/// Whether E/N has a value, and whether it has an error.
fn energy(run: &Run) -> [bool; 2] {
    ["energy", "energy_err"].map(|name| result(run, name)[0].is_finite())
}

#[test]
fn a_jump_gives_averages_only_once_it_is_forgotten() {
    let liquid = source(LIQUID);
    assert_eq!(energy(&branch(&liquid.path, "").0), [true, true]);

    let (quench, log) = branch(&liquid.path, "--temperature 0.3");
    assert_says(&log, &[AGEING, "equilibrate is shorter than 3 τ_α"]);
    assert_eq!(energy(&quench), [false, false]);
    assert!(result(&quench, "energy_t_err")[0] > 0.0);

    // τ_α is about 0.05 there.
    let (settled, _) = branch(&liquid.path, "--temperature 0.3 --equilibrate 0.5");
    assert_eq!(energy(&settled), [true, true]);
    succeeds(dplm("resume --relaxations 20").arg(&quench.path));
    for source in [settled, quench] {
        assert_eq!(energy(&branch(&source.path, "").0), [true, true]);
    }
}

#[test]
fn an_edited_state_is_not_taken_for_an_equilibrium() {
    let liquid = source(LIQUID);
    let state = &export(&liquid)[0];
    assert!(energy(&branch(state, "").0)[0]);
    let (run, log) = branch(&edited(state, "lattice", |sites| sites.swap(0, 77)), "");
    assert_says(&log, &[AGEING]);
    assert!(!energy(&run)[0]);
}

#[test]
fn replicas_with_one_ancestor_give_no_errors_until_they_have_forgotten_it() {
    let liquid = source(LIQUID);
    let (child, _) = branch(&export(&liquid)[0], "");
    let (grandchild, _) = branch(&child.path, "");
    let (last, log) = branch(&grandchild.path, "");
    assert_says(&log, &[ONE_ANCESTOR, "over the noise alone"]);
    for run in [&child, &grandchild, &last] {
        assert_eq!(energy(run), [true, false]);
    }
    assert_eq!(
        energy(&branch(&child.path, "--equilibrate 1").0),
        [true, true]
    );
}

#[test]
fn stored_runs_learn_their_lineage_from_the_settings_of_their_source() {
    for (name, has_one_ancestor) in [("from-chain", true), ("from-run", false)] {
        let run = Run::new("");
        let fixture = repository("tests/fixtures/corpus_v2/runs").join(name);
        copy(&fixture.join("run"), &run.path);
        let log = succeeds(dplm("collect").arg(&run.path)).stderr;
        assert_says(&log, &[AGEING]);
        assert_eq!(log.contains(ONE_ANCESTOR), has_one_ancestor, "{log}");
        assert!(!energy(&run)[1]);
    }
}

#[test]
fn results_with_bare_errors_are_made_anew() {
    let run = Run::new("");
    copy(
        &repository("tests/fixtures/corpus_v2/runs/plain-finished/run"),
        &run.path,
    );
    let bare = result(&run, "energy_err")[0];
    succeeds(dplm("resume").arg(&run.path));
    // Student's factor for two replicas is 6.98, and their unequal lengths add a little.
    let factor = result(&run, "energy_err")[0] / bare;
    assert!((6.98..7.5).contains(&factor), "{factor}");
}
