//! Paints one plane of the lattice as the paper does, with x to the right and y upwards.

use crate::measure::TrailBond;
use crate::model::Shape;

/// Particles displaced by 0, 1 and more, then voids, the border, and the trails.
pub(super) const PALETTE: [[u8; 3]; 13] = [
    [0xff, 0xff, 0xff],
    [0xff, 0xc4, 0xcc],
    [0xf5, 0x40, 0x3a],
    [0x00, 0x00, 0x00],
    [0x80, 0x80, 0x80],
    [0x00, 0x3c, 0xe0],
    [0x00, 0x7a, 0x33],
    [0x6a, 0x0d, 0xad],
    [0x00, 0xa8, 0xd8],
    [0x5c, 0x3a, 0x00],
    [0xe8, 0xc0, 0x00],
    [0x10, 0x20, 0x70],
    [0x30, 0xc0, 0x60],
];
const VOID: u8 = 3;
const BORDER: u8 = 4;
const FIRST_TRAIL: u8 = 5;
const NO_TRAIL: u8 = 0;

/// Below this many pixels a site, a trail would hide the particles under it.
pub(super) const LEAST_SCALE_FOR_TRAILS: u32 = 3;

/// Indices into [`PALETTE`], row by row from the top.
#[derive(Clone)]
pub(super) struct Picture {
    pub width: u16,
    pub height: u16,
    pub pixels: Vec<u8>,
}

impl Picture {
    /// Fills a rectangle given from the lower left corner inside the border, as far as it fits.
    fn fill(&mut self, [x, y]: [i64; 2], [width, height]: [i64; 2], colour: u8) {
        let (right, top) = (i64::from(self.width) - 2, i64::from(self.height) - 2);
        let (from, to) = (x.clamp(0, right), (x + width).clamp(0, right));
        for row in y.max(0)..(y + height).min(top) {
            let start = (top - row) * i64::from(self.width) + 1;
            self.pixels[(start + from) as usize..(start + to) as usize].fill(colour);
        }
    }
}

/// The plane z = `slice` of a lattice, and the trails laid on it so far.
pub(super) struct Painter {
    shape: Shape,
    slice: u32,
    scale: i64,
    trails: Picture,
}

