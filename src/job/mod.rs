//! Who runs which replica, and when the job pauses. Nothing here knows any physics.
//!
//! A *job* is one `dplm run` or `dplm resume` command, on one or more ranks. A *worker* is a thread
//! that simulates. The *leader* is rank 0's main thread, which assigns replicas to workers.
//!
//! A replica's state lives in its checkpoint, not in a rank: a worker loads it, advances it, saves
//! it and forgets it. Messages carry only a replica's number and its progress.

mod deadline;
mod follower;
mod heartbeat;
mod launch;
mod leader;
mod message;
#[cfg_attr(not(feature = "mpi"), path = "no_mpi.rs")]
mod mpi_world;
mod patience;
mod pause;
mod pool;
mod progress;
mod publish;
mod ranks;
mod reviewer;
mod run_status;
mod scheduler;
mod slurm;
#[cfg(all(test, feature = "mpi"))]
mod tests;
#[cfg(feature = "mpi")]
mod transfer;
mod watchdog;
mod worker;

pub(crate) use launch::Launch;
pub(crate) use leader::{Job, JobOutcome, ProgressSink};
pub(crate) use pause::Pause;
pub(crate) use progress::{PointProgress, ReplicaProgress, RunProgress};
pub(crate) use ranks::Ranks;
pub(crate) use run_status::{PointStatus, RunStatus, VERIFY_BUDGET};
