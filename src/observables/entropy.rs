//! The entropy along the ramps of a protocol, from the heat that flows.

use super::prelude::*;
use super::ramps::{RAMP_ENERGY, against_temperature, bin_temperatures};
use super::shared::theory::{Theory, mean_bond_energy};
use super::{Ramps, Stages};
use crate::plot::Topic;

const RAMP_ENTROPY: &Variable = &Variable::measured(
    "ramp_entropy",
    "entropy per particle relative to infinite temperature, by integrating dE/T along the ramp",
    RAMP_ENERGY.dimensions,
);
const RAMP_ENTROPY_THEORY: &Variable = &Variable::plain(
    "ramp_entropy_theory",
    "equilibrium entropy per particle relative to infinite temperature, for uncorrelated voids",
    RAMP_ENERGY.dimensions,
);

/// Works from the sums of [`Ramps`] and [`Stages`].
pub(super) struct Entropy;

impl Measurement for Entropy {
    const NAME: &'static str = "entropy";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[RAMP_ENTROPY, RAMP_ENTROPY_THEORY];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        Ramps::is_on(recipe)
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let recipe = replicas.recipe();
        let Some(theory) =
            Theory::of(recipe).filter(|theory| theory.bonds_per_particle.is_finite())
        else {
            return Theory::explain(recipe, analysis, &[], Self::VARIABLES);
        };
        // The entropy ends where the energy does.
        let mut known_bins = vec![0; recipe.protocol.stages.len()];
        for ([stage, ..], _) in analysis.values(RAMP_ENERGY.name) {
            known_bins[*stage as usize] += 1;
        }
        let stages = recipe
            .protocol
            .planned(recipe.model.temperature)
            .enumerate();
        for (number, (stage, interval)) in stages.filter(|(_, (stage, _))| stage.ramp_to.is_some())
        {
            let bins = recipe.protocol.bins_of(stage);
            for (bin, temperature) in (0..).zip(bin_temperatures(interval, bins)) {
                let exact = theory.bonds_per_particle * theory.at(temperature).entropy();
                analysis.set_plain(RAMP_ENTROPY_THEORY, &[number as i32, bin], exact);
            }
            if recipe.protocol.fields(recipe.model.field).nth(number) != Some(0.0) {
                let reason = "a field does work during the ramp, so dE is not the heat";
                analysis.note(&[RAMP_ENTROPY], None, reason);
                continue;
            }
            let Some(curves) = entropies(replicas, &theory, number, interval, bins) else {
                let reason = "no temperature has the mean bond energy with which the ramp begins";
                analysis.note(&[RAMP_ENTROPY], None, reason);
                continue;
            };
            for bin in 0..known_bins[number] {
                let entropy = Pool::of(curves.iter().filter_map(|curve| curve.get(bin).copied()));
                let index = [number as i32, bin as i32];
                analysis.set(RAMP_ENTROPY, &index, entropy.estimate());
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let figure = against_temperature(
            plots,
            ["ramp-entropy", "*S*/*N*"],
            ["ramp_entropy", "ramp_entropy_theory"],
            "Entropy along the ramps",
            "The integral of d*E*/*T*, relative to infinite temperature. Each ramp starts from the equilibrium \
             entropy at its first fictive temperature. On cooling, a glass keeps more than the equilibrium.",
        );
        vec![figure.under(Topic::OutOfEquilibrium)]
    }
}

/// Each replica's entropy per particle in the bins of one ramp. `None` if there is no entropy to
/// start from.
fn entropies(
    replicas: &Replicas<'_>,
    theory: &Theory,
    stage: usize,
    interval: (f64, f64),
    bin_count: usize,
) -> Option<Vec<Vec<f64>>> {
    let begun = (replicas.sums::<Stages>().zip(replicas.sums::<Ramps>()))
        .filter_map(|(stages, ramps)| Some((&stages.get(stage)?.initial, ramps.get(stage)?)));
    if begun.clone().next().is_none() {
        return Some(Vec::new());
    }
    let bond_mean = mean_bond_energy(begun.clone().map(|(initial, _)| initial));
    let fictive = match theory.fictive(bond_mean) {
        solved if solved.is_known() => solved.value,
        // Half of all random starts lie just above the mean of g.
        _ if bond_mean.value >= theory.at(f64::MAX).mean() => f64::MAX,
        _ => return None,
    };
    let shared = theory.at(fictive).entropy();
    let curves = begun.map(|(initial, bins)| {
        // To first order, the entropy at the replica's own fictive temperature. A replica without
        // any bond has none of its own.
        let excess = Some(initial.per_bond - bond_mean.value).filter(|excess| !excess.is_nan());
        let start = theory.bonds_per_particle * (shared + excess.unwrap_or(0.0) / fictive);
        let energies = bins.iter().map(|bin| bin.per_particle);
        let changes = entropy_changes(interval, bin_count, initial.per_particle, energies);
        changes.map(|change| start + change).collect()
    });
    Some(curves.collect())
}

/// ∫dE/T from the start of a ramp over the temperatures `interval` to the middle of each of its bins.
pub(crate) fn entropy_changes(
    interval: (f64, f64),
    bins: usize,
    initial_energy: f64,
    energies: impl Iterator<Item = f64>,
) -> impl Iterator<Item = f64> {
    let (mut last_temperature, mut last_energy, mut change) = (interval.0, initial_energy, 0.0);
    (bin_temperatures(interval, bins).zip(energies)).map(move |(temperature, energy)| {
        change += 2.0 * (energy - last_energy) / (temperature + last_temperature);
        (last_temperature, last_energy) = (temperature, energy);
        change
    })
}
