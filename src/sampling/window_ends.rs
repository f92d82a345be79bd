//! Where each particle is at the two ends of a window.

/// A position or a displacement. On the square lattice its last coordinate is 0.
pub(crate) type Vector = [i32; 3];

/// The unwrapped positions at both ends of a window, by particle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WindowEnds<'a> {
    pub(super) dimension: usize,
    /// d coordinates for each particle, as in all that follow.
    pub(super) now: &'a [i32],
    pub(super) origin: Origin<'a>,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Origin<'a> {
    Snapshot(&'a [i32]),
    /// The fields of a short window.
    Hopped {
        hopped: &'a [u32],
        displacements: &'a [i32],
        indices: &'a [u32],
    },
}

impl WindowEnds<'_> {
    #[inline]
    fn vector(&self, coordinates: &[i32], index: usize) -> Vector {
        match coordinates[index * self.dimension..][..self.dimension] {
            [x, y] => [x, y, 0],
            [x, y, z] => [x, y, z],
            _ => [0; 3],
        }
    }

    /// Where `particle` is at the window's end.
    #[inline]
    pub fn position(&self, particle: usize) -> Vector {
        self.vector(self.now, particle)
    }

    #[inline]
    pub fn displacement(&self, particle: usize) -> Vector {
        match self.origin {
            Origin::Snapshot(then) => {
                let (now, then) = (self.position(particle), self.vector(then, particle));
                std::array::from_fn(|axis| now[axis].wrapping_sub(then[axis]))
            }
            Origin::Hopped {
                displacements,
                indices,
                ..
            } => match indices[particle] {
                0 => [0; 3],
                index => self.vector(displacements, index as usize - 1),
            },
        }
    }

    /// Calls `visit` with each particle below `particles` that has a displacement.
    #[inline]
    pub fn for_each_displaced(&self, particles: usize, mut visit: impl FnMut(usize, Vector)) {
        let mut consider = |particle: usize| {
            let displacement = self.displacement(particle);
            if displacement != [0; 3] {
                visit(particle, displacement);
            }
        };
        match self.origin {
            Origin::Snapshot(_) => (0..particles).for_each(consider),
            Origin::Hopped { hopped, .. } => hopped
                .iter()
                .for_each(|&particle| consider(particle as usize)),
        }
    }
}
