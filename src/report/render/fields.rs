//! The quantities that a picture's colours can show.

use crate::model::{BondStore, Bonds, Distribution, Equilibrium, Geometry, Lattice, Quantiles};
use crate::plot::map::colour::{ColourScale, NO_VALUE};

/// Each particle's displacement, from two lists with `dimension` coordinates for each.
pub(super) fn displacements<'a>(
    dimension: usize,
    positions: &'a [i32],
    origins: &'a [i32],
) -> impl Iterator<Item = [f64; 3]> + 'a {
    let pairs = positions.chunks(dimension).zip(origins.chunks(dimension));
    pairs.map(move |(now, then)| {
        let along = |axis: usize| f64::from(now[axis].wrapping_sub(then[axis]));
        [0, 1, 2].map(|axis| if axis < dimension { along(axis) } else { 0.0 })
    })
}

pub(super) fn squared_length(vector: [f64; 3]) -> f64 {
    vector.iter().map(|x| x * x).sum()
}

/// The mean over the square or cube that reaches `radius` sites from each site. `terms` has a sum
/// and a weight for each site. The window ends at a wall, and holds no site twice.
pub(super) fn local_means(geometry: Geometry, mut terms: Vec<[f64; 2]>, radius: u32) -> Vec<f64> {
    for (axis, &side) in geometry.shape().sides().iter().enumerate() {
        let most = if geometry.is_periodic(axis) {
            (side - 1) / 2
        } else {
            side
        };
        let reach = radius.min(most) as i32;
        let window_sum = |site| {
            let step = |step| [0, 1, 2].map(|other| if other == axis { step } else { 0 });
            let sites = (-reach..=reach).filter_map(|far| geometry.displaced(site, step(far)));
            let terms = sites.map(|site| terms[site as usize]);
            terms.fold([0.0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]])
        };
        terms = (0..geometry.shape().sites()).map(window_sum).collect();
    }
    terms.iter().map(|[sum, weight]| sum / weight).collect()
}

/// What gives the energy of any bond of a replica.
pub(super) struct BondEnergies {
    pub bonds: Bonds,
    pub distribution: Distribution,
}

impl BondEnergies {
    /// For each site, half the energy and half the number of its bonds.
    pub fn by_site(&mut self, lattice: &Lattice) -> Vec<[f64; 2]> {
        let quantiles = Quantiles::new(&self.distribution);
        let mut terms = vec![[0.0; 2]; lattice.labels.len()];
        for (bond, k, l) in lattice.realised_bonds() {
            let energy = quantiles.real_energy(self.bonds.word(bond, k, l));
            for site in [bond.lower, bond.upper] {
                let [sum, weight] = &mut terms[site as usize];
                (*sum, *weight) = (*sum + energy / 2.0, *weight + 0.5);
            }
        }
        terms
    }

    /// That of the whole lattice, if it has one.
    pub fn fictive_temperature(&mut self, lattice: &Lattice) -> Option<f64> {
        let terms = self.by_site(lattice);
        let [sum, weight] = [0, 1].map(|part| terms.iter().map(|term| term[part]).sum::<f64>());
        let mean = (weight > 0.0).then(|| sum / weight)?;
        Equilibrium::fictive_temperature(&self.distribution, mean)
    }

    /// Gives the colour of the temperature that has a mean bond energy. ⟨V⟩ rises with T, so it is
    /// enough to know it between the colours, and a mean that no T has gets the nearest end.
    pub fn colours(&self, scale: &ColourScale) -> impl Fn(f64) -> u8 + use<> {
        let steps = Vec::from_iter(scale.steps());
        let edge = |[a, b]: &[f64; 2]| Equilibrium::new(&self.distribution, (a + b) / 2.0).mean();
        let edges = Vec::from_iter(steps.array_windows().map(edge));
        let colours = Vec::from_iter(steps.iter().map(|&step| scale.colour(step)));
        move |mean| {
            if mean.is_nan() {
                NO_VALUE
            } else {
                colours[edges.partition_point(|&edge| edge < mean)]
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_wraps_around_the_box_and_counts_no_site_twice() {
        let geometry = Geometry::new("8x4".parse().unwrap(), 31);
        let mut terms = vec![[0.0, 1.0]; 32];
        terms[0][0] = 15.0;
        let means = local_means(geometry, terms, 2);
        let row = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0];
        assert_eq!(means, [row, row, [0.0; 8], row].concat());
    }
}
