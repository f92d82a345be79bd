//! The bond-breaking correlation: the fraction of neighbouring particles that stay neighbours.

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::relaxation::Crossing;
use super::shared::waiting::{for_each_two_time_ratio, two_time_figure};
use crate::model::{Direction, Geometry};
use crate::plot::trim::decay;
use crate::plot::{Abscissa, ResultIndex, STATE_POINT, Style, Topic, layout};
use crate::sampling::{Vector, WindowEnds};

pub(super) const BOND_CORRELATION: &Variable = &Variable::measured(
    "bond_correlation",
    "fraction of the pairs of neighbours that are neighbours at both ends of the lag",
    &[Dimension::LAG],
);
pub(super) const TAU_BOND: &Variable =
    &Variable::measured("tau_bond", "time at which the bond correlation is 1/e", &[])
        .with_column("*τ*_{B}");
pub(super) const BOND_CORRELATION_TWO_TIME: &Variable = &Variable::measured(
    "bond_correlation_two_time",
    "bond correlation from the waiting time on",
    &[Dimension::WAITING_TIME, Dimension::LAG],
)
.only_if(|recipe| !recipe.observables.waiting_times.is_empty());

/// Sums over windows of the pairs of mobile particles that are neighbours at the window's end.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Pairs {
    /// Those that were neighbours at its origin too.
    pub kept: f64,
    /// All of them.
    pub all: f64,
}

const NOBODY: u32 = u32::MAX;

/// Holds the lattice as it was at the end of the last window. It is built anew after a resume,
/// from the first window's positions.
pub struct BondBreaking {
    geometry: Geometry,
    /// The mobile particle on each site.
    occupants: Vec<u32>,
    /// The site of each of those, or [`NOBODY`] if it has hopped since.
    sites: Vec<u32>,
    /// Those that have hopped since.
    lifted: Vec<u32>,
    /// The pairs of neighbours in `occupants`.
    pairs: u64,
}

impl Measurement for BondBreaking {
    const NAME: &'static str = "bond_breaking";
    const SWITCH: Option<&'static str> = Some("Measure the bond-breaking correlation and its time");
    const NEEDS: Needs = Needs::WINDOWS.and(Needs::STEPS);
    const VARIABLES: &'static [&'static Variable] =
        &[BOND_CORRELATION, TAU_BOND, BOND_CORRELATION_TWO_TIME];

    type Sums = ByLag<Pairs>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        let geometry = recipe.geometry();
        Self {
            geometry,
            occupants: vec![NOBODY; geometry.shape().sites() as usize],
            sites: vec![NOBODY; geometry.mobile_particles() as usize],
            lifted: (0..geometry.mobile_particles()).collect(),
            pairs: 0,
        }
    }

    fn working_bytes(recipe: &Recipe) -> u64 {
        12 * u64::from(recipe.model.shape.sites())
    }

    fn hops(&mut self, hops: &[Hop], _: &mut (), _: &mut Self::Sums) {
        for hop in hops {
            let site = std::mem::replace(&mut self.sites[hop.particle()], NOBODY);
            if site != NOBODY {
                self.occupants[site as usize] = NOBODY;
                self.pairs -= self.neighbours(site).count() as u64;
                self.lifted.push(hop.particle() as u32);
            }
        }
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut Self::Sums) {
        let ends = &window.ends;
        while let Some(particle) = self.lifted.pop() {
            let site = self
                .geometry
                .shape()
                .site_at(ends.position(particle as usize));
            (self.occupants[site as usize], self.sites[particle as usize]) = (particle, site);
            self.pairs += self.neighbours(site).count() as u64;
        }
        let (weight, sums) = (window.weight() as f64, sums.count(window));
        sums.kept += weight * (self.pairs - self.new_pairs(ends)) as f64;
        sums.all += weight * self.pairs as f64;
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let parts = |pairs: &Pairs| (pairs.kept, pairs.all);
        for_each_two_time_ratio::<Self, _>(
            replicas,
            |sums| sums,
            parts,
            |wait, index, fraction| {
                analysis.set(
                    BOND_CORRELATION_TWO_TIME,
                    &[wait, index],
                    fraction.estimate(),
                );
            },
        );
        let (curves, averaged) = (replicas.curves::<Self, _>(), [BOND_CORRELATION, TAU_BOND]);
        if lacks_lags(replicas.recipe(), &curves.lags, &averaged, analysis) {
            return;
        }
        let correlation = curves.ratios(parts);
        if correlation.iter().all(|fraction| fraction.weight() == 0.0) {
            return analysis.note(
                &averaged,
                None,
                "no two mobile particles have been neighbours",
            );
        }
        curves.set(analysis, BOND_CORRELATION, &[], &correlation);
        match Crossing::of("the bond correlation", &curves.lags, &correlation) {
            Ok(crossing) => analysis.set(TAU_BOND, &[], crossing.estimate()),
            Err(reason) => analysis.note(&[TAU_BOND], None, reason),
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots).into()
    }
}

impl BondBreaking {
    /// The mobile particles beside `site`, with their directions.
    fn neighbours(&self, site: u32) -> impl Iterator<Item = (Direction, u32)> {
        let neighbours = self.geometry.neighbours(site);
        neighbours
            .map(|(direction, site)| (direction, self.occupants[site as usize]))
            .filter(|&(_, particle)| particle != NOBODY)
    }

    /// The pairs of neighbours that were none at the window's origin.
    fn new_pairs(&self, ends: &WindowEnds) -> u64 {
        let mut count = 0;
        ends.for_each_displaced(self.sites.len(), |particle, own| {
            for (direction, other) in self.neighbours(self.sites[particle]) {
                let (theirs, step) = (ends.displacement(other as usize), direction.vector());
                // A pair of two displaced particles comes up twice.
                let is_repeated = theirs != [0; 3] && (other as usize) < particle;
                let then = std::array::from_fn(|axis| {
                    step[axis]
                        .wrapping_add(own[axis])
                        .wrapping_sub(theirs[axis])
                });
                count += u64::from(!is_repeated && !self.is_one_step(then));
            }
        });
        count
    }

    fn is_one_step(&self, separation: Vector) -> bool {
        let shape = self.geometry.shape();
        let steps = shape.sides().iter().enumerate().map(|(axis, &side)| {
            let distance = separation[axis].unsigned_abs();
            if distance + 1 >= side && self.geometry.is_periodic(axis) {
                (distance % side).min(side - distance % side)
            } else {
                distance
            }
        });
        steps.sum::<u32>() == 1
    }
}

fn figures(plots: &Plots) -> [Figure; 3] {
    let axis = || Axis::linear("*C*_{B}(*t*)").including(&[0.0, 1.0]);
    let curve = |name| move |at: &ResultIndex| vec![(Style::Curve, decay(at.curve(name, "t")))];
    [
        plots
            .figure(
                layout("bond-correlation", Axis::log("*t*"), axis()),
                "Bond-breaking correlation",
                "The fraction of the pairs of neighbouring particles that are neighbours a time *t* later too.",
                plots.traces(STATE_POINT, curve("bond_correlation")),
            )
            .under(Topic::Motion),
        Abscissa::of(plots)
            .figure(
                plots,
                ["tau-bond", "tau_bond"],
                Axis::log("*τ*_{B}"),
                "Bond-breaking time",
                "The time in which the bond correlation falls to 1/e.",
            )
            .under(Topic::SlowingDown),
        two_time_figure(
            plots,
            layout("bond-correlation-two-time", Axis::log("*t*"), axis()),
            "Two-time bond correlation",
            |at| decay(at.curve("bond_correlation_two_time", "t")),
        ),
    ]
}
