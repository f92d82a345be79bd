//! How often the errors that users get cover the true values.
//!
//! Each state point has one pool of replicas. An ensemble is a random choice among them, which is as
//! good as a run with a seed of its own, and goes through the same analysis.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use serde::Serialize;

use super::Validator;
use crate::model::{Disorder, Purpose, Shape, Stream};
use crate::observables::{self, Record};
use crate::replica::{Length, Recipe, Replica};
use crate::sampling::grid;
use crate::stats::{Analysis, Estimate};
use crate::study::precision::{FEWEST_REPLICAS, MOST_ADDED_REPLICAS, Precision, Quantity};

/// A state point, by its name, sides, temperature and void fraction.
pub(crate) struct Point(pub &'static str, &'static [u32], f64, f64);

/// The estimators were chosen on the first three.
pub(crate) const POINTS: [Point; 7] = [
    Point("liquid", &[40, 40], 0.6, 0.01),
    Point("glass", &[30, 30], 0.28, 0.01),
    Point("dense", &[20, 20], 0.22, 0.2),
    Point("large", &[100, 100], 1.142, 0.01),
    Point("dilute", &[16, 16], 0.22, 0.02),
    Point("cubic", &[8, 8, 8], 0.4, 0.02),
    Point(ONE_VOID, &[16, 16], 1.0, 1.0 / 256.0),
];
/// It has no disorder.
pub(super) const ONE_VOID: &str = "one-void";

/// The first five are those of the table that closes a run.
const QUANTITIES: [&str; 8] = [
    "diffusion",
    "tau_alpha",
    "beta",
    "p_ret",
    "energy",
    "beta_central",
    "chi4_tau_alpha",
    "d_tau_alpha",
];
const TABLED: usize = 5;

/// The least coverage of each tabled quantity, and of all together.
const LEAST_COVERAGE: [f64; 2] = [0.90, 0.93];
/// The most by which an error from 8 or more replicas may exceed the deviation.
const MOST_PADDING: f64 = 1.6;

/// A coverage from fewer runs with a value says too little to fail on.
const FEWEST_RUNS: usize = 30;

/// How much is simulated at a state point.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub(super) pool: u32,
    /// For runs of 32 replicas. The pool's own mean is off too, which must be little beside their error.
    pub(super) large_pool: u32,
    pub(super) ensembles: usize,
    /// The length of each of the 32 replicas that give the true values.
    pub(super) long_run: f64,
}

impl Effort {
    pub const FULL: Self = Self {
        pool: 48 * 8,
        large_pool: 48 * 32,
        ensembles: 400,
        long_run: 200.0,
    };
}

/// A kind of run.
#[derive(Clone, Copy)]
enum Run {
    /// So many replicas of the default length.
    Replicas(usize),
    /// To this relative error of D.
    Precision(f64),
}

impl Run {
    fn flags(self) -> String {
        match self {
            Self::Replicas(count) => format!("--replicas {count}"),
            Self::Precision(error) => format!("--precision diffusion={error}"),
        }
    }

    fn may_be_padded(self) -> bool {
        matches!(self, Self::Replicas(..8))
    }

    fn analyse(self, recipe: &Recipe, ensemble: &[&Member]) -> Result<Analysis> {
        match self {
            Self::Replicas(count) => {
                let records = ensemble[..count].iter().map(|(record, _)| record.clone());
                Ok(observables::analyse(recipe, &Vec::from_iter(records)))
            }
            Self::Precision(error) => {
                let mut precision = Precision::default();
                precision.set(Quantity::Diffusion, error);
                run_to(precision, recipe, ensemble)
            }
        }
    }
}

/// How the errors of one quantity fare in one kind of run.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Coverage {
    pub quantity: &'static str,
    /// The flags of the run.
    pub run: String,
    pub truth: f64,
    pub truth_error: f64,
    /// The fraction of the runs that give a value.
    pub given: f64,
    /// The fraction of those that lie within two errors of the truth.
    pub covered: f64,
    /// The rms error over the rms deviation.
    pub padding: f64,
    /// The rms error over the truth.
    pub relative_error: f64,
    pub passed: bool,
}

