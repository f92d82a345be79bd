//! The settings of a run: read from flags and a run file, checked, and stored with the run.

mod error;

pub use error::SettingsError;
