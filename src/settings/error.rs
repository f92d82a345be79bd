//! The one error of this layer.

use std::fmt::Display;

/// A setting that cannot be used. The message names it, and the program exits with code 2.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {reason}")]
pub struct SettingsError {
    place: String,
    reason: String,
}

impl SettingsError {
    /// `place` is the setting as the user wrote it, such as `--size` or `run.toml, line 3: size`.
    pub(crate) fn new(place: impl Display, reason: impl Display) -> Self {
        Self {
            place: place.to_string(),
            reason: super::decimals::with_exponents(&reason.to_string()),
        }
    }

    pub(super) fn into_reason(self) -> String {
        self.reason
    }
}

pub(super) type Result<T> = std::result::Result<T, SettingsError>;
