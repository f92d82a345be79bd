//! The coordinates of `results.h5`, and where an index lies along each.

use std::collections::HashMap;

use crate::analysis::{Coordinates, Dimension, START};
use crate::measure::grid;
use crate::replica::Recipe;

/// A named axis with its values.
#[derive(Debug, Clone)]
pub(super) struct Coordinate {
    pub name: &'static str,
    pub long_name: &'static str,
    pub values: Vec<f64>,
    /// Whether the values are stored as integers.
    pub is_whole: bool,
    /// The indices of the values are `first`, `first + step` and so on, after any time zero.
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

    pub fn position(&self, index: i32) -> Option<usize> {
        let position = match index {
            START => self.has_zero.then_some(0)?,
            _ if index % self.step != 0 => return None,
            _ => {
                usize::try_from(index.checked_sub(self.first)? / self.step).ok()?
                    + usize::from(self.has_zero)
            }
        };
        (position < self.values.len()).then_some(position)
    }
}

/// The coordinates within a state point. Those of times span all the indices that were noted.
pub(super) struct Axes {
    recipe: Recipe,
    spans: HashMap<&'static str, (i32, i32)>,
    made: HashMap<&'static str, Coordinate>,
}

impl Axes {
    pub fn new(recipe: Recipe) -> Self {
        Self {
            recipe,
            spans: HashMap::new(),
            made: HashMap::new(),
        }
    }

    pub fn note(&mut self, dimension: &Dimension, indices: impl Iterator<Item = i32> + Clone) {
        let on_grid = indices.filter(|&index| index != START);
        if let Coordinates::Times { .. } = dimension.coordinates
            && let Some((first, last)) = on_grid.clone().min().zip(on_grid.max())
        {
            let span = self.spans.entry(dimension.name).or_insert((first, last));
            *span = (span.0.min(first), span.1.max(last));
        }
    }

    /// Call this once all indices are noted.
    pub fn coordinate(&mut self, dimension: &Dimension) -> Coordinate {
        let Dimension {
            name,
            long_name,
            coordinates,
        } = *dimension;
        let make = || match coordinates {
            Coordinates::Values(values) => Coordinate::new(name, long_name, values(&self.recipe)),
            Coordinates::Numbers { first, count } => {
                Coordinate::numbered(name, long_name, first, count(&self.recipe))
            }
            Coordinates::Times { step, has_zero } => {
                // netCDF takes an empty dimension for an unlimited one.
                let (first, last) = self.spans.get(name).copied().unwrap_or((0, 0));
                let times = (first..=last).step_by(step as usize).map(grid::time);
                let values = has_zero.then_some(0.0).into_iter().chain(times).collect();
                Coordinate {
                    first,
                    step,
                    has_zero,
                    ..Coordinate::new(name, long_name, values)
                }
            }
        };
        self.made.entry(name).or_insert_with(make).clone()
    }
}

/// Where `index` lies in a row-major block along `axes`, if it does.
pub(super) fn offset(axes: &[Coordinate], index: &[i32]) -> Option<usize> {
    let step = |offset: usize, (axis, &index): (&Coordinate, &i32)| {
        Some(offset * axis.values.len() + axis.position(index)?)
    };
    axes.iter().zip(index).try_fold(0, step)
}

/// The number of elements in such a block.
pub(super) fn size(axes: &[Coordinate]) -> usize {
    axes.iter().map(|axis| axis.values.len()).product()
}
