//! The distributions of exchange and persistence times.
//!
//! An exchange time lies between two hops of one particle, and a persistence time between any
//! instant and the particle's next hop. A run of length T sees an interval τ only if it begins
//! before T − τ, so each bin is divided by that time, not by T.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use crate::plot::{Abscissa, Layout, ResultIndex, STATE_POINT, Style, Topic, layout};
use crate::stats::ValueNote;

pub(crate) const P_EXCHANGE: &Variable = &Variable::measured(
    "p_exchange",
    "probability that the time between two hops of a particle lies in the bin around t",
    &[Dimension::LAG],
);
pub(crate) const P_PERSISTENCE: &Variable = &Variable::measured(
    "p_persistence",
    "probability that the time from any instant to a particle's next hop lies in the bin around t",
    &[Dimension::LAG],
);
pub(crate) const EXCHANGE_TIME: &Variable = &Variable::measured(
    "exchange_time",
    "mean time between two hops of a particle",
    &[],
)
.with_column("⟨*τ*_{x}⟩");
pub(crate) const PERSISTENCE_TIME: &Variable = &Variable::measured(
    "persistence_time",
    "mean time from any instant to a particle's next hop",
    &[],
)
.with_column("⟨*τ*_{p}⟩");

/// If a larger fraction of the particles waits for the whole run, too much of the mean lies beyond the run.
const MOST_UNMOVED: f64 = 0.01;

/// The waits that ended in one bin.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Bin {
    /// Those between two hops, and their total length.
    exchanges: u64,
    exchange_sum: f64,
    /// Those from the start of measuring to a particle's first hop, and their total length.
    firsts: u64,
    first_sum: f64,
    /// The squared lengths of both kinds.
    squares: f64,
}

/// From the bin of one hop's time on, which also takes all shorter waits.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Waits(Vec<Bin>);

/// Counts the waits between a particle's hops.
pub struct ExchangeTimes {
    particles: usize,
    first_index: i32,
    is_stationary: bool,
}

impl Measurement for ExchangeTimes {
    const NAME: &'static str = "exchange_times";
    const SWITCH: Option<&'static str> =
        Some("Measure the distributions of exchange and persistence times");
    const NEEDS: Needs = Needs::TIMED_HOPS;
    const VARIABLES: &'static [&'static Variable] =
        &[P_EXCHANGE, P_PERSISTENCE, EXCHANGE_TIME, PERSISTENCE_TIME];

    type Sums = Waits;
    /// The time of each particle's last hop.
    type Memory = Vec<Option<f64>>;

    fn new(recipe: &Recipe) -> Self {
        Self {
            particles: recipe.geometry().mobile_particles() as usize,
            first_index: grid::index_below(recipe.hop_time()),
            is_stationary: recipe.protocol.is_empty(),
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        16 * u64::from(recipe.model.particles())
    }

    fn timed_hops(
        &mut self,
        hops: &[Hop],
        times: &[f64],
        last: &mut Self::Memory,
        Waits(bins): &mut Waits,
    ) {
        if !self.is_stationary {
            return;
        }
        last.resize(self.particles, None);
        for (hop, &time) in hops.iter().zip(times) {
            let before = last[hop.particle()].replace(time);
            let wait = time - before.unwrap_or(0.0);
            // The cast takes all that is below the first bin to 0, a wait of 0 too.
            let steps = libm::log10(wait) * f64::from(grid::POINTS_PER_DECADE);
            let index = (steps + 0.5 - f64::from(self.first_index)) as usize;
            if index >= bins.len() {
                bins.resize(index + 1, Bin::default());
            }
            let bin = &mut bins[index];
            let (count, sum) = match before {
                Some(_) => (&mut bin.exchanges, &mut bin.exchange_sum),
                None => (&mut bin.firsts, &mut bin.first_sum),
            };
            (*count, *sum) = (*count + 1, *sum + wait);
            bin.squares += wait * wait;
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let own = Self::new(replicas.recipe());
        if !own.is_stationary {
            return analysis.note(Self::VARIABLES, None, ValueNote::NOT_STATIONARY);
        }
        let runs = Vec::from_iter(replicas.sums::<Self>().zip(replicas.times()));
        let particles = own.particles as f64;
        let pool = |part: &dyn Fn(&Waits, f64) -> (f64, f64)| -> Pool {
            runs.iter()
                .map(|&(waits, time)| part(waits, time))
                .collect()
        };
        let rate = pool(&|waits, time| (waits.ending_from(0), particles * time));
        if rate.mean(None).is_nan() || rate.mean(None) == 0.0 {
            return analysis.note(Self::VARIABLES, None, "no particle has hopped; run longer");
        }
        // Exact in a steady state, and unlike the mean of the waits it misses no long one.
        analysis.set(
            EXCHANGE_TIME,
            &[],
            jackknife(rate.members(), |omit| 1.0 / rate.mean(omit)),
        );

        let (mut moments, bins) = (Vec::new(), own.shared_bins(replicas));
        for place in 0..bins {
            let (index, [low, high]) = (own.first_index + place as i32, own.edges(place));
            // The time, summed over the particles, in which a wait of this `length` can begin.
            let exposure = |time: f64, length: f64| {
                if time >= high {
                    particles * (time - length)
                } else {
                    0.0
                }
            };
            let exchanges = pool(&|waits, time| {
                let Bin {
                    exchanges,
                    exchange_sum,
                    ..
                } = waits.bin(place);
                let length = if exchanges > 0 {
                    exchange_sum / exchanges as f64
                } else {
                    (low + high) / 2.0
                };
                (exchanges as f64, exposure(time, length))
            });
            let fraction = |omit| exchanges.mean(omit) / rate.mean(omit);
            analysis.set(
                P_EXCHANGE,
                &[index],
                jackknife(exchanges.members(), fraction),
            );
            let [chance, moment] = [0, 1].map(|power| {
                pool(&|waits, time| {
                    let integral = waits.persistence_integrals(place, [low, high])[power];
                    (integral, exposure(time, (low + high) / 2.0))
                })
            });
            analysis.set(P_PERSISTENCE, &[index], chance.estimate());
            moments.push(moment);
        }

        // The bins end here, and a particle whose first hop comes later has waited for longer.
        let end = own.edges(bins)[0];
        let unmoved = pool(&|waits, time| {
            if time >= end {
                (particles - waits.firsts_before(bins), particles)
            } else {
                (0.0, 0.0)
            }
        });
        let within = |omit| -> f64 {
            let parts = moments.iter().map(|moment| moment.mean(omit));
            parts.filter(|part| !part.is_nan()).sum()
        };
        let outlasting = |omit| unmoved.mean(omit).max(0.0);
        let rest = |omit| wait_beyond(end, outlasting(omit), within(omit));
        if unmoved.mean(None) > MOST_UNMOVED || !rest(None).is_finite() {
            let reason = format!(
                "{:.1} % of the particles have not hopped yet, so the longest times are missing; run longer",
                100.0 * unmoved.mean(None)
            );
            return analysis.note(&[PERSISTENCE_TIME], None, reason);
        }
        let mean = |omit| within(omit) + end * outlasting(omit) + rest(omit);
        let estimate = jackknife(rate.members(), mean).with_bias(rest(None));
        analysis.set(PERSISTENCE_TIME, &[], estimate);
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::Heterogeneity))
            .into()
    }
}

