//! Walls, films and pinned particles.

use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};

use super::agreement::Dynamics;
use super::boltzmann::{compare, frozen_except};
use super::estimate::SampleEstimate;
use super::systems::{
    grid_point, hop_rate, metropolis, system, time_of_hops, with, without_disorder,
};
use super::{Row, Validator};
use crate::engine::Algorithm;
use crate::model::{Distribution, Lattice};
use crate::replica::{Length, Recipe};
use crate::sampling::grid;

const WALLS_Y: [bool; 3] = [false, true, false];

/// Half of the box holds particles, which attract: g is uniform on [−1, 0].
fn free_film(size: &str, temperature: f64) -> Result<Recipe> {
    Ok(with(system(size, temperature, 1)?.with_film(), |recipe| {
        recipe.model.void_fraction = 0.5;
        recipe.model.distribution = Distribution::uniform(-1.0, 0.0);
    }))
}

pub(super) fn supported_film(size: &str, temperature: f64) -> Result<Recipe> {
    let recipe = free_film(size, temperature)?;
    let closed = std::array::from_fn(|axis| axis + 1 == recipe.model.shape.dimension());
    Ok(recipe.with_walls(closed).with_wall_energy(-0.7))
}

pub(super) fn pinned_between_walls() -> Result<Recipe> {
    let recipe = system("16x8", 0.45, 10)?.with_walls(WALLS_Y);
    Ok(recipe.with_wall_energy(-0.3).with_pinned(0.1))
}

/// A particle alone in a closed box forgets where it was, and is then on each site with its
/// Boltzmann weight.
pub(super) fn walls(validator: &Validator<'_>) -> Result<Vec<Row>> {
    const ENERGY: f64 = -0.3;
    let mut rows = Vec::new();
    for (size, sites, closed) in [("7x5", 35, [true, true, false]), ("4x5x6", 120, [true; 3])] {
        let recipe = without_disorder(size, 0.25, sites - 1)?.with_walls(closed);
        let sides = Vec::from_iter(
            recipe
                .model
                .shape
                .sides()
                .iter()
                .map(|&side| f64::from(side)),
        );
        let sample = |case, recipe: &Recipe| {
            let length = Length::Time(time_of_hops(recipe, f64::from(validator.scaled(12_000))));
            validator.ensemble(case, recipe, 48, length)
        };
        // The slowest mode has decayed to 10⁻⁴ by then.
        let late = grid_point(&recipe.model, 300.0);
        let runs = sample(size, &recipe)?;
        rows.push(Row::exact(
            format!("alone in {size}: MSD at long times"),
            runs.pooled("msd", &[late])?,
            sides.iter().map(|side| (side * side - 1.0) / 6.0).sum(),
        ));
        let (weight, other_layers) = (libm::exp(-ENERGY / 0.25), sides[sides.len() - 1] - 1.0);
        let runs = sample("wall energy", &recipe.with_wall_energy(ENERGY))?;
        rows.push(Row::exact(
            format!("alone in {size}: ⟨E⟩ from the wall"),
            runs.pooled("energy", &[])?,
            ENERGY * weight / (weight + other_layers),
        ));
    }
    let recipe = system("5x4", 0.25, 8)?.with_walls(WALLS_Y);
    rows.extend(enumerated_gas(
        validator,
        "5x4, φ_v = 0.4",
        &recipe.with_wall_energy(ENERGY),
    )?);
    Ok(rows)
}

/// Each replica's lattice at its start, and after so many hops for each particle.
fn ends(
    validator: &Validator<'_>,
    case: &str,
    recipe: &Recipe,
    count: u32,
    hops: f64,
) -> Result<Vec<[Lattice; 2]>> {
    let length = Length::Time(time_of_hops(recipe, hops));
    validator.sample(case, recipe, validator.scaled(count), |recipe| {
        let mut replica = validator.replica(recipe)?;
        let start = replica.engine().lattice();
        replica.run(length)?;
        Ok([start, replica.engine().lattice()])
    })
}

fn bonds(lattice: &Lattice) -> f64 {
    lattice.realised_bonds().count() as f64
}

