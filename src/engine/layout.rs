//! Where each site lies in memory, and how the sites around it are found.
//!
//! Sites are stored in tiles of sixteen *cells*, 4×4 or 4×2×2, so that a void's surroundings fill
//! few cache lines. The offsets from a cell to its surroundings are tabulated for each kind of tile,
//! so reaching across a face of the box needs no special case. An offset through a wall is zero. A
//! void therefore finds itself there, which neither hops nor bonds.

use std::array::from_fn;

use super::surroundings::{Displacement, surroundings};
use crate::model::{Direction, Geometry, Shape};

/// The cells of a tile.
pub(super) const TILE: usize = 16;

/// What to add to a cell, to reach those near it.
#[derive(Clone, Copy, Default)]
#[repr(C, align(128))]
struct Offsets {
    /// By direction, and then zeros.
    steps: [i32; 8],
    /// In the order of [`surroundings`].
    surroundings: [i32; 24],
}

/// Where a cell lies with respect to the walls.
#[derive(Clone, Copy, Default)]
pub(super) struct Placement {
    /// A bit for each of its [`surroundings`] that is in the box.
    pub inside: u32,
    /// Its coordinate along the last axis, or 2 for all from there on.
    pub layer: u32,
}

/// `Z` is the number of directions.
pub(super) struct Layout<const Z: usize> {
    pub geometry: Geometry,
    /// For each axis, what each coordinate adds to the cell.
    terms: [Vec<u32>; 3],
    /// For each tile, its kind and its first site.
    kinds: Vec<u8>,
    first_sites: Vec<u32>,
    /// For each cell of a tile, what it adds to the first site.
    site_offsets: [u32; TILE],
    /// By kind, and by cell within the tile. They are zero from and to all that is outside the box.
    offsets: Vec<[Offsets; TILE]>,
    /// In the same order.
    placements: Vec<[Placement; TILE]>,
}

/// For each axis, what each coordinate within a tile adds to the cell. Each run of four cells is a
/// square, since on the square lattice four sites' keys fill a cache line.
fn tile(dimension: usize) -> [&'static [u32]; 3] {
    match dimension {
        2 => [&[0, 1, 4, 5], &[0, 2, 8, 10], &[0]],
        _ => [&[0, 1, 8, 9], &[0, 2], &[0, 4]],
    }
}

/// The number of cells. Those that overhang the box hold no site.
pub(super) fn cells(shape: Shape) -> usize {
    let sides = shape.sides().iter().zip(tile(shape.dimension()));
    sides
        .map(|(&side, tile)| (side as usize).next_multiple_of(tile.len()))
        .product()
}

/// All points of a box, with x running fastest.
fn points([x, y, z]: [u32; 3]) -> impl Iterator<Item = [u32; 3]> {
    (0..z).flat_map(move |z| (0..y).flat_map(move |y| (0..x).map(move |x| [x, y, z])))
}

