//! Who runs which replica, and when the job pauses. Nothing here knows any physics.
//!
//! A replica's state lives in its checkpoint, not in a rank: a worker loads it, advances it, saves
//! it and forgets it. Messages carry only a replica's number and its progress.

mod crew;
mod deadline;
mod launch;
mod leader;
#[cfg_attr(not(feature = "mpi"), path = "no_link.rs")]
mod link;
mod message;
mod pause;
mod publish;
mod schedule;
mod survey;
mod tally;
mod team;
#[cfg(all(test, feature = "mpi"))]
mod tests;
mod worker;

pub(crate) use launch::Launch;
pub(crate) use leader::{Ending, Job, Watcher};
pub(crate) use pause::Pause;
pub(crate) use survey::{PointSurvey, Survey, VERIFY_BUDGET};
pub(crate) use tally::{Outlook, Standing, Tally};
pub(crate) use team::Team;
