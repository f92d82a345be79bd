//! Paints one plane of the lattice as the paper does, with the first of its axes to the right and
//! the second upwards.

use crate::model::Geometry;
use crate::plot::map::colour::{BLACK, BORDER, PINNED, SWAPPING, TRAILS, WALL, WHITE};
use crate::plot::map::{LARGEST_FRAME, Picture};
use crate::sampling::TrailBond;

const NO_TRAIL: u8 = WHITE;

/// Below this many pixels a site, a trail or a dot would hide the particle under it.
pub(super) const LEAST_SCALE_FOR_MARKS: u32 = 3;

/// The sites whose coordinate along the third of `axes` is `slice`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Plane {
    pub axes: [usize; 3],
    pub slice: u32,
}

/// A plane of a lattice, and the trails laid on it so far.
pub(super) struct Painter {
    geometry: Geometry,
    plane: Plane,
    scale: usize,
    /// The pixels beside the sites along each axis of the plane: a line, or a wall.
    borders: [usize; 2],
    trails: Picture,
}

impl Painter {
    /// `None` if the picture would be too large for a viewer.
    pub fn new(geometry: Geometry, plane: Plane, scale: u32, has_legend: bool) -> Option<Self> {
        const MOST_PIXELS: usize = 1 << 28;
        let (sides, scale) = (<[u32; 3]>::from(geometry.shape()), scale as usize);
        let borders = [0, 1].map(|direction| {
            if geometry.is_periodic(plane.axes[direction]) {
                1
            } else {
                scale.max(2)
            }
        });
        let [width, height] = [0, 1].map(|direction| {
            sides[plane.axes[direction]] as usize * scale + 2 * borders[direction]
        });
        let longest = width.max(height) + usize::from(has_legend) * LARGEST_FRAME;
        (longest <= u16::MAX.into() && width * height <= MOST_PIXELS).then(|| Self {
            geometry,
            plane,
            scale,
            borders,
            trails: Picture::new(width, height, NO_TRAIL),
        })
    }

    pub fn fits_marks(&self) -> bool {
        self.scale >= LEAST_SCALE_FOR_MARKS as usize
    }

    pub fn shows_walls(&self) -> bool {
        self.borders != [1, 1]
    }

    /// The upper left pixel of a rectangle whose lower left one is `offset` into `site`, if that
    /// lies in the plane.
    fn corner(&self, site: u32, offset: [usize; 2], height: usize) -> Option<[usize; 2]> {
        let coordinates = self.geometry.shape().coordinates(site);
        let [x, y] = [0, 1].map(|direction| {
            let coordinate = coordinates[self.plane.axes[direction]] as usize;
            self.borders[direction] + coordinate * self.scale + offset[direction]
        });
        (coordinates[self.plane.axes[2]] == self.plane.slice)
            .then(|| [x, self.trails.height - y - height])
    }

    /// Each of a bond's two sites gets its half of the line, so a trail that crosses the boundary
    /// leaves on one side and enters on the other.
    pub fn add_trail(&mut self, bond: TrailBond) {
        let (shape, axis) = (self.geometry.shape(), usize::from(bond.axis));
        let number = bond.void as usize % TRAILS.len();
        let thickness = (self.scale / 8).max(1);
        // Each colour keeps to its own lane, so that trails along the same bond stay apart.
        let lane = if self.scale >= 7 { number % 3 } else { 1 };
        let centre = (self.scale - thickness) / 2 + lane * thickness - thickness;
        let lower = shape.coordinates(bond.site);
        let upper = std::array::from_fn(|a| lower[a] as i32 + i32::from(a == axis));
        let direction = self.plane.axes[..2].iter().position(|&own| own == axis);
        for (site, is_lower) in [(bond.site, true), (shape.site_at(upper), false)] {
            let (mut start, mut size) = ([centre; 2], [thickness; 2]);
            match (direction, is_lower) {
                // A step out of the plane is a dot.
                (None, _) => {
                    start = [centre - thickness / 2; 2];
                    size = [thickness + thickness / 2 * 2; 2];
                }
                (Some(direction), true) => size[direction] = self.scale - centre,
                (Some(direction), false) => {
                    (start[direction], size[direction]) = (0, centre + thickness)
                }
            }
            if let Some(corner) = self.corner(site, start, size[1]) {
                self.trails.fill(corner, size, TRAILS.start + number as u8);
            }
        }
    }

