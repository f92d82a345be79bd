//! Messages between the ranks of a job. Only this file and `transfer.rs` know MPI.
//!
//! No call here waits for another rank, apart from MPI's start and end. So the job depends neither
//! on MPI buffering its sends nor on every host staying alive.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use mpi::environment::{Threading, Universe};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, Equivalence, Source};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::launch::{Launch, Launcher};
use super::transfer::Transfer;
use crate::codec;

/// Only the main thread uses it. Dropping it waits for all ranks to do the same.
pub(super) struct MpiWorld {
    communicator: SimpleCommunicator,
    ranks_on_host: usize,
    last_message: Instant,
    sending: VecDeque<Transfer>,
    /// With their senders, in the order in which they were announced.
    receiving: VecDeque<(usize, Transfer)>,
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
        // A parallel HDF5 that starts after MPI calls MPI from whichever thread starts it, and has
        // `MPI_Finalize` shut it down under a thread that is still writing. This call starts it.
        hdf5::library_version();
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
            sending: VecDeque::new(),
            receiving: VecDeque::new(),
        };
        if world.size() == 1 && (launch.size.is_some_and(|size| size > 1) || !launch.is_first()) {
            Err(launch.mismatch(Some(&library)))
        } else {
            Ok(Some(world))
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
        let to = self.communicator.process_at_rank(rank as i32);
        self.sending.push_back(Transfer::send(&to, bytes));
        self.last_message = Instant::now();
    }

    /// A message and its sender, in the order in which that rank sent them. If there is none,
    /// sleep for [`Self::poll_interval`]: MPI itself would wait by spinning.
    pub fn receive<T: DeserializeOwned>(&mut self) -> Option<(usize, T)> {
        self.finish_sends();
        // A first probe may only move a message from the network to where the second finds it.
        let probe = || self.communicator.any_process().immediate_matched_probe();
        if let Some((message, status)) = probe().or_else(probe) {
            let length = status.count(u8::equivalent_datatype()) as usize;
            let transfer = Transfer::receive(message, length);
            (self.receiving).push_back((status.source_rank() as usize, transfer));
            self.last_message = Instant::now();
        }
        let (rank, bytes) = self.finish_a_receive()?;
        let message = codec::from_bytes(&bytes).expect("all ranks run the same dplm");
        Some((rank, message))
    }

    /// An unfinished send goes to the back, so that a dead rank holds up no other.
    fn finish_sends(&mut self) {
        while let Some(transfer) = self.sending.pop_front() {
            if let Err(unfinished) = transfer.finish() {
                return self.sending.push_back(unfinished);
            }
        }
    }

    fn finish_a_receive(&mut self) -> Option<(usize, Box<[u8]>)> {
        let mut held_up = Vec::new();
        for index in 0..self.receiving.len() {
            if held_up.contains(&self.receiving[index].0) {
                continue;
            }
            let (rank, transfer) = self.receiving.remove(index)?;
            match transfer.finish() {
                Ok(bytes) => return Some((rank, bytes)),
                Err(unfinished) => self.receiving.insert(index, (rank, unfinished)),
            }
            held_up.push(rank);
        }
        None
    }

    /// Leaves MPI without `MPI_Finalize`, which would wait for a rank that is lost. The launcher
    /// then ends the other ranks when this process exits.
    pub fn abandon(self) {
        std::mem::forget(self);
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
        // MPI must not end with a send under way.
        while !self.sending.is_empty() {
            self.finish_sends();
            std::thread::sleep(Duration::from_micros(200));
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
