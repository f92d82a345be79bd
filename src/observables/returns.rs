//! The number of hops, and how many undo the same particle's hop before.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use crate::engine::Phase;
use crate::plot::{Abscissa, Layout, Style, Topic};
use crate::sampling::Batch;
use crate::stats::{Omit, Value};

pub(super) const P_RET: &Variable = &Variable::measured(
    "p_ret",
    "probability that a particle's next hop takes it back",
    &[],
)
.with_headline("*P*_{ret}")
.not_tabled_for_films();
pub(super) const P_2: &Variable = &Variable::measured(
    "p_2",
    "probability that a particle's next hop takes it onward",
    &[],
);
pub(super) const HOPS: &Variable =
    &Variable::count("hops", "hops while measuring, summed over replicas", &[]).with_error();
pub(super) const HOP_RATE: &Variable = &Variable::measured(
    "hop_rate",
    "hops of one replica in a unit of simulated time",
    &[],
);

const OWN_HOPS: &Variable = &Variable::count("hops", "hops while measuring", &[]);
const RETURNS: &Variable =
    &Variable::count("returns", "hops that undid the particle's hop before", &[]);
const ONWARD: &Variable =
    &Variable::count("onward", "hops that followed one and did not undo it", &[]);

/// Hops since measuring began that were examined. That is all of them, unless the replica is cold
/// enough to skip hops: then it is those in fixed stretches of time.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct HopCounts {
    /// All of them.
    pub hops: u64,
    /// Those that undid the same particle's hop before.
    pub returns: u64,
    /// Those that were a particle's first.
    first_hops: u64,
}

impl HopCounts {
    /// Hops that followed one of the same particle and did not undo it.
    pub fn onward(&self) -> u64 {
        self.hops
            .saturating_sub(self.returns)
            .saturating_sub(self.first_hops)
    }
}

/// The hops of one replica.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct HopSums {
    /// Up to now.
    pub total: HopCounts,
    /// What the total was at each age.
    pub by_age: OnGrid<HopCounts>,
    /// The hops that were not examined, and the correction to their count.
    pub(crate) others: (u64, i64),
}

impl HopSums {
    /// All hops, examined or not. Those in a stay that was skipped are estimated, without bias.
    pub fn hops(&self) -> u64 {
        let (others, correction) = self.others;
        (self.total.hops.saturating_add(others)).saturating_add_signed(correction)
    }

    /// A count among the examined hops, as one among all.
    fn scaled(&self, count: u64) -> u64 {
        (u128::from(count) * u128::from(self.hops()) / u128::from(self.total.hops.max(1))) as u64
    }

    /// The counts since `age`, or since the last age before it that was kept.
    fn since(&self, age: i32) -> HopCounts {
        let before = self.by_age.range(..=age).next_back();
        let before = before.map_or_else(HopCounts::default, |(_, counts)| *counts);
        HopCounts {
            hops: self.total.hops.saturating_sub(before.hops),
            returns: self.total.returns.saturating_sub(before.returns),
            first_hops: self.total.first_hops.saturating_sub(before.first_hops),
        }
    }
}

/// The hops of all replicas from one age on.
///
/// Nobody saw what a particle's first hop follows, nor its first after a gap. It ends a longer wait than most hops do, so it
/// is a return less often than they are, but more often than chance has it. P_ret therefore lies
/// between two known limits.
struct Counted {
    returns: Pool,
    first_hops: Pool,
    /// The probability of any one direction. A field can make a return rarer than that.
    chance: f64,
}

impl Counted {
    fn since(replicas: &Replicas<'_>, age: i32) -> Self {
        let fraction = |part: fn(&HopCounts) -> u64| {
            let counts = replicas.sums::<Returns>().map(|sums| sums.since(age));
            (counts.map(|counts| (part(&counts) as f64, counts.hops as f64))).collect()
        };
        Self {
            returns: fraction(|counts| counts.returns),
            first_hops: fraction(|counts| counts.first_hops),
            chance: f64::from(!replicas.recipe().is_driven())
                / replicas.recipe().model.shape.directions() as f64,
        }
    }

    /// Leaves out the start, where the first hops are, as far as that lowers the error.
    fn best(replicas: &Replicas<'_>) -> Self {
        let all = Self::since(replicas, START);
        let (hops, p_ret) = (all.returns.weight(), all.returns.mean(None));
        let variance = (hops * all.returns.noise().powi(2)).max(p_ret * (1.0 - p_ret));
        let shortest = replicas.times().filter(|&time| time > 0.0).reduce(f64::min);
        let halfway = replicas.recipe().equilibrate + shortest.unwrap_or(0.0) / 2.0;
        let ages = replicas.shared_times::<Returns, _>(|sums| &sums.by_age);
        let ages = ages.into_iter().filter(|&age| grid::time(age) <= halfway);
        let squared_error =
            |some: &Self| variance / some.returns.weight() + some.half_gap().powi(2);
        ages.map(|age| Self::since(replicas, age))
            .fold(all, |best, later| {
                if squared_error(&later) < squared_error(&best) {
                    later
                } else {
                    best
                }
            })
    }

