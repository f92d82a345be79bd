//! The lattice as this engine keeps it: what each cell holds, and whose region it is in.

use crate::engine::kernel::{KernelParams, Surveyor};
use crate::engine::layout::Layout;
use crate::engine::surroundings::surroundings;
use crate::model::{Configuration, Model, Quantiles};
use crate::sys::{Aligned, aligned};

pub(super) const NO_GROUP: u32 = u32::MAX;

pub(super) struct Cells<const Z: usize> {
    pub layout: Layout<Z>,
    /// The region of a parked group holds whichever of its nodes was written last.
    pub labels: Aligned<u32>,
    /// The group whose region has each cell, or [`NO_GROUP`], and the cell's place in that region.
    pub owners: Aligned<u32>,
    pub places: Vec<u8>,
    pub surveyor: Surveyor<Z>,
    pub particles: u32,
    pub swapping: u32,
}

impl<const Z: usize> Cells<Z> {
    pub fn new(model: &Model, state: Configuration, quantiles: Quantiles) -> Self {
        let Configuration { lattice, bonds } = state;
        let layout = Layout::new(lattice.geometry());
        let mut labels = aligned(0, layout.cells());
        for (cell, &label) in layout.by_site(|cell| cell).into_iter().zip(&lattice.labels) {
            labels[cell as usize] = label;
        }
        let params = KernelParams::new(&lattice, &bonds, quantiles);
        Self {
            labels,
            owners: aligned(NO_GROUP, layout.cells()),
            places: vec![0; layout.cells()],
            surveyor: Surveyor::new(bonds, params, &layout, model.rate, model.temperature),
            layout,
            particles: lattice.particles,
            swapping: lattice.swapping,
        }
    }

    /// The number of the mobile defect with this label, if it is one. Swapping particles come first.
    #[inline(always)]
    pub fn defect(&self, label: u32) -> Option<u32> {
        if label >= self.particles {
            Some(label - self.particles + self.swapping)
        } else {
            (label < self.swapping).then_some(label)
        }
    }

    pub fn label_of(&self, defect: u32) -> u32 {
        if defect < self.swapping {
            defect
        } else {
            defect - self.swapping + self.particles
        }
    }

    pub fn coordinates(&self, cell: u32) -> [u32; 3] {
        let shape = self.layout.geometry.shape();
        shape.coordinates(self.layout.site_of(cell))
    }

    /// From one point to the nearest image of another.
    pub fn separation(&self, from: [u32; 3], to: [u32; 3]) -> [i32; 3] {
        let sides = <[u32; 3]>::from(self.layout.geometry.shape());
        std::array::from_fn(|axis| {
            let (side, difference) = (sides[axis] as i32, to[axis] as i32 - from[axis] as i32);
            let wraps = i32::from(2 * difference >= side) - i32::from(2 * difference < -side);
            difference - wraps * side
        })
    }
}

/// A cell and all within two steps of it. Some may come twice.
#[inline(always)]
pub(super) fn within_reach<const Z: usize>(
    layout: &Layout<Z>,
    cell: u32,
) -> impl Iterator<Item = usize> {
    let around = layout.around(cell);
    let others = surroundings::<Z>().len();
    (0..others + 1).map(move |bit| if bit < others { around.surrounding(bit) } else { cell } as usize)
}
