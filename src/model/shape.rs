//! The periodic box: sites, directions and bonds.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::{InvalidSetting, require};

/// A periodic square or simple cubic lattice. Sites are numbered with x running fastest.
/// Written as `100`, `200x100` or `20x20x20`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "[u32; 3]", into = "[u32; 3]")]
pub struct Shape {
    sides: [u32; 3],
    dimension: usize,
}

/// One of the 2d steps to a neighbouring site, in the order +x, −x, +y, −y, +z, −z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Direction(pub(crate) u8);

impl Direction {
    /// 0 for x, 1 for y, 2 for z.
    pub fn axis(self) -> usize {
        usize::from(self.0 >> 1)
    }

    /// The change of the coordinate along [`Self::axis`]: +1 or −1.
    pub fn sign(self) -> i32 {
        1 - 2 * i32::from(self.0 & 1)
    }

    /// The step back.
    pub fn opposite(self) -> Self {
        Self(self.0 ^ 1)
    }

    pub(crate) const fn vector(self) -> [i32; 3] {
        let mut vector = [0; 3];
        vector[(self.0 >> 1) as usize] = 1 - 2 * (self.0 & 1) as i32;
        vector
    }

    pub(crate) fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The link from site `lower` one step up `axis` to site `upper`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Bond {
    pub lower: u32,
    pub upper: u32,
    pub axis: usize,
}

impl Default for Shape {
    fn default() -> Self {
        Self {
            sides: [100, 100, 1],
            dimension: 2,
        }
    }
}

impl Shape {
    /// Below this, sites two steps apart would wrap onto each other's neighbours.
    pub const SHORTEST_SIDE: u32 = 4;
    /// A hop is logged as a particle's number and a direction in 32 bits.
    pub const MOST_SITES: u32 = 1 << 29;

    /// A box with two or three sides.
    pub fn new(sides: &[u32]) -> Result<Self, InvalidSetting> {
        let dimension = sides.len();
        require!(
            matches!(dimension, 2 | 3),
            "size",
            "needs two or three sides, such as 200x100 or 20x20x20"
        );
        require!(
            sides.iter().all(|&side| side >= Self::SHORTEST_SIDE),
            "size",
            "every side must be at least {}",
            Self::SHORTEST_SIDE
        );
        let sites: u128 = sides.iter().map(|&side| u128::from(side)).product();
        require!(
            sites <= u128::from(Self::MOST_SITES),
            "size",
            "{sites} sites are more than the limit of {}",
            Self::MOST_SITES
        );
        let mut padded = [1; 3];
        padded[..dimension].copy_from_slice(sides);
        Ok(Self {
            sides: padded,
            dimension,
        })
    }

    /// d: 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The length along each axis.
    pub fn sides(&self) -> &[u32] {
        &self.sides[..self.dimension]
    }

    /// The number of sites.
    pub fn sites(&self) -> u32 {
        self.sides.iter().product()
    }

    /// 2d, the number of neighbours of a site.
    pub fn directions(&self) -> usize {
        2 * self.dimension
    }

    /// A site's x, y and z. On the square lattice z is 0.
    pub fn coordinates(&self, site: u32) -> [u32; 3] {
        let [x, y, _] = self.sides;
        [site % x, site / x % y, site / (x * y)]
    }

    /// The site at `position`, wrapped into the box.
    pub fn site_at(&self, position: [i32; 3]) -> u32 {
        let [x, y, z] =
            [0, 1, 2].map(|axis| position[axis].rem_euclid(self.sides[axis] as i32) as u32);
        x + self.sides[0] * (y + self.sides[1] * z)
    }

    /// The site one step from `site`.
    pub fn neighbour(&self, site: u32, direction: Direction) -> u32 {
        let side = self.sides[direction.axis()];
        let stride = [1, self.sides[0], self.sides[0] * self.sides[1]][direction.axis()];
        match (direction.sign(), site / stride % side) {
            (1, coordinate) if coordinate + 1 == side => site - coordinate * stride,
            (1, _) => site + stride,
            (_, 0) => site + (side - 1) * stride,
            _ => site - stride,
        }
    }

    pub(crate) fn each_direction(&self) -> impl Iterator<Item = Direction> + use<> {
        (0..self.directions() as u8).map(Direction)
    }

    /// Every bond once, by lower site and then by axis.
    pub(crate) fn bonds(self) -> impl Iterator<Item = Bond> {
        let row = self.sides[0];
        // Only a row's first site needs a division.
        (0..self.sites())
            .step_by(row as usize)
            .flat_map(move |first| {
                let above = [2, 4].map(|direction| self.neighbour(first, Direction(direction)));
                (0..row).flat_map(move |x| {
                    let uppers = [
                        first + if x + 1 == row { 0 } else { x + 1 },
                        above[0] + x,
                        above[1] + x,
                    ];
                    (0..self.dimension).map(move |axis| Bond {
                        lower: first + x,
                        upper: uppers[axis],
                        axis,
                    })
                })
            })
    }
}

impl FromStr for Shape {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        // Scripts also write 100 as `100.0` or `1e2`.
        let side = |side: &str| {
            let side: f64 = side.trim().replace('_', "").parse().ok()?;
            (side >= 0.0 && side.fract() == 0.0).then_some(side)
        };
        let sides: Option<Vec<f64>> = text.split(['x', 'X', '×']).map(side).collect();
        let sides = sides.unwrap_or_default();
        require!(
            !sides.is_empty(),
            "size",
            "expected a size such as 100, 200x100 or 20x20x20, not `{:.60}`",
            text.escape_debug().to_string()
        );
        require!(
            sides
                .iter()
                .all(|&side| side <= f64::from(Self::MOST_SITES)),
            "size",
            "is over the limit of {} sites",
            Self::MOST_SITES
        );
        match sides.iter().map(|&side| side as u32).collect::<Vec<_>>()[..] {
            [side] => Self::new(&[side, side]),
            ref sides => Self::new(sides),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sides: Vec<String> = self.sides().iter().map(u32::to_string).collect();
        formatter.write_str(&sides.join("x"))
    }
}

/// The sides along x, y and z; the square lattice is one site thick.
impl TryFrom<[u32; 3]> for Shape {
    type Error = InvalidSetting;

    fn try_from(sides: [u32; 3]) -> Result<Self, InvalidSetting> {
        Self::new(if sides[2] == 1 { &sides[..2] } else { &sides })
    }
}

impl From<Shape> for [u32; 3] {
    fn from(shape: Shape) -> Self {
        shape.sides
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_differ_by_one_wrapped_step() {
        for shape in ["4", "7x5", "4x6x5"].map(|text| text.parse::<Shape>().unwrap()) {
            for site in 0..shape.sites() {
                for direction in shape.each_direction() {
                    let mut position = shape.coordinates(site).map(|x| x as i32);
                    position[direction.axis()] += direction.sign();
                    assert_eq!(shape.neighbour(site, direction), shape.site_at(position));
                }
            }
        }
    }

    #[test]
    fn impossible_sizes_are_refused() {
        for text in [
            "3",
            "0",
            "-4",
            "4x3",
            "4x4x4x4",
            "",
            "ten",
            "100000",
            "4294967295x4294967295x9",
        ] {
            assert_eq!(text.parse::<Shape>().unwrap_err().setting, "size", "{text}");
        }
    }
}
