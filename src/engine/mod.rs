//! The engines: exact kinetic Monte Carlo, with or without rejections.
//! They report each hop and know nothing of what is measured.

mod algorithm;
mod basin;
mod choice;
mod clock;
mod dynamics;
mod elementary;
mod frozen;
#[cfg(test)]
mod geometry_tests;
mod handle;
mod kernel;
mod layout;
mod rejection_free;
mod running;
mod surroundings;
#[cfg(test)]
mod swap_tests;
#[cfg(test)]
pub(crate) mod tests;
mod time;
mod timed;
mod tree;
mod variates;
mod watches;

pub use algorithm::Algorithm;
pub(crate) use algorithm::Costs;
#[cfg(test)]
pub(crate) use basin::Fault;
pub(crate) use basin::{Counts, Tuning};
pub(crate) use handle::{Engine, Jammed};
pub use kernel::InstructionSet;
pub(crate) use time::Time;
pub use variates::ClockKind;
pub(crate) use watches::{Phase, Watches};

use crate::model::{Direction, Numbering};

/// How an engine must log its hops. It never affects the trajectory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum HopOrder {
    /// Any steps that add up to each particle's displacement. The other orders are to be had only
    /// during [`Watches`], or while skipping is off.
    Net,
    /// Each particle's hops in the order in which it made them.
    ByParticle,
    /// All hops in the order of time.
    ByTime,
}

/// The hops that an engine has made, whether or not it has logged them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    /// Exact, except that a skipped stay in a trap counts by its duration.
    pub hops: u64,
    /// What must be added to free that of bias. It is a tiny fraction, and of either sign.
    pub correction: i64,
}

/// One particle's step: into a void, or as one half of a swap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop(u32);

impl Hop {
    #[inline(always)]
    fn new(particle: u32, direction: Direction) -> Self {
        Self((particle << 3) | u32::from(direction.0))
    }

    /// The particle's number, below N.
    pub fn particle(self) -> usize {
        (self.0 >> 3) as usize
    }

    /// This hop of a label, as that of a number.
    pub(crate) fn renumbered(self, numbering: &Numbering) -> Self {
        Self::new(numbering.number(self.0 >> 3), self.direction())
    }

    /// Which way it went.
    pub fn direction(self) -> Direction {
        Direction((self.0 & 7) as u8)
    }
}
