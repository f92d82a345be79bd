//! What a measurement can ask to be shown.

use super::{Displacements, Occasion, State, Window};
use crate::engine::{Hop, Phase, Tally};

/// What a measurement is shown. Join several with [`Needs::and`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs(u8);

impl Needs {
    /// For a measurement that works from the sums of others.
    pub const NOTHING: Self = Self(0);
    /// In place of the hops, any steps that add up to each particle's displacement.
    pub(crate) const STEPS: Self = Self(64);
    /// Every hop after equilibration, with each particle's hops in their order. None can then be
    /// skipped, which makes a cold glass several times slower.
    pub const HOPS: Self = Self(1 | Self::STEPS.0);
    /// The same, with all hops in the order of time. That can cost an engine much of its speed.
    pub const HOPS_BY_TIME: Self = Self(2 | Self::HOPS.0);
    /// The same, and each hop's time. That takes about twice as long as the hop itself.
    pub const TIMED_HOPS: Self = Self(32 | Self::HOPS_BY_TIME.0);
    /// Every time window, with the displacements in it.
    pub const WINDOWS: Self = Self(4);
    /// About one in 32 of the long windows, with all positions at both of their ends.
    pub const SPARSE_WINDOWS: Self = Self(8);
    /// The whole state, on each [`Occasion`].
    pub const STATES: Self = Self(16);
    /// The replica as Python reads it, whenever it has stopped.
    pub(crate) const SNAPSHOTS: Self = Self(128);

    /// Both.
    #[must_use]
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) const fn includes(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// What an engine has logged between two stops.
#[doc(hidden)]
pub struct Batch<'a> {
    /// In a gap they need not be the real hops, unless a measurement needs those.
    pub(crate) steps: &'a [Hop],
    pub(crate) tally: Tally,
    pub(crate) phase: Phase,
}

/// All of a replica's measurements together, as this folder sees them.
pub(crate) trait Observer {
    fn needs(&self) -> Needs;

    fn displacements(&mut self, displacements: &Displacements<'_>);

    /// Ends a window, after all its displacements. `state` is the one at its end.
    fn window(&mut self, window: &Window<'_>, state: &mut State<'_>);

    fn state(&mut self, occasion: Occasion, state: &mut State<'_>);

    fn batch(&mut self, batch: &Batch<'_>);
}
