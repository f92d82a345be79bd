//! When measurements look at a replica, and what they are shown: hops, time windows and single
//! states. They only read.

mod displacements;
mod frames;
pub mod grid;
mod long_window;
mod observer;
mod origins;
mod positions;
mod recorder;
mod shells;
mod short_window;
mod snapshot;
mod state;
pub(crate) mod stored;
#[cfg(test)]
mod tests;
mod void_windows;
mod voids;
mod window;
mod window_ends;

pub use crate::recipe::{FrameGrid, Observables, RAMP_BINS};
pub use displacements::Displacements;
#[cfg(test)]
pub(crate) use displacements::Pass;
pub use frames::{Frame, TrailBond};
pub(crate) use grid::GridTimer;
pub use grid::OnGrid;
pub(crate) use observer::Observer;
pub use observer::{Batch, Needs};
pub(crate) use origins::hops_between_origins;
use positions::Positions;
pub(crate) use positions::{positions_in_box, site_of};
pub(crate) use recorder::{MotionRecorder, memory_estimate};
pub use shells::Shells;
pub(crate) use shells::{ShellMap, squared_edges};
pub use snapshot::Snapshot;
pub use state::{EnergySample, Occasion, State};
pub(crate) use void_windows::{VoidLag, VoidWindows};
pub(crate) use voids::{VoidDistances, Voids};
pub(crate) use window::Hopped;
pub use window::{ByLag, LagSum, Window};
pub(crate) use window_ends::{Vector, WindowEnds};
