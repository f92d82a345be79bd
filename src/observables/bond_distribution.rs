//! The distribution p(V) of realised bond energies as time goes on.

use serde::{Deserialize, Serialize};

use super::energy::{NO_BOND, is_out_of_equilibrium};
use super::prelude::*;
use super::shared::theory::Theory;
use crate::model::{Equilibrium, Model};
use crate::plot::trim::spread;
use crate::plot::{
    EQUILIBRIUM, Facet, Layout, Point, ResultIndex, STATE_POINT, Style, Topic, layout, traces,
};

const BOND_ENERGY: Dimension = Dimension::new("bond_energy", "bond energy", |recipe| {
    let edges = bond_bin_edges(&recipe.model);
    edges
        .windows(2)
        .map(|pair| f64::midpoint(pair[0], pair[1]))
        .collect()
});

pub(super) const P_BOND: &Variable = &Variable::measured(
    "p_bond",
    "probability density of realised bond energies",
    &[Dimension::COARSE_AGE, BOND_ENERGY],
);
pub(super) const P_BOND_EXACT: &Variable = &Variable::plain(
    "p_bond_exact",
    "equilibrium density of realised bond energies, averaged over each bin",
    &[BOND_ENERGY],
);

const BOND_COUNTS: &Variable = &Variable::count(
    "bond_counts",
    "realised bonds in each bin",
    &[Dimension::COARSE_AGE, BOND_ENERGY],
);

/// Realised bonds in each bin.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Histograms {
    /// At the very start.
    pub initial: Vec<u64>,
    /// At each coarse age.
    pub by_age: OnGrid<Vec<u64>>,
}

/// Counts the realised bonds by their energy.
pub struct BondDistribution {
    range: (f64, f64),
    /// Before this index too few bonds have changed for p(V) to differ from its start.
    first_age: i32,
}

impl Measurement for BondDistribution {
    const NAME: &'static str = "bond_distribution";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[P_BOND, P_BOND_EXACT];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[BOND_COUNTS];