impl<const Z: usize> Layout<Z> {
    pub fn new(geometry: Geometry) -> Self {
        let shape = geometry.shape();
        let tile = tile(Z / 2);
        let sides: [u32; 3] = from_fn(|axis| shape.sides().get(axis).copied().unwrap_or(1));
        let widths = tile.map(|terms| terms.len() as u32);
        let counts: [u32; 3] = from_fn(|axis| sides[axis].div_ceil(widths[axis]));
        let terms = from_fn(|axis| {
            let (width, stride) = (
                widths[axis],
                counts[..axis].iter().product::<u32>() * TILE as u32,
            );
            let term = |x: u32| x / width * stride + tile[axis][(x % width) as usize];
            (0..sides[axis]).map(term).collect()
        });
        let site = |[x, y, z]: [u32; 3]| x + sides[0] * (y + sides[1] * z);
        let position_in_tile = |point: [u32; 3]| {
            (0..3)
                .map(|axis| tile[axis][point[axis] as usize])
                .sum::<u32>() as usize
        };
        let mut layout = Self {
            geometry,
            terms,
            kinds: Vec::new(),
            first_sites: Vec::new(),
            site_offsets: [0; TILE],
            offsets: Vec::new(),
            placements: Vec::new(),
        };
        for point in points(widths) {
            layout.site_offsets[position_in_tile(point)] = site(point);
        }
        // Along an axis, only the first tile and the last two can be within two steps of a face.
        // All others have the same offsets as the second.
        let mut models = Vec::new();
        for index in points(counts) {
            let model: [u32; 3] = from_fn(|axis| {
                if index[axis] + 2 < counts[axis] {
                    index[axis].min(1)
                } else {
                    index[axis]
                }
            });
            let corner: [u32; 3] = from_fn(|axis| index[axis] * widths[axis]);
            let kind = models
                .iter()
                .position(|&known| known == model)
                .unwrap_or(models.len());
            if kind == models.len() {
                let mut offsets = [Offsets::default(); TILE];
                let mut placements = [Placement::default(); TILE];
                for point in points(from_fn(|axis| widths[axis].min(sides[axis] - corner[axis]))) {
                    let (index, site) = (position_in_tile(point), site(corner) + site(point));
                    offsets[index] = layout.offsets_from(site);
                    let bits = offsets[index].surroundings.iter().enumerate();
                    placements[index] = Placement {
                        inside: bits
                            .map(|(bit, &offset)| u32::from(offset != 0) << bit)
                            .sum(),
                        layer: shape.coordinates(site)[Z / 2 - 1].min(2),
                    };
                }
                models.push(model);
                layout.offsets.push(offsets);
                layout.placements.push(placements);
            }
            layout.kinds.push(kind as u8);
            layout.first_sites.push(site(corner));
        }
        layout
    }

    fn offsets_from(&self, site: u32) -> Offsets {
        let cell_offset = |displacement: Displacement| {
            let other = self.geometry.displaced(site, displacement).unwrap_or(site);
            self.cell_of(other).wrapping_sub(self.cell_of(site)) as i32
        };
        Offsets {
            steps: from_fn(|direction| {
                if direction < Z {
                    cell_offset(Direction(direction as u8).vector())
                } else {
                    0
                }
            }),
            surroundings: from_fn(|bit| {
                surroundings::<Z>().get(bit).copied().map_or(0, cell_offset)
            }),
        }
    }

    #[inline(always)]
    pub fn cells(&self) -> usize {
        self.kinds.len() * TILE
    }

    pub fn cell_of(&self, site: u32) -> u32 {
        let terms = self
            .terms
            .iter()
            .zip(self.geometry.shape().coordinates(site));
        terms.map(|(terms, x)| terms[x as usize]).sum()
    }

    #[inline]
    pub fn site_of(&self, cell: u32) -> u32 {
        self.first_sites[cell as usize / TILE] + self.site_offsets[cell as usize % TILE]
    }

    /// A value for each site in their order, given its cell.
    pub fn by_site<T>(&self, mut value: impl FnMut(u32) -> T) -> Vec<T> {
        let mut values = Vec::with_capacity(self.geometry.shape().sites() as usize);
        let [x, y, z] = &self.terms;
        for row in z.iter().flat_map(|z| y.iter().map(move |y| y + z)) {
            values.extend(x.iter().map(|x| value(row + x)));
        }
        values
    }

    /// The kind of each tile, which [`Self::around`] reads first.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn kinds(&self) -> &[u8] {
        &self.kinds
    }

    #[inline(always)]
    pub fn placement(&self, cell: u32) -> Placement {
        let kind = self.kinds[cell as usize / TILE];
        self.placements[usize::from(kind)][cell as usize % TILE]
    }

    #[inline(always)]
    pub fn around(&self, cell: u32) -> Around<'_, Z> {
        let kind = self.kinds[cell as usize / TILE];
        Around {
            cell,
            offsets: &self.offsets[usize::from(kind)][cell as usize % TILE],
            layout: self,
        }
    }
}

/// A cell and the offsets of those near it, all of which are cells of the layout.
#[derive(Clone, Copy)]
pub(super) struct Around<'a, const Z: usize> {
    cell: u32,
    offsets: &'a Offsets,
    layout: &'a Layout<Z>,
}

