//! Kovacs's effective relaxation time, while a stage holds its temperature.

use super::Stages;
use super::prelude::*;
use super::shared::theory::Theory;
use super::stages::{STAGE_BOND_MEAN, STAGES};
use crate::plot::{ResultIndex, Style, Topic, layout};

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

/// A departure and its fall are clear if each is this many errors.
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
        recipe
            .protocol
            .stages
            .iter()
            .any(|stage| stage.ramp_to.is_none() && stage.lasts())
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        let Some(theory) = Theory::of(recipe) else {
            return Theory::explain(recipe, analysis, Self::VARIABLES, &[]);
        };
        let spans = recipe.protocol.temperatures(recipe.model.temperature);
        let fields = Vec::from_iter(recipe.protocol.fields(recipe.model.field));
        let bond_means = analysis.values(STAGE_BOND_MEAN.name).to_vec();
        for of_stage in bond_means.chunk_by(|(a, _), (b, _)| a[0] == b[0]) {
            let stage = of_stage[0].0[0];
            if recipe.protocol.stages[stage as usize].ramp_to.is_some() {
                continue;
            }
            if fields[stage as usize] != 0.0 {
                let reason = "a stage with a field has no equilibrium to depart from";
                analysis.note(Self::VARIABLES, None, reason);
                continue;
            }
            let exact = theory.at(spans[stage as usize].0).mean();
            for &([_, time, ..], bond_mean) in of_stage {
                let mut departure = bond_mean.estimate;
                departure.value -= exact;
                analysis.set(DEPARTURE, &[stage, time], departure);
            }
            let times = Vec::from_iter(of_stage.iter().map(|(index, _)| index[1]));
            let intervals = times.array_windows().filter(|times| times[0] != START);
            let falls = Vec::from_iter(intervals.map(|&[before, time, after]| {
                let ends = replicas.sums::<Stages>().map(|stages| {
                    let by_time = &stages.get(stage as usize)?.by_time;
                    let ends = [by_time.get(&before)?, by_time.get(&after)?];
                    Some(ends.map(|sample| sample.per_bond - exact))
                });
                let ends = Vec::from_iter(
                    ends.flatten()
                        .filter(|[first, last]| !(first + last).is_nan()),
                );
                (
                    time,
                    Fall::of(&ends, grid::time(after) - grid::time(before)),
                )
            }));
            // To choose a fall by its own size would favour those that noise has enlarged. Its
            // neighbours rest on other stored times.
            for [(_, before), (time, fall), (_, after)] in falls.array_windows() {
                if before.is_clear && after.is_clear {
                    analysis.set(TAU_EFF, &[stage, *time], fall.rate.reciprocal());
                }
            }
        }
        if analysis.values(TAU_EFF.name).is_empty() {
            let reason = "in no hold does the energy approach its equilibrium by three errors \
                          between stored times; after a jump, more replicas or a larger size help";
            analysis.note(&[TAU_EFF], None, reason);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let axes = layout(
            "tau-eff",
            Axis::linear("*δ* = ⟨*V*⟩ − ⟨*V*⟩_{eq}"),
            Axis::log("*τ*_{eff}"),
        );
        let parts = |stage: &ResultIndex| {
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
        // It is the response to one jump that is read in this way.
        let is_one_jump = plots.any(|recipe| recipe.protocol.stages.len() == 1);
        vec![figure.under(Topic::OutOfEquilibrium).main_if(is_one_jump)]
    }
}

/// The exponential through the mean departures at both ends of an interval.
struct Fall {
    rate: Estimate,
    /// Whether the departure and its fall both stand out from the noise.
    is_clear: bool,
}

impl Fall {
    /// From each replica's departures at the `ends`.
    fn of(ends: &[[f64; 2]], interval: f64) -> Self {
        let [first, last] = [0, 1].map(|end| Pool::of(ends.iter().map(|ends| ends[end])));
        let rate = jackknife(last.members(), |omit| {
            libm::log(first.mean(omit) / last.mean(omit)) / interval
        });
        let left = last.estimate();
        Self {
            rate,
            is_clear: rate.value > SIGNIFICANCE * rate.error
                && left.value.abs() > SIGNIFICANCE * left.error,
        }
    }
}
