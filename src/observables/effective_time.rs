//! Kovacs's effective relaxation time, while a stage holds its temperature.

use super::Stages;
use super::prelude::*;
use super::shared::theory::Theory;
use super::stages::{STAGE_BOND_MEAN, STAGES};
use crate::figure::{Place, Style, Topic, layout};

const DEPARTURE: &Variable = &Variable::measured(
    "stage_departure",
    "mean bond energy minus its equilibrium at the temperature that the stage holds",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);
const TAU_EFF: &Variable = &Variable::measured(
    "tau_eff",
    "effective relaxation time: stage_departure over the rate at which it falls",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);

/// A departure or its fall must be this many standard errors to count.
const SIGNIFICANCE: f64 = 3.0;

/// Works from the sums of [`Stages`].
pub(super) struct EffectiveTime;

impl Measurement for EffectiveTime {
    const NAME: &'static str = "effective_time";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[DEPARTURE, TAU_EFF];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.protocol.stages.iter().any(|stage| {
            stage.ramp_to.is_none() && (stage.time.is_some() || stage.until_energy.is_some())
        })
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        let Some(theory) = Theory::of(recipe) else {
            return Theory::explain(recipe, analysis, Self::VARIABLES, &[]);
        };
        let spans = recipe.protocol.temperatures(recipe.model.temperature);
        let bond_means = analysis.values(STAGE_BOND_MEAN.name).to_vec();
        for of_stage in bond_means.chunk_by(|(a, _), (b, _)| a[0] == b[0]) {
            let stage = of_stage[0].0[0];
            if recipe.protocol.stages[stage as usize].ramp_to.is_some() {
                continue;
            }
            let exact = theory.at(spans[stage as usize].0).mean();
            for &([_, time, ..], bond_mean) in of_stage {
                let mut departure = bond_mean.estimate;
                departure.value -= exact;
                analysis.set(DEPARTURE, &[stage, time], departure);
            }
            let times = Vec::from_iter(of_stage.iter().map(|(index, _)| index[1]));
            for &[before, time, after] in times.array_windows().filter(|times| times[0] != START) {
                let ends = replicas.sums::<Stages>().filter_map(|stages| {
                    let by_time = &stages.get(stage as usize)?.by_time;
                    let ends = [by_time.get(&before)?, by_time.get(&after)?];
                    Some(ends.map(|sample| sample.per_bond - exact))
                });
                let ends = Vec::from_iter(ends.filter(|[first, last]| !(first + last).is_nan()));
                let interval = grid::time(after) - grid::time(before);
                analysis.set(TAU_EFF, &[stage, time], decay_time(&ends, interval));
            }
        }
        if analysis.values(TAU_EFF.name).is_empty() {
            let reason = "in no hold does the energy approach its equilibrium by three errors \
                          between stored times; after a jump, more replicas or a larger size help";
            analysis.remark(&[TAU_EFF], None, reason);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let axes = layout(
            "tau-eff",
            Axis::linear("*δ* = ⟨*V*⟩ − ⟨*V*⟩_{eq}"),
            Axis::log("*τ*_{eff}"),
        );
        let parts = |stage: &Place| {
            let mut points = stage.curve_against("tau_eff", "stage_time", "stage_departure");
            points.sort_by(|a, b| a.x.total_cmp(&b.x));
            vec![(Style::Joined(0), points)]
        };
        let figure = plots.figure(
            axes,
            "Effective relaxation time",
            "The departure *δ* from equilibrium over the rate at which it falls, while a stage holds its \
             temperature. An exponential decay gives a level line. Time runs towards *δ* = 0.",
            plots.traces(STAGES, parts),
        );
        vec![figure.under(Topic::OutOfEquilibrium)]
    }
}

/// The time constant of the exponential through the mean departures at both ends of an interval,
/// which each replica gives in `ends`. Unknown where noise hides the departure or its fall.
fn decay_time(ends: &[[f64; 2]], interval: f64) -> Estimate {
    let [first, last] = [0, 1].map(|end| Pool::of(ends.iter().map(|ends| ends[end])));
    let fall = jackknife(last.members(), |omit| {
        libm::log(first.mean(omit) / last.mean(omit))
    });
    let left = last.estimate();
    match fall.value > SIGNIFICANCE * fall.error && left.value.abs() > SIGNIFICANCE * left.error {
        true => Estimate {
            value: interval / fall.value,
            error: interval * fall.error / (fall.value * fall.value),
        },
        false => Estimate::UNKNOWN,
    }
}
