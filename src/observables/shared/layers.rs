//! How the layers of a profile are numbered.

use std::f64::consts::TAU;

use crate::model::Geometry;
use crate::stats::Dimension;

pub(crate) const LAYER: Dimension =
    Dimension::numbered("layer", "layer, from the lower wall", 0, |recipe| {
        recipe.geometry().layers() as usize
    });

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
