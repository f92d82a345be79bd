//! A user's Python functions of a state and of a window.
//!
//! The settings hold only their names and shapes, so a run is read without them. A sample that is
//! due stays in the memory until Python has answered, and the replica does not go on before that.

mod caller;
mod figures;
mod variables;

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::shared::lacks_lags;
use crate::sampling::{Hopped, LagSum, Snapshot, hops_between_origins};
use caller::Caller;
pub(crate) use caller::connect_to_python;
use variables::Function;
pub(crate) use variables::{check_functions, yields_to_function};

/// The states of a time average are this many hops apart for each particle, and this many more.
/// A call then takes a few percent of the time between them.
const HOPS_BETWEEN_STATES: [f64; 2] = [32.0, 32768.0];

const NOT_FINITE: &str = "the function has returned NaN or infinity, so its mean is NaN there";

/// Each list holds the values of all functions of one kind, in the order of their names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct FunctionSums {
    over_time: LagSum<Vec<f64>>,
    /// [`START`] is among the ages.
    by_age: OnGrid<Vec<f64>>,
    by_lag: OnGrid<LagSum<Vec<f64>>>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Schedule {
    /// The origins that have passed.
    origins: u64,
    /// All of them are of the replica's present instant.
    due: Vec<Sample>,
}

#[derive(Clone, Serialize, Deserialize)]
enum Sample {
    Age(i32),
    Origin {
        weight: u64,
    },
    Window {
        lag: i32,
        weight: u64,
        /// At its start, as are the positions of the mobile particles.
        hops: u64,
        positions: Vec<i32>,
    },
}

pub(super) struct Functions {
    caller: Caller,
    /// The values that the functions of a state give together, and those of a window.
    lengths: [usize; 2],
    origins_between_states: u64,
}

fn lengths(recipe: &Recipe) -> [usize; 2] {
    let observables = &recipe.observables;
    [&observables.of_state, &observables.of_window].map(|shapes| {
        let length = |shape: &Vec<usize>| shape.iter().product::<usize>();
        shapes.values().map(length).sum()
    })
}

impl Measurement for Functions {
    const NAME: &'static str = "functions";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES
        .and(Needs::SPARSE_WINDOWS)
        .and(Needs::SNAPSHOTS);
    const VARIABLES: &'static [&'static Variable] = &[];

    type Sums = FunctionSums;
    type Memory = Schedule;

    fn new(recipe: &Recipe) -> Self {
        let [each, more] = HOPS_BETWEEN_STATES;
        let hops = each * f64::from(recipe.model.particles()) + more;
        Self {
            caller: Caller::new(recipe),
            lengths: lengths(recipe),
            origins_between_states: (hops / hops_between_origins(recipe)).ceil() as u64,
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        lengths(recipe) != [0; 2]
    }

    fn variables(recipe: &Recipe) -> Vec<&'static Variable> {
        (Function::all(recipe).flat_map(|function| function.variables)).collect()
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        // The sums, and their share of the analysis.
        128 + 16 * lengths(recipe).iter().sum::<usize>() as u64
    }

    fn state(
        &mut self,
        occasion: Occasion,
        _: &mut State<'_>,
        schedule: &mut Schedule,
        _: &mut FunctionSums,
    ) {
        match occasion {
            _ if self.lengths[0] == 0 => {}
            Occasion::Start => schedule.due.push(Sample::Age(START)),
            Occasion::Age(age) => schedule.due.push(Sample::Age(age)),
            Occasion::Origin(weight) => {
                if schedule.origins.is_multiple_of(self.origins_between_states) {
                    schedule.due.push(Sample::Origin { weight });
                }
                schedule.origins += 1;
            }
            _ => {}
        }
    }

    fn window(&mut self, window: &Window<'_>, schedule: &mut Schedule, _: &mut FunctionSums) {
        if let (Some([start, _]), Hopped::After(hops)) = (window.positions(), window.hopped)
            && window.waiting_time.is_none()
            && self.lengths[1] > 0
        {
            schedule.due.push(Sample::Window {
                lag: window.lag(),
                weight: window.weight(),
                hops,
                positions: start.to_vec(),
            });
        }
    }

    fn snapshot(
        &mut self,
        now: &mut Snapshot<'_>,
        schedule: &mut Schedule,
        sums: &mut FunctionSums,
    ) -> bool {
        while let Some(sample) = schedule.due.last() {
            if self.take(sample, now, sums).is_none() {
                return false;
            }
            schedule.due.pop();
        }
        true
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, all) = (replicas.recipe(), replicas.sums::<Self>());
        variables::take_names(recipe, analysis);
        let ages = replicas.shared_times::<Self, _>(|sums| &sums.by_age);
        for function in Function::of_state(recipe) {
            let &[over_time, by_age] = &function.variables[..] else {
                continue;
            };
            function.set(analysis, over_time, &[], |place| {
                let part = |sums: &FunctionSums| {
                    let LagSum { samples, sum } = &sums.over_time;
                    (sum.get(place).copied().unwrap_or(0.0), *samples as f64)
                };
                all.clone().map(part).collect()
            });
            for age in &ages {
                function.set(analysis, by_age, &[*age], |place| {
                    let values = all.clone().map(|sums| sums.by_age.get(age));
                    let part = |values: &Vec<f64>| (values[place], 1.0);
                    values.map(|own| own.map_or((0.0, 0.0), part)).collect()
                });
            }
        }
        let curves = replicas.curves_of::<Self, _>(|sums| &sums.by_lag);
        for function in Function::of_window(recipe) {
            lacks_lags(recipe, &curves.lags, &function.variables, analysis);
            for (lag, index) in curves.coarse_lags() {
                function.set(analysis, function.variables[0], &[index], |place| {
                    curves.mean(lag, |sums| sums.sum[place])
                });
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures::draw(plots)
    }
}

