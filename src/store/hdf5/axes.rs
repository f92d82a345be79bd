//! The coordinates of `results.h5`, and where an index lies along each.

use std::collections::HashMap;

use crate::replica::Recipe;
use crate::sampling::grid;
use crate::stats::{Coordinates, Dimension, START, Variable};

/// A named axis with its values.
#[derive(Debug, Clone)]
pub(super) struct Coordinate {
    pub name: String,
    pub long_name: &'static str,
    pub values: Vec<f64>,
    /// Whether the values are stored as integers.
    pub is_whole: bool,
    /// If there are any, these are stored in place of the values.
    pub names: &'static [&'static str],
    /// The indices of the values are `first`, `first + step` and so on, after any time zero.
    first: i32,
    step: i32,
    has_zero: bool,
    /// If the state points differ in their coordinates, the position of each index instead.
    positions: Option<Vec<usize>>,
}

impl Coordinate {
    pub fn new(name: &str, long_name: &'static str, values: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            long_name,
            values,
            is_whole: false,
            names: &[],
            first: 0,
            step: 1,
            has_zero: false,
            positions: None,
        }
    }

    /// `count` whole numbers from `first` on.
    pub fn numbered(name: &str, long_name: &'static str, first: usize, count: usize) -> Self {
        let values = (first..first + count).map(|number| number as f64).collect();
        Self {
            is_whole: true,
            ..Self::new(name, long_name, values)
        }
    }

    /// The sorted union of several lists, whose indices run on from one list to the next.
    fn union(name: &str, long_name: &'static str, lists: &[Vec<f64>]) -> Self {
        if let [only] = lists {
            return Self::new(name, long_name, only.clone());
        }
        let all = lists.concat();
        let mut order: Vec<usize> = (0..all.len()).collect();
        order.sort_by(|&a, &b| all[a].total_cmp(&all[b]));
        let (mut values, mut positions) = (Vec::<f64>::new(), vec![0; all.len()]);
        for index in order {
            // The same shell of two boxes has the same radius but for rounding.
            let is_same = |last: &f64| (all[index] - last).abs() <= 1e-12 * last.abs();
            if !values.last().is_some_and(is_same) {
                values.push(all[index]);
            }
            positions[index] = values.len() - 1;
        }
        Self {
            positions: Some(positions),
            ..Self::new(name, long_name, values)
        }
    }

    pub fn position(&self, index: i32) -> Option<usize> {
        if let Some(positions) = &self.positions {
            return positions.get(usize::try_from(index).ok()?).copied();
        }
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

/// The coordinates within a state point. Those of times span all the indices that were noted. Others
/// can depend on a scanned setting, as distances do on the size, and then hold those of every value.
#[derive(Default)]
pub(super) struct Axes {
    spans: HashMap<&'static str, (i32, i32)>,
    counts: HashMap<&'static str, usize>,
    /// The distinct lists of values.
    lists: HashMap<&'static str, Vec<Vec<f64>>>,
    /// The values in the lists before the present one.
    offsets: HashMap<&'static str, i32>,
    made: HashMap<&'static str, Coordinate>,
}

impl Axes {
    /// The indices that follow are those of `variables` under `recipe`.
    pub fn begin_scan_point(&mut self, recipe: &Recipe, variables: &[&Variable]) {
        self.offsets.clear();
        for dimension in variables.iter().flat_map(|variable| variable.dimensions) {
            let name = dimension.name;
            match dimension.coordinates {
                Coordinates::Numbers { count, .. } => {
                    let most = self.counts.entry(name).or_default();
                    *most = count(recipe).max(*most);
                }
                Coordinates::Values(values) if !self.offsets.contains_key(name) => {
                    let (own, lists) = (values(recipe), self.lists.entry(name).or_default());
                    let before = lists.iter().take_while(|list| **list != own);
                    self.offsets
                        .insert(name, before.map(|list| list.len() as i32).sum());
                    if !lists.contains(&own) {
                        lists.push(own);
                    }
                }
                _ => {}
            }
        }
    }

    /// What to add to an index of the present variant.
    pub fn offset(&self, dimension: &Dimension) -> i32 {
        self.offsets.get(dimension.name).copied().unwrap_or(0)
    }

    pub fn note(&mut self, dimension: &Dimension, indices: impl Iterator<Item = i32> + Clone) {
        let on_grid = indices.filter(|&index| index != START);
        if let Coordinates::Times { .. } = dimension.coordinates
            && let Some((first, last)) = on_grid.clone().min().zip(on_grid.max())
        {
            let interval = self.spans.entry(dimension.name).or_insert((first, last));
            *interval = (interval.0.min(first), interval.1.max(last));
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
            Coordinates::Values(_) => Coordinate::union(name, long_name, &self.lists[name]),
            Coordinates::Numbers { first, .. } => {
                Coordinate::numbered(name, long_name, first, self.counts[name])
            }
            Coordinates::Indices(count) => Coordinate::numbered(name, long_name, 0, count),
            Coordinates::Names(names) => Coordinate {
                names,
                ..Coordinate::numbered(name, long_name, 0, names.len())
            },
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
