//! Measurements that watch an engine, and their poolable moments. They only read, so no
//! choice of measurements changes a trajectory.

mod correlator;
mod displacements;
mod four_point;
mod frames;
pub mod grid;
mod history;
mod level;
mod moments;
mod probe;
mod recorder;
mod shells;
#[cfg(test)]
mod tests;
mod tracker;

pub use crate::recipe::{FrameGrid, Observables, RAMP_BINS};
pub use frames::{Frame, TrailBond};
pub use history::{BOND_BINS, bond_bin_edges};
pub(crate) use history::{EnergyLog, HistoryRecorder, exact_bond_shares};
pub use moments::{
    EnergySample, FourPointMoments, History, LagMoments, Moments, OnGrid, StageRecord, WaveMoments,
};
pub(crate) use recorder::{Recorder, Tools, memory_estimate};
pub use shells::Shells;
use tracker::Tracker;
