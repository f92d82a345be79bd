//! Swaps against their exact values, against Boltzmann's law, and from one engine to another.

use anyhow::{Context, Result};

use super::agreement::Dynamics;
use super::boltzmann::{compare, frozen_except};
use super::estimate::SampleEstimate;
use super::systems::{hop_rate, metropolis, mixture, system, with, without_disorder};
use super::tracer::{CUBIC_FACTOR, LARGE_CUBE, LARGE_SQUARE, SQUARE_FACTOR, correlation_factor};
use super::{Row, Validator};
use crate::engine::{Algorithm, ClockKind};
use crate::model::{BondStorage, Disorder, Shape};
use crate::observables::ByKind;
use crate::replica::{Length, Recipe, Replica};
use crate::sampling::grid;

/// `recipe` with so many swapping particles.
fn swapping(recipe: Recipe, count: u32) -> Recipe {
    let fraction = f64::from(count) / f64::from(recipe.model.particles());
    recipe.with_swap_fraction(fraction)
}

/// The time in which the particles make `hops` hops each, by swaps and through voids.
fn time_for(recipe: &Recipe, hops: f64) -> f64 {
    hops * f64::from(recipe.model.particles())
        / recipe.model.estimated_hop_rate(recipe.model.temperature)
}

/// The last point of the time grid before that.
fn grid_point(recipe: &Recipe, hops: f64) -> i32 {
    grid::index_below(time_for(recipe, hops))
}

pub(super) fn exact_values(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (case, size) in [("square", "8"), ("cubic", "4x4x4")] {
        rows.push(all_swapping(validator, case, size)?);
    }
    for (case, size, large, factor) in [
        ("square", "12", LARGE_SQUARE, SQUARE_FACTOR),
        ("cubic", "5x5x5", LARGE_CUBE, CUBIC_FACTOR),
    ] {
        let recipe = swapping(without_disorder(size, 0.25, 0)?, 1);
        let on_torus =
            factor * correlation_factor(recipe.model.shape) / correlation_factor(large.parse()?);
        rows.extend(one_swapping(validator, case, &recipe, on_torus)?);
    }
    let by_pair = |recipe: &mut Recipe| recipe.model.disorder = Disorder::Particle;
    for (case, recipe) in [
        ("V_ijkl", swapping(system("24", 0.4, 0)?, 29)),
        ("V_kl", swapping(with(system("24", 0.4, 0)?, by_pair), 29)),
        ("cubic V_ijkl", swapping(system("7x7x7", 0.5, 0)?, 17)),
    ] {
        rows.extend(equilibrium(validator, case, &recipe)?);
    }
    Ok(rows)
}

/// The MSD of the ordinary and of the swapping particles at one point of the grid.
fn msd_by_kind(replica: &Replica, point: i32) -> Result<[f64; 2]> {
    let lag = replica
        .sums::<ByKind>()
        .and_then(|sums| sums.averaged.get(&point));
    let lag = lag.context("a lag within the run has no sample")?;
    Ok(lag.sum.map(|sum| sum / lag.samples as f64))
}

/// 2d·w, the rate at which the MSD of a free walker grows.
fn free_growth(recipe: &Recipe) -> f64 {
    recipe.model.shape.directions() as f64 * hop_rate(&recipe.model, 0.0, recipe.model.temperature)
}

/// Every bond exchanges its particles at the rate w, so each particle is a free walker.
fn all_swapping(validator: &Validator<'_>, case: &str, size: &str) -> Result<Row> {
    let recipe = without_disorder(size, 0.25, 0)?;
    let recipe = swapping(recipe.clone(), recipe.model.particles());
    let (case, point) = (format!("all swap, {case}"), grid_point(&recipe, 8.0));
    let lag = grid::time(point);
    let runs = validator.sample(&case, &recipe, validator.scaled(48), |recipe| {
        msd_by_kind(
            &validator.finished(recipe, Length::Time(12.0 * lag))?,
            point,
        )
    })?;
    let ratio = SampleEstimate::mean(&runs, |[_, msd]| msd / (free_growth(&recipe) * lag));
    Ok(Row::exact(format!("{case}: MSD/(2d w t)"), ratio, 1.0))
}

/// The swapping particle acts as a lone void. `factor` is the correlation factor f of this torus.
fn one_swapping(
    validator: &Validator<'_>,
    case: &str,
    recipe: &Recipe,
    factor: f64,
) -> Result<[Row; 2]> {
    let case = format!("one swaps, {case}");
    // Half of all hops are the swapping particle's. The others' MSD is straight after two each.
    let [short, early, late] = [0.1, 4.0, 32.0].map(|hops| grid_point(recipe, hops));
    let length = Length::Time(time_for(recipe, 300.0));
    let runs = validator.sample(&case, recipe, validator.scaled(48), |recipe| {
        let replica = validator.finished(recipe, length)?;
        let growth = msd_by_kind(&replica, late)?[0] - msd_by_kind(&replica, early)?[0];
        let own = msd_by_kind(&replica, short)?[1] / grid::time(short);
        Ok([own, growth / (grid::time(late) - grid::time(early))]
            .map(|rate| rate / free_growth(recipe)))
    })?;
    let others = f64::from(recipe.model.particles() - 1);
    Ok([
        Row::exact(
            format!("{case}: its MSD/(2d w t)"),
            SampleEstimate::mean(&runs, |run| run[0]),
            1.0,
        ),
        Row::exact(
            format!("{case}: f = D (N − 1)/w of the others"),
            SampleEstimate::mean(&runs, |run| run[1] * others),
            factor,
        ),
    ])
}

