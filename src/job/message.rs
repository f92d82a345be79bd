//! What the leader and the workers tell each other. No message grows with the run.

use std::ffi::OsString;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::ReplicaProgress;
use crate::replica::Length;

/// A replica's place in this job's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct ReplicaId {
    pub point: usize,
    pub index: u32,
}

/// A replica to run, and how far.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Assignment {
    pub replica: ReplicaId,
    pub length: Length,
}

/// From the leader to another rank.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum LeaderMessage {
    Start(JobSetup),
    /// Save the present replica, if any, and run this one.
    Run {
        worker: usize,
        assignment: Assignment,
    },
    Heartbeat {
        /// Until the job's time is up.
        time_left: Option<Duration>,
    },
    Pause,
    /// The leader's last message.
    Exit,
    /// In place of `Exit` when a rank is lost, for which `MPI_Finalize` would wait.
    Abandon,
}

/// From another rank to the leader.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum FollowerMessage {
    Worker(WorkerMessage),
    Heartbeat,
    /// The rank has received this signal.
    Signal(i32),
    /// The rank's last message, in answer to [`LeaderMessage::Exit`].
    Exiting,
}

/// All that a rank needs to know of the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct JobSetup {
    pub path: OsString,
    /// As in `run.toml`.
    pub settings: String,
    pub fence: String,
    pub workers: usize,
}

/// From a worker to the leader.
#[derive(Debug, Serialize, Deserialize)]
pub(super) enum WorkerMessage {
    Working {
        worker: usize,
        replica: ReplicaId,
        progress: ReplicaProgress,
        /// Whether it has run for long enough that a change of replica costs little.
        may_switch: bool,
    },
    Saved {
        replica: ReplicaId,
        progress: ReplicaProgress,
        took: Duration,
    },
    /// The worker no longer writes the replica's files.
    Released {
        worker: usize,
        replica: ReplicaId,
        failure: Option<String>,
    },
    Warning(String),
}
