//! From the displacements in one time window to that window's terms of the moments.

use std::f64::consts::TAU;

use super::shells::squared_edges;
use super::{LagMoments, Observables, Shells, WaveMoments, grid};

/// 1 − cos(q·x) and sin(q·x) for whole x: from a table, unless x is huge.
#[derive(Clone, Debug)]
pub(super) struct Wave {
    wavelength: f64,
    table: Box<[[f64; 2]; 2 * Self::REACH]>,
}

impl Wave {
    const REACH: usize = 256;

    fn new(wavelength: f64) -> Self {
        let table =
            std::array::from_fn(|i| Self::compute(wavelength, i as i32 - Self::REACH as i32));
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
        match self
            .table
            .get(x.wrapping_add(Self::REACH as i32) as u32 as usize)
        {
            Some(&entry) => entry,
            None => Self::compute(self.wavelength, x),
        }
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
    wave_sums: Vec<[[f64; 2]; 3]>,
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
            wave_sums: vec![[[0.0; 2]; 3]; observables.wavelengths.len()],
            quartic: observables.non_gaussian.then_some(0.0),
            displaced: observables.overlap.then_some(0),
            van_hove: observables.van_hove.then(VanHove::new),
        }
    }

    /// Adds some particles' displacements, d coordinates at a time.
    pub fn add(&mut self, displacements: &[i32]) {
        match self.dimension {
            2 => self.add_vectors::<2>(displacements.as_chunks().0),
            _ => self.add_vectors::<3>(displacements.as_chunks().0),
        }
    }

    /// Adds every particle's displacement between two sets of positions.
    pub fn add_differences(&mut self, now: &[i32], then: &[i32]) {
        const CHUNK: usize = 6 * 256;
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
        for (which, (wave, totals)) in self.waves.iter().zip(&mut self.wave_sums).enumerate() {
            let (mut sums, mut squared) = ([[0.0; 2]; D], 0_u64);
            for vector in vectors {
                for (sum, &x) in sums.iter_mut().zip(vector) {
                    let term = wave.at(x);
                    *sum = [sum[0] + term[0], sum[1] + term[1]];
                }
                squared = squared.wrapping_add(squared_length(vector));
            }
            for (total, sum) in totals.iter_mut().zip(sums) {
                *total = [total[0] + sum[0], total[1] + sum[1]];
            }
            if which == 0 {
                self.squared += squared as f64;
            }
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
            let sums = std::mem::take(sums);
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
