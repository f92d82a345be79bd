//! An engine as the sections of a checkpoint.

use super::Engine;
use crate::codec::{ByName, Section, SectionError, SectionId, SectionSource};
use crate::engine::choice::Choice;
use crate::engine::clock::Clock;
use crate::engine::elementary::Elementary;
use crate::engine::frozen::Frozen;
use crate::engine::running::Running;
use crate::engine::{Algorithm, Watches, basin, rejection_free};
use crate::model::{
    Bonds, Configuration, Geometry, Kind, Lattice, Model, Numbering, Species, Store, Tables,
};

// Every engine has these sections. Its algorithm adds its own.
/// The name of the [`Algorithm`].
const ALGORITHM: SectionId = SectionId::new("engine", 1);
const LATTICE: SectionId = SectionId::new("lattice", 1);
const BONDS: SectionId = SectionId::new("bonds", 1);
/// Each particle's [`Kind`], unless its number tells.
const KINDS: SectionId = SectionId::new("kinds", 1);
/// The types and the random charges, if there are any.
const SPECIES: SectionId = SectionId::new("species", 1);
/// The present field, unless it is 0.
const FIELD: SectionId = SectionId::new("field", 1);
const TEMPERATURE: SectionId = SectionId::new("temperature", 1);
/// Unless they are [`Watches::ALWAYS`].
const WATCHES: SectionId = SectionId::new("watches", 1);

impl Engine {
    /// Everything that the engine's future depends on. Rates and site energies follow from it.
    pub fn sections(&self) -> Vec<Section<'_>> {
        let mut sections = vec![
            Section::new(ALGORITHM, ByName(self.algorithm)),
            Section::new(LATTICE, self.lattice()),
            Section::new(BONDS, &self.bonds().store),
            Section::new(TEMPERATURE, self.model.temperature),
        ];
        if !self.numbering().is_identity() {
            sections.push(Section::new(KINDS, self.kinds()));
        }
        if *self.species() != Species::default() {
            sections.push(Section::new(SPECIES, self.species()));
        }
        sections.extend((self.field() != 0.0).then(|| Section::new(FIELD, self.field())));
        sections
            .extend((self.watches != Watches::ALWAYS).then(|| Section::new(WATCHES, self.watches)));
        sections.extend(self.choice.as_ref().map(Choice::section));
        sections.extend(self.dynamics.sections());
        sections
    }

    /// The engine that wrote these [`Self::sections`]. Bond tables are stored apart from them.
    pub fn restore(
        model: &Model,
        source: &dyn SectionSource,
        tables: Option<Tables>,
    ) -> Result<Self, SectionError> {
        let (geometry, ByName(algorithm)) = (model.geometry(), source.read(&ALGORITHM)?);
        let (lattice, mut store): (Lattice, Store) = (source.read(&LATTICE)?, source.read(&BONDS)?);
        if let (Store::Tables(empty), Some(tables)) = (&mut store, tables) {
            *empty = tables;
        }
        let numbering = Self::stored_numbering(model, source)?;
        let species = source.read_if_present(&SPECIES)?.unwrap_or_default();
        let bonds = Bonds {
            store,
            numbering,
            species,
        };
        let model = Model {
            temperature: source.read(&TEMPERATURE)?,
            field: source.read_if_present(&FIELD)?.unwrap_or(0.0),
            ..model.clone()
        };
        let counts = |geometry: Geometry| (geometry.particles(), geometry.mobile_particles());
        let fits_model =
            lattice.shape == model.shape && counts(lattice.geometry()) == counts(geometry);
        let lattice = Lattice::new(geometry, lattice.labels);
        if !fits_model || !lattice.is_consistent() {
            return Err(SectionError::Inconsistent("lattice"));
        }
        if !bonds.fits(&lattice) {
            return Err(SectionError::Inconsistent("bonds"));
        }
        if !bonds.species.fits(&model) {
            return Err(SectionError::Inconsistent("types"));
        }
        if !model.field.is_finite() {
            return Err(SectionError::Inconsistent("field"));
        }
        if model.check_rates_at(model.temperature, "").is_err() {
            return Err(SectionError::Inconsistent("temperature"));
        }
        let state = Configuration { lattice, bonds };
        let (choice, watches) = (Choice::restore(source)?, source.read_if_present(&WATCHES)?);
        let watches = Some(watches.unwrap_or(Watches::ALWAYS)).filter(Watches::is_sound);
        let is_on_trial = choice.as_ref().is_some_and(|choice| choice.is_on_trial);
        let dynamics = if state.lattice.is_jammed() {
            Running::Plain(Box::new(Frozen::restore(&model, state, source)?))
        } else if algorithm == Algorithm::Basin || is_on_trial {
            Running::Parking(basin::restore(&model, state, source)?)
        } else if algorithm == Algorithm::Elementary {
            let clock = Clock::restore(source)?;
            Running::Plain(Box::new(Elementary::new(&model, state, |_| clock)))
        } else {
            Running::Plain(rejection_free::restore(&model, state, source)?)
        };
        let mut engine = Self {
            choice,
            ..Self::assemble(model, geometry, algorithm, dynamics)
        };
        engine.set_watches(watches.ok_or(SectionError::Inconsistent("watches"))?);
        Ok(engine)
    }

    /// [`Self::numbering`] of the engine that wrote these sections.
    pub fn stored_numbering(
        model: &Model,
        source: &dyn SectionSource,
    ) -> Result<Numbering, SectionError> {
        let geometry = model.geometry();
        match source.read_if_present::<Vec<Kind>>(&KINDS)? {
            None => Ok(Numbering::default()),
            Some(kinds) if geometry.with_counts_of(&kinds) == geometry => Ok(Numbering::of(&kinds)),
            Some(_) => Err(SectionError::Inconsistent("kinds")),
        }
    }
}
