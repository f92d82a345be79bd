//! Which averages a field leaves, and with what errors.

use super::deviation;
use super::exact::run;
use super::variables::*;
use crate::model::{Charge, Distribution, Kind, Shape};
use crate::observables::analyse;
use crate::replica::{Length, Recipe, Replica, Stage};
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

#[test]
fn opposite_charges_by_type_are_warned_of_as_random_ones_are() {
    let warning = |field, types: [f64; 2], charges: [f64; 2]| {
        let mut recipe = liquid(field, Charge::ByType(charges.into()));
        recipe.model.types = types.into();
        recipe.blocking_warning()
    };
    let random = liquid(0.2, Charge::Random).blocking_warning();
    assert_eq!(warning(0.2, [0.5, 0.5], [1.0, -1.0]), random);
    assert!(warning(0.1, [0.5, 0.5], [1.0, -1.0]).is_none());
    assert!(warning(0.1, [0.5, 0.5], [2.0, -2.0]).is_some());
    // A small minority is swept along, and makes no bands.
    assert!(warning(0.8, [0.8, 0.2], [1.0, -1.0]).is_some());
    assert!(warning(0.8, [0.95, 0.05], [1.0, -1.0]).is_none());
}

#[test]
fn only_mobile_particles_decide_whether_there_is_a_fluctuation() {
    let mut recipe = liquid(0.0, Charge::ByType(vec![0.0, 1.0]));
    recipe.model.types = vec![0.95, 0.05];
    recipe.protocol.stages = vec![Stage {
        field: Some(0.1),
        time: Some(1e-3),
        ..Stage::default()
    }];
    let state = Replica::from_recipe(recipe.clone())
        .unwrap()
        .configuration();
    let with_mobile = |mobile: &[u8]| {
        let kind = |own| [Kind::Pinned, Kind::Ordinary][usize::from(mobile.contains(own))];
        let kinds = Vec::from_iter(state.bonds.species.types.iter().map(kind));
        let mut recipe = recipe.clone();
        recipe.model.adopt_kinds(&kinds);
        let masked = state.clone().with_kinds(recipe.geometry(), &kinds).unwrap();
        let mut replica = Replica::from_state(recipe.clone(), masked).unwrap();
        replica.run(Length::Protocol).unwrap();
        let analysis = analyse(&recipe, &[replica.record(None)]);
        let is_given = !analysis.values("stage_fluctuation").is_empty();
        (
            is_given,
            String::from_iter(analysis.reasons("stage_fluctuation")),
        )
    };
    assert!(with_mobile(&[0, 1]).0);
    for (mobile, cause) in [(1, "like charges"), (0, "no mobile particle has a charge")] {
        let (is_given, reason) = with_mobile(&[mobile]);
        assert!(!is_given && reason.contains(cause), "{reason}");
    }
}

fn channel(field: f64) -> Recipe {
    let mut recipe = liquid(field, Charge::Uniform).with_walls([false, true, false]);
    (recipe.model.shape, recipe.model.void_fraction) = (Shape::new(&[20, 4]).unwrap(), 0.1);
    recipe
}

fn ageing(analysis: &Analysis) -> String {
    analysis.reasons(ValueNote::STEADY_STATE).collect()
}

/// The mobility of a short run agrees with that of a long one within 4 errors.
#[test]
fn a_channel_or_a_film_too_narrow_for_a_tau_alpha_settles_all_the_same() {
    let mut recipe = channel(0.1);
    let [brief, short, long] =
        [0.003, 0.03, 0.3].map(|time| analysed(&recipe, 8, Length::Time(time)));
    assert!(
        brief
            .reasons("mobility")
            .any(|why| why.contains("level of 0.59; run longer"))
    );
    assert!(!long.get(TAU_ALPHA, &[0]).is_known() && long.values("drift_profile").len() == 4);
    let [short, long] = [short, long].map(|all| all.estimate("mobility", &[]));
    assert!(
        deviation(short.with_bias(long.error), long.value) < 4.0,
        "{short}, {long}"
    );

    recipe.model.field = 0.4;
    for (equilibrate, is_forgotten) in [(0.003, false), (0.03, true)] {
        recipe.equilibrate = equilibrate;
        let strong = analysed(&recipe, 8, Length::Time(0.03));
        assert_eq!(strong.estimate("mobility", &[]).is_known(), is_forgotten);
        assert_eq!(
            ageing(&strong).contains("longer equilibrate"),
            !is_forgotten
        );
    }

    // It fills three of twelve layers, so its level is not that of the box.
    let mut film = channel(0.1).with_film().with_wall_energy(-2.0);
    (film.model.shape, film.model.void_fraction) = (Shape::new(&[12, 12]).unwrap(), 0.75);
    film.model.distribution = Distribution::uniform(-1.6, -1.4);
    let film = analysed(&film, 4, Length::Time(0.3));
    assert!(!film.get(TAU_ALPHA, &[0]).is_known());
    assert!(
        film.estimate("mobility", &[]).is_known(),
        "{:?}",
        Vec::from_iter(film.reasons("mobility"))
    );
}

/// Nothing can flow there, so the mobility is 0 within 4 errors.
#[test]
fn pockets_between_pins_settle_but_the_cages_of_a_glass_do_not_pass_for_them() {
    let mut recipe = liquid(1.6, Charge::Uniform).with_pinned(0.8);
    (recipe.model.temperature, recipe.equilibrate) = (2.0, 0.01);
    let brief = analysed(&recipe, 8, Length::Time(1e-4));
    assert!(ageing(&brief).ends_with("run longer") && !brief.is_beyond_help);
    let long = analysed(&recipe, 8, Length::Time(0.5));
    let mobility = long.estimate("mobility", &[]);
    assert!(
        deviation(mobility, 0.0) < 4.0,
        "{mobility}: {}",
        ageing(&long)
    );

    let mut glass = liquid(0.01, Charge::Uniform).with_pinned(0.05);
    (glass.model.temperature, glass.model.void_fraction) = (0.11, 0.005);
    let caged = analysed(&glass, 8, Length::Time(1e4));
    assert!(
        caged
            .reasons("mobility")
            .any(|why| why.contains("run longer"))
    );
}