impl<'a, const Z: usize> Around<'a, Z> {
    #[inline(always)]
    pub fn cell(&self) -> u32 {
        self.cell
    }

    #[inline(always)]
    pub fn layout(&self) -> &'a Layout<Z> {
        self.layout
    }

    /// The offset of a neighbour. A direction of Z gives zero.
    #[inline(always)]
    pub fn offset_towards(&self, direction: Direction) -> i32 {
        self.offsets.steps[direction.index() % 8]
    }

    /// [`Self::offset_towards`] for every direction.
    #[inline(always)]
    pub fn steps(&self) -> &'a [i32; 8] {
        &self.offsets.steps
    }

    /// The offset of one of the [`surroundings`].
    #[inline(always)]
    pub fn offset_to(&self, bit: usize) -> i32 {
        self.offsets.surroundings[bit]
    }

    #[inline(always)]
    pub fn neighbour(&self, direction: Direction) -> u32 {
        self.cell
            .wrapping_add_signed(self.offset_towards(direction))
    }

    #[inline(always)]
    pub fn surrounding(&self, bit: usize) -> u32 {
        self.cell.wrapping_add_signed(self.offset_to(bit))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Boundaries;

    /// The vector kernel follows the offsets without a bounds check, so this tries them all.
    fn check<const Z: usize>(sides: &[u32], closed: [bool; 3]) {
        let shape = Shape::new(sides).unwrap();
        let boundaries = Boundaries {
            closed,
            ..Boundaries::default()
        };
        let layout = Layout::<Z>::new(Geometry::new(shape, 1).with_boundaries(boundaries));
        assert_eq!(layout.cells(), cells(shape));
        let mut is_site = vec![false; layout.cells()];
        for (site, cell) in (0..).zip(layout.by_site(|cell| cell)) {
            assert_eq!((layout.cell_of(site), layout.site_of(cell)), (cell, site));
            is_site[cell as usize] = true;
            let around = layout.around(cell);
            let reached = |offset: Displacement| {
                let position = from_fn(|axis| shape.coordinates(site)[axis] as i32 + offset[axis]);
                let is_in_box = |axis: usize| (0..sides[axis] as i32).contains(&position[axis]);
                let is_inside = (0..Z / 2).all(|axis| !closed[axis] || is_in_box(axis));
                is_inside.then(|| layout.cell_of(shape.site_at(position)))
            };
            for direction in shape.each_direction() {
                assert_eq!(
                    around.neighbour(direction),
                    reached(direction.vector()).unwrap_or(cell)
                );
            }
            let Placement { inside, layer } = layout.placement(cell);
            assert_eq!(layer, shape.coordinates(site)[Z / 2 - 1].min(2));
            for (bit, &offset) in surroundings::<Z>().iter().enumerate() {
                assert_eq!(around.surrounding(bit), reached(offset).unwrap_or(cell));
                assert_eq!((inside >> bit) & 1 == 1, reached(offset).is_some());
            }
        }
        for overhang in (0..layout.cells()).filter(|&cell| !is_site[cell]) {
            let Offsets {
                steps,
                surroundings,
            } = layout.around(overhang as u32).offsets;
            assert!(
                steps
                    .iter()
                    .chain(surroundings)
                    .all(|&cell_offset| cell_offset == 0)
            );
        }
    }

    #[test]
    fn every_offset_wraps_as_the_box_does() {
        for [x, y, _] in points([22, 22, 1]) {
            check::<4>(&[4 + x, 4 + y], [false; 3]);
        }
        for [x, y, z] in points([18, 8, 8]) {
            check::<6>(&[4 + x, 4 + y, 4 + z], [false; 3]);
        }
    }

    #[test]
    fn every_offset_through_a_wall_is_zero() {
        for [x, y, _] in points([18, 18, 1]) {
            check::<4>(&[4 + x, 4 + y], [x % 3 > 0, (x + y) % 3 != 1, false]);
        }
        for [x, y, z] in points([14, 6, 6]) {
            check::<6>(&[4 + x, 4 + y, 4 + z], [y % 2 == 0, z % 2 == 0, x % 3 > 0]);
        }
    }
}
