//! Walls, films and pinned particles that keep a run from relaxing, or a film from holding together.

use std::f64::consts::TAU;

use super::{Length, Recipe};
use crate::model::{AXES, Equilibrium, Film, InvalidSetting, require};

/// The fraction of the sites that must be open for a path to span the square and the cubic lattice.
const PERCOLATION_THRESHOLDS: [f64; 2] = [0.5927, 0.3116];

impl Recipe {
    /// The fraction of the sites without a pinned particle, over the least that lets a path span the box.
    fn openness(&self) -> f64 {
        let (geometry, shape) = (self.geometry(), self.model.shape);
        let pinned = f64::from(geometry.pinned_particles()) / f64::from(geometry.particles());
        let blocked = pinned * (1.0 - self.model.local_void_fraction());
        (1.0 - blocked) / PERCOLATION_THRESHOLDS[shape.dimension() - 2]
    }

    /// About how many chains of pinned particles cross a square box along its shorter side. Each
    /// step of a chain has about 2.4 ways to go on, since it may be diagonal.
    fn expected_cuts(&self) -> f64 {
        let &[x, y] = self.model.shape.sides() else {
            return 0.0;
        };
        let blocked = self.model.pinned * (1.0 - self.model.void_fraction);
        f64::from(x.max(y)) / 2.0 * libm::pow(2.4 * blocked, x.min(y).into())
    }

    /// Whether random pins may keep F_s from falling to 1/e.
    pub(crate) fn may_have_pockets(&self) -> bool {
        self.openness() < 1.25 || self.expected_cuts() > 0.1
    }

    /// F_s at the longest wavelength once the particles have mixed across the box or the film, if
    /// they spread over its layers as in `profile`, and evenly between other walls. It is 0 with a free axis.
    pub(crate) fn level_of_scattering(&self, profile: &[f64]) -> f64 {
        if self.free_axes().count() > 0 {
            return 0.0;
        }
        let q = TAU
            / self
                .observables
                .wavelengths
                .iter()
                .copied()
                .fold(2.0, f64::max);
        let level = |weights: &[f64]| {
            let mean = |wave: fn(f64) -> f64| {
                let terms = (0..)
                    .zip(weights)
                    .map(|(x, own)| own * wave(q * f64::from(x)));
                terms.sum::<f64>() / weights.iter().sum::<f64>()
            };
            mean(libm::cos).powi(2) + mean(libm::sin).powi(2)
        };
        let along = |axis| {
            if axis == self.geometry().layer_axis() {
                level(profile)
            } else {
                level(&vec![1.0; self.model.shape.sides()[axis] as usize])
            }
        };
        let axes = self.undriven_axes();
        (0..3).filter(|&axis| axes.0[axis]).map(along).sum::<f64>() / axes.count() as f64
    }

    /// About where F_s ends, before any profile is known. A free-standing film wanders, so its F_s decays.
    fn expected_level(&self) -> f64 {
        let geometry = self.geometry();
        if geometry.is_periodic(geometry.layer_axis()) {
            return 0.0;
        }
        let film = Film::at(&self.model, self.model.temperature);
        let thickness = film.map_or(f64::INFINITY, |film| film.thickness().max(1.0));
        let filled = |layer| (thickness - f64::from(layer)).clamp(0.0, 1.0);
        self.level_of_scattering(&Vec::from_iter((0..geometry.layers()).map(filled)))
    }

    /// Refuses to wait for a relaxation that cannot happen.
    pub(super) fn check_relaxes(&self, length: Length) -> Result<(), InvalidSetting> {
        if !matches!(length, Length::Relaxations(_)) {
            return Ok(());
        }
        let level = self.expected_level();
        require!(
            level < 0.3,
            "walls",
            "close every axis (but that of a field) of so small a box that F_s levels off near {level:.2}, so a run that waits for \
             relaxations (the default length) or a precision might never end; give a time, a shorter wavelength or a larger size"
        );
        require!(
            self.openness() > 1.0,
            "pinned",
            "{} cuts the lattice into pockets that no particle can leave, so F_s need never decay, and a run that \
             waits for relaxations (the default length) or a precision might never end; give a time, or pin fewer",
            self.model.pinned
        );
        Ok(())
    }