    fn limits(&self, omit: Omit) -> [f64; 2] {
        let (returns, first) = (self.returns.mean(omit), self.first_hops.mean(omit));
        [returns + first * self.chance, returns / (1.0 - first)]
    }

    fn half_gap(&self) -> f64 {
        let [lowest, highest] = self.limits(None);
        (highest - lowest) / 2.0
    }

    fn p_ret(&self) -> Estimate {
        let middle = |omit| self.limits(omit).iter().sum::<f64>() / 2.0;
        jackknife(self.returns.members(), middle).with_bias(self.half_gap())
    }
}

const NOT_MOVED: u8 = u8::MAX;

/// By a particle's way back, XOR the direction of its hop: 1 for a return, and 2³² for a first hop.
/// One addition then counts both.
static COUNTS: [u64; 256] = {
    let mut counts = [0; 256];
    let mut direction = 0;
    while direction < 8 {
        counts[NOT_MOVED as usize ^ direction] = 1 << 32;
        direction += 1;
    }
    counts[0] = 1;
    counts
};

/// Remembers, for each particle, the direction that would undo its last hop.
pub struct Returns {
    particles: usize,
}

impl Measurement for Returns {
    const NAME: &'static str = "returns";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STEPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[P_RET, P_2, HOPS, HOP_RATE];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OWN_HOPS, RETURNS, ONWARD];
    const VERSION: u32 = 3;

    type Sums = HopSums;
    type Memory = Vec<u8>;

    fn new(recipe: &Recipe) -> Self {
        Self {
            particles: recipe.model.particles() as usize,
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        recipe.model.particles().into()
    }

    fn hops(&mut self, hops: &[Hop], way_back: &mut Vec<u8>, sums: &mut HopSums) {
        way_back.resize(self.particles, NOT_MOVED);
        let (way_back, mut counts) = (&mut way_back[..], 0);
        for hop in hops {
            let undoing =
                std::mem::replace(&mut way_back[hop.particle()], hop.direction().opposite().0);
            counts += COUNTS[usize::from(undoing ^ hop.direction().0)];
        }
        sums.total.hops += hops.len() as u64;
        sums.total.returns += counts & u64::from(u32::MAX);
        sums.total.first_hops += counts >> 32;
    }

    /// After a gap nobody knows a particle's way back. The opening of a watch only learns it anew.
    fn batch(&mut self, batch: &Batch<'_>, way_back: &mut Vec<u8>, sums: &mut HopSums) {
        let mut examined = 0;
        match batch.phase {
            Phase::Gap => way_back.clear(),
            Phase::Opening => self.hops(batch.steps, way_back, &mut HopSums::default()),
            Phase::Watch => {
                self.hops(batch.steps, way_back, sums);
                examined = batch.steps.len() as u64;
            }
        }
        sums.others.0 += batch.tally.hops.saturating_sub(examined);
        sums.others.1 += batch.tally.correction;
    }

    fn state(
        &mut self,
        occasion: Occasion,
        _: &mut State<'_>,
        _: &mut Vec<u8>,
        sums: &mut HopSums,
    ) {
        if let Occasion::Age(age) = occasion
            && sums.total.hops > 0
        {
            sums.by_age.insert(age, sums.total);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let hops = replicas.sums::<Self>().map(HopSums::hops);
        let per = |weight: fn(f64) -> f64| {
            let parts = hops.clone().zip(replicas.times());
            Pool::from_iter(parts.map(|(hops, time)| (hops as f64, weight(time))))
        };
        analysis.set(HOP_RATE, &[], per(|time| time).estimate());
        let per_replica = per(|time| f64::from(time > 0.0));
        let count = hops.clone().fold(0, u64::saturating_add);
        let estimate = Estimate {
            value: count as f64,
            error: per_replica.estimate().error * per_replica.weight(),
        };
        analysis.store(HOPS, &[], Value { estimate, count });

        let back = Counted::best(replicas).p_ret();
        let value = 1.0 - back.value;
        analysis.set(P_RET, &[], back);
        analysis.set(P_2, &[], Estimate { value, ..back });
        if per_replica.weight() > 0.0 && !back.is_known() {
            analysis.note(
                &[P_RET, P_2],
                None,
                "no particle has hopped twice; run longer",
            );
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for sums in replica.sums::<Self>() {
            analysis.set_count(OWN_HOPS, &[], sums.hops());
            analysis.set_count(RETURNS, &[], sums.scaled(sums.total.returns));
            analysis.set_count(ONWARD, &[], sums.scaled(sums.total.onward()));
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![
            second_hops(plots, Abscissa::of(plots))
                .under(Topic::SlowingDown)
                .main_if(plots.has_bulk()),
        ]
    }
}

fn second_hops(plots: &Plots, against: Abscissa) -> Figure {
    let layout = against.layout("p-ret", Axis::linear("probability").including(&[0.0, 1.0]));
    plots.figure(
        Layout { styles: vec![("*P*_{ret}", Style::Joined(0)), ("*P*_{2}", Style::Joined(1))], ..layout },
        "Returning and onward hops",
        "The probability that a particle's next hop undoes its last one (*P*_{ret}), or takes it to a new site (*P*_{2}).",
        against.traces(plots, &["p_ret", "p_2"]),
    )
}
