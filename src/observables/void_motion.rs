//! The voids' own motion and arrangement, and how the one depends on the other: facilitation.

use serde::{Deserialize, Serialize};

use super::four_point::DISTANCE;
use super::prelude::*;
use super::shared::lacks_lags;
use crate::model::Geometry;
use crate::plot::trim::{spread, until_noise};
use crate::plot::{
    Facet, Layout, Point, ResultIndex, STATE_POINT, Style, Topic, layout, level, traces,
};
use crate::sampling::{LagSum, VoidDistances, VoidLag, VoidWindows, Voids};

/// The last size stands for all larger ones too.
pub(super) const CLUSTER_SIZES: usize = 64;
pub(super) const CLUSTER_SIZE: Dimension =
    Dimension::numbered("cluster_size", "sites in a cluster", 1, |_| CLUSTER_SIZES);

pub(crate) const VOID_MSD: &Variable = &Variable::measured(
    "void_msd",
    "mean squared displacement of the voids",
    &[Dimension::LAG],
);
pub(super) const VOID_MOBILITY: &Variable = &Variable::measured(
    "void_mobility",
    "mean squared displacement of the voids whose nearest other void is r away at the origin",
    &[Dimension::COARSE_LAG, DISTANCE],
);
pub(super) const VOID_PAIR_CORRELATION: &Variable = &Variable::measured(
    "void_pair_correlation",
    "pair correlation function of the voids",
    &[DISTANCE],
);
pub(super) const VOID_CONTACT: &Variable = &Variable::measured(
    "void_contact",
    "pair correlation of the voids on neighbouring sites",
    &[],
);
pub(super) const VOID_CLUSTERS: &Variable = &Variable::measured(
    "void_clusters",
    "fraction of the voids that are in a cluster of this size",
    &[CLUSTER_SIZE],
);

/// The motion and the arrangement of the voids in one replica.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct VoidSums {
    lags: OnGrid<LagSum<VoidLag>>,
    /// The instants behind the sums that follow.
    samples: f64,
    /// By shell, around one void.
    pairs: Vec<f64>,
    contacts: f64,
    /// The voids in clusters of each size.
    clustered: Vec<f64>,
}

/// Where the voids are, and where they were at the origins.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct VoidMemory {
    voids: Voids,
    windows: VoidWindows,
    /// The void from which the next sample counts pairs.
    next_centre: usize,
}

/// Follows the voids.
pub struct VoidMotion {
    geometry: Geometry,
    distances: VoidDistances,
    hop_time: f64,
    /// The time between two looks at the voids' arrangement, each of which may visit every site.
    spacing: f64,
    is_defined: bool,
}

/// Why a recipe has no voids to follow, if so.
fn obstacle(recipe: &Recipe) -> Option<&'static str> {
    match recipe.model.voids() {
        0 => Some("there are no voids"),
        _ if recipe.geometry().is_film() => {
            Some("the voids in a film cannot be told from the empty space around it")
        }
        _ => None,
    }
}

impl Measurement for VoidMotion {
    const NAME: &'static str = "void_motion";
    const SWITCH: Option<&'static str> =
        Some("Measure the voids' MSD, pair correlation, clusters and facilitation");
    const NEEDS: Needs = Needs::TIMED_HOPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[
        VOID_MSD,
        VOID_MOBILITY,
        VOID_PAIR_CORRELATION,
        VOID_CONTACT,
        VOID_CLUSTERS,
    ];

    type Sums = VoidSums;
    type Memory = Option<VoidMemory>;

    fn new(recipe: &Recipe) -> Self {
        let (geometry, hop_time) = (recipe.geometry(), recipe.hop_time());
        Self {
            geometry,
            distances: VoidDistances::new(geometry),
            hop_time,
            spacing: hop_time * 4.0 * f64::from(geometry.shape().sites()),
            is_defined: obstacle(recipe).is_none(),
        }
    }

    /// Two numbers for each site, and up to 30 snapshots of the voids.
    fn working_bytes(recipe: &Recipe) -> u64 {
        8 * u64::from(recipe.model.shape.sites()) + 400 * u64::from(recipe.model.voids())
    }

