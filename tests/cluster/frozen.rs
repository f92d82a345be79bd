//! Replicas that hardly move, or not at all, hold up no run.

use crate::support::{Job, Run};

#[test]
fn a_jammed_replica_counts_as_frozen_and_resumes() {
    // Pinned particles enclose the one void in about one replica of nine.
    let run = Run::new("--size 6 --void-fraction 0.03 --pinned 0.6 --temperature 1 --replicas 50");
    run.go("--time 1e-4");
    run.go("--time 2e-4");
    let hops = Vec::from_iter(run.published("replicas/hops"));
    assert!(hops.contains(&0.0), "no replica is jammed");
    assert!(run.published("replicas/time").all(|time| time == 2e-4));
    run.assert_undisturbed("--time 2e-4");
}

#[test]
fn a_replica_that_cannot_relax_ends_and_cuts_no_lag_of_the_others() {
    let run =
        Run::new("--size 8 --void-fraction 0.015 --pinned 0.33 --temperature 1 --replicas 100");
    Job::start(run.command("--relaxations 2 --wavelength 3")).ends_with(0);
    assert!(run.published("replicas_relaxed").all(|count| count < 100.0));
    let shortest = run.published("replicas/time").fold(f64::INFINITY, f64::min);
    let mut lags = run.published("t").zip(run.published("msd"));
    assert!(lags.any(|(lag, msd)| lag > shortest && msd.is_finite()));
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
