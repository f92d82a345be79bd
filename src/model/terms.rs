//! What types and the field add to the energies, in the units of [`Quantiles`].

use super::{Bond, BondStore, Bonds, Direction, Model, Quantiles};

#[derive(Clone, Debug, Default)]
pub(crate) struct Terms {
    /// ε by both types. Empty if all are 0.
    pub pair_energies: Vec<Vec<i32>>,
    /// F·q for each of [`Model::charges`]. Empty without a field.
    pub forces: Vec<i32>,
}

impl Terms {
    pub(super) fn new(model: &Model, quantiles: &Quantiles) -> Self {
        let in_units = |row: &Vec<f64>| row.iter().map(|&x| quantiles.in_units(x)).collect();
        let mut terms = Self::default();
        if model.has_pair_energy() {
            terms.pair_energies = model.pair_energy.iter().map(in_units).collect();
        }
        if model.field != 0.0 {
            terms.forces = in_units(&model.charges().iter().map(|q| model.field * q).collect());
        }
        terms
    }
}

/// All of these go by the particles' labels.
impl Bonds {
    #[inline]
    pub fn type_of(&self, label: u32) -> u8 {
        self.species.type_of(self.numbering.number(label))
    }

    /// See [`Species::charge_index`](super::Species::charge_index).
    #[inline]
    pub fn charge_index(&self, label: u32) -> u8 {
        self.species.charge_index(self.numbering.number(label))
    }

    /// ε between two particles.
    #[inline]
    pub fn pair_energy(&self, quantiles: &Quantiles, k: u32, l: u32) -> i32 {
        let row = (quantiles.terms.pair_energies).get(usize::from(self.type_of(k)));
        let energy = row.and_then(|row| row.get(usize::from(self.type_of(l))));
        energy.copied().unwrap_or(0)
    }

    /// V + ε, with `k` on the lower site of `bond` and `l` on the upper one.
    #[inline]
    pub fn energy(&mut self, quantiles: &Quantiles, bond: Bond, k: u32, l: u32) -> i32 {
        quantiles.energy(self.word(bond, k, l)) + self.pair_energy(quantiles, k, l)
    }

    /// F·q·Δx of one step. A rate goes by ΔE less this.
    #[inline]
    pub fn work(&self, quantiles: &Quantiles, label: u32, direction: Direction) -> i32 {
        let force = (quantiles.terms.forces).get(usize::from(self.charge_index(label)));
        force.copied().unwrap_or(0) * direction.vector()[0]
    }
}
