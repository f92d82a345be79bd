//! Protocol stages, from records that follow the exact equilibrium.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::variables::*;
use super::{deviation, made_up};
use crate::model::{Distribution, Equilibrium};
use crate::observables::{Record, analyse};
use crate::replica::{Recipe, Stage};
use crate::sampling::{EnergySample, RAMP_BINS, grid};
use crate::stats::Pool;

fn with_stage(stage: Stage) -> Recipe {
    let mut recipe = Recipe::default();
    recipe.protocol.stages.push(stage);
    recipe
}

/// A replica with one stage, whose ramp has these bins.
fn record(stage: StageEnergies, ramp: Vec<EnergySample>) -> Record {
    let mut record = made_up(&with_stage(Stage::default()), 0.0);
    record.sums = record
        .sums
        .with::<Stages>(vec![stage])
        .with::<Ramps>(vec![ramp]);
    record
}

#[test]
fn a_ramp_in_equilibrium_has_the_exact_heat_capacity_and_fictive_temperature() {
    let recipe = with_stage(Stage {
        temperature: Some(0.6),
        ramp_to: Some(0.3),
        time: Some(1.0),
        ..Stage::default()
    });
    let temperature = |bin: usize| 0.6 - 0.3 * (bin as f64 + 0.5) / RAMP_BINS as f64;
    let replica = |offset: f64| {
        let sample = |bin| {
            let per_bond =
                Equilibrium::new(&Distribution::default(), temperature(bin)).mean() + offset;
            EnergySample {
                per_bond,
                per_particle: 2.0 * 0.99 * per_bond,
            }
        };
        record(
            StageEnergies::default(),
            (0..RAMP_BINS).map(sample).collect(),
        )
    };
    let analysis = analyse(&recipe, &[replica(-1e-3), replica(1e-3)]);
    for bin in 0..RAMP_BINS {
        let get = |variable| analysis.get(variable, &[0, bin as i32]);
        // The differences at both ends are one-sided.
        let tolerance = if bin % (RAMP_BINS - 1) == 0 {
            0.015
        } else {
            3e-4
        };
        assert!(
            (get(HEAT_CAPACITY).value / get(HEAT_CAPACITY_THEORY).value - 1.0).abs() < tolerance
        );
        assert!((get(RAMP_FICTIVE).value - temperature(bin)).abs() < 1e-9);
        let error = get(RAMP_ENERGY).error / get(HEAT_CAPACITY_THEORY).value;
        assert!((get(RAMP_FICTIVE).error / error - 1.0).abs() < 1e-4);
    }
}

#[test]
fn a_stage_that_ends_at_an_energy_is_not_averaged_over_its_slow_replicas_alone() {
    let recipe = with_stage(Stage {
        until_energy: Some(-0.5),
        ..Stage::default()
    });
    let replica = |last: i32, has_ended: bool| {
        record(
            StageEnergies {
                by_time: (0..=last)
                    .map(|index| (index, EnergySample::default()))
                    .collect(),
                end: has_ended.then_some((f64::from(last), EnergySample::default())),
                ..Default::default()
            },
            Vec::new(),
        )
    };
    let live = analyse(&recipe, &[replica(4, true), replica(8, false)]);
    assert_eq!(live.known(STAGE_ENERGY).last().unwrap().0, [0, 4]);
    assert!(!live.get(STAGE_DURATION, &[0]).is_known());
    let ended = analyse(&recipe, &[replica(4, true), replica(8, true)]);
    assert_eq!(ended.get(STAGE_DURATION, &[0]).value, 6.0);
}

#[test]
fn a_ramp_in_equilibrium_has_the_exact_entropy_and_a_frozen_one_keeps_its_own() {
    let recipe = with_stage(Stage {
        temperature: Some(0.6),
        ramp_to: Some(0.2),
        time: Some(1.0),
        ..Stage::default()
    });
    let bonds = recipe.geometry().bonds_per_particle();
    let state = |temperature| Equilibrium::new(&Distribution::default(), temperature);
    let temperature = |bin: usize| 0.6 - 0.4 * (bin as f64 + 0.5) / RAMP_BINS as f64;
    for freezing in [0.0, temperature(24)] {
        let sample = |temperature: f64, offset: f64| {
            let per_bond = state(temperature.max(freezing)).mean() + offset;
            EnergySample {
                per_bond,
                per_particle: bonds * per_bond,
            }
        };
        let replica = |offset| {
            let ramp = (0..RAMP_BINS).map(|bin| sample(temperature(bin), offset));
            record(
                StageEnergies {
                    initial: sample(0.6, offset),
                    ..Default::default()
                },
                ramp.collect(),
            )
        };
        let analysis = analyse(&recipe, &[replica(-1e-3), replica(1e-3)]);
        for bin in 0..RAMP_BINS {
            let [measured, theory] = ["ramp_entropy", "ramp_entropy_theory"]
                .map(|name| analysis.estimate(name, &[0, bin as i32]));
            let entropy = |temperature| bonds * state(temperature).entropy();
            assert!((theory.value - entropy(temperature(bin))).abs() < 1e-12);
            let expected = entropy(temperature(bin).max(freezing));
            assert!((measured.value - expected).abs() < 2e-4, "{measured}");
            let student_factor = 6.9839;
            assert!((measured.error / student_factor - bonds * 1e-3 / 0.6).abs() < 1e-7);
        }
    }
}

