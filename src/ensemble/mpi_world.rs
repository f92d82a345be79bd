//! Messages between the ranks of a job. This is the only file that knows MPI.

use std::time::{Duration, Instant};

use mpi::environment::{Threading, Universe};
use mpi::point_to_point::MatchedReceiveVec;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Destination, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::launch::{Launch, Launcher};
use crate::stored::codec;

/// Only the main thread uses it. Dropping it waits for all ranks to do the same.
pub(super) struct MpiWorld {
    communicator: SimpleCommunicator,
    ranks_on_host: usize,
    last_message: Instant,
    _finalises_when_dropped: Universe,
}

impl MpiWorld {
    /// Starts MPI if a launcher started this process. `None` means that it is on its own.
    pub fn connect(launch: &Launch) -> anyhow::Result<Option<Self>> {
        let is_single = launch.size == Some(1);
        if !launch.has_launcher() || (is_single && launch.launcher == Some(Launcher::Srun)) {
            return Ok(None);
        }
        let library = library_name();
        if launch.cannot_start(&library) {
            return if is_single {
                Ok(None)
            } else {
                Err(launch.mismatch(Some(&library)))
            };
        }
        let (universe, _) =
            mpi::initialize_with_threading(Threading::Funneled).ok_or_else(|| {
                anyhow::anyhow!("MPI has been started already, and can be started only once")
            })?;
        let communicator = universe.world();
        let ranks_on_host = communicator.split_shared(0).size() as usize;
        let world = Self {
            _finalises_when_dropped: universe,
            communicator,
            ranks_on_host,
            last_message: Instant::now(),
        };
        match world.size() == 1 && (launch.size.is_some_and(|size| size > 1) || !launch.is_first())
        {
            true => Err(launch.mismatch(Some(&library))),
            false => Ok(Some(world)),
        }
    }

    pub fn rank(&self) -> usize {
        self.communicator.rank() as usize
    }

    pub fn size(&self) -> usize {
        self.communicator.size() as usize
    }

    pub fn on_this_host(&self) -> usize {
        self.ranks_on_host
    }

    pub fn send(&mut self, rank: usize, message: &impl Serialize) {
        let bytes = codec::to_bytes(message).expect("messages can be encoded");
        self.communicator
            .process_at_rank(rank as i32)
            .send(&bytes[..]);
        self.last_message = Instant::now();
    }

    /// Never waits, because MPI waits by spinning. Sleep for [`Self::poll_interval`] instead.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<T> {
        // A first probe may only move a message from the network to where the second finds it.
        let probe = || self.communicator.any_process().immediate_matched_probe();
        let (bytes, _) = probe().or_else(probe)?.matched_receive_vec::<u8>();
        self.last_message = Instant::now();
        Some(codec::from_bytes(&bytes).expect("all ranks run the same dplm"))
    }

    /// Short while messages are frequent, and long enough to cost nothing while they are not.
    pub fn poll_interval(&self) -> Duration {
        (self.last_message.elapsed() / 4)
            .clamp(Duration::from_micros(200), Duration::from_millis(10))
    }
}

impl Drop for MpiWorld {
    fn drop(&mut self) {
        // The other ranks know nothing of a panic, so finalising would wait for ever.
        if std::thread::panicking() {
            self.communicator.abort(1);
        }
    }
}

/// Such as "Open MPI v4.1.4" or "MPICH Version: 4.0.2".
fn library_name() -> String {
    let description = mpi::environment::library_version().unwrap_or_default();
    let name = description
        .split([',', '\n', '\0'])
        .next()
        .unwrap_or_default();
    name.split_whitespace().collect::<Vec<_>>().join(" ")
}
