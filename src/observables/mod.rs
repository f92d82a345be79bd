//! The measurements, one in each file, and the registry that lists them.
//!
//! A [`Measurement`] owns its whole path: its switch, what it is shown, its sums, the variables
//! that they reduce to, and its figures. `examples/hop_share.rs` adds one from outside the crate.

mod bond_breaking;
pub(crate) mod bond_distribution;
mod by_kind;
mod correlation_length;
mod effective_time;
mod energy;
pub(crate) mod entropy;
pub(crate) mod exchange_times;
mod four_point;
mod interface;
mod msd;
mod non_gaussian;
mod overlap;
pub(crate) mod parallel_msd;
pub(crate) mod profiles;
mod propensity;
mod ramps;
mod registry;
mod returns;
mod scattering;
mod shared;
mod stages;
mod steady_state;
mod susceptibility;
#[cfg(test)]
mod tests;
mod totals;
mod two_time;
mod van_hove;
pub(crate) mod void_motion;

pub(crate) use correlation_length::is_asked_for;
pub(crate) use interface::{AllSums, Measurements, Record, Registered};
pub use interface::{Doubt, Measurement, OldSection, Replicas, Storable};
pub use registry::register;
pub(crate) use registry::*;
pub(crate) use {
    by_kind::ByKind, energy::Energy, four_point::FourPoint, msd::Msd, non_gaussian::NonGaussian,
    overlap::Overlap, ramps::Ramps, returns::Returns, scattering::Scattering, stages::Stages,
    van_hove::VanHove,
};

/// All that the file of a measurement is likely to use.
pub mod prelude {
    pub use super::{Measurement, Replicas};
    pub use crate::engine::Hop;
    pub use crate::plot::{Axis, Figure, Plots};
    pub use crate::recipe::Recipe;
    pub use crate::sampling::{ByLag, Displacements, Needs, Occasion, OnGrid, State, Window, grid};
    pub use crate::stats::{Analysis, Dimension, Estimate, Pool, START, Variable, jackknife};
}
