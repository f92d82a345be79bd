//! Which averages a field leaves, and with what errors.

use super::deviation;
use super::exact::run;
use super::variables::*;
use crate::model::{Charge, Shape};
use crate::observables::analyse;
use crate::replica::{Length, Recipe, Stage};
use crate::sampling::grid;
use crate::stats::{Analysis, ValueNote};

fn liquid(field: f64, charge: Charge) -> Recipe {
    let mut recipe = Recipe::default().with_measurement("four_point", false);
    let model = &mut recipe.model;
    (model.shape, model.field, model.charge) = (Shape::new(&[20, 20]).unwrap(), field, charge);
    (model.temperature, model.void_fraction) = (0.5, 0.05);
    recipe
}

fn analysed(recipe: &Recipe, replicas: u32, length: Length) -> Analysis {
    analyse(recipe, &run(recipe, replicas, length))
}

#[test]
fn averages_are_withheld_while_unlike_charges_gather_into_bands() {
    let [strong, weak] = [0.2, 0.06].map(|field| liquid(field, Charge::Random));
    assert!(strong.blocking_warning().is_some() && weak.blocking_warning().is_none());
    let banding = analysed(&strong, 16, Length::Relaxations(20.0));
    assert!(!banding.estimate("mobility", &[]).is_known() && banding.known(MSD).is_empty());
    let mut reasons = banding.reasons(ValueNote::STEADY_STATE);
    assert!(reasons.any(|reason| reason.contains("bands")));

    // Below the onset Einstein's relation holds, within 4 errors.
    let mixed = analysed(&weak, 16, Length::Relaxations(20.0));
    let (mobility, diffusion) = (mixed.estimate("mobility", &[]), mixed.get(DIFFUSION, &[]));
    let mobility = mobility.with_bias(diffusion.error / 0.5);
    assert!(
        deviation(mobility, diffusion.value / 0.5) < 4.0,
        "{mobility}, {diffusion}"
    );
}

/// Within 3 errors. Analysed as if there were no field, the same energy is off by more than 4.
#[test]
fn the_heating_by_a_weak_field_widens_the_errors_and_takes_no_value() {
    let mut recipe = liquid(0.25, Charge::Uniform);
    let records = run(&recipe, 2048, Length::Time(0.001));
    let [early, plain] = [&recipe, &liquid(0.0, Charge::Uniform)].map(|one| analyse(one, &records));
    recipe.equilibrate = 0.02;
    let steady = analysed(&recipe, 16, Length::Time(0.1));
    let off = |found: &Analysis, variable| {
        let truth = steady.get(variable, &[]);
        deviation(found.get(variable, &[]).with_bias(truth.error), truth.value)
    };
    let offs = [
        off(&early, ENERGY),
        off(&early, HOP_RATE),
        off(&plain, ENERGY),
    ];
    assert!(offs[0] < 3.0 && offs[1] < 3.0 && offs[2] > 4.0, "{offs:?}");
}

#[test]
fn the_fluctuation_is_that_of_the_particles_which_respond() {
    let mut recipe = liquid(0.0, Charge::ByType(vec![0.0, 1.0]));
    recipe.model.types = vec![0.95, 0.05];
    // The probes are bound more tightly, so they move about half as far as the others.
    recipe.model.pair_energy = vec![vec![0.0, -0.5], vec![-0.5, -1.0]];
    recipe.protocol.stages = vec![Stage {
        field: Some(0.1),
        time: Some(0.0101),
        ..Stage::default()
    }];
    let index = [0, grid::index_below(0.0101)];
    let probes = analysed(&recipe, 128, Length::Protocol);
    let [response, fluctuation, msd] = ["stage_response", "stage_fluctuation", "stage_msd"]
        .map(|name| probes.estimate(name, &index));
    let response = response.with_bias(fluctuation.error);
    assert!(
        deviation(response, fluctuation.value) < 4.0,
        "{response}, {fluctuation}"
    );
    assert!(
        deviation(response, msd.value / 2.0) > 4.0,
        "{response}, {msd}"
    );

    recipe.model.charge = Charge::Uniform;
    let all = analysed(&recipe, 2, Length::Protocol);
    assert!(!all.estimate("stage_fluctuation", &index).is_known());
}
