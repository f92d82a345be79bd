//! Everything on disk: the run directory, its lock, checkpoints and HDF5 files.

mod atomic_file;
mod checkpoint;
mod checkpoint_file;
mod container;
mod edited;
mod error;
mod frames;
pub(crate) mod hdf5;
mod job;
mod kept;
mod lineage;
mod lock;
mod lone_replica;
mod outputs;
mod pickle;
mod process;
#[cfg(test)]
mod property_tests;
pub(crate) mod provenance;
mod reading;
mod recovery;
mod results;
mod run_dir;
mod session;
mod source;
mod space;
mod start;
#[cfg(test)]
mod tests;
mod work;
pub(crate) mod xyz;

use atomic_file::{AtomicFile, replace_with};
pub(crate) use checkpoint::{Found, ReplicaFiles};
pub(crate) use error::Error;
pub(crate) use job::JobNote;
use kept::{KEPT, keep_aside};
pub(crate) use lock::{Fence, Lock};
pub(crate) use outputs::Outputs;
pub(crate) use results::write_results;
pub(crate) use run_dir::{RESULTS, RunDir};
pub(crate) use session::Session;
pub(crate) use source::with_source;
pub(crate) use space::disk_warning;
pub(crate) use work::Work;
