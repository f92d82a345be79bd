//! The dynamics of a jammed lattice, whichever algorithm was asked for: only the time moves.

use super::dynamics::Dynamics;
use super::{Hop, HopOrder, Time};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::model::{Bonds, Configuration, Lattice, Model, Quantiles};

/// Holds the present [`Time`].
const SECTION: SectionId = SectionId::new("frozen", 1);

pub(super) struct Frozen {
    state: Configuration,
    energy: i64,
    now: Time,
}

impl Frozen {
    pub fn new(model: &Model, mut state: Configuration, now: Time) -> Self {
        let energy = state.energy(&Quantiles::of(model));
        Self { state, energy, now }
    }

    pub fn restore(
        model: &Model,
        state: Configuration,
        source: &dyn SectionSource,
    ) -> Result<Self, SectionError> {
        match source.read::<Time>(&SECTION) {
            Ok(now) if now.is_finite() => Ok(Self::new(model, state, now)),
            Ok(_) | Err(SectionError::Absent(_)) => Err(SectionError::Inconsistent("lattice")),
            Err(error) => Err(error),
        }
    }
}

impl Dynamics for Frozen {
    fn advance(&mut self, until: Time, _: usize, _: HopOrder, _: &mut Vec<Hop>) -> bool {
        self.now = until;
        true
    }

    fn now(&self) -> Time {
        self.now
    }

    fn set_temperature(&mut self, _: f64) {}

    fn energy(&self) -> i64 {
        self.energy
    }

    fn lattice(&self) -> Lattice {
        self.state.lattice.clone()
    }

    fn bonds(&self) -> &Bonds {
        &self.state.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.state.bonds
    }

    fn sections(&self) -> Vec<Section<'_>> {
        vec![Section::new(SECTION, self.now)]
    }
}
