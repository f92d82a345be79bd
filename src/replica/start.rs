//! The ways in which a replica begins: from its seed, from a given state, or from an edit.

use std::sync::atomic::AtomicBool;

use super::{Error, MeasurementState, Protocol, Recipe, Relaxation, Replica, relaxation};
use crate::engine::{Engine, Time};
use crate::model::{BondStore, Cancelled, Configuration, Model, StreamId, redraw_kinds};
use crate::observables::Measurements;
use crate::sampling::{GridTimer, Observer, Occasion, State};

impl Replica {
    /// Builds the initial state.
    pub fn from_recipe(recipe: Recipe) -> Result<Self, Error> {
        Self::from_recipe_or_cancel(recipe, &AtomicBool::new(false))
    }

    /// The same, but gives up with [`Error::Cancelled`] soon after `cancel` is set.
    pub fn from_recipe_or_cancel(recipe: Recipe, cancel: &AtomicBool) -> Result<Self, Error> {
        let engine = recipe.build_engine(cancel)?;
        Ok(Self::at_start(recipe.streams(), recipe, engine, true))
    }

    /// A replica at time 0 that starts from `state`, with the recipe's noise. If the recipe has
    /// more or fewer pinned or swapping particles, those that change are chosen at random.
    pub(crate) fn from_state(recipe: Recipe, state: Configuration) -> Result<Self, Error> {
        recipe.check_all()?;
        let (model, noise) = (&recipe.model, recipe.streams());
        let Configuration { lattice, bonds } = &state;
        if (lattice.shape, lattice.particles) != (model.shape, model.particles())
            || !bonds.fits(lattice)
        {
            return Err(Error::Inconsistent("lattice"));
        }
        let mut kinds = state.kinds();
        redraw_kinds(&mut kinds, model.geometry(), recipe.kinds_stream());
        let mut state = state.with_kinds(model.geometry(), &kinds)?;
        state.bonds.draw_from(noise);
        let engine = Engine::new_or_frozen(model, recipe.engine, recipe.clock, state, noise);
        Ok(Self::at_start(noise, recipe, engine, true))
    }

    /// See [`InteractiveReplica::with_lattice`](super::InteractiveReplica::with_lattice).
    pub(super) fn with_lattice(&self, occupants: &[i64], index: u32) -> Result<Self, Error> {
        let mut recipe = Recipe {
            index,
            ..self.recipe.clone()
        };
        if self.state.motion.is_some() {
            (recipe.equilibrate, recipe.protocol) = (0.0, Protocol::default());
        }
        let (kinds, store) = (self.engine.kinds(), self.engine.bonds().store.clone());
        let mut state = Configuration::assemble(recipe.geometry(), occupants, &kinds, store)?;
        let Configuration { lattice, bonds } = &mut state;
        let (temperature, time) = (self.engine.temperature(), self.state.measured);
        let moment = [self.state.hops, time.to_bits(), temperature.to_bits()];
        let labels = lattice.labels.iter().copied().map(u64::from);
        let edit = self.noise.branch_by(moment.into_iter().chain(labels));
        let noise = edit.branch_by([u64::from(index)]);

        // The lazy bonds that an edit realises are the same for every index.
        bonds.draw_from(edit);
        for (bond, k, l) in lattice.realised_bonds() {
            bonds.word(bond, k, l);
        }
        bonds.draw_from(noise);
        let model = Model {
            temperature,
            ..recipe.model.clone()
        };
        let engine = Engine::new(&model, self.engine.algorithm(), recipe.clock, state, noise)?;
        Ok(Self {
            lazy_limit: self.lazy_limit,
            ..Self::at_start(noise, recipe, engine, false)
        })
    }

    pub(super) fn at_start(
        noise: StreamId,
        recipe: Recipe,
        mut engine: Engine,
        is_measured: bool,
    ) -> Self {
        engine.set_watches(recipe.watches());
        let mut measurements = if is_measured {
            Measurements::new(&recipe)
        } else {
            Measurements::none()
        };
        measurements.state(Occasion::Start, &mut State::new(&mut engine, &recipe));
        let state = MeasurementState {
            hops: 0,
            ages: GridTimer::new(Time::ZERO, recipe.hop_time()),
            motion: None,
            driver: None,
            relaxation: Relaxation::new(recipe.hop_time()),
            measured: 0.0,
        };
        Self {
            nominal_tau: relaxation::nominal_tau(&recipe, &engine),
            recipe,
            engine,
            noise,
            state,
            is_measured,
            measurements,
            lazy_limit: Self::DEFAULT_LAZY_LIMIT,
            log: Vec::new(),
        }
    }
}

impl Recipe {
    /// The engine at its initial state.
    pub(crate) fn build_engine(&self, cancel: &AtomicBool) -> Result<Engine, Error> {
        self.check_all()?;
        if self.source.is_some() {
            return Err(Self::needs_a_run().into());
        }
        let state = self
            .initial_state(cancel)
            .map_err(|Cancelled| Error::Cancelled)?;
        Ok(Engine::new_or_frozen(
            &self.model,
            self.engine,
            self.clock,
            state,
            self.streams(),
        ))
    }
}
