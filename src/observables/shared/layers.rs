//! How the layers of a profile are numbered.

use std::f64::consts::TAU;

use crate::model::Geometry;
use crate::plot::{Parts, Point, ResultIndex, Style};
use crate::stats::Dimension;

pub(crate) const LAYER: Dimension =
    Dimension::numbered("layer", "layer, from the lower wall", 0, |recipe| {
        recipe.geometry().layers() as usize
    });

/// The legend's entry for the layers that [`profile`] sets apart.
pub(crate) const VAPOUR: (&str, Style) = ("vapour", Style::Open);

/// The variable `name` against the layer. In a film, layers that are less than half full are vapour.
pub(crate) fn profile(at: &ResultIndex, name: &str) -> Parts {
    let mut densities = at.curve("density_profile", LAYER.name);
    // Under a protocol there is no average over time, so the last instant stands in for it.
    for age in at.each("age_coarse").iter().rev() {
        if densities.is_empty() {
            densities = age.curve("density_profile_t", LAYER.name);
        }
    }
    let is_film = at.run.template.geometry().is_film();
    let is_vapour = |point: &Point| {
        is_film
            && densities
                .iter()
                .any(|layer| layer.x == point.x && layer.y < 0.5)
    };
    let (vapour, dense) = at.curve(name, LAYER.name).into_iter().partition(is_vapour);
    vec![(Style::Joined(0), dense), (VAPOUR.1, vapour)]
}

/// A free-standing film wanders through its box, which would blur its profiles. So its layers are
/// renumbered to keep its centre of mass in the middle.
pub(crate) struct Centring {
    /// The cosine and the sine of each layer's angle from the middle. Empty if there are walls.
    phases: Vec<(f64, f64)>,
}

impl Centring {
    pub fn new(geometry: Geometry) -> Self {
        let layers = geometry.layers();
        let phase = |layer: u32| {
            let angle = TAU * (f64::from(layer) - f64::from(layers - 1) / 2.0) / f64::from(layers);
            (libm::cos(angle), libm::sin(angle))
        };
        let wanders = geometry.is_periodic(geometry.layer_axis());
        Self {
            phases: (0..layers).filter(|_| wanders).map(phase).collect(),
        }
    }

    /// The layer of the box that gets the number 0, given the particles in each.
    pub fn shift(&self, counts: &[u32]) -> usize {
        if self.phases.is_empty() {
            return 0;
        }
        let add = |(x, y), (&count, (cos, sin)): (&u32, &(f64, f64))| {
            (x + f64::from(count) * cos, y + f64::from(count) * sin)
        };
        let (x, y) = counts.iter().zip(&self.phases).fold((0.0, 0.0), add);
        let layers = counts.len() as f64;
        (libm::atan2(y, x) / TAU * layers)
            .round()
            .rem_euclid(layers) as usize
    }
}
