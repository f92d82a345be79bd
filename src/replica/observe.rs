//! Watching one replica from the program that runs it.

use super::{Error, Length, Replica, Step, Watcher};
use crate::engine::Hop;
use crate::model::{Kind, Shape};

/// A quick look at one replica from your own program. It sees every hop, so none is skipped. For
/// checkpoints, errors and `results.h5`, implement [`Measurement`](crate::observables::Measurement).
pub trait Observable {
    /// Sees every hop after equilibration, in order, some at a time.
    fn hops(&mut self, _hops: &[Hop]) {}

    /// Sees the state at each time that was asked for.
    fn sample(&mut self, _state: &View<'_>) {}
}

/// A replica's present state.
#[derive(Clone, Copy)]
pub struct View<'a>(&'a Replica);

impl View<'_> {
    /// Simulated time since measuring began.
    pub fn time(&self) -> f64 {
        self.0.state.measured
    }

    /// The present temperature.
    pub fn temperature(&self) -> f64 {
        self.0.engine.temperature()
    }

    /// The total energy E.
    pub fn energy(&self) -> f64 {
        self.0.engine.energy()
    }

    /// The box.
    pub fn shape(&self) -> Shape {
        self.0.recipe.model.shape
    }

    /// Each particle's unwrapped position, as d coordinates. There are none during equilibration.
    pub fn positions(&self) -> impl ExactSizeIterator<Item = &[i32]> {
        let all = self
            .0
            .state
            .motion
            .as_ref()
            .map_or(&[][..], |motion| motion.positions());
        let dimension = self.shape().dimension();
        let labels = Vec::from_iter(0..all.len() / dimension);
        let labels = self.0.engine.numbering().by_number(labels);
        (labels.into_iter()).map(move |label| &all[label * dimension..][..dimension])
    }

    /// The particle on each site, or `None` for a void. x runs fastest.
    pub fn occupants(&self) -> Vec<Option<u32>> {
        let engine = &self.0.engine;
        let occupants = engine.lattice().occupants(engine.numbering());
        occupants
            .into_iter()
            .map(|number| number.try_into().ok())
            .collect()
    }

    /// The kind of each particle.
    pub fn kinds(&self) -> Vec<Kind> {
        self.0.engine.kinds()
    }

    /// The type of each particle, from 1.
    pub fn types(&self) -> Vec<u16> {
        (self.0.engine.species()).shown_types(self.0.recipe.model.particles())
    }

    /// The charge of each particle.
    pub fn charges(&self) -> Vec<f64> {
        let (model, species) = (&self.0.recipe.model, self.0.engine.species());
        let charges = model.charges();
        let charge = |number| charges[usize::from(species.charge_index(number))];
        (0..model.particles()).map(charge).collect()
    }
}

impl Replica {
    /// The present state.
    pub fn view(&self) -> View<'_> {
        View(self)
    }

    /// Runs to each of `times` in turn and shows `observable` the state there, and all hops on
    /// the way. Times count from the start of measuring; any that have passed are
    /// skipped, and so are any after the end of a protocol.
    pub fn observe(
        &mut self,
        times: impl IntoIterator<Item = f64>,
        observable: &mut impl Observable,
    ) -> Result<(), Error> {
        for time in times {
            if time != 0.0 {
                self.recipe.check_length(Length::Time(time))?;
            }
            let visit = &mut |hops: &[Hop], _: &[f64]| observable.hops(hops);
            let goal = self.goal(Length::Time(time));
            while self.advance_to(
                goal,
                Some(Watcher {
                    visit,
                    needs_times: false,
                    most: usize::MAX,
                }),
            )? == Step::Running
            {}
            if self.state.measured == time {
                observable.sample(&self.view());
            } else if self.state.measured < time {
                break;
            }
        }
        Ok(())
    }
}
