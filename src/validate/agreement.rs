//! Different methods for the same model must give the same results.

use anyhow::{Result, ensure};

use super::ensemble::ReplicaValues;
use super::estimate::SampleEstimate;
use super::systems::{gaussian, metropolis, mixture, system, time_for, time_of_hops, with};
use super::{Row, Validator, Verdict, geometry, types};
use crate::engine::{Algorithm, ClockKind, InstructionSet};
use crate::model::BondStorage;
use crate::replica::{Length, Recipe};
use crate::sampling::grid;

pub(super) fn kernels(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for instructions in InstructionSet::ALL {
        if instructions != InstructionSet::Portable {
            rows.extend(against_portable(validator, instructions)?);
        }
    }
    Ok(rows)
}

fn against_portable(validator: &Validator<'_>, vector: InstructionSet) -> Result<Vec<Row>> {
    if vector > InstructionSet::fastest() {
        let reason = format!("{vector}: not in use on this machine");
        return Ok(vec![Row::without_values(reason, Verdict::Skipped)]);
    }
    let square = |change: fn(&mut Recipe)| anyhow::Ok(with(system("30x20", 0.25, 24)?, change));
    let cases = [
        ("T = 0.25", square(|_| {})?),
        ("T = 0.05", system("30x20", 0.05, 6)?),
        ("φ_v = 0.4", system("30x20", 0.25, 240)?),
        ("many voids", system("60x50", 0.3, 1100)?),
        ("cubic", system("10x8x6", 0.3, 12)?),
        ("Metropolis", square(metropolis)?),
        ("mixture g", square(mixture)?),
        ("Gaussian g", square(gaussian)?),
    ];
    // Walls, films, swaps, types and fields have no AVX-512 kernel.
    let confined = [
        ("walls and pinning", geometry::pinned_between_walls()?),
        ("swaps", system("30x20", 0.3, 12)?.with_swap_fraction(0.03)),
        (
            "cubic swaps",
            system("6x6x5", 0.4, 4)?.with_swap_fraction(0.03),
        ),
        ("film", geometry::supported_film("8x8x8", 0.5)?),
        ("types in a field", square(types::mixed_and_driven)?),
    ];
    let confined = confined
        .into_iter()
        .filter(|_| vector == InstructionSet::Avx2);
    let compare = |(case, recipe): (&str, Recipe)| {
        let length = Length::Time(time_for(&recipe.model, 40.0, recipe.model.temperature));
        let differ = validator.sample(case, &recipe, validator.scaled(3), |recipe| {
            let outcome = |instructions| {
                let mut replica = validator.replica(recipe)?;
                let in_use = replica.use_instructions(instructions);
                ensure!(in_use == instructions, "{in_use} ran for {instructions}");
                replica.run(length)?;
                anyhow::Ok((replica.encoded_sums()?, replica.view().occupants()))
            };
            Ok(outcome(InstructionSet::Portable)? != outcome(vector)?)
        })?;
        let count = differ.iter().filter(|&&differs| differs).count();
        let quantity = format!("{vector}, {case}: runs that differ, of {}", differ.len());
        Ok(Row::bounded(quantity, count as f64, 0.0, 0.0))
    };
    cases.into_iter().chain(confined).map(compare).collect()
}

pub(super) fn engines(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let recipe = system("24", 0.45, 29)?;
    let dynamics = |case, recipe: &Recipe, count| {
        Dynamics::of(validator, case, recipe, validator.scaled(count))
    };
    let reference = dynamics("rejection-free", &recipe, 256)?;
    let elementary = with(recipe.clone(), |recipe| {
        recipe.engine = Algorithm::Elementary
    });
    let mean_clock = with(recipe, |recipe| recipe.clock = ClockKind::Mean);
    let mut rows = dynamics("elementary", &elementary, 96)?.against(&reference);
    rows.extend(dynamics("mean clock", &mean_clock, 256)?.against(&reference));

    // So many voids that the rate tree has several levels.
    let dense = system("56", 0.45, 1100)?;
    let reference = dynamics("rejection-free", &dense, 96)?;
    let elementary = with(dense, |recipe| recipe.engine = Algorithm::Elementary);
    rows.extend(dynamics("elementary, 1100 voids", &elementary, 32)?.against(&reference));
    Ok(rows)
}

/// Cold enough for most hops to be on graphs, and so many voids that their groups often meet.
pub(super) fn basin(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    for (case, recipe) in [
        ("T = 0.18", system("30", 0.18, 18)?),
        ("cubic, T = 0.25", system("10x10x10", 0.25, 8)?),
    ] {
        let dynamics =
            |case, recipe: &Recipe| Dynamics::of(validator, case, recipe, validator.scaled(192));
        let reference = dynamics("rejection-free", &recipe)?;
        rows.extend(dynamics(case, &recipe.with_algorithm(Algorithm::Basin))?.against(&reference));
    }
    Ok(rows)
}

/// In the tables, about four pairs of realised bonds share an entry at any N. That shifts the
/// dynamics by a fraction of order 1/N, so `--thorough` takes a larger box.
pub(super) fn stores(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let (size, voids, count) = validator.pick(("48", 115, 32), ("72", 259, 80));
    let recipe = system(size, 0.3, voids)?;
    let reference = Dynamics::of(validator, "hashed", &recipe, 3 * count)?;
    let mut rows = Vec::new();
    for (case, store) in [("tables", BondStorage::Tables), ("lazy", BondStorage::Lazy)] {
        let recipe = with(recipe.clone(), |recipe| recipe.bonds = store);
        rows.extend(Dynamics::of(validator, case, &recipe, count)?.against(&reference));
    }
    Ok(rows)
}

/// How particles move in runs of a fixed time.
pub(super) struct Dynamics {
    case: &'static str,
    values: [SampleEstimate; 4],
}

impl Dynamics {
    const NAMES: [&str; 4] = ["hops a particle", "P_ret", "MSD", "F_s"];

    pub fn of(
        validator: &Validator<'_>,
        case: &'static str,
        recipe: &Recipe,
        count: u32,
    ) -> Result<Self> {
        let end = grid::index_below(time_of_hops(recipe, 20.0));
        let runs = validator.ensemble(case, recipe, count, Length::Time(grid::time(end)))?;
        let per_particle = 1.0 / f64::from(recipe.mobile_particles());
        // The error of `p_ret` allows for the first hops, which both sides count alike.
        let returns = |own: &ReplicaValues| own.get("returns", &[]) / own.get("hops", &[]);
        let replicas = runs.replicas();
        let values = [
            SampleEstimate::mean(&replicas, |own| own.get("hops", &[]) * per_particle),
            SampleEstimate::mean(&replicas, returns),
            SampleEstimate::mean(&replicas, |own| own.get("msd", &[end])),
            SampleEstimate::mean(&replicas, |own| own.get("fs", &[0, end])),
        ];
        Ok(Self { case, values })
    }

    pub fn against(&self, reference: &Self) -> Vec<Row> {
        let row = |(i, name)| {
            let quantity = format!("{}: {name}", self.case);
            Row::against_estimate(quantity, self.values[i], reference.values[i])
        };
        Self::NAMES.into_iter().enumerate().map(row).collect()
    }
}
