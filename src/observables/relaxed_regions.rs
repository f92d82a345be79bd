//! The connected regions in which particles have left their sites, and the energies in and
//! around them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::waiting::{for_each_two_time_ratio, two_time_figure};
use super::void_motion::{CLUSTER_SIZE, CLUSTER_SIZES};
use crate::model::Geometry;
use crate::plot::{ResultIndex, STATE_POINT, Style, Topic, layout};

/// The windows of one lag are this many hops of each particle apart, since each goes over the lattice.
const SPACING: f64 = 64.0;

const OCTAVE: Dimension = Dimension::new(
    "least_cluster_size",
    "least size in a bin that ends below twice that",
    |recipe| {
        let octaves = 0..=recipe.model.shape.sites().ilog2();
        octaves.map(|octave| f64::from(1 << octave)).collect()
    },
);

/// The mean size hangs on rare large regions, which fewer sites than this mostly miss.
const FEWEST_SITES: f64 = 100.0;

/// A mean over time origins, and the same from each waiting time.
macro_rules! with_two_time_form {
    ($name:literal, $long_name:literal $(, $dimension:ident)? $(; $with:ident)?) => {
        [
            &Variable::measured($name, $long_name, &[Dimension::COARSE_LAG $(, $dimension)?])
                $(.$with())?,
            &Variable::measured(
                concat!($name, "_two_time"),
                concat!($long_name, ", from the waiting time on"),
                &[Dimension::WAITING_TIME, Dimension::COARSE_LAG $(, $dimension)?],
            )
            $(.$with())?
            .only_if(|recipe| !recipe.observables.waiting_times.is_empty()),
        ]
    };
}

type Forms = [&'static Variable; 2];

pub(super) const FRACTION: Forms = with_two_time_form!(
    "relaxed_fraction",
    "fraction of the particles that are off their site";
    with_floor
);
pub(super) const MEAN_SIZE: Forms = with_two_time_form!(
    "relaxed_mean_size",
    "mean size of the region that a relaxed site is in";
    with_floor
);
pub(super) const CLUSTERS: Forms = with_two_time_form!(
    "relaxed_clusters",
    "fraction of the relaxed sites that are in a region of this size",
    CLUSTER_SIZE;
    with_floor
);
pub(super) const BINNED: Forms = with_two_time_form!(
    "relaxed_clusters_binned",
    "fraction of the relaxed sites that are in a region of this range of sizes",
    OCTAVE;
    with_floor
);
pub(super) const RELAXED_BONDS: Forms = with_two_time_form!(
    "relaxed_bond_mean",
    "mean energy of the bonds of relaxed particles"
);
pub(super) const UNRELAXED_BONDS: Forms = with_two_time_form!(
    "unrelaxed_bond_mean",
    "mean energy of the bonds of the other mobile particles"
);

/// Sums over windows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Regions {
    particles: f64,
    relaxed: f64,
    squared_sizes: f64,
    /// The sites in regions of each size, and of each octave of sizes, as far as there were any.
    by_size: Vec<f64>,
    by_octave: Vec<f64>,
    /// The energy and the number of the bonds of relaxed and of unrelaxed particles.
    bonds: [(f64, f64); 2],
}

pub(super) struct RelaxedRegions {
    geometry: Geometry,
    spacing: f64,
    /// By site. All are false between windows.
    is_relaxed: Vec<bool>,
}

impl Measurement for RelaxedRegions {
    const NAME: &'static str = "relaxed_regions";
    const SWITCH: Option<&'static str> =
        Some("Measure the connected regions in which particles have left their sites");
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = [
        FRACTION,
        MEAN_SIZE,
        CLUSTERS,
        BINNED,
        RELAXED_BONDS,
        UNRELAXED_BONDS,
    ]
    .as_flattened();

    type Sums = ByLag<Regions>;
    /// The age from which each lag takes its next window.
    type Memory = OnGrid<f64>;

