//! Everything on disk: the run directory, its lock, checkpoints and HDF5 files.

mod checkpoint;
mod draft;
mod error;
mod frames;
pub(crate) mod hdf5;
mod job;
mod lock;
mod process;
mod run_dir;
mod sections;
mod session;
#[cfg(test)]
mod tests;

pub(crate) use checkpoint::{Found, ReplicaFiles};
pub(crate) use draft::replace_with;
pub(crate) use error::Error;
pub(crate) use job::JobNote;
pub(crate) use lock::{Fence, Lock};
pub(crate) use run_dir::RunDir;
pub(crate) use session::Session;
