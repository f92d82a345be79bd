//! `dplm::kmc` as it was released.

use std::fmt::{Debug, Display};

use dplm::kmc::{ClockKind, EngineKind, Hop, InstructionSet};
use dplm::model::Direction;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::AutoTraits;

discriminants! { ClockKind { Exponential = 0, Mean = 1 } }
all_variants! { ClockKind { Exponential, Mean } }
implements! {
    ClockKind: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

discriminants! { InstructionSet { Portable = 0, Avx2 = 1, Avx512 = 2 } }
const _: fn() -> InstructionSet = InstructionSet::fastest;
implements! {
    InstructionSet: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + PartialOrd + Ord + Display
}

discriminants! { EngineKind { RejectionFree = 0, Elementary = 1 } }
all_variants! { EngineKind { RejectionFree, Elementary } }
implements! {
    EngineKind: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Eq + Serialize
        + DeserializeOwned
}

const _: fn(Hop) -> usize = Hop::particle;
const _: fn(Hop) -> Direction = Hop::direction;
implements! { Hop: AutoTraits + Clone + Copy + Debug + PartialEq + Eq }
