//! The drift in each stage of a protocol, beside the fluctuation that goes with it.

use serde::{Deserialize, Serialize};

use super::OldSection;
use super::prelude::*;
use super::shared::transport::Charges;
use super::stages::STAGES;
use crate::model::Bonds;
use crate::plot::{EQUILIBRIUM, Layout, Point, ResultIndex, Style, Topic, layout};
use crate::recipe::Axes;
use crate::stats::unbiased_times;

const SINCE_START: &[Dimension] = &[Dimension::STAGE, Dimension::STAGE_TIME];

/// See [`Charges::coherence_of`].
const MOST_COHERENCE: f64 = 0.105;

const STAGE_FIELD: &Variable =
    &Variable::plain("stage_field", "field during the stage", &[Dimension::STAGE])
        .with_column("*F*");
const STAGE_DRIFT: &Variable = &Variable::measured(
    "stage_drift",
    "drift along x since the stage began",
    SINCE_START,
);
const STAGE_MSD: &Variable = &Variable::measured(
    "stage_msd",
    "mean squared displacement since the stage began",
    SINCE_START,
);
const STAGE_FLUCTUATION: &Variable = &Variable::measured(
    "stage_fluctuation",
    "mean squared displacement along one free axis across the field, weighted by the squared charge",
    SINCE_START,
);
const STAGE_RESPONSE: &Variable = &Variable::measured(
    "stage_response",
    "2T times stage_drift over the field, in a stage that switches it on and holds T",
    SINCE_START,
);

/// The motion of one replica since a stage began.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Motion {
    drift: f64,
    msd: f64,
    fluctuation: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct StageMotion {
    by_time: OnGrid<Motion>,
    has_ended: bool,
    /// Of the mobile particles' charges. Masks can make it any other than the settings tell.
    coherence: f64,
}

/// Of each mobile particle.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Followed {
    charges: Vec<u8>,
    displacements: Vec<[i32; 3]>,
}

pub(super) struct Response {
    charges: Charges,
    across: Axes,
}

/// The free axes without x, also where a scan has left the field at 0.
fn axes_across(recipe: &Recipe) -> Axes {
    let Axes([_, y, z]) = recipe.free_axes();
    Axes([false, y, z])
}

impl Response {
    fn motion(&self, followed: &Followed) -> Motion {
        let (mut moment, mut squared, mut across, mut weights) = (0_i128, 0_u128, 0.0, 0.0);
        for (&charge, &displacement) in followed.charges.iter().zip(&followed.displacements) {
            moment += i128::from(self.charges.moment(charge, displacement[0]));
            squared += u128::from(Axes([true; 3]).squared_length(displacement));
            let weight = self.charges.square(charge) as f64;
            across += weight * self.across.squared_length(displacement) as f64;
            weights += weight;
        }
        let particles = followed.charges.len() as f64;
        Motion {
            drift: moment as f64 / self.charges.weight_of(&followed.charges),
            msd: squared as f64 / particles,
            fluctuation: across / (weights * self.across.count() as f64),
        }
    }
}

impl Measurement for Response {
    const NAME: &'static str = "response";
    const VERSION: u32 = 2;
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STEPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[
        STAGE_FIELD,
        STAGE_DRIFT,
        STAGE_MSD,
        STAGE_FLUCTUATION,
        STAGE_RESPONSE,
    ];

    type Sums = Vec<StageMotion>;
    type Memory = Followed;

