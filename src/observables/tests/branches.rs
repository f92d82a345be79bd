//! Errors over states, where each has several branches.

use super::exact::run;
use super::facilitation::glass;
use crate::observables::{Record, all, analyse, variables};
use crate::recipe::{Lineage, Recipe, Source, Stage, StartingStates};
use crate::replica::Length;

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
