//! Which group a void or a swapping particle is in.

use super::NO_GROUP;
use crate::model::Lattice;

/// A void has no identity, so its label names its group. A swapping particle must keep its label.
pub(super) struct Members<const SWAPS: bool> {
    particles: u32,
    /// The group of each swapping particle.
    groups: Vec<u32>,
}

impl<const SWAPS: bool> Members<SWAPS> {
    pub fn new(lattice: &Lattice) -> Self {
        Self {
            particles: lattice.particles,
            groups: vec![NO_GROUP; lattice.swapping as usize],
        }
    }

    /// Whether the label is that of a swapping particle.
    #[inline(always)]
    pub fn swaps(&self, label: u32) -> bool {
        SWAPS && (label as usize) < self.groups.len()
    }

    /// Whether the label is that of a void or a swapping particle.
    #[inline(always)]
    pub fn is_member(&self, label: u32) -> bool {
        (label >= self.particles) | self.swaps(label)
    }

    /// The group of a member. For any other label it is no group's number.
    #[inline(always)]
    pub fn group_of(&self, label: u32) -> u32 {
        match self.swaps(label) {
            true => self.groups[label as usize],
            false => label.wrapping_sub(self.particles),
        }
    }

    /// Whether the label is that of a member of any group but this one.
    #[inline(always)]
    pub fn is_outside(&self, label: u32, group: u32) -> bool {
        self.is_member(label) & (self.group_of(label) != group)
    }

    /// The label in `cell`, which holds a member of `group`.
    #[inline(always)]
    pub fn label_in(&self, labels: &[u32], cell: u32, group: u32) -> u32 {
        match SWAPS {
            true => labels[cell as usize],
            false => self.particles + group,
        }
    }

    /// Puts the member with this label into `group`.
    pub fn assign(&mut self, label: &mut u32, group: u32) {
        match self.swaps(*label) {
            true => self.groups[*label as usize] = group,
            false => *label = self.particles + group,
        }
    }
}
