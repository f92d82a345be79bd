//! The algorithm that is running, and the handover from one to another.

use std::ops::{Deref, DerefMut};

use super::basin::{self, Parking};
use super::clock::Clock;
use super::dynamics::Dynamics;
use super::elementary::Elementary;
use super::frozen::Frozen;
use super::rejection_free::{self, Selection};
use super::{Algorithm, ClockKind, Time};
use crate::model::{Configuration, Model, Purpose, Store, StreamId, Tables};

pub(super) enum Running {
    /// It makes one hop after another, and logs each at once.
    Plain(Box<dyn Dynamics>),
    Parking(Box<dyn Parking>),
}

impl Running {
    /// An engine at `time`, on a lattice that is not jammed.
    pub fn new(
        model: &Model,
        (algorithm, clock): (Algorithm, ClockKind),
        state: Configuration,
        id: StreamId,
        time: Time,
    ) -> Self {
        let stream = id.stream(Purpose::Dynamics);
        let clock = |rate| Clock::new(clock, stream.clone(), rate).starting_at(time);
        match algorithm {
            Algorithm::RejectionFree | Algorithm::Auto => {
                let defects = state.lattice.geometry().mobile_defects();
                let selection = Selection::new(defects, id.stream(Purpose::Selection));
                Self::Plain(rejection_free::build(model, state, &selection, clock))
            }
            Algorithm::Elementary => Self::Plain(Box::new(Elementary::new(model, state, clock))),
            Algorithm::Basin => Self::Parking(basin::build(model, state, stream, time)),
        }
    }

    /// Has a new engine go on from the present state.
    pub fn hand_over(&mut self, model: &Model, algorithm: Algorithm, id: StreamId, time: Time) {
        let nothing = Store::Tables(Tables::default()).into();
        let state = Configuration {
            lattice: self.lattice(),
            bonds: std::mem::replace(self.bonds_mut(), nothing),
        };
        let clock = self.clock().map_or(ClockKind::Exponential, Clock::kind);
        *self = if state.lattice.is_jammed() {
            Self::Plain(Box::new(Frozen::new(model, state, time)))
        } else {
            Self::new(model, (algorithm, clock), state, id, time)
        };
    }

    pub fn parking(&mut self) -> Option<&mut dyn Parking> {
        match self {
            Self::Plain(_) => None,
            Self::Parking(dynamics) => Some(&mut **dynamics),
        }
    }
}

impl Deref for Running {
    type Target = dyn Dynamics;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Plain(dynamics) => &**dynamics,
            Self::Parking(dynamics) => &**dynamics,
        }
    }
}

impl DerefMut for Running {
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Plain(dynamics) => &mut **dynamics,
            Self::Parking(dynamics) => &mut **dynamics,
        }
    }
}
