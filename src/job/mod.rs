//! Works on a run directory: who runs which replica, and when the job pauses. See [`run`].
//!
//! A *job* is one call of that, or one `dplm run` or `dplm resume`, on one or more ranks. A *worker* is a thread
//! that simulates. The *leader* is rank 0's main thread, which assigns replicas to workers.
//!
//! A replica's state lives in its checkpoint, not in a rank: a worker loads it, advances it, saves
//! it and forgets it. Messages carry only a replica's number and its progress.

mod deadline;
pub(crate) mod durations;
mod event;
mod follower;
mod heartbeat;
mod launch;
mod leader;
mod message;
#[cfg_attr(not(feature = "mpi"), path = "no_mpi.rs")]
mod mpi_world;
pub(crate) mod notes;
mod patience;
mod pause;
mod pool;
mod progress;
mod publish;
mod ranks;
mod reviewer;
mod run;
mod run_status;
mod scheduler;
mod set_up;
mod slurm;
#[cfg(all(test, feature = "mpi"))]
mod tests;
#[cfg(feature = "mpi")]
mod transfer;
mod watchdog;
mod worker;

pub use event::{Event, Outcome, Progress};
pub(crate) use launch::Launch;
pub use notes::Note;
pub use pause::Pause;
pub(crate) use progress::{PointProgress, ReplicaProgress, RunProgress};
use ranks::Ranks;
pub use run::run;
pub(crate) use run::run_as_process;
pub(crate) use run_status::{PointStatus, RunStatus, VERIFY_BUDGET};
