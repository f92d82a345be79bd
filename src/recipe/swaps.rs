//! The share of swapping particles, and the settings that do not go with it.

use super::Recipe;
use crate::model::{Disorder, InvalidSetting, require};

impl Recipe {
    /// This recipe with a share of particles that can trade places with any neighbouring particle.
    /// Above 0, the void fraction may be 0.
    #[must_use]
    pub fn with_swap_fraction(mut self, share: f64) -> Self {
        self.options.swap_fraction = share;
        self
    }

    /// The share of all particles that swap.
    pub fn swap_fraction(&self) -> f64 {
        self.options.swap_fraction
    }

    /// Refuses a share of swapping particles that cannot be, and a lattice on which nothing can move.
    pub(super) fn check_swaps(&self) -> Result<(), InvalidSetting> {
        let (share, geometry) = (self.swap_fraction(), self.geometry());
        require!(
            (0.0..=1.0).contains(&share),
            "swap_fraction",
            "must lie between 0 and 1, not {share}"
        );
        if share == 0.0 {
            return Ok(());
        }
        let particles = f64::from(geometry.particles());
        let asked = (share * particles).round();
        require!(
            asked >= 1.0,
            "swap_fraction",
            "{share} leaves no swapping particle among {particles}; raise it to {} or enlarge the size",
            1.0 / particles
        );
        // Two shares that add up to 1 can both be rounded up. The swapping particles then give way.
        require!(
            share + self.options.pinned <= 1.0 + 1e-12 && geometry.swapping_particles() >= 1,
            "swap_fraction",
            "{share} and pinned = {} ask for more than all particles, and a pinned one cannot swap; lower one of them",
            self.options.pinned
        );
        require!(
            geometry.voids() > 0 || geometry.mobile_particles() > 1,
            "pinned",
            "{} leaves one mobile particle, which at void_fraction = 0 has no partner to swap with; lower it",
            self.options.pinned
        );
        let keeps_energy =
            geometry.voids() == 0 && matches!(self.model.disorder, Disorder::Site | Disorder::None);
        let mut stages = self.protocol.stages.iter();
        require!(
            !(keeps_energy
                && stages.any(|stage| stage.until_energy.is_some() && stage.time.is_none())),
            "void_fraction",
            "is 0, and with this disorder swaps never change the energy, so a stage would wait for its until_energy \
             for ever; give that stage a time, or add voids"
        );
        let initial = self.model.temperature;
        let spans = self.protocol.temperatures(initial).into_iter();
        let mut temperatures = spans.flat_map(<[f64; 2]>::from).chain([initial]);
        temperatures.try_for_each(|temperature| self.model.check_swaps_at(geometry, temperature))
    }
}
