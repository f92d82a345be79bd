//! The types of format version 1, under the names that they had. What they mean is told by the
//! sections that they become.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::moments::{History, LagMoments, StageRecord};
use crate::engine::Time;
use crate::migrate::recipe::{Clock, Spec};
use crate::model::Shape;
use crate::sampling::stored::{
    StoredLongWindow, StoredShortWindow, StoredSpacing, StoredTimer, StoredTrajectory,
};
use crate::sampling::{EnergySample, Frame, OnGrid};

#[derive(Deserialize)]
pub(in crate::migrate) struct Parts {
    pub _spec: Spec,
    pub engine: Engine,
    pub books: Books,
}

#[derive(Deserialize)]
pub(crate) struct Engine {
    pub(super) lattice: Lattice,
    pub(super) bonds: Bonds,
    pub(super) temperature: f64,
    pub(super) generators: Generators,
    pub(super) selection: Option<Selection>,
    pub(super) clock: Reading,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Lattice {
    shape: Shape,
    labels: Vec<u32>,
    particles: u32,
    mobile: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Bonds {
    Hashed {
        dimension: usize,
        keys: Vec<u32>,
        label_factors: [u32; 2],
    },
    Pairs {
        key: u64,
        dimension: usize,
        planted: Vec<Option<(u32, u32)>>,
    },
    Lazy {
        words: HashMap<[u32; 3], u32>,
        stream: Stream,
    },
    Tables,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stream(rand_xoshiro::Xoshiro256PlusPlus);

#[derive(Serialize, Deserialize)]
pub(super) struct Generators([[u64; 32]; 4]);

#[derive(Serialize, Deserialize)]
pub(super) struct Selection {
    scale: i32,
    group_words: Vec<u64>,
    void_words: Vec<u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Reading {
    kind: Clock,
    base: Time,
    now: Time,
    next: f64,
    used: usize,
}

#[derive(Deserialize)]
pub(crate) struct Books {
    pub(super) hops: u64,
    pub(super) history: HistoryRecorder,
    pub(super) recorder: Option<Recorder>,
    pub(super) schedule: Option<Schedule>,
    pub(super) relaxation: Relaxation,
    pub(super) measured: f64,
}

#[derive(Deserialize)]
pub(super) struct HistoryRecorder {
    pub history: History,
    pub log: StoredTimer,
    #[serde(rename = "first_histogram")]
    _follows_from_the_spec: i32,
}

#[derive(Deserialize)]
pub(super) struct Recorder {
    pub tracker: Tracker,
    pub correlator: Option<Correlator>,
    pub two_time: Vec<(StoredLongWindow<'static>, OnGrid<LagMoments>)>,
    pub camera: Option<StoredTrajectory<'static>>,
    pub frames: Vec<Frame>,
}

#[derive(Deserialize)]
pub(super) struct Tracker {
    #[serde(rename = "shape")]
    _follows_from_the_spec: Shape,
    pub positions: Vec<i32>,
    pub hops: u64,
    pub returns: u64,
    pub way_back: Vec<u8>,
    pub last_hop: Option<Vec<u64>>,
}

/// Without its sums, this is the first half of the section `windows`.
#[derive(Serialize, Deserialize)]
pub(super) struct Correlator {
    #[serde(skip_serializing)]
    pub lags: OnGrid<LagMoments>,
    #[serde(skip_serializing)]
    pub energy: (f64, u64),
    pace: StoredSpacing,
    probe: StoredShortWindow<'static>,
    probe_lags: Vec<f64>,
    first_lag: i32,
    probe_origin: Time,
    probe_number: u64,
    probe_next: Option<usize>,
    probe_due: Time,
    levels: Vec<(StoredLongWindow<'static>, Time)>,
    levels_due: Time,
}

#[derive(Deserialize)]
pub(super) struct Schedule {
    pub records: Vec<StageRecord>,
    pub protocol_start: Time,
    pub current: Option<Current>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Current {
    start: Time,
    end: Time,
    log: StoredTimer,
    pub ramp: Option<Ramp>,
    target: Option<Target>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Ramp {
    from: f64,
    to: f64,
    duration: f64,
    steps: u64,
    half_steps: u64,
    #[serde(skip_serializing)]
    pub bin_sum: EnergySample,
}

#[derive(Serialize, Deserialize)]
struct Target {
    energy: f64,
    side: f64,
    largest_change: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Relaxation {
    next_check: f64,
    passed: f64,
    expected_tau: Option<f64>,
}
