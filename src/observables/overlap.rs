//! The overlap and the persistence.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::waiting::{for_each_two_time_ratio, two_time_figure};
use crate::plot::trim::decay;
use crate::plot::{ResultIndex, STATE_POINT, Style, Topic, layout};
use crate::sampling::Hopped;

pub(super) const OVERLAP: &Variable = &Variable::measured(
    "overlap",
    "fraction of particles that are on their site of the time origin",
    &[Dimension::LAG],
);
pub(super) const PERSISTENCE: &Variable = &Variable::measured(
    "persistence",
    "fraction of particles that have not hopped",
    &[Dimension::LAG],
);
pub(super) const OVERLAP_TWO_TIME: &Variable = &Variable::measured(
    "overlap_two_time",
    "overlap from the waiting time on",
    &[Dimension::WAITING_TIME, Dimension::LAG],
)
.only_if(|recipe| !recipe.observables.waiting_times.is_empty());

const OVERLAP_SUM: &Variable = &Variable::plain(
    "overlap_sum",
    "sum of the overlap over origins",
    &[Dimension::LAG],
);
const PERSISTENCE_SUM: &Variable = &Variable::plain(
    "persistence_sum",
    "sum of the persistence over origins",
    &[Dimension::LAG],
);

/// Sums over windows of two fractions of the particles.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct OverlapSums {
    /// Those that end where they began. Positions are unwrapped, so a way round the box is no return.
    pub overlap: f64,
    /// Those that have not hopped.
    pub persistence: f64,
}

/// When each particle last hopped.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct LastHops {
    hops: u64,
    /// For each particle, the count of all hops just after its last one.
    by_particle: Vec<u64>,
}

/// Sums the overlap and the persistence over windows.
pub struct Overlap {
    particles: usize,
    /// In the present window.
    displaced: usize,
}

impl Measurement for Overlap {
    const NAME: &'static str = "overlap";
    const SWITCH: Option<&'static str> = Some("Measure the overlap and the persistence");
    const NEEDS: Needs = Needs::WINDOWS.and(Needs::HOPS);
    const VARIABLES: &'static [&'static Variable] = &[OVERLAP, PERSISTENCE, OVERLAP_TWO_TIME];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OVERLAP_SUM, PERSISTENCE_SUM];

    type Sums = ByLag<OverlapSums>;
    type Memory = LastHops;

    fn new(recipe: &Recipe) -> Self {
        Self {
            particles: recipe.model.particles() as usize,
            displaced: 0,
        }
    }

    /// Only the persistence needs the hops, and a protocol has none.
    fn needs(recipe: &Recipe) -> Needs {
        if recipe.protocol.is_empty() {
            Self::NEEDS
        } else {
            Needs::WINDOWS
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        8 * u64::from(recipe.model.particles())
    }

    fn hops(&mut self, hops: &[Hop], last: &mut LastHops, _: &mut Self::Sums) {
        last.by_particle.resize(self.particles, 0);
        for (count, hop) in (last.hops + 1..).zip(hops) {
            last.by_particle[hop.particle()] = count;
        }
        last.hops += hops.len() as u64;
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        displacements.for_each_squared_length(|squared| self.displaced += usize::from(squared > 0));
    }

    fn window(&mut self, window: &Window<'_>, last: &mut LastHops, sums: &mut Self::Sums) {
        let hopped = match window.hopped {
            Hopped::Particles(count) => count,
            Hopped::After(hops) => last.by_particle.iter().filter(|&&last| last > hops).count(),
        };
        let others = |count: usize| {
            window.weight() as f64 * (window.particles() - count) as f64 / window.particles() as f64
        };
        let sums = sums.count(window);
        sums.overlap += others(std::mem::take(&mut self.displaced));
        sums.persistence += others(hopped);
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        for_each_two_time_ratio::<Self, _>(
            replicas,
            |sums| sums,
            |sums| (sums.overlap, 1.0),
            |wait, index, overlap| {
                analysis.set(OVERLAP_TWO_TIME, &[wait, index], overlap.estimate())
            },
        );
        let curves = replicas.curves::<Self, _>();
        if !lacks_lags(
            replicas.recipe(),
            &curves.lags,
            &[OVERLAP, PERSISTENCE],
            analysis,
        ) {
            curves.set(analysis, OVERLAP, &[], &curves.means(|lag| lag.sum.overlap));
            curves.set(
                analysis,
                PERSISTENCE,
                &[],
                &curves.means(|lag| lag.sum.persistence),
            );
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            analysis.set_plain(OVERLAP_SUM, &[index], lag.sum.overlap);
            analysis.set_plain(PERSISTENCE_SUM, &[index], lag.sum.persistence);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let fraction = |name, label, title, caption| {
            let layout = layout(
                name,
                Axis::log("*t*"),
                Axis::linear(label).including(&[0.0, 1.0]),
            );
            let parts = |at: &ResultIndex| vec![(Style::Curve, decay(at.curve(name, "t")))];
            plots
                .figure(layout, title, caption, plots.traces(STATE_POINT, parts))
                .under(Topic::Motion)
        };
        vec![
            fraction(
                "overlap",
                "overlap",
                "Overlap",
                "The fraction of particles that are on the site where they were a time *t* earlier.",
            ),
            fraction(
                "persistence",
                "persistence",
                "Persistence",
                "The fraction of particles that have not hopped at all in a time *t*.",
            ),
            two_time_figure(
                plots,
                layout(
                    "overlap-two-time",
                    Axis::log("*t*"),
                    Axis::linear("overlap").including(&[0.0, 1.0]),
                ),
                "Two-time overlap",
                |at| decay(at.curve(OVERLAP_TWO_TIME.name, "t")),
            ),
        ]
    }
}
