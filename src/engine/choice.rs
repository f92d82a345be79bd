//! Which engine `auto` takes.

use super::Algorithm;
use crate::model::{Disorder, Equilibrium, Model};

/// The estimate is rough, so the basin engine must promise this much to be chosen.
const LEAST_SPEED_UP: f64 = 1.25;

impl Algorithm {
    /// This algorithm, or the choice of [`Self::Auto`] for a run that holds these temperatures.
    pub(crate) fn resolve(self, model: &Model, held: Option<&[f64]>) -> Self {
        match self {
            Self::Auto if basin_speed_up(model, held) >= LEAST_SPEED_UP => Self::Basin,
            Self::Auto => Self::RejectionFree,
            asked => asked,
        }
    }

    /// Whether this is the default engine, and [`Self::Auto`] would be at least twice as fast.
    pub(crate) fn would_gain_from_auto(self, model: &Model, held: Option<&[f64]>) -> bool {
        self == Self::RejectionFree && basin_speed_up(model, held) >= 2.0
    }
}

/// About how many times as fast as the rejection-free engine the basin engine is, or 0 where its
/// speed is unknown.
fn basin_speed_up(model: &Model, held: Option<&[f64]>) -> f64 {
    // The estimate was fitted to V_ijkl from a single band, and is known to fail for V_kl.
    // The voids above a film all touch, and those at a wall that repels particles crowd.
    let is_fit = model.disorder == Disorder::SiteParticle
        && !model.boundaries.is_film
        && model.boundaries.wall_energy <= 0.0
        && model.distribution.bands().len() == 1;
    let speed_up = |&temperature: &f64| match model.geometry().swapping_particles() {
        0 => speed_up_at(model, temperature),
        swapping => speed_up_with_swaps(model, swapping, temperature),
    };
    let temperatures = held.filter(|_| is_fit).unwrap_or_default();
    temperatures
        .iter()
        .map(speed_up)
        .reduce(f64::min)
        .unwrap_or(0.0)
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
    let suppression = libm::pow(
        model.hop_suppression(temperature),
        3.0 / (2.0 * dimension - 1.0),
    );
    fitted_speed_up(model.voids(), crowding, suppression)
}

/// Swapping particles follow the same fit, but only where they are well trapped. It has been
/// compared with them on the square lattice without voids.
fn speed_up_with_swaps(model: &Model, swapping: u32, temperature: f64) -> f64 {
    const MOST_SUPPRESSION: f64 = 0.07;
    let suppression = model.swap_suppression(temperature);
    if model.voids() > 0 || model.shape.dimension() == 3 || suppression > MOST_SUPPRESSION {
        return 0.0;
    }
    let crowding = f64::from(swapping) / f64::from(model.shape.sites());
    fitted_speed_up(swapping, crowding, suppression)
}

fn fitted_speed_up(centres: u32, crowding: f64, suppression: f64) -> f64 {
    let off_graphs = 1.05e5 * libm::pow(suppression, 4.0) * libm::pow(crowding + 0.003, 2.0)
        + 5000.0 * libm::pow(crowding, 3.0);
    // The graphs of many voids outgrow the processor's caches.
    let size = 1.0 + 0.65 * libm::log10(f64::from(centres) / 100.0).max(0.0);
    42.0 / (6.0 + 500.0 * off_graphs) / size
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn auto_takes_the_basin_engine_for_few_cold_voids() {
        let choice = |void_fraction, held: Option<&[f64]>| {
            let model = Model {
                void_fraction,
                ..Model::default()
            };
            Algorithm::Auto.resolve(&model, held)
        };
        assert_eq!(choice(0.01, Some(&[0.14])), Algorithm::Basin);
        assert_eq!(choice(0.01, Some(&[0.14, 0.3])), Algorithm::RejectionFree);
        assert_eq!(choice(0.03, Some(&[0.14])), Algorithm::RejectionFree);
        assert_eq!(choice(0.01, None), Algorithm::RejectionFree);
    }
}
