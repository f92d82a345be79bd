//! Ensembles drawn from formulas, so that every number has a known true value.

use std::f64::consts::{E, TAU};

use super::deviation;
use super::made_up;
use super::variables::*;
use crate::model::{Purpose, Stream, StreamId};
use crate::observables::Record;
use crate::observables::shared::diffusion::void_exponent;
use crate::replica::Recipe;
use crate::sampling::{ByLag, LagSum, grid};
use crate::stats::{Analysis, Estimate};

const PARTICLES_EACH: f64 = 9900.0;
const TRUE_D: f64 = 4.0;
const TRUE_TAU: f64 = 1.07;
const TRUE_BETA: f64 = 0.85;

/// Its slope has the tail of two dimensions, 1/t.
fn msd(t: f64) -> f64 {
    4.0 * TRUE_D * t + 0.3 * (50.0 * t).ln_1p()
}

fn fs(t: f64) -> f64 {
    (-(t / TRUE_TAU).powf(TRUE_BETA)).exp()
}

/// The response of F_s to a change of pace, squared, on top of independent particles.
fn chi4(t: f64) -> f64 {
    12.0 * (t / TRUE_TAU).powf(0.9) * fs(t).powi(2) + (1.0 - fs(t).powi(2)).powi(2) / 4.0
}

fn true_peak() -> [f64; 2] {
    let times = (1..3000).map(|step| f64::from(step) / 1000.0);
    let time = times.max_by(|&a, &b| chi4(a).total_cmp(&chi4(b))).unwrap();
    [chi4(time), time]
}

pub(crate) fn normal(stream: &mut Stream) -> f64 {
    (-2.0 * (1.0 - stream.uniform()).ln()).sqrt() * (TAU * stream.uniform()).cos()
}

/// A replica of this length, with `sums(t, samples)` giving the sums of MSD, 1 − Q and (1 − Q)².
pub(super) fn record(time: f64, mut sums: impl FnMut(f64, u64) -> [f64; 3]) -> Record {
    let (mut msd, mut scattering) = (ByLag::default(), ByLag::default());
    for index in -20..=grid::index_below(time) {
        let t = grid::time(index);
        let samples = (time / t.max(0.2)) as u64;
        let [squared, loss, loss_squared] = sums(t, samples);
        let wave = WaveSums {
            loss,
            loss_squared,
            complex_loss_squared: loss_squared,
        };
        if samples > 0 {
            msd.averaged.insert(
                index,
                LagSum {
                    samples,
                    sum: squared,
                },
            );
            scattering.averaged.insert(
                index,
                LagSum {
                    samples,
                    sum: vec![wave],
                },
            );
        }
    }
    let mut record = made_up(&Recipe::default(), time);
    record.sums = record.sums.with::<Msd>(msd).with::<Scattering>(scattering);
    record
}

fn noiseless(time: f64, fs: impl Fn(f64) -> f64) -> Record {
    record(time, |t, samples| {
        let loss = 1.0 - fs(t);
        [msd(t), loss, loss * loss + chi4(t) / PARTICLES_EACH].map(|mean| mean * samples as f64)
    })
}

/// Each window has its own noise, and the whole replica is a little fast or slow.
fn noisy(time: f64, stream: &mut Stream) -> Record {
    at_pace(1.0 + 0.03 * normal(stream) / time.sqrt(), time, stream)
}

fn at_pace(pace: f64, time: f64, stream: &mut Stream) -> Record {
    record(time, |t, samples| {
        let (spread, mut sums) = ((chi4(t) / PARTICLES_EACH).sqrt(), [0.0; 3]);
        for _ in 0..samples {
            let loss = 1.0 - fs(pace * t) + spread * normal(stream);
            let squared = msd(pace * t) * (1.0 + 0.01 * normal(stream));
            sums = [sums[0] + squared, sums[1] + loss, sums[2] + loss * loss];
        }
        sums
    })
}

fn analyse(records: &[Record]) -> Analysis {
    crate::observables::analyse(&Recipe::default(), records)
}

fn ensembles(count: u128, replicas: usize, lengths: [f64; 2]) -> Vec<Analysis> {
    let ensemble = |seed| {
        let mut stream = StreamId(seed).stream(Purpose::Dynamics);
        let replica = |_| {
            let time = lengths[0] + (lengths[1] - lengths[0]) * stream.uniform();
            noisy(time, &mut stream)
        };
        analyse(&(0..replicas).map(replica).collect::<Vec<_>>())
    };
    (0..count).map(ensemble).collect()
}