    fn new(recipe: &Recipe) -> Self {
        Self {
            charges: Charges::of(&recipe.model),
            across: axes_across(recipe),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        let mut stages = recipe.protocol.stages.iter();
        stages.any(|stage| stage.field.is_some() || recipe.model.field != 0.0)
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        13 * u64::from(recipe.model.particles())
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        followed: &mut Followed,
        stages: &mut Self::Sums,
    ) {
        match (occasion, stages.last_mut()) {
            (Occasion::StageStart(_), _) => {
                followed.charges = state.of_mobile(Bonds::charge_index);
                followed.displacements = vec![[0; 3]; followed.charges.len()];
                stages.push(StageMotion {
                    coherence: self.charges.coherence_of(&followed.charges),
                    ..StageMotion::default()
                });
            }
            (Occasion::StageTime(time), Some(stage)) => {
                stage.by_time.insert(time, self.motion(followed));
            }
            (Occasion::StageEnd(_), Some(stage)) => stage.has_ended = true,
            _ => {}
        }
    }

    fn hops(&mut self, steps: &[Hop], followed: &mut Followed, _: &mut Self::Sums) {
        for step in steps {
            if let Some(displacement) = followed.displacements.get_mut(step.particle()) {
                for (sum, change) in displacement.iter_mut().zip(step.direction().vector()) {
                    *sum = sum.wrapping_add(change);
                }
            }
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        let fields = recipe.protocol.fields(recipe.model.field);
        let stages = recipe.protocol.planned(recipe.model.temperature);
        let first_stages = replicas.sums::<Self>().filter_map(|own| own.first());
        let coherences = first_stages.map(|own| own.coherence);
        let coherence = Pool::of(coherences.clone().filter(|own| own.is_finite())).mean(None);
        let mut was_driven = recipe.starts_driven();
        for (number, ((stage, (from, to)), field)) in (0..).zip(stages.zip(fields)) {
            analysis.set_plain(STAGE_FIELD, &[number], field);
            let switches_on = field != 0.0 && !was_driven && from == to;
            was_driven |= field != 0.0 && stage.lasts();
            let begun = (replicas.sums::<Self>()).filter_map(|own| own.get(number as usize));
            let series =
                (begun.clone()).map(|own| (&own.by_time, stage.ends_itself() && own.has_ended));
            for time in unbiased_times(series) {
                let mean = |part: fn(&Motion) -> f64, factor: f64| {
                    let samples = begun.clone().filter_map(|own| own.by_time.get(&time));
                    let values = samples.map(|motion| factor * part(motion));
                    Pool::of(values.filter(|value| value.is_finite())).estimate()
                };
                let index = [number, time];
                analysis.set(STAGE_DRIFT, &index, mean(|own| own.drift, 1.0));
                analysis.set(STAGE_MSD, &index, mean(|own| own.msd, 1.0));
                if coherence <= MOST_COHERENCE {
                    let own = mean(|own| own.fluctuation, 1.0);
                    analysis.set(
                        STAGE_FLUCTUATION,
                        &index,
                        own.with_bias_up_to(coherence * own.value),
                    );
                }
                if switches_on {
                    let response = mean(|own| own.drift, 2.0 * from / field);
                    analysis.set(STAGE_RESPONSE, &index, response);
                }
            }
        }
        if coherence.is_nan() && coherences.count() > 0 {
            let variables = [STAGE_DRIFT, STAGE_FLUCTUATION, STAGE_RESPONSE];
            analysis.note(&variables, None, "no mobile particle has a charge");
        } else if axes_across(recipe).count() == 0 {
            let reason = "walls or a film bound every axis across the field";
            analysis.note(&[STAGE_FLUCTUATION], None, reason);
        } else if coherence > MOST_COHERENCE {
            let reason = "so many like charges push each other that no particle's own motion goes \
                          with the response; give charge = random, or a charge to few probes";
            analysis.note(&[STAGE_FLUCTUATION], None, reason);
        }
        if analysis.values(STAGE_RESPONSE.name).is_empty() {
            let reason = if recipe.starts_driven() {
                "a field has acted before the stages, in equilibrate or in the run that made the states"
            } else {
                "no stage that holds its temperature is the first to have a field"
            };
            analysis.note(&[STAGE_RESPONSE], None, reason);
        }
    }

    /// Version 1 did not keep the coherence, so that counts as the highest.
    fn upgrade_sums(old: OldSection<'_>) -> Option<Self::Sums> {
        let stage = |(by_time, has_ended)| StageMotion {
            by_time,
            has_ended,
            coherence: 1.0,
        };
        Some(old.decode::<Vec<_>>()?.into_iter().map(stage).collect())
    }

    fn upgrade_memory(old: OldSection<'_>) -> Option<Followed> {
        old.decode()
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let parts = |stage: &ResultIndex| {
            let points =
                stage.curve_against(STAGE_RESPONSE.name, "stage_time", STAGE_FLUCTUATION.name);
            let equal = |x| Point {
                x,
                y: x,
                error: 0.0,
            };
            let end = points.iter().map(|point| point.x).reduce(f64::max);
            let line = Vec::from_iter(end.into_iter().flat_map(|end| [0.0, end].map(equal)));
            vec![(EQUILIBRIUM.1, line), (Style::Joined(0), points)]
        };
        let axes = layout(
            "response",
            Axis::linear("⟨Δ*y*^{2}⟩"),
            Axis::linear("2*T*·drift/*F*"),
        );
        let figure = plots.figure(
            Layout {
                styles: vec![EQUILIBRIUM],
                ..axes
            },
            "Response against fluctuation",
            "Both count from when the field came on. In a weak field they are equal \
             in equilibrium. The slope is the fluctuation–dissipation ratio, *T*/*T*_{eff}.",
            plots.traces(STAGES, parts),
        );
        vec![figure.under(Topic::OutOfEquilibrium)]
    }
}
