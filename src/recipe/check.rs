//! Recipes that cannot be simulated.

use super::{FrameGrid, Length, Recipe};
use crate::model::{BondStorage, InvalidSetting, Tables, require};

impl Recipe {
    /// Refuses a replica that cannot be simulated, or whose results would be wrong.
    pub fn check(&self) -> Result<(), InvalidSetting> {
        self.model.check()?;
        self.protocol.check(&self.model)?;
        self.observables.check()?;
        self.check_compatibility(None)?;
        self.check_source()?;
        require!(
            (0.0..=1e290).contains(&self.equilibrate),
            "equilibrate",
            "must lie between 0 and 1e290, not {:?}",
            self.equilibrate
        );
        require!(
            self.bonds != BondStorage::Tables || self.model.particles() <= Tables::MOST_PARTICLES,
            "bonds",
            "tables for {} particles would need {:.1} GB of memory for each replica, and hold at most {}; use hashed bonds",
            self.model.particles(),
            Tables::bytes(self.model.shape.sites(), self.model.particles()) as f64 / 1e9,
            Tables::MOST_PARTICLES
        );
        if let Some(FrameGrid::Linear { every }) = self.observables.trajectory {
            require!(
                every >= 1e-3 * self.hop_time(),
                "trajectory",
                "frames every {every:e} would be over a thousand for each hop, which takes about {:.1e}; space them further",
                self.hop_time()
            );
        }
        Ok(())
    }

    /// Refuses a length that this replica cannot run for.
    pub fn check_length(&self, length: Length) -> Result<(), InvalidSetting> {
        match length {
            Length::Time(time) => {
                require!(
                    time > 0.0 && time <= 1e290,
                    "time",
                    "must be above 0 and at most 1e290, not {time:?}"
                );
            }
            Length::Relaxations(count) => {
                require!(
                    count > 0.0 && count.is_finite(),
                    "relaxations",
                    "must be above 0 and finite, not {count}"
                );
            }
            Length::Protocol => {
                require!(
                    !self.protocol.is_empty(),
                    "stage",
                    "the run is to last as long as its protocol, but it has no stage"
                );
            }
        }
        self.check_compatibility(Some(length))?;
        self.check_relaxes(length)
    }
}
