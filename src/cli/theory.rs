//! `dplm theory`

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use serde::Serialize;

use super::flags::ModelFlags;
use crate::model::{Disorder, Equilibrium, Film};
use crate::observables::bond_distribution::exact_bond_fractions;
use crate::study::{self, Overrides, Settings, SettingsError};

const EXAMPLES: &str = "\
Examples:
  dplm theory --temperature 0.17,0.25,0.47
  dplm theory --size 20x20x20 --void-fraction 0.005
  dplm theory mixture.toml --json";

/// Print the exact equilibrium values for given settings
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A run file, which may set g(V); flags override it
    #[arg(value_name = "RUN.toml")]
    run_file: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// The number of equal bins in which p_eq(V) is given
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=1000))]
    bins: u32,
    #[command(flatten)]
    flags: ModelFlags,
}

#[derive(Serialize)]
struct Theory {
    /// The value of each scanned setting.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    scan: BTreeMap<String, String>,
    dimension: usize,
    /// For each site of the box, or NaN where they do not give the energy.
    #[serde(skip)]
    bonds: f64,
    condensation_temperature: Option<f64>,
    bin_edges: Vec<f64>,
    temperatures: Vec<AtTemperature>,
}

#[derive(Serialize)]
struct AtTemperature {
    temperature: f64,
    /// The stages of a protocol that name this temperature, counted from 1.
    stages: Vec<usize>,
    void_interaction: f64,
    mean_bond_energy: f64,
    bond_heat_capacity: f64,
    /// Relative to infinite temperature.
    bond_entropy: f64,
    /// Of a film on the square lattice, below T_v.
    #[serde(skip_serializing_if = "Option::is_none")]
    vapour_density: Option<f64>,
    /// The fraction of realised bonds in each bin.
    p_eq: Vec<f64>,
    void_fractions: Vec<AtVoidFraction>,
}

#[derive(Serialize)]
struct AtVoidFraction {
    void_fraction: f64,
    /// E/N, if the voids are isolated. It is NaN for a film and with a wall energy.
    energy: f64,
    /// S/N, likewise.
    entropy: f64,
    /// Swaps in unit time for each particle, where that is known exactly.
    #[serde(skip_serializing_if = "Option::is_none")]
    swap_rate: Option<f64>,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    // Nothing is run here, so the conditions of the default start and length do not apply.
    let any_run = Overrides::from_toml("init = 'random'", "")?.over(Overrides::any_length()?);
    let overrides = args.flags.overrides(args.run_file.as_deref())?;
    let overrides = crate::store::with_source(overrides, None)?;
    let settings = study::resolve(overrides.over(any_run), None, 0)?;
    let mut theories = Vec::new();
    for scan_point in settings.scan_points() {
        if scan_point.template.model.disorder == Disorder::Site {
            let reason = "the exact equilibrium does not hold for site disorder, where a bond keeps \
                          its energy whichever particles come";
            return Err(SettingsError::new("disorder", reason).into());
        }
        let is_pinned = scan_point.first_recipe().geometry().pinned_particles() > 0;
        if is_pinned && !scan_point.template.protocol.is_empty() {
            log::warn!(
                "with pinned particles, the values hold at the temperature of the start, and not in a stage"
            );
        }
        if scan_point.template.model.has_pair_energy() {
            log::warn!("the values are those of V alone; U and T_v leave out pair_energy");
        }
        if scan_point.template.is_driven() {
            log::warn!("the values are those of the equilibrium without the field");
        }
        theories.push(Theory::of(&scan_point, args.bins));
    }
    match (args.json, settings.scans()) {
        (true, []) => super::print(serde_json::to_string_pretty(&theories[0])?),
        (true, _) => super::print(serde_json::to_string_pretty(&theories)?),
        (false, _) => {
            let texts: Vec<String> = theories.iter().map(Theory::to_string).collect();
            super::print(texts.join("\n\n"))
        }
    }
}

impl Theory {
    fn of(settings: &Settings, bins: u32) -> Self {
        let model = &settings.template.model;
        let (distribution, dimension) = (model.bond_distribution(), model.shape.dimension());
        let geometry = settings.first_recipe().geometry();
        let bonds = if settings.first_recipe().model.bonds_give_energy() {
            geometry.coordination() / 2.0
        } else {
            f64::NAN
        };
        let (low, high) = distribution.support();
        let bins = if low < high { bins } else { 1 };
        let edge = |i| (low * f64::from(bins - i) + high * f64::from(i)) / f64::from(bins);
        let bin_edges: Vec<f64> = (0..=bins).map(edge).collect();
        let at_temperature = |(temperature, stages)| {
            let state = Equilibrium::new(&distribution, temperature);
            let mean_bond_energy = state.mean();
            let at_fraction = |&void_fraction: &f64| AtVoidFraction {
                void_fraction,
                energy: bonds * (1.0 - void_fraction) * mean_bond_energy,
                entropy: bonds * (1.0 - void_fraction) * state.entropy(),
                swap_rate: swap_rate(settings, temperature, void_fraction),
            };
            AtTemperature {
                temperature,
                stages,
                void_interaction: state.free_energy(),
                mean_bond_energy,
                bond_heat_capacity: state.variance() / (temperature * temperature),
                bond_entropy: state.entropy(),
                vapour_density: Film::at(model, temperature)
                    .filter(|_| dimension == 2)
                    .map(|film| film.vapour_density()),
                p_eq: exact_bond_fractions(&state, &bin_edges),
                void_fractions: settings.void_fractions().iter().map(at_fraction).collect(),
            }
        };
        Self {
            scan: settings.point(0).scanned.into_iter().collect(),
            dimension,
            bonds,
            condensation_temperature: Equilibrium::condensation_temperature(
                &distribution,
                dimension,
            ),
            temperatures: temperatures(settings)
                .into_iter()
                .map(at_temperature)
                .collect(),
            bin_edges,
        }
    }
}