impl Functions {
    /// Leaves the sums as they are unless Python answers.
    fn take(&self, sample: &Sample, now: &mut Snapshot<'_>, sums: &mut FunctionSums) -> Option<()> {
        let [of_state, of_window] = self.lengths;
        let call_of_state = |now: &mut Snapshot<'_>| {
            (self.caller).call("of_state", of_state, &mut |_, name, arguments| {
                now.read(name, arguments)
            })
        };
        match *sample {
            Sample::Age(age) => drop(sums.by_age.insert(age, call_of_state(now)?)),
            Sample::Origin { weight } => add(&mut sums.over_time, weight, &call_of_state(now)?),
            Sample::Window {
                lag,
                weight,
                hops,
                ref positions,
            } => {
                // The pinned particles are where they were.
                let positions = [&positions[..], now.positions?.get(positions.len()..)?].concat();
                let values = self.caller.call(
                    "of_window",
                    of_window,
                    &mut |is_start, name, arguments| {
                        if is_start {
                            now.earlier(grid::time(lag), hops, &positions)
                                .read(name, arguments)
                        } else {
                            now.read(name, arguments)
                        }
                    },
                )?;
                add(sums.by_lag.entry(lag).or_default(), weight, &values);
            }
        }
        Some(())
    }
}

fn add(sums: &mut LagSum<Vec<f64>>, weight: u64, values: &[f64]) {
    sums.samples = sums.samples.saturating_add(weight);
    sums.sum.resize(values.len(), 0.0);
    for (sum, value) in sums.sum.iter_mut().zip(values) {
        *sum += weight as f64 * value;
    }
}

impl Function {
    /// Gives each element of `variable` at this `time` the mean of its place in the lists of sums.
    fn set(
        &self,
        analysis: &mut Analysis,
        variable: &'static Variable,
        time: &[i32],
        pool: impl Fn(usize) -> Pool,
    ) {
        let mut is_finite = true;
        for (place, element) in (self.offset..).zip(ndarray::indices(&self.shape[..])) {
            let element = (0..self.shape.len()).map(|axis| element[axis] as i32);
            let (index, pool) = (
                Vec::from_iter(time.iter().copied().chain(element)),
                pool(place),
            );
            is_finite &= pool.members().is_empty() || pool.mean(None).is_finite();
            analysis.set(variable, &index, pool.estimate());
        }
        if !is_finite && analysis.reasons(variable.name).all(|own| own != NOT_FINITE) {
            analysis.note(&[variable], None, NOT_FINITE);
        }
    }
}
