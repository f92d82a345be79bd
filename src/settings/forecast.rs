//! How much disk space a run will take, from its settings alone.

use std::f64::consts::TAU;

use super::Settings;
use crate::measure::FrameGrid;
use crate::model::{BondStorage, Tables};
use crate::replica::{Length, Recipe};

/// The disk space of a finished run, good to a small factor. A length in relaxation times counts as
/// if no hop were ever undone, so a cold run takes more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DiskForecast {
    /// Over all replicas.
    pub frames: f64,
    /// The frames beside the checkpoints, and once more in the H5MD files.
    pub trajectory_bytes: u64,
    /// With the checkpoints and the results.
    pub bytes: u64,
}

/// One replica's two checkpoints, and its part of `results.h5`.
const BYTES_PER_SITE: f64 = 80.0;
const BYTES_PER_REPLICA: f64 = 20_000.0;
/// The groups and attributes of an H5MD file.
const BYTES_PER_TRAJECTORY: f64 = 40_000.0;

impl Settings {
    pub(crate) fn disk_forecast(&self) -> DiskForecast {
        let (mut frames, mut trajectory_bytes, mut bytes) = (0.0, 0.0, 0.0);
        for (temperature, temperatures) in samples(&self.temperatures, 12) {
            for (void_fraction, fractions) in samples(&self.void_fractions, 3) {
                let recipe = self.recipe(temperature, void_fraction, 0);
                let replicas = temperatures * fractions * f64::from(self.replicas);
                bytes += replicas * checkpoint_bytes(&recipe);
                if let Some(grid) = recipe.observables.trajectory {
                    let count = frame_count(&recipe, grid, self.length);
                    frames += replicas * count;
                    trajectory_bytes +=
                        replicas * (BYTES_PER_TRAJECTORY + count * frame_bytes(&recipe, grid));
                }
            }
        }
        DiskForecast {
            frames,
            trajectory_bytes: trajectory_bytes as u64,
            bytes: (bytes + trajectory_bytes) as u64,
        }
    }
}

/// At most `most` of the values, each with the number of neighbours that it stands for.
fn samples(values: &[f64], most: usize) -> impl Iterator<Item = (f64, f64)> {
    let groups = values.chunks(values.len().div_ceil(most).max(1));
    groups.map(|group| (group[group.len() / 2], group.len() as f64))
}

fn checkpoint_bytes(recipe: &Recipe) -> f64 {
    let (sites, particles) = (recipe.model.shape.sites(), recipe.model.particles());
    let tables = match recipe.bonds {
        BondStorage::Tables => Tables::bytes(sites, particles),
        _ => 0,
    };
    BYTES_PER_REPLICA + BYTES_PER_SITE * f64::from(sites) + tables as f64
}

fn frame_count(recipe: &Recipe, grid: FrameGrid, length: Length) -> f64 {
    let duration = match length {
        Length::Relaxations(count) => {
            count * free_relaxation_time(recipe, recipe.model.temperature)
        }
        Length::Time(time) if recipe.protocol.is_empty() => time,
        Length::Time(time) => time.min(protocol_duration(recipe)),
        Length::Protocol => protocol_duration(recipe),
    };
    1.0 + match grid {
        FrameGrid::Linear { every } => (duration / every).floor(),
        FrameGrid::Logarithmic { per_decade } => {
            f64::from(per_decade) * (duration / recipe.hop_time()).log10().max(0.0)
        }
    }
}

/// Stages that only wait for an energy count as one relaxation at the coldest of them.
fn protocol_duration(recipe: &Recipe) -> f64 {
    let (stages, start) = (&recipe.protocol.stages, recipe.model.temperature);
    let timed: f64 = stages.iter().filter_map(|stage| stage.time).sum();
    let coldest_wait = (stages.iter().zip(recipe.protocol.temperatures(start)))
        .filter(|(stage, _)| stage.time.is_none() && stage.until_energy.is_some())
        .map(|(_, (temperature, _))| temperature)
        .reduce(f64::min);
    timed + coldest_wait.map_or(0.0, |cold| free_relaxation_time(recipe, cold))
}

/// τ_α of particles that hop at the equilibrium rate in independent directions.
fn free_relaxation_time(recipe: &Recipe, temperature: f64) -> f64 {
    let model = &recipe.model;
    let wavelength = recipe
        .observables
        .wavelengths
        .iter()
        .copied()
        .fold(2.0, f64::max);
    let loss_per_hop = (1.0 - (TAU / wavelength).cos()) / model.shape.dimension() as f64;
    f64::from(model.particles()) / (model.estimated_hop_rate(temperature) * loss_per_hop)
}

/// The frame file takes one byte for a number that is small and three for a larger one. The
/// compressed H5MD file takes about one for each.
fn frame_bytes(recipe: &Recipe, grid: FrameGrid) -> f64 {
    const HEADER: f64 = 40.0;
    const TRAIL_BOND: f64 = 7.0;
    const SMALL: f64 = 126.0;
    let shape = recipe.model.shape;
    let coordinate = |&side: &u32| 2.0 + 2.0 * (1.0 - SMALL / f64::from(side)).max(0.0);
    let positions = f64::from(shape.sites()) * shape.sides().iter().map(coordinate).sum::<f64>();
    let bonds = recipe.geometry().bond_count() as f64;
    let hops = match grid {
        FrameGrid::Linear { every } if recipe.protocol.is_empty() => every / recipe.hop_time(),
        _ => 0.0,
    };
    // Voids retrace their paths, so most hops cross no new bond.
    HEADER + positions + TRAIL_BOND * bonds.min(hops / 3.0)
}
