//! Sums of exp(i q x) over whole numbers x.

use std::f64::consts::TAU;

use crate::sampling::Displacements;

/// 1 − cos(q·x) and sin(q·x). Aligned, so that one instruction adds both.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
pub(crate) struct Term(pub [f64; 2]);

impl Term {
    #[inline(always)]
    fn add(&mut self, Self(other): Self) {
        self.0 = [self.0[0] + other[0], self.0[1] + other[1]];
    }
}

/// 1 − cos(q·x) and sin(q·x) for whole x: from a table, unless x is huge.
#[derive(Clone, Debug)]
pub(crate) struct Wave {
    wavelength: f64,
    table: Box<[Term; 2 * Self::REACH as usize]>,
}

impl Wave {
    const REACH: i32 = 256;

    pub fn new(wavelength: f64) -> Self {
        let table =
            std::array::from_fn(|i| Term(Self::compute(wavelength, i as i32 - Self::REACH)));
        Self {
            wavelength,
            table: Box::new(table),
        }
    }

    #[cold]
    fn compute(wavelength: f64, x: i32) -> [f64; 2] {
        let phase = TAU * (f64::from(x) % wavelength) / wavelength;
        let half_sine = libm::sin(phase / 2.0);
        [2.0 * half_sine * half_sine, libm::sin(phase)]
    }

    /// Adds the term of each coordinate to the total of its axis.
    pub fn add(&self, displacements: &Displacements, totals: &mut [Term; 3]) {
        match displacements.dimension() {
            2 => self.add_vectors::<2>(displacements, totals),
            _ => self.add_vectors::<3>(displacements, totals),
        }
    }

    fn add_vectors<const D: usize>(&self, displacements: &Displacements, totals: &mut [Term; 3]) {
        match displacements.bytes {
            Some(bytes) => add_terms(totals, bytes.as_chunks::<D>().0, |x| self.at_byte(x)),
            None => add_terms(totals, displacements.coordinates.as_chunks::<D>().0, |x| {
                Term(self.at(x))
            }),
        }
    }

    #[inline(always)]
    pub fn at(&self, x: i32) -> [f64; 2] {
        match self.table.get(x.wrapping_add(Self::REACH) as u32 as usize) {
            Some(entry) => entry.0,
            None => Self::compute(self.wavelength, x),
        }
    }

    #[inline(always)]
    fn at_byte(&self, x: u8) -> Term {
        self.table[usize::from(x) + (Self::REACH - Displacements::BYTE_ZERO) as usize]
    }
}

/// Adds each coordinate's `term` to the total of its axis.
#[inline(always)]
fn add_terms<T: Copy, const D: usize>(
    totals: &mut [Term; 3],
    vectors: &[[T; D]],
    term: impl Fn(T) -> Term,
) {
    let add = |sums: &mut [Term], vector: &[T; D]| {
        sums.iter_mut()
            .zip(vector)
            .for_each(|(sum, &x)| sum.add(term(x)));
    };
    // Several sums, so that no addition waits for the one before it.
    let (mut sums, (runs, rest)) = ([[Term::default(); D]; 4], vectors.as_chunks::<4>());
    for run in runs {
        sums.iter_mut()
            .zip(run)
            .for_each(|(sums, vector)| add(sums, vector));
    }
    rest.iter().for_each(|vector| add(totals, vector));
    for sums in sums {
        totals
            .iter_mut()
            .zip(sums)
            .for_each(|(total, sum)| total.add(sum));
    }
}
