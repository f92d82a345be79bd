//! Everything that shapes one replica's trajectory and measurements.

mod check;
mod engine;
mod four_point;
mod geometry;
mod length;
mod observables;
mod options;
mod protocol;
mod source;
mod spec;
mod start;
mod state_point;
mod swaps;
mod warnings;

use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

use crate::engine::Algorithm;
use crate::model::StreamId;
pub(crate) use engine::{AUTO_RULE, check_auto_rule};
pub(crate) use geometry::AXES;
pub use length::Length;
pub use observables::{FrameGrid, Observables};
pub(crate) use options::Options;
pub use protocol::{Protocol, RAMP_BINS, Stage};
pub(crate) use source::{Lineage, Source, StartingStates};
pub use spec::Spec;
pub(crate) use state_point::{Scanned, StatePoint};

/// All the settings of one replica: a [`Spec`], whose fields it shows as its own, and the options
/// that its methods set. Equal recipes give equal bits. The default is the paper's model.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Recipe {
    pub(crate) spec: Spec,
    #[serde(with = "options::by_name")]
    pub(crate) options: Options,
}

impl From<Spec> for Recipe {
    fn from(spec: Spec) -> Self {
        Self {
            spec,
            options: Options::default(),
        }
    }
}

impl Deref for Recipe {
    type Target = Spec;

    fn deref(&self) -> &Spec {
        &self.spec
    }
}

impl DerefMut for Recipe {
    fn deref_mut(&mut self) -> &mut Spec {
        &mut self.spec
    }
}

impl Recipe {
    /// This recipe with another algorithm, in place of [`Spec::engine`].
    #[must_use]
    pub fn with_algorithm(mut self, algorithm: Algorithm) -> Self {
        self.options.set_algorithm(&mut self.spec, algorithm);
        self
    }

    /// The algorithm that is asked for.
    pub fn algorithm(&self) -> Algorithm {
        self.options.algorithm(&self.spec)
    }

    /// This recipe with the switch of a [`Measurement`](crate::observables::Measurement) on or off.
    #[must_use]
    pub fn with_measurement(mut self, name: &str, is_on: bool) -> Self {
        self.options.set_measurement(&mut self.spec, name, is_on);
        self
    }

    /// Whether the switch of the measurement with this name is on.
    pub fn measures(&self, name: &str) -> bool {
        self.options.measures(&self.spec, name)
    }

    /// Names the replica's random numbers. Replicas with the same name are not independent.
    pub fn stream_id(&self) -> u128 {
        self.streams().number()
    }

    pub(crate) fn streams(&self) -> StreamId {
        self.with_new_noise(StreamId::new(
            self.seed_of_point(),
            self.model.temperature,
            self.model.void_fraction,
            self.index,
        ))
    }

    /// The expected time between hops at the highest temperature of the run. Time grids start there.
    pub(crate) fn hop_time(&self) -> f64 {
        let initial = self.model.temperature;
        let hottest = self
            .protocol
            .temperatures(initial)
            .iter()
            .fold(initial, |hottest, &(from, to)| hottest.max(from).max(to));
        1.0 / self.estimated_hop_rate(hottest)
    }
}
