//! The axes along which particles can go any distance.

use super::Geometry;

/// Some of x, y and z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axes(pub [bool; 3]);

impl Axes {
    pub fn count(self) -> usize {
        self.0.iter().filter(|&&is_in| is_in).count()
    }
}

impl Geometry {
    /// Those that are periodic, and do not cross a film.
    pub fn free_axes(&self) -> Axes {
        let crosses_film = |axis| self.is_film() && axis == self.layer_axis();
        Axes([0, 1, 2].map(|axis| self.is_periodic(axis) && !crosses_film(axis)))
    }

    /// Those over which F_s and D are taken: the free ones, or all if none is free. Along the
    /// others displacements are bounded, so F_s would not decay.
    pub fn relaxation_axes(&self) -> Axes {
        match self.free_axes() {
            free if free.count() > 0 => free,
            _ => Axes([0, 1, 2].map(|axis| axis < self.shape().dimension())),
        }
    }

    /// Whether some axes are left out of [`Self::relaxation_axes`].
    pub fn has_plane(&self) -> bool {
        self.relaxation_axes().count() < self.shape().dimension()
    }
}
