//! The energy: its average, its course in time, and the fictive temperature.

use serde::{Deserialize, Serialize};

use super::Warning;
use super::prelude::*;
use super::shared::theory::{Theory, equilibrium_energy, mean_bond_energy, mean_energy};
use crate::model::Init;
use crate::plot::{EQUILIBRIUM, Layout, ResultIndex, STATE_POINT, Style, Topic, layout, level};
use crate::sampling::EnergySample;
use crate::stats::ValueNote;

pub(super) const ENERGY: &Variable =
    &Variable::measured("energy", "energy per particle, averaged over time", &[])
        .with_headline("*E*/*N*");
pub(super) const ENERGY_T: &Variable =
    &Variable::measured("energy_t", "energy per particle", &[Dimension::AGE]);
pub(super) const BOND_MEAN_T: &Variable = &Variable::measured(
    "bond_mean_t",
    "mean energy of the realised bonds",
    &[Dimension::AGE],
);
pub(super) const BOND_MEAN_EXACT: &Variable = &Variable::plain(
    "bond_mean_exact",
    "equilibrium mean energy of a realised bond",
    &[],
);
pub(super) const BOND_FREE_ENERGY: &Variable =
    &Variable::plain("bond_free_energy", "free energy U of a bond", &[]);
pub(super) const ENERGY_THEORY: &Variable = &Variable::plain(
    "energy_theory",
    "equilibrium energy per particle for uncorrelated voids",
    &[],
);
pub(super) const FICTIVE_TEMPERATURE_T: &Variable = &Variable::measured(
    "fictive_temperature_t",
    "fictive temperature",
    &[Dimension::AGE],
)
.only_if(is_out_of_equilibrium);

const ENERGY_SUM: &Variable = &Variable::plain(
    "energy_sum",
    "sum of the energy per particle over time",
    &[],
);
const ENERGY_SAMPLES: &Variable = &Variable::count("energy_samples", "terms in energy_sum", &[]);
const OWN_ENERGY_T: &Variable =
    &Variable::plain("energy_t", "energy per particle", &[Dimension::AGE]);
const OWN_BOND_MEAN_T: &Variable = &Variable::plain(
    "bond_mean_t",
    "mean energy of the realised bonds",
    &[Dimension::AGE],
);

/// The label of the fictive temperature.
pub(super) const FICTIVE: &str = "*T*_{f}";
pub(super) const NO_BOND: &str = "no two particles are neighbours, so there is no bond";

pub(super) fn is_out_of_equilibrium(recipe: &Recipe) -> bool {
    recipe.init == Init::Random
        || recipe.source.is_some()
        || !recipe.protocol.is_empty()
        || recipe.is_driven()
}

/// The energy of one replica.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct EnergySums {
    /// Of E/N over evenly spaced times, which stays zero under a protocol.
    pub sum: f64,
    /// The number of those times.
    pub samples: u64,
    /// At the very start.
    pub initial: Option<EnergySample>,
    /// At each age.
    pub by_age: OnGrid<EnergySample>,
}

impl EnergySums {
    pub(super) fn at(&self, age: i32) -> Option<&EnergySample> {
        match age {
            START => self.initial.as_ref(),
            _ => self.by_age.get(&age),
        }
    }
}

/// Samples the energy.
pub struct Energy;