    pub(super) fn geometry_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.openness() >= 1.25 && self.expected_cuts() > 0.1 {
            warnings.push(format!(
                "pinned = {} may cut a box as narrow as size {} into pieces, so F_s may level off above 1/e; widen the \
                 size, pin fewer, or give the run a time",
                self.model.pinned, self.model.shape
            ));
        } else if (1.0..1.25).contains(&self.openness()) {
            warnings.push(format!(
                "pinned = {} nearly cuts the lattice into pockets, so F_s may level off above 1/e; if the run has \
                 its length in relaxations and does not end, give it a time",
                self.model.pinned
            ));
        }
        if self.model.boundaries.is_film {
            let (coldest, hottest) = self.temperature_range();
            let film = Film::at(&self.model, hottest);
            let loss = film.map_or_else(
                || Some(self.evaporation(hottest)),
                |film| self.thinness(film, hottest),
            );
            warnings.extend(loss);
            warnings.extend(
                self.wall_warnings(coldest)
                    .into_iter()
                    .filter(|_| film.is_some()),
            );
        }
        warnings
    }

    fn evaporation(&self, temperature: f64) -> String {
        let (distribution, dimension) =
            (self.model.bond_distribution(), self.model.shape.dimension());
        let shift =
            "give g(V) lower energies, such as a [[mixture]] band from -1 to 0 in a run file";
        match Equilibrium::condensation_temperature(&distribution, dimension) {
            _ if self.model.has_pair_energy() => format!(
                "the film evaporates at T = {temperature}; lower the temperature or the pair energies"
            ),
            Some(condensation) => format!(
                "the film evaporates at T = {temperature}: particles hold together only below T_v = {condensation:.4}; \
                 lower the temperature, or {shift}"
            ),
            None => format!(
                "the film evaporates: with this disorder and g(V), particles hold together at no temperature; {shift}"
            ),
        }
    }

    /// A film, or the vapour beside it, that is too thin to stay whole.
    fn thinness(&self, film: Film, temperature: f64) -> Option<String> {
        let (thickness, layers) = (film.thickness(), f64::from(self.geometry().layers()));
        // A wall holds a thin film together, and keeps its surface from the other side.
        let least = if film.is_supported() {
            1.0
        } else {
            2.0 + 3.0 * film.roughness()
        };
        let axis = AXES[self.geometry().layer_axis()];
        if thickness < 1.0 {
            Some(format!(
                "the film evaporates at T = {temperature}: its vapour fills {:.2e} of the sites, which leaves it less \
                 than one layer; lower void_fraction or the temperature",
                film.vapour_density()
            ))
        } else if thickness < least {
            Some(format!(
                "at T = {temperature} a free-standing film of {thickness:.1} layers may break into drops, since it \
                 needs about {least:.0}; lower void_fraction or the temperature, or make the size longer along {axis}"
            ))
        } else {
            (layers - thickness < least).then(|| {
                format!(
                    "at T = {temperature} the film leaves only {:.1} layers of vapour, and needs about {least:.0} to keep \
                     a free surface; raise void_fraction, or make the size longer along {axis}",
                    (layers - thickness).max(0.0)
                )
            })
        }
    }

    /// A wall without an energy is like vacuum, and one with the energy U like more of the film. Halfway
    /// between, it has no preference. U is lowest at the `coldest` temperature.
    fn wall_warnings(&self, coldest: f64) -> Vec<String> {
        let (geometry, mut warnings) = (self.geometry(), Vec::new());
        let (last, energy) = (geometry.layer_axis(), geometry.wall_energy());
        let bond = self.model.bond_free_energy(coldest);
        if !geometry.is_periodic(last) && energy > bond / 2.0 {
            warnings.push(format!(
                "at T = {coldest} a wall with wall_energy = {energy} prefers the vapour, so the film will leave it; \
                 lower wall_energy to {:.2} or less, the free energy U of a bond",
                (100.0 * bond).floor() / 100.0
            ));
        }
        if let Some(axis) = (0..last).find(|&axis| !geometry.is_periodic(axis)) {
            warnings.push(format!(
                "the walls across {0} have no energy, so the film will leave them and round into a drop; take {0} out \
                 of walls",
                AXES[axis]
            ));
        }
        warnings
    }
}
