//! A measurement's type as a value, so that a list can hold different ones.

use std::marker::PhantomData;
use std::sync::Arc;

use super::record::AnySums;
use super::running::{Running, Taken, read_memory, read_sums};
use super::{Measurement, Replicas, Warning};
use crate::codec::{SectionError, SectionSource};
use crate::plot::{Figure, Plots};
use crate::recipe::Recipe;
use crate::sampling::Needs;
use crate::stats::{Analysis, Variable};

/// The parts of [`Measurement`] that belong to no one replica.
pub(crate) trait Registered: Sync {
    fn name(&self) -> &'static str;
    fn switch(&self) -> Option<&'static str>;
    fn variables(&self) -> &'static [&'static Variable];
    fn variables_for(&self, recipe: &Recipe) -> Vec<&'static Variable>;
    fn replica_variables(&self) -> &'static [&'static Variable];
    fn warnings(&self) -> &'static [Warning];
    fn needs(&self, recipe: &Recipe) -> Needs;
    fn is_on(&self, recipe: &Recipe) -> bool;
    fn working_bytes(&self, recipe: &Recipe) -> u64;
    fn bytes_per_time(&self, recipe: &Recipe) -> u64;
    fn start(&self, recipe: &Recipe) -> Box<dyn Running>;
    fn restore(
        &self,
        recipe: &Recipe,
        source: &dyn SectionSource,
    ) -> Result<Box<dyn Running>, SectionError>;
    fn empty_sums(&self) -> AnySums;
    fn read_sums(&self, source: &dyn SectionSource) -> Result<AnySums, SectionError>;
    fn reduce(&self, replicas: &Replicas<'_>, analysis: &mut Analysis);
    fn reduce_replica(&self, replica: &Replicas<'_>, analysis: &mut Analysis);
    fn reduce_temperature(&self, points: &[(Recipe, Analysis)], analysis: &mut Analysis);
    fn figures(&self, plots: &Plots<'_>) -> Vec<Figure>;
}

pub(crate) fn registered<M: Measurement>() -> &'static dyn Registered {
    &PhantomData::<fn() -> M>
}

impl<M: Measurement> Registered for PhantomData<fn() -> M> {
    fn name(&self) -> &'static str {
        M::NAME
    }

    fn switch(&self) -> Option<&'static str> {
        M::SWITCH
    }

    fn variables(&self) -> &'static [&'static Variable] {
        M::VARIABLES
    }

    fn variables_for(&self, recipe: &Recipe) -> Vec<&'static Variable> {
        M::variables(recipe)
    }

    fn replica_variables(&self) -> &'static [&'static Variable] {
        M::REPLICA_VARIABLES
    }

    fn warnings(&self) -> &'static [Warning] {
        M::WARNINGS
    }

    fn needs(&self, recipe: &Recipe) -> Needs {
        M::needs(recipe)
    }

    fn is_on(&self, recipe: &Recipe) -> bool {
        M::is_on(recipe)
    }

    fn working_bytes(&self, recipe: &Recipe) -> u64 {
        M::working_bytes(recipe)
    }

    fn bytes_per_time(&self, recipe: &Recipe) -> u64 {
        M::bytes_per_time(recipe)
    }

    fn start(&self, recipe: &Recipe) -> Box<dyn Running> {
        Box::new(Taken {
            measurement: M::new(recipe),
            needs: M::needs(recipe),
            memory: Default::default(),
            sums: Default::default(),
        })
    }

    fn restore(
        &self,
        recipe: &Recipe,
        source: &dyn SectionSource,
    ) -> Result<Box<dyn Running>, SectionError> {
        let (memory, sums) = (read_memory::<M>(source)?, read_sums::<M>(source)?);
        Ok(Box::new(Taken {
            measurement: M::new(recipe),
            needs: M::needs(recipe),
            memory,
            sums,
        }))
    }

    fn empty_sums(&self) -> AnySums {
        Arc::new(M::Sums::default())
    }

    fn read_sums(&self, source: &dyn SectionSource) -> Result<AnySums, SectionError> {
        Ok(Arc::new(read_sums::<M>(source)?))
    }

    fn reduce(&self, replicas: &Replicas<'_>, analysis: &mut Analysis) {
        M::reduce(replicas, analysis);
    }

    fn reduce_replica(&self, replica: &Replicas<'_>, analysis: &mut Analysis) {
        M::reduce_replica(replica, analysis);
    }

    fn reduce_temperature(&self, points: &[(Recipe, Analysis)], analysis: &mut Analysis) {
        M::reduce_temperature(points, analysis);
    }

    fn figures(&self, plots: &Plots<'_>) -> Vec<Figure> {
        M::figures(plots)
    }
}