    /// Every second lag has two numbers for each of about 40 shells.
    fn bytes_per_time(_: &Recipe) -> u64 {
        400
    }

    /// The first origin comes before the first hop that is measured. A protocol has none.
    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        memory: &mut Self::Memory,
        _: &mut VoidSums,
    ) {
        if memory.is_none() && self.is_defined && matches!(occasion, Occasion::Origin(_)) {
            let voids = Voids::new(self.geometry, &state.occupants());
            *memory = Some(VoidMemory {
                windows: VoidWindows::new(voids.positions.len(), self.hop_time, self.spacing),
                voids,
                next_centre: 0,
            });
        }
    }

    fn timed_hops(
        &mut self,
        hops: &[Hop],
        times: &[f64],
        memory: &mut Self::Memory,
        sums: &mut VoidSums,
    ) {
        let Some(memory) = memory else {
            return;
        };
        for (&hop, &time) in hops.iter().zip(times) {
            memory
                .windows
                .sample_before(time, &memory.voids, &self.distances, &mut sums.lags);
            if sums.samples * self.spacing < time {
                let passed = (time / self.spacing).ceil() - sums.samples;
                self.sample_arrangement(passed.max(1.0), memory, sums);
            }
            memory.voids.follow(self.geometry, hop);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        if let Some(reason) = obstacle(recipe) {
            return analysis.note(Self::VARIABLES, None, reason);
        }
        let curves = replicas.curves_of::<Self, _>(|sums| &sums.lags);
        if lacks_lags(recipe, &curves.lags, Self::VARIABLES, analysis) {
            return;
        }
        curves.set(
            analysis,
            VOID_MSD,
            &[],
            &curves.means(|lag| lag.sum.squared),
        );
        let (geometry, voids) = (recipe.geometry(), f64::from(recipe.model.voids()));
        let mean = |part: &dyn Fn(&VoidSums) -> Option<f64>, unit: f64| {
            let parts = replicas
                .sums::<Self>()
                .map(|sums| (part(sums).unwrap_or(0.0) / unit, sums.samples));
            parts.collect::<Pool>().estimate()
        };
        for size in 0..CLUSTER_SIZES {
            let fraction = mean(&|sums| sums.clustered.get(size).copied(), voids);
            analysis.set(VOID_CLUSTERS, &[size as i32], fraction);
        }
        if voids < 2.0 {
            let of_pairs = [VOID_MOBILITY, VOID_PAIR_CORRELATION, VOID_CONTACT];
            return analysis.note(&of_pairs, None, "it needs two voids or more");
        }
        // The chance that another site is empty, if the voids ignore each other.
        let density = (voids - 1.0) / f64::from(geometry.shape().sites() - 1);
        let random_contacts = voids * density * geometry.coordination() / 2.0;
        analysis.set(
            VOID_CONTACT,
            &[],
            mean(&|sums| Some(sums.contacts), random_contacts),
        );
        let sites = VoidDistances::new(geometry).sites_by_shell();
        for (shell, sites) in sites.into_iter().enumerate().skip(1) {
            let correlation = mean(&|sums| sums.pairs.get(shell).copied(), density * sites);
            analysis.set(VOID_PAIR_CORRELATION, &[shell as i32], correlation);
            let mobility =
                curves.ratios(|lag| lag.by_nearest.get(shell).copied().unwrap_or_default());
            for (lag, index) in curves.coarse_lags() {
                analysis.set(
                    VOID_MOBILITY,
                    &[index, shell as i32],
                    mobility[lag].estimate(),
                );
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::Voids))
            .into()
    }
}

