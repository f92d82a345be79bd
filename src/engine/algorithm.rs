//! The list of engines, and all that the rest of the program may know of each.

use serde::{Deserialize, Serialize};

use super::{basin, layout};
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
    #[default]
    RejectionFree,
    /// Tries random hops and rejects most. Far slower, and simple enough to check by eye.
    Elementary,
    /// Lets each void, or each few that interact, walk on a graph of the states that it has
    /// visited. Several times faster in a cold glass with few voids, and slower elsewhere.
    Basin,
    /// The basin engine where a rule of the settings expects it to be faster, and else the
    /// rejection-free one.
    Auto,
}

/// What an engine costs, for those who space samples and plan jobs.
pub(crate) struct Costs {
    /// The factors by which the origins of short and of long windows should lie further apart.
    pub origin_spacing: [f64; 2],
    /// The fewest hops between two stops at which all hops are handed over.
    pub slice: usize,
    /// The bytes that it adds to a checkpoint.
    pub checkpoint_bytes: f64,
    /// The processor seconds after which it has its lasting speed.
    pub settling_seconds: f64,
    /// The slowing down for each factor of ten in the sites, beyond those that fit in the cache.
    pub memory_wait: f64,
}

impl Algorithm {
    pub(crate) fn costs(self, model: &Model) -> Costs {
        let defects = model.geometry().centres();
        match self {
            // Its hops are several times cheaper, and each sample costs it a visit to every void.
            Self::Basin => Costs {
                origin_spacing: [f64::from(defects / 3).max(4.0), 4.0],
                slice: (defects as usize) << 12,
                checkpoint_bytes: 7000.0 * f64::from(defects),
                settling_seconds: 3.0,
                memory_wait: 2.2,
            },
            _ => Costs {
                origin_spacing: [1.0; 2],
                slice: 0,
                checkpoint_bytes: 0.0,
                settling_seconds: 0.4,
                memory_wait: 0.9,
            },
        }
    }

    /// Whether the order in which it hands over its hops is the same wherever it is stopped.
    pub(crate) fn has_fixed_hop_order(self) -> bool {
        self != Self::Basin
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
        let per_site = 4 + bond_store;
        let per_cell = 6 + kernel_keys;
        // A `Void`, its share of the rate tree, its entry in the prefetcher, and the copy of its draw
        // that is made while the engine is saved.
        let per_void = 32 + 5 + 4 + 8;
        let rate_cache = 2 << 20;
        let graphs = match self {
            Self::Basin => basin::extra_memory(geometry),
            _ => 0,
        };
        rate_cache
            + graphs
            + u64::from(model.shape.sites()) * per_site
            + layout::cells(model.shape) as u64 * per_cell
            + u64::from(geometry.centres()) * per_void
    }
}
