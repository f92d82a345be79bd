//! What can go wrong with a replica.

use crate::codec::SectionError;
use crate::engine::Jammed;
use crate::model::InvalidSetting;

/// Why a replica could not be built, restored or advanced.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The recipe cannot be simulated.
    #[error(transparent)]
    Invalid(#[from] InvalidSetting),
    /// The caller stopped the set-up.
    #[error("set-up was cancelled")]
    Cancelled,
    /// No particle can hop.
    #[error(
        "the lattice is jammed: no particle that may move has a void beside it, or a partner to swap with; pin fewer, or raise \
         void_fraction or swap_fraction"
    )]
    Jammed,
    /// A saved state that no replica could have been in.
    #[error("the saved state is inconsistent in its {0}")]
    Inconsistent(&'static str),
    /// A saved state that lacks a part, or has one that this program cannot read.
    #[error("the saved state {0}")]
    Unreadable(String),
    /// A Python function has not given its value. The replica is whole, and can be saved and resumed.
    #[error("the functions in of_state and of_window are not there to be called")]
    Unanswered,
    /// The lazy map has reached its limit. The replica is whole, and can be saved and resumed.
    #[error(
        "the map of lazy bonds has reached its memory limit of {} MB; raise lazy_limit to go on, or start a run with hashed bonds",
        *limit as f64 / 1e6
    )]
    LazyLimit {
        /// The limit in bytes.
        limit: u64,
    },
}

impl From<Jammed> for Error {
    fn from(_: Jammed) -> Self {
        Self::Jammed
    }
}

impl From<SectionError> for Error {
    fn from(error: SectionError) -> Self {
        match error {
            SectionError::Inconsistent(part) => Self::Inconsistent(part),
            other => Self::Unreadable(other.to_string()),
        }
    }
}
