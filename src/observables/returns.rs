//! The number of hops, and how many undo the same particle's hop before.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use crate::analysis::Value;
use crate::figure::{Abscissa, Layout, Style, Topic};

pub(super) const P_RET: &Variable = &Variable::measured(
    "p_ret",
    "probability that a particle's next hop takes it back",
    &[],
)
.with_headline("*P*_{ret}");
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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct HopCounts {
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
pub(crate) struct Returns {
    particles: usize,
}

impl Measurement for Returns {
    const NAME: &'static str = "returns";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::HOPS;
    const VARIABLES: &'static [&'static Variable] = &[P_RET, P_2, HOPS, HOP_RATE];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OWN_HOPS, RETURNS, ONWARD];

    type Sums = HopCounts;
    type Memory = Vec<u8>;

    fn new(recipe: &Recipe) -> Self {
        Self {
            particles: recipe.model.particles() as usize,
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        recipe.model.particles().into()
    }

    fn hops(&mut self, hops: &[Hop], way_back: &mut Vec<u8>, sums: &mut HopCounts) {
        way_back.resize(self.particles, NOT_MOVED);
        let (way_back, mut counts) = (&mut way_back[..], 0);
        for hop in hops {
            let undoing =
                std::mem::replace(&mut way_back[hop.particle()], hop.direction().opposite().0);
            counts += COUNTS[usize::from(undoing ^ hop.direction().0)];
        }
        sums.hops += hops.len() as u64;
        sums.returns += counts & u64::from(u32::MAX);
        sums.first_hops += counts >> 32;
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let ratio = |part: fn(&HopCounts, f64) -> (u64, f64)| {
            let parts = replicas
                .sums::<Self>()
                .zip(replicas.times())
                .map(|(sums, time)| part(sums, time));
            parts
                .map(|(count, weight)| (count as f64, weight))
                .collect::<Pool>()
                .estimate()
        };
        let back = ratio(|sums, _| (sums.returns, sums.hops as f64));
        let onward = ratio(|sums, _| (sums.onward(), sums.hops as f64));
        analysis.set(P_RET, &[], back);
        analysis.set(P_2, &[], onward);
        analysis.set(HOP_RATE, &[], ratio(|sums, time| (sums.hops, time)));

        let started = replicas.times().filter(|&time| time > 0.0).count();
        let count = replicas
            .sums::<Self>()
            .fold(0u64, |total, sums| total.saturating_add(sums.hops));
        let mean_hops = ratio(|sums, time| (sums.hops, f64::from(time > 0.0)));
        let estimate = Estimate {
            value: count as f64,
            error: mean_hops.error * started as f64,
        };
        analysis.store(HOPS, &[], Value { estimate, count });

        if started > 0 && count == 0 {
            analysis.remark(&[P_RET, P_2], None, "no particle has hopped; run longer");
        }
        let open = 1.0 - back.value - onward.value;
        if open > (2.0 * back.error).max(0.005) {
            let reason = format!(
                "{:.1} % of the hops have had no next one yet, and count in neither; run longer",
                100.0 * open
            );
            analysis.remark(&[P_RET, P_2], None, reason);
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for sums in replica.sums::<Self>() {
            analysis.set_count(OWN_HOPS, &[], sums.hops);
            analysis.set_count(RETURNS, &[], sums.returns);
            analysis.set_count(ONWARD, &[], sums.onward());
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![second_hops(plots, Abscissa::of(plots)).under(Topic::SlowingDown)]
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