impl Measurement for Energy {
    const NAME: &'static str = "energy";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[
        ENERGY,
        ENERGY_T,
        BOND_MEAN_T,
        BOND_MEAN_EXACT,
        BOND_FREE_ENERGY,
        ENERGY_THEORY,
        FICTIVE_TEMPERATURE_T,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] =
        &[ENERGY_SUM, ENERGY_SAMPLES, OWN_ENERGY_T, OWN_BOND_MEAN_T];
    const WARNINGS: &'static [Warning] = &[AGEING];

    type Sums = EnergySums;
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        _: &mut (),
        sums: &mut EnergySums,
    ) {
        match occasion {
            Occasion::Origin(weight) => {
                sums.sum += state.energy_per_particle() * weight as f64;
                sums.samples = sums.samples.saturating_add(weight);
            }
            Occasion::Start => sums.initial = Some(state.energy_sample()),
            Occasion::Age(age) => {
                sums.by_age.insert(age, state.energy_sample());
            }
            _ => {}
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, all) = (replicas.recipe(), replicas.sums::<Self>());
        let average: Pool = all
            .clone()
            .map(|sums| (sums.sum, sums.samples as f64))
            .collect();
        analysis.set(ENERGY, &[], average.estimate());

        let theory = Theory::of(recipe);
        if let Some(theory) = &theory {
            let state = theory.at(recipe.model.temperature);
            analysis.set_plain(BOND_MEAN_EXACT, &[], state.mean());
            analysis.set_plain(BOND_FREE_ENERGY, &[], state.free_energy());
            analysis.set_plain(ENERGY_THEORY, &[], theory.bonds_per_particle * state.mean());
        }
        let per_bond = [BOND_MEAN_EXACT, BOND_FREE_ENERGY, FICTIVE_TEMPERATURE_T];
        Theory::explain(recipe, analysis, &per_bond, &[ENERGY_THEORY]);

        let mut lacks_bonds = false;
        for age in [START]
            .into_iter()
            .chain(replicas.shared_times::<Self, _>(|sums| &sums.by_age))
        {
            let samples = all.clone().filter_map(|sums| sums.at(age));
            let (energy, bond_mean) = (mean_energy(samples.clone()), mean_bond_energy(samples));
            analysis.set(ENERGY_T, &[age], energy);
            analysis.set(BOND_MEAN_T, &[age], bond_mean);
            lacks_bonds |= energy.is_known() && !bond_mean.is_known();
            if let Some(theory) = theory.as_ref().filter(|_| is_out_of_equilibrium(recipe)) {
                analysis.set(FICTIVE_TEMPERATURE_T, &[age], theory.fictive(bond_mean));
            }
        }
        if lacks_bonds {
            analysis.note(&[BOND_MEAN_T], None, NO_BOND);
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for sums in replica.sums::<Self>() {
            analysis.set_plain(ENERGY_SUM, &[], sums.sum);
            analysis.set_count(ENERGY_SAMPLES, &[], sums.samples);
            let start = sums.initial.as_ref().map(|sample| (&START, sample));
            for (&age, sample) in start.into_iter().chain(&sums.by_age) {
                analysis.set_plain(OWN_ENERGY_T, &[age], sample.per_particle);
                analysis.set_plain(OWN_BOND_MEAN_T, &[age], sample.per_bond);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        // Under a protocol, the figures of its stages say more.
        let is_ageing =
            plots.any(|recipe| is_out_of_equilibrium(recipe) && recipe.protocol.is_empty());
        vec![
            energy(plots).under(Topic::Energy).main_if(is_ageing),
            fictive_temperature(plots)
                .under(Topic::OutOfEquilibrium)
                .main_if(is_ageing),
        ]
    }
}

const AGEING: Warning = Warning {
    name: "drift",
    title: "The start is not forgotten",
    advice: "Averages over time are missing there, or have no errors. Courses in time are not affected.",
    dimensions: STATE_POINT,
    find: |at| at.reasons(ValueNote::STEADY_STATE),
};

fn energy(plots: &Plots) -> Figure {
    let parts = |at: &ResultIndex| {
        let energies = at.curve("energy_t", "age");
        let temperature = if at.run.has_protocol() {
            f64::NAN
        } else {
            at.value("temperature")
        };
        let exact = equilibrium_energy(at, temperature, &energies, &at.curve("bond_mean_t", "age"));
        vec![level(&energies, exact), (Style::Curve, energies)]
    };
    plots.figure(
        Layout { styles: vec![EQUILIBRIUM], ..layout("energy", Axis::log("*t*"), Axis::linear("*E*/*N*")) },
        "Energy per particle",
        "Time counts from the very start, equilibration included. The equilibrium value is the exact \
         mean bond energy times the counted bonds per particle.",
        plots.traces(STATE_POINT, parts),
    )
}

fn fictive_temperature(plots: &Plots) -> Figure {
    let parts = |at: &ResultIndex| {
        let curve = at.curve("fictive_temperature_t", "age");
        let bath = if at.run.has_protocol() {
            f64::NAN
        } else {
            at.value("temperature")
        };
        vec![level(&curve, bath), (Style::Curve, curve)]
    };
    // After a random start it begins near infinity.
    let y = if plots
        .runs
        .iter()
        .any(|run| run.template.init == Init::Random)
    {
        Axis::log(FICTIVE)
    } else {
        Axis::linear(FICTIVE)
    };
    let axes = layout("fictive-temperature", Axis::log("*t*"), y);
    plots.figure(
        Layout { styles: vec![EQUILIBRIUM], ..axes },
        "Fictive temperature",
        "The temperature whose equilibrium has the present mean bond energy, from the very start of the run.",
        plots.traces(STATE_POINT, parts),
    )
}
