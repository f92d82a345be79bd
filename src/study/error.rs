//! The one error of this layer.

use std::fmt::Display;

use crate::codec::Transient;

/// A setting that cannot be used. The message names it, and the program exits with code 2.
/// If the machine is at fault and the same command may work later, the code is 1.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {reason}")]
pub struct SettingsError {
    place: String,
    reason: String,
    is_transient: bool,
}

impl SettingsError {
    /// `place` is the setting as the user wrote it, such as `--size` or `run.toml, line 3: size`.
    pub(crate) fn new(place: impl Display, reason: impl Display) -> Self {
        Self {
            place: place.to_string(),
            reason: super::decimals::with_exponents(&reason.to_string()),
            is_transient: false,
        }
    }

    #[must_use]
    pub(crate) fn transient_if(mut self, is_transient: bool) -> Self {
        self.is_transient |= is_transient;
        self
    }

    pub(super) fn into_reason(self) -> String {
        self.reason
    }
}

impl Transient for SettingsError {
    fn is_transient(&self) -> bool {
        self.is_transient
    }
}

pub(super) type Result<T> = std::result::Result<T, SettingsError>;
