//! Which averages are given, and whether those of short runs hold. Bounds are 4 errors.

use super::exact::{free, run};
use super::variables::*;
use super::{Record, deviation};
use crate::model::{Distribution, Init, Shape};
use crate::observables::{Returns, analyse, ends_in_equilibrium};
use crate::replica::{Length, Recipe, Replica};
use crate::stats::{Analysis, Estimate, ValueNote};

fn glass() -> Recipe {
    let mut recipe = Recipe::default().with_measurement("four_point", false);
    recipe.model.shape = Shape::new(&[12, 12]).unwrap();
    (recipe.model.temperature, recipe.model.void_fraction) = (0.3, 0.1);
    recipe
}

fn quench(equilibrate: f64) -> Recipe {
    let mut recipe = glass();
    (recipe.init, recipe.equilibrate) = (Init::Random, equilibrate);
    recipe
}

fn reason(analysis: &Analysis) -> String {
    analysis.reasons(ValueNote::STEADY_STATE).collect()
}

#[test]
fn a_quench_gives_averages_only_once_it_is_forgotten() {
    let length = Length::Relaxations(5.0);
    let direct = analyse(&glass(), &run(&glass(), 64, length));
    let tau = direct.get(TAU_ALPHA, &[0]).value;
    for equilibrate in [0.0, tau] {
        let recipe = quench(equilibrate);
        let ageing = analyse(&recipe, &run(&recipe, 8, length));
        for variable in [
            MSD, FS, CHI4, DIFFUSION, TAU_ALPHA, BETA, P_RET, HOP_RATE, ENERGY,
        ] {
            assert!(ageing.known(variable).is_empty(), "{}", variable.name);
            assert!(
                ageing
                    .reasons(variable.name)
                    .all(|why| why == reason(&ageing))
            );
        }
        assert!(reason(&ageing).contains("equilibrate is shorter than 3 τ_α"));
        assert!(ageing.get(ENERGY_T, &[START]).error > 0.0);
    }
    let recipe = quench(4.0 * tau);
    let records = run(&recipe, 64, length);
    let settled = analyse(&recipe, &records);
    for variable in [DIFFUSION, TAU_ALPHA, P_RET, HOP_RATE, ENERGY] {
        let [a, b] = [&settled, &direct].map(|all| all.estimate(variable.name, &[0]));
        assert!(
            deviation(a.with_bias(b.error), b.value) < 4.0,
            "{}: {a} and {b}",
            variable.name
        );
    }

    // As if the bonds had stayed behind at a higher temperature.
    let mut colder = recipe;
    colder.model.temperature = 0.27;
    assert!(reason(&analyse(&colder, &records)).contains("the mean bond energy was"));
}

#[test]
fn a_short_wavelength_does_not_shorten_the_wait() {
    let mut recipe = glass();
    recipe.observables.wavelengths = vec![2.0];
    let length = Length::Relaxations(20.0);
    let tau = analyse(&recipe, &run(&recipe, 8, length)).get(TAU_ALPHA, &[0]);
    (recipe.init, recipe.equilibrate) = (Init::Random, 6.0 * tau.value);
    assert!(reason(&analyse(&recipe, &run(&recipe, 8, length))).contains("shorter than 31 τ_α"));
}

#[test]
fn domains_that_still_grow_are_no_equilibrium_to_start_from() {
    let mut recipe = quench(0.0);
    recipe.model.shape = Shape::new(&[40, 40]).unwrap();
    (recipe.model.temperature, recipe.model.void_fraction) = (0.25, 0.5);
    // Every bond is nearly −0.8, so only their number changes, and T is 0.55 T_v.
    recipe.model.distribution = Distribution::uniform(-0.801, -0.799);
    let records = run(&recipe, 8, Length::Relaxations(10.0));
    assert!(!ends_in_equilibrium(&recipe, &records));
    assert!(ends_in_equilibrium(
        &quench(0.0),
        &run(&quench(0.0), 8, Length::Relaxations(10.0))
    ));
}

#[test]
fn the_direct_start_is_in_equilibrium_outside_the_coexistence_of_phases() {
    for (temperature, void_fraction, is_in_equilibrium) in [
        (0.12, 0.01, true),
        (0.10, 0.01, false),
        (0.10, 0.001, true),
        (0.10, 0.999, true),
        (0.12, 0.5, false),
        (0.135, 0.5, false),
        (0.15, 0.5, true),
    ] {
        let mut recipe = Recipe::default();
        (recipe.model.temperature, recipe.model.void_fraction) = (temperature, void_fraction);
        let cause = recipe.why_out_of_equilibrium();
        assert_eq!(
            cause.is_none(),
            is_in_equilibrium,
            "{temperature}, {void_fraction}"
        );
    }
}

#[test]
fn p_ret_of_a_short_run_has_its_exact_value() {
    // Each particle makes 16 hops, so one hop in 16 is a first one.
    let (recipe, length) = (free(&[16, 16], 1), Length::Time(1020.0));
    let (mut records, mut totals_alone, mut counts) = (Vec::new(), Vec::new(), [0.0; 2]);
    for index in 0..400 {
        let mut recipe = recipe.clone();
        recipe.index = index;
        let mut replica = Replica::from_recipe(recipe.clone()).unwrap();
        replica.run(length).unwrap();
        let total = replica.sums::<Returns>().unwrap().total;
        counts = [
            counts[0] + total.returns as f64,
            counts[1] + total.hops as f64,
        ];
        let sums = replica.record(None).sums.with::<Returns>(HopSums {
            total,
            ..Default::default()
        });
        totals_alone.push(Record {
            sums,
            ..replica.record(None)
        });
        records.push(replica.record(None));
    }
    let exact = (1.0 - 1.0 / 256.0) / 2.0;
    let [new, old] = [records, totals_alone].map(|all| analyse(&recipe, &all).get(P_RET, &[]));
    assert!(
        deviation(new, exact) < 4.0 && deviation(old, exact) < 2.0,
        "{new}, {old}"
    );
    assert!(old.error > 2.0 * new.error, "{new}, {old}");
    let value = counts[0] / counts[1];
    assert!(deviation(Estimate { value, ..new }, exact) > 4.0);
}

#[test]
fn a_run_of_one_relaxation_has_its_tau_alpha() {
    let truth =
        analyse(&glass(), &run(&glass(), 32, Length::Relaxations(30.0))).get(TAU_ALPHA, &[0]);
    let records = run(&glass(), 320, Length::Relaxations(1.0));
    for ensemble in records.chunks(8).chain([&records[..]]) {
        let tau = analyse(&glass(), ensemble).get(TAU_ALPHA, &[0]);
        assert!(
            deviation(tau.with_bias(truth.error), truth.value) < 4.0,
            "{tau} for {truth}"
        );
    }
}
