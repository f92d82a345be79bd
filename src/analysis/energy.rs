//! The energy as time goes on: E(t), p(V), a protocol's stages, and the exact values beside them.

use super::estimate::{Estimate, Pool};
use super::record::unbiased_times;
use super::variables::*;
use super::{Analysis, Record};
use crate::measure::{EnergySample, RAMP_BINS, StageRecord, bond_bin_edges, exact_bond_shares};
use crate::model::{Disorder, Distribution, Equilibrium, Model};
use crate::replica::Recipe;

pub(super) fn add(analysis: &mut Analysis, recipe: &Recipe, records: &[Record]) {
    let theory = Theory::of(&recipe.model);
    add_exact(analysis, recipe, theory.as_ref());
    add_history(analysis, recipe, records, theory.as_ref());
    let spans = recipe.protocol.temperatures(recipe.model.temperature);
    for (number, (plan, span)) in recipe.protocol.stages.iter().zip(spans).enumerate() {
        let stage = Stage {
            key: number as i32,
            span,
            ends_itself: plan.until_energy.is_some(),
            records: records
                .iter()
                .filter_map(|r| r.moments.stages.get(number))
                .collect(),
            theory: theory.as_ref(),
        };
        stage.add(analysis);
        if plan.ramp_to.is_some() {
            stage.add_ramp(analysis);
        }
    }
}

/// The mean of one value from each replica.
fn mean(values: impl Iterator<Item = f64>) -> Estimate {
    values
        .map(|value| (value, 1.0))
        .collect::<Pool>()
        .estimate()
}

/// The exact equilibrium at any temperature.
struct Theory {
    distribution: Distribution,
    bonds_per_particle: f64,
}

impl Theory {
    /// Bonds that stay with their sites do not follow p_eq.
    fn of(model: &Model) -> Option<Self> {
        let occupied = f64::from(model.particles() - 1) / f64::from(model.shape.sites() - 1);
        (model.disorder != Disorder::Site).then(|| Self {
            distribution: model.bond_distribution(),
            bonds_per_particle: model.shape.dimension() as f64 * occupied,
        })
    }

    fn at(&self, temperature: f64) -> Equilibrium {
        Equilibrium::new(&self.distribution, temperature)
    }

    /// d⟨V⟩/dT.
    fn bond_capacity(&self, temperature: f64) -> f64 {
        self.at(temperature).variance() / (temperature * temperature)
    }

    /// The temperature whose equilibrium has this mean bond energy. Solving for it once, and
    /// carrying the error through its slope, is the jackknife to first order.
    fn fictive(&self, bond_mean: Estimate) -> Estimate {
        let known = Some(bond_mean.value).filter(|value| value.is_finite());
        let solved =
            known.and_then(|mean| Equilibrium::fictive_temperature(&self.distribution, mean));
        solved.map_or(Estimate::UNKNOWN, |value| Estimate {
            value,
            error: bond_mean.error / self.bond_capacity(value),
        })
    }
}

fn add_exact(analysis: &mut Analysis, recipe: &Recipe, theory: Option<&Theory>) {
    let Some(theory) = theory else {
        let exact = [
            P_BOND_EXACT,
            BOND_MEAN_EXACT,
            BOND_FREE_ENERGY,
            ENERGY_THEORY,
            FICTIVE_TEMPERATURE_T,
        ];
        return analysis.remark(&exact, None, "site disorder has no exact equilibrium");
    };
    let state = theory.at(recipe.model.temperature);
    analysis.set_plain(BOND_MEAN_EXACT, &[], state.mean());
    analysis.set_plain(BOND_FREE_ENERGY, &[], state.free_energy());
    analysis.set_plain(ENERGY_THEORY, &[], theory.bonds_per_particle * state.mean());
    let edges = bond_bin_edges(&recipe.model);
    for (bin, (pair, share)) in edges
        .windows(2)
        .zip(exact_bond_shares(&state, &edges))
        .enumerate()
    {
        analysis.set_plain(P_BOND_EXACT, &[bin as i32], share / (pair[1] - pair[0]));
    }
}

/// A sample with no bond at all has no mean bond energy.
fn mean_bond_energy<'a>(samples: impl Iterator<Item = &'a EnergySample>) -> Estimate {
    mean(
        samples
            .map(|sample| sample.per_bond)
            .filter(|energy| !energy.is_nan()),
    )
}

