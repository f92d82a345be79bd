//! The rounds of a state point, and the rule that ends them.
//!
//! The sequence of rounds depends on the data, but not on the precision or the budget, which only
//! choose where it ends. So a run whose precision is tightened equals one that had it from the
//! start. No round is stored: the replicas' checkpoints tell which one is under way.

use std::f64::consts::FRAC_1_SQRT_2;

use super::errors::Errors;
use super::{Precision, Quantity};
use crate::observables::{self, Record};
use crate::recipe::{Length, Recipe};
use crate::sampling::grid;
use crate::stats::Analysis;

/// An error from fewer is too uncertain to stop on.
pub(crate) const FEWEST_REPLICAS: u32 = 8;
/// An error from so many is good to 13 %, and more would only take more files.
pub(crate) const MOST_ADDED_REPLICAS: u32 = 32;
const REPLICA_COUNTS: [u32; 4] = [12, 16, 24, MOST_ADDED_REPLICAS];
/// From this length on, in τ_α, the fits have the lags that they need. More replicas then do as
/// much for an error as a longer time, and make the error itself more certain.
const RELAXATIONS_BEFORE_MORE_REPLICAS: f64 = 5.0;
/// The first round has this many hops for each particle. No fit has a value much earlier.
const FIRST_HOPS: f64 = 2.0;
/// The longest time that a replica may be asked for.
const LONGEST: f64 = 1e290;

/// So many replicas, each up to one time of the grid of lags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Round {
    pub replicas: u32,
    pub grid_index: i32,
}

/// Where a state point stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Review {
    /// The round that is under way or comes next, or else the last one.
    pub round: Round,
    pub is_finished: bool,
    /// The simulated time that the present errors call for, summed over replicas. `None` while a
    /// quantity has no value.
    pub needed_time: Option<f64>,
}

/// The replicas of the smallest round that has `count` of them, in a run that starts with `least`.
pub(crate) fn replicas_holding(count: u32, least: u32) -> u32 {
    if count <= least {
        least
    } else {
        (REPLICA_COUNTS.into_iter().find(|&more| more >= count)).unwrap_or(count)
    }
}

impl Round {
    /// The round that has come to these replicas, and whether the budget has cut it short.
    fn of(recipe: &Recipe, records: &[Record], max_hops: f64) -> (Self, bool) {
        let replicas = records.len() as u32;
        let first_hops = FIRST_HOPS * f64::from(recipe.model.particles());
        let first_hops = first_hops.min(max_hops / f64::from(replicas));
        let furthest = records.iter().map(|record| record.time).fold(0.0, f64::max);
        let first = grid::index_below((first_hops * recipe.hop_time()).min(LONGEST));
        let mut grid_index = grid::index_below(furthest).max(first);
        while grid::time(grid_index) < furthest {
            grid_index += 1;
        }
        let at = |grid_index| Self {
            replicas,
            grid_index,
        };
        let fits = |&index: &i32| at(index).expected_hops(recipe, records) <= max_hops;
        if grid_index == first || at(grid_index).follows_a_round(records) || fits(&grid_index) {
            return (at(grid_index), false);
        }
        // Two steps back at least. Replicas that were one step behind would seem to follow a round.
        let affordable = (first..grid_index - 1).rfind(fits);
        (at(affordable.unwrap_or(*grid::INDICES.start())), true)
    }

    /// Whether a review can have begun this round, and so has held it against the budget. If not,
    /// a run of fixed length has been given a precision, or the user has added replicas.
    fn follows_a_round(self, records: &[Record]) -> bool {
        let have_reached = |records: &[Record], index| {
            (records.iter()).all(|record| record.time >= grid::time(index))
        };
        let fewer = [FEWEST_REPLICAS].into_iter().chain(REPLICA_COUNTS);
        let fewer = fewer.filter(|&count| count < self.replicas).max();
        let adds_replicas = REPLICA_COUNTS.contains(&self.replicas)
            && fewer.is_some_and(|count| have_reached(&records[..count as usize], self.grid_index));
        let has_fixed_length = records.iter().all(|record| record.stopped_itself)
            || (records.iter()).all(|one| one.time == records[0].time && one.time < self.time());
        adds_replicas || (have_reached(records, self.grid_index - 1) && !has_fixed_length)
    }

    /// The hops of all replicas once none is behind this round. They come from the equilibrium rate,
    /// since a measured one would change during the round, and a kill could then change a decision.
    fn expected_hops(self, recipe: &Recipe, records: &[Record]) -> f64 {
        let time = |record: &Record| recipe.equilibrate + record.time.max(self.time());
        records.iter().map(time).sum::<f64>() / recipe.hop_time()
    }

    pub fn time(self) -> f64 {
        grid::time(self.grid_index)
    }

    pub fn length(self) -> Length {
        Length::Time(self.time())
    }

    /// The simulated time of all its replicas, equilibration included.
    pub fn total_time(self, recipe: &Recipe) -> f64 {
        f64::from(self.replicas) * (recipe.equilibrate + self.time())
    }

    fn next(self, wants_replicas: bool) -> Self {
        let more = REPLICA_COUNTS.into_iter().find(|&n| n > self.replicas);
        match more.filter(|_| wants_replicas) {
            Some(replicas) => Self { replicas, ..self },
            None => Self {
                grid_index: self.grid_index + 1,
                ..self
            },
        }
    }
}

/// Whether the bias of D, which only a longer time lowers, is the smaller part of its error.
fn is_diffusive(analysis: &Analysis) -> bool {
    let diffusion = analysis.estimate(Quantity::Diffusion.name(), &[]);
    analysis.estimate("diffusion_bias", &[]).value <= diffusion.error * FRAC_1_SQRT_2
}

impl Precision {
    /// `records` are all the replicas of the latest round that any has begun, and `hops` their sum.
    pub fn review(
        self,
        recipe: &Recipe,
        records: &[Record],
        hops: u64,
        max_hops: Option<u64>,
    ) -> Review {
        let max_hops = max_hops.map_or(f64::INFINITY, |most| most as f64);
        let (round, is_cut_short) = Round::of(recipe, records, max_hops);
        let mut analysis = observables::analyse_basics(recipe, records);
        // Before the errors are widened, which depends on the precision.
        let is_diffusive = is_diffusive(&analysis);
        let errors = Errors::new(self, recipe, records, &mut analysis);
        let open = errors.missed().filter(|missed| !errors.is_hopeless(missed));
        let shortfalls = Vec::from_iter(open.map(|missed| missed.shortfall()));
        let measured: f64 = records.iter().map(|record| record.time).sum();
        let needed_time = (shortfalls.iter().all(|shortfall| shortfall.is_finite()))
            .then(|| measured * shortfalls.iter().copied().fold(1.0, f64::max));

        let next =
            round.next(is_diffusive && errors.relaxations >= RELAXATIONS_BEFORE_MORE_REPLICAS);
        let next_hops = hops as f64 * next.total_time(recipe) / round.total_time(recipe);
        let has_no_work = round.grid_index == *grid::INDICES.start();
        let is_over = has_no_work || records.iter().all(|record| record.time >= round.time());
        let may_go_on = !is_cut_short && next_hops <= max_hops && next.time() <= LONGEST;
        let goes_on = !shortfalls.is_empty() && may_go_on;
        Review {
            round: if is_over && goes_on { next } else { round },
            is_finished: is_over && !goes_on,
            needed_time,
        }
    }
}
