//! χ″(ω), against spectra that are known.

use std::f64::consts::{FRAC_PI_2, TAU};

use rustfft::num_complex::Complex64;

use super::deviation;
use super::exact::{free, run};
use super::synthetic::{calibration, normal, record};
use crate::model::{Purpose, StreamId};
use crate::observables::loss_spectrum::{LOSS_SPECTRUM, LossSpectrum, TOLERANCE};
use crate::observables::{Measurement, Record, Replicas, analyse};
use crate::replica::{Length, Recipe};
use crate::sampling::grid;
use crate::stats::{Analysis, Estimate};

fn debye(omega_tau: f64) -> f64 {
    omega_tau / (1.0 + omega_tau * omega_tau)
}

/// χ″ of exp(−t^β), from the integral along a ray in the complex plane, where it hardly oscillates.
fn stretched(beta: f64, omega: f64) -> f64 {
    const STEP: f64 = 0.05;
    let term = |step: i32| {
        let t = Complex64::from_polar((STEP * f64::from(step)).exp(), FRAC_PI_2 / 2.0);
        (STEP * t * (Complex64::I * omega * t - t.powf(beta)).exp()).re
    };
    omega * (-700..300).map(term).sum::<f64>()
}

/// Each ω at which there is a value.
fn points(analysis: &Analysis) -> Vec<(f64, Estimate)> {
    let known = analysis.known(LOSS_SPECTRUM).into_iter();
    known
        .map(|(index, value)| (grid::time(index[1]), value.estimate))
        .collect()
}

fn reduced(records: &[Record]) -> Analysis {
    let mut analysis = Analysis::default();
    LossSpectrum::reduce(&Replicas::new(&Recipe::default(), records), &mut analysis);
    analysis
}

fn noiseless(time: f64, fs: impl Fn(f64) -> f64) -> Record {
    record(time, |t, samples| {
        [0.0, (1.0 - fs(t)) * samples as f64, 0.0]
    })
}

#[test]
fn any_exponential_gives_its_debye_peak_without_a_ripple() {
    for step in -20..=160 {
        let tau = 10f64.powf(f64::from(step) / 23.0);
        let spectrum = points(&reduced(&vec![noiseless(1e9, |t| (-t / tau).exp()); 2]));
        assert!(spectrum.len() > 60, "{} at {tau}", spectrum.len());
        for (omega, chi) in spectrum {
            let exact = debye(omega * tau);
            assert!(
                deviation(chi, exact) < 2.0,
                "{chi} for {exact} at {omega}, {tau}"
            );
            // Higher frequencies depend on times before the first lag.
            assert!(
                omega > 1.0 || (chi.value / exact - 1.0).abs() < TOLERANCE,
                "{omega}, {tau}"
            );
        }
    }
}

#[test]
fn what_lies_beyond_the_ends_of_the_data_is_in_the_error_or_nan() {
    let spectrum = |time, fs: &dyn Fn(f64) -> f64| points(&reduced(&vec![noiseless(time, fs); 2]));
    // A weak process before the first lag, and a slow one that the run's end cuts off.
    let modes = [(0.002, 1e-3), (0.5, 1.0), (0.498, 300.0)];
    let fs = |t: f64| {
        modes
            .iter()
            .map(|(weight, tau)| weight * (-t / tau).exp())
            .sum()
    };
    for time in [0.5, 5.0, 50.0, 500.0, 5000.0] {
        let found = spectrum(time, &fs);
        assert!(time < 1.0 || found.len() > 10, "{time}");
        for (omega, chi) in found {
            let exact = modes
                .iter()
                .map(|(weight, tau)| weight * debye(omega * tau))
                .sum();
            assert!(
                deviation(chi, exact) < 2.0,
                "{chi} for {exact} at {omega}, {time}"
            );
            assert!(
                time > 100.0 || omega * time > 2.0,
                "{omega} is beyond a run of {time}"
            );
        }
    }
    let alone = reduced(&[noiseless(1e3, fs)]);
    assert!(points(&alone).is_empty());
    assert!(
        alone
            .reasons("loss_spectrum")
            .any(|reason| reason.contains("add replicas"))
    );
}

#[test]
fn errors_cover_noisy_stretched_exponentials() {
    assert!((stretched(1.0, 3.0) / debye(3.0) - 1.0).abs() < 1e-9);
    let mut stream = StreamId(1).stream(Purpose::Dynamics);
    for (beta, time, noise) in [(0.4, 300.0, 0.03), (0.6, 10.0, 0.1), (0.85, 30.0, 0.3)] {
        let mut replica = |_| {
            // Each is a little fast or slow, and each lag has noise of its own too.
            let pace = 1.0 + 0.05 * normal(&mut stream);
            record(time, |t, samples| {
                let (loss, count) = (1.0 - (-(pace * t).powf(beta)).exp(), samples as f64);
                [
                    0.0,
                    loss * (count + noise * count.sqrt() * normal(&mut stream)),
                    0.0,
                ]
            })
        };
        let spectra =
            Vec::from_iter((0..300).map(|_| reduced(&Vec::from_iter((0..8).map(&mut replica)))));
        let mut tested = 0;
        for index in -24..=24 {
            let estimates = spectra
                .iter()
                .map(|one| one.get(LOSS_SPECTRUM, &[0, index]));
            let estimates = Vec::from_iter(estimates.filter(|chi| chi.is_known()));
            if estimates.len() < 100 {
                continue;
            }
            let omega = grid::time(index);
            let [covered, _] = calibration(&estimates, stretched(beta, omega));
            // Four standard errors of the binomial count.
            let least = 0.9545 - 4.0 * (0.9545 * 0.0455 / estimates.len() as f64).sqrt();
            println!(
                "β {beta}, ω {omega:.3}: {covered:.3} of {}",
                estimates.len()
            );
            assert!(covered > least, "{covered} at {omega} for {beta}");
            // The usual stand-in for the transform, (π/2)·(−dF/d ln t) at t = 1/ω, is not covered.
            let slope = FRAC_PI_2 * beta * omega.powf(-beta) * (-omega.powf(-beta)).exp();
            tested += usize::from(calibration(&estimates, slope)[0] < least);
        }
        assert!(tested >= 5, "{tested} for {beta}");
    }
}

#[test]
fn one_particle_has_the_exact_debye_spectrum() {
    let recipe = free(&[4, 4], 15);
    let spectrum = points(&analyse(&recipe, &run(&recipe, 16, Length::Time(4e3))));
    let tau = 1.0 / (2.0 * (1.0 - (TAU / 10.0).cos()));
    assert!(spectrum[0].0 * tau > 1.0 && spectrum[spectrum.len() - 1].0 * tau < 1.0);
    let worst = |tau: f64| {
        let deviations = spectrum
            .iter()
            .map(|&(omega, chi)| deviation(chi, debye(omega * tau)));
        deviations.fold(0.0, f64::max)
    };
    assert!(worst(tau) < 4.0 && worst(1.5 * tau) > 4.0, "{spectrum:?}");
}