/// The fraction of the estimates within two errors of the truth, and the rms error over the rms deviation.
pub(super) fn calibration(estimates: &[Estimate], truth: f64) -> [f64; 2] {
    let mean = |of: &dyn Fn(&Estimate) -> f64| {
        estimates.iter().map(of).sum::<f64>() / estimates.len() as f64
    };
    [
        mean(&|e| f64::from(deviation(*e, truth) <= 2.0)),
        (mean(&|e| e.error.powi(2)) / mean(&|e| (e.value - truth).powi(2))).sqrt(),
    ]
}

/// From 300 ensembles the coverage is known to 0.012, so this is 3.7 standard errors below 0.9545.
const LEAST_COVERAGE: f64 = 0.91;

#[test]
fn errors_cover_the_truth_in_ensembles_with_unequal_lengths() {
    let analyses = ensembles(300, 24, [12.0, 28.0]);
    let [height, time] = true_peak();
    let cases: [(&Variable, &[i32], f64); 12] = [
        (MSD, &[0], msd(1.0)),
        (FS, &[0, 0], fs(1.0)),
        (CHI4, &[0, 0], chi4(1.0)),
        (DIFFUSION, &[], TRUE_D),
        (TAU_ALPHA, &[0], TRUE_TAU),
        (BETA, &[0], TRUE_BETA),
        (BETA_CENTRAL, &[0], TRUE_BETA),
        (CHI4_TAU_ALPHA, &[0], chi4(TRUE_TAU)),
        (TAU_KWW, &[0], TRUE_TAU),
        (D_TAU_ALPHA, &[0], TRUE_D * TRUE_TAU),
        (CHI4_PEAK, &[0], height),
        (CHI4_PEAK_TIME, &[0], time),
    ];
    let mut failures = Vec::new();
    for (variable, key, truth) in cases {
        let estimates: Vec<_> = analyses.iter().map(|all| all.get(variable, key)).collect();
        let [covered, padding] = calibration(&estimates, truth);
        println!(
            "{}: {covered:.2} covered, padding {padding:.2}",
            variable.name
        );
        // These allow for a rise of the exponent, which this made-up F_s does not have.
        let may_be_padded = [BETA.name, TAU_KWW.name].contains(&variable.name);
        let is_honest = covered >= LEAST_COVERAGE && (padding <= 1.6 || may_be_padded);
        failures.extend((!is_honest).then_some(variable.name));
    }
    assert_eq!(failures, [""; 0]);

    // The same test rejects MSD/(2d·t) at the longest common lag as an estimate of D.
    let ratios: Vec<_> = analyses.iter().map(|all| all.get(MSD, &[7])).collect();
    assert!(calibration(&ratios, 4.0 * TRUE_D * grid::time(7))[0] < LEAST_COVERAGE);
}

#[test]
fn chi4_is_the_variance_over_origins_and_replicas_together() {
    // Each replica has two windows, so its own variance is half the true one.
    let mut stream = StreamId(1).stream(Purpose::Dynamics);
    let records: Vec<_> = (0..1000).map(|_| at_pace(1.0, 2.0, &mut stream)).collect();
    let own_variance = |record: &Record| {
        let wave = record.sums.of::<Scattering>().unwrap().averaged[&0].sum[0];
        PARTICLES_EACH * (wave.loss_squared / 2.0 - (wave.loss / 2.0).powi(2))
    };
    let pooled = analyse(&records).get(CHI4, &[0, 0]);
    assert!(deviation(pooled, chi4(1.0)) < 4.0, "{pooled}");
    let value = records.iter().map(own_variance).sum::<f64>() / 1000.0;
    assert!(deviation(Estimate { value, ..pooled }, chi4(1.0)) > 4.0);
}

#[test]
fn interpolating_tau_alpha_adds_no_bias_wherever_the_grid_falls() {
    let bent = |x: f64| 0.7 * (-x).exp() + 0.3 * (-5.0 * x).exp();
    let newton = |x: f64, _| x + (bent(x) - 1.0 / E) / (0.7 * (-x).exp() + 1.5 * (-5.0 * x).exp());
    let root = (0..20).fold(0.5, newton);
    for step in 0..20 {
        let scale = 1.0 + f64::from(step) / 50.0;
        let tau = analyse(&[noiseless(30.0, |t| bent(t / scale))]).get(TAU_ALPHA, &[0]);
        // A chord in ln(−ln F_s) is off by up to 2.3e-4 on this curve.
        assert!(
            (tau.value / (root * scale) - 1.0).abs() < 5e-5,
            "{} at {scale}",
            tau.value / (root * scale)
        );
    }
}