/// ∫ P(t) dt from `end` on, where P is the fraction of the particles that wait for longer than t.
/// It is taken for the stretched exponential of the time `scale` that is `share` at `end`.
fn wait_beyond(end: f64, fraction: f64, scale: f64) -> f64 {
    if fraction == 0.0 {
        return 0.0;
    }
    let depth = -libm::log(fraction);
    let exponent = (libm::log(depth) / libm::log(end / scale)).min(1.0);
    end * fraction / (exponent * (depth + 1.0) - 1.0).max(0.0)
}

impl ExchangeTimes {
    /// A bin reaches half a step of the grid to each side of its time.
    fn edges(&self, index: usize) -> [f64; 2] {
        let half_step = libm::exp10(0.5 / f64::from(grid::POINTS_PER_DECADE));
        let time = grid::time(self.first_index + index as i32);
        [
            if index == 0 { 0.0 } else { time / half_step },
            time * half_step,
        ]
    }

    /// The bins that some replica has outlasted. Past the end of one that stopped itself, only
    /// slower ones are left.
    fn shared_bins(&self, replicas: &Replicas) -> usize {
        let stopped = replicas
            .records
            .iter()
            .filter(|record| record.stopped_itself);
        let longest = replicas.times().fold(0.0, f64::max);
        let end = stopped.map(|record| record.time).fold(longest, f64::min);
        (0..)
            .take_while(|&place| self.edges(place)[1] <= end)
            .count()
    }
}

impl Waits {
    fn bin(&self, index: usize) -> Bin {
        self.0.get(index).copied().unwrap_or_default()
    }

    /// The waits of both kinds in this bin and all later ones. Each ends in one hop.
    fn ending_from(&self, index: usize) -> f64 {
        let counts = self
            .0
            .iter()
            .skip(index)
            .map(|bin| bin.exchanges + bin.firsts);
        counts.sum::<u64>() as f64
    }

    fn firsts_before(&self, index: usize) -> f64 {
        self.0.iter().take(index).map(|bin| bin.firsts).sum::<u64>() as f64
    }

    /// ∫ dt and ∫ t dt over the instants whose next hop is a time t in this bin away. A wait τ
    /// holds one such instant for each t up to τ.
    fn persistence_integrals(&self, index: usize, [low, high]: [f64; 2]) -> [f64; 2] {
        let bin = self.bin(index);
        let (inside, longer) = (
            (bin.exchanges + bin.firsts) as f64,
            self.ending_from(index + 1),
        );
        [
            bin.exchange_sum + bin.first_sum - inside * low + longer * (high - low),
            (bin.squares - inside * low * low + longer * (high * high - low * low)) / 2.0,
        ]
    }
}

fn figures(plots: &Plots) -> [Figure; 2] {
    let parts = |at: &ResultIndex| {
        // The first bin holds all shorter times too, so it does not belong to the curve.
        let curve = |name| at.curve(name, "t").into_iter().skip(1).collect();
        vec![
            (Style::Curve, curve("p_exchange")),
            (Style::Dots, curve("p_persistence")),
        ]
    };
    let against = Abscissa::of(plots);
    [
        plots.figure(
            Layout {
                styles: vec![("exchange", Style::Curve), ("persistence", Style::Dots)],
                ..layout("exchange-times", Axis::log("*t*"), Axis::linear("probability in 1/8 decade"))
            },
            "Exchange and persistence times",
            "The time between two hops of a particle, and that from any instant to its next hop. If \
             hops came at random the two would be the same. In a glass they come in bursts.",
            plots.traces(STATE_POINT, parts),
        ),
        plots.figure(
            Layout {
                styles: vec![("exchange", Style::Joined(0)), ("persistence", Style::Joined(1))],
                ..against.layout("exchange-means", Axis::log("mean time"))
            },
            "Mean exchange and persistence times",
            "The gap between them grows as hops gather in bursts.",
            against.traces(plots, &["exchange_time", "persistence_time"]),
        ),
    ]
}
