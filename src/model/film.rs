//! A slab of particles across the last axis, in equilibrium with its vapour.
//!
//! The occupation numbers are a lattice gas with the bond energy U, which is an Ising model with
//! J = −U/4. Below T_v it has two phases, and the fraction of voids in one is that of particles in the
//! other.
//!
//! The start lays out a slab and a vapour with those densities: Onsager's and Yang's on the square
//! lattice, where each surface also gets its long waves, and Bethe's on the cubic one, where surfaces
//! begin flat. Metropolis exchanges with empty sites anywhere then bring the rest to equilibrium.

use std::f64::consts::TAU;
use std::sync::atomic::AtomicBool;

use super::equilibrium::critical_coupling;
use super::gas::{LatticeGas, vapour_density};
use super::{Cancelled, Geometry, Model, Stream};

/// A film at a temperature below T_v.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Film {
    geometry: Geometry,
    temperature: f64,
    /// A bond's free energy over T, which is negative.
    coupling: f64,
}

impl Film {
    /// `None` if the geometry has no film, or if there is only one phase at this temperature.
    pub fn at(model: &Model, temperature: f64) -> Option<Self> {
        let geometry = model.geometry();
        if !geometry.is_film() {
            return None;
        }
        let coupling = model.bond_free_energy(temperature) / temperature;
        (-coupling / 4.0 > critical_coupling(model.shape.dimension())).then_some(Self {
            geometry,
            temperature,
            coupling,
        })
    }

    /// Whether it lies on a wall, and so has only one free surface.
    pub fn is_supported(&self) -> bool {
        !self.geometry.is_periodic(self.geometry.layer_axis())
    }

    fn surfaces(&self) -> f64 {
        if self.is_supported() { 1.0 } else { 2.0 }
    }

    /// The fraction of particles in the vapour, and of voids inside a thick film.
    pub fn vapour_density(&self) -> f64 {
        vapour_density(self.coupling, self.geometry.shape().dimension())
    }

    /// The layers that the film fills. Below 0 the vapour takes all particles, and above the number
    /// of layers the film takes all voids.
    pub fn thickness(&self) -> f64 {
        let (geometry, vapour) = (self.geometry, self.vapour_density());
        let filled = f64::from(geometry.particles()) / f64::from(geometry.layer_sites());
        (filled - vapour * f64::from(geometry.layers())) / (1.0 - 2.0 * vapour).max(1e-9)
    }

    /// The middle layer and the highest full one, with a free-standing film centred in its box.
    /// `None` if the film does not fill a layer.
    pub fn middle_and_top_layer(&self) -> Option<[u32; 2]> {
        let layers = f64::from(self.geometry.layers());
        let thickness = self.thickness().min(layers);
        let bottom = if self.is_supported() {
            0.0
        } else {
            (layers - thickness) / 2.0
        };
        let middle = (bottom + thickness / 2.0) as u32;
        let top = ((bottom + thickness - 1.0) as u32).max(middle);
        (thickness >= 1.0).then_some([middle, top])
    }

    /// The variance that a surface's height gains with each step along it, on the square lattice.
    /// It is one over the exact stiffness, which is the sinh of Onsager's surface tension over T.
    fn step_variance(&self) -> f64 {
        let ising = -self.coupling / 4.0;
        1.0 / libm::sinh(2.0 * ising + libm::log(libm::tanh(ising))).max(1e-9)
    }

    /// How much the thickness varies along the film, as a standard deviation in layers. On the cubic
    /// lattice that hardly grows with the size, and is taken as one layer.
    pub fn roughness(&self) -> f64 {
        match self.geometry.shape().sides() {
            &[length, _] => {
                (self.surfaces() * self.step_variance() * f64::from(length) / 12.0).sqrt()
            }
            _ => 1.0,
        }
    }

