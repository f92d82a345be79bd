//! Which engine runs a recipe.

use super::{Recipe, Stage};
use crate::engine::{Algorithm, ClockKind};
use crate::model::{Disorder, Equilibrium, Init, InvalidSetting, Model, require};

/// The number of the rule by which [`Algorithm::Auto`] chooses. A run stores it, and a rule is
/// never changed: a better one gets the next number, and stored runs keep theirs.
pub(crate) const AUTO_RULE: u32 = 1;

/// The estimate is rough, so the basin engine must promise this much to be chosen.
const LEAST_SPEED_UP: f64 = 1.25;
/// From here on a run on the default engine gets a note.
const NOTABLE_SPEED_UP: f64 = 2.0;

impl Recipe {
    /// The algorithm that runs: [`Self::algorithm`], or the one that [`Algorithm::Auto`] chooses.
    /// The choice does not depend on the length or the measurements.
    pub fn chosen_algorithm(&self) -> Algorithm {
        match self.algorithm() {
            Algorithm::Auto if self.basin_speed_up() >= LEAST_SPEED_UP => Algorithm::Basin,
            Algorithm::Auto => Algorithm::RejectionFree,
            asked => asked,
        }
    }

    /// Whether it asks for the default engine where [`Algorithm::Auto`] would be much faster.
    pub(crate) fn would_gain_from_auto(&self) -> bool {
        self.algorithm() == Algorithm::RejectionFree && self.basin_speed_up() >= NOTABLE_SPEED_UP
    }

    /// About how many times as fast as the rejection-free engine the basin engine is, or 0 where
    /// it is unfit or its speed is unknown.
    fn basin_speed_up(&self) -> f64 {
        let model = &self.model;
        let spans = self.protocol.temperatures(model.temperature);
        // A change of temperature drops all graphs, and a wait for an energy sorts all hops by time.
        let is_long_hold = |(stage, &(temperature, _)): (&Stage, &(f64, f64))| {
            let hops = stage.time.unwrap_or(0.0) * self.estimated_hop_rate(temperature);
            stage.ramp_to.is_none()
                && stage.until_energy.is_none()
                && hops >= 1e5 * f64::from(self.geometry().centres())
        };
        // After a random start the voids are mobile for long, at any temperature.
        // The estimate was fitted to V_ijkl from a single band, and is known to fail for V_kl.
        // The voids above a film all touch, and those at a wall that repels particles crowd.
        let is_fit = model.disorder == Disorder::SiteParticle
            && !self.options.film
            && self.options.wall_energy <= 0.0
            && model.distribution.bands().len() == 1
            && self.clock == ClockKind::Exponential
            && self.init == Init::Direct
            && self.protocol.stages.iter().zip(&spans).all(is_long_hold);
        let temperatures = spans
            .iter()
            .map(|&(from, _)| from)
            .chain([model.temperature]);
        let speed_ups =
            temperatures.map(|temperature| match self.geometry().swapping_particles() {
                0 => speed_up_at(model, temperature),
                swapping => speed_up_with_swaps(model, swapping, temperature),
            });
        if is_fit {
            speed_ups.fold(f64::INFINITY, f64::min)
        } else {
            0.0
        }
    }

    pub(super) fn check_engine(&self) -> Result<(), InvalidSetting> {
        require!(
            self.algorithm() != Algorithm::Basin || self.clock == ClockKind::Exponential,
            "clock",
            "the mean clock waits for one over the total rate of all voids, and the basin engine gives each group of \
             voids its own clock; use the exponential clock, or the rejection-free engine"
        );
        check_auto_rule(self.options.auto_rule.unwrap_or(AUTO_RULE).into())
    }
}

/// A fit to the engines' costs in equilibrium, in nanoseconds.
fn speed_up_at(model: &Model, temperature: f64) -> f64 {
    let dimension = model.shape.dimension() as f64;
    let voids = f64::from(model.voids()) / f64::from(model.shape.sites());
    // Voids attract. Above about exp(d U/T) they condense, into clusters too large for a group.
    let bond = Equilibrium::new(&model.bond_distribution(), temperature).free_energy();
    if voids > libm::exp(dimension * bond / temperature) {
        return 0.0;
    }
    // A void has twice as many sites within two steps on the cubic lattice.
    let crowding = voids * (dimension - 1.0);
    // How soon a void finds new states depends on the disorder of each bond, not on their number.
    let mobility = libm::pow(model.mobility(temperature), 3.0 / (2.0 * dimension - 1.0));
    fitted_speed_up(model.voids(), crowding, mobility)
}

