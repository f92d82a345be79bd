//! Models that cannot be simulated.

use super::{AXES, Equilibrium, InvalidSetting, Model, Quantiles, require};

/// Keeps rates, their sums and their inverses well inside the range of `f64`.
const LARGEST_EXPONENT: f64 = 500.0;

impl Model {
    /// Refuses a model that cannot be simulated.
    pub fn check(&self) -> Result<(), InvalidSetting> {
        self.check_voids()?;
        self.distribution.check()?;
        self.rate.check()?;
        self.check_walls()?;
        self.check_pinning()?;
        self.check_swaps()?;
        self.check_types()?;
        self.check_charges()?;
        self.check_field("field")?;
        self.check_temperature(self.temperature, "temperature")
    }

    fn check_voids(&self) -> Result<(), InvalidSetting> {
        let (fraction, sites) = (self.void_fraction, self.shape.sites());
        require!(
            fraction != 0.0 || self.swap_fraction != 0.0,
            "void_fraction",
            "is 0 and so is swap_fraction, so nothing could move; raise one of them"
        );
        require!(
            fraction.is_sign_positive() && fraction < 1.0,
            "void_fraction",
            "must lie between 0 and 1, not {fraction}"
        );
        require!(
            self.voids() >= 1 || fraction == 0.0,
            "void_fraction",
            "{fraction} leaves no void on {sites} sites; raise it to {} or enlarge the size",
            1.0 / f64::from(sites)
        );
        require!(
            self.particles() >= 1,
            "void_fraction",
            "{fraction} leaves no particle on {sites} sites; lower it or enlarge the size"
        );
        Ok(())
    }

    fn check_walls(&self) -> Result<(), InvalidSetting> {
        let (boundaries, shape) = (self.boundaries, self.shape);
        let last = shape.dimension() - 1;
        require!(
            last == 2 || !boundaries.closed[2],
            "walls",
            "names z, but size {shape} is a square lattice, whose axes are x and y; close y, or give the size three sides"
        );
        require!(
            boundaries.wall_energy == 0.0 || boundaries.closed[last],
            "wall_energy",
            "belongs to the lower wall of the last axis, but walls leaves {0} periodic; add {0} to walls, or leave \
             wall_energy out",
            AXES[last]
        );
        Ok(())
    }

    fn check_pinning(&self) -> Result<(), InvalidSetting> {
        let (fraction, geometry) = (self.pinned, self.geometry());
        let particles = geometry.particles();
        require!(
            (0.0..1.0).contains(&fraction),
            "pinned",
            "is a fraction of the particles, and must be at least 0 and below 1, not {fraction}"
        );
        require!(
            fraction == 0.0 || geometry.pinned_particles() > 0,
            "pinned",
            "{fraction} pins none of the {particles} particles; raise it or enlarge the size"
        );
        require!(
            geometry.mobile_particles() > 0,
            "pinned",
            "{fraction} leaves none of the {particles} particles free to move; lower it or enlarge the size"
        );
        Ok(())
    }

    fn check_swaps(&self) -> Result<(), InvalidSetting> {
        let (fraction, geometry) = (self.swap_fraction, self.geometry());
        require!(
            (0.0..=1.0).contains(&fraction),
            "swap_fraction",
            "must lie between 0 and 1, not {fraction}"
        );
        if fraction == 0.0 {
            return Ok(());
        }
        let particles = f64::from(geometry.particles());
        require!(
            (fraction * particles).round() >= 1.0,
            "swap_fraction",
            "{fraction} leaves no swapping particle among {particles}; raise it to {} or enlarge the size",
            1.0 / particles
        );
        // Two fractions that add up to 1 can both be rounded up. The swapping particles then give way.
        require!(
            fraction + self.pinned <= 1.0 + 1e-12 && geometry.swapping_particles() >= 1,
            "swap_fraction",
            "{fraction} and pinned = {} ask for more than all particles, and a pinned one cannot swap; lower one of them",
            self.pinned
        );
        require!(
            geometry.voids() > 0 || geometry.mobile_particles() > 1,
            "pinned",
            "{} leaves one mobile particle, which at void_fraction = 0 has no partner to swap with; lower it",
            self.pinned
        );
        Ok(())
    }

    /// Refuses a temperature, named `setting`, at which the rate of some move cannot be represented.
    pub(crate) fn check_rates_at(
        &self,
        temperature: f64,
        setting: &str,
    ) -> Result<(), InvalidSetting> {
        require!(
            temperature > 0.0 && temperature <= 1e12,
            setting,
            "must be above 0 and at most 1e12, not {temperature}"
        );
        let (barrier, steepness) = (self.rate.e0.abs(), self.rate.steepness());
        let coldest = |change: f64| (barrier + change * steepness) / LARGEST_EXPONENT;
        let for_bonds = coldest(self.largest_bond_change());
        require!(
            temperature >= for_bonds,
            setting,
            "{temperature} is too low for these energies: rates would fall below exp(-{LARGEST_EXPONENT}); use at least {:.4}",
            for_bonds + 5e-5
        );
        let wall_energy = self.boundaries.wall_energy;
        let limit = self.energy_to_spare(temperature);
        require!(
            wall_energy.abs() <= limit,
            "wall_energy",
            "{wall_energy:?} is too strong for the temperature {temperature}: rates would fall below \
             exp(-{LARGEST_EXPONENT}); keep its size below {limit:.4}, or raise the temperature"
        );
        self.check_force_at(temperature, "field")?;
        let for_swaps = coldest(self.largest_swap_change());
        require!(
            self.swap_fraction == 0.0 || temperature >= for_swaps,
            setting,
            "{temperature} is too low with a swap_fraction above 0: the rates of swaps would fall below \
             exp(-{LARGEST_EXPONENT}); use at least {:.4}",
            for_swaps + 5e-5
        );
        Ok(())
    }

    /// How much a hop's ΔE may have beside that of its bonds.
    fn energy_to_spare(&self, temperature: f64) -> f64 {
        let largest = (LARGEST_EXPONENT * temperature - self.rate.e0.abs()) / self.rate.steepness();
        (largest - self.largest_bond_change()).max(0.0)
    }

    /// Refuses a field, named `setting`, in which some rate cannot be represented.
    pub(crate) fn check_force_at(
        &self,
        temperature: f64,
        setting: &str,
    ) -> Result<(), InvalidSetting> {
        let limit = self.energy_to_spare(temperature) - self.boundaries.wall_energy.abs();
        require!(
            self.strongest_force() <= limit,
            setting,
            "{:?} is too strong for the temperature {temperature}: rates would fall below \
             exp(-{LARGEST_EXPONENT}); keep the force F·q below {limit:.4}, or raise the temperature",
            self.field
        );
        Ok(())
    }

    /// Also refuses one at which bonds are drawn too coarsely to give the right equilibrium.
    pub(crate) fn check_temperature(
        &self,
        temperature: f64,
        setting: &str,
    ) -> Result<(), InvalidSetting> {
        self.check_rates_at(temperature, setting)?;
        let distribution = self.bond_distribution();
        let exact = Equilibrium::new(&distribution, temperature);
        let drawn = Equilibrium::new(&Quantiles::new(&distribution).distribution(), temperature);
        require!(
            (exact.mean() - drawn.mean()).abs() <= 1e-4 * distribution.largest_magnitude(),
            setting,
            "at {temperature} the equilibrium rests on energies that the distribution gives a weight below about 1e-7, \
             finer than bonds are drawn; raise the temperature, or give the lowest energies more weight"
        );
        Ok(())
    }
}
