//! Types with pair energies, against the Ising model and against Boltzmann's law.

use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

use anyhow::Result;

use super::boltzmann::{channel, compare, frozen_except};
use super::estimate::SampleEstimate;
use super::swaps::block;
use super::systems::{average, metropolis, system, time_of_hops, with, without_disorder};
use super::{Row, Validator};
use crate::engine::Algorithm;
use crate::model::{BondStorage, Charge, Configuration};
use crate::replica::{Length, Recipe};

/// The fraction of unlike neighbours in the square Ising model above T_c, with half of `sites` up.
fn unlike_fraction(coupling: f64, sites: f64) -> f64 {
    /// The series of the susceptibility in tanh K.
    const SERIES: [f64; 13] = [
        1.0, 4.0, 12.0, 36.0, 100.0, 276.0, 740.0, 1972.0, 5172.0, 13492.0, 34876.0, 89764.0,
        229_628.0,
    ];
    let tanh = libm::tanh(2.0 * coupling);
    let modulus = 2.0 * tanh / libm::cosh(2.0 * coupling);
    let integrand = |angle: f64| 1.0 / (1.0 - (modulus * libm::sin(angle)).powi(2)).sqrt();
    let elliptic = FRAC_PI_2 * average(0.0, FRAC_PI_2, integrand);
    let onsager = (1.0 + FRAC_2_PI * (2.0 * tanh * tanh - 1.0) * elliptic) / (2.0 * tanh);
    // To fix the magnetisation at 0 divides Z by √(2πNχ).
    let log_susceptibility = |coupling: f64| {
        let terms = SERIES.iter().rev();
        libm::log(terms.fold(0.0, |sum, term| sum * libm::tanh(coupling) + term))
    };
    let slope = (log_susceptibility(coupling + 1e-4) - log_susceptibility(coupling - 1e-4)) / 2e-4;
    (1.0 - onsager + slope / (4.0 * sites)) / 2.0
}

fn count_unlike(Configuration { lattice, bonds }: Configuration) -> f64 {
    let is_unlike = |&(_, k, l): &_| bonds.type_of(k) != bonds.type_of(l);
    lattice.realised_bonds().filter(is_unlike).count() as f64 / lattice.realised_bond_count() as f64
}

/// Two types that fill the lattice are Ising spins with J = ε/2, whatever the disorder.
pub(super) fn onsager(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (case, recipe, coupling) in [
        ("ε > 0", without_disorder("24", 1.0, 0)?, 0.25),
        (
            "ε < 0, Metropolis",
            with(without_disorder("24", 0.5, 0)?, metropolis),
            -0.25,
        ),
        ("ε > 0, V_ijkl", system("24", 1.0, 0)?, 0.2),
    ] {
        let mut recipe = recipe.with_swap_fraction(1.0);
        let unlike = 2.0 * coupling * recipe.model.temperature;
        recipe.model.types = vec![0.5; 2];
        recipe.model.pair_energy = vec![vec![0.0, unlike], vec![unlike, 0.0]];
        let exact = unlike_fraction(coupling, recipe.model.shape.sites().into());
        let length = Length::Time(time_of_hops(&recipe, 15.0));
        let runs = validator.sample(case, &recipe, validator.scaled(64), |recipe| {
            let mut replica = validator.replica(recipe)?;
            let start = replica.configuration();
            replica.run(length)?;
            Ok([start, replica.configuration()].map(count_unlike))
        })?;
        for (index, when) in ["at the direct start", "after swaps"].iter().enumerate() {
            let measured = SampleEstimate::mean(&runs, |run| run[index]);
            let quantity = format!("{case}: unlike pairs {when}");
            rows.push(Row::exact(quantity, measured, exact));
        }
    }
    Ok(rows)
}

/// Three types, no two entries of whose matrix are alike.
pub(super) fn mixed(recipe: &mut Recipe) {
    recipe.model.types = vec![0.4, 0.3, 0.3];
    let matrix = [[0.1, 0.4, -0.3], [0.4, -0.2, 0.0], [-0.3, 0.0, 0.3]];
    recipe.model.pair_energy = matrix.map(Vec::from).into();
}

/// The same in a field, which treats each differently.
pub(super) fn mixed_and_driven(recipe: &mut Recipe) {
    mixed(recipe);
    (recipe.model.field, recipe.model.charge) = (0.2, Charge::ByType(vec![1.0, -0.5, 2.0]));
}

/// Particles that cannot go round the box are in equilibrium in a field too, with its potential.
pub(super) fn boltzmann(validator: &Validator<'_>) -> Result<Vec<Row>> {
    use Algorithm::{Basin, Elementary};
    let square = || anyhow::Ok(with(system("7x4", 0.7, 6)?, mixed));
    let tables = |recipe: &mut Recipe| recipe.bonds = BondStorage::Tables;
    let mut rows = Vec::new();
    for (case, recipe, hops) in [
        ("activated", square()?, 2000),
        ("tables", with(square()?, tables), 500),
        (
            "cubic Metropolis",
            with(with(system("7x4x4", 1.0, 8)?, mixed), metropolis),
            1000,
        ),
        ("elementary", square()?.with_algorithm(Elementary), 500),
    ] {
        let lattice = channel(recipe.model.shape, recipe.model.voids());
        rows.extend(compare(validator, case, &recipe, lattice, hops)?);
    }

    let driven = |size, voids| anyhow::Ok(with(system(size, 1.0, voids)?, mixed_and_driven));
    let swapping = driven("7x4", 1)?.with_swap_fraction(2.0 / 27.0);
    for (case, recipe) in [
        ("field and swaps", swapping.clone()),
        (
            "elementary field and swaps",
            swapping.with_algorithm(Elementary),
        ),
    ] {
        let shape = recipe.model.shape;
        let mut lattice = frozen_except(shape, &block(shape), 1);
        lattice.swapping = recipe.geometry().swapping_particles();
        rows.extend(compare(validator, case, &recipe, lattice, 1000)?);
    }

    // All of one row but a site in its middle, so that the walks cross the face of the box.
    let recipe = driven("14x4", 3)?.with_algorithm(Basin);
    let row = Vec::from_iter((0..14).filter(|&site| site != 7));
    let lattice = frozen_except(recipe.model.shape, &row, 3);
    rows.extend(compare(validator, "basin field", &recipe, lattice, 4000)?);
    Ok(rows)
}
