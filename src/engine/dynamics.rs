//! What an engine must offer.

use super::clock::Clock;
use super::{Hop, HopOrder, InstructionSet, Time};
use crate::codec::Section;
use crate::model::{Bonds, Lattice};

/// The dynamics of one algorithm. An event is a try, which may or may not be a hop.
pub(super) trait Dynamics: Send {
    /// See [`super::Engine::advance`].
    fn advance(&mut self, until: Time, most: usize, order: HopOrder, log: &mut Vec<Hop>) -> bool;

    /// See [`super::Engine::now`].
    fn now(&self) -> Time;

    fn set_temperature(&mut self, temperature: f64);

    /// E, in the units of [`Quantiles`](crate::model::Quantiles).
    fn energy(&self) -> i64;

    /// The number of bonds between two voids. It is asked only of a box without walls.
    fn void_pairs(&self) -> u64 {
        let lattice = self.lattice();
        let geometry = lattice.geometry();
        let sides_of_voids = lattice.shape.directions() as u64 * u64::from(geometry.voids());
        lattice.realised_bond_count() + sides_of_voids - geometry.bond_count()
    }

    fn lattice(&self) -> Lattice;

    fn bonds(&self) -> &Bonds;

    fn bonds_mut(&mut self) -> &mut Bonds;

    /// All that its future depends on, besides the lattice, the bonds and the temperature.
    fn sections(&self) -> Vec<Section<'_>>;

    /// Its clock, if all its events share one.
    fn clock(&self) -> Option<&Clock> {
        None
    }

    /// Asks for an instruction set, and returns the one that is now in use.
    fn use_instructions(&mut self, _wanted: InstructionSet) -> InstructionSet {
        InstructionSet::Portable
    }
}
