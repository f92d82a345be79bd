//! Running a state point until its results are precise enough.
//!
//! A state point runs in rounds. After each, [`Precision::review`] looks at the pooled sums and
//! either ends the state point or names the next round.

mod errors;
mod rounds;
#[cfg(test)]
mod tests;

pub(crate) use rounds::{FEWEST_REPLICAS, MOST_ADDED_REPLICAS, Review, replicas_holding};

/// A result whose precision can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    Diffusion,
    TauAlpha,
    Beta,
    Chi4Peak,
    BetaCentral,
    Chi4TauAlpha,
    Mobility,
}

impl Quantity {
    pub const ALL: [Self; 7] = [
        Self::Diffusion,
        Self::TauAlpha,
        Self::Beta,
        Self::Chi4Peak,
        Self::BetaCentral,
        Self::Chi4TauAlpha,
        Self::Mobility,
    ];

    /// That of its dataset.
    pub fn name(self) -> &'static str {
        match self {
            Self::Diffusion => "diffusion",
            Self::TauAlpha => "tau_alpha",
            Self::Beta => "beta",
            Self::Chi4Peak => "chi4_peak",
            Self::BetaCentral => "beta_central",
            Self::Chi4TauAlpha => "chi4_tau_alpha",
            Self::Mobility => "mobility",
        }
    }
}

/// The relative errors that a state point is to reach.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Precision([Option<f64>; Quantity::ALL.len()]);

impl Precision {
    pub fn of(&self, quantity: Quantity) -> Option<f64> {
        self.0[quantity as usize]
    }

    pub fn set(&mut self, quantity: Quantity, relative_error: f64) {
        self.0[quantity as usize] = Some(relative_error);
    }

    pub fn targets(self) -> impl Iterator<Item = (Quantity, f64)> {
        let all = Quantity::ALL.into_iter();
        all.filter_map(move |quantity| Some((quantity, self.of(quantity)?)))
    }

    /// All that either asks for.
    #[must_use]
    pub fn tightest(mut self, other: Self) -> Self {
        for (quantity, target) in other.targets() {
            self.set(quantity, target.min(self.of(quantity).unwrap_or(target)));
        }
        self
    }
}
