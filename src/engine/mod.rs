//! The engines: exact kinetic Monte Carlo, with or without rejections.
//! They report each hop and know nothing of what is measured.

mod basin;
mod clock;
mod draws;
mod elementary;
mod frozen;
#[cfg(test)]
mod geometry_tests;
mod handle;
mod kernel;
mod layout;
mod rejection_free;
mod surroundings;
#[cfg(test)]
mod swap_tests;
#[cfg(test)]
pub(crate) mod tests;
mod time;
mod timed;
mod tree;

pub(crate) use basin::{Counts, Tuning};
pub use clock::ClockKind;
pub(crate) use handle::{Engine, Jammed};
pub use kernel::InstructionSet;
pub(crate) use time::Time;

use serde::{Deserialize, Serialize};

use crate::model::{Direction, Disorder, Geometry, Model};

/// How hops are chosen. All algorithms sample the same Markov chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
    /// The basin engine where a fixed rule of the settings expects it to be faster, and else the
    /// rejection-free one.
    Auto,
}

impl From<EngineKind> for Algorithm {
    fn from(kind: EngineKind) -> Self {
        match kind {
            EngineKind::RejectionFree => Self::RejectionFree,
            EngineKind::Elementary => Self::Elementary,
        }
    }
}

/// The order in which an engine must hand over its hops. It never affects the trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HopOrder {
    /// Each particle's hops in the order in which it made them.
    ByParticle,
    /// All hops in the order of time.
    ByTime,
}

/// The two values of [`Algorithm`] that a [`Spec`](crate::replica::Spec) can hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum EngineKind {
    /// Picks each hop in proportion to its rate.
    #[default]
    RejectionFree,
    /// Tries random hops and rejects most. Far slower, and simple enough to check by eye.
    Elementary,
}

/// One particle's step: into a void, or as one half of a swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop(u32);

impl Hop {
    #[inline(always)]
    fn new(particle: u32, direction: Direction) -> Self {
        Self((particle << 3) | u32::from(direction.0))
    }

    /// The particle's number, below N.
    pub fn particle(self) -> usize {
        (self.0 >> 3) as usize
    }

    /// Which way it went.
    pub fn direction(self) -> Direction {
        Direction((self.0 & 7) as u8)
    }
}

/// The bytes that an engine takes at its peak, without tables or a lazy map.
pub(crate) fn memory_estimate(model: &Model, geometry: Geometry, algorithm: Algorithm) -> u64 {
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
    let graphs = match algorithm {
        Algorithm::Basin => basin::extra_memory(geometry),
        _ => 0,
    };
    rate_cache
        + graphs
        + u64::from(model.shape.sites()) * per_site
        + layout::cells(model.shape) as u64 * per_cell
        + u64::from(geometry.centres()) * per_void
}
