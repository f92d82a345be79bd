//! The observables of voids, waits and bonds. Statistical bounds are 4 standard errors.

use std::collections::BTreeSet;

use super::deviation;
use super::exact::{free, run};
use super::variables::*;
use crate::codec::Encoded;
use crate::engine::Algorithm;
use crate::model::{Equilibrium, Geometry};
use crate::observables::analyse;
use crate::replica::{InteractiveReplica, Length, Recipe, Replica, Step};
use crate::sampling::{Shells, grid};
use crate::stats::{Analysis, Estimate};

/// `found` agrees with `exact`, and would not with `wrong`.
#[track_caller]
pub(super) fn assert_tells(found: Estimate, exact: f64, wrong: f64) {
    assert!(deviation(found, exact) < 4.0, "{found} for {exact}");
    assert!(deviation(found, wrong) > 4.0, "{found} allows {wrong} too");
}

/// `found` is within two of its errors, which hold a bias, of `truth`. `wrong` would not be.
#[track_caller]
pub(super) fn assert_covers(found: Estimate, truth: f64, wrong: f64) {
    assert!(deviation(found, truth) < 2.0, "{found} for {truth}");
    let miss = (wrong - truth).abs();
    assert!(miss > 2.0 * found.error, "{found}: {wrong} would pass too");
}

pub(super) fn glass(size: &str, temperature: f64, voids: u32) -> Recipe {
    let mut recipe = Recipe::default();
    (recipe.model.shape, recipe.model.temperature) = (size.parse().unwrap(), temperature);
    recipe.model.void_fraction = f64::from(voids) / f64::from(recipe.model.shape.sites());
    recipe.observables.four_point = false;
    recipe
}

pub(super) fn after_hops(recipe: &Recipe, replicas: u32, hops: f64) -> Analysis {
    analyse(
        recipe,
        &run(recipe, replicas, Length::Time(hops * recipe.hop_time())),
    )
}

/// Without the correction for the run's end, the bin at a quarter of its length would be 25 % low.
#[test]
fn one_particle_waits_exponentially_even_in_a_short_run() {
    let recipe = free(&[4, 4], 15).with_measurement("exchange_times", true);
    let analysis = analyse(&recipe, &run(&recipe, 4000, Length::Time(2.2)));
    let half_step = 10f64.powf(1.0 / 16.0);
    for index in [-4, -2] {
        let t = grid::time(index);
        let exact = (-4.0 * t / half_step).exp() - (-4.0 * t * half_step).exp();
        for variable in [P_EXCHANGE, P_PERSISTENCE] {
            assert_tells(
                analysis.get(variable, &[index]),
                exact,
                exact * (1.0 - t / 2.2),
            );
        }
    }
    assert_tells(analysis.get(EXCHANGE_TIME, &[]), 0.25, 0.26);
}

#[test]
fn the_persistence_time_is_unknown_while_particles_have_not_hopped() {
    let analysis = after_hops(
        &glass("12", 0.2, 2).with_measurement("exchange_times", true),
        2,
        1e3,
    );
    assert!(analysis.get(EXCHANGE_TIME, &[]).is_known());
    assert!(!analysis.get(PERSISTENCE_TIME, &[]).is_known());
    assert!(
        analysis
            .reasons("persistence_time")
            .any(|reason| reason.contains("not hopped"))
    );
}

/// The mean of the waits that fit into the short run is 7 % too low.
#[test]
fn the_persistence_time_of_a_short_run_counts_the_waits_that_outlast_it() {
    let recipe = glass("20", 0.3, 8).with_measurement("exchange_times", true);
    let [short, long] = [(400, 0.5), (8, 50.0)]
        .map(|(replicas, time)| analyse(&recipe, &run(&recipe, replicas, Length::Time(time))));
    let bins = short.known(P_PERSISTENCE).into_iter();
    let cut_off = bins.map(|(index, fraction)| grid::time(index[0]) * fraction.estimate.value);
    assert_covers(
        short.get(PERSISTENCE_TIME, &[]),
        long.get(PERSISTENCE_TIME, &[]).value,
        cut_off.sum(),
    );
}

#[test]
fn free_voids_are_uncorrelated() {
    for (sides, voids, is_closed) in [
        (&[10, 8][..], 30, false),
        (&[5, 4, 6], 6, false),
        (&[8, 6], 12, true),
    ] {
        let recipe = free(sides, voids)
            .with_walls([false, is_closed, false])
            .with_measurement("void_motion", true);
        let (analysis, shape) = (after_hops(&recipe, 32, 4e4), recipe.model.shape);
        for shell in 1..Shells::distances(shape).radii.len() {
            assert_tells(
                analysis.get(VOID_PAIR_CORRELATION, &[shell as i32]),
                1.0,
                1.15,
            );
        }
        assert_tells(analysis.get(VOID_CONTACT, &[]), 1.0, 1.15);
        let is_particle = |taken: u32| {
            f64::from(recipe.model.particles() - taken) / f64::from(shape.sites() - 1 - taken)
        };
        let alone: f64 = (0..shape.directions() as u32).map(is_particle).product();
        if !is_closed {
            assert_tells(analysis.get(VOID_CLUSTERS, &[0]), alone, 1.1 * alone);
        }
        let fractions = analysis
            .known(VOID_CLUSTERS)
            .into_iter()
            .map(|(_, fraction)| fraction.estimate.value);
        assert!((fractions.sum::<f64>() - 1.0).abs() < 1e-12);
    }
}

