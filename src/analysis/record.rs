//! One replica as the analysis sees it, and which times a set of them has in common.

use std::collections::BTreeSet;

use crate::measure::{Moments, OnGrid};
use crate::replica::{Length, Progress, Recipe};

/// What one replica has measured, and how it came to stop.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Record {
    pub seed: u64,
    pub index: u32,
    pub is_finished: bool,
    /// Whether it finished at a time that its own dynamics chose.
    pub stopped_itself: bool,
    pub moments: Moments,
}

impl Record {
    /// `state` is `None` for a replica that has no checkpoint yet.
    pub fn new(recipe: &Recipe, length: Length, state: Option<(Progress, Moments)>) -> Self {
        let is_finished =
            (state.as_ref()).is_some_and(|(progress, _)| progress.is_finished(length));
        let is_self_timed = matches!(length, Length::Relaxations(_))
            || (recipe.protocol.stages.iter()).any(|stage| stage.until_energy.is_some());
        Self {
            seed: recipe.seed,
            index: recipe.index,
            is_finished,
            stopped_itself: is_finished && is_self_timed,
            moments: state.map(|(_, moments)| moments).unwrap_or_default(),
        }
    }
}

/// The grid indices at which the replicas' series may be pooled. Each series comes with whether
/// its own dynamics ended it: past the end of such a one, only slower replicas are left.
pub(super) fn unbiased_times<'a, T: 'a>(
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