    type Sums = Histograms;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        Self {
            range: bond_range(&recipe.model),
            first_age: grid::index_below(
                recipe.hop_time() * f64::from(recipe.model.particles()) / 2.0,
            ),
        }
    }

    /// Every second age has a histogram.
    fn bytes_per_time(_: &Recipe) -> u64 {
        64 + 4 * BOND_BINS as u64
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        _: &mut (),
        sums: &mut Histograms,
    ) {
        match occasion {
            Occasion::Start => sums.initial = histogram(state, self.range),
            Occasion::Age(age) if age >= self.first_age && grid::is_coarse(age) => {
                sums.by_age.insert(age, histogram(state, self.range));
            }
            _ => {}
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        let edges = bond_bin_edges(&recipe.model);
        let widths = || (0..).zip(edges.windows(2).map(|pair| pair[1] - pair[0]));
        if let Some(theory) = Theory::of(recipe) {
            let fractions = exact_bond_fractions(&theory.at(recipe.model.temperature), &edges);
            for ((bin, width), fraction) in widths().zip(fractions) {
                analysis.set_plain(P_BOND_EXACT, &[bin], fraction / width);
            }
        }
        Theory::explain(recipe, analysis, &[P_BOND_EXACT], &[]);

        let mut lacks_bonds = false;
        for age in [START]
            .into_iter()
            .chain(replicas.shared_times::<Self, _>(|sums| &sums.by_age))
        {
            let histograms = replicas.sums::<Self>().filter_map(|sums| match age {
                START => Some(&sums.initial).filter(|counts| !counts.is_empty()),
                _ => sums.by_age.get(&age),
            });
            let histograms: Vec<_> = histograms
                .map(|counts| (counts, counts.iter().sum::<u64>() as f64))
                .collect();
            lacks_bonds |=
                !histograms.is_empty() && histograms.iter().all(|&(_, total)| total == 0.0);
            for (bin, width) in widths() {
                let fraction = |&(counts, total): &(&Vec<u64>, f64)| {
                    (
                        counts.get(bin as usize).copied().unwrap_or(0) as f64,
                        total * width,
                    )
                };
                let density: Pool = histograms.iter().map(fraction).collect();
                analysis.set(P_BOND, &[age, bin], density.estimate());
            }
        }
        if lacks_bonds {
            analysis.note(&[P_BOND], None, NO_BOND);
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for sums in replica.sums::<Self>() {
            for (&age, counts) in [(&START, &sums.initial)].into_iter().chain(&sums.by_age) {
                for (bin, &count) in (0..).zip(counts) {
                    analysis.set_count(BOND_COUNTS, &[age, bin], count);
                }
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        vec![
            final_bonds(plots).under(Topic::Energy),
            ageing_bonds(plots)
                .under(Topic::Energy)
                .main_if(plots.any(|recipe| !recipe.protocol.has_ramp())),
        ]
    }
}

/// The number of bins of p(V).
pub const BOND_BINS: usize = 40;

/// The edges of the equal bins of p(V), which span g. Both outer edges count as inside.
pub fn bond_bin_edges(model: &Model) -> Vec<f64> {
    let (low, high) = bond_range(model);
    (0..=BOND_BINS)
        .map(|edge| low + (high - low) * edge as f64 / BOND_BINS as f64)
        .collect()
}

/// A point mass often lies on an edge. This fraction of a bin puts it into the upper one, however
/// it was rounded.
const EDGE_SLACK: f64 = 1e-5;

/// The fraction of p_eq between each two neighbouring `edges`, binned as p(V) is.
pub(crate) fn exact_bond_fractions(state: &Equilibrium, edges: &[f64]) -> Vec<f64> {
    let below = |edge: usize| match edges.get(edge + 1) {
        Some(next) => state.probability_below(edges[edge] - EDGE_SLACK * (next - edges[edge])),
        None => 1.0,
    };
    (1..edges.len())
        .map(|edge| (below(edge) - below(edge - 1)).max(0.0))
        .collect()
}

fn bond_range(model: &Model) -> (f64, f64) {
    match model.bond_distribution().support() {
        (low, high) if low < high => (low, high),
        // A single energy sits in the middle of a bin.
        (only, _) => (only - 0.4875, only + 0.5125),
    }
}

fn histogram(state: &mut State, (low, high): (f64, f64)) -> Vec<u64> {
    let bins_per_energy = BOND_BINS as f64 / (high - low);
    let mut counts = vec![0; BOND_BINS];
    state.for_each_disorder_energy(|energy| {
        counts[(((energy - low) * bins_per_energy + EDGE_SLACK) as usize).min(BOND_BINS - 1)] += 1
    });
    counts
}

fn bond_layout(name: &'static str) -> Layout {
    let y = Axis::linear("*p*(*V*)").including(&[0.0]);
    Layout {
        styles: vec![EQUILIBRIUM],
        ..layout(name, Axis::linear("*V*"), y)
    }
}

/// The stored value belongs to the starting temperature, which a protocol leaves.
fn exact_bonds(at: &ResultIndex) -> Vec<Point> {
    if at.run.has_protocol() {
        Vec::new()
    } else {
        at.curve("p_bond_exact", "bond_energy")
    }
}

fn bonds(at: &ResultIndex) -> Vec<Point> {
    at.curve("p_bond", "bond_energy")
}

fn measured_ages<'a>(at: &ResultIndex<'a>) -> Vec<ResultIndex<'a>> {
    at.each("age_coarse")
        .into_iter()
        .filter(|age| !bonds(age).is_empty())
        .collect()
}

fn final_bonds(plots: &Plots) -> Figure {
    let parts = |at: &ResultIndex| {
        let last = measured_ages(at).last().map(bonds).unwrap_or_default();
        vec![(Style::Guide, exact_bonds(at)), (Style::Dots, last)]
    };
    plots.figure(
        bond_layout("bonds"),
        "Distribution of bond energies",
        "The realised bonds at the last stored time. In equilibrium, *p*(*V*) ∝ *g*(*V*) exp(−*V*/*T*).",
        plots.traces(STATE_POINT, parts),
    )
}

fn ageing_bonds(plots: &Plots) -> Figure {
    let mut points = plots.places(STATE_POINT);
    points.retain(|at| is_out_of_equilibrium(&at.run.template));
    let mut ages = Vec::new();
    for point in points {
        ages.extend(spread(measured_ages(&point), 6));
    }
    let parts =
        |at: &ResultIndex| vec![(Style::Curve, bonds(at)), (Style::Shared, exact_bonds(at))];
    plots.figure(
        Layout {
            colour_by: &[Facet::Lag],
            styles: vec![(EQUILIBRIUM.0, Style::Shared)],
            ..bond_layout("bonds-ageing")
        },
        "Bond energies as time goes on",
        "From the initial state to the last stored time.",
        traces(ages, parts),
    )
}
