//! Every layout that an earlier release stored and this one no longer writes. It is converted as it
//! is read, so nothing else knows of it.
//!
//! The types here are frozen copies. They are read by position and by name, so they never change.

mod recipe;
pub(crate) mod run_file;
mod sections;
mod serialised;
mod version1;

pub(crate) use sections::Upgraded;
