//! The energy during each stage of a protocol.

use serde::{Deserialize, Serialize};

use super::energy::FICTIVE;
use super::prelude::*;
use super::shared::protocol_figure::{StageLines, planned, stages_together};
use super::shared::theory::{Theory, equilibrium_energy, mean_bond_energy, mean_energy};
use crate::plot::{EQUILIBRIUM, Layout, Parts, Point, ResultIndex, Style, Topic, layout, level};
use crate::recipe::Stage;
use crate::sampling::EnergySample;
use crate::stats::unbiased_times;

pub(super) const STAGE_START: &Variable = &Variable::measured(
    "stage_start",
    "time from the protocol's start to the stage's",
    &[Dimension::STAGE],
);
pub(super) const STAGE_T_FROM: &Variable = &Variable::plain(
    "stage_temperature_from",
    "temperature at the stage's start",
    &[Dimension::STAGE],
)
.with_column("from *T*");
pub(super) const STAGE_T_TO: &Variable = &Variable::plain(
    "stage_temperature_to",
    "temperature at the stage's planned end",
    &[Dimension::STAGE],
)
.with_column("to *T*");
pub(super) const STAGE_DURATION: &Variable = &Variable::measured(
    "stage_duration",
    "duration of the stage",
    &[Dimension::STAGE],
)
.with_headline("duration");
pub(super) const STAGE_ENERGY: &Variable = &Variable::measured(
    "stage_energy",
    "energy per particle",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);
pub(super) const STAGE_BOND_MEAN: &Variable = &Variable::measured(
    "stage_bond_mean",
    "mean energy of the realised bonds",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);
pub(super) const STAGE_FICTIVE: &Variable = &Variable::measured(
    "stage_fictive_temperature",
    "fictive temperature",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);
pub(super) const STAGE_END_ENERGY: &Variable = &Variable::measured(
    "stage_end_energy",
    "energy per particle at the stage's end",
    &[Dimension::STAGE],
)
.with_headline("final *E*/*N*");
const STAGE_END_FICTIVE: &Variable = &Variable::measured(
    "stage_end_fictive_temperature",
    "fictive temperature at the stage's end",
    &[Dimension::STAGE],
)
.with_headline("final *T*_{f}");

const OWN_DURATION: &Variable = &Variable::plain(
    "stage_duration",
    "duration of the stage",
    &[Dimension::STAGE],
);
const OWN_ENERGY: &Variable = &Variable::plain(
    "stage_energy",
    "energy per particle",
    &[Dimension::STAGE, Dimension::STAGE_TIME],
);

pub(super) const STAGES: &[&str] = &["temperature", "void_fraction", "stage"];

/// One stage that a replica has begun.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct StageEnergies {
    /// Counted from the protocol's start.
    pub start_time: f64,
    /// The energy when it began.
    pub initial: EnergySample,
    /// Counted from the stage's start.
    pub by_time: OnGrid<EnergySample>,
    /// Once the stage has ended: how long it took, and the energy then.
    pub end: Option<(f64, EnergySample)>,
}

/// Samples the energy in each stage of a protocol.
pub struct Stages;

