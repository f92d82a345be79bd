//! Where the voids are, followed from hop to hop, and how they lie to one another.

use serde::{Deserialize, Serialize};

use super::{Vector, squared_edges};
use crate::engine::Hop;
use crate::model::Geometry;

const NONE: u32 = u32::MAX;

/// A void keeps its number when a particle hops into it, and takes that particle's site.
/// Checkpoints hold this type, so its layout never changes.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Voids {
    /// Unwrapped.
    pub positions: Vec<Vector>,
    /// The void on each site, or [`NONE`].
    on_site: Vec<u32>,
    particle_sites: Vec<u32>,
}

impl Voids {
    pub fn new(geometry: Geometry, occupants: &[Option<u32>]) -> Self {
        let mut voids = Self {
            positions: Vec::new(),
            on_site: vec![NONE; occupants.len()],
            particle_sites: vec![0; occupants.iter().flatten().count()],
        };
        for (site, &occupant) in (0..).zip(occupants) {
            if let Some(particle) = occupant {
                voids.particle_sites[particle as usize] = site;
            } else {
                voids.on_site[site as usize] = voids.positions.len() as u32;
                voids
                    .positions
                    .push(geometry.shape().coordinates(site).map(|x| x as i32));
            }
        }
        voids
    }

    /// Hops must come in the order of time. One that is half of a swap moves no void.
    #[inline]
    pub fn follow(&mut self, geometry: Geometry, hop: Hop) {
        let (site, direction) = (&mut self.particle_sites[hop.particle()], hop.direction());
        let from = *site;
        *site = geometry.shape().neighbour(from, direction);
        let void = std::mem::replace(&mut self.on_site[*site as usize], NONE);
        if let Some(position) = self.positions.get_mut(void as usize) {
            self.on_site[from as usize] = void;
            let coordinate = &mut position[direction.axis()];
            *coordinate = coordinate.wrapping_sub(direction.sign());
        }
    }

    fn site(&self, geometry: Geometry, void: usize) -> u32 {
        geometry.shape().site_at(self.positions[void])
    }

    fn at(&self, site: u32) -> Option<usize> {
        Some(self.on_site[site as usize])
            .filter(|&void| void != NONE)
            .map(|void| void as usize)
    }

    /// Calls `visit` with the size of each cluster of neighbouring voids. Returns the number of
    /// pairs of neighbours.
    pub fn for_each_cluster(&self, geometry: Geometry, mut visit: impl FnMut(usize)) -> u64 {
        let (mut is_seen, mut open, mut ends) = (vec![false; self.positions.len()], Vec::new(), 0);
        for first in 0..self.positions.len() {
            if std::mem::replace(&mut is_seen[first], true) {
                continue;
            }
            let mut size = 0;
            open.push(first);
            while let Some(void) = open.pop() {
                size += 1;
                let neighbours = geometry.neighbours(self.site(geometry, void));
                for other in neighbours.filter_map(|(_, site)| self.at(site)) {
                    ends += 1;
                    if !std::mem::replace(&mut is_seen[other], true) {
                        open.push(other);
                    }
                }
            }
            visit(size);
        }
        ends / 2
    }
}

/// Sorts the distances between voids into the shells of [`Shells::distances`](super::Shells).
pub(crate) struct VoidDistances {
    geometry: Geometry,
    edges: Vec<f64>,
    /// The vectors within which the nearest void is sought, shortest first, with their shells.
    around: Vec<([i8; 3], u8)>,
}

impl VoidDistances {
    /// A void that is further from all others has no nearest one.
    const SEARCH_REACH: u32 = 32;