#[test]
fn the_effective_time_is_that_of_the_decay_until_noise_hides_it() {
    let recipe = with_stage(Stage {
        temperature: Some(0.3),
        time: Some(1e3),
        ..Stage::default()
    });
    let exact = Equilibrium::new(&Distribution::default(), 0.3).mean();
    for (jump, beta) in [(0.05, 1.0), (-0.05, 1.0), (0.05, 0.6)] {
        let replica = |offset: f64| {
            let sample = |index| {
                let decay = (-(grid::time(index) / 7.0).powf(beta)).exp();
                let per_bond = exact + jump * decay + offset;
                let per_particle = 2.0 * per_bond;
                let sample = EnergySample {
                    per_bond,
                    per_particle,
                };
                (index, sample)
            };
            record(
                StageEnergies {
                    by_time: (-8..=24).map(sample).collect(),
                    ..Default::default()
                },
                Vec::new(),
            )
        };
        let analysis = analyse(&recipe, &[replica(-1e-5), replica(1e-5)]);
        for index in -6..=8 {
            let time = grid::time(index);
            let expected = 7.0 / beta * (time / 7.0).powf(1.0 - beta);
            let tau = analysis.estimate("tau_eff", &[0, index]);
            assert!(
                (tau.value / expected - 1.0).abs() < 0.015,
                "{tau} at {time}"
            );
            assert!(tau.error > 0.0);
        }
        assert!(!analysis.estimate("tau_eff", &[0, 23]).is_known());
        assert!(analysis.estimate("stage_departure", &[0, 23]).value.abs() < 1e-8);
    }
}

/// The energy of each replica walks at random about an exponential decay, so the first falls are
/// lost in noise. Over 400 runs a coverage of 95 % has a standard error of 1.1 %, and the bound is 4.
#[test]
fn the_first_effective_time_is_not_chosen_by_its_own_noise() {
    const RUNS: usize = 400;
    let recipe = with_stage(Stage {
        temperature: Some(0.3),
        time: Some(1e3),
        ..Stage::default()
    });
    let exact = Equilibrium::new(&Distribution::default(), 0.3).mean();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let (mut covered, mut covered_by_own_size) = (0, 0);
    for _ in 0..RUNS {
        let departures: [Vec<f64>; 8] = std::array::from_fn(|_| {
            let mut walk = 0.0;
            let departure = |index| {
                let step: f64 = (0..12).map(|_| random.random::<f64>() - 0.5).sum();
                walk += 4e-4 * grid::time(index).sqrt() * step;
                0.05 * (-grid::time(index) / 7.0).exp() + walk
            };
            (-32..=8).map(departure).collect()
        });
        let replicas = departures.each_ref().map(|departures| {
            let sample = |departure: &f64| EnergySample {
                per_bond: exact + departure,
                per_particle: 2.0 * (exact + departure),
            };
            record(
                StageEnergies {
                    by_time: (-32..).zip(departures.iter().map(sample)).collect(),
                    ..Default::default()
                },
                Vec::new(),
            )
        });
        let first = analyse(&recipe, &replicas).values("tau_eff")[0].1;
        covered += usize::from(deviation(first.estimate, 7.0) < 2.0);

        let mut rates = (0..39).map(|at| {
            let interval = grid::time(at as i32 - 30) - grid::time(at as i32 - 32);
            Pool::of(
                departures
                    .iter()
                    .map(|of| (of[at] / of[at + 2]).ln() / interval),
            )
            .estimate()
        });
        let first = rates.find(|rate| rate.value > 3.0 * rate.error).unwrap();
        covered_by_own_size += usize::from(deviation(first, 1.0 / 7.0) < 2.0);
    }
    let least = RUNS * 906 / 1000;
    assert!(
        covered >= least && covered_by_own_size < least,
        "{covered}, {covered_by_own_size}"
    );
}
