//! The one error of this layer.

use std::fmt::Display;

use crate::codec::Transient;

/// A setting that cannot be used. The message names it, and the program exits with code 2.
/// If the machine is at fault and the same command may work later, the code is 1.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{location}: {reason}")]
pub struct SettingsError {
    location: String,
    reason: String,
    is_transient: bool,
    /// The key within a table that the table does not take, if that is the cause.
    pub(in crate::study) unknown_key: Option<String>,
}

impl SettingsError {
    /// `location` is the setting as the user wrote it, such as `--size` or `run.toml, line 3: size`.
    pub(crate) fn new(location: impl Display, reason: impl Display) -> Self {
        Self {
            location: location.to_string(),
            reason: super::decimals::with_exponents(&reason.to_string()),
            is_transient: false,
            unknown_key: None,
        }
    }

    #[must_use]
    pub(crate) fn transient_if(mut self, is_transient: bool) -> Self {
        self.is_transient |= is_transient;
        self
    }

    pub(in crate::study) fn about_unknown_key(mut self, key: &str) -> Self {
        self.unknown_key = Some(key.into());
        self
    }

    pub(in crate::study) fn with_reason(self, reason: &str) -> Self {
        Self {
            reason: reason.into(),
            ..self
        }
    }

    pub(in crate::study) fn into_reason(self) -> String {
        self.reason
    }
}

impl Transient for SettingsError {
    fn is_transient(&self) -> bool {
        self.is_transient
    }
}

pub(in crate::study) type Result<T> = std::result::Result<T, SettingsError>;
