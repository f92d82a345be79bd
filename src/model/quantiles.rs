//! From a uniform 32-bit word to a bond energy that follows g(V).
//!
//! Bond stores hold or hash words, so they all serve any g. Energies are fixed-point
//! integers: ΔE of a hop and of its reverse are exact opposites, and nothing drifts.

use super::{Band, Distribution, Equilibrium, Model, Stream, Terms};

const WORDS: f64 = 4_294_967_296.0;

/// The words from `first_word` to `last_word`, spread evenly over one band.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub first_word: u32,
    pub last_word: u32,
    pub lowest: i32,
    /// Energy units for each word, times 2³².
    pub slope: u64,
}

impl Piece {
    fn words(&self) -> u64 {
        u64::from(self.last_word - self.first_word) + 1
    }
}

/// The quantile function of g, in fixed point.
#[derive(Clone, Debug)]
pub(crate) struct Quantiles {
    unit: f64,
    pieces: Vec<Piece>,
    /// By `word >> guide_shift`, the first piece that can hold the word.
    guide: Vec<u16>,
    guide_shift: u32,
    /// The model's other energies, in the same units.
    pub terms: Terms,
}

impl Quantiles {
    /// With |V| at most 2²⁷ units, the ten bonds of a cubic hop fit an `i32`.
    const LARGEST: f64 = 134_217_728.0;

    pub fn new(distribution: &Distribution) -> Self {
        Self::with_range_for(distribution, 1e-100)
    }

    /// Those that an engine uses. Besides the ten bonds, an `i32` holds a wall energy of four and a
    /// force of half a bond on each of two particles.
    pub fn of(model: &Model) -> Self {
        let (distribution, geometry) = (model.bond_distribution(), model.geometry());
        let (least, most) = model.pair_energy_range();
        let mut bond = distribution.largest_magnitude() + least.abs().max(most.abs());
        // A cubic swap breaks and forms 22 bonds.
        if geometry.swapping_particles() > 0 && model.shape.dimension() == 3 {
            bond *= 2.0;
        }
        let others = (geometry.wall_energy().abs() / 4.0).max(2.0 * model.strongest_force());
        let mut quantiles = Self::with_range_for(&distribution, bond.max(others).max(1e-100));
        quantiles.terms = Terms::new(model, &quantiles);
        quantiles
    }

    /// With a unit that also serves a bond of this energy.
    fn with_range_for(distribution: &Distribution, energy: f64) -> Self {
        let bands = distribution.bands();
        let mut unit = distribution.largest_magnitude().max(energy) / Self::LARGEST;
        if let [band] = bands[..]
            && band.high - band.low >= unit
        {
            // A width of 2ⁿ units turns the whole map into one shift.
            let width = band.high - band.low;
            unit = libm::scalbn(width, -libm::ilogb(width / unit));
        }
        let (mut pieces, mut weight_below, mut first_word) = (Vec::new(), 0.0, 0_u64);
        for (i, band) in bands.iter().enumerate() {
            weight_below += band.weight;
            let end = if i + 1 == bands.len() {
                WORDS
            } else {
                (weight_below * WORDS).round().min(WORDS)
            } as u64;
            if end > first_word {
                let words = end - first_word;
                pieces.push(Piece {
                    first_word: first_word as u32,
                    last_word: (end - 1) as u32,
                    lowest: (band.low / unit).round() as i32,
                    slope: (((band.high - band.low) / unit).round() as u64) * (1 << 32) / words,
                });
                first_word = end;
            }
        }
        // With so many entries, few words lie in a later piece than their entry names.
        let guide_bits = (16 * pieces.len()).ilog2().max(8);
        let (guide_shift, mut guide) = (u32::BITS - guide_bits, Vec::new());
        for (number, piece) in (0..).zip(&pieces) {
            guide.resize((piece.last_word >> guide_shift) as usize + 1, number);
        }
        Self {
            unit,
            pieces,
            guide,
            guide_shift,
            terms: Terms::default(),
        }
    }

    /// In the order of their words.
    #[cfg(any(test, target_arch = "x86_64"))]
    pub fn pieces(&self) -> &[Piece] {
        &self.pieces
    }

    /// The energy that one unit stands for.
    pub fn unit(&self) -> f64 {
        self.unit
    }

    /// Any other energy in units.
    pub fn in_units(&self, energy: f64) -> i32 {
        (energy / self.unit).round() as i32
    }

    /// The energy of a bond, in units.
    #[inline]
    pub fn energy(&self, word: u32) -> i32 {
        let mut number = usize::from(self.guide[(word >> self.guide_shift) as usize]);
        if word > self.pieces[number].last_word {
            number = self.search(word);
        }
        let piece = &self.pieces[number];
        let above_lowest = (u64::from(word - piece.first_word) * piece.slope) >> 32;
        piece.lowest + above_lowest as i32
    }

