//! One interface over all algorithms.

use super::basin::{self, Tuning};
use super::clock::Clock;
use super::draws::LANES;
use super::dynamics::Dynamics;
use super::elementary::Elementary;
use super::frozen::Frozen;
use super::rejection_free::{self, Selection};
use super::{Algorithm, ClockKind, Hop, HopOrder, InstructionSet, Time};
use crate::codec::{ByName, Section, SectionError, SectionId, Source};
use crate::model::{
    BondStore, Bonds, Configuration, Geometry, Kind, Lattice, Model, Numbering, Purpose, Quantiles,
    Store, StreamId, Tables,
};

// Every engine has these sections. Its algorithm adds its own.
/// The name of the [`Algorithm`] that runs.
const ALGORITHM: SectionId = SectionId::new("engine", 1);
const LATTICE: SectionId = SectionId::new("lattice", 1);
const BONDS: SectionId = SectionId::new("bonds", 1);
/// Each particle's [`Kind`], unless its number tells.
const KINDS: SectionId = SectionId::new("kinds", 1);
const TEMPERATURE: SectionId = SectionId::new("temperature", 1);

/// No particle can hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Jammed;

/// A configuration that moves forward in time.
pub(crate) struct Engine {
    dynamics: Box<dyn Dynamics>,
    algorithm: Algorithm,
    model: Model,
    geometry: Geometry,
    quantiles: Quantiles,
}

impl Engine {
    /// [`Algorithm::Auto`] must have been resolved.
    pub fn new(
        model: &Model,
        algorithm: Algorithm,
        clock: ClockKind,
        state: Configuration,
        id: StreamId,
    ) -> Result<Self, Jammed> {
        if state.lattice.is_jammed() {
            return Err(Jammed);
        }
        let geometry = state.lattice.geometry();
        let clock = |rate| Clock::new(clock, id.stream(Purpose::Dynamics), rate);
        let dynamics = match algorithm {
            Algorithm::RejectionFree | Algorithm::Auto => {
                let selection = Selection::new(geometry.centres(), id.stream(Purpose::Selection));
                rejection_free::build(model, state, &selection, clock)
            }
            Algorithm::Elementary => Box::new(Elementary::new(model, state, clock)),
            Algorithm::Basin => basin::build(model, state, id.stream(Purpose::Dynamics)),
        };
        Ok(Self::assemble(model.clone(), geometry, algorithm, dynamics))
    }

    /// [`Self::new`] for one replica among many, which counts as frozen if its lattice is jammed.
    pub fn new_or_frozen(
        model: &Model,
        algorithm: Algorithm,
        clock: ClockKind,
        state: Configuration,
        id: StreamId,
    ) -> Self {
        if !state.lattice.is_jammed() {
            return Self::new(model, algorithm, clock, state, id).expect("it is not jammed");
        }
        let geometry = state.lattice.geometry();
        let dynamics = Box::new(Frozen::new(model, state, Time::ZERO));
        Self::assemble(model.clone(), geometry, algorithm, dynamics)
    }

    /// The engine that wrote these [`Self::sections`]. Bond tables are stored apart from them.
    pub fn restore(
        model: &Model,
        source: &dyn Source,
        tables: Option<Tables>,
    ) -> Result<Self, SectionError> {
        let (geometry, ByName(algorithm)) = (model.geometry(), source.read(&ALGORITHM)?);
        let (lattice, mut store): (Lattice, Store) = (source.read(&LATTICE)?, source.read(&BONDS)?);
        if let (Store::Tables(empty), Some(tables)) = (&mut store, tables) {
            *empty = tables;
        }
        let numbering = Self::stored_numbering(model, source)?;
        let bonds = Bonds { store, numbering };
        let model = Model {
            temperature: source.read(&TEMPERATURE)?,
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
        if model.check_rates_at(model.temperature, "").is_err() {
            return Err(SectionError::Inconsistent("temperature"));
        }
        let state = Configuration { lattice, bonds };
        let dynamics: Box<dyn Dynamics> = match algorithm {
            _ if state.lattice.is_jammed() => Box::new(Frozen::restore(&model, state, source)?),
            Algorithm::RejectionFree | Algorithm::Auto => {
                rejection_free::restore(&model, state, source)?
            }
            Algorithm::Basin => basin::restore(&model, state, source)?,
            Algorithm::Elementary => {
                let clock = Clock::restore(source)?;
                Box::new(Elementary::new(&model, state, |_| clock))
            }
        };
        Ok(Self::assemble(model, geometry, algorithm, dynamics))
    }

    /// [`Self::numbering`] of the engine that wrote these sections.
    pub fn stored_numbering(model: &Model, source: &dyn Source) -> Result<Numbering, SectionError> {
        let geometry = model.geometry();
        match source.read_if_present::<Vec<Kind>>(&KINDS)? {
            None => Ok(Numbering::default()),
            Some(kinds) if geometry.with_counts_of(&kinds) == geometry => Ok(Numbering::of(&kinds)),
            Some(_) => Err(SectionError::Inconsistent("kinds")),
        }
    }

    fn assemble(
        model: Model,
        geometry: Geometry,
        algorithm: Algorithm,
        dynamics: Box<dyn Dynamics>,
    ) -> Self {
        Self {
            dynamics,
            algorithm,
            quantiles: Quantiles::of(&model),
            geometry,
            model,
        }
    }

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
        sections.extend(self.dynamics.sections());
        sections
    }

