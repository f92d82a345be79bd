//! The rejection-free engine: its set-up, and what it tells the outside. The hop itself is in
//! [`state`], and the update of the rates that it changes in [`update`].
//!
//! With swaps it is compiled once more, for a kernel that shows each swapping particle as a further
//! void. What is said of voids here then holds for those particles too.

mod selection;
mod state;
#[cfg(test)]
mod tests;
mod update;

use super::clock::Clock;
use super::dynamics::Dynamics;
use super::kernel::{Backend, Kernel, KernelParams, KernelTask};
use super::{Hop, HopOrder, InstructionSet, Time};
use crate::model::{Bonds, Configuration, Direction, Lattice, Model, Quantiles};
pub(super) use selection::Selection;

use crate::codec::{Section, SectionError, SectionSource};
use state::WeighedLattice;

/// The engine for this lattice and number of voids. `clock` is given the rate of events.
pub(super) fn build(
    model: &Model,
    state: Configuration,
    selection: &Selection,
    clock: impl FnOnce(f64) -> Clock,
) -> Box<dyn Dynamics> {
    match (model.shape.dimension(), state.lattice.swapping) {
        (2, 0) => build_for::<4, false>(model, state, selection, clock),
        (_, 0) => build_for::<6, false>(model, state, selection, clock),
        (2, _) => build_for::<4, true>(model, state, selection, clock),
        (_, _) => build_for::<6, true>(model, state, selection, clock),
    }
}

fn build_for<const Z: usize, const SWAPS: bool>(
    model: &Model,
    state: Configuration,
    selection: &Selection,
    clock: impl FnOnce(f64) -> Clock,
) -> Box<dyn Dynamics> {
    match Selection::roots(state.lattice.geometry().mobile_defects()) {
        1 => Box::new(RejectionFree::<Z, 1, SWAPS>::new(
            model, state, selection, clock,
        )),
        _ => Box::new(RejectionFree::<Z, 4, SWAPS>::new(
            model, state, selection, clock,
        )),
    }
}

pub(super) fn restore(
    model: &Model,
    state: Configuration,
    source: &dyn SectionSource,
) -> Result<Box<dyn Dynamics>, SectionError> {
    let selection = Selection::restore(source, state.lattice.geometry().mobile_defects())?;
    let clock = Clock::restore(source)?;
    Ok(build(model, state, &selection, |_| clock))
}

/// `Z` is the number of directions: 4 on the square lattice and 6 on the cubic one.
/// `ROOTS` is that of [`Selection::roots`].
pub(super) struct RejectionFree<const Z: usize, const ROOTS: usize, const SWAPS: bool = false> {
    bonds: Bonds,
    params: KernelParams,
    backend: Backend<Z, SWAPS>,
    state: WeighedLattice<Z, ROOTS>,
    clock: Clock,
}

impl<const Z: usize, const ROOTS: usize, const SWAPS: bool> RejectionFree<Z, ROOTS, SWAPS> {
    /// With a saved selection, the engine goes on exactly as the one that it came from.
    pub fn new(
        model: &Model,
        mut initial: Configuration,
        selection: &Selection,
        clock: impl FnOnce(f64) -> Clock,
    ) -> Self {
        let quantiles = Quantiles::of(model);
        let energy = initial.energy(&quantiles);
        let Configuration { lattice, mut bonds } = initial;
        let mut state =
            WeighedLattice::unweighed(model, &lattice, selection, energy, quantiles.unit());
        let params = KernelParams::new(&lattice, &bonds, quantiles);
        drop(lattice);
        let mut backend = Backend::new(InstructionSet::fastest(), &bonds, &params, &state.layout);
        backend.run(&mut bonds, &params, WeighAll(&mut state));
        Self {
            bonds,
            params,
            backend,
            clock: clock(state.event_rate()),
            state,
        }
    }

    fn selection(&self) -> Selection {
        Selection {
            scale: self.state.scale,
            bucket_variates: self.state.tree.variates(),
            void_variates: self.state.voids.iter().map(|void| void.variate).collect(),
        }
    }
}

struct WeighAll<'a, const Z: usize, const ROOTS: usize>(&'a mut WeighedLattice<Z, ROOTS>);

impl<const Z: usize, const ROOTS: usize> KernelTask<Z> for WeighAll<'_, Z, ROOTS> {
    type Output = ();

    #[inline(always)]
    fn run(self, mut kernel: impl Kernel<Z>) {
        self.0.weigh_all(&mut kernel);
        self.0.keep_in_scale(&mut kernel);
    }
}

struct Advance<'a, const Z: usize, const ROOTS: usize> {
    state: &'a mut WeighedLattice<Z, ROOTS>,
    clock: &'a mut Clock,
    until: Time,
    most: usize,
    log: &'a mut Vec<Hop>,
}

impl<const Z: usize, const ROOTS: usize> KernelTask<Z> for Advance<'_, Z, ROOTS> {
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
            |variates| {
                state.hop(&mut kernel, variates, log);
                state.mean_wait()
            },
        )
    }
}

impl<const Z: usize, const ROOTS: usize, const SWAPS: bool> Dynamics
    for RejectionFree<Z, ROOTS, SWAPS>
{
    fn now(&self) -> Time {
        self.clock.now()
    }

    fn advance(&mut self, until: Time, most: usize, _: HopOrder, log: &mut Vec<Hop>) -> bool {
        let hops_before = log.len();
        let task = Advance {
            state: &mut self.state,
            clock: &mut self.clock,
            until,
            most,
            log,
        };
        let reached = self.backend.run(&mut self.bonds, &self.params, task);
        self.state.energy += self.params.work(&log[hops_before..]);
        self.backend.review(log.len() - hops_before);
        reached
    }

    fn set_temperature(&mut self, temperature: f64) {
        let rate_before = self.state.event_rate();
        self.state.temperature = temperature;
        self.backend
            .run(&mut self.bonds, &self.params, WeighAll(&mut self.state));
        self.clock
            .stretch_pending_wait(rate_before, self.state.event_rate());
    }

    fn energy(&self) -> i64 {
        self.state.energy
    }

    fn void_pairs(&self) -> u64 {
        let WeighedLattice {
            voids,
            layout,
            labels,
            ..
        } = &self.state;
        let voids = &voids[..voids.len() - layout.geometry.swapping_particles() as usize];
        let crowded = voids.iter().filter(|void| void.nearby_voids != 0);
        let neighbours = crowded.flat_map(|void| {
            let around = layout.around(void.cell);
            (0..Z as u8).map(move |direction| around.neighbour(Direction(direction)))
        });
        neighbours
            .filter(|&cell| labels[cell as usize] >= self.params.particles)
            .count() as u64
            / 2
    }

    fn lattice(&self) -> Lattice {
        let WeighedLattice { layout, labels, .. } = &self.state;
        Lattice::new(
            layout.geometry,
            layout.by_site(|cell| labels[cell as usize]),
        )
    }

    fn bonds(&self) -> &Bonds {
        &self.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.bonds
    }

    fn sections(&self) -> Vec<Section<'_>> {
        vec![self.clock.section(), self.selection().into_section()]
    }

    fn clock(&self) -> Option<&Clock> {
        Some(&self.clock)
    }

    fn use_instructions(&mut self, wanted: InstructionSet) -> InstructionSet {
        if wanted != self.backend.instructions() {
            self.backend = Backend::new(wanted, &self.bonds, &self.params, &self.state.layout);
        }
        self.backend.instructions()
    }
}