fn swap_rate(settings: &Settings, temperature: f64, void_fraction: f64) -> Option<f64> {
    let mut recipe = settings.first_recipe();
    recipe.model.void_fraction = void_fraction;
    let (model, geometry) = (&recipe.model, recipe.geometry());
    let is_exact = geometry.voids() == 0
        && !geometry.has_walls()
        && !(model.has_pair_energy() || recipe.is_driven())
        && model.rate.kind == crate::model::Rate::Activated;
    is_exact.then(|| model.swap_rate(temperature) / f64::from(geometry.particles()))
}

/// The run's own temperatures, and then the others of its protocol, each with its stages.
fn temperatures(settings: &Settings) -> Vec<(f64, Vec<usize>)> {
    let temperatures = settings.temperatures();
    let of_run = temperatures.iter();
    let mut all: Vec<_> = of_run
        .map(|&temperature| (temperature, Vec::new()))
        .collect();
    for (number, stage) in (1..).zip(&settings.template.protocol.stages) {
        for temperature in [stage.temperature, stage.ramp_to].into_iter().flatten() {
            match all.iter_mut().find(|(other, _)| *other == temperature) {
                Some((_, stages)) if stages.last() == Some(&number) => {}
                Some((_, stages)) => stages.push(number),
                None => all.push((temperature, vec![number])),
            }
        }
    }
    all
}

impl fmt::Display for Theory {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        (self.scan.iter()).try_for_each(|(key, value)| writeln!(f, "{key} = {value}"))?;
        let header = ["T", "φ_v", "⟨V⟩", "E/N", "U", "d⟨V⟩/dT", "S/N"];
        header.iter().try_for_each(|name| write!(f, "{name:>11}"))?;
        for at in &self.temperatures {
            let condenses = self
                .condensation_temperature
                .is_some_and(|limit| at.temperature <= limit);
            for point in &at.void_fractions {
                write!(f, "\n {:>10?} {:>10?}", at.temperature, point.void_fraction)?;
                for value in [
                    at.mean_bond_energy,
                    point.energy,
                    at.void_interaction,
                    at.bond_heat_capacity,
                    point.entropy,
                ] {
                    write!(f, " {value:>10.6}")?;
                }
                if let Some(rate) = point.swap_rate {
                    write!(f, "  {rate:.5e} swaps a particle in unit time")?;
                }
                if !at.stages.is_empty() {
                    let stages: Vec<String> = at.stages.iter().map(usize::to_string).collect();
                    write!(f, "  stage {}", stages.join(", "))?;
                }
                f.write_str(if condenses { "  at or below T_v" } else { "" })?;
                if let Some(density) = at.vapour_density {
                    write!(f, ", vapour density {density:.4e}")?;
                }
            }
        }
        writeln!(f, "\n\n⟨V⟩  the mean energy of a realised bond")?;
        let (bonds, validity) = if self.bonds.is_nan() {
            (
                self.dimension as f64,
                "for isolated voids, and so not in a film or with wall or pair energies",
            )
        } else {
            ((1e4 * self.bonds).round() / 1e4, "for isolated voids")
        };
        writeln!(
            f,
            "E/N  the energy per particle, {bonds}(1 − φ_v)⟨V⟩; it holds {validity}"
        )?;
        writeln!(
            f,
            "U    the effective interaction of two neighbouring voids"
        )?;
        writeln!(
            f,
            "S/N  the entropy per particle relative to T = ∞, {bonds}(1 − φ_v)(⟨V⟩ − U)/T; likewise for isolated voids"
        )?;
        match self.condensation_temperature {
            Some(limit) => writeln!(f, "T_v  {limit:.5}, below which the voids can condense")?,
            None => writeln!(f, "T_v  none: the voids never attract enough to condense")?,
        }
        write!(
            f,
            "\np_eq(V), as the fraction of realised bonds in each bin\n{:>11}{:>11}",
            "from", "to"
        )?;
        for at in &self.temperatures {
            write!(f, " {:>10}", format!("T={:?}", at.temperature))?;
        }
        for (bin, edges) in self.bin_edges.windows(2).enumerate() {
            write!(f, "\n {:>10.4} {:>10.4}", edges[0], edges[1])?;
            for at in &self.temperatures {
                write!(f, " {:>10.6}", at.p_eq[bin])?;
            }
        }
        Ok(())
    }
}
