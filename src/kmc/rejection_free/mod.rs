//! The rejection-free engine: its set-up, and what it tells the outside. The hop itself is in
//! [`state`].

mod selection;
mod state;

use super::clock::Clock;
use super::engine::{Algorithm, EngineError};
use super::kernel::{self, Job, Kernel, Species, WeightLaw};
use super::{Hop, InstructionSet, Time};
use crate::model::{Bonds, InitialState, Lattice, Model, Quantiles, Shape, Stream};
use crate::sys::on_huge_pages;
pub(super) use selection::Selection;
use state::State;

/// `Z` is the number of directions: 4 on the square lattice and 6 on the cubic one.
pub(super) struct RejectionFree<const Z: usize> {
    shape: Shape,
    bonds: Bonds,
    species: Species,
    instructions: InstructionSet,
    state: State<Z>,
}

impl<const Z: usize> RejectionFree<Z> {
    /// With a saved `selection`, the engine goes on exactly as the one that it came from.
    pub fn new(
        model: &Model,
        InitialState { lattice, mut bonds }: InitialState,
        stream: Stream,
        selection: Option<Selection>,
    ) -> Result<Self, EngineError> {
        if let Bonds::Hashed(store) = &mut bonds {
            store.keys = on_huge_pages(std::mem::take(&mut store.keys));
        }
        let quantiles = Quantiles::new(&model.bond_distribution());
        let mut engine = Self {
            shape: lattice.shape,
            bonds,
            instructions: InstructionSet::Portable,
            state: State::unweighed(model, &lattice, quantiles.unit(), stream),
            species: Species {
                particles: lattice.particles,
                mobile: lattice.mobile,
                quantiles,
            },
        };
        engine.use_instructions(InstructionSet::fastest());
        let is_sound = kernel::dispatch(
            engine.instructions,
            &mut engine.bonds,
            &engine.species,
            Prepare(&mut engine.state, selection),
        );
        if is_sound {
            Ok(engine)
        } else {
            Err(EngineError::Inconsistent("rates"))
        }
    }
}

struct Prepare<'a, const Z: usize>(&'a mut State<Z>, Option<Selection>);

impl<const Z: usize> Job<Z> for Prepare<'_, Z> {
    type Output = bool;

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) -> bool {
        let Self(state, saved) = self;
        state.sum_energies(&mut kernel);
        let Some(saved) = saved else {
            state.rescale(&mut kernel);
            return true;
        };
        saved.is_in_range(state.voids.len()) && {
            state.selection = saved;
            WeightLaw::TOTALS.contains(&state.weigh_all(&mut kernel))
                && state.selection.fits(&state.voids)
        }
    }
}

struct Rescale<'a, const Z: usize>(&'a mut State<Z>);

impl<const Z: usize> Job<Z> for Rescale<'_, Z> {
    type Output = ();

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) {
        self.0.rescale(&mut kernel);
    }
}

struct Run<'a, const Z: usize> {
    state: &'a mut State<Z>,
    clock: &'a mut Clock,
    until: Time,
    most: usize,
    log: &'a mut Vec<Hop>,
}

impl<const Z: usize> Job<Z> for Run<'_, Z> {
    type Output = bool;

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) -> bool {
        let Self {
            state,
            clock,
            until,
            most,
            log,
        } = self;
        clock.run(
            until,
            most,
            #[inline(always)]
            || {
                log.push(state.hop(&mut kernel));
                state.mean_wait()
            },
        )
    }
}

impl<const Z: usize> Algorithm for RejectionFree<Z> {
    fn event_rate(&self) -> f64 {
        1.0 / self.state.mean_wait()
    }

    fn run(&mut self, clock: &mut Clock, until: Time, most: usize, log: &mut Vec<Hop>) -> bool {
        let job = Run {
            state: &mut self.state,
            clock,
            until,
            most,
            log,
        };
        kernel::dispatch(self.instructions, &mut self.bonds, &self.species, job)
    }

    fn set_temperature(&mut self, temperature: f64) {
        self.state.temperature = temperature;
        kernel::dispatch(
            self.instructions,
            &mut self.bonds,
            &self.species,
            Rescale(&mut self.state),
        );
    }

    fn energy(&self) -> i64 {
        self.state.energy
    }

    fn void_pairs(&self) -> u64 {
        let State {
            voids,
            topology,
            cells,
            ..
        } = &self.state;
        let neighbours = voids.iter().flat_map(|void| topology.around(void.site));
        neighbours
            .filter(|&site| cells[site as usize].label >= self.species.particles)
            .count() as u64
            / 2
    }

    fn lattice(&self) -> Lattice {
        let Species {
            particles, mobile, ..
        } = self.species;
        Lattice {
            shape: self.shape,
            labels: self.state.cells.iter().map(|cell| cell.label).collect(),
            particles,
            mobile,
        }
    }

    fn bonds(&self) -> &Bonds {
        &self.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.bonds
    }

    fn choice_state(&self) -> (Stream, Option<Selection>) {
        (
            self.state.stream.clone(),
            Some(self.state.selection.clone()),
        )
    }

    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        self.instructions = if matches!(self.bonds, Bonds::Hashed(_)) {
            wanted.or_portable()
        } else {
            InstructionSet::Portable
        };
        self.instructions
    }
}
