//! The list of engines, and all that the rest of the program may know of each.

use serde::{Deserialize, Serialize};

use super::{ClockKind, basin, choice, layout};
use crate::model::{Disorder, Model};

/// How hops are chosen. All algorithms sample the same Markov chain.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    Serialize,
    Deserialize,
    strum::Display,
    strum::VariantArray,
    strum::VariantNames,
)]
#[strum(serialize_all = "kebab-case")]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Algorithm {
    /// Picks each hop in proportion to its rate.
    RejectionFree,
    /// Tries random hops and rejects most. Far slower, and simple enough to check by eye.
    Elementary,
    /// Lets each void, or each few that interact, walk on a graph of the states that it has
    /// visited, and skip its stays in traps. Many times faster in a cold glass, and slower elsewhere.
    Basin,
    /// The rejection-free engine, and the basin engine for as long as that saves work.
    #[default]
    Auto,
}

/// What an engine costs, for those who space samples and plan jobs. These are expectations, and
/// take no part in the choice of an engine.
pub(crate) struct Costs {
    /// The factor by which samples should lie further apart than for plain hops: a power of two.
    pub sample_spacing: u32,
    /// The bytes that it adds to a checkpoint.
    pub checkpoint_bytes: f64,
    /// The processor seconds after which it has its lasting speed.
    pub settling_seconds: f64,
    /// The slowing down for each factor of ten in the sites, beyond those that fit in the cache.
    pub memory_wait: f64,
}

/// About how freely the defects of `model` move: near 1 in a liquid or a crowd, and below 0.35 where
/// they spend nearly all their hops in traps.
fn freedom(model: &Model) -> f64 {
    let (geometry, dimension) = (model.geometry(), model.shape.dimension() as f64);
    // The suppression factor of three bonds, since the disorder of each decides and not their number.
    let of_kind = |count: u32, suppression: f64, bonds: f64| {
        f64::from(count.min(1)) * libm::pow(suppression, 3.0 / bonds)
    };
    let of_voids = of_kind(
        geometry.voids(),
        model.hop_suppression(model.temperature),
        2.0 * dimension - 1.0,
    );
    let of_swaps = of_kind(
        geometry.swapping_particles(),
        model.swap_suppression(model.temperature),
        4.0 * dimension - 1.0,
    );
    let crowding = f64::from(geometry.mobile_defects()) / f64::from(model.shape.sites());
    of_voids.max(of_swaps) + 10.0 * (dimension - 1.0) * crowding
}

impl Algorithm {
    /// `Auto` hops plainly under the mean clock.
    pub(crate) fn with_clock(self, clock: ClockKind) -> Self {
        match (self, clock) {
            (Self::Auto, ClockKind::Mean) => Self::RejectionFree,
            _ => self,
        }
    }

    /// Whether it is likely to keep graphs.
    fn parks(self, model: &Model) -> bool {
        self == Self::Basin
            || (self == Self::Auto && choice::has_room(model.geometry()) && freedom(model) < 0.5)
    }

    pub(crate) fn costs(self, model: &Model) -> Costs {
        if !self.parks(model) {
            return Costs {
                sample_spacing: 1,
                checkpoint_bytes: 0.0,
                settling_seconds: 0.4,
                memory_wait: 0.9,
            };
        }
        // Hops get cheaper as they are skipped, while a sample must find every group within its
        // stay. Motion slows down faster still, so a τ_α keeps hundreds of origins.
        let doublings = libm::round(9.0 * libm::log2(0.42 / freedom(model))).min(7.0);
        Costs {
            sample_spacing: if doublings >= 2.0 {
                1 << doublings as u32
            } else {
                1
            },
            checkpoint_bytes: 3000.0 * f64::from(model.geometry().mobile_defects()),
            settling_seconds: 2.0,
            memory_wait: 2.2,
        }
    }

    pub(crate) fn takes_mean_clock(self) -> bool {
        self != Self::Basin
    }

    /// Why it is a poor choice for `model`, if it is.
    pub(crate) fn warning(self, model: &Model) -> Option<String> {
        // The elementary engine's tries are paced by the fastest move that could ever occur.
        let (geometry, temperature) = (model.geometry(), model.temperature);
        let tries = |count: u32, largest_change: f64| match count {
            0 => 0.0,
            _ => {
                f64::from(count)
                    * model.shape.directions() as f64
                    * model.rate.rate(-largest_change, temperature)
            }
        };
        let tries = tries(geometry.voids(), model.largest_hop_change())
            + tries(geometry.swapping_particles(), model.largest_swap_change());
        let tries_per_hop = tries / model.estimated_hop_rate(temperature);
        (self == Self::Elementary && tries_per_hop > 1e4).then(|| {
            format!("at T = {temperature} the elementary engine needs about {tries_per_hop:.0e} tries for each hop; the rejection-free one samples the same dynamics")
        })
    }

    /// The bytes that an engine takes at its peak, without tables or a lazy map.
    pub(crate) fn memory_estimate(self, model: &Model) -> u64 {
        let geometry = model.geometry();
        let directions = model.shape.directions() as u64;
        // V_kl keeps its planted pairs twice: once in the store, and once by direction for the kernel.
        let (bond_store, kernel_keys) = match model.disorder {
            Disorder::Particle => ((6 + 8) * directions, 0),
            _ => (2 * directions, 4 * directions),
        };
        // The labels are copied while the engine is saved.
        // Types and charges are kept by number, and by label for the kernel.
        let species = 8 * u64::from(model.types.len() > 1 || model.field != 0.0);
        let per_site = 4 + bond_store + species;
        let per_cell = 6 + kernel_keys;
        // A `Void`, its part of the rate tree, its entry in the prefetcher, and the copy of its variate
        // that is made while the engine is saved.
        let per_void = 32 + 5 + 4 + 8;
        let rate_cache = 2 << 20;
        let graphs = if self.parks(model) {
            basin::extra_memory(geometry)
        } else {
            0
        };
        rate_cache
            + graphs
            + u64::from(model.shape.sites()) * per_site
            + layout::cells(model.shape) as u64 * per_cell
            + u64::from(geometry.mobile_defects()) * per_void
    }
}