impl Measurement for Stages {
    const NAME: &'static str = "stages";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[
        STAGE_START,
        STAGE_T_FROM,
        STAGE_T_TO,
        STAGE_DURATION,
        STAGE_ENERGY,
        STAGE_BOND_MEAN,
        STAGE_FICTIVE,
        STAGE_END_ENERGY,
        STAGE_END_FICTIVE,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OWN_DURATION, OWN_ENERGY];

    type Sums = Vec<StageEnergies>;
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        !recipe.protocol.is_empty()
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        _: &mut (),
        stages: &mut Self::Sums,
    ) {
        match (occasion, stages.last_mut()) {
            (Occasion::StageStart(start_time), _) => stages.push(StageEnergies {
                start_time,
                initial: state.energy_sample(),
                ..StageEnergies::default()
            }),
            (Occasion::StageTime(time), Some(stage)) => {
                stage.by_time.insert(time, state.energy_sample());
            }
            (Occasion::StageEnd(duration), Some(stage)) => {
                stage.end = Some((duration, state.energy_sample()))
            }
            _ => {}
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, theory) = (replicas.recipe(), Theory::of(replicas.recipe()));
        Theory::explain(recipe, analysis, &[STAGE_FICTIVE, STAGE_END_FICTIVE], &[]);
        let stages = recipe.protocol.planned(recipe.model.temperature);
        for (number, (stage, (from, to))) in stages.enumerate() {
            let (index, ends_itself) = ([number as i32], stage.ends_itself());
            let begun = replicas
                .sums::<Self>()
                .filter_map(|stages| stages.get(number));
            analysis.set_plain(STAGE_T_FROM, &index, from);
            analysis.set_plain(STAGE_T_TO, &index, to);
            analysis.set(
                STAGE_START,
                &index,
                Pool::of(begun.clone().map(|stage| stage.start_time)).estimate(),
            );
            // The first replicas to end such a stage are the fast ones.
            if !ends_itself || begun.clone().all(|stage| stage.end.is_some()) {
                let ends = begun.clone().filter_map(|stage| stage.end.as_ref());
                analysis.set(
                    STAGE_DURATION,
                    &index,
                    Pool::of(ends.clone().map(|(time, _)| *time)).estimate(),
                );
                let energies = ends.map(|(_, energy)| energy);
                analysis.set(STAGE_END_ENERGY, &index, mean_energy(energies.clone()));
                if let Some(theory) = &theory {
                    analysis.set(
                        STAGE_END_FICTIVE,
                        &index,
                        theory.fictive(mean_bond_energy(energies)),
                    );
                }
            }

            let series = begun
                .clone()
                .map(|stage| (&stage.by_time, ends_itself && stage.end.is_some()));
            for time in [START].into_iter().chain(unbiased_times(series)) {
                let samples = begun.clone().filter_map(|stage| match time {
                    START => Some(&stage.initial),
                    _ => stage.by_time.get(&time),
                });
                let (index, bond_mean) = ([number as i32, time], mean_bond_energy(samples.clone()));
                analysis.set(STAGE_ENERGY, &index, mean_energy(samples));
                analysis.set(STAGE_BOND_MEAN, &index, bond_mean);
                if let Some(theory) = &theory {
                    analysis.set(STAGE_FICTIVE, &index, theory.fictive(bond_mean));
                }
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (number, stage) in (0..).zip(replica.sums::<Self>().flatten()) {
            if let Some((duration, _)) = stage.end {
                analysis.set_plain(OWN_DURATION, &[number], duration);
            }
            for (&time, sample) in [(&START, &stage.initial)].into_iter().chain(&stage.by_time) {
                analysis.set_plain(OWN_ENERGY, &[number, time], sample.per_particle);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let is_hold = |stage: &Stage| stage.ramp_to.is_none() && stage.lasts();
        let has_hold = plots.any(|recipe| recipe.protocol.stages.iter().any(is_hold));
        figures(plots)
            .map(|figure| figure.under(Topic::OutOfEquilibrium).main_if(has_hold))
            .into()
    }
}

/// The temperature that a stage holds; NaN for a ramp.
fn held_temperature(stage: &ResultIndex) -> f64 {
    let temperature = stage.value("stage_temperature_from");
    if temperature == stage.value("stage_temperature_to") {
        temperature
    } else {
        f64::NAN
    }
}

fn is_last(stage: &ResultIndex) -> bool {
    stage.value("stage") as usize == stage.run.template.protocol.stages.len()
}

fn line(stage: &ResultIndex) -> (&'static str, Style) {
    const EARLIER: [(&str, Style); 3] = [
        ("stage 1", Style::Broken(1)),
        ("stage 2", Style::Broken(0)),
        ("stage 3", Style::Broken(2)),
    ];
    match (stage.run.template.protocol.stages.len(), is_last(stage)) {
        (2, true) => ("stage 2", Style::Curve),
        (3, true) => ("stage 3", Style::Curve),
        (_, true) => ("last stage", Style::Curve),
        (..=4, false) => EARLIER[stage.index("stage").unwrap_or(0)],
        _ => ("earlier stages", Style::Broken(1)),
    }
}

/// `curve` with the value of `name` at the stage's end, since the last stored time can fall a quarter short of that.
fn to_the_end(stage: &ResultIndex, mut curve: Vec<Point>, name: &str) -> Vec<Point> {
    let (x, Estimate { value, error }) = (stage.value("stage_duration"), stage.estimate(name));
    curve.push(Point { x, y: value, error });
    curve.sort_by(|a, b| a.x.total_cmp(&b.x));
    curve
}

/// The heights that show the last stage well, if it follows one that brought the energy to a chosen value.
/// The memory of a glass is small beside the way there.
fn around_last_stage(plots: &Plots, parts: fn(&ResultIndex) -> Parts) -> Option<[f64; 2]> {
    let tests_memory = |recipe: &Recipe| matches!(recipe.protocol.stages[..], [.., before, last] if before.ends_itself() && last.ramp_to.is_none());
    let last = plots.places(STAGES).into_iter().filter(is_last);
    let curves = last
        .flat_map(|stage| parts(&stage))
        .filter(|(style, _)| style.is_measured());
    let heights = curves
        .flat_map(|(_, points)| points)
        .map(|point| point.y)
        .filter(|y| y.is_finite());
    let (low, high) = heights
        .map(|y| (y, y))
        .reduce(|(low, high), (y, _)| (low.min(y), high.max(y)))?;
    (!plots.any(|recipe| !tests_memory(recipe))).then_some([2.0 * low - high, 2.0 * high - low])
}

fn figures(plots: &Plots) -> [Figure; 2] {
    let figure = |name, label, title, caption, parts: fn(&ResultIndex) -> Parts| {
        let mut layout = Layout {
            styles: vec![EQUILIBRIUM],
            ..layout(
                name,
                Axis::log("*t* since the stage began"),
                Axis::linear(label),
            )
        };
        let apart = plots.figure(layout.clone(), title, caption, plots.traces(STAGES, parts));
        let bounds = around_last_stage(plots, parts);
        if let Some(bounds) = bounds {
            layout.y = layout.y.within(bounds);
        }
        let lasting = |stage: &ResultIndex| {
            let has_reference = bounds.is_none() || is_last(stage);
            let mut parts = parts(stage);
            parts.retain(|(style, _)| {
                planned(stage).0.lasts() && (has_reference || style.is_measured())
            });
            parts
        };
        stages_together(
            plots,
            apart,
            layout,
            &StageLines {
                line,
                parts: &lasting,
            },
        )
    };
    [
        figure(
            "stage-energy",
            "*E*/*N*",
            "Energy in each stage",
            "Dashes mark the equilibrium at the temperature that the stage holds.",
            |stage| {
                let [energies, bond_means] =
                    ["stage_energy", "stage_bond_mean"].map(|name| stage.curve(name, "stage_time"));
                let exact =
                    equilibrium_energy(stage, held_temperature(stage), &energies, &bond_means);
                let energies = to_the_end(stage, energies, STAGE_END_ENERGY.name);
                vec![level(&energies, exact), (Style::Curve, energies)]
            },
        ),
        figure(
            "stage-fictive-temperature",
            FICTIVE,
            "Fictive temperature in each stage",
            "Dashes mark the temperature that the stage holds.",
            |stage| {
                let curve = stage.curve("stage_fictive_temperature", "stage_time");
                let curve = to_the_end(stage, curve, STAGE_END_FICTIVE.name);
                vec![
                    level(&curve, held_temperature(stage)),
                    (Style::Curve, curve),
                ]
            },
        ),
    ]
}
