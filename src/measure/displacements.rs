//! From the displacements in one time window to that window's terms of the moments.

use std::f64::consts::TAU;

use super::shells::squared_edges;
use super::{LagMoments, Observables, Shells, WaveMoments, grid};

/// Coordinates that are summed at a time: whole vectors, and few enough to stay in the cache.
const CHUNK: usize = 6 * 256;

/// A whole number between −128 and 127, counted from the lowest.
type Short = u8;
const SHORT_ZERO: i32 = 128;

/// 1 − cos(q·x) and sin(q·x). Aligned, so that one instruction adds both.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(16))]
struct Term([f64; 2]);

impl Term {
    #[inline(always)]
    fn add(&mut self, Self(other): Self) {
        self.0 = [self.0[0] + other[0], self.0[1] + other[1]];
    }
}

/// 1 − cos(q·x) and sin(q·x) for whole x: from a table, unless x is huge.
#[derive(Clone, Debug)]
pub(super) struct Wave {
    wavelength: f64,
    table: Box<[Term; 2 * Self::REACH as usize]>,
}

impl Wave {
    const REACH: i32 = 256;

    fn new(wavelength: f64) -> Self {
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

    #[inline(always)]
    pub fn at(&self, x: i32) -> [f64; 2] {
        match self.table.get(x.wrapping_add(Self::REACH) as u32 as usize) {
            Some(entry) => entry.0,
            None => Self::compute(self.wavelength, x),
        }
    }

    #[inline(always)]
    fn at_short(&self, x: Short) -> Term {
        self.table[usize::from(x) + (Self::REACH - SHORT_ZERO) as usize]
    }
}

/// Sums over the particles of one window. A particle that has not moved adds nothing to any of
/// them, so it may be left out.
#[derive(Clone, Debug)]
pub(super) struct Tally {
    dimension: usize,
    pub waves: Vec<Wave>,
    squared: f64,
    /// By wave and axis.
    wave_sums: Vec<[Term; 3]>,
    quartic: Option<f64>,
    displaced: Option<usize>,
    van_hove: Option<VanHove>,
}

#[derive(Clone, Debug)]
struct VanHove {
    /// The shell of each squared distance within reach.
    shell_of: Vec<u8>,
    /// Shell 0 stays empty here. The last place counts particles out of reach.
    counts: Vec<u64>,
}

impl VanHove {
    fn new() -> Self {
        let edges = squared_edges(f64::from(Shells::VAN_HOVE_REACH));
        let shell = |squared| edges.partition_point(|&edge| edge < f64::from(squared)) as u8;
        Self {
            shell_of: (0..=Shells::VAN_HOVE_REACH.pow(2) + 1).map(shell).collect(),
            counts: vec![0; edges.len() + 1],
        }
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

impl Tally {
    pub fn new(dimension: usize, observables: &Observables) -> Self {
        Self {
            dimension,
            waves: observables
                .wavelengths
                .iter()
                .map(|&wavelength| Wave::new(wavelength))
                .collect(),
            squared: 0.0,
            wave_sums: vec![Default::default(); observables.wavelengths.len()],
            quartic: observables.non_gaussian.then_some(0.0),
            displaced: observables.overlap.then_some(0),
            van_hove: observables.van_hove.then(VanHove::new),
        }
    }

    /// Adds some particles' displacements, d coordinates at a time.
    pub fn add(&mut self, displacements: &[i32]) {
        for chunk in displacements.chunks(CHUNK) {
            match self.dimension {
                2 => self.add_vectors::<2>(chunk.as_chunks().0),
                _ => self.add_vectors::<3>(chunk.as_chunks().0),
            }
        }
    }

    /// Adds every particle's displacement between two sets of positions.
    pub fn add_differences(&mut self, now: &[i32], then: &[i32]) {
        let mut displacements = [0; CHUNK];
        for (now, then) in now.chunks(CHUNK).zip(then.chunks(CHUNK)) {
            for (displacement, (now, then)) in displacements.iter_mut().zip(now.iter().zip(then)) {
                *displacement = now.wrapping_sub(*then);
            }
            self.add(&displacements[..now.len()]);
        }
    }

    fn add_vectors<const D: usize>(&mut self, vectors: &[[i32; D]]) {
        let squared_length = |vector: &[i32; D]| {
            vector
                .iter()
                .map(|&x| u64::from(x.unsigned_abs()).pow(2))
                .sum::<u64>()
        };
        // Nearly all displacements are short. As bytes they vectorise well and need no checks.
        let (mut shorts, mut bits) = ([0; CHUNK], 0);
        let shorts = &mut shorts[..vectors.len() * D];
        for (short, x) in shorts.iter_mut().zip(vectors.as_flattened()) {
            let shifted = x.wrapping_add(SHORT_ZERO) as u32;
            (*short, bits) = (shifted as Short, bits | shifted);
        }
        let waves = self.waves.iter().zip(&mut self.wave_sums);
        if bits <= Short::MAX.into() {
            let square = |&short: &Short| (i32::from(short) - SHORT_ZERO).pow(2);
            self.squared += f64::from(shorts.iter().map(square).sum::<i32>());
            waves.for_each(|(wave, totals)| {
                add_terms(totals, shorts.as_chunks::<D>().0, |x| wave.at_short(x))
            });
        } else {
            self.squared += vectors
                .iter()
                .map(|vector| squared_length(vector) as f64)
                .sum::<f64>();
            waves.for_each(|(wave, totals)| add_terms(totals, vectors, |x| Term(wave.at(x))));
        }

        let lengths = || vectors.iter().map(squared_length);
        if let Some(quartic) = &mut self.quartic {
            *quartic += lengths()
                .map(|squared| squared as f64 * squared as f64)
                .sum::<f64>();
        }
        if let Some(displaced) = &mut self.displaced {
            *displaced += lengths().filter(|&squared| squared > 0).count();
        }
        if let Some(VanHove { shell_of, counts }) = &mut self.van_hove {
            for squared in lengths().filter(|&squared| squared > 0) {
                counts[usize::from(shell_of[squared.min(shell_of.len() as u64 - 1) as usize])] += 1;
            }
        }
    }

    /// Adds this window `weight` times to the moments of lag `index`, and starts afresh. `hopped` of the
    /// `particles` have hopped in the window.
    pub fn finish(
        &mut self,
        index: i32,
        weight: u64,
        particles: usize,
        hopped: usize,
        lag: &mut LagMoments,
    ) {
        let (count, axes) = (particles as f64, self.dimension as f64);
        let times = weight as f64;
        lag.samples += weight;
        lag.squared += times * std::mem::take(&mut self.squared) / count;
        lag.waves.resize(self.waves.len(), WaveMoments::default());
        for (moments, sums) in lag.waves.iter_mut().zip(&mut self.wave_sums) {
            let sums = std::mem::take(sums).map(|sum| sum.0);
            let loss = sums.iter().map(|[real, _]| real).sum::<f64>() / (count * axes);
            moments.loss += times * loss;
            moments.loss_squared += times * loss * loss;
            moments.complex_loss_squared += times
                * sums
                    .as_flattened()
                    .iter()
                    .map(|part| part * part)
                    .sum::<f64>()
                / (count * count * axes);
        }
        if let Some(quartic) = &mut self.quartic {
            lag.quartic += times * std::mem::take(quartic) / count;
        }
        if let Some(displaced) = &mut self.displaced {
            lag.overlap += times * (particles - std::mem::take(displaced)) as f64 / count;
            lag.persistence += times * (particles - hopped) as f64 / count;
        }
        if let Some(VanHove { counts, .. }) = &mut self.van_hove {
            if grid::is_coarse(index) {
                counts[0] = particles as u64 - counts.iter().sum::<u64>();
                lag.van_hove.resize(counts.len() - 1, 0);
                lag.van_hove
                    .iter_mut()
                    .zip(counts.iter())
                    .for_each(|(total, count)| *total += weight * count);
            }
            counts.fill(0);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_and_long_displacements_add_up_as_defined() {
        for longest in [
            0, 1, 127, 128, 129, 256, 257, 70_000, -128, -129, -257, -70_000,
        ] {
            // More than one chunk, and only the last holds the longest.
            let mut displacements: Vec<i32> = (0..2 * 1003).map(|i| i % 7 - 3).collect();
            displacements[2001] = longest;
            let (mut tally, mut lag) = (
                Tally::new(2, &Observables::default()),
                LagMoments::default(),
            );
            tally.add(&displacements);
            tally.finish(0, 1, 1003, 0, &mut lag);

            let mean = |term: fn(f64) -> f64| {
                displacements.iter().map(|&x| term(x.into())).sum::<f64>() / 1003.0
            };
            assert_eq!(lag.squared, mean(|x| x * x), "{longest}");
            let loss = mean(|x| 1.0 - (TAU * x / 10.0).cos()) / 2.0;
            assert!((lag.waves[0].loss - loss).abs() < 1e-12, "{longest}");
        }
    }
}
