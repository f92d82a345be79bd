//! The rejection-free engine: its set-up, and what it tells the outside. The hop itself is in
//! [`state`].

mod selection;
mod state;
#[cfg(test)]
mod tests;

use super::clock::Clock;
use super::engine::{Algorithm, EngineError};
use super::kernel::{Backend, Job, Kernel, Species};
use super::{Hop, InstructionSet, Time};
use crate::model::{Bonds, InitialState, Lattice, Model, Quantiles};
pub(super) use selection::SavedSelection;

use state::State;

/// `Z` is the number of directions: 4 on the square lattice and 6 on the cubic one.
pub(super) struct RejectionFree<const Z: usize> {
    bonds: Bonds,
    species: Species,
    backend: Backend<Z>,
    state: State<Z>,
}

impl<const Z: usize> RejectionFree<Z> {
    /// With a saved selection, the engine goes on exactly as the one that it came from.
    pub fn new(
        model: &Model,
        mut initial: InitialState,
        saved: Option<SavedSelection>,
    ) -> Result<Self, EngineError> {
        let quantiles = Quantiles::new(&model.bond_distribution());
        let energy = initial.energy(&quantiles);
        let InitialState { lattice, mut bonds } = initial;
        let mut state = State::unweighed(model, &lattice, energy, quantiles.unit());
        let species = Species {
            particles: lattice.particles,
            mobile: lattice.mobile,
            quantiles,
        };
        let mut backend = Backend::new(InstructionSet::fastest(), &bonds, &state.grid);
        match saved {
            None => backend.run(&mut bonds, &species, Rescale(&mut state)),
            Some(saved) => backend
                .run(&mut bonds, &species, Resume(&mut state, saved))
                .ok_or(EngineError::Inconsistent("rates"))?,
        }
        Ok(Self {
            bonds,
            species,
            backend,
            state,
        })
    }
}

struct Resume<'a, const Z: usize>(&'a mut State<Z>, SavedSelection);

impl<const Z: usize> Job<Z> for Resume<'_, Z> {
    type Output = Option<()>;

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) -> Option<()> {
        let Self(state, saved) = self;
        state.scale = saved.scale;
        let total = state.weigh_all(&mut kernel);
        state.selection.restore(&saved, &state.voids)?;
        state.totals.contains(&total).then_some(())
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
            |words| {
                if let Some(hop) = state.hop(&mut kernel, words) {
                    log.push(hop);
                }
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
        self.backend.run(&mut self.bonds, &self.species, job)
    }

    fn set_temperature(&mut self, temperature: f64) {
        self.state.temperature = temperature;
        self.backend
            .run(&mut self.bonds, &self.species, Rescale(&mut self.state));
    }

    fn energy(&self) -> i64 {
        self.state.energy
    }

    fn void_pairs(&self) -> u64 {
        let State { voids, grid, .. } = &self.state;
        let crowded = voids.iter().filter(|void| void.crowding != 0);
        let neighbours = crowded.flat_map(|void| {
            grid.shape
                .each_direction()
                .map(|direction| grid.neighbour(void.place, direction))
        });
        neighbours
            .filter(|&place| grid.label(place) >= self.species.particles)
            .count() as u64
            / 2
    }

    fn lattice(&self) -> Lattice {
        let Species {
            particles, mobile, ..
        } = self.species;
        Lattice {
            shape: self.state.grid.shape,
            labels: self.state.grid.real_labels(),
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

    fn selection(&self) -> Option<SavedSelection> {
        Some(self.state.selection.save(self.state.scale))
    }

    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        if wanted != self.backend.instructions() {
            self.backend = Backend::new(wanted, &self.bonds, &self.state.grid);
        }
        self.backend.instructions()
    }
}
