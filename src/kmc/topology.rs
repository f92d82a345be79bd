//! Neighbours by table look-up, with no division and no branch at the box's faces.

use crate::model::{Direction, Shape};

/// Sites that lie alike towards the faces share a class, and with it the offsets to every site
/// within two steps. `Z` is the number of directions.
pub(super) struct Topology<const Z: usize> {
    classes: Vec<u8>,
    steps: Box<[[u32; Z]; 256]>,
    /// By class and direction. The shell of a bond happens to have Z² sites.
    shells: Vec<[[[u32; Z]; Z]; Z]>,
}

impl<const Z: usize> Topology<Z> {
    pub fn new(shape: Shape) -> Self {
        // Along an axis: the two first sites, the inside, and the two last ones.
        let along = [0, 1, 2].map(|axis| match shape.sides().get(axis) {
            Some(&side) => (0..side)
                .map(|x| if x < 2 { x } else { 4 - (side - 1 - x).min(2) } as u8)
                .collect(),
            None => vec![0],
        });
        let mut classes = Vec::with_capacity(shape.sites() as usize);
        for across in along[2]
            .iter()
            .flat_map(|z| along[1].iter().map(move |y| 5 * (y + 5 * z)))
        {
            classes.extend(along[0].iter().map(|x| x + across));
        }

        let mut steps = Box::new([[0; Z]; 256]);
        let mut shells = vec![[[[0; Z]; Z]; Z]; 5_usize.pow(shape.dimension() as u32)];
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
                        .zip(Self::sites_near_bond(shape, site, direction))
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

    /// Each site within two steps of either end of a bond once, without the ends.
    fn sites_near_bond(shape: Shape, site: u32, direction: Direction) -> Vec<u32> {
        let around = |site| {
            shape
                .each_direction()
                .map(move |direction| shape.neighbour(site, direction))
        };
        let ends = [site, shape.neighbour(site, direction)];
        let mut near: Vec<u32> = ends
            .into_iter()
            .flat_map(around)
            .flat_map(around)
            .filter(|site| !ends.contains(site))
            .collect();
        near.sort_unstable();
        near.dedup();
        near
    }

    /// The neighbour of `site` in each direction.
    #[inline(always)]
    pub fn around(&self, site: u32) -> [u32; Z] {
        self.steps[usize::from(self.classes[site as usize])].map(|step| site.wrapping_add(step))
    }

    /// The sites on which a void's rates change when a particle crosses the bond from `site`
    /// in `direction`. In a narrow box some of them coincide; `site` then fills their places.
    #[inline(always)]
    pub fn shell(&self, site: u32, direction: Direction) -> impl Iterator<Item = u32> {
        let offsets = &self.shells[usize::from(self.classes[site as usize])][direction.index()];
        offsets
            .as_flattened()
            .iter()
            .map(move |&offset| site.wrapping_add(offset))
    }
}
