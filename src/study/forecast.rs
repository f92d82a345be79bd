//! How much disk space a run will take, from its settings alone.

use super::settings::Settings;
use crate::model::{BondStorage, Tables};
use crate::recipe::{Recipe, StatePoint};
use crate::sampling::FrameGrid;
use crate::study::cost::Forecast;

/// The disk space of a finished run or state point, good to a small factor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct DiskForecast {
    /// Over all replicas.
    pub frames: f64,
    /// The frames beside the checkpoints, and once more in the H5MD files.
    pub trajectory_bytes: u64,
    /// With the checkpoints and the results.
    pub bytes: u64,
}

/// One replica's two checkpoints, and its part of `results.h5`.
const BYTES_PER_SITE: f64 = 65.0;
const BYTES_PER_REPLICA: f64 = 60_000.0;
/// The groups and attributes of an H5MD file.
const BYTES_PER_TRAJECTORY: f64 = 40_000.0;
/// A larger run is judged by this many of its state points.
const MOST_POINTS: usize = 100;

impl DiskForecast {
    /// The groups and attributes of `results.h5`, which all state points share.
    pub const SHARED_BYTES: u64 = 500_000;

    pub fn of_point(recipe: &Recipe, forecast: &Forecast) -> Self {
        let replicas = f64::from(forecast.replicas());
        let (frames, trajectory) = recipe.observables.trajectory.map_or((0.0, 0.0), |grid| {
            let duration = forecast.time_left().middle() / replicas - recipe.equilibrate;
            let frames = frame_count(recipe, grid, duration.max(0.0));
            (
                frames,
                BYTES_PER_TRAJECTORY + frames * frame_bytes(recipe, grid),
            )
        });
        Self {
            frames: replicas * frames,
            trajectory_bytes: (replicas * trajectory) as u64,
            bytes: (replicas * (trajectory + checkpoint_bytes(recipe))) as u64,
        }
    }
}

impl Settings {
    pub(crate) fn disk_forecast(&self) -> DiskForecast {
        let of_point = |point: &StatePoint| {
            let own = self.at(point);
            let recipe = own.first_recipe();
            DiskForecast::of_point(&recipe, &Forecast::of(&recipe, own.run_length()))
        };
        let sample = Vec::from_iter(self.sample_of_points(MOST_POINTS).iter().map(of_point));
        let weight = self.point_count() as f64 / sample.len() as f64;
        let total = |part: fn(&DiskForecast) -> f64| weight * sample.iter().map(part).sum::<f64>();
        DiskForecast {
            frames: total(|one| one.frames),
            trajectory_bytes: total(|one| one.trajectory_bytes as f64) as u64,
            bytes: (total(|one| one.bytes as f64) + DiskForecast::SHARED_BYTES as f64) as u64,
        }
    }

    /// All state points, or `most` that are spread over every dimension of the grid.
    pub(crate) fn sample_of_points(&self, most: usize) -> Vec<StatePoint> {
        // Even steps could fall on one void fraction again and again.
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let step = self.point_count() as f64 / most as f64;
        if step <= 1.0 {
            return self.points().collect();
        }
        let within = |block: f64| step * (block + (block * GOLDEN_RATIO).fract());
        let numbers = (0..most).map(|block| within(block as f64) as usize);
        numbers.map(|number| self.point(number)).collect()
    }
}

fn checkpoint_bytes(recipe: &Recipe) -> f64 {
    let (sites, particles) = (recipe.model.shape.sites(), recipe.model.particles());
    let tables = match recipe.bonds {
        BondStorage::Tables => Tables::bytes(sites, particles),
        _ => 0,
    };
    let graphs = recipe.engine_costs().checkpoint_bytes;
    BYTES_PER_REPLICA + BYTES_PER_SITE * f64::from(sites) + graphs + tables as f64
}

fn frame_count(recipe: &Recipe, grid: FrameGrid, duration: f64) -> f64 {
    1.0 + match grid {
        FrameGrid::Linear { every } => (duration / every).round(),
        FrameGrid::Logarithmic { per_decade } => {
            f64::from(per_decade) * libm::log10(duration / recipe.hop_time()).max(0.0)
        }
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_basin_engine_stores_as_much_for_a_swapping_particle_as_for_a_void() {
        let graphs = |defects: &str| {
            let [basin, plain] = ["basin", "rejection-free"].map(|engine| {
                let settings = Settings::from_toml(&format!("engine = '{engine}'\n{defects}"));
                checkpoint_bytes(&settings.unwrap().first_recipe())
            });
            basin - plain
        };
        let of_voids = graphs("void_fraction = 0.01");
        assert!(of_voids > 0.0);
        assert_eq!(graphs("void_fraction = 0\nswap_fraction = 0.01"), of_voids);
    }
}
