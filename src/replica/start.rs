//! The ways in which a replica begins: from its seed, from a given state, or from an edit.

use std::sync::atomic::AtomicBool;

use super::{Error, MeasurementState, Protocol, Recipe, Relaxation, Replica, relaxation};
use crate::engine::{Engine, Time};
use crate::model::{
    BondStore, Cancelled, Configuration, InvalidSetting, Kind, Model, StreamId, redraw_kinds,
    require,
};
use crate::observables::Measurements;
use crate::sampling::{GridTimer, Observer, Occasion, State};

/// New kinds and types for the particles of a replica, with one entry for each.
#[derive(Clone, Copy, Debug, Default)]
pub struct Masks<'a> {
    /// The numbers of their [`Kind`]s.
    pub kinds: Option<&'a [i64]>,
    /// Their types, from 1.
    pub types: Option<&'a [i64]>,
}

fn read_kinds(mask: &[i64], particles: usize) -> Result<Vec<Kind>, InvalidSetting> {
    require!(
        mask.len() == particles,
        "kind",
        "has {} entries, but the lattice holds {particles} particles; give it one for each",
        mask.len()
    );
    let kind = |(number, &entry): (usize, &i64)| {
        let known = u8::try_from(entry).ok().and_then(Kind::from_repr);
        known.ok_or_else(|| InvalidSetting {
            setting: format!("kind[{number}]"),
            reason: format!("must be 0 (ordinary), 1 (swapping) or 2 (pinned), not {entry}"),
        })
    };
    let kinds: Vec<Kind> = Result::from_iter(mask.iter().enumerate().map(kind))?;
    require!(
        kinds.iter().any(|&kind| kind != Kind::Pinned),
        "kind",
        "pins every particle, so nothing can move"
    );
    Ok(kinds)
}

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
    /// other fractions of the kinds or the types, the particles that change are chosen at random.
    pub(crate) fn from_state(recipe: Recipe, state: Configuration) -> Result<Self, Error> {
        recipe.check_all()?;
        let (model, noise) = (&recipe.model, recipe.streams());
        let Configuration { lattice, bonds } = &state;
        if (lattice.shape, lattice.particles) != (model.shape, model.particles())
            || !bonds.fits(lattice)
        {
            return Err(Error::Inconsistent("lattice"));
        }
        let (mut kinds, mut stream) = (state.kinds(), recipe.kinds_stream());
        redraw_kinds(&mut kinds, model.geometry(), stream.split_off());
        let mut state = state.with_kinds(model.geometry(), &kinds)?;
        state.bonds.species.redraw(model, &kinds, stream);
        state.bonds.draw_from(noise);
        let engine = Engine::new_or_frozen(model, recipe.engine, recipe.clock, state, noise);
        Ok(Self::at_start(noise, recipe, engine, true))
    }

    /// See [`InteractiveReplica::with_masks`](super::InteractiveReplica::with_masks).
    pub(super) fn with_masks(
        &self,
        occupants: &[i64],
        masks: Masks<'_>,
        index: u32,
    ) -> Result<Self, Error> {
        let mut recipe = Recipe {
            index,
            ..self.recipe.clone()
        };
        if self.state.motion.is_some() {
            (recipe.equilibrate, recipe.protocol) = (0.0, Protocol::default());
        }
        let (mut kinds, mut species) = (self.engine.kinds(), self.engine.species().clone());
        if let Some(mask) = masks.kinds {
            kinds = read_kinds(mask, kinds.len())?;
            recipe.model.adopt_kinds(&kinds);
        }
        if let Some(mask) = masks.types {
            species.types = recipe.model.adopt_types(mask)?;
        }
        recipe.model.check()?;
        let store = self.engine.bonds().store.clone();
        let mut state =
            Configuration::assemble(recipe.geometry(), occupants, &kinds, store, species)?;
        let Configuration { lattice, bonds } = &mut state;
        let (temperature, time) = (self.engine.temperature(), self.state.measured);
        let moment = [self.state.hops, time.to_bits(), temperature.to_bits()];
        let labels = lattice.labels.iter().copied().map(u64::from);
        let masks = [masks.kinds, masks.types].into_iter().flatten().flatten();
        let masks = masks.map(|entry| entry.cast_unsigned());
        let edit = self
            .noise
            .branch_by(moment.into_iter().chain(labels).chain(masks));
        let noise = edit.branch_by([u64::from(index)]);

        // The lazy bonds that an edit realises are the same for every index.
        bonds.draw_from(edit);
        for (bond, k, l) in lattice.realised_bonds() {
            bonds.word(bond, k, l);
        }
        bonds.draw_from(noise);
        let model = Model {
            temperature,
            field: self.engine.field(),
            ..recipe.model.clone()
        };
        model.check_rates_at(temperature, "temperature")?;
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
