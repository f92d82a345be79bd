//! Turns a replica's frames into maps, all with the same colours and the same legend.

use super::fields::{BondEnergies, displacements, local_means, squared_length};
use super::picture::{LEAST_SCALE_FOR_MARKS, Painter, Plane};
use super::{Options, Quantity};
use crate::model::{Geometry, Lattice};
use crate::plot::Text;
use crate::plot::map::colour::{BLACK, ColourScale, Gradient, PINNED, SWAPPING, TRAILS, WALL};
use crate::plot::map::{Legend, Map, short_number};
use crate::replica::Replica;
use crate::sampling::Frame;
use crate::study::SettingsError;

/// The longer side that the default scale aims at, in pixels.
const DEFAULT_PIXELS: u32 = 800;
/// Fewer bonds give a fictive temperature that is mostly noise.
const DEFAULT_FICTIVE_RADIUS: [u32; 2] = [3, 2];
const AXES: [char; 3] = ['x', 'y', 'z'];

/// What a frame does not tell: the bonds, the pinned particles' numbers, and the run's temperatures.
struct Bonded {
    energies: BondEnergies,
    labels: Vec<u32>,
    temperatures: Vec<f64>,
}

pub(super) struct Scene<'a> {
    options: &'a Options,
    geometry: Geometry,
    plane: Plane,
    painter: Painter,
    has_frames: bool,
    has_trails: bool,
    bonded: Option<Bonded>,
    scale: Option<ColourScale>,
}

impl<'a> Scene<'a> {
    pub fn new(geometry: Geometry, options: &'a Options) -> Result<Self, SettingsError> {
        let (shape, plane) = (geometry.shape(), plane(geometry, options)?);
        let longer = shape.sides()[plane.axes[0]].max(shape.sides()[plane.axes[1]]);
        let scale = (options.scale).unwrap_or((DEFAULT_PIXELS / longer).clamp(1, 40));
        let painter = Painter::new(geometry, plane, scale, options.legend).ok_or_else(|| {
            let reason = format!(
                "{shape} sites at {scale} pixels each exceed 65535 pixels a side or 2^28 in all"
            );
            SettingsError::new("--scale", reason)
        })?;
        Ok(Self {
            options,
            geometry,
            plane,
            painter,
            has_frames: false,
            has_trails: false,
            bonded: None,
            scale: None,
        })
    }

    /// The fictive temperature needs this before anything is drawn.
    pub fn take_bonds(&mut self, replica: &Replica) {
        let (recipe, engine) = (replica.recipe(), replica.engine());
        let intervals = recipe.protocol.temperatures(recipe.model.temperature);
        let mut temperatures = vec![recipe.model.temperature];
        temperatures.extend(intervals.into_iter().flat_map(<[f64; 2]>::from));
        self.bonded = Some(Bonded {
            energies: BondEnergies {
                bonds: engine.bonds().clone(),
                distribution: recipe.model.bond_distribution(),
            },
            labels: engine.lattice().labels,
            temperatures,
        });
    }

    /// Prepares for the frames of a trajectory, whose trails are drawn if they are wanted and fit.
    pub fn begin_movie(&mut self) {
        self.has_frames = true;
        self.has_trails = self.options.trails && self.painter.fits_marks();
        if self.options.trails && !self.has_trails {
            log::info!("trails are left out; they need --scale {LEAST_SCALE_FOR_MARKS} or more");
        }
    }

    pub fn add_trails(&mut self, frame: &Frame) {
        for &bond in frame.trail.iter().filter(|_| self.has_trails) {
            self.painter.add_trail(bond);
        }
    }

    /// Chooses colours that suit the first and the last frame.
    pub fn fit_colours(&mut self, first: &Frame, last: &Frame) {
        let lattices = [first, last].map(|frame| self.lattice(frame));
        let (title, gradient, fitted) = match (self.options.quantity, &mut self.bonded) {
            (Quantity::FictiveTemperature, Some(bonded)) => {
                let own = (lattices.iter())
                    .filter_map(|lattice| bonded.energies.fictive_temperature(lattice));
                let of_run = bonded.temperatures.iter().copied();
                // Just after a random start the lattice's own is near infinity.
                let limit = 3.0 * of_run.clone().fold(0.0, f64::max);
                let all = Vec::from_iter(own.map(|own| own.min(limit)).chain(of_run));
                let coldest = all.iter().copied().fold(f64::INFINITY, f64::min);
                let hottest = all.iter().copied().fold(0.0, f64::max);
                let round = |value: f64| format!("{value:.1e}").parse().unwrap_or(value);
                let range = [0.7 * coldest, 1.3 * hottest].map(round);
                ("fictive *T*", Gradient::ColdToWarm, range)
            }
            (Quantity::Displacement, _) => {
                let top = ColourScale::round_top(self.distances(&lattices[1], first, last));
                ("displacement", Gradient::Amount, [0.0, top])
            }
            _ => return,
        };
        let [low, high] = self.options.range.unwrap_or(fitted);
        self.scale = Some(ColourScale {
            title: Text::styled(title),
            gradient,
            low,
            high,
        });
    }

