//! The energy and the heat capacity along the ramps of a protocol.

use super::Stages;
use super::energy::FICTIVE;
use super::prelude::*;
use super::shared::protocol_figure::{StageLines, planned, stages_together};
use super::shared::theory::{Theory, mean_bond_energy, mean_energy};
use super::stages::STAGES;
use crate::plot::{EQUILIBRIUM, Facet, Layout, ResultIndex, Style, Topic, layout, traces};
use crate::sampling::EnergySample;

const RAMP_BIN: Dimension = Dimension::numbered(
    "ramp_bin",
    "bin of the ramp, in the order of time",
    0,
    |recipe| {
        let ramps = recipe
            .protocol
            .stages
            .iter()
            .filter(|stage| stage.ramp_to.is_some());
        ramps
            .map(|ramp| recipe.protocol.bins_of(ramp))
            .max()
            .unwrap_or(1)
    },
);

pub(super) const RAMP_TEMPERATURE: &Variable = &Variable::plain(
    "ramp_temperature",
    "temperature in the middle of the ramp's bin",
    &[Dimension::STAGE, RAMP_BIN],
);
pub(super) const RAMP_ENERGY: &Variable = &Variable::measured(
    "ramp_energy",
    "energy per particle along the ramp",
    &[Dimension::STAGE, RAMP_BIN],
);
pub(super) const RAMP_ENERGY_THEORY: &Variable = &Variable::plain(
    "ramp_energy_theory",
    "equilibrium energy per particle for uncorrelated voids",
    &[Dimension::STAGE, RAMP_BIN],
);
pub(super) const RAMP_FICTIVE: &Variable = &Variable::measured(
    "ramp_fictive_temperature",
    "fictive temperature along the ramp",
    &[Dimension::STAGE, RAMP_BIN],
);
pub(super) const HEAT_CAPACITY: &Variable = &Variable::measured(
    "heat_capacity",
    "dE/dT per particle along the ramp",
    &[Dimension::STAGE, RAMP_BIN],
);
pub(super) const HEAT_CAPACITY_THEORY: &Variable = &Variable::plain(
    "heat_capacity_theory",
    "equilibrium dE/dT per particle for uncorrelated voids",
    &[Dimension::STAGE, RAMP_BIN],
);

const OWN_ENERGY: &Variable = &Variable::plain(
    "ramp_energy",
    "energy per particle along the ramp",
    &[Dimension::STAGE, RAMP_BIN],
);

/// Keeps the mean energy in each finished bin of each stage, and remembers the sum in the open bin.
pub struct Ramps;

