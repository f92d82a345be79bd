//! The measurements, one in each file, and the registry that lists them.
//!
//! A [`Measurement`] owns its whole path: its switch, what it is shown, its sums, the variables
//! that they reduce to, and its figures. `examples/hop_share.rs` adds one from outside the crate.

mod bond_breaking;
pub(crate) mod bond_distribution;
mod by_kind;
mod by_type;
mod correlation_length;
mod drift;
mod effective_time;
mod energy;
pub(crate) mod entropy;
pub(crate) mod exchange_times;
mod flow;
mod four_point;
mod functions;
mod interface;
mod loss_spectrum;
mod msd;
mod non_gaussian;
mod overlap;
mod pair_fraction;
pub(crate) mod parallel_msd;
pub(crate) mod profiles;
mod propensity;
mod ramps;
mod registry;
mod relaxed_regions;
mod response;
mod returns;
mod scattering;
mod segregation;
mod settling;
mod shared;
mod stages;
mod start_bonds;
mod steady_state;
mod susceptibility;
#[cfg(test)]
mod tests;
mod totals;
mod traps;
mod two_time;
mod van_hove;
pub(crate) mod void_motion;

pub use bond_breaking::{BondBreaking, Pairs};
pub use bond_distribution::{BOND_BINS, bond_bin_edges};
pub use bond_distribution::{BondDistribution, Histograms};
pub use by_kind::ByKind;
pub use energy::{Energy, EnergySums};
pub use exchange_times::{ExchangeTimes, Waits};
pub use four_point::{FourPoint, ShellSums};
pub(crate) use functions::{check_functions, connect_to_python, yields_to_function};
pub(crate) use interface::{AllSums, Measurements, Record, Registered};
pub use interface::{Measurement, OldSection, Replicas, Storable, Warning};
pub use msd::Msd;
pub use non_gaussian::NonGaussian;
pub use overlap::{Overlap, OverlapSums};
pub use parallel_msd::ParallelMsd;
pub use profiles::{ProfileSums, Profiles};
pub(crate) use propensity::fold_last_branch;
pub use propensity::{Propensity, PropensitySums};
pub use ramps::Ramps;
pub use registry::register;
pub(crate) use registry::*;
pub use returns::{HopCounts, HopSums, Returns};
pub use scattering::{Scattering, WaveSums};
pub use stages::{StageEnergies, Stages};
pub use van_hove::VanHove;
pub use void_motion::{VoidMotion, VoidSums};

/// All that the file of a measurement is likely to use.
pub mod prelude {
    pub use super::{Measurement, Replicas};
    pub use crate::engine::Hop;
    pub use crate::plot::{Axis, Figure, Plots};
    pub use crate::recipe::Recipe;
    pub use crate::sampling::{ByLag, Displacements, Needs, Occasion, OnGrid, State, Window, grid};
    pub use crate::stats::{Analysis, Dimension, Estimate, Pool, START, Variable, jackknife};
}