    #[cold]
    fn search(&self, word: u32) -> usize {
        self.pieces.partition_point(|piece| piece.last_word < word)
    }

    /// The energy of a bond, in the model's units.
    pub fn real_energy(&self, word: u32) -> f64 {
        f64::from(self.energy(word)) * self.unit
    }

    /// `(lowest, shift)` if the energy is `lowest + (word >> shift)`. A shift of 32 gives a
    /// constant.
    pub fn as_shift(&self) -> Option<(i32, u32)> {
        match self.pieces[..] {
            [
                Piece {
                    lowest, slope: 0, ..
                },
            ] => Some((lowest, 32)),
            [Piece { lowest, slope, .. }] if slope.is_power_of_two() => {
                Some((lowest, 32 - slope.ilog2()))
            }
            _ => None,
        }
    }

    /// The distribution that uniform words really give.
    pub fn distribution(&self) -> Distribution {
        let band = |piece: &Piece| {
            let low = f64::from(piece.lowest) * self.unit;
            let width = (piece.slope * piece.words()) as f64 / WORDS * self.unit;
            Band {
                low,
                high: low + width,
                weight: piece.words() as f64,
            }
        };
        Distribution::Mixture(self.pieces.iter().map(band).collect())
    }

    /// A source of words whose energies follow p_eq at `temperature`.
    pub fn boltzmann_words(&self, temperature: f64) -> impl Fn(&mut Stream) -> u32 {
        let state = Equilibrium::new(&self.distribution(), temperature);
        let mut total = 0.0;
        let cumulative: Vec<f64> = state
            .bands()
            .iter()
            .map(|band| {
                total += band.weight;
                total
            })
            .collect();
        move |stream| {
            let target = stream.uniform() * total;
            let chosen = cumulative.partition_point(|&below| below <= target);
            let position = state.position_within(&state.bands()[chosen], stream.uniform());
            let piece = &self.pieces[chosen];
            piece.first_word
                + ((position * piece.words() as f64) as u64).min(piece.words() - 1) as u32
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn evenly_spaced_words_give_the_mean_and_variance_of_g() {
        let point = |at, weight| Band {
            low: at,
            high: at,
            weight,
        };
        for g in [
            Distribution::default(),
            Distribution::uniform(2.0, 2.3),
            Distribution::uniform(-0.7, -0.7),
            Distribution::Mixture(vec![
                point(1.0, 3.0),
                Band {
                    low: -0.2,
                    high: 1.0,
                    weight: 1.0,
                },
                point(0.0, 4.0),
            ]),
            Distribution::Gaussian {
                mean: 0.1,
                sigma: 0.3,
                low: -0.5,
                high: 1.0,
            },
        ] {
            let quantiles = Quantiles::new(&g);
            let energies: Vec<f64> = (0..1 << 16)
                .map(|i| f64::from(quantiles.energy((i << 16) + (1 << 15))) * quantiles.unit())
                .collect();
            let mean = energies.iter().sum::<f64>() / 65536.0;
            let variance = energies.iter().map(|v| (v - mean).powi(2)).sum::<f64>() / 65536.0;
            let exact = Equilibrium::new(&g, 1e12);
            assert!((mean - exact.mean()).abs() < 1e-5, "{g:?}");
            assert!((variance - exact.variance()).abs() < 1e-5, "{g:?}");
        }
    }

    #[test]
    fn each_piece_holds_its_first_and_last_word() {
        let gaussian = Distribution::Gaussian {
            mean: 0.0,
            sigma: 0.1,
            low: -0.6,
            high: 0.6,
        };
        let point = |at: i32| Band {
            low: at.into(),
            high: at.into(),
            weight: 2_f64.powi(-at),
        };
        for g in [
            gaussian,
            Distribution::Mixture((0..30).map(point).collect()),
        ] {
            let quantiles = Quantiles::new(&g);
            for piece in quantiles.pieces() {
                let highest = piece.lowest + (((piece.words() - 1) * piece.slope) >> 32) as i32;
                assert_eq!(quantiles.energy(piece.first_word), piece.lowest);
                assert_eq!(quantiles.energy(piece.last_word), highest);
            }
        }
    }

    #[test]
    fn a_single_band_is_one_shift() {
        for g in [(-0.5, 0.5), (0.0, 1.0), (2.0, 2.3), (0.0, 0.0), (1.0, 1.0)] {
            let quantiles = Quantiles::new(&Distribution::uniform(g.0, g.1));
            let (lowest, shift) = quantiles.as_shift().unwrap();
            for word in [0, 1, 0x1234_5678, u32::MAX] {
                let shifted = lowest + (u64::from(word) >> shift) as i32;
                assert_eq!(quantiles.energy(word), shifted);
            }
        }
    }
}
