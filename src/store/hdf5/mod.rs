//! The HDF5 files: `results.h5`, H5MD trajectories and exported states.

mod axes;
mod file;
mod labelled;
mod left_out;
mod on_disk;
mod read;
mod rows;
mod scans;
mod shim;
mod spool;
mod state;
mod state_arrays;
mod state_edits;
mod state_reader;
#[cfg(test)]
mod state_tests;
mod strings;
mod tables;
#[cfg(test)]
mod tests;
mod trajectory;
mod write;

pub(crate) use file::written_by;
pub(crate) use left_out::write_left_out;
pub(crate) use state::write_state;
pub(super) use state_reader::read_state;
pub(crate) use tables::csv_tables;
pub(crate) use trajectory::{Trajectory, refresh_trajectory, refresh_trajectory_or_cancel};
pub(crate) use write::analyse;
pub(super) use write::write_results_beside;

/// Raise the version when a dataset changes its meaning or its axes. New datasets need not.
const RESULTS_FORMAT: file::Format = file::Format {
    name: "dplm results",
    version: 2,
};
