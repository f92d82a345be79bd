//! The one pass over a window's displacements, which all measurements share.

use super::Observer;
use crate::recipe::Axes;

/// Coordinates that are shown at a time: whole vectors, and few enough to stay in the cache.
const CHUNK: usize = 6 * 256;

/// Some particles' displacements in one window. Particles that have not hopped may be left out.
#[derive(Clone, Copy, Debug)]
pub struct Displacements<'a> {
    dimension: usize,
    pub(crate) coordinates: &'a [i32],
    /// The same plus [`Self::BYTE_ZERO`], if all fit a byte. Nearly all do, and bytes vectorise
    /// well and index a table without a check.
    pub(crate) bytes: Option<&'a [u8]>,
}

impl Displacements<'_> {
    pub(crate) const BYTE_ZERO: i32 = 128;

    /// d.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Each displacement, as d coordinates.
    pub fn vectors(&self) -> impl ExactSizeIterator<Item = &[i32]> {
        self.coordinates.chunks_exact(self.dimension)
    }

    /// Calls `visit` with each |Δr|².
    #[inline]
    pub fn for_each_squared_length(&self, visit: impl FnMut(u64)) {
        fn squared<const D: usize>(vector: &[i32; D]) -> u64 {
            vector
                .iter()
                .map(|&x| u64::from(x.unsigned_abs()).pow(2))
                .sum()
        }
        match self.dimension {
            2 => self
                .coordinates
                .as_chunks()
                .0
                .iter()
                .map(squared::<2>)
                .for_each(visit),
            _ => self
                .coordinates
                .as_chunks()
                .0
                .iter()
                .map(squared::<3>)
                .for_each(visit),
        }
    }

    /// The same for the part of each Δr along some `axes`.
    #[inline]
    pub(crate) fn for_each_squared_length_along(&self, axes: Axes, visit: impl FnMut(u64)) {
        if axes.count() == self.dimension {
            return self.for_each_squared_length(visit);
        }
        let square =
            |(&x, is_in): (&i32, bool)| u64::from(is_in) * u64::from(x.unsigned_abs()).pow(2);
        self.vectors()
            .map(|vector| vector.iter().zip(axes.0).map(square).sum())
            .for_each(visit);
    }
}

/// Cuts displacements into chunks and shows them.
pub(crate) struct Pass {
    dimension: usize,
    bytes: Box<[u8; CHUNK]>,
}

impl Pass {
    pub fn new(dimension: usize) -> Self {
        Self {
            dimension,
            bytes: Box::new([0; CHUNK]),
        }
    }

    /// Shows displacements that are given d coordinates at a time.
    pub fn show(&mut self, displacements: &[i32], observer: &mut impl Observer) {
        for coordinates in displacements.chunks(CHUNK) {
            let (bytes, mut bits) = (&mut self.bytes[..coordinates.len()], 0);
            for (byte, x) in bytes.iter_mut().zip(coordinates) {
                let shifted = x.wrapping_add(Displacements::BYTE_ZERO) as u32;
                (*byte, bits) = (shifted as u8, bits | shifted);
            }
            observer.displacements(&Displacements {
                dimension: self.dimension,
                coordinates,
                bytes: (bits <= u8::MAX.into()).then_some(bytes),
            });
        }
    }

    /// Shows every particle's displacement between two sets of positions.
    pub fn show_differences(&mut self, now: &[i32], then: &[i32], observer: &mut impl Observer) {
        let mut displacements = [0; CHUNK];
        for (now, then) in now.chunks(CHUNK).zip(then.chunks(CHUNK)) {
            for (displacement, (now, then)) in displacements.iter_mut().zip(now.iter().zip(then)) {
                *displacement = now.wrapping_sub(*then);
            }
            self.show(&displacements[..now.len()], observer);
        }
    }
}