/// A box of 20 sites with walls across y, against identical particles with the bond energy U in every
/// one of their arrangements.
fn enumerated_gas(validator: &Validator<'_>, case: &str, recipe: &Recipe) -> Result<Vec<Row>> {
    let (model, width) = (&recipe.model, recipe.model.shape.sides()[0]);
    let (bond_energy, wall_energy) = (
        model.equilibrium().free_energy(),
        recipe.geometry().wall_energy(),
    );
    let inside = model
        .shape
        .bonds()
        .filter(|bond| bond.axis == 0 || bond.lower < bond.upper);
    let pairs = Vec::from_iter(inside.map(|bond| 1_u32 << bond.lower | 1 << bond.upper));
    let (mut total, mut sums) = (0.0, [0.0; 2]);
    for occupied in
        (0..1_u32 << model.shape.sites()).filter(|sites| sites.count_ones() == model.particles())
    {
        let bonds = pairs.iter().filter(|&&pair| pair & !occupied == 0).count() as f64;
        let on_wall = f64::from((occupied % (1 << width)).count_ones());
        let weight = libm::exp(-(bond_energy * bonds + wall_energy * on_wall) / model.temperature);
        total += weight;
        sums = [sums[0] + weight * bonds, sums[1] + weight * on_wall];
    }
    let runs = ends(validator, case, recipe, 500, 20.0)?;
    type Count = fn(&Lattice) -> f64;
    let counts: [(_, Count); 2] = [
        ("bonds", bonds),
        ("particles on the wall", |lattice| {
            lattice.particles_on_wall().into()
        }),
    ];
    let mut rows = Vec::new();
    for ((name, count), sum) in counts.into_iter().zip(sums) {
        for (end, when) in ["start", "end"].into_iter().enumerate() {
            let measured = SampleEstimate::mean(&runs, |run| count(&run[end]));
            rows.push(Row::exact(
                format!("{case}: {name} at the {when}"),
                measured,
                sum / total,
            ));
        }
    }
    Ok(rows)
}

pub(super) fn films(validator: &Validator<'_>) -> Result<Vec<Row>> {
    // Onsager's and Yang's magnetisation, written out again with the closed form of U.
    let temperature = 0.3;
    let bond_energy =
        -0.5 - temperature * libm::log(2.0 * temperature * libm::sinh(0.5 / temperature));
    let magnetisation = libm::pow(
        1.0 - libm::sinh(-bond_energy / (2.0 * temperature)).powi(-4),
        0.125,
    );
    let mut rows = Vec::new();
    // These layers are at least four times the roughness from a surface, and six from a wall.
    for (case, recipe, inside, outside) in [
        (
            "supported",
            supported_film("24x96", temperature)?,
            6..34,
            62..90,
        ),
        (
            "free-standing",
            free_film("24x112", temperature)?,
            42..70,
            98..126,
        ),
    ] {
        let runs = ends(validator, case, &recipe, 32, 10.0)?;
        let density = |lattice: &Lattice, layers: &std::ops::Range<usize>| {
            let rows = lattice
                .labels
                .chunks(24)
                .cycle()
                .skip(layers.start)
                .take(layers.len());
            let particles = rows.flatten().filter(|&&label| label < lattice.particles);
            particles.count() as f64 / (24 * layers.len()) as f64
        };
        for (end, when) in ["start", "end"].into_iter().enumerate() {
            let voids = SampleEstimate::mean(&runs, |run| 1.0 - density(&run[end], &inside));
            let vapour = SampleEstimate::mean(&runs, |run| density(&run[end], &outside));
            for (name, measured) in [("voids inside", voids), ("vapour", vapour)] {
                let quantity = format!("{case}: {name} at the {when}");
                rows.push(Row::exact(quantity, measured, (1.0 - magnetisation) / 2.0));
            }
        }
    }
    for (case, recipe) in [
        ("free-standing, T = 0.2", free_film("32x24", 0.2)?),
        ("cubic, supported", supported_film("8x8x12", 0.45)?),
        ("cubic, free-standing", free_film("8x8x16", 0.35)?),
    ] {
        let runs = ends(validator, case, &recipe, 32, 30.0)?;
        let change = SampleEstimate::mean(&runs, |[start, end]| bonds(end) - bonds(start));
        rows.push(Row::exact(format!("{case}: change in bonds"), change, 0.0));
    }
    rows.extend(enumerated_gas(
        validator,
        "5x4",
        &supported_film("5x4", temperature)?,
    )?);
    Ok(rows)
}

