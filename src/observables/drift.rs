//! The drift along a field, its velocity, and the mobility.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::settling::Settling;
use super::shared::lacks_lags;
use super::shared::transport::{Charges, Transport, least_age, velocity};
use crate::model::Bonds;
use crate::plot::{Abscissa, STATE_POINT, Topic};

const DRIFT: &Variable = &Variable::measured(
    "drift",
    "sum of charge times displacement along the field, over the sum of the squared charges",
    &[Dimension::LAG],
);
const DRIFT_VELOCITY: &Variable =
    &Variable::measured("drift_velocity", "steady slope of the drift", &[]).with_column("*v*");
const MOBILITY: &Variable =
    &Variable::measured("mobility", "drift velocity over the field", &[]).with_headline("*μ*");

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct DriftSums {
    /// Σ q·Δx, and what it is to be divided by.
    windows: ByLag<(f64, f64)>,
    transport: Transport,
    /// See [`Charges::weight`].
    weight: f64,
}

/// Why the run is too short for a steady velocity, if it is.
pub(super) fn why_unsettled(replicas: &Replicas<'_>, analysis: &Analysis) -> Option<String> {
    let (recipe, settling) = (replicas.recipe(), Settling::of(replicas, analysis));
    let has_settled = least_age(replicas) >= settling.time();
    (recipe.field_upsets_equilibrium() && !has_settled).then(|| {
        let when = if settling.awaits_level(recipe) {
            "once F_s has decayed or levelled off".into()
        } else {
            format!("after about {settling}")
        };
        format!(
            "the drift is steady only {when}; run longer, or switch the field on in a stage and \
             read stage_drift"
        )
    })
}

/// Remembers the index of each mobile particle's charge.
pub(super) struct Drift(Charges);

impl Measurement for Drift {
    const NAME: &'static str = "drift";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS.and(Needs::STEPS).and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[DRIFT, DRIFT_VELOCITY, MOBILITY];

    type Sums = DriftSums;
    type Memory = Vec<u8>;

    fn new(recipe: &Recipe) -> Self {
        Self(Charges::of(&recipe.model))
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.model.field != 0.0 && recipe.protocol.is_empty()
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        recipe.model.particles().into()
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        charges: &mut Vec<u8>,
        sums: &mut DriftSums,
    ) {
        match occasion {
            Occasion::Start => {
                *charges = state.of_mobile(Bonds::charge_index);
                (sums.weight, sums.transport.moments) = (self.0.weight_of(charges), vec![0]);
            }
            Occasion::Age(age) => sums.transport.note_age(age),
            _ => {}
        }
    }

    fn hops(&mut self, steps: &[Hop], charges: &mut Vec<u8>, sums: &mut DriftSums) {
        let moment: i64 = steps
            .iter()
            .map(|&step| self.0.moment_of(charges, step))
            .sum();
        sums.transport.moments[0] += i128::from(moment);
    }

    fn window(&mut self, window: &Window<'_>, charges: &mut Vec<u8>, sums: &mut DriftSums) {
        let mut moment = 0;
        (window.ends).for_each_displaced(charges.len(), |particle, [x, ..]| {
            moment += i128::from(self.0.moment(charges[particle], x));
        });
        let (windows, sum) = (window.weight() as f64, sums.windows.count(window));
        *sum = (
            sum.0 + windows * moment as f64,
            sum.1 + windows * sums.weight,
        );
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, all) = (replicas.recipe(), replicas.sums::<Self>());
        let curves = replicas.curves_of::<Self, _>(|sums| &sums.windows.averaged);
        if lacks_lags(recipe, &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        if let Some(reason) = why_unsettled(replicas, analysis) {
            return analysis.note(Self::VARIABLES, None, reason);
        }
        let weights = all.clone().zip(replicas.times());
        let weight = Pool::from_iter(weights.map(|(sums, time)| (sums.weight * time, time)));
        let (velocity, excess) = velocity(replicas, all.map(|sums| &sums.transport), 0, &weight);
        if !velocity.is_known() {
            return analysis.note(Self::VARIABLES, None, "no mobile particle has a charge");
        }
        let field = recipe.model.field;
        let mobility = Estimate {
            value: velocity.value / field,
            error: velocity.error / field.abs(),
        };
        analysis.set(DRIFT_VELOCITY, &[], velocity);
        analysis.set(MOBILITY, &[], mobility);
        for (&lag, drift) in curves.indices().iter().zip(curves.ratios(|&parts| parts)) {
            analysis.set(
                DRIFT,
                &[lag],
                drift.estimate().with_bias(excess * grid::time(lag)),
            );
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let figure = Abscissa::of(plots).figure(
            plots,
            ["mobility", MOBILITY.name],
            Axis::log("*μ*"),
            "Mobility",
            "The drift velocity over the field. For random charges in a weak field it is *D*/*T*, while they stay mixed.",
        );
        let has_trend = plots.places(STATE_POINT).len() > plots.runs.len();
        vec![figure.under(Topic::SlowingDown).main_if(has_trend)]
    }
}