#[test]
fn two_voids_attract_by_the_bond_that_they_save_and_help_each_other() {
    let recipe = glass("10", 0.27, 2).with_measurement("void_motion", true);
    let analysis = after_hops(&recipe, 128, 1e5);
    let bond = Equilibrium::new(&recipe.model.bond_distribution(), 0.27).free_energy();
    let weight = (-bond / 0.27).exp();
    assert_tells(
        analysis.get(VOID_CONTACT, &[]),
        weight * 99.0 / (4.0 * weight + 95.0),
        1.0,
    );
    let lag = grid::index_below(100.0 * recipe.hop_time()).div_euclid(2) * 2;
    let [near, far] = [1, 5].map(|shell| analysis.get(VOID_MOBILITY, &[lag, shell]));
    assert!(
        near.value - far.value > 4.0 * near.error.hypot(far.error),
        "{near} and {far}"
    );
}

fn neighbour_pairs(geometry: Geometry, occupants: &[Option<u32>]) -> BTreeSet<(u32, u32)> {
    let pair = |bond: crate::model::Bond| {
        occupants[bond.lower as usize].zip(occupants[bond.upper as usize])
    };
    geometry
        .bonds()
        .filter_map(pair)
        .filter(|&(k, l)| k.max(l) < geometry.mobile_particles())
        .map(|(k, l)| (k.min(l), k.max(l)))
        .collect()
}

/// Both kinds of window: the short one of the first origin, and the long one of a waiting time.
#[test]
fn the_bond_correlation_is_that_of_two_lattices() {
    let closed = glass("6x4", 1.0, 6)
        .with_walls([false, true, false])
        .with_pinned(0.1);
    for recipe in [
        glass("5x4", 1.0, 6),
        glass("9x7", 1.0, 4),
        glass("4x4x5", 1.0, 30),
        closed,
    ] {
        let mut recipe = recipe.with_measurement("bond_breaking", true);
        recipe.observables.waiting_times = vec![0.0];
        let (geometry, hop_time) = (recipe.geometry(), recipe.hop_time());
        for (variable, hops) in [(BOND_CORRELATION, 200.0), (BOND_CORRELATION_TWO_TIME, 1e4)] {
            let mut replica = InteractiveReplica::new(recipe.clone(), &false.into()).unwrap();
            let first = neighbour_pairs(geometry, &replica.occupants());
            let known = after_hops(&recipe, 1, hops).known(variable);
            assert!(known.len() > 12 && known.last().unwrap().1.estimate.value < 0.7);
            for (index, found) in known {
                let time = grid::time(*index.last().unwrap());
                assert!(time <= hops * hop_time);
                while replica.advance(time).unwrap() == Step::Running {}
                let now = neighbour_pairs(geometry, &replica.occupants());
                let fraction = now.intersection(&first).count() as f64 / now.len() as f64;
                assert_eq!(found.estimate.value, fraction, "{geometry:?} at {time}");
            }
        }
    }
}

/// Runs a replica whole, and again with a checkpoint after every slice.
pub(super) fn assert_resumes_to_the_same_bits(recipe: &Recipe, hops: f64) {
    let end = hops * recipe.hop_time();
    let mut pieces = Replica::from_recipe(recipe.clone()).unwrap();
    for fraction in [1e-5, 1e-4, 1e-3, 0.01, 0.3, 1.0] {
        while {
            let step = pieces.advance(Length::Time(fraction * end)).unwrap();
            let sections = Encoded::of(pieces.sections()).unwrap();
            pieces = Replica::from_sections(recipe.clone(), &sections, None).unwrap();
            step == Step::Running
        } {}
    }
    let resumed = analyse(recipe, &[pieces.record(Some(Length::Time(end)))]);
    assert!(format!("{resumed:?}") == format!("{:?}", after_hops(recipe, 1, hops)));
}

#[test]
fn they_resume_to_the_same_bits_and_leave_the_trajectory_alone() {
    for algorithm in [Algorithm::RejectionFree, Algorithm::Basin] {
        let plain = glass("20", 0.2, 8).with_algorithm(algorithm);
        for name in ["void_motion", "exchange_times", "bond_breaking"] {
            let recipe = plain.clone().with_measurement(name, true);
            assert_resumes_to_the_same_bits(&recipe, 1e5);
            let [with, without] = [&recipe, &plain]
                .map(|recipe| format!("{:?}", after_hops(recipe, 1, 2e4).known(MSD)));
            assert_eq!(with, without);
        }
    }
}
