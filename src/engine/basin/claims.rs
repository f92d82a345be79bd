//! Which groups each cell matters to.
//!
//! A group's *region* is the cells that it has claimed, and its *border* is all other cells within
//! two steps of them. No region touches another's border, but borders may overlap.

use super::NO_GROUP;
use super::members::Members;
use crate::engine::layout::{Around, Layout};
use crate::engine::surroundings::surroundings;
use crate::sys::{Aligned, aligned};

/// Marks the second of a cell's groups when the first has it in its region.
const IN_REGION: u32 = NO_GROUP - 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(16))]
pub(super) struct Claim {
    /// In rising order, so that the order of their coming leaves no trace.
    groups: [u32; 3],
    /// In a region, the cell's place. On a border, the particle that the graphs assume.
    value: u32,
}

impl Claim {
    const FREE: Self = Self {
        groups: [NO_GROUP; 3],
        value: 0,
    };

    /// The groups that have the cell in their region or on their border.
    #[inline]
    pub fn groups(self) -> impl Iterator<Item = u32> {
        self.groups
            .into_iter()
            .take_while(|&group| group < IN_REGION)
    }

    /// The cell's place, if it is in a region.
    #[inline]
    pub fn place(self) -> Option<usize> {
        (self.groups[1] == IN_REGION).then_some(self.value as usize)
    }

    /// The label that the cell must have for its groups to park, if it is on a border.
    #[inline]
    pub fn assumed(self) -> Option<u32> {
        (self.groups[0] != NO_GROUP && self.groups[1] != IN_REGION).then_some(self.value)
    }

    #[inline]
    fn has(self, group: u32) -> bool {
        let [first, second, third] = self.groups;
        (first == group) | (second == group) | (third == group)
    }
}

/// The cells within two steps. A narrow box can show one twice.
#[inline]
pub(super) fn within_reach<const Z: usize>(around: Around<'_, Z>) -> impl Iterator<Item = u32> {
    (0..surroundings::<Z>().len()).map(move |bit| around.surrounding(bit))
}

pub(super) struct Claims(Aligned<Claim>);

impl Claims {
    pub fn new(cells: usize) -> Self {
        Self(aligned(Claim::FREE, cells))
    }

    #[inline]
    pub fn get(&self, cell: u32) -> Claim {
        self.0[cell as usize]
    }

    /// Adds a cell to a group's region, or returns a group that stands in the way.
    pub fn claim<const Z: usize, const SWAPS: bool>(
        &mut self,
        (group, place): (u32, usize),
        around: Around<'_, Z>,
        labels: &[u32],
        members: &Members<SWAPS>,
    ) -> Result<(), u32> {
        if let Some(other) = self
            .get(around.cell())
            .groups()
            .find(|&other| other != group)
        {
            return Err(other);
        }
        let is_new = |(bit, cell)| u64::from(!self.get(cell).has(group)) << bit;
        let new: u64 = within_reach(around).enumerate().map(is_new).sum();
        let new_cells = || super::graph::bits(new).map(|bit| around.surrounding(bit));
        for cell in new_cells() {
            let (claim, label) = (self.get(cell), labels[cell as usize]);
            if members.is_member(label) && members.group_of(label) != group {
                return Err(members.group_of(label));
            }
            let is_altered = (claim.groups[0] != NO_GROUP) & (claim.value != label);
            if is_altered | (claim.groups[2] != NO_GROUP) {
                return Err(claim.groups[0]);
            }
        }
        for cell in new_cells() {
            let claim = &mut self.0[cell as usize];
            if !claim.has(group) {
                let [first, second, _] = claim.groups;
                claim.groups = [
                    first.min(group),
                    group.clamp(first, second),
                    second.max(group),
                ];
                claim.value = labels[cell as usize];
            }
        }
        self.0[around.cell() as usize] = Claim {
            groups: [group, IN_REGION, NO_GROUP],
            value: place as u32,
        };
        Ok(())
    }

    /// Gives up a group's region and its border.
    pub fn release<const Z: usize>(&mut self, group: u32, region: &[u32], layout: &Layout<Z>) {
        for &cell in region {
            self.0[cell as usize] = Claim::FREE;
        }
        for cell in region
            .iter()
            .flat_map(|&cell| within_reach(layout.around(cell)))
        {
            let groups = &mut self.0[cell as usize].groups;
            let [first, second, third] = *groups;
            if first == group {
                *groups = [second, third, NO_GROUP];
            } else if second == group {
                *groups = [first, third, NO_GROUP];
            } else if third == group {
                groups[2] = NO_GROUP;
            }
        }
    }
}
