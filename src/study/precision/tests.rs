use super::rounds::Round;
use super::*;
use crate::model::{Disorder, Init, Purpose, StreamId};
use crate::observables;
use crate::recipe::Recipe;
use crate::replica::Replica;
use crate::stats::{Analysis, ValueNote, allowance_for_stopping};

fn asking(quantity: Quantity, error: f64) -> Precision {
    let mut precision = Precision::default();
    precision.set(quantity, error);
    precision
}

fn liquid() -> Recipe {
    let mut recipe = Recipe::default().with_measurement("four_point", false);
    recipe.model.shape = "12".parse().unwrap();
    (recipe.model.temperature, recipe.model.void_fraction) = (1.0, 0.05);
    recipe
}

struct Outcome {
    rounds: Vec<Round>,
    hops: u64,
    analysis: Analysis,
}

fn run(recipe: &Recipe, precision: Precision, max_hops: Option<u64>) -> Outcome {
    let replica = |index: usize| {
        let mut recipe = recipe.clone();
        recipe.index = index as u32;
        Replica::from_recipe(recipe).unwrap()
    };
    let mut replicas = Vec::from_iter((0..FEWEST_REPLICAS as usize).map(replica));
    let mut rounds = Vec::new();
    loop {
        let records = Vec::from_iter(replicas.iter().map(|replica| replica.record(None)));
        let hops = replicas.iter().map(|one| one.progress().hops).sum();
        let review = precision.review(recipe, &records, hops, max_hops);
        if review.is_finished {
            let mut analysis = observables::analyse(recipe, &records);
            precision.annotate(recipe, &records, &mut analysis);
            return Outcome {
                rounds,
                hops,
                analysis,
            };
        }
        replicas.extend((replicas.len()..review.round.replicas as usize).map(replica));
        for replica in &mut replicas {
            replica.run(review.round.length()).unwrap();
        }
        rounds.push(review.round);
    }
}

impl Outcome {
    fn notes(&self) -> String {
        self.analysis.reasons(ValueNote::PRECISION).collect()
    }
}

#[test]
fn every_quantity_is_reached_along_the_same_rounds() {
    let cases = [
        (Quantity::Diffusion, 0.03, &[][..]),
        (Quantity::TauAlpha, 0.05, &[0]),
        (Quantity::Beta, 0.02, &[0]),
        (Quantity::BetaCentral, 0.02, &[0]),
        (Quantity::Chi4TauAlpha, 0.2, &[0]),
    ];
    let mut longest: Vec<Round> = Vec::new();
    for (quantity, target, index) in cases {
        let outcome = run(&liquid(), asking(quantity, target), None);
        let estimate = outcome.analysis.estimate(quantity.name(), index);
        assert!(estimate.error <= target * estimate.value, "{quantity:?}");
        assert_eq!(outcome.notes(), "");
        let shared = longest.len().min(outcome.rounds.len());
        assert_eq!(longest[..shared], outcome.rounds[..shared]);
        longest.extend(&outcome.rounds[shared..]);
    }
    assert!(longest.last().unwrap().replicas > FEWEST_REPLICAS);
}

#[test]
fn the_peak_of_chi4_is_reached_in_a_glass() {
    let mut glass = liquid();
    glass.model.temperature = 0.35;
    let outcome = run(&glass, asking(Quantity::Chi4Peak, 0.2), None);
    let peak = outcome.analysis.estimate("chi4_peak", &[0]);
    assert!(peak.error <= 0.2 * peak.value, "{peak}");
}

#[test]
fn a_budget_is_nearly_used_and_never_passed() {
    for budget in [5_000, 100_000, 700_000] {
        let outcome = run(&liquid(), asking(Quantity::TauAlpha, 1e-4), Some(budget));
        assert!((budget * 6 / 10..=budget).contains(&outcome.hops));
        assert!(outcome.notes().contains("the budget of hops has run out"));
    }
}

#[test]
fn a_run_does_not_wait_for_ever_for_a_value() {
    // At a wavelength of 2, one hop takes a lone particle's F_s to 0, so its χ4 only rises.
    let mut gas = liquid();
    (gas.model.disorder, gas.model.void_fraction) = (Disorder::None, 0.99);
    gas.observables.wavelengths = vec![2.0];
    let outcome = run(&gas, asking(Quantity::Chi4Peak, 0.01), None);
    assert!(outcome.notes().contains("chi4_peak has no value after 300"));
}

#[test]
fn a_precision_is_not_met_while_the_system_ages() {
    let mut quench = liquid();
    (quench.model.temperature, quench.init) = (0.3, Init::Random);
    for (equilibrate, is_met) in [(0.0, false), (0.1, false), (10.0, true)] {
        quench.equilibrate = equilibrate;
        let outcome = run(&quench, asking(Quantity::Diffusion, 0.1), None);
        assert_eq!(
            outcome.analysis.estimate("diffusion", &[]).is_known(),
            is_met
        );
        assert_eq!(
            outcome.notes().contains("the start is not forgotten"),
            !is_met
        );
    }
}

/// Each replica's mean is that of a Brownian motion, which is the limit of any long run.
fn coverage(replicas: usize, factor: f64) -> f64 {
    const RUNS: u32 = 4000;
    let mut stream = StreamId(1).stream(Purpose::Dynamics);
    let is_covered = |_: &u32| {
        let (mut sums, mut time) = (vec![0.0; replicas], 0.0);
        let mut next = 0.02 * (1.0 + stream.uniform());
        loop {
            for sum in &mut sums {
                let normal: f64 = (0..12).map(|_| stream.uniform() - 0.5).sum();
                *sum += normal * f64::sqrt(next - time);
            }
            (time, next) = (next, next * 10_f64.powf(0.125));
            let mean = crate::stats::Pool::of(sums.iter().map(|sum| sum / time)).estimate();
            if factor * mean.error <= (replicas as f64).powf(-0.5) {
                return mean.value.abs() <= 2.0 * factor * mean.error;
            }
        }
    };
    (0..RUNS).filter(is_covered).count() as f64 / f64::from(RUNS)
}

/// Each fraction is known to 0.0033, so the limits are 4 standard errors from 0.9545.
#[test]
fn widened_errors_cover_the_truth_though_the_run_stops_on_them() {
    for replicas in [FEWEST_REPLICAS as usize, 16, MOST_ADDED_REPLICAS as usize] {
        let covered = coverage(replicas, allowance_for_stopping(replicas));
        assert!((0.941..0.968).contains(&covered), "{replicas}: {covered}");
    }
    assert!(coverage(FEWEST_REPLICAS as usize, 1.0) < 0.941);
}
