//! Stands in for `mpi_world.rs` in a build without MPI, where no `MpiWorld` can exist.

use std::time::Duration;

use super::launch::{Launch, Launcher};

pub(super) enum MpiWorld {}

impl MpiWorld {
    pub fn connect(launch: &Launch) -> anyhow::Result<Option<Self>> {
        if launch.size.is_some_and(|size| size > 1)
            || !launch.is_first()
            || launch.launcher == Some(Launcher::Unknown)
        {
            return Err(launch.mismatch(None));
        }
        Ok(None)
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

    pub fn receive<T>(&mut self) -> Option<(usize, T)> {
        match *self {}
    }

    pub fn abandon(self) {
        match self {}
    }

    pub fn poll_interval(&self) -> Duration {
        match *self {}
    }
}