impl Measurement for Ramps {
    const NAME: &'static str = "ramps";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[
        RAMP_TEMPERATURE,
        RAMP_ENERGY,
        RAMP_ENERGY_THEORY,
        RAMP_FICTIVE,
        HEAT_CAPACITY,
        HEAT_CAPACITY_THEORY,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OWN_ENERGY];

    type Sums = Vec<Vec<EnergySample>>;
    type Memory = EnergySample;

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.protocol.has_ramp()
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        open: &mut EnergySample,
        stages: &mut Self::Sums,
    ) {
        match (occasion, stages.last_mut()) {
            (Occasion::StageStart(_), _) => {
                stages.push(Vec::new());
                *open = EnergySample::default();
            }
            (
                Occasion::RampStep {
                    step,
                    steps_per_bin,
                },
                Some(bins),
            ) => {
                let sample = state.energy_sample();
                open.per_particle += sample.per_particle / steps_per_bin as f64;
                open.per_bond += sample.per_bond / steps_per_bin as f64;
                if (step + 1).is_multiple_of(steps_per_bin) {
                    bins.push(std::mem::take(open));
                }
            }
            _ => {}
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, theory) = (replicas.recipe(), Theory::of(replicas.recipe()));
        Theory::explain(
            recipe,
            analysis,
            &[RAMP_FICTIVE],
            &[RAMP_ENERGY_THEORY, HEAT_CAPACITY_THEORY],
        );
        let stages = recipe
            .protocol
            .planned(recipe.model.temperature)
            .enumerate();
        for (number, (stage, interval)) in stages.filter(|(_, (stage, _))| stage.ramp_to.is_some())
        {
            let bin_count = recipe.protocol.bins_of(stage);
            let temperatures = Vec::from_iter(bin_temperatures(interval, bin_count));
            let temperature = |bin: usize| temperatures[bin];
            let ramps = replicas
                .sums::<Self>()
                .filter_map(|stages| stages.get(number));
            // Past the first replica that reached the stage's energy, only slower ones are left.
            let begun = replicas
                .sums::<Stages>()
                .filter_map(|stages| stages.get(number));
            let stopped = ramps
                .clone()
                .zip(begun)
                .filter(|(_, own)| stage.ends_itself() && own.end.is_some());
            let unbiased = stopped
                .map(|(bins, _)| bins.len())
                .min()
                .unwrap_or(bin_count);
            for bin in 0..bin_count {
                let index = [number as i32, bin as i32];
                analysis.set_plain(RAMP_TEMPERATURE, &index, temperature(bin));
                if let Some(theory) = &theory {
                    let bonds = theory.bonds_per_particle;
                    analysis.set_plain(
                        RAMP_ENERGY_THEORY,
                        &index,
                        bonds * theory.at(temperature(bin)).mean(),
                    );
                    analysis.set_plain(
                        HEAT_CAPACITY_THEORY,
                        &index,
                        bonds * theory.bond_capacity(temperature(bin)),
                    );
                }
                if bin >= unbiased {
                    continue;
                }
                let samples = ramps.clone().filter_map(|bins| bins.get(bin));
                analysis.set(RAMP_ENERGY, &index, mean_energy(samples.clone()));
                if let Some(theory) = &theory {
                    analysis.set(
                        RAMP_FICTIVE,
                        &index,
                        theory.fictive(mean_bond_energy(samples)),
                    );
                }
                let (before, after) = (bin.saturating_sub(1), (bin + 1).min(unbiased - 1));
                let slope = |bins: &Vec<EnergySample>| {
                    let change = bins.get(after)?.per_particle - bins[before].per_particle;
                    Some(change / (temperature(after) - temperature(before)))
                };
                analysis.set(
                    HEAT_CAPACITY,
                    &index,
                    Pool::of(ramps.clone().filter_map(slope)).estimate(),
                );
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (number, bins) in (0..).zip(replica.sums::<Self>().flatten()) {
            for (bin, sample) in (0..).zip(bins) {
                analysis.set_plain(OWN_ENERGY, &[number, bin], sample.per_particle);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::OutOfEquilibrium).main())
            .into()
    }
}

/// The temperature in the middle of each bin of a ramp.
pub(crate) fn bin_temperatures((from, to): (f64, f64), bins: usize) -> impl Iterator<Item = f64> {
    (0..bins).map(move |bin| from + (to - from) * (bin as f64 + 0.5) / bins as f64)
}

/// A measured variable and its equilibrium against the temperature of each ramp.
pub(super) fn against_temperature(
    plots: &Plots,
    [name, label]: [&'static str; 2],
    [measured, exact]: [&str; 2],
    title: &str,
    caption: &str,
) -> Figure {
    let curve =
        |stage: &ResultIndex, name: &str| stage.curve_against(name, "ramp_bin", "ramp_temperature");
    let is_ramp = |stage: &ResultIndex| planned(stage).0.ramp_to.is_some();
    let mut ramps = plots.places(STAGES);
    ramps.retain(is_ramp);
    let parts = |stage: &ResultIndex| {
        if !is_ramp(stage) {
            return Vec::new();
        }
        // Drawn in one direction, the dashes of a ramp down and one up coincide.
        let mut exact = curve(stage, exact);
        exact.sort_by(|a, b| a.x.total_cmp(&b.x));
        vec![
            (Style::Shared, exact),
            (Style::Curve, curve(stage, measured)),
        ]
    };
    let layout = Layout {
        colour_by: &[Facet::Stage, Facet::Start, Facet::VoidFraction],
        compares_runs: true,
        styles: vec![(EQUILIBRIUM.0, Style::Shared)],
        ..layout(name, Axis::linear("*T*"), Axis::linear(label))
    };
    let apart = plots.figure(layout.clone(), title, caption, traces(ramps, parts));
    let line = |stage: &ResultIndex| match planned(stage) {
        (_, (from, to)) if to < from => ("cooling", Style::Broken(0)),
        _ => ("heating", Style::Curve),
    };
    let layout = Layout {
        colour_by: &[Facet::Start, Facet::VoidFraction],
        ..layout
    };
    stages_together(
        plots,
        apart,
        layout,
        &StageLines {
            line,
            parts: &parts,
        },
    )
}

fn figures(plots: &Plots) -> [Figure; 3] {
    let figure = |name, label, variables, title, caption| {
        against_temperature(plots, [name, label], variables, title, caption)
    };
    [
        figure(
            "heat-capacity",
            "d(*E*/*N*)/d*T*",
            ["heat_capacity", "heat_capacity_theory"],
            "Heat capacity along the ramps",
            "A glass falls below the equilibrium line, drawn for uncorrelated voids, and can overshoot it on reheating.",
        ),
        figure(
            "ramp-energy",
            "*E*/*N*",
            ["ramp_energy", "ramp_energy_theory"],
            "Energy along the ramps",
            "It leaves the equilibrium line, drawn for uncorrelated voids, where the ramp outruns the relaxation.",
        ),
        figure(
            "ramp-fictive-temperature",
            FICTIVE,
            ["ramp_fictive_temperature", "ramp_temperature"],
            "Fictive temperature along the ramps",
            "In equilibrium it equals *T*. In a glass it stays near the temperature of freezing.",
        ),
    ]
}
