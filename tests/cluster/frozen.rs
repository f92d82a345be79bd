//! Replicas that hardly move, or not at all, hold up no run.

use crate::support::{Job, Run};

/// One void among 30 % of pinned particles. They enclose it in about one replica of fifty.
const PINNED: &str = "--size 6 --void-fraction 0.03 --pinned 0.3 --temperature 1 --replicas 150";

#[test]
fn a_jammed_replica_counts_as_frozen_and_resumes() {
    let run = Run::new(PINNED);
    run.go("--time 1e-4");
    run.go("--time 2e-4");
    let hops = Vec::from_iter(run.published("replicas/hops"));
    assert!(hops.contains(&0.0), "no replica is jammed");
    assert!(run.published("replicas/time").all(|time| time == 2e-4));
    run.assert_undisturbed("--time 2e-4");
}

#[test]
fn a_replica_that_cannot_relax_ends_and_cuts_no_lag_of_the_others() {
    let run = Run::new(&PINNED.replace("0.3", "0.2 --size 8 --void-fraction 0.015"));
    Job::start(run.command("--relaxations 2 --wavelength 4")).ends_with(0);
    assert_eq!(run.status()["complete"], true);
}

/// The voids are trapped for 10²⁰ times the mean wait of the ensemble.
#[test]
fn a_nearly_frozen_replica_gets_to_its_hops() {
    let run = Run::new("--size 20 --temperature 0.008 --void-fraction 0.02 --replicas 1");
    Job::start(run.command("--time 1e100")).ends_with(0);
    Job::start(run.command("--time 2.8e104")).ends_with(0);
    assert!(run.hops() > 0);
    run.assert_undisturbed("--time 2.8e104");
}
