//! How long a replica runs.

use serde::{Deserialize, Serialize};

/// When a replica is finished. A longer length continues the very same trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Length {
    /// After this much measured time, or at the end of the protocol if that comes first.
    Time(f64),
    /// After this many of the replica's own τ_α, at its longest wavelength.
    Relaxations(f64),
    /// At the end of the protocol.
    Protocol,
}

impl Default for Length {
    fn default() -> Self {
        Self::Relaxations(10.0)
    }
}