    /// The generators at the start of the present batch of events, and the events since. `None`
    /// if the events do not share one clock.
    pub fn generators(&self) -> Option<([[u64; 4]; LANES], usize)> {
        self.dynamics.clock().map(Clock::generators)
    }

    /// Moves to the state at time `until`, the one before the first hop later than that, and
    /// appends each hop to `log`. A swap is one event with two hops in a row, the first of which is a
    /// swapping particle's. Returns false if it stopped short, after `most` events.
    /// Where it stops has no effect on what happens next.
    ///
    /// Only [`HopOrder::ByTime`] keeps strictly to `most`, and stops short at one instant. In the
    /// other order, [`Self::catch_up`] must come before anything but another advance.
    pub fn advance(
        &mut self,
        until: Time,
        most: usize,
        order: HopOrder,
        log: &mut Vec<Hop>,
    ) -> bool {
        self.dynamics.advance(until, most.max(1), order, log)
    }

    /// After stopping short, logs the hops that other voids have made before the last event. This
    /// costs the basin engine a visit to every void.
    pub fn catch_up(&mut self, log: &mut Vec<Hop>) {
        self.dynamics.catch_up(log);
    }

    /// The time last advanced to, or that of the last event if the engine stopped short.
    pub fn now(&self) -> Time {
        self.dynamics.now()
    }

    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    pub fn temperature(&self) -> f64 {
        self.model.temperature
    }

    /// Changes the temperature at this instant.
    pub fn set_temperature(&mut self, temperature: f64) {
        if temperature != self.model.temperature {
            self.model.temperature = temperature;
            self.dynamics.set_temperature(temperature);
        }
    }

    /// E, the sum over all realised bonds and [`Self::wall_energy`].
    pub fn energy(&self) -> f64 {
        self.dynamics.energy() as f64 * self.quantiles.unit()
    }

    /// The part of E that the particles beside the lower wall have.
    pub fn wall_energy(&self) -> f64 {
        match self.quantiles.in_units(self.geometry.wall_energy()) {
            0 => 0.0,
            each => {
                f64::from(each)
                    * f64::from(self.lattice().particles_on_wall())
                    * self.quantiles.unit()
            }
        }
    }

    /// The number of bonds between two particles.
    pub fn realised_bonds(&self) -> u64 {
        match self.geometry.has_walls() {
            true => self.lattice().realised_bond_count(),
            false => self.geometry.realised_bonds(self.dynamics.void_pairs()),
        }
    }

    /// Calls `visit` with the energy of each of them.
    pub fn for_each_bond_energy(&mut self, mut visit: impl FnMut(f64)) {
        let (lattice, bonds) = (self.dynamics.lattice(), self.dynamics.bonds_mut());
        lattice
            .realised_bonds()
            .for_each(|(bond, k, l)| visit(self.quantiles.real_energy(bonds.word(bond, k, l))));
    }

    /// A copy of the present lattice.
    pub fn lattice(&self) -> Lattice {
        self.dynamics.lattice()
    }

    pub fn numbering(&self) -> &Numbering {
        &self.bonds().numbering
    }

    /// The kind of each particle, by its number.
    pub fn kinds(&self) -> Vec<Kind> {
        self.numbering().by_number(self.geometry.kinds())
    }

    pub fn bonds(&self) -> &Bonds {
        self.dynamics.bonds()
    }

    /// Asks for an instruction set, and returns the one that is now in use.
    pub fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.dynamics.use_instructions(wanted)
    }

    /// How the basin engine manages its groups of voids, for checks of it. `None` for others.
    pub fn basin_tuning(&mut self) -> Option<&mut Tuning> {
        self.dynamics.tuning()
    }
}
