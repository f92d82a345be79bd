//! A short run in memory, which shows a state point's speed and the start of its relaxation.

use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

use super::{Forecast, Interval, RunLength, SPEED_SPREAD, seconds_of};
use crate::model::{Init, Shape};
use crate::recipe::{Length, Recipe};
use crate::replica::{Error, Progress, Replica, Step};

/// A larger lattice is tried at about this size, or with [`VOIDS`] if that is larger.
const SITES: f64 = 10_000.0;
const VOIDS: f64 = 50.0;
const MOST_SITES: f64 = 160_000.0;
/// A trial has seen enough of F_s after so many τ_α.
const RELAXATIONS: f64 = 3.0;
/// It ends early once the range of hops is this narrow.
const NARROW: f64 = 2.7;
/// Saving a checkpoint and loading it again, with the replica's fraction of the results.
const SAVING_SECONDS: f64 = 3e-3;
const SAVING_SECONDS_PER_SITE: f64 = 5e-7;
/// Starting a job and writing `results.h5`.
const JOB_SECONDS: f64 = 0.15;
/// About how many rounds a run to a precision has, once they are worth a checkpoint each.
const ROUNDS: f64 = 15.0;

/// What a trial has shown, scaled to the whole lattice.
#[derive(Clone, Debug)]
pub(crate) struct Trial {
    pub seen: Vec<Progress>,
    /// Of the processor, on the trial's lattice.
    seconds_per_hop: f64,
    set_up_seconds_per_site: f64,
    sites: f64,
}

/// This thread's, so that other work on the machine does not count.
fn processor_seconds() -> anyhow::Result<f64> {
    Ok(ThreadTime::try_now()?.as_duration().as_secs_f64())
}

fn sites(recipe: &Recipe) -> f64 {
    recipe.model.shape.sites().into()
}

/// The recipe on a lattice that takes no time to set up.
fn shrunk(recipe: &Recipe) -> Recipe {
    // Stored states cannot shrink, so a new one with the same settings stands in for them.
    let mut recipe = recipe.clone().with_measurement("propensity", false);
    recipe.source = None;
    recipe.observables.of_state.clear();
    recipe.observables.of_window.clear();
    let mut small = recipe.clone();
    if recipe.init == Init::Direct && recipe.protocol.is_empty() {
        small.equilibrate = 0.0;
    }
    let wanted = (VOIDS * sites(&recipe) / f64::from(recipe.geometry().mobile_defects()))
        .clamp(SITES, MOST_SITES);
    let mut sides = recipe.model.shape.sides().to_vec();
    // The longest side goes first, so that a thin slab stays as thin.
    while sides.iter().map(|&side| f64::from(side)).product::<f64>() > 2.0 * wanted {
        let longest = sides.iter_mut().min_by_key(|side| u32::MAX - **side);
        longest.into_iter().for_each(|side| *side -= *side / 4);
    }
    small.model.shape = Shape::new(&sides).unwrap_or(recipe.model.shape);
    if small.model.voids() == 0 && recipe.model.voids() > 0 {
        small.model.void_fraction = 1.0 / sites(&small);
    }
    match small.check() {
        Ok(()) => small,
        Err(_) => recipe,
    }
}

/// The factor by which waiting for memory slows the hops on a lattice of so many sites.
fn memory_wait(recipe: &Recipe, sites: f64) -> f64 {
    let per_decade = recipe.engine_costs().memory_wait;
    1.0 + per_decade * libm::log10(sites / 3e4).max(0.0)
}

impl Trial {
    /// Runs replicas in turn until they have shown enough, or `allowed` wall time is up.
    pub fn run(recipe: &Recipe, run_length: RunLength, allowed: Duration) -> anyhow::Result<Self> {
        let (mut small, began) = (shrunk(recipe), Instant::now());
        let length = match (run_length.precision, run_length.length) {
            // It may never relax, and only its budget ends it.
            (Some(_), _) if small.check_length(Length::default()).is_err() => Length::Time(1e290),
            (Some(_), _) => Length::Relaxations(RELAXATIONS),
            (None, Length::Relaxations(count)) => Length::Relaxations(count.min(RELAXATIONS)),
            (None, length) => length,
        };
        let settling = small.engine_costs().settling_seconds;
        let forecast = Forecast::of(recipe, run_length);
        let scale = sites(recipe) / sites(&small);
        let (mut seen, mut hops, mut seconds, mut set_up) = (Vec::new(), 0, 0.0, 0.0);
        let mut is_enough = false;
        while !is_enough {
            let before = processor_seconds()?;
            let mut replica = Replica::from_recipe(small.clone())?;
            let ready = processor_seconds()?;
            set_up += ready - before;
            seen.push(Progress::default());
            let (mut step, mut spent) = (Step::Running, 0.0);
            while step == Step::Running && !is_enough {
                step = match replica.advance(length) {
                    Err(Error::LazyLimit { .. }) => Step::Finished,
                    step => step?,
                };
                replica.take_frames();
                spent = processor_seconds()? - ready;
                let mut reached = replica.progress();
                reached.hops = (reached.hops as f64 * scale) as u64;
                seen.pop();
                seen.push(reached);
                let is_narrow = || {
                    let Interval { low, high } = forecast.informed_by(&seen).hops_left();
                    step == Step::Finished || !recipe.protocol.is_empty() || high <= NARROW * low
                };
                is_enough = began.elapsed() >= allowed
                    || (set_up + seconds + spent >= settling && is_narrow());
            }
            (hops, seconds) = (hops + replica.progress().hops, seconds + spent);
            small.index += 1;
        }
        Ok(Self {
            seconds_per_hop: seconds / hops.max(1) as f64,
            set_up_seconds_per_site: set_up / seen.len() as f64 / sites(&small),
            sites: sites(&small),
            seen,
        })
    }

    /// The processor time of the state point that `forecast` is for, at this trial's speed. It is
    /// one of so many `points` in its job.
    pub fn core_seconds(&self, forecast: &Forecast, points: usize) -> Interval {
        let (recipe, sites) = (forecast.recipe, sites(forecast.recipe));
        let wait = memory_wait(recipe, sites) / memory_wait(recipe, self.sites);
        // A hop's cost changes with the temperature, and the trial has seen only the first.
        let spread = if recipe.protocol.is_empty() {
            1.0
        } else {
            SPEED_SPREAD
        };
        let hopping = seconds_of(
            forecast.hops_left().widened(spread),
            self.seconds_per_hop * wait,
        );
        let saves = forecast.run_length.precision.map_or(1.0, |_| ROUNDS);
        let each = self.set_up_seconds_per_site * sites
            + saves * (SAVING_SECONDS + SAVING_SECONDS_PER_SITE * sites);
        let besides = each * f64::from(forecast.replicas()) + JOB_SECONDS / points as f64;
        hopping + Interval::exact(besides).widened(1.9)
    }
}