    pub fn new(geometry: Geometry) -> Self {
        let shape = geometry.shape();
        let half_side = shape.sides().iter().min().map_or(0, |side| side / 2);
        let mut distances = Self {
            geometry,
            edges: squared_edges(half_side.into()),
            around: Vec::new(),
        };
        let reach = half_side.min(Self::SEARCH_REACH) as i8;
        let range = |axis| {
            if axis < shape.dimension() {
                -reach..=reach
            } else {
                0..=0
            }
        };
        let vectors =
            range(2).flat_map(|z| range(1).flat_map(move |y| range(0).map(move |x| [x, y, z])));
        let squared = |vector: &[i8; 3]| {
            vector
                .iter()
                .map(|&x| u64::from(x.unsigned_abs()).pow(2))
                .sum::<u64>()
        };
        let mut vectors = Vec::from_iter(
            vectors.filter(|vector| (1..=(reach as u64).pow(2)).contains(&squared(vector))),
        );
        vectors.sort_by_key(squared);
        distances.around = (vectors.into_iter())
            .map(|vector| (vector, distances.shell(squared(&vector)) as u8))
            .collect();
        distances
    }

    pub fn shells(&self) -> usize {
        self.edges.len()
    }

    /// It is [`Self::shells`] beyond the last one.
    fn shell(&self, squared_distance: u64) -> usize {
        self.edges
            .partition_point(|&edge| edge < squared_distance as f64)
    }

    /// The distance along `axis` between two sites whose coordinates differ by `difference`.
    #[inline]
    fn along(&self, axis: usize, side: u32, difference: u32) -> u64 {
        if self.geometry.is_periodic(axis) {
            difference.min(side - difference).into()
        } else {
            difference.into()
        }
    }

    /// For each void, the shell of the nearest other one, or [`Self::shells`] if there is none.
    pub fn nearest(&self, voids: &Voids) -> Vec<u8> {
        let nearest = |void: usize| {
            let site = voids.site(self.geometry, void);
            let holds_void = |(vector, _): &&([i8; 3], u8)| {
                let other = self.geometry.displaced(site, vector.map(i32::from));
                other.is_some_and(|other| voids.at(other).is_some())
            };
            self.around
                .iter()
                .find(holds_void)
                .map_or(self.shells() as u8, |&(_, shell)| shell)
        };
        (0..voids.positions.len()).map(nearest).collect()
    }

    /// The other voids in each shell around each of these `centres`, added up.
    pub fn pairs(&self, voids: &Voids, centres: impl Iterator<Item = usize>) -> Vec<u64> {
        let shape = self.geometry.shape();
        let in_box = |void| shape.coordinates(voids.site(self.geometry, void));
        let all = Vec::from_iter((0..voids.positions.len()).map(in_box));
        let mut counts = vec![0; self.shells() + 1];
        for centre in centres.map(|centre| all[centre]) {
            for other in &all {
                let sides = shape.sides().iter().enumerate();
                let squares = sides.map(|(axis, &side)| {
                    self.along(axis, side, centre[axis].abs_diff(other[axis]))
                        .pow(2)
                });
                counts[self.shell(squares.sum())] += 1;
            }
        }
        // Shell 0 holds only the centres themselves.
        counts[0] = 0;
        counts.truncate(self.shells());
        counts
    }

    /// The mean number of sites of the box in each shell around a site.
    pub fn sites_by_shell(&self) -> Vec<f64> {
        let sides = <[u32; 3]>::from(self.geometry.shape());
        let [xs, ys, zs] =
            [0, 1, 2].map(|axis| {
                let side = sides[axis];
                // The ordered pairs of coordinates that differ by so much, for each coordinate.
                let pairs = |difference: u32| {
                    f64::from((1 + difference.min(1)) * (side - difference)) / f64::from(side)
                };
                Vec::from_iter((0..side).map(|difference| {
                    (self.along(axis, side, difference).pow(2), pairs(difference))
                }))
            });
        let mut sites = vec![0.0; self.shells() + 1];
        for ((z, in_z), (y, in_y)) in zs.iter().flat_map(|z| ys.iter().map(move |y| (z, y))) {
            for (x, in_x) in &xs {
                sites[self.shell(x + y + z)] += in_x * in_y * in_z;
            }
        }
        sites.truncate(self.shells());
        sites
    }
}
