//! The sums of version 1, which had all measurements in one type. Each field means what it does in
//! the sums that it becomes.

use serde::{Deserialize, Serialize};

use crate::sampling::{EnergySample, OnGrid};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Moments {
    #[serde(rename = "particles")]
    pub _particles: u32,
    #[serde(rename = "time")]
    pub _time: f64,
    pub hops: u64,
    pub returns: u64,
    pub onward: u64,
    pub energy_sum: f64,
    pub energy_samples: u64,
    pub lags: OnGrid<LagMoments>,
    pub two_time: Vec<OnGrid<LagMoments>>,
    pub history: History,
    pub stages: Vec<StageRecord>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct LagMoments {
    pub samples: u64,
    pub squared: f64,
    pub waves: Vec<WaveMoments>,
    pub quartic: f64,
    pub overlap: f64,
    pub persistence: f64,
    pub van_hove: Vec<u64>,
    pub four_point_samples: u64,
    pub four_point: Vec<FourPointMoments>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WaveMoments {
    pub loss: f64,
    pub loss_squared: f64,
    pub complex_loss_squared: f64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FourPointMoments {
    pub g4: Vec<f64>,
    pub s4: Vec<f64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct History {
    pub initial_energy: EnergySample,
    pub energy: OnGrid<EnergySample>,
    pub initial_bonds: Vec<u64>,
    pub bonds: OnGrid<Vec<u64>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StageRecord {
    pub start_time: f64,
    pub initial_energy: EnergySample,
    pub energy: OnGrid<EnergySample>,
    pub ramp: Vec<EnergySample>,
    pub end: Option<(f64, EnergySample)>,
}
