//! What pair energies and the field add to the moves of a defect. Every kernel adds this to the ΔE
//! of its bonds, outside the code that the paper's model runs.
//!
//! The ΔE of a move thus has the field's work taken off, and an engine puts that back into E.

use std::array::from_fn;

use super::cache::Labels;
use crate::engine::Hop;
use crate::engine::surroundings::{bits_left_behind, bits_of_neighbours, surroundings};
use crate::model::{Bonds, Lattice, Model, Quantiles};

/// The type of a void, whose pair energies are 0.
const VOID: usize = Model::MOST_TYPES;

/// [`Terms`](crate::model::Terms) by label. Voids have entries too, so that no look-up needs a test.
#[derive(Clone, Debug)]
pub(in crate::engine) struct LocalTerms {
    /// Empty without pair energies.
    types: Vec<u16>,
    pair_energies: Box<[[i32; VOID + 1]; VOID + 1]>,
    /// F·q. Empty without a field.
    forces: Vec<i32>,
}

impl LocalTerms {
    /// `None` if they add nothing.
    pub fn new(lattice: &Lattice, bonds: &Bonds, quantiles: &Quantiles) -> Option<Self> {
        let (terms, labels) = (&quantiles.terms, lattice.labels.len());
        if terms.pair_energies.is_empty() && terms.forces.is_empty() {
            return None;
        }
        let (mut types, mut forces) = (Vec::new(), Vec::new());
        // An array would be built on the stack, and might overflow it.
        let mut pair_energies = vec![[0; VOID + 1]; VOID + 1];
        for (row, energies) in pair_energies.iter_mut().zip(&terms.pair_energies) {
            row[..energies.len()].copy_from_slice(energies);
        }
        if !terms.pair_energies.is_empty() {
            types.extend((0..lattice.particles).map(|label| u16::from(bonds.type_of(label))));
            types.resize(labels, VOID as u16);
        }
        if !terms.forces.is_empty() {
            let force = |label| terms.forces[usize::from(bonds.charge_index(label))];
            forces.extend((0..lattice.particles).map(force));
            forces.resize(labels, 0);
        }
        Some(Self {
            types,
            pair_energies: pair_energies.try_into().ok()?,
            forces,
        })
    }

    /// For each move of the defect that `near` surrounds. `swapping` is its label unless it is a void.
    #[inline(always)]
    pub fn changes<const Z: usize>(&self, near: &Labels<Z>, swapping: Option<u32>) -> [i32; Z] {
        let (near, movers) = (near.as_flattened(), const { bits_of_neighbours::<Z>() });
        let mut changes = [0; Z];
        if !self.types.is_empty() {
            let type_of = |label: u32| usize::from(self.types[label as usize]).min(VOID);
            let mut types = [VOID; 24];
            for (own, &label) in types.iter_mut().zip(&near[..surroundings::<Z>().len()]) {
                // Beyond a wall, a swapping particle finds itself.
                if Some(label) != swapping {
                    *own = type_of(label);
                }
            }
            changes = self.hops(&types, from_fn(|mover| types[movers[mover]]));
            if let Some(own) = swapping {
                let back: [i32; Z] = self.hops(&types, [type_of(own); Z]);
                changes = from_fn(|mover| changes[mover] - back[mover]);
            }
        }
        if !self.forces.is_empty() {
            // The neighbour up x moves down it, and the defect the other way.
            let own = swapping.map_or(0, |own| self.forces[own as usize]);
            changes[0] += self.forces[near[movers[0]] as usize] - own;
            changes[1] -= self.forces[near[movers[1]] as usize] - own;
        }
        changes
    }

    /// The change of ε if a particle with each of the `movers`' types hops from that neighbour's site.
    #[inline(always)]
    fn hops<const Z: usize>(&self, types: &[usize; 24], movers: [usize; Z]) -> [i32; Z] {
        let neighbours = const { bits_of_neighbours::<Z>() };
        let left_behind = const { bits_left_behind::<Z>() };
        let mut changes = [0; Z];
        for mover in 0..Z {
            let row = &self.pair_energies[movers[mover]];
            for slot in 0..Z - 1 {
                let met = neighbours[(mover + 1 + slot) % Z];
                changes[mover] += row[types[met]] - row[types[left_behind[slot][mover]]];
            }
        }
        changes
    }

    /// The work that the field does in these steps.
    pub fn work(&self, steps: &[Hop]) -> i64 {
        const ALONG_X: [i64; 8] = [1, -1, 0, 0, 0, 0, 0, 0];
        if self.forces.is_empty() {
            return 0;
        }
        let work = |step: &Hop| {
            i64::from(self.forces[step.particle()]) * ALONG_X[step.direction().index()]
        };
        steps.iter().map(work).sum()
    }
}