    /// The lattice with these `labels` on its sites. `shade` gives the colour of a mobile particle
    /// from its site and its number.
    pub fn paint(&self, labels: &[u32], shade: impl Fn(u32, u32) -> u8) -> Picture {
        let Picture { width, height, .. } = self.trails;
        let mut picture = Picture::new(width, height, BORDER);
        let [across, up] = self.borders;
        for (border, size, far) in [
            (across, [across, height], [width - across, 0]),
            (up, [width, up], [0, height - up]),
        ] {
            if border > 1 {
                picture.fill([0, 0], size, WALL);
                picture.fill(far, size, WALL);
            }
        }
        let inset = self.scale / LEAST_SCALE_FOR_MARKS as usize;
        for (site, &label) in (0..).zip(labels) {
            let Some(corner) = self.corner(site, [0, 0], self.scale) else {
                continue;
            };
            let colour = match label {
                _ if label >= self.geometry.particles() => BLACK,
                _ if label >= self.geometry.mobile_particles() => PINNED,
                _ => shade(site, label),
            };
            picture.fill(corner, [self.scale; 2], colour);
            if label < self.geometry.swapping_particles() {
                let size = [self.scale - 2 * inset; 2];
                picture.fill(corner.map(|pixel| pixel + inset), size, SWAPPING);
            }
        }
        for (pixel, &trail) in picture.pixels.iter_mut().zip(&self.trails.pixels) {
            if trail != NO_TRAIL && ![BLACK, SWAPPING].contains(pixel) {
                *pixel = trail;
            }
        }
        picture
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Shape;

    /// The pixels inside the border: `.` for particles, `#` for voids, `+` for trails.
    fn sketch(picture: &Picture) -> Vec<String> {
        let rows = picture.pixels.chunks(picture.width);
        let symbol =
            |&pixel: &u8| ['.', 'o', 'O', '#', ' ', '+'][usize::from(pixel.min(TRAILS.start))];
        let rows = rows.map(|row| row.iter().map(symbol).collect::<String>().trim().to_owned());
        rows.filter(|row| !row.is_empty()).collect()
    }

    fn painter(size: &str, particles: u32, axes: [usize; 3], slice: u32, scale: u32) -> Painter {
        let geometry = Geometry::new(size.parse::<Shape>().unwrap(), particles);
        Painter::new(geometry, Plane { axes, slice }, scale, false).unwrap()
    }

    #[test]
    fn a_trail_across_the_boundary_shows_at_both_edges_and_not_between() {
        let mut painter = painter("4", 16, [0, 1, 2], 0, 3);
        for (void, site, axis) in [(0, 3, 0), (1, 13, 1)] {
            painter.add_trail(TrailBond { void, site, axis });
        }
        let rows = sketch(&painter.paint(&Vec::from_iter(0..16), |_, _| WHITE));
        assert_eq!(rows[..3], ["....+.......", "....+.......", "............"]);
        assert_eq!(rows[9..], ["............", "++..+.....++", "....+......."]);
    }

    #[test]
    fn a_slice_shows_only_its_own_plane() {
        // Particles at (1, 0, 2) and (3, 3, 2), and at (1, 0, 3).
        let mut labels = vec![3; 64];
        (labels[33], labels[47], labels[49]) = (0, 1, 2);
        for (axes, slice, expected) in [
            ([0, 1, 2], 2, ["###o", "####", "####", "#.##"]),
            ([0, 2, 1], 0, ["#O##", "#.##", "####", "####"]),
            ([1, 2, 0], 3, ["####", "###o", "####", "####"]),
        ] {
            let painter = painter("4x4x4", 3, axes, slice, 1);
            let picture = painter.paint(&labels, |_, label| label as u8);
            assert_eq!(sketch(&picture), expected);
        }
    }
}
