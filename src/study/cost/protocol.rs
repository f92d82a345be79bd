//! The time and the hops of a protocol.

use super::{Interval, RelaxationTime};
use crate::model::Model;
use crate::recipe::{Length, Recipe, Stage};
use crate::replica::Progress;

/// A ramp's hop rate is taken at this many temperatures.
const RAMP_POINTS: u32 = 16;
/// A wait for an energy is taken to last for this many τ_α.
const WAIT: Interval = Interval {
    low: 0.003,
    high: 3.0,
};

/// One stage.
struct Stretch {
    duration: Interval,
    temperatures: (f64, f64),
    /// With the stage's field.
    model: Model,
}

impl Stretch {
    /// The hops at the equilibrium rate in this part of it, from 0 to 1, for each unit of its duration.
    fn hop_rate(&self, [from, to]: [f64; 2]) -> f64 {
        let (first, last) = self.temperatures;
        let points = if first == last { 1 } else { RAMP_POINTS };
        let step = (to - from) / f64::from(points);
        let rate = |point| {
            let fraction = from + step * (f64::from(point) + 0.5);
            self.model
                .estimated_hop_rate(first + (last - first) * fraction)
        };
        step * (0..points).map(rate).sum::<f64>()
    }
}

fn stretches(recipe: &Recipe) -> Vec<Stretch> {
    let stages = recipe.protocol.planned(recipe.model.temperature);
    let stretch = |((stage, temperatures), field): ((&Stage, (f64, f64)), f64)| {
        let model = Model {
            temperature: temperatures.0,
            field,
            ..recipe.model.clone()
        };
        let wait = || {
            let mut held = recipe.clone();
            held.protocol.stages.clear();
            held.model.clone_from(&model);
            WAIT * RelaxationTime::of(&held).given(&[]).middle()
        };
        let duration = match (stage.duration(temperatures), stage.ends_itself()) {
            (Some(time), false) => Interval::exact(time),
            (Some(time), true) => wait().at_most(Interval::exact(time)),
            (None, true) => wait(),
            (None, false) => Interval::exact(0.0),
        };
        Stretch {
            duration,
            temperatures,
            model,
        }
    };
    let fields = recipe.protocol.fields(recipe.model.field);
    stages.zip(fields).map(stretch).collect()
}

/// The measured time of a whole replica.
pub(super) fn duration(recipe: &Recipe, length: Length) -> Interval {
    let whole = stretches(recipe).iter().map(|one| one.duration).sum();
    match length {
        Length::Time(time) => Interval::exact(time).at_most(whole),
        _ => whole,
    }
}

/// How far a replica is through stage `number`, from 0 to 1.
fn fraction_done(recipe: &Recipe, reached: &Progress, number: usize) -> f64 {
    let stages = recipe.protocol.stages.len() as f64;
    (reached.protocol_fraction * stages - number as f64).clamp(0.0, 1.0)
}

/// The hops that a replica would have made so far at the equilibrium rate, with or without a protocol.
pub(super) fn hops_behind(recipe: &Recipe, reached: &Progress) -> f64 {
    let rate = recipe.model.estimated_hop_rate(recipe.model.temperature);
    if recipe.protocol.is_empty() {
        return rate * (reached.equilibrated + reached.time);
    }
    let (mut hops, mut time) = (rate * reached.equilibrated, reached.time);
    for (number, stretch) in stretches(recipe).iter().enumerate() {
        // A stage that waits for an energy shows no progress until it ends.
        let (done, spent) = match fraction_done(recipe, reached, number) {
            0.0 => (1.0, stretch.duration.high.min(time)),
            done => (done, (stretch.duration.high * done).min(time)),
        };
        if spent > 0.0 {
            hops += spent / done * stretch.hop_rate([0.0, done]);
            time -= spent;
        }
    }
    hops
}

/// The hops that a replica has left.
pub(super) fn hops_ahead(recipe: &Recipe, reached: &Progress, length: Length) -> Interval {
    let (model, stretches) = (&recipe.model, stretches(recipe));
    let rate = recipe.model.estimated_hop_rate(model.temperature);
    let mut hops = Interval::exact(rate * (recipe.equilibrate - reached.equilibrated));
    let mut time_left = match length {
        Length::Time(time) => time - reached.time,
        _ => f64::INFINITY,
    };
    let mut visited = Interval::exact(model.hop_suppression(model.temperature));
    for (number, stretch) in stretches.iter().enumerate() {
        let (first, last) = stretch.temperatures;
        let [first, last] = [first, last].map(|end| stretch.model.hop_suppression(end));
        visited.low = visited.low.min(first).min(last);
        visited.high = visited.high.max(first).max(last);
        let done = fraction_done(recipe, reached, number);
        let end = (done + time_left / stretch.duration.low).min(1.0);
        if stretch.duration.high == 0.0 || end <= done {
            continue;
        }
        // A glass remembers other temperatures and fields, in which its voids were more or less free.
        let now = first.max(last).max(f64::MIN_POSITIVE);
        let lag = visited.map(|earlier| (earlier / now).sqrt());
        hops = hops + stretch.duration * lag * stretch.hop_rate([done, end]);
        time_left -= stretch.duration.low * (end - done);
    }
    hops
}
