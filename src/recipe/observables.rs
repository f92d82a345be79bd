//! The settings of measurements that the first release had. This type never changes.

use serde::{Deserialize, Serialize};

use crate::model::{InvalidSetting, require};

/// The measurements of a replica, beyond those that are always on. None affects its trajectory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Observables {
    /// 2π/q for F_s, χ4, G4 and S4, in lattice spacings.
    pub wavelengths: Vec<f64>,
    /// G4(r) and S4(k).
    pub four_point: bool,
    /// The overlap and the persistence.
    pub overlap: bool,
    /// The non-Gaussian parameter.
    pub non_gaussian: bool,
    /// The self van Hove function.
    pub van_hove: bool,
    /// Single time origins for two-time functions, counted from the start of measuring.
    pub waiting_times: Vec<f64>,
    /// When to record the positions of all particles.
    pub trajectory: Option<FrameGrid>,
}

/// The times of a trajectory's frames. The first is always at the start of measuring.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum FrameGrid {
    /// Evenly spaced.
    Linear {
        /// The simulated time between frames.
        every: f64,
    },
    /// At the times 10^(k/`per_decade`), from about one hop's time on.
    Logarithmic {
        /// Frames in each factor of ten.
        per_decade: u32,
    },
}

impl Default for Observables {
    fn default() -> Self {
        Self {
            wavelengths: vec![10.0],
            four_point: true,
            overlap: false,
            non_gaussian: false,
            van_hove: false,
            waiting_times: Vec::new(),
            trajectory: None,
        }
    }
}

impl Observables {
    const MOST_WAVELENGTHS: usize = 32;
    const MOST_WAITING_TIMES: usize = 64;

    /// The switches of the first release, by the names of their measurements.
    pub(crate) fn switches(&self) -> [(&'static str, bool); 4] {
        [
            ("four_point", self.four_point),
            ("overlap", self.overlap),
            ("non_gaussian", self.non_gaussian),
            ("van_hove", self.van_hove),
        ]
    }

    /// Which of the wavelengths relaxes last.
    pub(crate) fn longest_wavelength(&self) -> usize {
        let wavelengths = &self.wavelengths;
        (0..wavelengths.len())
            .max_by(|&a, &b| wavelengths[a].total_cmp(&wavelengths[b]))
            .unwrap_or(0)
    }

    pub(crate) fn check(&self) -> Result<(), InvalidSetting> {
        require!(
            (1..=Self::MOST_WAVELENGTHS).contains(&self.wavelengths.len()),
            "wavelength",
            "needs from 1 to {} values",
            Self::MOST_WAVELENGTHS
        );
        for wavelength in &self.wavelengths {
            require!(
                (2.0..=1e6).contains(wavelength),
                "wavelength",
                "must lie between 2, the shortest wave on a lattice, and 1e6, not {wavelength}"
            );
        }
        require!(
            self.waiting_times.len() <= Self::MOST_WAITING_TIMES,
            "waiting_times",
            "takes at most {} values",
            Self::MOST_WAITING_TIMES
        );
        for time in &self.waiting_times {
            require!(
                *time >= 0.0 && time.is_finite(),
                "waiting_times",
                "must be finite and not negative, not {time}"
            );
        }
        match self.trajectory {
            Some(FrameGrid::Linear { every }) => {
                require!(
                    every > 0.0 && every.is_finite(),
                    "trajectory",
                    "the time between frames must be above 0 and finite, not {every}"
                );
            }
            Some(FrameGrid::Logarithmic { per_decade }) => {
                require!(
                    (1..=1000).contains(&per_decade),
                    "trajectory",
                    "takes from 1 to 1000 frames a decade, not {per_decade}"
                );
            }
            None => {}
        }
        Ok(())
    }
}
