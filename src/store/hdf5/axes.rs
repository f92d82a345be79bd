//! The coordinates of `results.h5`, and where a key lies along each.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use crate::analysis::Record;
use crate::analysis::variables::{Axis, START};
use crate::measure::{RAMP_BINS, Shells, bond_bin_edges, grid};
use crate::replica::Recipe;

/// A named axis with its values.
#[derive(Debug, Clone)]
pub(super) struct Coordinate {
    pub name: &'static str,
    pub long_name: &'static str,
    pub values: Vec<f64>,
    /// Whether the values are stored as integers.
    pub is_whole: bool,
    /// The keys of the values are `first`, `first + step` and so on, after any time zero.
    first: i32,
    step: i32,
    has_zero: bool,
}

impl Coordinate {
    pub fn new(name: &'static str, long_name: &'static str, values: Vec<f64>) -> Self {
        Self {
            name,
            long_name,
            values,
            is_whole: false,
            first: 0,
            step: 1,
            has_zero: false,
        }
    }

    /// `count` whole numbers from `first` on.
    pub fn numbered(
        name: &'static str,
        long_name: &'static str,
        first: usize,
        count: usize,
    ) -> Self {
        let values = (first..first + count).map(|number| number as f64).collect();
        Self {
            is_whole: true,
            ..Self::new(name, long_name, values)
        }
    }

    /// The stretch of the logarithmic grid that holds all `indices`, taking every `step`th point.
    fn times<'a>(
        (name, long_name): (&'static str, &'static str),
        step: i32,
        has_zero: bool,
        indices: impl Iterator<Item = &'a i32>,
    ) -> Self {
        let on_axis = indices.filter(|&index| index % step == 0);
        let ends = on_axis.fold(None, |ends: Option<(i32, i32)>, &index| {
            Some(ends.map_or((index, index), |(first, last)| {
                (first.min(index), last.max(index))
            }))
        });
        // netCDF takes an empty dimension for an unlimited one.
        let (first, last) = ends.unwrap_or((0, 0));
        let times = (first..=last).step_by(step as usize).map(grid::time);
        let values = has_zero.then_some(0.0).into_iter().chain(times).collect();
        Self {
            first,
            step,
            has_zero,
            ..Self::new(name, long_name, values)
        }
    }

    pub fn position(&self, key: i32) -> usize {
        match key {
            START => 0,
            _ => ((key - self.first) / self.step) as usize + usize::from(self.has_zero),
        }
    }
}

/// The coordinates within a state point, made when first asked for.
pub(super) struct Axes<'a> {
    recipe: Recipe,
    points: &'a [Vec<Record>],
    made: BTreeMap<Axis, Coordinate>,
}

impl<'a> Axes<'a> {
    pub fn new(recipe: Recipe, points: &'a [Vec<Record>]) -> Self {
        Self {
            recipe,
            points,
            made: BTreeMap::new(),
        }
    }

    pub fn of(&mut self, axes: &[Axis]) -> Vec<Coordinate> {
        let (recipe, points) = (&self.recipe, self.points);
        let mut get = |axis| {
            self.made
                .entry(axis)
                .or_insert_with(|| make(axis, recipe, points))
                .clone()
        };
        axes.iter().map(|&axis| get(axis)).collect()
    }
}

fn make(axis: Axis, recipe: &Recipe, points: &[Vec<Record>]) -> Coordinate {
    let moments = points.iter().flatten().map(|record| &record.moments);
    let (shape, observables) = (recipe.model.shape, &recipe.observables);
    match axis {
        Axis::Q => {
            let values = observables
                .wavelengths
                .iter()
                .map(|wavelength| TAU / wavelength);
            Coordinate::new("q", "wavenumber of the overlap", values.collect())
        }
        Axis::Lag => {
            let series = moments.flat_map(|m| m.two_time.iter().chain([&m.lags]));
            Coordinate::times(
                ("t", "lag time"),
                1,
                false,
                series.flat_map(|lags| lags.keys()),
            )
        }
        Axis::CoarseLag => {
            let lags = moments.flat_map(|m| &m.lags);
            let held =
                lags.filter(|(_, sums)| sums.four_point_samples > 0 || !sums.van_hove.is_empty());
            Coordinate::times(
                ("t_coarse", "lag time"),
                2,
                false,
                held.map(|(index, _)| index),
            )
        }
        Axis::Age => {
            let ages = moments.flat_map(|m| m.history.energy.keys());
            Coordinate::times(("age", "time since the start"), 1, true, ages)
        }
        Axis::CoarseAge => {
            let ages = moments.flat_map(|m| m.history.bonds.keys());
            Coordinate::times(("age_coarse", "time since the start"), 2, true, ages)
        }
        Axis::StageTime => {
            let times = moments
                .flat_map(|m| &m.stages)
                .flat_map(|stage| stage.energy.keys());
            Coordinate::times(
                ("stage_time", "time since the stage's start"),
                1,
                true,
                times,
            )
        }
        Axis::Distance => Coordinate::new("r", "distance", Shells::distances(shape).radii),
        Axis::Wavenumber => {
            Coordinate::new("k", "wavenumber of S4", Shells::wavenumbers(shape).radii)
        }
        Axis::Displacement => {
            let radii = Shells::van_hove(shape.dimension()).radii;
            Coordinate::new("displacement", "length of the displacement", radii)
        }
        Axis::BondEnergy => {
            let edges = bond_bin_edges(&recipe.model);
            let centres = edges.windows(2).map(|pair| f64::midpoint(pair[0], pair[1]));
            Coordinate::new("bond_energy", "bond energy", centres.collect())
        }
        Axis::WaitingTime => Coordinate::new(
            "waiting_time",
            "waiting time",
            observables.waiting_times.clone(),
        ),
        Axis::Stage => Coordinate::numbered(
            "stage",
            "stage of the protocol",
            1,
            recipe.protocol.stages.len(),
        ),
        Axis::RampBin => Coordinate::numbered(
            "ramp_bin",
            "bin of the ramp, in the order of time",
            0,
            RAMP_BINS,
        ),
    }
}

/// The values of one state point or one replica, in row-major order, to be filled in by key.
pub(super) struct Block<'a, T> {
    pub axes: &'a [Coordinate],
    pub values: &'a mut [T],
}

impl<T> Block<'_, T> {
    pub fn set(&mut self, key: &[i32], value: T) {
        let step = |offset: usize, (axis, &key): (&Coordinate, &i32)| {
            offset * axis.values.len() + axis.position(key)
        };
        self.values[self.axes.iter().zip(key).fold(0, step)] = value;
    }
}

/// The number of elements in a block with these axes.
pub(super) fn size(axes: &[Coordinate]) -> usize {
    axes.iter().map(|axis| axis.values.len()).product()
}