/// Swapping particles follow the same fit, but only where they are well trapped. It has been
/// compared with them on the square lattice without voids.
fn speed_up_with_swaps(model: &Model, swapping: u32, temperature: f64) -> f64 {
    const MOST_MOBILITY: f64 = 0.07;
    let mobility = model.swap_mobility(temperature);
    if model.voids() > 0 || model.shape.dimension() == 3 || mobility > MOST_MOBILITY {
        return 0.0;
    }
    let crowding = f64::from(swapping) / f64::from(model.shape.sites());
    fitted_speed_up(swapping, crowding, mobility)
}

fn fitted_speed_up(centres: u32, crowding: f64, mobility: f64) -> f64 {
    let off_graphs = 1.05e5 * libm::pow(mobility, 4.0) * libm::pow(crowding + 0.003, 2.0)
        + 5000.0 * libm::pow(crowding, 3.0);
    // The graphs of many voids outgrow the processor's caches.
    let size = 1.0 + 0.65 * libm::log10(f64::from(centres) / 100.0).max(0.0);
    42.0 / (6.0 + 500.0 * off_graphs) / size
}

pub(crate) fn check_auto_rule(rule: u64) -> Result<(), InvalidSetting> {
    require!(
        rule == u64::from(AUTO_RULE),
        "auto_rule",
        "this version of dplm has only rule {AUTO_RULE} for choosing the engine, not {rule}; use the version that began the run"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn auto(temperature: f64, void_fraction: f64) -> Recipe {
        let mut recipe = Recipe::default().with_algorithm(Algorithm::Auto);
        (recipe.model.temperature, recipe.model.void_fraction) = (temperature, void_fraction);
        recipe
    }

    /// Stored runs depend on these choices.
    #[test]
    fn rule_1_takes_the_basin_engine_in_a_window_of_temperatures() {
        for (void_fraction, expected) in [
            (0.002, Some((95, 225))),
            (0.01, Some((115, 170))),
            (0.03, None),
            (0.4, None),
        ] {
            let is_basin = |&milli: &u32| {
                auto(f64::from(milli) / 1000.0, void_fraction).chosen_algorithm()
                    == Algorithm::Basin
            };
            let chosen = Vec::from_iter((50..4000).step_by(5).filter(is_basin));
            assert_eq!(
                chosen.first().copied().zip(chosen.last().copied()),
                expected
            );
        }
    }

    #[test]
    fn rule_1_takes_the_basin_engine_for_few_cold_swapping_particles() {
        for (temperature, void_fraction, share, is_basin) in [
            (0.2, 0.0, 0.02, true),
            (0.12, 0.0, 0.01, true),
            (0.21, 0.0, 0.01, false),
            (0.15, 0.0, 0.03, false),
            (0.14, 0.01, 0.01, false),
        ] {
            let recipe = auto(temperature, void_fraction).with_swap_fraction(share);
            assert_eq!(recipe.chosen_algorithm() == Algorithm::Basin, is_basin);
        }
    }

    #[test]
    fn auto_avoids_what_the_basin_engine_cannot_do_or_does_slowly() {
        let changes: [fn(&mut Recipe); 5] = [
            |recipe| recipe.options.film = true,
            |recipe| recipe.model.disorder = Disorder::Particle,
            |recipe| recipe.clock = ClockKind::Mean,
            |recipe| recipe.init = Init::Random,
            |recipe| {
                recipe.protocol.stages = vec![Stage {
                    ramp_to: Some(0.13),
                    time: Some(1e9),
                    ..Stage::default()
                }];
            },
        ];
        for change in changes {
            let mut recipe = auto(0.14, 0.01);
            assert_eq!(recipe.chosen_algorithm(), Algorithm::Basin);
            change(&mut recipe);
            assert_eq!(recipe.chosen_algorithm(), Algorithm::RejectionFree);
            assert_eq!(recipe.check(), Ok(()));
        }
    }

    #[test]
    fn the_mean_clock_and_an_unknown_rule_are_refused() {
        let mut recipe = Recipe::default().with_algorithm(Algorithm::Basin);
        recipe.clock = ClockKind::Mean;
        assert_eq!(recipe.check().unwrap_err().setting, "clock");
        let mut recipe = auto(0.14, 0.01);
        recipe.options.auto_rule = Some(AUTO_RULE + 1);
        assert_eq!(recipe.check().unwrap_err().setting, "auto_rule");
    }
}
