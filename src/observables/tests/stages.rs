//! Protocol stages, from records that follow the exact equilibrium.

use super::variables::*;
use super::{MadeUp, analyse_made_up};
use crate::measure::{EnergySample, Moments, RAMP_BINS, StageRecord};
use crate::model::{Distribution, Equilibrium};
use crate::replica::{Recipe, Stage};

fn with_stage(stage: Stage) -> Recipe {
    let mut recipe = Recipe::default();
    recipe.protocol.stages.push(stage);
    recipe
}

fn record(stage: StageRecord) -> MadeUp {
    let moments = Moments {
        stages: vec![stage],
        ..Moments::default()
    };
    MadeUp {
        moments,
        ..MadeUp::default()
    }
}

#[test]
fn a_ramp_in_equilibrium_has_the_exact_heat_capacity_and_fictive_temperature() {
    let recipe = with_stage(Stage {
        temperature: Some(0.6),
        ramp_to: Some(0.3),
        time: Some(1.0),
        until_energy: None,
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
        record(StageRecord {
            ramp: (0..RAMP_BINS).map(sample).collect(),
            ..StageRecord::default()
        })
    };
    let analysis = analyse_made_up(&recipe, &[replica(-1e-3), replica(1e-3)]);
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
        record(StageRecord {
            energy: (0..=last)
                .map(|index| (index, EnergySample::default()))
                .collect(),
            end: has_ended.then_some((f64::from(last), EnergySample::default())),
            ..StageRecord::default()
        })
    };
    let live = analyse_made_up(&recipe, &[replica(4, true), replica(8, false)]);
    assert_eq!(live.known(STAGE_ENERGY).last().unwrap().0, [0, 4]);
    assert!(!live.get(STAGE_DURATION, &[0]).is_known());
    let ended = analyse_made_up(&recipe, &[replica(4, true), replica(8, true)]);
    assert_eq!(ended.get(STAGE_DURATION, &[0]).value, 6.0);
}