impl Coverage {
    fn new(run: Run, number: usize, truth: Estimate, all: &[Analysis]) -> Self {
        let quantity = QUANTITIES[number];
        let estimates = all.iter().map(|analysis| analysis.estimate(quantity, &[0]));
        let given = Vec::from_iter(estimates.filter(|estimate| estimate.error.is_finite()));
        let mean =
            |of: &dyn Fn(&Estimate) -> f64| given.iter().map(of).sum::<f64>() / given.len() as f64;
        let deviation = |found: &Estimate| (found.value - truth.value).abs();
        let covered =
            mean(&|found| f64::from(deviation(found) <= 2.0 * found.with_bias(truth.error).error));
        let error = mean(&|found| found.error.powi(2)).sqrt();
        let padding = error / mean(&|found| deviation(found).powi(2)).sqrt();
        // The paper's β allows for a part of the decay that no run can see.
        let is_padded = padding > MOST_PADDING && !run.may_be_padded() && quantity != "beta";
        Self {
            quantity,
            run: run.flags(),
            truth: truth.value,
            truth_error: truth.error,
            given: given.len() as f64 / all.len() as f64,
            covered,
            padding,
            relative_error: error / truth.value.abs(),
            passed: number >= TABLED
                || given.len() < FEWEST_RUNS
                || !(covered < LEAST_COVERAGE[0] || is_padded),
        }
    }

    /// The coverage of the tabled quantities together, and whether that and each of them passes.
    pub fn over_all<'a>(all: impl Iterator<Item = &'a Self> + Clone) -> (f64, bool) {
        let is_tabled =
            |one: &&Self| QUANTITIES[..TABLED].contains(&one.quantity) && one.given > 0.0;
        let tabled = all.filter(is_tabled);
        let given: f64 = tabled.clone().map(|one| one.given).sum();
        let covered = tabled
            .clone()
            .map(|one| one.given * one.covered)
            .sum::<f64>()
            / given;
        (
            covered,
            covered >= LEAST_COVERAGE[1] && tabled.clone().all(|one| one.passed),
        )
    }
}

impl Point {
    fn recipe(&self) -> Result<Recipe> {
        let mut recipe = Recipe::default().with_measurement("four_point", false);
        recipe.model.shape = Shape::new(self.1)?;
        (recipe.model.temperature, recipe.model.void_fraction) = (self.2, self.3);
        if self.0 == ONE_VOID {
            recipe.model.disorder = Disorder::None;
        }
        Ok(recipe)
    }

    /// In the order of [`QUANTITIES`].
    fn true_values(&self, validator: &Validator, effort: Effort) -> Result<[Estimate; 8]> {
        let (recipe, length) = (self.recipe()?, Length::Relaxations(effort.long_run));
        let case = format!("long {}", self.0);
        let records =
            validator.sample(&case, &recipe, 32, |one| finished(validator, one, length))?;
        let long = observables::analyse(&recipe, &records);
        let known = |value, error| Estimate { value, error };
        Ok(QUANTITIES.map(|quantity| {
            let found = long.estimate(quantity, &[0]);
            match quantity {
                "p_ret" if self.0 == ONE_VOID => known((1.0 - 1.0 / 256.0) / 2.0, 0.0),
                // The correlation factor of this torus, times one void's fraction of the hop rate.
                "diffusion" if self.0 == ONE_VOID => {
                    known(0.471_183 * recipe.model.rate.rate(0.0, self.2) / 255.0, 0.0)
                }
                // Even these runs lose F_s in noise above 10⁻³, and leave β up to its bias low.
                "beta" => {
                    let half = long.estimate("beta_bias", &[0]).value / 2.0;
                    let noise = (found.error.powi(2) - 4.0 * half * half).sqrt();
                    known(found.value + half, noise).with_bias_up_to(half)
                }
                _ => found,
            }
        }))
    }

    /// For runs of the default length with 4, 8 and 32 replicas, and for two precisions of D.
    pub fn coverage(&self, validator: &Validator, effort: Effort) -> Result<Vec<Coverage>> {
        let (recipe, truths) = (self.recipe()?, self.true_values(validator, effort)?);
        let pool = validator.sample(self.0, &recipe, effort.large_pool, |one| {
            let record = finished(validator, one, Length::default())?;
            Ok((
                record,
                Mutex::new(Rounds::new(validator.simulator.recipe(one))),
            ))
        })?;
        let mut stream = validator
            .seeded(self.0, &recipe)
            .streams()
            .stream(Purpose::Kinds);
        let [ensembles, large_ensembles] = [effort.pool, effort.large_pool].map(|size| {
            let ensemble = |_| choose(&pool[..size as usize], &mut stream);
            Vec::from_iter((0..effort.ensembles).map(ensemble))
        });
        let measure = |run: Run| {
            let ensembles = match run {
                Run::Replicas(32) => &large_ensembles,
                _ => &ensembles,
            };
            let analyse = |index: usize| {
                let mut analysis = run.analyse(&recipe, &ensembles[index])?;
                analysis.keep_single_values();
                validator.simulator.distort(&mut analysis);
                Ok(analysis)
            };
            let all = validator.in_parallel(ensembles.len(), &analyse)?;
            let truths = truths.into_iter().enumerate();
            let row = truths.map(|(number, truth)| Coverage::new(run, number, truth, &all));
            anyhow::Ok(Vec::from_iter(row))
        };
        let mut rows = measure(Run::Replicas(8))?;
        let error = rows[0].relative_error;
        let times = |factor: f64| format!("{:.1e}", (factor * error).min(0.5)).parse();
        // Twice the default run's error takes about a third of its work, and five times ends before τ_α.
        let precisions = [times(2.0)?, times(5.0)?].map(Run::Precision);
        for run in [4, 32].map(Run::Replicas).into_iter().chain(precisions) {
            rows.extend(measure(run)?);
        }
        Ok(rows)
    }
}

