//! One interface over all algorithms.

mod sections;

use super::basin::{MOST_FOLLOWED, Tuning};
use super::choice::{self, Choice};
use super::clock::Clock;
use super::frozen::Frozen;
use super::running::Running;
use super::variates::LANES;
use super::{Algorithm, ClockKind, Hop, HopOrder, InstructionSet, Tally, Time, Watches};
use crate::model::{
    Bond, BondStore, Bonds, Configuration, Geometry, Kind, Landscape, Lattice, Model, Numbering,
    Purpose, Quantiles, Species, StreamId,
};

/// No particle can hop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Jammed;

/// A configuration that moves forward in time.
pub(crate) struct Engine {
    dynamics: Running,
    algorithm: Algorithm,
    /// Only [`Algorithm::Auto`] has one, and only if the basin engine can serve it.
    choice: Option<Choice>,
    model: Model,
    geometry: Geometry,
    quantiles: Quantiles,
    watches: Watches,
    may_skip: bool,
    instructions: InstructionSet,
    tally: Tally,
}

impl Engine {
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
        let has_choice =
            algorithm.with_clock(clock) == Algorithm::Auto && choice::has_room(geometry);
        let choice = has_choice.then(|| Choice::new(&state.lattice, id.stream(Purpose::Handover)));
        let dynamics = Running::new(model, (algorithm, clock), state, id, Time::ZERO);
        Ok(Self {
            choice,
            ..Self::assemble(model.clone(), geometry, algorithm, dynamics)
        })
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
        let dynamics = Running::Plain(Box::new(Frozen::new(model, state, Time::ZERO)));
        Self::assemble(model.clone(), geometry, algorithm, dynamics)
    }

    fn assemble(model: Model, geometry: Geometry, algorithm: Algorithm, dynamics: Running) -> Self {
        Self {
            choice: None,
            watches: Watches::ALWAYS,
            may_skip: true,
            instructions: InstructionSet::fastest(),
            tally: Tally::default(),
            dynamics,
            algorithm,
            quantiles: Quantiles::of(&model),
            geometry,
            model,
        }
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
    /// Only [`HopOrder::ByTime`] never exceeds `most`, and stops short at one instant. In the other
    /// orders, [`Self::catch_up`] must come before anything but another advance.
    pub fn advance(
        &mut self,
        until: Time,
        most: usize,
        order: HopOrder,
        log: &mut Vec<Hop>,
    ) -> bool {
        let basin = match &mut self.dynamics {
            Running::Parking(basin) => basin,
            Running::Plain(dynamics) => {
                let most = self
                    .choice
                    .as_ref()
                    .map_or(most, |choice| most.min(choice.safe_events()));
                let logged = log.len();
                let reached = dynamics.advance(until, most.max(1), order, log);
                let hops = (log.len() - logged) as u64;
                self.tally.hops += hops;
                if self
                    .choice
                    .as_mut()
                    .is_some_and(|choice| choice.count(hops))
                {
                    self.review();
                }
                return reached;
            }
        };
        let reached = basin.advance(until, most.max(1), order, log);
        if let Some((time, hops)) = basin.defeat() {
            basin.catch_up(log);
            self.end_trial(time, hops);
        }
        reached
    }

    /// Whether the basin engine would have to follow more defects hop by hop than it can with gain.
    fn bars_trial(&self, time: Time) -> bool {
        let skips = self.may_skip
            && self
                .watches
                .gap(time)
                .is_some_and(|[start, _]| start <= time);
        !skips && self.geometry.mobile_defects() as usize > MOST_FOLLOWED
    }

    #[cold]
    fn end_trial(&mut self, time: Time, hops: u64) {
        let is_barred = self.bars_trial(time);
        self.tally = self.take_tally();
        if let Some(choice) = &mut self.choice {
            choice.end_trial(self.geometry, (!is_barred).then_some(hops));
            self.dynamics
                .hand_over(&self.model, Algorithm::RejectionFree, choice.noise(), time);
            self.dynamics.use_instructions(self.instructions);
        }
    }

    #[cold]
    fn review(&mut self) {
        let (lattice, time) = (self.lattice(), self.now());
        let is_barred = self.bars_trial(time);
        let Some(choice) = &mut self.choice else {
            return;
        };
        if choice.review(&lattice, is_barred) {
            self.dynamics
                .hand_over(&self.model, Algorithm::Basin, choice.noise(), time);
        }
        self.instruct_basin();
    }

    /// Tells a new basin engine what its forerunner was told.
    fn instruct_basin(&mut self) {
        let Some(basin) = self.dynamics.parking() else {
            return;
        };
        if self
            .choice
            .as_ref()
            .is_some_and(|choice| choice.is_restless)
        {
            basin.tuning().make_restless();
        }
        basin.use_instructions(self.instructions);
        basin.set_watches(self.watches);
        basin.allow_skipping(self.may_skip);
        if self.choice.is_some() {
            basin.put_on_trial();
        }
    }

    /// After stopping short, logs the hops that other defects have made before the last event.
    pub fn catch_up(&mut self, log: &mut Vec<Hop>) {
        if let Some(basin) = self.dynamics.parking() {
            basin.catch_up(log);
        }
    }

    /// About how many plain hops take as long as a stop does.
    pub fn cost_of_stop(&self) -> usize {
        match &self.dynamics {
            Running::Plain(_) => 0,
            Running::Parking(basin) => 64 * basin.parked(),
        }
    }

    /// The hops since the last call, as far as their steps are logged.
    pub fn take_tally(&mut self) -> Tally {
        let own = std::mem::take(&mut self.tally);
        let basin = self
            .dynamics
            .parking()
            .map(|basin| basin.take_tally())
            .unwrap_or_default();
        Tally {
            hops: own.hops + basin.hops,
            correction: own.correction + basin.correction,
        }
    }

    pub fn watches(&self) -> Watches {
        self.watches
    }

    /// A new engine has [`Watches::ALWAYS`], and one that never skips keeps them.
    pub fn set_watches(&mut self, watches: Watches) {
        if self.choice.is_some() || self.algorithm == Algorithm::Basin {
            self.watches = watches;
        }
        if let Some(basin) = self.dynamics.parking() {
            basin.set_watches(watches);
        }
    }

    /// Says whether hops may be skipped between watches. This is not saved, and a new or restored
    /// engine allows it. Forbidding it changes the trajectory of an engine that would have skipped.
    pub fn allow_skipping(&mut self, is_allowed: bool) {
        if std::mem::replace(&mut self.may_skip, is_allowed) != is_allowed
            && let Some(basin) = self.dynamics.parking()
        {
            basin.allow_skipping(is_allowed);
        }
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

    pub fn quantiles(&self) -> &Quantiles {
        &self.quantiles
    }

    pub fn field(&self) -> f64 {
        self.model.field
    }

    /// Changes the field at this instant. All rates change and perhaps the unit of energy, so a new
    /// engine takes over, with `noise`. Waits have no memory, so that is exact.
    pub fn set_field(&mut self, field: f64, noise: StreamId) {
        if std::mem::replace(&mut self.model.field, field) == field {
            return;
        }
        (self.tally, self.quantiles) = (self.take_tally(), Quantiles::of(&self.model));
        let algorithm = (self.dynamics.parking()).map_or(self.algorithm, |_| Algorithm::Basin);
        let now = self.now();
        self.dynamics.hand_over(&self.model, algorithm, noise, now);
        self.dynamics.use_instructions(self.instructions);
        self.instruct_basin();
    }

    /// E: the realised bonds' V and ε, and the wall energy.
    pub fn energy(&self) -> f64 {
        self.dynamics.energy() as f64 * self.quantiles.unit()
    }

    /// The part of E that is the bonds' V. With a wall energy or pair energies this goes over the lattice.
    pub fn disorder_energy(&self) -> f64 {
        let (quantiles, mut energy) = (&self.quantiles, self.dynamics.energy());
        let wall_energy = i64::from(quantiles.in_units(self.geometry.wall_energy()));
        if wall_energy != 0 {
            energy -= wall_energy * i64::from(self.lattice().particles_on_wall());
        }
        if !quantiles.terms.pair_energies.is_empty() {
            let (lattice, bonds) = (self.lattice(), self.bonds());
            let pair_energy = |(_, k, l)| i64::from(bonds.pair_energy(quantiles, k, l));
            energy -= lattice.realised_bonds().map(pair_energy).sum::<i64>();
        }
        energy as f64 * quantiles.unit()
    }

    /// The number of bonds between two particles.
    pub fn realised_bonds(&self) -> u64 {
        if self.geometry.has_walls() {
            self.lattice().realised_bond_count()
        } else {
            self.geometry.realised_bonds(self.dynamics.void_pairs())
        }
    }

    /// Calls `visit` with the energy of each of them, V + ε.
    pub fn for_each_bond_energy(&mut self, mut visit: impl FnMut(f64)) {
        for (bond, k, l) in self.lattice().realised_bonds() {
            visit(self.pair_energy(bond, k, l));
        }
    }

    /// The same with V alone.
    pub fn for_each_disorder_energy(&mut self, mut visit: impl FnMut(f64)) {
        for (bond, k, l) in self.lattice().realised_bonds() {
            visit(self.disorder_energy_of(bond, k, l));
        }
    }

    /// V + ε of `bond` with the label `k` on its lower site and `l` on its upper one. If they have
    /// never been there, a lazy store draws it, which changes what follows.
    #[inline]
    pub fn pair_energy(&mut self, bond: Bond, k: u32, l: u32) -> f64 {
        let energy = (self.dynamics.bonds_mut()).energy(&self.quantiles, bond, k, l);
        f64::from(energy) * self.quantiles.unit()
    }

    /// The same with V alone.
    #[inline]
    pub fn disorder_energy_of(&mut self, bond: Bond, k: u32, l: u32) -> f64 {
        (self.quantiles).real_energy(self.dynamics.bonds_mut().word(bond, k, l))
    }

    /// The energies and the moves of `lattice`, with this engine's bonds and model.
    pub fn landscape(&mut self, lattice: Lattice) -> Landscape<'_> {
        Landscape {
            lattice,
            bonds: self.dynamics.bonds_mut(),
            quantiles: &self.quantiles,
            model: &self.model,
        }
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

    pub fn species(&self) -> &Species {
        &self.bonds().species
    }

    pub fn bonds(&self) -> &Bonds {
        self.dynamics.bonds()
    }

    /// Asks for an instruction set, and returns the one that is now in use.
    pub fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.instructions = wanted;
        self.dynamics.use_instructions(wanted)
    }

    /// How the basin engine manages its groups of voids, for checks of it. `None` for others.
    pub fn basin_tuning(&mut self) -> Option<&mut Tuning> {
        self.dynamics.parking().map(|basin| basin.tuning())
    }

    /// For checks: has groups merge, split and skip, and `auto` change engines, far more often than pays.
    pub fn make_restless(&mut self) {
        self.choice.iter_mut().for_each(Choice::make_restless);
        self.basin_tuning()
            .into_iter()
            .for_each(Tuning::make_restless);
    }
}
