//! Real replicas of models that are solved exactly. Bounds are 4 standard errors.

use std::f64::consts::{PI, TAU};

use super::deviation;
use super::variables::*;
use crate::model::{Disorder, Shape};
use crate::observables::{Record, analyse};
use crate::replica::{Length, Recipe, Replica};
use crate::sampling::{Shells, grid};

/// Particles that do not interact, and hop at the rate 1.
pub(super) fn free(sides: &[u32], voids: u32) -> Recipe {
    let mut recipe = Recipe::default();
    recipe.model.shape = Shape::new(sides).unwrap();
    recipe.model.void_fraction = f64::from(voids) / f64::from(recipe.model.shape.sites());
    recipe.model.disorder = Disorder::None;
    (recipe.model.rate.w0, recipe.model.rate.e0) = (1.0, 0.0);
    recipe.observables.four_point = false;
    recipe
}

pub(super) fn run(recipe: &Recipe, replicas: u32, length: Length) -> Vec<Record> {
    let one = |index| {
        let mut recipe = recipe.clone();
        recipe.index = index;
        let mut replica = Replica::from_recipe(recipe).unwrap();
        replica.run(length).unwrap();
        replica.record(Some(length))
    };
    (0..replicas).map(one).collect()
}

#[test]
fn one_particle_follows_the_random_walk() {
    let mut recipe = free(&[4, 4], 15);
    let observables = &mut recipe.observables;
    (
        observables.overlap,
        observables.non_gaussian,
        observables.van_hove,
    ) = (true, true, true);
    observables.waiting_times = vec![3.0];
    let analysis = analyse(&recipe, &run(&recipe, 200, Length::Time(3000.0)));
    let (q, t) = (TAU / 10.0, grid::time(0));
    let fs = |q: f64| (-2.0 * t * (1.0 - q.cos())).exp();
    // exp(−2t)·I₀(2t) is the chance of no net step along one axis.
    let bessel: f64 = (0..20)
        .map(|n| libm::tgamma(f64::from(n) + 1.0).powi(-2))
        .sum();
    let at_home = ((-2.0 * t).exp() * bessel).powi(2);
    let cases: [(&Variable, &[i32], f64); 15] = [
        (MSD, &[0], 4.0 * t),
        (FS, &[0, 0], fs(q)),
        (
            CHI4,
            &[0, 0],
            ((1.0 + fs(2.0 * q)) / 2.0 - fs(q).powi(2)) / 2.0,
        ),
        (CHI4_COMPLEX, &[0, 0], 1.0 - fs(q).powi(2)),
        (DIFFUSION, &[], 1.0),
        (TAU_ALPHA, &[0], 1.0 / (2.0 * (1.0 - q.cos()))),
        (BETA, &[0], 1.0),
        (P_RET, &[], 0.25),
        (HOP_RATE, &[], 4.0),
        (PERSISTENCE, &[0], (-4.0 * t).exp()),
        (OVERLAP, &[0], at_home),
        (VAN_HOVE, &[0, 0], at_home),
        (NON_GAUSSIAN, &[0], 1.0 / (8.0 * t)),
        (MSD_TWO_TIME, &[0, 0], 4.0 * t),
        (FS_TWO_TIME, &[0, 0, 0], fs(q)),
    ];
    for (variable, key, exact) in cases {
        let found = analysis.get(variable, key);
        assert!(
            deviation(found, exact) < 4.0,
            "{}: {found} for {exact}",
            variable.name
        );
        assert!(
            deviation(found, 2.0 * exact) > 4.0,
            "{}: {found} says nothing",
            variable.name
        );
    }
    assert!(
        !analysis.get(CHI4_PEAK, &[0]).is_known(),
        "it rises to its plateau with no peak"
    );
    let shells = (0..).zip(Shells::van_hove(2).counts);
    let total: f64 = shells
        .map(|(shell, sites)| sites as f64 * analysis.get(VAN_HOVE, &[0, shell]).value)
        .sum();
    assert!((total - 1.0).abs() < 1e-12);
}

#[test]
fn d_of_dilute_voids_has_the_exact_correlation_factor() {
    for (sides, factor) in [
        (&[40, 40][..], 1.0 / (PI - 1.0)),
        (&[12, 12, 12], 0.653_109),
    ] {
        let recipe = free(sides, 1);
        let analysis = analyse(&recipe, &run(&recipe, 16, Length::Relaxations(12.0)));
        let (found, exact) = (
            analysis.get(DIFFUSION, &[]),
            factor / f64::from(recipe.model.particles()),
        );
        assert!(deviation(found, exact) < 4.0, "{found} for {exact}");
        assert!(
            deviation(found, 1.05 * exact) > 4.0,
            "{found} says too little"
        );
    }
}

#[test]
fn stopping_each_replica_on_its_own_tau_biases_nothing() {
    let recipe = free(&[8, 8], 1);
    let stopped = analyse(&recipe, &run(&recipe, 600, Length::Relaxations(10.0)));
    let time = 10.0 * stopped.get(TAU_ALPHA, &[0]).value;
    let timed = analyse(
        &Recipe {
            seed: 2,
            ..recipe.clone()
        },
        &run(
            &Recipe {
                seed: 2,
                ..recipe.clone()
            },
            600,
            Length::Time(time),
        ),
    );
    let last = stopped.known(MSD).last().unwrap().0.clone();
    for (variable, key) in [
        (TAU_ALPHA, &[0][..]),
        (DIFFUSION, &[]),
        (HOP_RATE, &[]),
        (MSD, &last),
    ] {
        let [a, b] = [&stopped, &timed].map(|analysis| analysis.get(variable, key));
        println!("{}: {a} and {b}", variable.name);
        assert!(
            (a.value - b.value).abs() < 4.0 * a.error.hypot(b.error),
            "{}",
            variable.name
        );
    }
}

#[test]
fn the_direct_start_has_the_exact_bond_energies_and_a_consistent_g4() {
    let mut recipe = Recipe::default();
    (recipe.model.shape, recipe.model.temperature) = (Shape::new(&[20, 20]).unwrap(), 0.47);
    let analysis = analyse(&recipe, &run(&recipe, 40, Length::Relaxations(2.0)));
    assert!((analysis.get(BOND_MEAN_EXACT, &[]).value + 0.165_223).abs() < 1e-6);
    let last_age = analysis.known(BOND_MEAN_T).pop().unwrap();
    assert!(deviation(last_age.1.estimate, -0.165_223) < 4.0);
    assert!(
        deviation(
            analysis.get(ENERGY, &[]),
            analysis.get(ENERGY_THEORY, &[]).value
        ) < 4.0
    );
    for (key, exact) in analysis.known(P_BOND_EXACT) {
        let found = analysis.get(P_BOND, &[START, key[0]]);
        assert!(
            deviation(found, exact.estimate.value) < 4.5,
            "{found} in bin {key:?}"
        );
    }
    // G4(0) is the variance of one particle's overlap, and S4 is its transform.
    let lag = analysis.known(S4).last().unwrap().0[1];
    let at_zero = analysis.get(G4, &[0, lag, 0]);
    assert!((0.15..0.3).contains(&at_zero.value), "{at_zero}");
    let largest_k = Shells::wavenumbers(recipe.model.shape).radii.len() as i32 - 1;
    assert!(deviation(analysis.get(S4, &[0, lag, largest_k]), at_zero.value) < 4.0);
}