/// A replica of the pool: at the default length, and at the rounds of a precision.
type Member = (Record, Mutex<Rounds>);

fn finished(validator: &Validator, recipe: &Recipe, length: Length) -> Result<Record> {
    Ok(validator.finished(recipe, length)?.record(Some(length)))
}

/// As many members as any run takes, in a random order.
fn choose<'a>(pool: &'a [Member], stream: &mut Stream) -> Vec<&'a Member> {
    let mut members = Vec::from_iter(pool);
    stream.shuffle(&mut members);
    members.truncate(MOST_ADDED_REPLICAS as usize);
    members
}

/// One replica's records and hops at the times of the grid, which are simulated when first asked for.
struct Rounds {
    recipe: Recipe,
    replica: Option<Replica>,
    passed: BTreeMap<i32, (Record, u64)>,
}

impl Rounds {
    fn new(recipe: Recipe) -> Self {
        Self {
            recipe,
            replica: None,
            passed: BTreeMap::new(),
        }
    }

    /// `first` is the first round of every run.
    fn at(&mut self, first: i32, index: i32) -> Result<(Record, u64)> {
        for next in first + self.passed.len() as i32..=index {
            let reached = self.advance(Length::Time(grid::time(next)))?;
            self.passed.insert(next, reached);
        }
        Ok(self.passed[&index].clone())
    }

    fn advance(&mut self, length: Length) -> Result<(Record, u64)> {
        let replica = match &mut self.replica {
            Some(replica) => replica,
            none => none.insert(Replica::from_recipe(self.recipe.clone())?),
        };
        replica.run(length)?;
        Ok((replica.record(None), replica.progress().hops))
    }
}

fn run_to(precision: Precision, recipe: &Recipe, ensemble: &[&Member]) -> Result<Analysis> {
    let unstarted = Record {
        sums: observables::AllSums::empty(recipe),
        ..Record::default()
    };
    let (mut records, mut hops) = (vec![unstarted; FEWEST_REPLICAS as usize], 0);
    let mut first = None;
    loop {
        let review = precision.review(recipe, &records, hops, None);
        if review.is_finished {
            let mut analysis = observables::analyse(recipe, &records);
            precision.annotate(recipe, &records, &mut analysis);
            return Ok(analysis);
        }
        let index = review.round.grid_index;
        let first = *first.get_or_insert(index);
        (records, hops) = (Vec::new(), 0);
        for (_, rounds) in &ensemble[..review.round.replicas as usize] {
            let (record, own) = rounds
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .at(first, index)?;
            records.push(record);
            hops += own;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::validator::Simulator;
    use super::*;

    /// It states errors as if they were two thirds of what they are.
    struct Overconfident;

    impl Simulator for Overconfident {
        fn distort(&self, analysis: &mut Analysis) {
            analysis.scale_steady_errors(&observables::variables(&Recipe::default()), 2.0 / 3.0);
        }
    }

    /// From pools this small, the coverage over all is known to about 1.5 points, so the limit lies
    /// 3 standard errors below 95.5 %. With errors of two thirds, 86 % are expected.
    #[test]
    fn errors_cover_the_truth_and_smaller_ones_do_not() {
        let effort = Effort {
            pool: 96,
            large_pool: 96,
            ensembles: 60,
            long_run: 60.0,
        };
        let points = [
            Point(ONE_VOID, &[16, 16], 1.0, 1.0 / 256.0),
            Point("small", &[10, 10], 0.35, 0.1),
        ];
        let covered = |simulator: &dyn Simulator| {
            let mut validator = Validator::new(1, false, 2);
            validator.simulator = simulator;
            let rows = points
                .iter()
                .flat_map(|point| point.coverage(&validator, effort).unwrap());
            let rows = Vec::from_iter(rows.filter(|row| row.padding.is_finite()));
            let is_of_default_run = |row: &&Coverage| row.run == "--replicas 8";
            assert!(
                rows.iter()
                    .filter(is_of_default_run)
                    .all(|row| row.given == 1.0)
            );
            Coverage::over_all(rows.iter()).0
        };
        let (honest, overconfident) = (
            covered(&super::super::validator::ThisBuild),
            covered(&Overconfident),
        );
        assert!(
            honest > 0.91 && overconfident < 0.91,
            "{honest} and {overconfident}"
        );
    }
}