impl VoidMotion {
    /// Adds the present arrangement for `weight` instants.
    fn sample_arrangement(&self, weight: f64, memory: &mut VoidMemory, sums: &mut VoidSums) {
        let (voids, count) = (&memory.voids, memory.voids.positions.len());
        sums.samples += weight;
        sums.clustered.resize(CLUSTER_SIZES, 0.0);
        let contacts = voids.for_each_cluster(self.geometry, |size| {
            sums.clustered[size.min(CLUSTER_SIZES) - 1] += weight * size as f64;
        });
        sums.contacts += weight * contacts as f64;
        // All pairs of many voids would cost more than the hops, so the centres take turns.
        let centres = (4 * self.geometry.shape().sites() as usize / count).min(count);
        let first = memory.next_centre;
        memory.next_centre = (first + centres) % count;
        let pairs = self
            .distances
            .pairs(voids, (first..first + centres).map(|void| void % count));
        sums.pairs.resize(pairs.len(), 0.0);
        for (sum, pairs) in sums.pairs.iter_mut().zip(pairs) {
            *sum += weight * pairs as f64 / centres as f64;
        }
    }
}

fn figures(plots: &Plots) -> [Figure; 4] {
    let correlation = |at: &ResultIndex| {
        let curve = at.curve(VOID_PAIR_CORRELATION.name, "r");
        vec![level(&curve, 1.0), (Style::Joined(0), curve)]
    };
    let clusters = |at: &ResultIndex| {
        vec![(
            Style::Joined(0),
            until_noise(at.curve(VOID_CLUSTERS.name, "cluster_size")),
        )]
    };
    [
        plots.figure(
            layout("void-msd", Axis::log("*t*"), Axis::log("MSD of the voids")),
            "Mean squared displacement of the voids",
            "A void takes the site of the particle that hops into it. A plateau means that voids are trapped.",
            plots.traces(STATE_POINT, |at| vec![(Style::Curve, at.curve(VOID_MSD.name, "t"))]),
        ),
        facilitation(plots),
        plots.figure(
            layout("void-pairs", Axis::log("*r*"), Axis::linear("*g*(*r*) of the voids")),
            "Pair correlation of the voids",
            "Voids that ignore each other give 1 (dashes). The first shell holds the nearest and the diagonal neighbours.",
            plots.traces(STATE_POINT, correlation),
        ),
        plots.figure(
            layout("void-clusters", Axis::linear("voids in the cluster"), Axis::log("fraction of the voids")),
            "Clusters of voids",
            "A cluster is joined through nearest neighbours. Sizes are shown until they are lost in noise.",
            plots.traces(STATE_POINT, clusters),
        ),
    ]
}

fn facilitation(plots: &Plots) -> Figure {
    const LAGS: usize = 5;
    /// The fraction of its value that an error may be.
    const MOST_NOISE: f64 = 0.15;
    /// A void that has gone further has forgotten its first neighbours.
    const LARGEST_MSD: f64 = 400.0;
    let curve = |at: &ResultIndex| -> Vec<Point> {
        let all = at.curve(VOID_MSD.name, "t").into_iter();
        let msd = all
            .filter(|point| point.x == at.value("t_coarse") && point.y < LARGEST_MSD)
            .map(|point| point.y)
            .sum::<f64>();
        let is_alone = at.value("replicas_started") < 2.0;
        let points = at.curve(VOID_MOBILITY.name, "r").into_iter();
        points
            .filter(|point| msd > 0.0 && (is_alone || point.error < MOST_NOISE * point.y))
            .map(|Point { x, y, error }| Point {
                x,
                y: y / msd,
                error: error / msd,
            })
            .collect()
    };
    let places = plots.places(STATE_POINT).into_iter().flat_map(|point| {
        let lags = point
            .each("t_coarse")
            .into_iter()
            .filter(|at| curve(at).len() > 2);
        spread(lags.collect(), LAGS)
    });
    let y = Axis::linear("MSD over that of all voids").including(&[0.5, 1.5]);
    plots.figure(
        Layout {
            colour_by: &[Facet::Lag],
            ..layout("void-mobility", Axis::linear("distance to the nearest other void"), y)
        },
        "Facilitation",
        "How far a void gets in a time *t*, against its distance from the nearest other void at the start. \
         A level line means that voids do not help each other.",
        traces(places.collect(), |at| vec![(Style::Joined(0), curve(at))]),
    )
}
