//! Functions of the lag, pooled over time origins and replicas.

use std::collections::BTreeSet;

use super::{Analysis, Lags, Pool, Variable};
use crate::recipe::Recipe;
use crate::sampling::{LagSum, OnGrid, grid};

/// The lags of one state point that are free of selection bias, and the replicas' sums there.
pub struct Curves<'a, T> {
    pub(crate) lags: Lags,
    indices: Vec<i32>,
    /// By lag and replica.
    sums: Vec<Vec<Option<&'a LagSum<T>>>>,
}

impl<'a, T> Curves<'a, T> {
    /// Each replica's sums come with whether its own dynamics stopped it.
    pub(crate) fn pool(recipe: &Recipe, series: &[(&'a OnGrid<LagSum<T>>, bool)]) -> Self {
        let indices = unbiased_times(series.iter().copied());
        let at = |index| series.iter().map(|(lags, _)| lags.get(index)).collect();
        let mut curves = Self {
            lags: Lags {
                times: indices.iter().copied().map(grid::time).collect(),
                particles: recipe.geometry().mobile_particles().into(),
                dimension: recipe.relaxation_axes().count() as f64,
                ..Lags::default()
            },
            sums: indices.iter().map(at).collect(),
            indices,
        };
        let counts = curves.means(|_| 0.0);
        curves.lags.windows = counts.iter().map(Pool::weight).collect();
        curves.lags.members = counts.iter().map(|pool| pool.members().to_vec()).collect();
        curves
    }

    /// The index on the grid of each lag, in increasing order.
    pub fn indices(&self) -> &[i32] {
        &self.indices
    }

    /// The places and the indices of the lags on the coarse grid.
    pub fn coarse_lags(&self) -> impl Iterator<Item = (usize, i32)> {
        let lags = self.indices.iter().copied().enumerate();
        lags.filter(|&(_, index)| grid::is_coarse(index))
    }

    /// The mean over all windows of one `part` of the sums, at the lag in this place.
    pub fn mean(&self, lag: usize, part: impl Fn(&LagSum<T>) -> f64) -> Pool {
        let parts = self.sums[lag]
            .iter()
            .map(|sums| sums.map(|sums| (part(sums), sums.samples as f64)));
        parts.map(Option::unwrap_or_default).collect()
    }

    /// At each lag, the ratio of two `parts` of the sums, each added over all windows.
    pub(crate) fn ratios(&self, parts: impl Fn(&T) -> (f64, f64)) -> Vec<Pool> {
        let ratio = |sums: &Vec<Option<&LagSum<T>>>| {
            let parts = sums.iter().map(|sums| sums.map(|sums| parts(&sums.sum)));
            parts.map(Option::unwrap_or_default).collect()
        };
        self.sums.iter().map(ratio).collect()
    }

    /// [`Self::mean`] at each lag.
    pub fn means(&self, part: impl Fn(&LagSum<T>) -> f64) -> Vec<Pool> {
        (0..self.sums.len())
            .map(|lag| self.mean(lag, &part))
            .collect()
    }

    /// Gives `variable` one of these `means` at each lag. The lag is its last dimension, and
    /// `before` is the index along the others.
    pub fn set(
        &self,
        analysis: &mut Analysis,
        variable: &Variable,
        before: &[i32],
        means: &[Pool],
    ) {
        for (&index, mean) in self.indices.iter().zip(means) {
            analysis.set(variable, &[before, &[index]].concat(), mean.estimate());
        }
    }
}

/// The grid indices at which the replicas' series may be pooled. Each series comes with whether
/// its own dynamics ended it: past the end of such a one, only slower replicas are left.
pub(crate) fn unbiased_times<'a, T: 'a>(
    series: impl IntoIterator<Item = (&'a OnGrid<T>, bool)>,
) -> Vec<i32> {
    let (mut indices, mut last) = (BTreeSet::new(), Some(i32::MAX));
    for (values, stopped_itself) in series {
        indices.extend(values.keys().copied());
        if stopped_itself {
            last = last.min(values.keys().next_back().copied());
        }
    }
    indices
        .into_iter()
        .filter(|&index| Some(index) <= last)
        .collect()
}