/// Without disorder, every arrangement is as likely as any other at all times, on average over the
/// pinnings.
pub(super) fn pinning(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (size, voids, fraction, mobile) in [("10", 20, 0.25, 60.0), ("5x5x5", 25, 0.6, 40.0)] {
        let recipe = without_disorder(size, 0.25, voids)?.with_pinned(fraction);
        let (shape, time) = (recipe.model.shape, time_of_hops(&recipe, 10.0));
        let hops = validator.sample(size, &recipe, validator.scaled(300), |recipe| {
            Ok(validator
                .finished(recipe, Length::Time(time))?
                .progress()
                .hops as f64)
        })?;
        let pairs =
            shape.directions() as f64 * f64::from(voids) * mobile / f64::from(shape.sites() - 1);
        rows.push(Row::exact(
            format!("{shape}, {fraction} pinned: hops"),
            SampleEstimate::mean(&hops, |&hops| hops),
            pairs * hop_rate(&recipe.model, 0.0, 0.25) * time,
        ));
    }
    let (case, recipe) = (
        "T = 0.3, 0.2 pinned",
        system("24", 0.3, 30)?.with_pinned(0.2),
    );
    let time = time_of_hops(&recipe, 30.0);
    let runs = validator.ensemble(case, &recipe, validator.scaled(96), Length::Time(time))?;
    let measured = runs.pooled("bond_mean_t", &[grid::index_below(time)])?;
    rows.push(Row::exact(
        format!("{case}: ⟨V⟩ at the end"),
        measured,
        recipe.model.equilibrium().mean(),
    ));
    Ok(rows)
}

/// Two particles among three that the start has pinned, three in a channel along the lower wall, and
/// a file of them from one wall to the other.
pub(super) fn boltzmann(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let pinned = system("5x4", 0.6, 15)?.with_pinned(0.6);
    let closed = pinned
        .clone()
        .with_walls([true, true, false])
        .with_wall_energy(-0.5);
    let mut rows = Vec::new();
    for (case, recipe) in [
        ("pinned", pinned),
        ("walls", closed.clone()),
        (
            "elementary, walls",
            with(closed, metropolis).with_algorithm(Algorithm::Elementary),
        ),
    ] {
        let start = validator
            .seeded(case, &recipe)
            .initial_state(&AtomicBool::new(false));
        rows.extend(compare(
            validator,
            case,
            &recipe,
            start.ok().context("cancelled")?.lattice,
            2000,
        )?);
    }
    let cubic = system("9x4x4", 0.8, 9)?.with_walls([false, false, true]);
    // The last of these sites could be reached only through a wall.
    let beside =
        [[0, 0, 1], [1, 0, 1], [4, 0, 3]].map(|position| cubic.model.shape.site_at(position));
    let column = system("4x13", 0.6, 3)?.with_walls(WALLS_Y);
    for (case, recipe, open) in [
        ("cubic walls", cubic, Vec::from_iter((0..9).chain(beside))),
        (
            "basin, walls",
            column.with_algorithm(Algorithm::Basin),
            Vec::from_iter((0..52).step_by(4)),
        ),
    ] {
        let recipe = recipe.with_wall_energy(0.7);
        let mut lattice = frozen_except(recipe.model.shape, &open, recipe.model.voids());
        lattice.boundaries = recipe.geometry().boundaries();
        rows.extend(compare(validator, case, &recipe, lattice, 2000)?);
    }
    Ok(rows)
}

pub(super) fn engines(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let (walls, film) = (
        pinned_between_walls()?,
        with(supported_film("12x10", 0.32)?, metropolis),
    );
    let mut rows = Vec::new();
    for (case, recipe, algorithm) in [
        (
            "elementary, walls and pinning",
            &walls,
            Algorithm::Elementary,
        ),
        ("basin, walls and pinning", &walls, Algorithm::Basin),
        ("elementary, film", &film, Algorithm::Elementary),
    ] {
        let dynamics =
            |case, recipe: &Recipe| Dynamics::of(validator, case, recipe, validator.scaled(64));
        let reference = dynamics("rejection-free", recipe)?;
        rows.extend(dynamics(case, &recipe.clone().with_algorithm(algorithm))?.against(&reference));
    }
    Ok(rows)
}
