//! Stands in for `mpi_world.rs` in a build without MPI, where no `MpiWorld` can exist.

use std::time::Duration;

use super::Launch;

pub(super) enum MpiWorld {}

impl MpiWorld {
    pub fn connect(launch: &Launch) -> anyhow::Result<Option<Self>> {
        match launch.size.is_some_and(|size| size > 1) || !launch.is_first() {
            true => Err(launch.mismatch(None)),
            false => Ok(None),
        }
    }

    pub fn rank(&self) -> usize {
        match *self {}
    }

    pub fn size(&self) -> usize {
        match *self {}
    }

    pub fn on_this_host(&self) -> usize {
        match *self {}
    }

    pub fn send<T>(&mut self, _rank: usize, _message: &T) {
        match *self {}
    }

    pub fn receive<T>(&mut self) -> Option<T> {
        match *self {}
    }

    pub fn poll_interval(&self) -> Duration {
        match *self {}
    }
}