    /// About the hops in the time of one free hop: in the vapour, inside the film, and along its
    /// surfaces. `mobility` is that of [`Model::mobility`].
    pub(super) fn activity(&self, mobility: f64) -> f64 {
        let (geometry, layers) = (self.geometry, f64::from(self.geometry.layers()));
        let thickness = self.thickness().clamp(0.0, layers);
        let phases = self.vapour_density() * (layers - thickness + thickness * mobility);
        let on_surface = libm::exp(self.coupling * geometry.layer_axis() as f64);
        let per_column = phases + 2.0 * self.surfaces() * on_surface * mobility.sqrt();
        let activity = geometry.coordination() * f64::from(geometry.layer_sites()) * per_column;
        // Where no vapour or kink can form, the ends of an unfinished layer still move.
        activity.max(libm::exp(self.coupling / 2.0 * geometry.layer_axis() as f64) * mobility)
    }

    /// Which sites hold a particle in equilibrium. Exchanges would take too long to find the density
    /// of each phase and the long waves of a surface, so they start from those.
    pub(super) fn occupation(
        &self,
        mut stream: Stream,
        cancel: &AtomicBool,
    ) -> Result<Vec<bool>, Cancelled> {
        let (sites, particles) = (self.geometry.shape().sites(), self.geometry.particles());
        let columns = self.geometry.layer_sites();
        let inside = ((self.thickness() * f64::from(columns)).round() as u32).min(sites);
        let mut by_height = self.sites_from_inside_out(&mut stream);
        let near = 2 * self.surfaces() as u32 * columns;
        let surface = inside.saturating_sub(near) as usize..(inside + near).min(sites) as usize;
        let surface = by_height[surface].to_vec();

        let condensed = ((1.0 - self.vapour_density()) * f64::from(inside)).round() as u32;
        let condensed = condensed.clamp(particles.saturating_sub(sites - inside), particles);
        let (film, vapour) = by_height.split_at_mut(inside as usize);
        let mut occupied = vec![false; sites as usize];
        for (phase, count) in [(film, condensed), (vapour, particles - condensed)] {
            stream.shuffle(phase);
            let chosen = phase[..count as usize].iter();
            chosen.for_each(|&site| occupied[site as usize] = true);
        }
        drop(by_height);

        let mut gas = LatticeGas::new(self.geometry, occupied, stream);
        gas.equilibrate(self.coupling, self.temperature, surface, cancel)?;
        if !self.is_supported() {
            self.centre(&mut gas.occupied);
        }
        Ok(gas.occupied)
    }

    /// All sites, by their height above the nearer surface.
    fn sites_from_inside_out(&self, stream: &mut Stream) -> Vec<u32> {
        let columns = self.geometry.layer_sites();
        let [upper, lower] = [self.waves(stream), self.waves(stream)];
        let middle = i64::from(self.geometry.layers() / 2);
        let height = |site: u32| {
            let (layer, column) = (i64::from(site / columns), (site % columns) as usize);
            if self.is_supported() {
                layer - upper[column]
            } else {
                (2 * (layer - middle - upper[column]) + 1).max(2 * (middle - layer - lower[column]))
            }
        };
        let mut sites = Vec::from_iter(0..self.geometry.shape().sites());
        sites.sort_by_cached_key(|&site| height(site));
        sites
    }

    /// The heights of a surface about their mean. On the square lattice they are a closed random
    /// walk, made smoother only if it would cut the film or its vapour in two.
    fn waves(&self, stream: &mut Stream) -> Vec<i64> {
        let columns = self.geometry.layer_sites() as usize;
        if self.geometry.shape().dimension() == 3 {
            return vec![0; columns];
        }
        let vapour = f64::from(self.geometry.layers()) - self.thickness();
        let room = self.thickness().min(vapour).max(0.0) / (3.0 * self.roughness());
        let variance = self.step_variance() * (room * room).min(1.0);
        // A step is a rise less a fall, each with probabilities that fall by this ratio.
        let ratio = variance / (1.0 + variance + (1.0 + 2.0 * variance).sqrt());
        let rise = |_| (libm::log(1.0 - stream.uniform()) / libm::log(ratio)) as i64;
        let rises = Vec::from_iter((0..columns).map(rise));
        let mut falls = rises.clone();
        stream.shuffle(&mut falls);
        let mut height = 0;
        let heights = Vec::from_iter(rises.iter().zip(falls).map(|(rise, fall)| {
            height += rise - fall;
            height
        }));
        let mean = heights.iter().sum::<i64>() / columns as i64;
        heights.into_iter().map(|height| height - mean).collect()
    }

