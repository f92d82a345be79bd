//! The self van Hove function.

use super::prelude::*;
use super::shared::lacks_lags;
use crate::plot::trim::spread;
use crate::plot::{Facet, Layout, ResultIndex, STATE_POINT, Style, Topic, layout, traces};
use crate::sampling::{Shells, squared_edges};

const DISPLACEMENT: Dimension =
    Dimension::new("displacement", "length of the displacement", |recipe| {
        Shells::van_hove(recipe.model.shape.dimension()).radii
    });

pub(super) const VAN_HOVE: &Variable = &Variable::measured(
    "van_hove",
    "self van Hove function, as a probability per site",
    &[Dimension::COARSE_LAG, DISPLACEMENT],
);
pub(super) const VAN_HOVE_SITES: &Variable = &Variable::count(
    "van_hove_sites",
    "sites in each shell of the van Hove function",
    &[DISPLACEMENT],
);

const VAN_HOVE_SUM: &Variable = &Variable::count(
    "van_hove_sum",
    "particles in each shell, summed over origins",
    &[Dimension::COARSE_LAG, DISPLACEMENT],
);

/// Sums the particles in each shell of displacement, over the windows of coarse lags.
pub struct VanHove {
    /// The shell of each squared distance within reach.
    shell_of: Vec<u8>,
    /// Of the present window. Shell 0 stays empty here. The last place counts particles out of reach.
    counts: Vec<u64>,
}

impl Measurement for VanHove {
    const NAME: &'static str = "van_hove";
    const SWITCH: Option<&'static str> = Some("Measure the self van Hove function");
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[VAN_HOVE, VAN_HOVE_SITES];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[VAN_HOVE_SUM];

    type Sums = ByLag<Vec<u64>>;
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        let edges = squared_edges(f64::from(Shells::VAN_HOVE_REACH));
        let shell = |squared| edges.partition_point(|&edge| edge < f64::from(squared)) as u8;
        Self {
            shell_of: (0..=Shells::VAN_HOVE_REACH.pow(2) + 1).map(shell).collect(),
            counts: vec![0; edges.len() + 1],
        }
    }

    /// Every second lag has about 30 shells.
    fn bytes_per_time(_: &Recipe) -> u64 {
        200
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        let Self { shell_of, counts } = self;
        displacements.for_each_squared_length(|squared| {
            if squared > 0 {
                counts[usize::from(shell_of[squared.min(shell_of.len() as u64 - 1) as usize])] += 1;
            }
        });
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut Self::Sums) {
        let totals = sums.count(window);
        if window.is_coarse() {
            self.counts[0] = window.particles() as u64 - self.counts.iter().sum::<u64>();
            totals.resize(self.counts.len() - 1, 0);
            for (total, count) in totals.iter_mut().zip(&self.counts) {
                *total += window.weight() * count;
            }
        }
        self.counts.fill(0);
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (curves, recipe) = (replicas.curves::<Self, _>(), replicas.recipe());
        if lacks_lags(recipe, &curves.lags, &[VAN_HOVE], analysis) && !recipe.protocol.is_empty() {
            return;
        }
        for (shell, &sites) in Shells::van_hove(recipe.model.shape.dimension())
            .counts
            .iter()
            .enumerate()
        {
            analysis.set_count(VAN_HOVE_SITES, &[shell as i32], sites);
            for (lag, index) in curves.coarse_lags() {
                let fraction = curves.mean(lag, |lag| {
                    lag.sum.get(shell).copied().unwrap_or(0) as f64
                        / (curves.lags.particles * sites as f64)
                });
                analysis.set(VAN_HOVE, &[index, shell as i32], fraction.estimate());
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            for (shell, &count) in (0..).zip(&lag.sum) {
                analysis.set_count(VAN_HOVE_SUM, &[index, shell], count);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![figure(plots).under(Topic::Motion)]
    }
}

fn figure(plots: &Plots) -> Figure {
    let function = |at: &ResultIndex| at.curve("van_hove", "displacement");
    let has_spread =
        |at: &ResultIndex| function(at).first().is_some_and(|unmoved| unmoved.y < 0.97);
    let mut places = Vec::new();
    for point in plots.places(STATE_POINT) {
        let measured = point
            .each("t_coarse")
            .into_iter()
            .filter(|at| !function(at).is_empty());
        let (mut late, mut early): (Vec<_>, Vec<_>) = measured.partition(has_spread);
        late.splice(..0, early.pop());
        places.extend(spread(late, 6));
    }
    let axes = layout(
        "van-hove",
        Axis::linear("*r*"),
        Axis::log("*G*_{s}(*r*, *t*)"),
    );
    plots.figure(
        Layout {
            colour_by: &[Facet::Lag],
            ..axes
        },
        "Self van Hove function",
        "The probability that after a time *t* a particle is on a given site at distance *r*.",
        traces(places, |at| vec![(Style::Joined(0), function(at))]),
    )
}