    /// A site that a frame gives to no particle and no void holds a pinned particle.
    fn lattice(&self, frame: &Frame) -> Lattice {
        let (geometry, shape) = (self.geometry, self.geometry.shape());
        let mut labels = match &self.bonded {
            Some(bonded) => bonded.labels.clone(),
            None => vec![geometry.mobile_particles(); shape.sites() as usize],
        };
        let voids = (geometry.particles()..).zip(frame.void_positions.chunks(shape.dimension()));
        for (label, position) in voids.chain((0..).zip(frame.positions.chunks(shape.dimension()))) {
            let padded = std::array::from_fn(|axis| position.get(axis).copied().unwrap_or(0));
            labels[shape.site_at(padded) as usize] = label;
        }
        Lattice::new(geometry, labels)
    }

    fn displacements(&self, origin: &Frame, frame: &Frame) -> Vec<[f64; 3]> {
        let dimension = self.geometry.shape().dimension();
        let all = displacements(dimension, &frame.positions, &origin.positions);
        all.take(self.geometry.mobile_particles() as usize)
            .collect()
    }

    pub fn mean_squared_displacement(&self, origin: &Frame, frame: &Frame) -> f64 {
        let all = self.displacements(origin, frame);
        all.iter().copied().map(squared_length).sum::<f64>() / all.len() as f64
    }

    /// For each site, the mean |Δr| of the mobile particles around it.
    fn distances(&self, lattice: &Lattice, origin: &Frame, frame: &Frame) -> Vec<f64> {
        let all = self.displacements(origin, frame);
        let term = |&label: &u32| match all.get(label as usize) {
            Some(&displacement) => [squared_length(displacement).sqrt(), 1.0],
            None => [0.0; 2],
        };
        let terms = lattice.labels.iter().map(term).collect();
        local_means(self.geometry, terms, self.options.radius.unwrap_or(0))
    }

    /// `frame`, with displacements counted from `origin`.
    pub fn draw(&mut self, origin: &Frame, frame: &Frame) -> Map {
        let lattice = self.lattice(frame);
        let picture = match (&self.scale, &mut self.bonded) {
            (Some(scale), Some(Bonded { energies, .. })) => {
                let default = DEFAULT_FICTIVE_RADIUS[self.geometry.shape().dimension() - 2];
                let radius = self.options.radius.unwrap_or(default);
                let means = local_means(self.geometry, energies.by_site(&lattice), radius);
                let colour = energies.colours(scale);
                (self.painter).paint(&lattice.labels, |site, _| colour(means[site as usize]))
            }
            (Some(scale), None) => {
                let distances = self.distances(&lattice, origin, frame);
                let shade = |site, _| scale.colour(distances[site as usize]);
                self.painter.paint(&lattice.labels, shade)
            }
            (None, _) => {
                let all = self.displacements(origin, frame);
                let steps = |label| all[label as usize].iter().map(|x: &f64| x.abs()).sum();
                let shade = |_, label| f64::min(steps(label), 2.0) as u8;
                self.painter.paint(&lattice.labels, shade)
            }
        };
        if !self.options.legend {
            return picture.into();
        }
        let mut caption = format!("*t* = {}", short_number(frame.time));
        if self.geometry.shape().dimension() == 3 {
            caption += &format!(", *{}* = {}", AXES[self.plane.axes[2]], self.plane.slice);
        }
        Map::with_legend(
            &picture,
            Text::styled(&caption),
            &self.legend(origin, frame),
        )
    }

    fn legend(&self, origin: &Frame, frame: &Frame) -> Legend {
        let geometry = self.geometry;
        // A lone state is its own origin, and tells nothing of who has moved.
        let has_origin = origin.time != frame.time || self.has_frames;
        let shows_steps = self.scale.is_none() && has_origin;
        let swatches = [
            (self.scale.is_none() && !has_origin, 0, "particle"),
            (shows_steps, 0, "in place"),
            (shows_steps, 1, "moved by 1"),
            (shows_steps, 2, "moved more"),
            (
                geometry.particles() < geometry.shape().sites(),
                BLACK,
                "void",
            ),
            (self.has_trails, TRAILS.start, "void trails"),
            (geometry.swapping_particles() > 0, SWAPPING, "swapping"),
            (geometry.pinned_particles() > 0, PINNED, "pinned"),
            (self.painter.shows_walls(), WALL, "wall"),
        ];
        let shown = swatches.into_iter().filter(|&(is_shown, ..)| is_shown);
        Legend {
            scale: self.scale.clone(),
            swatches: shown.map(|(_, colour, text)| (colour, text)).collect(),
        }
    }
}

fn plane(geometry: Geometry, options: &Options) -> Result<Plane, SettingsError> {
    let (shape, slice) = (geometry.shape(), options.slice);
    let single = format!("the {shape} lattice is a single plane; leave the flag out");
    // A film, or a wall across z, is best seen from the side.
    let from_side = shape.dimension() == 3 && (geometry.is_film() || !geometry.is_periodic(2));
    let axes = (options.axes).unwrap_or(if from_side { [0, 2, 1] } else { [0, 1, 2] });
    match (shape.dimension(), <[u32; 3]>::from(shape)[axes[2]]) {
        (2, _) if axes[2] != 2 => Err(SettingsError::new("--plane", single)),
        (2, _) if slice > 0 => Err(SettingsError::new("--slice", single)),
        (_, planes) if slice >= planes => {
            let last = planes - 1;
            let reason = format!("the {shape} lattice has the planes 0 to {last}, not {slice}");
            Err(SettingsError::new("--slice", reason))
        }
        _ => Ok(Plane { axes, slice }),
    }
}
