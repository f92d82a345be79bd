//! What is counted over a whole run: hops, returns, time and replicas.

use super::estimate::{Estimate, Pool};
use super::variables::*;
use super::{Analysis, Record, Value};
use crate::measure::Moments;
use crate::replica::Recipe;

pub(super) fn add(analysis: &mut Analysis, recipe: &Recipe, records: &[Record]) {
    let moments = || records.iter().map(|record| &record.moments);
    let ratio = |part: fn(&Moments) -> (f64, f64)| moments().map(part).collect::<Pool>().estimate();
    analysis.set(P_RET, &[], ratio(|m| (m.returns as f64, m.hops as f64)));
    analysis.set(P_2, &[], ratio(|m| (m.onward as f64, m.hops as f64)));
    analysis.set(HOP_RATE, &[], ratio(|m| (m.hops as f64, m.time)));
    analysis.set(
        ENERGY,
        &[],
        ratio(|m| (m.energy_sum, m.energy_samples as f64)),
    );

    let started = moments().filter(|m| m.time > 0.0).count();
    let hops = moments().fold(0u64, |total, m| total.saturating_add(m.hops));
    let mean_hops = ratio(|m| (m.hops as f64, f64::from(m.time > 0.0)));
    let estimate = Estimate {
        value: hops as f64,
        error: mean_hops.error * started as f64,
    };
    analysis.store(
        HOPS,
        &[],
        Value {
            estimate,
            count: hops,
        },
    );

    let finished = records.iter().filter(|record| record.is_finished).count();
    analysis.set_count(REPLICAS_STARTED, &[], started as u64);
    analysis.set_count(REPLICAS_FINISHED, &[], finished as u64);
    analysis.set_count(PARTICLES, &[], recipe.model.particles().into());
    analysis.set_count(VOIDS, &[], recipe.model.voids().into());
    analysis.set_plain(
        RUN_TIME,
        &[],
        moments().fold(0.0, |total, m| total + m.time),
    );
    for wave in 0..recipe.observables.wavelengths.len() {
        let relaxed = moments().filter(|m| has_relaxed(m, wave)).count();
        analysis.set_count(REPLICAS_RELAXED, &[wave as i32], relaxed as u64);
    }

    match started {
        0 => analysis.remark_on_all("no replica has begun to measure"),
        1 => analysis.remark_on_all("one replica gives no errors; add replicas"),
        _ => warn_of_uneven_lengths(analysis, records),
    }
    if started > 0 && hops == 0 {
        analysis.remark(&[P_RET, P_2], None, "no particle has hopped; run longer");
    }
    let (back, onward) = (analysis.get(P_RET, &[]), analysis.get(P_2, &[]));
    let open = 1.0 - back.value - onward.value;
    if open > (2.0 * back.error).max(0.005) {
        let reason = format!(
            "{:.1} % of the hops have had no next one yet, and count in neither; run longer",
            100.0 * open
        );
        analysis.remark(&[P_RET, P_2], None, reason);
    }
}

fn has_relaxed(moments: &Moments, wave: usize) -> bool {
    moments.lags.values().any(|lag| {
        let loss = lag.waves.get(wave).map_or(0.0, |wave| wave.loss);
        1.0 - loss / lag.samples as f64 <= 1.0 / std::f64::consts::E
    })
}

/// Replicas count by their samples, so a slow one that ran longer counts more. While a replica
/// forgets its past that is fair (Wald's identity), but one that stays slow for its whole run
/// biases a rate by up to s², where s is the relative spread of lengths. The error is s/√n.
fn warn_of_uneven_lengths(analysis: &mut Analysis, records: &[Record]) {
    let stopped = records.iter().filter(|record| record.stopped_itself);
    let lengths: Pool = stopped.map(|record| (record.moments.time, 1.0)).collect();
    let Estimate { value, error } = lengths.estimate();
    let spread = error / value * lengths.weight().sqrt();
    if analysis.get(ENERGY, &[]).is_known() && spread * spread > error / value {
        analysis.remark_on_all(format!(
            "the replicas' lengths spread by {:.0} %, which can bias rates by {:.1} %, more than \
             their errors; give more --relaxations, or one --time for all",
            100.0 * spread,
            100.0 * spread * spread
        ));
    }
}
