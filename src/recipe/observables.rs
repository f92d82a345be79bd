//! The settings of the measurements.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::model::{InvalidSetting, require};

/// A four-point function costs about this many plain samples, so by default it gets one long
/// window in so many.
const SPARSE_THINNING: u32 = 32;

/// By a function's name, the shape of the array that it returns. That of a number is empty.
pub(crate) type Shapes = BTreeMap<String, Vec<usize>>;

/// The measurements of a replica, beyond those that are always on. None affects its trajectory.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Observables {
    /// 2π/q for F_s, χ4, G4 and S4, in lattice spacings.
    pub wavelengths: Vec<f64>,
    /// G4(r) and S4(k).
    pub four_point: bool,
    /// How many times as many windows those get, from 1 to 32.
    pub four_point_sampling: u32,
    /// The overlap and the persistence.
    pub overlap: bool,
    /// The non-Gaussian parameter.
    pub non_gaussian: bool,
    /// The self van Hove function.
    pub van_hove: bool,
    /// The names of the other measurements whose switch is on.
    pub others: BTreeSet<String>,
    /// How far above the present energy the census of traps may go.
    pub trap_energy: f64,
    /// The Python functions of a state, with the shapes of their values. Only Python can run them.
    pub of_state: Shapes,
    /// The same for those of a window.
    pub of_window: Shapes,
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
            four_point_sampling: 1,
            others: BTreeSet::new(),
            of_state: Shapes::new(),
            of_window: Shapes::new(),
            overlap: false,
            non_gaussian: false,
            van_hove: false,
            trap_energy: Self::TRAP_ENERGY,
            waiting_times: Vec::new(),
            trajectory: None,
        }
    }
}

impl Observables {
    const MOST_WAVELENGTHS: usize = 32;
    const MOST_WAITING_TIMES: usize = 64;
    pub(super) const TRAP_ENERGY: f64 = 0.2;

    /// Whether the switch of the measurement `name` is on.
    pub(crate) fn is_on(&self, name: &str) -> bool {
        match name {
            "four_point" => self.four_point,
            "overlap" => self.overlap,
            "non_gaussian" => self.non_gaussian,
            "van_hove" => self.van_hove,
            _ => self.others.contains(name),
        }
    }

    pub(crate) fn switch(&mut self, name: &str, is_on: bool) {
        match name {
            "four_point" => self.four_point = is_on,
            "overlap" => self.overlap = is_on,
            "non_gaussian" => self.non_gaussian = is_on,
            "van_hove" => self.van_hove = is_on,
            _ if is_on => drop(self.others.insert(name.into())),
            _ => drop(self.others.remove(name)),
        }
    }

    /// One long window in about this many is a sparse one.
    pub(crate) fn sparse_thinning(&self) -> f64 {
        f64::from(SPARSE_THINNING) / f64::from(self.four_point_sampling)
    }

    /// Which of the wavelengths relaxes last.
    pub(crate) fn longest_wavelength(&self) -> usize {
        let wavelengths = &self.wavelengths;
        (0..wavelengths.len())
            .max_by(|&a, &b| wavelengths[a].total_cmp(&wavelengths[b]))
            .unwrap_or(0)
    }

    fn check_shapes(key: &str, shapes: &Shapes) -> Result<(), InvalidSetting> {
        const MOST_VALUES: usize = 100_000;
        let mut values = 0_usize;
        for (name, shape) in shapes {
            let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
                && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
            require!(
                is_plain && name.len() <= 64,
                key,
                "{:?} is no name; use a letter, and then up to 63 letters, digits and _",
                String::from_iter(name.chars().take(70))
            );
            require!(
                shape.len() <= 3 && !shape.contains(&0),
                key,
                "`{name}` has the shape {shape:?}; an array may have up to 3 axes, and none empty"
            );
            let size = (shape.iter()).fold(1_usize, |size, &side| size.saturating_mul(side));
            values = values.saturating_add(size);
            require!(
                values <= MOST_VALUES,
                key,
                "with `{name}` the functions return {values} values, and the limit is {MOST_VALUES}"
            );
        }
        Ok(())
    }

    pub(crate) fn check(&self) -> Result<(), InvalidSetting> {
        Self::check_shapes("of_state", &self.of_state)?;
        Self::check_shapes("of_window", &self.of_window)?;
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
        require!(
            (1e-9..=1e9).contains(&self.trap_energy),
            "trap_energy",
            "must lie between 1e-9 and 1e9, not {:?}",
            self.trap_energy
        );
        let factor = self.four_point_sampling;
        require!(
            (1..=SPARSE_THINNING).contains(&factor),
            "four_point_sampling",
            "must lie between 1 and {SPARSE_THINNING}, which takes every long window, not {factor}"
        );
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
