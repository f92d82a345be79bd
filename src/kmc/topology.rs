//! Neighbours by table look-up, with no division and no branch at the box's faces.

use crate::model::{Direction, Shape};

/// Along an axis: the first two sites, the inside, and the last three.
const CLASSES_PER_AXIS: u8 = 6;

/// Sites that lie alike towards the faces share a class, and with it the offsets to every site
/// from two steps down to three steps up. `Z` is the number of directions.
pub(super) struct Topology<const Z: usize> {
    classes: Vec<u8>,
    steps: Box<[[u32; Z]; 256]>,
    /// Offsets from a bond's lower site, by that site's class and the direction of the void's
    /// move. The shell of a bond happens to have Z² sites.
    shells: Vec<[[[u32; Z]; Z]; Z]>,
}

impl<const Z: usize> Topology<Z> {
    pub fn new(shape: Shape) -> Self {
        let class = |x: u32, side: u32| if x < 2 { x } else { 5 - (side - 1 - x).min(3) } as u8;
        let along = [0, 1, 2].map(|axis| match shape.sides().get(axis) {
            Some(&side) => (0..side).map(|x| class(x, side)).collect(),
            None => vec![0],
        });
        let mut classes = Vec::with_capacity(shape.sites() as usize);
        for z in &along[2] {
            for y in &along[1] {
                let across = CLASSES_PER_AXIS * (y + CLASSES_PER_AXIS * z);
                classes.extend(along[0].iter().map(|x| x + across));
            }
        }

        let mut steps = Box::new([[0; Z]; 256]);
        let mut shells = vec![[[[0; Z]; Z]; Z]; usize::from(CLASSES_PER_AXIS).pow(Z as u32 / 2)];
        let mut is_filled = [false; 256];
        for (site, &class) in (0..).zip(&classes) {
            let class = usize::from(class);
            if !std::mem::replace(&mut is_filled[class], true) {
                for direction in shape.each_direction() {
                    steps[class][direction.index()] =
                        shape.neighbour(site, direction).wrapping_sub(site);
                    let offsets = shells[class][direction.index()].as_flattened_mut();
                    for (offset, other) in offsets
                        .iter_mut()
                        .zip(Self::shell_above(shape, site, direction))
                    {
                        *offset = other.wrapping_sub(site);
                    }
                }
            }
        }
        Self {
            classes,
            steps,
            shells,
        }
    }

    /// [`Self::shell`] for the bond that goes up from `lower`, with its filler repeated for ever.
    fn shell_above(shape: Shape, lower: u32, direction: Direction) -> impl Iterator<Item = u32> {
        let around = |site| {
            shape
                .each_direction()
                .map(move |step| shape.neighbour(site, step))
        };
        let ends = [lower, shape.neighbour(lower, Direction(direction.0 & !1))];
        let near = ends.into_iter().flat_map(around).flat_map(around);
        let mut near: Vec<u32> = near.filter(|site| !ends.contains(site)).collect();
        near.sort_unstable();
        near.dedup();
        near.into_iter()
            .chain(std::iter::repeat(ends[usize::from(direction.sign() < 0)]))
    }

    /// The neighbour of `site` in each direction.
    #[inline(always)]
    pub fn around(&self, site: u32) -> [u32; Z] {
        self.steps[usize::from(self.classes[site as usize])].map(|step| site.wrapping_add(step))
    }

    /// The sites on which other voids' rates change when a void moves in `direction` from
    /// `left` to `entered`: all within two steps of either. In a narrow box some of them
    /// coincide; `left`, which now holds a particle, then fills their places.
    #[inline(always)]
    pub fn shell(
        &self,
        left: u32,
        entered: u32,
        direction: Direction,
    ) -> impl Iterator<Item = u32> {
        let lower = std::hint::select_unpredictable(direction.sign() > 0, left, entered);
        let offsets = &self.shells[usize::from(self.classes[lower as usize])][direction.index()];
        offsets
            .as_flattened()
            .iter()
            .map(move |&offset| lower.wrapping_add(offset))
    }
}
