//! How often swaps happen in equilibrium, and how much one can change the energy.

use super::{Disorder, Equilibrium, Film, Model};

impl Model {
    fn bonds_around_swap(&self) -> f64 {
        2.0 * (self.shape.directions() - 1) as f64
    }

    /// The bonds that a swap gives a new energy: 2d − 1 around each site, and under V_ijkl also the
    /// one between the two. V_ij stays as it is.
    fn bonds_renewed_by_swap(&self) -> f64 {
        let outer = self.bonds_around_swap();
        match self.disorder {
            Disorder::SiteParticle => outer + 1.0,
            Disorder::Particle => outer,
            Disorder::Site | Disorder::None => 0.0,
        }
    }

    /// The factor, at most 1, by which the disorder lowers the rate of swaps.
    pub(crate) fn swap_suppression(&self, temperature: f64) -> f64 {
        let barrier = Equilibrium::renewal_barrier(&self.bond_distribution(), temperature);
        libm::exp(-self.bonds_renewed_by_swap() * barrier / temperature)
            * libm::pow(self.pair_suppression(temperature), self.bonds_around_swap())
    }

    /// Swaps per unit time in equilibrium. Exact for activated rates in a periodic box without voids;
    /// otherwise an estimate, good to a small factor.
    pub(crate) fn swap_rate(&self, temperature: f64) -> f64 {
        let geometry = self.geometry();
        if geometry.swapping_particles() == 0 {
            return 0.0;
        }
        let pairs = |count: u32| f64::from(count) * (f64::from(count) - 1.0);
        let mobile = geometry.mobile_particles();
        let swappable = pairs(mobile) - pairs(mobile - geometry.swapping_particles());
        // The particles of a film lie side by side.
        let sites = match Film::at(self, temperature) {
            Some(_) => geometry.particles().max(2),
            None => self.shape.sites(),
        };
        let bonds = geometry.coordination() / 2.0 * swappable / f64::from(sites - 1);
        bonds * self.rate.rate(0.0, temperature) * self.swap_suppression(temperature)
    }

    /// The largest |ΔE| of any swap, with the field's work. Every bond is there both before and after it.
    pub(crate) fn largest_swap_change(&self) -> f64 {
        let (low, high) = self.bond_distribution().support();
        let (least, most) = self.pair_energy_range();
        let work = 2.0 * f64::from(!self.drives_all_alike()) * self.strongest_force();
        self.bonds_renewed_by_swap() * (high - low)
            + self.bonds_around_swap() * (most - least)
            + work
    }
}
