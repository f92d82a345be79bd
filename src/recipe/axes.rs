//! The axes along which particles diffuse freely.

use super::Recipe;

/// Some of x, y and z.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axes(pub [bool; 3]);

impl Axes {
    pub fn count(self) -> usize {
        self.0.iter().filter(|&&is_in| is_in).count()
    }

    /// Of the part of `vector` along these.
    #[inline]
    pub fn squared_length(self, vector: [i32; 3]) -> u64 {
        let square =
            |(x, is_in): (i32, bool)| u64::from(is_in) * u64::from(x.unsigned_abs()).pow(2);
        vector.into_iter().zip(self.0).map(square).sum()
    }
}

impl Recipe {
    /// All axes of the box but that of a field, along which a drift would pass for diffusion.
    pub(crate) fn undriven_axes(&self) -> Axes {
        Axes([!self.is_driven(), true, self.model.shape.dimension() == 3])
    }

    /// Those of them that are periodic, and do not cross a film.
    pub(crate) fn free_axes(&self) -> Axes {
        let (geometry, Axes(undriven)) = (self.geometry(), self.undriven_axes());
        let crosses_film = |axis| geometry.is_film() && axis == geometry.layer_axis();
        Axes(
            [0, 1, 2]
                .map(|axis| undriven[axis] && geometry.is_periodic(axis) && !crosses_film(axis)),
        )
    }

    /// Those over which F_s and D are taken: the free ones, or the undriven ones if none is free.
    /// Along the others displacements are bounded, so F_s would not decay.
    pub(crate) fn relaxation_axes(&self) -> Axes {
        match self.free_axes() {
            free if free.count() > 0 => free,
            _ => self.undriven_axes(),
        }
    }

    /// Whether some axes are left out of [`Self::relaxation_axes`].
    pub(crate) fn has_plane(&self) -> bool {
        self.relaxation_axes().count() < self.model.shape.dimension()
    }
}