impl Painter {
    /// `None` if the picture would be too large for a viewer.
    pub fn new(shape: Shape, slice: u32, scale: u32) -> Option<Self> {
        const MOST_PIXELS: usize = 1 << 28;
        let pixels =
            |axis: usize| u16::try_from(u64::from(shape.sides()[axis]) * u64::from(scale) + 2).ok();
        let (width, height) = (pixels(0)?, pixels(1)?);
        let count = usize::from(width) * usize::from(height);
        let trails = || Picture {
            width,
            height,
            pixels: vec![NO_TRAIL; count],
        };
        (count <= MOST_PIXELS).then(|| Self {
            shape,
            slice,
            scale: scale.into(),
            trails: trails(),
        })
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// The lower left pixel of `site`, if it lies in the plane.
    fn corner(&self, site: u32) -> Option<[i64; 2]> {
        let [x, y, z] = self.shape.coordinates(site);
        (z == self.slice).then(|| [x, y].map(|coordinate| i64::from(coordinate) * self.scale))
    }

    /// Each of a bond's two sites gets its half of the line, so a trail that crosses the boundary
    /// leaves on one side and enters on the other.
    pub fn add_trail(&mut self, bond: TrailBond) {
        let (void, axis) = (bond.void as usize, usize::from(bond.axis));
        let colours = PALETTE.len() - usize::from(FIRST_TRAIL);
        let colour = FIRST_TRAIL + (void % colours) as u8;
        let thickness = (self.scale / 8).max(1);
        // Each colour keeps to its own lane, so that trails along the same bond stay apart.
        let lane = (void % colours % 3) as i64 - 1;
        let centre =
            (self.scale - thickness) / 2 + if self.scale >= 7 { lane * thickness } else { 0 };
        let lower = self.shape.coordinates(bond.site);
        let upper = std::array::from_fn(|a| lower[a] as i32 + i32::from(a == axis));
        for (site, is_lower) in [(bond.site, true), (self.shape.site_at(upper), false)] {
            let Some(corner) = self.corner(site) else {
                continue;
            };
            let (mut start, mut size) = (corner.map(|c| c + centre), [thickness; 2]);
            match (axis, is_lower) {
                // A step out of the plane is a dot.
                (2.., _) => {
                    (start, size) = (
                        start.map(|c| c - thickness / 2),
                        size.map(|s| s + thickness / 2 * 2),
                    )
                }
                (_, true) => size[axis] = self.scale - centre,
                (_, false) => (start[axis], size[axis]) = (corner[axis], centre + thickness),
            }
            self.trails.fill(start, size, colour);
        }
    }

    /// The particles at their unwrapped `positions`, shaded by their distance from `origins`.
    /// Both hold d coordinates for each particle.
    pub fn paint(&self, positions: &[i32], origins: &[i32]) -> Picture {
        let [columns, rows] = [0, 1].map(|axis| self.shape.sides()[axis]);
        let first_site = self.slice * columns * rows;
        let mut shades = vec![VOID; (columns * rows) as usize];
        let dimension = self.shape.dimension();
        for (position, origin) in positions.chunks(dimension).zip(origins.chunks(dimension)) {
            let padded = std::array::from_fn(|axis| position.get(axis).copied().unwrap_or(0));
            let site = self.shape.site_at(padded).wrapping_sub(first_site);
            if let Some(shade) = shades.get_mut(site as usize) {
                let steps = position
                    .iter()
                    .zip(origin)
                    .map(|(a, b)| u64::from(a.abs_diff(*b)));
                *shade = steps.sum::<u64>().min(2) as u8;
            }
        }
        let mut picture = self.trails.clone();
        picture.pixels.fill(BORDER);
        for (site, shade) in (first_site..).zip(shades) {
            if let Some(corner) = self.corner(site) {
                picture.fill(corner, [self.scale; 2], shade);
            }
        }
        for (pixel, &trail) in picture.pixels.iter_mut().zip(&self.trails.pixels) {
            if trail != NO_TRAIL && *pixel != VOID {
                *pixel = trail;
            }
        }
        picture
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The pixels inside the border: `.`, `o` and `O` for particles, `#` for voids, `+` for trails.
    fn sketch(picture: &Picture) -> Vec<String> {
        let rows = picture.pixels.chunks(picture.width.into());
        let symbol =
            |&pixel: &u8| ['.', 'o', 'O', '#', ' ', '+'][usize::from(pixel.min(FIRST_TRAIL))];
        let rows = rows.map(|row| row.iter().map(symbol).collect::<String>().trim().to_owned());
        rows.filter(|row| !row.is_empty()).collect()
    }

    #[test]
    fn particles_are_wrapped_into_the_box_and_shaded_by_their_unwrapped_displacement() {
        let painter = Painter::new("5x4".parse().unwrap(), 0, 1).unwrap();
        // Unmoved; one step over the edge; a diagonal; once around the box.
        let origins = [0, 0, 0, 1, 1, 1, 3, 3];
        let positions = [0, 0, -1, 1, 2, 2, 8, 3];
        assert_eq!(
            sketch(&painter.paint(&positions, &origins)),
            ["###O#", "##O##", "####o", ".####"]
        );
    }

    #[test]
    fn a_trail_across_the_boundary_shows_at_both_edges_and_not_between() {
        let shape: Shape = "4".parse().unwrap();
        let mut painter = Painter::new(shape, 0, 3).unwrap();
        painter.add_trail(TrailBond {
            void: 0,
            site: 3,
            axis: 0,
        });
        painter.add_trail(TrailBond {
            void: 1,
            site: 13,
            axis: 1,
        });
        let full: Vec<i32> = (0..16).flat_map(|site| [site % 4, site / 4]).collect();
        let rows = sketch(&painter.paint(&full, &full));
        assert_eq!(rows[..3], ["....+.......", "....+.......", "............"]);
        assert_eq!(rows[9..], ["............", "++..+.....++", "....+......."]);
    }

    #[test]
    fn a_slice_shows_only_its_own_plane() {
        let painter = Painter::new("4x4x4".parse().unwrap(), 2, 1).unwrap();
        let (origins, positions) = ([0, 0, 1, 1, 0, 2, 3, 3, 2], [0, 0, 2, 1, 0, 3, 3, 3, 2]);
        assert_eq!(
            sketch(&painter.paint(&positions, &origins)),
            ["###.", "####", "####", "o###"]
        );
    }
}