#[test]
fn noiseless_curves_give_back_their_parameters() {
    let analysis = analyse(&[noiseless(1e4, fs)]);
    let [height, time] = true_peak();
    let cases: [(&Variable, &[i32], f64, f64); 8] = [
        (DIFFUSION, &[], TRUE_D, 1e-3),
        (TAU_ALPHA, &[0], TRUE_TAU, 1e-9),
        (BETA, &[0], TRUE_BETA, 1e-9),
        (BETA_CENTRAL, &[0], TRUE_BETA, 1e-9),
        (CHI4_TAU_ALPHA, &[0], chi4(TRUE_TAU), 0.005),
        (TAU_KWW, &[0], TRUE_TAU, 1e-9),
        (CHI4_PEAK, &[0], height, 0.005),
        (CHI4_PEAK_TIME, &[0], time, 0.02),
    ];
    for (variable, key, truth, tolerance) in cases {
        let Estimate { value, error } = analysis.get(variable, key);
        assert!(
            (value / truth - 1.0).abs() < tolerance,
            "{}: {value} for {truth}",
            variable.name
        );
        assert!(error.is_nan(), "one replica has no error");
    }
}

#[test]
fn what_a_short_run_cannot_measure_is_nan_with_a_reason() {
    let fitted = [
        DIFFUSION,
        TAU_ALPHA,
        BETA,
        TAU_KWW,
        D_TAU_ALPHA,
        CHI4_PEAK,
        CHI4_PEAK_TIME,
    ];
    for (time, known) in [(0.2, 0), (1.0, 1), (60.0, fitted.len())] {
        let analysis = analyse(&vec![noiseless(time, fs); 8]);
        for (index, variable) in fitted.into_iter().enumerate() {
            let estimate = analysis.get(variable, &[0][..variable.dimensions.len()]);
            let is_explained = analysis.notes.iter().any(|r| r.variable == variable.name);
            assert_eq!(
                estimate.is_known(),
                index < known,
                "{} at {time}",
                variable.name
            );
            assert!(
                estimate.is_known() || is_explained,
                "{} at {time}",
                variable.name
            );
        }
    }
}

#[test]
fn a_subdiffusive_msd_gives_no_d() {
    let caged = record(1e3, |t, samples| [t.powf(0.8) * samples as f64, 0.0, 0.0]);
    let analysis = analyse(&[caged.clone(), caged]);
    assert!(!analysis.get(DIFFUSION, &[]).is_known());
    assert!(
        analysis
            .notes
            .iter()
            .any(|r| r.reason.contains("not yet diffusive"))
    );
}

#[test]
fn lags_end_with_the_shortest_replica_that_stopped_itself() {
    let last_lag = |records: &[Record]| analyse(records).known(MSD).last().unwrap().0[0];
    let mut records = [1.0, 10.0, 100.0].map(|time| noiseless(time, fs));
    assert_eq!(
        last_lag(&records),
        16,
        "being behind in a live run selects nothing"
    );
    records[1].stopped_itself = true;
    records[2].stopped_itself = true;
    assert_eq!(last_lag(&records), 8);
}

#[test]
fn fits_keep_their_errors_when_one_replica_is_far_ahead() {
    let mut stream = StreamId(2).stream(Purpose::Dynamics);
    let mut records = [5.0, 5.0, 5.0, 100.0]
        .map(|time| noisy(time, &mut stream))
        .to_vec();
    records.push(Record::default());
    let analysis = analyse(&records);
    assert!(analysis.get(MSD, &[16]).error.is_nan());
    assert!(analysis.get(DIFFUSION, &[]).error > 0.0);
    assert!(analysis.get(BETA, &[0]).error > 0.0);
}

#[test]
fn alpha_comes_from_dilute_voids_only() {
    let point = |fraction: f64, value: f64| {
        (
            fraction,
            Estimate {
                value,
                error: 0.1 * value,
            },
        )
    };
    let points = [
        point(0.01, 1.0),
        point(0.02, f64::NAN),
        point(0.04, 16.0),
        point(0.2, 17.0),
    ];
    let alpha = void_exponent(&points).unwrap();
    assert!((alpha.value - 2.0).abs() < 1e-12);
    assert!((alpha.error - 0.1 * 2f64.sqrt() / 4f64.ln()).abs() < 1e-12);
    assert!(void_exponent(&points[1..]).is_err());
}