    fn new(recipe: &Recipe) -> Self {
        let geometry = recipe.geometry();
        let hops = SPACING
            * f64::from(geometry.particles())
            * f64::from(recipe.engine_costs().sample_spacing);
        Self {
            geometry,
            spacing: hops * recipe.hop_time(),
            is_relaxed: vec![false; geometry.shape().sites() as usize],
        }
    }

    /// A flag, a label and two lists of sites.
    fn working_bytes(recipe: &Recipe) -> u64 {
        17 * u64::from(recipe.model.shape.sites())
    }

    fn bytes_per_time(_: &Recipe) -> u64 {
        500
    }

    fn window_with_state(
        &mut self,
        window: &Window<'_>,
        state: &mut State<'_>,
        next_ages: &mut Self::Memory,
        sums: &mut Self::Sums,
    ) {
        if !window.is_coarse() {
            return;
        }
        let weight = window.weight() as f64;
        if window.waiting_time.is_none() {
            let next = next_ages.entry(window.lag()).or_default();
            if state.age() < *next {
                return;
            }
            *next = state.age() + weight * self.spacing;
        }
        let (shape, lattice, sums) = (self.geometry.shape(), state.lattice(), sums.count(window));
        let (mut sites, mut relaxed) = (Vec::new(), [0.0; 2]);
        (window.ends).for_each_displaced(window.particles(), |particle, displacement| {
            let now = window.ends.position(particle);
            let then = std::array::from_fn(|axis| now[axis].wrapping_sub(displacement[axis]));
            let [then, now] = [then, now].map(|position| shape.site_at(position));
            // A particle that has gone round the box may be back on its site.
            if then != now {
                sites.push(then);
                relaxed = add(relaxed, state.bonds_of(&lattice, now), 1.0);
            }
        });
        // Each bond counts for both its particles.
        let mut unrelaxed = add(relaxed.map(|total| -total), state.bond_totals(), 2.0);
        if lattice.mobile < lattice.particles {
            let is_pinned =
                |site: &u32| (lattice.mobile..lattice.particles).contains(&lattice.label(*site));
            for site in (0..shape.sites()).filter(is_pinned) {
                unrelaxed = add(unrelaxed, state.bonds_of(&lattice, site), -1.0);
            }
        }
        for (totals, [energy, count]) in sums.bonds.iter_mut().zip([relaxed, unrelaxed]) {
            *totals = (totals.0 + weight * energy, totals.1 + weight * count);
        }
        sums.particles += weight * window.particles() as f64;
        self.for_each_region(&sites, |size| sums.add_region(size, weight));
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let curves = replicas.curves::<Self, _>();
        let averaged = Vec::from_iter(Self::VARIABLES.iter().copied().step_by(2));
        lacks_lags(replicas.recipe(), &curves.lags, &averaged, analysis);
        // The branches of one state count as one replica.
        let independent = replicas.blocks().map_or(1.0, |blocks| {
            BTreeSet::from_iter(&blocks).len() as f64 / blocks.len() as f64
        });
        // `floor` gets an estimate and the independent part of its denominator.
        let mut set = |[mean, two_time]: Forms,
                       bin: Option<usize>,
                       parts: &dyn Fn(&Regions) -> (f64, f64),
                       floor: &dyn Fn(Estimate, f64) -> Estimate| {
            let estimate = |ratio: &Pool| floor(ratio.estimate(), independent * ratio.weight());
            let index = |times: &[i32]| [times, bin.map(|bin| bin as i32).as_slice()].concat();
            for (&lag, ratio) in curves.indices().iter().zip(curves.ratios(parts)) {
                analysis.set(mean, &index(&[lag]), estimate(&ratio));
            }
            for_each_two_time_ratio::<Self, _>(
                replicas,
                |sums| sums,
                parts,
                |wait, lag, ratio| analysis.set(two_time, &index(&[wait, lag]), estimate(&ratio)),
            );
        };
        let relaxed = |sums: &Regions| (sums.relaxed, sums.particles);
        set(FRACTION, None, &relaxed, &Estimate::as_fraction_of);
        let of_enough_sites = |size: Estimate, sites: f64| {
            // Sites join a larger region at least two at a time.
            if sites >= FEWEST_SITES {
                size.as_mean_in_steps_of(1.0, sites / 2.0)
            } else {
                Estimate::without_error(size.value)
            }
        };
        let sizes = |sums: &Regions| (sums.squared_sizes, sums.relaxed);
        set(MEAN_SIZE, None, &sizes, &of_enough_sites);
        set(RELAXED_BONDS, None, &|sums| sums.bonds[0], &|mean, _| mean);
        set(UNRELAXED_BONDS, None, &|sums| sums.bonds[1], &|mean, _| {
            mean
        });
        // The relaxed sites could have made no more than so many regions of a bin's least size.
        let in_regions_of = |size: usize| {
            move |fraction: Estimate, sites: f64| fraction.as_fraction_of(sites / size as f64)
        };
        let sites_in = |bins: &[f64], bin: usize| bins.get(bin).copied().unwrap_or(0.0);
        for bin in 0..CLUSTER_SIZES {
            let parts = |sums: &Regions| (sites_in(&sums.by_size, bin), sums.relaxed);
            set(CLUSTERS, Some(bin), &parts, &in_regions_of(bin + 1));
        }
        for bin in 0..=replicas.recipe().model.shape.sites().ilog2() as usize {
            let parts = |sums: &Regions| (sites_in(&sums.by_octave, bin), sums.relaxed);
            set(BINNED, Some(bin), &parts, &in_regions_of(1 << bin));
        }
        for variable in MEAN_SIZE {
            let mut sizes = analysis
                .values(variable.name)
                .iter()
                .map(|(_, own)| own.estimate);
            if replicas.records.len() > 1 && sizes.any(|own| own.is_known() && own.error.is_nan()) {
                let reason = format!("has no error where under {FEWEST_SITES} sites have relaxed");
                analysis.note(&[variable], None, reason);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let sizes = |name| layout(name, Axis::log("*t*"), Axis::log("mean size"));
        let curve = |at: &ResultIndex, variable: &Variable| at.curve(variable.name, "t_coarse");
        let mean = plots.figure(
            sizes("relaxed-size"),
            "Size of the relaxed regions",
            "The sites in the connected region that a site is in, once its particle has left it.",
            plots.traces(STATE_POINT, |at| {
                vec![(Style::Curve, curve(at, MEAN_SIZE[0]))]
            }),
        );
        let two_time = two_time_figure(
            plots,
            sizes("relaxed-size-two-time"),
            "Two-time size of the relaxed regions",
            |at| curve(at, MEAN_SIZE[1]),
        );
        vec![mean.under(Topic::Heterogeneity), two_time]
    }
}

fn add(totals: [f64; 2], terms: [f64; 2], factor: f64) -> [f64; 2] {
    [totals[0] + factor * terms[0], totals[1] + factor * terms[1]]
}

impl RelaxedRegions {
    /// Calls `visit` with the size of each region that `sites` form through nearest neighbours.
    fn for_each_region(&mut self, sites: &[u32], mut visit: impl FnMut(usize)) {
        sites
            .iter()
            .for_each(|&site| self.is_relaxed[site as usize] = true);
        let (mut claim, mut open) = (
            |site: u32| std::mem::take(&mut self.is_relaxed[site as usize]),
            Vec::new(),
        );
        for &first in sites {
            open.extend(claim(first).then_some(first));
            let mut size = 0;
            while let Some(site) = open.pop() {
                size += 1;
                let neighbours = self.geometry.neighbours(site).map(|(_, other)| other);
                open.extend(neighbours.filter(|&other| claim(other)));
            }
            if size > 0 {
                visit(size);
            }
        }
    }
}

impl Regions {
    fn add_region(&mut self, size: usize, weight: f64) {
        let sites = weight * size as f64;
        self.relaxed += sites;
        self.squared_sizes += sites * size as f64;
        for (bins, bin) in [
            (&mut self.by_size, size.min(CLUSTER_SIZES) - 1),
            (&mut self.by_octave, size.ilog2() as usize),
        ] {
            bins.resize(bins.len().max(bin + 1), 0.0);
            bins[bin] += sites;
        }
    }
}
