//! Everything that shapes one replica's trajectory and measurements.

use serde::{Deserialize, Serialize};

use super::{Length, Protocol};
use crate::kmc::{ClockKind, EngineKind};
use crate::measure::{FrameGrid, Observables};
use crate::model::{BondStorage, Disorder, Init, InvalidSetting, Model, StreamId, Tables, require};

/// The recipe for one replica. Equal specs give equal bits. The default is the paper's model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spec {
    /// The physical system.
    pub model: Model,
    /// The algorithm.
    pub engine: EngineKind,
    /// How bond energies are stored.
    pub bonds: BondStorage,
    /// How waiting times are drawn.
    pub clock: ClockKind,
    /// The initial state.
    pub init: Init,
    /// Simulated time before measuring, or the protocol, begins.
    pub equilibrate: f64,
    /// What then happens to the temperature.
    pub protocol: Protocol,
    /// What is measured.
    pub observables: Observables,
    /// With the state point and `index`, this fixes every random number.
    pub seed: u64,
    /// The replica's number within its state point.
    pub index: u32,
}

impl Default for Spec {
    fn default() -> Self {
        Self {
            model: Model::default(),
            engine: EngineKind::default(),
            bonds: BondStorage::default(),
            clock: ClockKind::default(),
            init: Init::default(),
            equilibrate: 0.0,
            protocol: Protocol::default(),
            observables: Observables::default(),
            seed: 1,
            index: 0,
        }
    }
}

impl Spec {
    /// Refuses a replica that cannot be simulated, or whose results would be wrong.
    pub fn check(&self) -> Result<(), InvalidSetting> {
        self.model.check()?;
        self.protocol.check(&self.model)?;
        self.observables.check()?;
        require!(
            (0.0..=1e290).contains(&self.equilibrate),
            "equilibrate",
            "must be finite and not negative, not {}",
            self.equilibrate
        );
        require!(
            !(self.init == Init::Direct && self.model.disorder == Disorder::Site),
            "init",
            "the direct start is not valid with site disorder: a bond keeps its V_ij whichever particles come, so drawing \
             realised bonds from p_eq would change g(V) itself; use init = random with an equilibrate time"
        );
        require!(
            self.bonds == BondStorage::Hashed || self.model.disorder == Disorder::SiteParticle,
            "bonds",
            "tables and lazy are ways to store V_ijkl, which only site-particle disorder has; use hashed bonds"
        );
        require!(
            self.bonds != BondStorage::Tables || self.model.particles() <= Tables::MOST_PARTICLES,
            "bonds",
            "tables for {} particles would need {:.1} GB of memory for each replica, and hold at most {}; use hashed bonds",
            self.model.particles(),
            Tables::bytes(self.model.shape.sites(), self.model.particles()) as f64 / 1e9,
            Tables::MOST_PARTICLES
        );
        if let Some(FrameGrid::Linear { every }) = self.observables.trajectory {
            require!(
                every >= 1e-3 * self.hop_time(),
                "trajectory",
                "frames every {every:e} would be over a thousand for each hop, which takes about {:.1e}; space them further",
                self.hop_time()
            );
        }
        Ok(())
    }

    /// Refuses a length that this replica cannot run for.
    pub fn check_length(&self, length: Length) -> Result<(), InvalidSetting> {
        match length {
            Length::Time(time) => {
                require!(
                    time > 0.0 && time <= 1e290,
                    "time",
                    "must be above 0 and finite, not {time}"
                );
            }
            Length::Relaxations(count) => {
                require!(
                    count > 0.0 && count.is_finite(),
                    "relaxations",
                    "must be above 0 and finite, not {count}"
                );
                require!(
                    self.protocol.is_empty(),
                    "relaxations",
                    "has no meaning under a protocol, whose stages set the run's length; leave it out"
                );
            }
            Length::Protocol => {
                require!(
                    !self.protocol.is_empty(),
                    "stage",
                    "the run is to last as long as its protocol, but it has no stage"
                );
            }
        }
        Ok(())
    }

    /// The most memory in bytes that the replica takes in a run of up to 10¹² hops, with its
    /// tables but without a lazy map.
    pub fn memory_estimate(&self) -> u64 {
        let (shape, particles) = (self.model.shape, self.model.particles());
        let engine = crate::kmc::memory_estimate(&self.model);
        let measurements = crate::measure::memory_estimate(
            &self.model,
            &self.observables,
            self.protocol.is_empty(),
        );
        let tables = if self.bonds == BondStorage::Tables {
            Tables::bytes(shape.sites(), particles)
        } else {
            0
        };
        engine + measurements + tables
    }

    /// Names the replica's random numbers. Replicas with the same name are not independent.
    pub fn stream_id(&self) -> u128 {
        self.streams().0
    }

    pub(crate) fn streams(&self) -> StreamId {
        StreamId::new(
            self.seed,
            self.model.temperature,
            self.model.void_fraction,
            self.index,
        )
    }

    /// The expected time between hops at the highest temperature of the run. Time grids start there.
    pub(crate) fn hop_time(&self) -> f64 {
        let initial = self.model.temperature;
        let hottest = self
            .protocol
            .temperatures(initial)
            .iter()
            .fold(initial, |hottest, &(from, to)| hottest.max(from).max(to));
        1.0 / self.model.estimated_hop_rate(hottest)
    }
}
