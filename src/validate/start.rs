//! The two ways to start. The direct start draws a state and its bonds together from a
//! distribution that the dynamics leaves unchanged at any size, so its checks have no finite-size
//! correction: at every time, realised bonds are independent draws from p_eq.

use anyhow::Result;

use super::ensemble::ReplicaValues;
use super::estimate::{ChiSquared, SampleEstimate};
use super::systems::{gaussian, grid_point, metropolis, mixture, system, with};
use super::{Row, Validator};
use crate::observables::{BOND_BINS, bond_bin_edges};
use crate::stats::START;

use crate::model::{Disorder, Init, Model};
use crate::observables::bond_distribution::exact_bond_fractions;
use crate::replica::{Length, Recipe};
use crate::sampling::grid;

pub(super) fn direct(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let square = |change: fn(&mut Recipe)| anyhow::Ok(with(system("32", 0.3, 32)?, change));
    let by_pairs = |recipe: &mut Recipe| recipe.model.disorder = Disorder::Particle;
    let cases = [
        ("T = 0.3", square(|_| {})?, 40.0),
        ("T = 0.17", system("32", 0.17, 10)?, 100.0),
        ("cubic", system("10x10x10", 0.4, 20)?, 30.0),
        ("Metropolis", square(metropolis)?, 100.0),
        ("mixture g", square(mixture)?, 40.0),
        ("Gaussian g", square(gaussian)?, 30.0),
        ("V_kl", square(by_pairs)?, 30.0),
    ];
    let mut rows = Vec::new();
    for (case, recipe, hops) in cases {
        let runs = Endpoints::sample(validator, case, &recipe, validator.scaled(48), hops)?;
        rows.push(Row::exact(
            format!("{case}: ⟨V⟩ at the start"),
            SampleEstimate::mean(&runs, |run| run.start.mean_energy),
            recipe.model.equilibrium().mean(),
        ));
        rows.extend(equilibrium_at_end(case, &recipe.model, &runs));
    }
    Ok(rows)
}

pub(super) fn lattice_gas(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let (case, recipe) = ("5x4, φ_v = 0.4", system("5x4", 0.25, 8)?);
    let runs = Endpoints::sample(validator, case, &recipe, validator.scaled(2000), 40.0)?;
    let exact = lattice_gas_bonds(&recipe.model);
    let mut rows = vec![
        Row::exact(
            format!("{case}: bonds at the start"),
            SampleEstimate::mean(&runs, |run| run.start.count()),
            exact,
        ),
        Row::exact(
            format!("{case}: bonds at the end"),
            SampleEstimate::mean(&runs, |run| run.end.count()),
            exact,
        ),
    ];

    let (case, recipe) = ("24x24, φ_v = 0.39", system("24", 0.25, 225)?);
    let runs = Endpoints::sample(validator, case, &recipe, validator.scaled(48), 40.0)?;
    rows.push(Row::exact(
        format!("{case}: change in bonds"),
        SampleEstimate::mean(&runs, |run| run.end.count() - run.start.count()),
        0.0,
    ));
    rows.extend(equilibrium_at_end(case, &recipe.model, &runs));
    Ok(rows)
}

/// Bonds that all come from g differ in equilibrium from planted ones by a fraction of order 1/N².
pub(super) fn random(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let case = "T = 0.35";
    let recipe = with(system("20", 0.35, 20)?, |recipe| recipe.init = Init::Random);
    let (count, hops) = validator.pick((64, 400.0), (384, 700.0));
    let runs = Endpoints::sample(validator, case, &recipe, count, hops)?;
    let mut rows = vec![Row::exact(
        format!("{case}: ⟨V⟩ at the start"),
        SampleEstimate::mean(&runs, |run| run.start.mean_energy),
        0.0,
    )];
    rows.extend(equilibrium_at_end(case, &recipe.model, &runs));
    Ok(rows)
}

/// One replica's bonds at both ends of its run.
struct Endpoints {
    start: RealisedBonds,
    end: RealisedBonds,
}

struct RealisedBonds {
    mean_energy: f64,
    histogram: Vec<u64>,
}

impl RealisedBonds {
    fn count(&self) -> f64 {
        self.histogram.iter().sum::<u64>() as f64
    }
}

impl Endpoints {
    /// Runs of up to `hops` hops for each particle, to a time at which p(V) is recorded.
    fn sample(
        validator: &Validator<'_>,
        case: &str,
        recipe: &Recipe,
        count: u32,
        hops: f64,
    ) -> Result<Vec<Self>> {
        let mut end = grid_point(&recipe.model, hops);
        while !grid::is_coarse(end) {
            end -= 1;
        }
        let runs = validator.ensemble(case, recipe, count, Length::Time(grid::time(end)))?;
        let at = |own: &ReplicaValues, age| RealisedBonds {
            mean_energy: own.get("bond_mean_t", &[age]),
            histogram: (0..BOND_BINS as i32)
                .map(|bin| own.get("bond_counts", &[age, bin]) as u64)
                .collect(),
        };
        let ends = |own| Self {
            start: at(own, START),
            end: at(own, end),
        };
        Ok(runs.replicas().iter().map(ends).collect())
    }
}

fn equilibrium_at_end(case: &str, model: &Model, runs: &[Endpoints]) -> [Row; 2] {
    let exact = model.equilibrium();
    let counts: Vec<u64> = (0..BOND_BINS)
        .map(|bin| runs.iter().map(|run| run.end.histogram[bin]).sum())
        .collect();
    let edges = bond_bin_edges(model);
    let fractions = exact_bond_fractions(&exact, &edges).into_iter();
    [
        Row::exact(
            format!("{case}: ⟨V⟩ at the end"),
            SampleEstimate::mean(runs, |run| run.end.mean_energy),
            exact.mean(),
        ),
        Row::chi_squared(
            format!("{case}: p(V) at the end, χ²/ν"),
            ChiSquared::default().add(&counts, fractions),
        ),
    ]
}

/// The mean number of bonds of identical particles with bond energy U, over every occupation.
fn lattice_gas_bonds(model: &Model) -> f64 {
    let coupling = model.equilibrium().free_energy() / model.temperature;
    let bonds = model.shape.bonds();
    let ends: Vec<u32> = bonds
        .map(|bond| 1 << bond.lower | 1 << bond.upper)
        .collect();
    let (mut total, mut bond_sum) = (0.0, 0.0);
    for occupied in 0..1_u32 << model.shape.sites() {
        if occupied.count_ones() == model.particles() {
            let bonds = ends.iter().filter(|&&ends| ends & !occupied == 0).count() as f64;
            let weight = libm::exp(-coupling * bonds);
            total += weight;
            bond_sum += weight * bonds;
        }
    }
    bond_sum / total
}
