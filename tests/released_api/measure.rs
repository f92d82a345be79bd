//! `dplm::measure` as it was released.

use std::collections::BTreeMap;
use std::fmt::Debug;

use dplm::measure::{
    BOND_BINS, EnergySample, FourPointMoments, Frame, FrameGrid, History, LagMoments, Moments,
    Observables, OnGrid, RAMP_BINS, Shells, StageRecord, TrailBond, WaveMoments, bond_bin_edges,
    grid,
};
use dplm::model::{Model, Shape};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::AutoTraits;

const _: i32 = grid::POINTS_PER_DECADE;

const _: fn(i32) -> f64 = grid::time;

const _: fn(f64) -> i32 = grid::index_below;

const _: fn(i32) -> bool = grid::is_coarse;

all_fields! {
    Frame {
        time: f64, hops: u64, positions: Vec<i32>, void_positions: Vec<i32>, trail: Vec<TrailBond>
    }
}
implements! { Frame: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned }

all_fields! { TrailBond { void: u32, site: u32, axis: u8 } }
implements! {
    TrailBond: AutoTraits + Clone + Copy + Debug + PartialEq + Eq + Serialize + DeserializeOwned
}

const _: usize = BOND_BINS;

const _: fn(&Model) -> Vec<f64> = bond_bin_edges;

all_fields! { EnergySample { per_particle: f64, per_bond: f64 } }
implements! {
    EnergySample: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Serialize
        + DeserializeOwned
}

all_fields! { FourPointMoments { g4: Vec<f64>, s4: Vec<f64> } }
implements! {
    FourPointMoments: AutoTraits + Clone + Debug + Default + PartialEq + Serialize
        + DeserializeOwned
}

all_fields! {
    History {
        initial_energy: EnergySample, energy: OnGrid<EnergySample>, initial_bonds: Vec<u64>,
        bonds: OnGrid<Vec<u64>>
    }
}
implements! {
    History: AutoTraits + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

all_fields! {
    LagMoments {
        samples: u64, squared: f64, waves: Vec<WaveMoments>, quartic: f64, overlap: f64,
        persistence: f64, van_hove: Vec<u64>, four_point_samples: u64,
        four_point: Vec<FourPointMoments>
    }
}
implements! {
    LagMoments: AutoTraits + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

all_fields! {
    Moments {
        particles: u32, time: f64, hops: u64, returns: u64, onward: u64, energy_sum: f64,
        energy_samples: u64, lags: OnGrid<LagMoments>, two_time: Vec<OnGrid<LagMoments>>,
        history: History, stages: Vec<StageRecord>
    }
}
implements! {
    Moments: AutoTraits + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

const _: fn(OnGrid<u8>) -> BTreeMap<i32, u8> = |map| map;

all_fields! {
    StageRecord {
        start_time: f64, initial_energy: EnergySample, energy: OnGrid<EnergySample>,
        ramp: Vec<EnergySample>, end: Option<(f64, EnergySample)>
    }
}
implements! {
    StageRecord: AutoTraits + Clone + Debug + Default + PartialEq + Serialize + DeserializeOwned
}

all_fields! { WaveMoments { loss: f64, loss_squared: f64, complex_loss_squared: f64 } }
implements! {
    WaveMoments: AutoTraits + Clone + Copy + Debug + Default + PartialEq + Serialize
        + DeserializeOwned
}

const _: fn(f64) -> FrameGrid = |every| FrameGrid::Linear { every };
const _: fn(u32) -> FrameGrid = |per_decade| FrameGrid::Logarithmic { per_decade };
all_variants! { FrameGrid { Linear, Logarithmic } }
implements! {
    FrameGrid: AutoTraits + Clone + Copy + Debug + PartialEq + Serialize + DeserializeOwned
}

all_fields! {
    Observables {
        wavelengths: Vec<f64>, four_point: bool, overlap: bool, non_gaussian: bool, van_hove: bool,
        waiting_times: Vec<f64>, trajectory: Option<FrameGrid>
    }
}
implements! {
    Observables: AutoTraits + Clone + Debug + PartialEq + Serialize + DeserializeOwned + Default
}

all_fields! { Shells { radii: Vec<f64>, counts: Vec<u64> } }
const _: fn(Shape) -> Shells = Shells::distances;
const _: fn(Shape) -> Shells = Shells::wavenumbers;
const _: fn(usize) -> Shells = Shells::van_hove;
implements! { Shells: AutoTraits + Clone + Debug + PartialEq }

const _: usize = RAMP_BINS;
