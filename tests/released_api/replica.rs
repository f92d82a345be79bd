//! `dplm::replica` as it was released.

use std::error;
use std::fmt::{Debug, Display};
use std::sync::atomic::AtomicBool;

use dplm::kmc::{ClockKind, EngineKind, Hop, InstructionSet};
use dplm::measure::{Frame, Moments, Observables};
use dplm::model::{BondStorage, Init, InvalidSetting, Model, Shape, Tables};
use dplm::replica::{
    Error, Length, Observable, Progress, Protocol, Replica, Saved, Spec, Speed, Stage, Step, View,
    measure_speed,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::AutoTraits;

const _: fn(InvalidSetting) -> Error = Error::Invalid;
const _: Error = Error::Cancelled;
const _: Error = Error::Jammed;
const _: fn(&'static str) -> Error = Error::Inconsistent;
const _: fn(u64) -> Error = |limit| Error::LazyLimit { limit };
implements! {
    Error: AutoTraits + Clone + Debug + PartialEq + Eq + error::Error + Display
        + From<InvalidSetting>
}

const _: fn(&View<'static>) -> f64 = View::time;
const _: fn(&View<'static>) -> f64 = View::temperature;
const _: fn(&View<'static>) -> f64 = View::energy;
const _: fn(&View<'static>) -> Shape = View::shape;
const _: fn(&View<'static>) -> Vec<Option<u32>> = View::occupants;
implements! { View<'static>: Unpin + Clone + Copy }

const _: fn(f64) -> Length = Length::Time;
const _: fn(f64) -> Length = Length::Relaxations;
const _: Length = Length::Protocol;
all_variants! { Length { Time, Relaxations, Protocol } }
implements! {
    Length: AutoTraits + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

all_fields! {
    Progress {
        hops: u64, time: f64, equilibrated: f64, equilibrate: f64, relaxations: f64,
        expected_tau: Option<f64>, protocol_fraction: f64
    }
}
const _: fn(&Progress, Length) -> bool = Progress::is_finished;
const _: fn(&Progress, Length) -> f64 = Progress::fraction;
implements! {
    Progress: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

all_fields! { Protocol { stages: Vec<Stage>, ramp_step: f64 } }
const _: fn(&Protocol) -> bool = Protocol::is_empty;
const _: fn(&Protocol, f64) -> Vec<(f64, f64)> = Protocol::temperatures;
implements! {
    Protocol: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

all_fields! {
    Stage {
        temperature: Option<f64>, ramp_to: Option<f64>, time: Option<f64>, until_energy: Option<f64>
    }
}
implements! {
    Stage: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

const _: fn(&Saved) -> &Spec = Saved::spec;
implements! { Saved: AutoTraits + Debug + DeserializeOwned }

all_fields! {
    Spec {
        model: Model, engine: EngineKind, bonds: BondStorage, clock: ClockKind, init: Init,
        equilibrate: f64, protocol: Protocol, observables: Observables, seed: u64, index: u32
    }
}
const _: fn(&Spec) -> Result<(), InvalidSetting> = Spec::check;
const _: fn(&Spec, Length) -> Result<(), InvalidSetting> = Spec::check_length;
const _: fn(&Spec) -> u64 = Spec::memory_estimate;
const _: fn(&Spec) -> u128 = Spec::stream_id;
const _: fn(&Spec) -> Vec<String> = Spec::warnings;
implements! {
    Spec: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

all_fields! { Speed { hops: u64, seconds: f64, simulated_time: f64, instructions: InstructionSet } }
const _: fn(&Speed) -> f64 = Speed::hops_per_second;
implements! { Speed: AutoTraits + Clone + Copy + Debug + PartialEq }

const _: fn(&Spec, u64, InstructionSet) -> Result<Speed, Error> = measure_speed;

discriminants! { Step { Running = 0, Finished = 1 } }
all_variants! { Step { Running, Finished } }
implements! { Step: AutoTraits + Clone + Copy + Debug + PartialEq + Eq }

const _: fn(&Replica) -> View<'_> = Replica::view;
const _: fn(Saved, Option<Tables>) -> Result<Replica, Error> = Replica::restore;
const _: u64 = Replica::DEFAULT_LAZY_LIMIT;
const _: fn(Spec) -> Result<Replica, Error> = Replica::new;
const _: fn(Spec, &AtomicBool) -> Result<Replica, Error> = Replica::build;
const _: fn(&mut Replica, Length) -> Result<Step, Error> = Replica::advance;
const _: fn(&mut Replica, Length) -> Result<(), Error> = Replica::run;
const _: fn(&Replica) -> &Spec = Replica::spec;
const _: fn(&Replica) -> Progress = Replica::progress;
const _: fn(&Replica) -> Moments = Replica::moments;
const _: fn(&mut Replica) -> Vec<Frame> = Replica::take_frames;
const _: fn(&Replica) -> u64 = Replica::frames_taken;
const _: fn(&Replica) -> Option<&Tables> = Replica::tables;
const _: fn(&mut Replica, u64) = Replica::set_lazy_limit;
const _: fn(&mut Replica, InstructionSet) -> InstructionSet = Replica::use_instructions;
implements! { Replica: Send + Unpin + Serialize }

// Methods with generic or opaque types are pinned by a use.
const _: fn(&View<'_>) -> Vec<Vec<i32>> = |view| view.positions().map(<[i32]>::to_vec).collect();
const _: fn(&View<'_>) -> usize = |view| view.positions().len();
const _: fn(&mut Replica, Vec<f64>, &mut Minimal) -> Result<(), Error> =
    |replica, times, observable| replica.observe(times, observable);

struct Minimal;

impl Observable for Minimal {}

struct Complete;

impl Observable for Complete {
    fn hops(&mut self, _: &[Hop]) {}

    fn sample(&mut self, _: &View<'_>) {}
}

const _: &dyn Observable = &Complete;