/// Without voids, the expected hop rate is exact for activated rates.
fn equilibrium(validator: &Validator<'_>, case: &str, recipe: &Recipe) -> Result<[Row; 2]> {
    const HOPS: f64 = 6.0;
    let time = time_for(recipe, HOPS);
    let runs = validator.sample(case, recipe, validator.scaled(64), |recipe| {
        let replica = validator.finished(recipe, Length::Time(time))?;
        let bonds = recipe.geometry().bond_count() as f64;
        Ok([
            replica.progress().hops as f64,
            replica.engine().energy() / bonds,
        ])
    })?;
    let expected = HOPS * f64::from(recipe.model.particles());
    Ok([
        Row::exact(
            format!("{case}: hops / exact rate"),
            SampleEstimate::mean(&runs, |run| run[0] / expected),
            1.0,
        ),
        Row::exact(
            format!("{case}: ⟨V⟩ at the end"),
            SampleEstimate::mean(&runs, |run| run[1]),
            recipe.model.equilibrium().mean(),
        ),
    ])
}

/// A square of sites with a fifth across a face of the box. The cubic lattice has a sixth above it.
const BLOCK: [[i32; 3]; 6] = [
    [0, 0, 0],
    [1, 1, 0],
    [1, 0, 0],
    [0, 1, 0],
    [-1, 0, 0],
    [0, 0, 1],
];

pub(super) fn block(shape: Shape) -> Vec<u32> {
    let positions = BLOCK[..3 + shape.dimension()].iter();
    positions.map(|&at| shape.site_at(at)).collect()
}

pub(super) fn boltzmann(validator: &Validator<'_>) -> Result<Vec<Row>> {
    use Algorithm::{Basin, Elementary};
    let square = |voids, count| anyhow::Ok(swapping(system("7x4", 0.8, voids)?, count));
    let ring = |voids, count| anyhow::Ok(swapping(system("11x4", 0.7, voids)?, count));
    let cubic = with(swapping(system("4x4x4", 1.0, 1)?, 2), metropolis);
    let walled = square(1, 2)?
        .with_walls([false, true, false])
        .with_wall_energy(-0.5);
    let tables = |recipe: &mut Recipe| recipe.bonds = BondStorage::Tables;
    let by_pair = |recipe: &mut Recipe| recipe.model.disorder = Disorder::Particle;
    let cases = [
        ("no void", square(0, 2)?, 1200),
        ("a void, mixture g", with(square(1, 1)?, mixture), 1200),
        ("all swap, V_kl", with(square(0, 5)?, by_pair), 1000),
        ("tables", with(square(1, 2)?, tables), 500),
        ("cubic Metropolis", cubic.clone(), 1000),
        ("walls", walled.clone(), 1200),
        (
            "elementary walls",
            with(walled, metropolis).with_algorithm(Elementary),
            800,
        ),
        ("elementary cubic", cubic.with_algorithm(Elementary), 800),
        ("basin ring", ring(0, 2)?.with_algorithm(Basin), 2000),
        (
            "basin ring, a void",
            ring(1, 1)?.with_algorithm(Basin),
            2000,
        ),
    ];
    let mut rows = Vec::new();
    for (case, recipe, moves) in cases {
        let (geometry, shape) = (recipe.geometry(), recipe.model.shape);
        let open = if case.contains("ring") {
            Vec::from_iter(0..shape.sides()[0])
        } else {
            block(shape)
        };
        let mut lattice = frozen_except(shape, &open, geometry.voids());
        (lattice.swapping, lattice.boundaries) =
            (geometry.swapping_particles(), geometry.boundaries());
        rows.extend(compare(validator, case, &recipe, lattice, moves)?);
    }
    Ok(rows)
}

/// Swaps make about half of the hops, and voids the rest.
pub(super) fn engines(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let recipe = with(swapping(system("12", 0.6, 7)?, 14), metropolis).with_pinned(0.1);
    let mean_clock = with(recipe.clone(), |recipe| recipe.clock = ClockKind::Mean);
    let dynamics = |case, recipe: &Recipe, count| {
        Dynamics::of(validator, case, recipe, validator.scaled(count))
    };
    let reference = dynamics("rejection-free", &recipe, 128)?;
    let mut rows = dynamics("mean clock", &mean_clock, 64)?.against(&reference);
    for (case, algorithm) in [
        ("elementary", Algorithm::Elementary),
        ("basin", Algorithm::Basin),
    ] {
        rows.extend(
            dynamics(case, &recipe.clone().with_algorithm(algorithm), 64)?.against(&reference),
        );
    }
    Ok(rows)
}
