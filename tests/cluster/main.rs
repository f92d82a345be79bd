//! Runs under what a cluster does to them: launchers, signals, kills, damage, full disks, Slurm.

#[path = "../common/mod.rs"]
mod common;
mod damage;
mod disk;
#[cfg(feature = "mpi")]
mod extension;
mod from;
mod frozen;
#[cfg(feature = "mpi")]
mod hosts;
mod kinds;
#[cfg(feature = "mpi")]
mod libraries;
mod lineage;
mod lock;
#[cfg(feature = "mpi")]
mod mpi;
#[cfg(feature = "mpi")]
mod network;
mod outages;
mod precision;
mod purged;
mod resume;
mod scan;
#[cfg(feature = "mpi")]
mod slurm;
#[cfg(feature = "mpi")]
mod slurm_daemons;
mod stopping;
mod support;
mod swaps;
#[cfg(feature = "mpi")]
mod task_farms;