    /// Moves a free-standing film by whole layers to the middle of the box.
    fn centre(&self, occupied: &mut [bool]) {
        let (columns, layers) = (self.geometry.layer_sites() as usize, self.geometry.layers());
        let (mut cosines, mut sines) = (0.0, 0.0);
        for (layer, sites) in (0..layers).zip(occupied.chunks(columns)) {
            let particles = sites.iter().filter(|&&occupied| occupied).count() as f64;
            let (sine, cosine) = libm::sincos(TAU * (f64::from(layer) + 0.5) / f64::from(layers));
            (cosines, sines) = (cosines + particles * cosine, sines + particles * sine);
        }
        let above_middle = libm::atan2(-sines, -cosines) / TAU * f64::from(layers);
        let shift = (above_middle.round() as i64).rem_euclid(layers.into());
        occupied.rotate_left(shift as usize * columns);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Boundaries, Distribution, Purpose, StreamId};

    fn film(size: &str, temperature: f64, is_supported: bool) -> Film {
        let model = Model {
            shape: size.parse().unwrap(),
            void_fraction: 0.5,
            distribution: Distribution::uniform(-1.0, 0.0),
            boundaries: Boundaries {
                closed: [false, is_supported, false],
                wall_energy: if is_supported { -0.7 } else { 0.0 },
                is_film: true,
            },
            ..Model::default()
        };
        Film::at(&model, temperature).unwrap()
    }

    fn start(film: &Film, seed: u128) -> Vec<bool> {
        film.occupation(
            StreamId(seed).stream(Purpose::Voids),
            &AtomicBool::new(false),
        )
        .unwrap()
    }

    #[test]
    fn a_cold_vapour_is_single_particles_that_have_lost_d_bonds() {
        for (size, bonds) in [("8", 2.0), ("8x8x8", 3.0)] {
            let cold = film(size, 0.08, false);
            assert!((cold.vapour_density() / libm::exp(bonds * cold.coupling) - 1.0).abs() < 1e-3);
        }
    }

    #[test]
    fn a_free_standing_film_is_in_the_middle() {
        for size in ["16x31", "6x6x14"] {
            let film = film(size, 0.25, false);
            for occupied in (0..4).map(|seed| start(&film, seed)) {
                let sites = (0..).zip(occupied).filter(|&(_, occupied)| occupied);
                let layers: u32 = sites.map(|(site, _)| film.geometry.layer_of(site)).sum();
                let centre = f64::from(layers) / f64::from(film.geometry.particles()) + 0.5;
                assert!(
                    (centre - f64::from(film.geometry.layers()) / 2.0).abs() < 1.0,
                    "{size}: {centre}"
                );
            }
        }
    }

    /// Equipartition gives the longest wave the mean |h_k|² = L/(stiffness·k²). That is exponentially
    /// distributed, so 64 films have an error of 1/8 of it.
    #[test]
    fn the_longest_wave_of_a_surface_has_its_equilibrium_size() {
        const LENGTH: usize = 200;
        let (film, wavenumber) = (film("200x24", 0.18, true), TAU / LENGTH as f64);
        let power = |seed| {
            let sites = (0..)
                .zip(start(&film, seed))
                .filter(|&(_, occupied)| occupied);
            let phases = sites.map(|(site, _)| (wavenumber * f64::from(site)).sin_cos());
            let (sine, cosine) = phases.fold((0.0, 0.0), |sums, phase| {
                (sums.0 + phase.0, sums.1 + phase.1)
            });
            sine * sine + cosine * cosine
        };
        let mean = (0..64).map(power).sum::<f64>() / 64.0;
        let ratio = mean * wavenumber.powi(2) / (LENGTH as f64 * film.step_variance());
        assert!((ratio - 1.0).abs() < 4.0 / 8.0, "{ratio}");
    }
}
