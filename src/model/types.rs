//! The types of particle: how many there are of each, and the pair energies between them.

use xxhash_rust::xxh3::xxh3_64;

use super::{Distribution, Equilibrium, InvalidSetting, Model, require};

impl Model {
    /// The most types of particle.
    pub const MOST_TYPES: usize = 256;

    /// The particles of each type. Rounding the running sum keeps their total at N.
    pub(crate) fn type_counts(&self) -> Vec<u32> {
        let (particles, total) = (f64::from(self.particles()), self.types.iter().sum::<f64>());
        let (mut sum, mut counted) = (0.0, 0);
        let count = |fraction: &f64| {
            sum += fraction;
            let so_far = (sum / total * particles).round() as u32;
            so_far.saturating_sub(std::mem::replace(&mut counted, so_far))
        };
        self.types.iter().map(count).collect()
    }

    /// Whether the types of a bond's particles add to its energy.
    pub(crate) fn has_pair_energy(&self) -> bool {
        (self.pair_energy.iter().flatten()).any(|&energy| energy != 0.0)
    }

    /// ε between two types, which count from 0 here.
    pub(crate) fn pair_energy_of(&self, first: usize, second: usize) -> f64 {
        let energy = (self.pair_energy.get(first)).and_then(|row| row.get(second));
        energy.copied().unwrap_or(0.0)
    }

    /// The lowest and the highest ε.
    pub(crate) fn pair_energy_range(&self) -> (f64, f64) {
        let energies = || self.pair_energy.iter().flatten().copied();
        let end = |pick| energies().reduce(pick).unwrap_or(0.0);
        (end(f64::min as fn(f64, f64) -> f64), end(f64::max))
    }

    /// The lowest and the highest V + ε.
    pub(crate) fn bond_energy_range(&self) -> (f64, f64) {
        let ((low, high), (least, most)) =
            (self.bond_distribution().support(), self.pair_energy_range());
        (low + least, high + most)
    }

    /// U, plus the mean ε of types that are mixed at random.
    pub(crate) fn bond_free_energy(&self, temperature: f64) -> f64 {
        let free_energy = Equilibrium::new(&self.bond_distribution(), temperature).free_energy();
        free_energy + centred(&self.pair_energy, &self.types).0
    }

    /// About the factor by which the pair energies lower the rate of renewing one bond. They count as
    /// a uniform band with their variance, but a partner of any one type is never rarer than chance.
    pub(super) fn pair_suppression(&self, temperature: f64) -> f64 {
        if !self.has_pair_energy() {
            return 1.0;
        }
        let squares = centred(&self.pair_energy, &self.types).1;
        let squares = Vec::from_iter(
            squares
                .into_iter()
                .map(|row| Vec::from_iter(row.into_iter().map(|energy| energy * energy))),
        );
        let width = (12.0 * centred(&squares, &self.types).0).sqrt();
        let barrier = Equilibrium::renewal_barrier(&Distribution::uniform(0.0, width), temperature);
        libm::exp(-barrier / temperature).max(self.types.iter().map(|x| x * x).sum())
    }

    /// Tells two models apart if their types have different equilibria. It is 0 without pair energies.
    pub(crate) fn mixing_checksum(&self) -> u64 {
        let numbers = self.types.iter().chain(self.pair_energy.iter().flatten());
        let bytes = Vec::from_iter(numbers.flat_map(|number| number.to_le_bytes()));
        u64::from(self.has_pair_energy()) * xxh3_64(&bytes)
    }

    pub(super) fn check_types(&self) -> Result<(), InvalidSetting> {
        let (count, total) = (self.types.len(), self.types.iter().sum::<f64>());
        require!(
            (1..=Self::MOST_TYPES).contains(&count),
            "types",
            "takes from 1 to {} fractions, not {count}",
            Self::MOST_TYPES
        );
        for (number, fraction) in (1..).zip(&self.types) {
            require!(
                (0.0..=1.0).contains(fraction),
                "types",
                "the fraction of type {number} must lie between 0 and 1, not {fraction:?}"
            );
        }
        require!(
            (total - 1.0).abs() <= 1e-6,
            "types",
            "the fractions must add up to 1, not {total:.7}"
        );
        for ((number, fraction), count) in (1..).zip(&self.types).zip(self.type_counts()) {
            require!(
                *fraction == 0.0 || count > 0,
                "types",
                "{fraction:?} leaves no particle of type {number} among {}; raise it or enlarge the size",
                self.particles()
            );
        }
        self.check_pair_energy()
    }

    fn check_pair_energy(&self) -> Result<(), InvalidSetting> {
        let (rows, count) = (self.pair_energy.len(), self.types.len());
        for (number, row) in (1..).zip(&self.pair_energy) {
            require!(
                row.len() == rows,
                "pair_energy",
                "must be square, but it has {rows} rows and row {number} has {} entries",
                row.len()
            );
        }
        require!(
            rows == 0 || rows == count,
            "pair_energy",
            "is for {rows} types, but `types` has {count}; give a fraction, a row and a column for each type"
        );
        for (a, b) in (0..rows).flat_map(|a| (0..rows).map(move |b| (a, b))) {
            let (energy, mirrored) = (self.pair_energy[a][b], self.pair_energy[b][a]);
            require!(
                energy.abs() <= Distribution::LARGEST_ENERGY,
                "pair_energy",
                "energies must lie within ±1e6, not {energy:?}"
            );
            require!(
                energy == mirrored,
                "pair_energy",
                "must be symmetric, but row {0}, column {1} is {energy:?} and row {1}, column {0} is {mirrored:?}",
                a + 1,
                b + 1
            );
        }
        Ok(())
    }
}

/// The mean of a symmetric `matrix` over pairs drawn with these `fractions`, and what is left of it
/// without the part that belongs to single members of a pair. No exchange can change that part.
pub(super) fn centred(matrix: &[Vec<f64>], fractions: &[f64]) -> (f64, Vec<Vec<f64>>) {
    let average = |row: &Vec<f64>| row.iter().zip(fractions).map(|(a, x)| a * x).sum::<f64>();
    let of_rows = Vec::from_iter(matrix.iter().map(average));
    let mean = average(&of_rows);
    let rest = matrix.iter().zip(&of_rows).map(|(row, own)| {
        let entries = row.iter().zip(&of_rows);
        Vec::from_iter(entries.map(|(entry, other)| entry - own - other + mean))
    });
    (mean, rest.collect())
}
