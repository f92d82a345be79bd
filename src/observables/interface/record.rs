//! The replicas of one state point, as the measurements see them when they reduce their sums.

use std::any::Any;
use std::sync::Arc;

use super::Measurement;
use crate::codec::{SectionError, SectionSource};
use crate::observables::active;
use crate::recipe::Recipe;
use crate::sampling::{ByLag, LagSum, OnGrid};
use crate::stats::{Curves, Pool, unbiased_times};

pub(super) type AnySums = Arc<dyn Any + Send + Sync>;

/// One replica's sums, by the name of their measurement.
#[derive(Clone, Debug, Default)]
pub(crate) struct AllSums(pub(super) Vec<(&'static str, AnySums)>);

impl AllSums {
    /// Those of a replica that has not begun.
    pub fn empty(recipe: &Recipe) -> Self {
        Self(
            active(recipe)
                .map(|measurement| (measurement.name(), measurement.empty_sums()))
                .collect(),
        )
    }

    pub fn read(recipe: &Recipe, source: &dyn SectionSource) -> Result<Self, SectionError> {
        let sums = active(recipe)
            .map(|measurement| Ok((measurement.name(), measurement.read_sums(source)?)));
        sums.collect::<Result<_, _>>().map(Self)
    }

    /// These, with `sums` for one measurement.
    #[cfg(test)]
    pub fn with<M: Measurement>(mut self, sums: M::Sums) -> Self {
        self.0.retain(|(name, _)| *name != M::NAME);
        self.0.push((M::NAME, Arc::new(sums)));
        self
    }

    pub fn of<M: Measurement>(&self) -> Option<&M::Sums> {
        let (_, sums) = self.0.iter().find(|(name, _)| *name == M::NAME)?;
        sums.downcast_ref()
    }

    /// `None` too once the record has been copied.
    pub fn of_mut<M: Measurement>(&mut self) -> Option<&mut M::Sums> {
        let (_, sums) = self.0.iter_mut().find(|(name, _)| *name == M::NAME)?;
        Arc::get_mut(sums)?.downcast_mut()
    }
}

/// What one replica has measured, and how it came to stop.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub seed: u64,
    pub index: u32,
    /// Simulated time since measuring began.
    pub time: f64,
    pub is_finished: bool,
    /// Whether it stands at a time that its own dynamics chose.
    pub stopped_itself: bool,
    pub sums: AllSums,
}

/// The replicas of one state point, in the order of their numbers.
pub struct Replicas<'a> {
    recipe: &'a Recipe,
    pub(crate) records: &'a [Record],
    /// The last grid index that may be pooled, if any. It is lower where other replicas limit these.
    last_index: Option<i32>,
}

impl<'a> Replicas<'a> {
    pub(crate) fn new(recipe: &'a Recipe, records: &'a [Record]) -> Self {
        Self {
            recipe,
            records,
            last_index: Some(i32::MAX),
        }
    }

    /// These, with their [`Self::shared_times`] cut after `last_index`.
    pub(crate) fn until(self, last_index: Option<i32>) -> Self {
        Self { last_index, ..self }
    }

    /// The settings that they share.
    pub fn recipe(&self) -> &'a Recipe {
        self.recipe
    }

    /// Each one's sums of any measurement; none if that is off. A replica that has not begun has
    /// the default sums.
    pub fn sums<M: Measurement>(&self) -> impl Iterator<Item = &'a M::Sums> + Clone + use<'a, M> {
        self.records
            .iter()
            .filter_map(|record| record.sums.of::<M>())
    }

    /// Each one's simulated time since measuring began.
    pub fn times(&self) -> impl Iterator<Item = f64> + Clone + use<'a> {
        self.records.iter().map(|record| record.time)
    }

    /// Each one's ancestor, if some share one.
    pub(crate) fn blocks(&self) -> Option<Vec<usize>> {
        let block = |record: &Record| Some(self.recipe.ancestor_of(record.index)? as usize);
        self.records.iter().map(block).collect()
    }

    /// The lengths of those that their own dynamics stopped.
    pub(crate) fn own_lengths(&self) -> Pool {
        let stopped = self.records.iter().filter(|record| record.stopped_itself);
        Pool::of(stopped.map(|record| record.time))
    }

    /// The sums over time origins of a measurement of windows, ready to be pooled.
    pub fn curves<M: Measurement<Sums = ByLag<T>>, T: 'static>(&self) -> Curves<'a, T> {
        self.curves_of::<M, T>(|sums| &sums.averaged)
    }

    /// The same for one `series` among a measurement's sums.
    pub(crate) fn curves_of<M: Measurement, T>(
        &self,
        series: impl Fn(&'a M::Sums) -> &'a OnGrid<LagSum<T>>,
    ) -> Curves<'a, T> {
        let series = Vec::from_iter(
            self.with_stops::<M>()
                .map(|(sums, stopped)| (series(sums), stopped)),
        );
        Curves::pool(self.recipe, &series)
    }

    /// The grid indices at which one `series` of a measurement's sums may be pooled. They end with
    /// the first replica that stopped itself, since only slower ones go on from there.
    pub fn shared_times<M: Measurement, T: 'a>(
        &self,
        series: impl Fn(&'a M::Sums) -> &'a OnGrid<T>,
    ) -> Vec<i32> {
        let mut indices = unbiased_times(
            self.with_stops::<M>()
                .map(|(sums, stopped)| (series(sums), stopped)),
        );
        indices.retain(|&index| Some(index) <= self.last_index);
        indices
    }

    fn with_stops<M: Measurement>(&self) -> impl Iterator<Item = (&'a M::Sums, bool)> {
        self.sums::<M>()
            .zip(self.records.iter().map(|record| record.stopped_itself))
    }
}
