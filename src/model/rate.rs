//! How a hop's rate follows from its energy change.

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

use super::{InvalidSetting, require};

/// The form of the rate. Both obey detailed balance.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, VariantArray, VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Rate {
    /// The paper's: w = w0·exp[−(E0 + ΔE/2)/T].
    #[default]
    Activated,
    /// w = w0·exp[−(E0 + max(ΔE, 0))/T].
    Metropolis,
}

/// A rate's form with its constants. The default is the paper's.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RateLaw {
    /// The form.
    pub kind: Rate,
    /// The attempt frequency w0.
    pub w0: f64,
    /// The barrier E0.
    pub e0: f64,
}

impl Default for RateLaw {
    fn default() -> Self {
        Self {
            kind: Rate::Activated,
            w0: 1e6,
            e0: 1.5,
        }
    }
}

impl RateLaw {
    /// The rate of a hop that changes the energy by `energy_change`.
    pub fn rate(&self, energy_change: f64, temperature: f64) -> f64 {
        let barrier = match self.kind {
            Rate::Activated => energy_change / 2.0,
            Rate::Metropolis => energy_change.max(0.0),
        };
        self.w0 * libm::exp(-(self.e0 + barrier) / temperature)
    }

    /// The fraction of an uphill ΔE that adds to the barrier.
    pub(crate) fn steepness(&self) -> f64 {
        match self.kind {
            Rate::Activated => 0.5,
            Rate::Metropolis => 1.0,
        }
    }

    pub(crate) fn check(&self) -> Result<(), InvalidSetting> {
        require!(
            (1e-30..=1e30).contains(&self.w0),
            "w0",
            "must lie between 1e-30 and 1e30, not {}",
            self.w0
        );
        require!(
            (0.0..=1e6).contains(&self.e0),
            "e0",
            "must lie between 0 and 1e6, not {}",
            self.e0
        );
        Ok(())
    }
}
