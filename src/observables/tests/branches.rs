//! Errors over states, where each has several branches.

use std::collections::BTreeMap;

use super::deviation;
use super::exact::run;
use super::facilitation::glass;
use crate::observables::{
    AllSums, Measurement, Propensity, Record, Replicas, all, analyse, analyse_states, variables,
};
use crate::recipe::{Lineage, Recipe, Source, Stage, StartingStates};
use crate::replica::{Length, Replica};
use crate::sampling::grid;
use crate::stats::Analysis;

const STATES: u32 = 6;

fn from_states(recipe: &Recipe, is_branched: bool) -> Recipe {
    let states = StartingStates {
        checksum: 0,
        history: None,
        replicas: Some(STATES),
        temperatures: Vec::new(),
        void_fractions: Vec::new(),
        pinned: 0.0,
        swap_fraction: 0.0,
    };
    let lineage = Lineage {
        is_independent: true,
        equilibrium_at: vec![recipe.model.temperature],
        ..Lineage::default()
    };
    let mut recipe = recipe.clone();
    recipe.source = Some(Source {
        states: Some(states),
        lineage: Some(lineage),
        is_branched,
        ..Source::default()
    });
    recipe
}

/// Branches that are exact copies tell nothing new. Taken for independent, four halve each error.
#[test]
fn copies_of_a_branch_shrink_no_error_of_any_measurement() {
    let mut steady = glass("10", 0.5, 10).with_swap_fraction(0.1);
    for measurement in all()
        .into_iter()
        .filter(|one| one.switch().is_some() && one.name() != "propensity")
    {
        steady = steady.with_measurement(measurement.name(), true);
    }
    steady.observables.waiting_times = vec![0.0];
    let time = 1e4 * steady.hop_time();
    let mut staged = steady.clone();
    staged.protocol.stages = vec![
        Stage {
            temperature: Some(0.3),
            time: Some(time / 2.0),
            ..Stage::default()
        },
        Stage {
            ramp_to: Some(0.32),
            time: Some(time / 2.0),
            ..Stage::default()
        },
    ];
    let walled = steady.clone().with_walls([false, true, false]);
    for recipe in [steady, staged, walled] {
        let records = run(&recipe, STATES, Length::Time(time));
        let copy = |index| Record {
            index,
            ..records[(index % STATES) as usize].clone()
        };
        let copies = Vec::from_iter((0..4 * STATES).map(copy));
        let once = analyse(&from_states(&recipe, false), &records);
        let [branched, naive] =
            [true, false].map(|is_branched| analyse(&from_states(&recipe, is_branched), &copies));
        let mut compared = 0;
        for variable in variables(&recipe)
            .into_iter()
            .filter(|one| one.kind.has_error)
        {
            // A fit's window, and a variance and the floor of its error, go by the number of samples.
            let is_variance = ["chi4", "chi4_complex", "g4"].contains(&variable.name);
            let is_plain = !is_variance && variable.dimensions.iter().any(|own| own.name != "q");
            let mut shrunk = false;
            for (index, value) in once.known(variable) {
                let (error, found) = (value.estimate.error, branched.get(variable, &index));
                if error > 1e-9 * value.estimate.value.abs() && found.is_known() {
                    let agrees = if is_plain {
                        (found.error / error - 1.0).abs() < 0.05
                    } else {
                        found.error > 0.0
                    };
                    assert!(
                        agrees,
                        "{} at {index:?}: {found} for {}",
                        variable.name, value.estimate
                    );
                    shrunk |= naive.get(variable, &index).error < 0.6 * error;
                }
            }
            compared += usize::from(is_plain && shrunk);
        }
        assert!(compared > 20, "{compared}");
    }
}

/// A glass whose replicas measure propensities, and `count` branches of each of its first `states`.
fn branches(states: u32, count: u32, length: Length) -> (Recipe, Vec<Record>) {
    let plain = glass("10", 0.4, 2).with_pinned(0.05);
    let recipe = from_states(&plain, true).with_measurement("propensity", true);
    let mut records = Vec::new();
    for state in 0..states {
        let start = Replica::from_recipe(Recipe {
            index: state,
            ..plain.clone()
        });
        let start = start.unwrap().configuration();
        for index in (0..count).map(|branch| state + STATES * branch) {
            let own = Recipe {
                index,
                ..recipe.clone()
            };
            let mut replica = Replica::from_state(own, start.clone()).unwrap();
            replica.run(length).unwrap();
            records.push(replica.record(Some(length)));
        }
    }
    records.sort_by_key(|record| record.index);
    (recipe, records)
}

#[test]
fn all_states_have_propensities_at_the_same_times() {
    let (recipe, mut records) = branches(STATES, 2, Length::Relaxations(2.0));
    let last_times = |records: &[Record]| {
        let last = |own: Analysis| Some(own.values("propensity").last()?.0[0]);
        Vec::from_iter(analyse_states(&recipe, records).map(last))
    };
    let [shortest, longest] =
        [f64::min, f64::max].map(|pick| records.iter().map(|own| own.time).reduce(pick).unwrap());
    let last = grid::index_below(shortest.next_up()).div_euclid(2) * 2;
    assert!(longest > grid::time(last + 2));
    assert_eq!(last_times(&records), [Some(last); STATES as usize]);

    // In a run that is paused, a state may lag behind.
    for record in &mut records {
        record.stopped_itself = false;
    }
    let paused = last_times(&records);
    assert!(paused[0] >= Some(last) && paused.iter().all(|own| *own == paused[0]));
    for record in records.iter_mut().filter(|own| own.index % STATES == 1) {
        record.sums = AllSums::empty(&recipe);
    }
    assert_eq!(last_times(&records), [None; STATES as usize]);
}

/// The truth is the mean of 400 branches. Particles share their noise, so the bound is 3 standard
/// errors of as many trials as there are sets of branches.
#[test]
fn few_branches_cover_the_propensity_of_many() {
    let time = 1e3 * glass("10", 0.4, 2).hop_time();
    let (recipe, records) = branches(1, 400, Length::Time(time));
    let of = |records: &[Record]| {
        let mut analysis = Analysis::default();
        Propensity::reduce(&Replicas::new(&recipe, records), &mut analysis);
        analysis
    };
    let truth = of(&records);
    let is_pinned = |particle| truth.estimate("start_kind", &[particle]).value == 2.0;
    let sets = Vec::from_iter(records.chunks(4).map(of));
    let mut by_time = BTreeMap::<i32, Vec<bool>>::new();
    for set in &sets {
        let pairs = (set.values("propensity").iter()).zip(truth.values("propensity"));
        for ((index, found), (_, truth)) in pairs {
            assert_eq!(found.estimate.error == 0.0, is_pinned(index[1]));
            if truth.estimate.value > 0.0 {
                let is_covered = deviation(found.estimate, truth.estimate.value) < 2.0;
                by_time.entry(index[0]).or_default().push(is_covered);
            }
        }
    }
    assert!(by_time.len() > 10);
    let least = 0.95 - 3.0 * (0.95 * 0.05 / sets.len() as f64).sqrt();
    for (index, trials) in by_time {
        let covered = trials.iter().filter(|&&is| is).count() as f64 / trials.len() as f64;
        assert!(covered > least, "{covered} at {index}");
    }
}