fn add_history(
    analysis: &mut Analysis,
    recipe: &Recipe,
    records: &[Record],
    theory: Option<&Theory>,
) {
    let begun = || {
        records
            .iter()
            .filter(|r| !r.moments.history.initial_bonds.is_empty())
    };
    let histories = || begun().map(|record| &record.moments.history);
    let ages = unbiased_times(begun().map(|r| (&r.moments.history.energy, r.stopped_itself)));
    for age in [START].into_iter().chain(ages) {
        let samples = histories().filter_map(|history| match age {
            START => Some(&history.initial_energy),
            _ => history.energy.get(&age),
        });
        let bond_mean = mean_bond_energy(samples.clone());
        analysis.set(
            ENERGY_T,
            &[age],
            mean(samples.map(|sample| sample.per_particle)),
        );
        analysis.set(BOND_MEAN_T, &[age], bond_mean);
        if let Some(theory) = theory.filter(|_| out_of_equilibrium(recipe)) {
            analysis.set(FICTIVE_TEMPERATURE_T, &[age], theory.fictive(bond_mean));
        }
    }

    let edges = bond_bin_edges(&recipe.model);
    let ages = unbiased_times(begun().map(|r| (&r.moments.history.bonds, r.stopped_itself)));
    for age in [START].into_iter().chain(ages) {
        let histograms = histories().filter_map(|history| match age {
            START => Some(&history.initial_bonds),
            _ => history.bonds.get(&age),
        });
        let with_total = |counts| (counts, <[u64]>::iter(counts).sum::<u64>() as f64);
        let histograms: Vec<_> = histograms.map(Vec::as_slice).map(with_total).collect();
        for (bin, pair) in edges.windows(2).enumerate() {
            let share = |&(counts, total): &(&[u64], f64)| {
                (
                    counts.get(bin).copied().unwrap_or(0) as f64,
                    total * (pair[1] - pair[0]),
                )
            };
            let density: Pool = histograms.iter().map(share).collect();
            analysis.set(P_BOND, &[age, bin as i32], density.estimate());
        }
    }
}

/// One stage of the protocol, in the replicas that have begun it.
struct Stage<'a> {
    key: i32,
    /// Its first and last temperature.
    span: (f64, f64),
    /// Whether each replica ends it at its own time.
    ends_itself: bool,
    records: Vec<&'a StageRecord>,
    theory: Option<&'a Theory>,
}

impl Stage<'_> {
    fn stopped_itself(&self, record: &StageRecord) -> bool {
        self.ends_itself && record.end.is_some()
    }

    fn fictive<'a>(&self, samples: impl Iterator<Item = &'a EnergySample>) -> Estimate {
        let bond_mean = mean_bond_energy(samples);
        self.theory
            .map_or(Estimate::UNKNOWN, |theory| theory.fictive(bond_mean))
    }

    fn add(&self, analysis: &mut Analysis) {
        let (key, records) = ([self.key], self.records.iter());
        analysis.set_plain(STAGE_T_FROM, &key, self.span.0);
        analysis.set_plain(STAGE_T_TO, &key, self.span.1);
        analysis.set(
            STAGE_START,
            &key,
            mean(records.clone().map(|record| record.start_time)),
        );
        // The first replicas to end such a stage are the fast ones.
        if !self.ends_itself || records.clone().all(|record| record.end.is_some()) {
            let ends = records.clone().filter_map(|record| record.end);
            analysis.set(
                STAGE_DURATION,
                &key,
                mean(ends.clone().map(|(time, _)| time)),
            );
            analysis.set(
                STAGE_END_ENERGY,
                &key,
                mean(ends.map(|(_, end)| end.per_particle)),
            );
        }
        let times = unbiased_times(records.clone().map(|r| (&r.energy, self.stopped_itself(r))));
        for time in [START].into_iter().chain(times) {
            let samples = records.clone().filter_map(|record| match time {
                START => Some(&record.initial_energy),
                _ => record.energy.get(&time),
            });
            let key = [self.key, time];
            analysis.set(
                STAGE_ENERGY,
                &key,
                mean(samples.clone().map(|s| s.per_particle)),
            );
            analysis.set(STAGE_BOND_MEAN, &key, mean_bond_energy(samples.clone()));
            analysis.set(STAGE_FICTIVE, &key, self.fictive(samples));
        }
    }

    fn add_ramp(&self, analysis: &mut Analysis) {
        let (from, to) = self.span;
        let temperature = |bin: usize| from + (to - from) * (bin as f64 + 0.5) / RAMP_BINS as f64;
        let stopped = self
            .records
            .iter()
            .filter(|record| self.stopped_itself(record));
        let unbiased = stopped
            .map(|record| record.ramp.len())
            .min()
            .unwrap_or(RAMP_BINS);
        for bin in 0..RAMP_BINS {
            let key = [self.key, bin as i32];
            analysis.set_plain(RAMP_TEMPERATURE, &key, temperature(bin));
            if let Some(theory) = self.theory {
                let per_bond = [
                    theory.at(temperature(bin)).mean(),
                    theory.bond_capacity(temperature(bin)),
                ];
                analysis.set_plain(
                    RAMP_ENERGY_THEORY,
                    &key,
                    theory.bonds_per_particle * per_bond[0],
                );
                analysis.set_plain(
                    HEAT_CAPACITY_THEORY,
                    &key,
                    theory.bonds_per_particle * per_bond[1],
                );
            }
            if bin >= unbiased {
                continue;
            }
            let samples = self
                .records
                .iter()
                .filter_map(|record| record.ramp.get(bin));
            analysis.set(
                RAMP_ENERGY,
                &key,
                mean(samples.clone().map(|s| s.per_particle)),
            );
            analysis.set(RAMP_FICTIVE, &key, self.fictive(samples));
            let (before, after) = (bin.saturating_sub(1), (bin + 1).min(unbiased - 1));
            let slope = |record: &&StageRecord| {
                let change =
                    record.ramp.get(after)?.per_particle - record.ramp[before].per_particle;
                Some(change / (temperature(after) - temperature(before)))
            };
            analysis.set(
                HEAT_CAPACITY,
                &key,
                mean(self.records.iter().filter_map(slope)),
            );
        }
    }
}
