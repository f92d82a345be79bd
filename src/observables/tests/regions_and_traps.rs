//! Relaxed regions and traps. `tests/python/hdf5_checks.py` redoes both in NumPy.

use super::deviation;
use super::exact::{free, run};
use super::facilitation::{after_hops, assert_resumes_to_the_same_bits, assert_tells, glass};
use super::variables::*;
use crate::engine::Algorithm;
use crate::observables::analyse;
use crate::observables::relaxed_regions::{FRACTION, MEAN_SIZE, RELAXED_BONDS};
use crate::observables::traps::{TRAP_STATES, TWO_LEVEL_DENSITY};
use crate::replica::Length;
use crate::sampling::grid;

/// The distribution function of ΔE for a move of a lone void: a sum of `bonds` draws from g, less as
/// many from p_eq.
fn chance_below(limit: f64, bonds: usize, temperature: f64) -> f64 {
    const BINS: usize = 200;
    let mut density = vec![1.0];
    for coupling in [0.0, 1.0 / temperature].repeat(bonds) {
        let weights =
            Vec::from_iter((0..BINS).map(|bin| (coupling * bin as f64 / BINS as f64).exp()));
        let (total, mut next) = (
            weights.iter().sum::<f64>(),
            vec![0.0; density.len() + BINS - 1],
        );
        for (first, chance) in density.iter().enumerate() {
            for (sum, weight) in next[first..].iter_mut().zip(&weights) {
                *sum += chance * weight / total;
            }
        }
        density = next;
    }
    let edge = (density.len() as f64) / 2.0 + limit * BINS as f64;
    let parts = (density.iter().enumerate())
        .map(|(bin, chance)| chance * (edge - bin as f64).clamp(0.0, 1.0));
    parts.sum()
}

#[test]
fn a_lone_void_in_equilibrium_has_the_exact_chance_of_being_stuck() {
    for (size, bonds) in [("8", 3), ("5x5x5", 5)] {
        let recipe = glass(size, 0.3, 1).with_measurement("traps", true);
        let analysis = analyse(&recipe, &run(&recipe, 2000, Length::Time(1e-30)));
        let stuck = |limit| (1.0 - chance_below(limit, bonds, 0.3)).powi(bonds as i32 + 1);
        assert_tells(
            analysis.get(TRAP_STATES, &[START, 0]),
            stuck(0.2),
            stuck(0.1),
        );
    }
}

#[test]
fn a_void_without_disorder_is_in_no_trap() {
    let recipe = free(&[6, 6], 2).with_measurement("traps", true);
    let analysis = after_hops(&recipe, 2, 100.0);
    assert_eq!(analysis.get(TRAP_STATES, &[START, 31]).value, 1.0);
    assert_eq!(analysis.get(TWO_LEVEL_DENSITY, &[START, 0]).value, 0.0);
}

/// Both kinds of window, of which only some are taken.
#[test]
fn a_lone_particle_is_relaxed_unless_its_walk_has_returned() {
    let recipe = free(&[4, 4], 15).with_measurement("relaxed_regions", true);
    let analysis = analyse(&recipe, &run(&recipe, 32, Length::Time(2e3)));
    for lag in [-4, 0] {
        let t = grid::time(lag);
        // Along each axis it walks on a ring of four sites.
        let relaxed = 1.0 - ((1.0 + (-2.0 * t).exp()) / 2.0).powi(4);
        assert_tells(analysis.get(FRACTION[0], &[lag]), relaxed, 0.8 * relaxed);
        assert_eq!(analysis.get(MEAN_SIZE[0], &[lag]).value, 1.0);
        assert!(!analysis.get(RELAXED_BONDS[0], &[lag]).is_known());
    }
}

/// The truth is from 800 replicas, and the bound is 3 standard errors.
#[test]
fn few_replicas_cover_the_regions_of_many_at_the_shortest_lags() {
    let mut recipe = glass("12", 1.0, 3).with_measurement("relaxed_regions", true);
    recipe.observables.waiting_times = vec![0.0];
    let records = run(&recipe, 800, Length::Time(10.0 * recipe.hop_time()));
    let truth = analyse(&recipe, &records);
    let sets = Vec::from_iter(records.chunks(8).map(|set| analyse(&recipe, set)));
    for variable in [FRACTION, MEAN_SIZE].concat() {
        let lags = truth.known(variable);
        assert!(lags.len() > 3, "{}", variable.name);
        for (index, truth) in lags {
            let mut found = Vec::from_iter(sets.iter().map(|set| set.get(variable, &index)));
            found.retain(|own| !own.error.is_nan());
            assert!(found.iter().all(|own| own.error > 0.0));
            let trials = found.len() as f64;
            found.retain(|own| deviation(*own, truth.estimate.value) > 2.0);
            assert!(
                found.len() as f64 <= 0.05 * trials + 3.0 * (0.05 * 0.95 * trials).sqrt(),
                "{} at {index:?}: {found:?} of {trials} miss {}",
                variable.name,
                truth.estimate
            );
        }
    }
}

#[test]
fn they_resume_to_the_same_bits_and_leave_even_a_cold_trajectory_alone() {
    for algorithm in [Algorithm::Elementary, Algorithm::Auto, Algorithm::Basin] {
        let temperature = if algorithm == Algorithm::Elementary {
            1.0
        } else {
            0.15
        };
        let mut plain = glass("16", temperature, 5).with_algorithm(algorithm);
        plain.observables.waiting_times = vec![100.0 * plain.hop_time()];
        let recipe = (plain.clone())
            .with_measurement("relaxed_regions", true)
            .with_measurement("traps", true);
        let hops = if algorithm == Algorithm::Elementary {
            2e4
        } else {
            1e6
        };
        assert_resumes_to_the_same_bits(&recipe, hops);
        let [with, without] =
            [&recipe, &plain].map(|recipe| format!("{:?}", after_hops(recipe, 1, hops).known(MSD)));
        assert_eq!(with, without);
    }
}
