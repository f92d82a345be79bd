//! The sums of the first release's measurements, in one type. Users build these types field by
//! field and version 1 checkpoints store them, so they never change.

use serde::{Deserialize, Serialize};

use crate::sampling::{EnergySample, OnGrid};

/// Everything that one replica has measured so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    /// N, less any pinned particles.
    pub particles: u32,
    /// Simulated time since measuring began, which is after any equilibration.
    pub time: f64,
    /// Hops in that time.
    pub hops: u64,
    /// Hops that undid the same particle's hop before. Over `hops`, this is P_ret.
    pub returns: u64,
    /// Hops that followed one of the same particle and did not undo it. Over `hops`, P_2.
    pub onward: u64,
    /// The sum of E/N over evenly spaced times.
    pub energy_sum: f64,
    /// How many times that is. Zero under a protocol.
    pub energy_samples: u64,
    /// Sums over time origins, by lag. Empty under a protocol.
    pub lags: OnGrid<LagMoments>,
    /// The same for the single origin at each waiting time, in the order of the settings.
    pub two_time: Vec<OnGrid<LagMoments>>,
    /// E(t) and p(V), with t counted from the very start, before any equilibration.
    pub history: History,
    /// One record for each stage of the protocol that has begun.
    pub stages: Vec<StageRecord>,
}

/// Sums over the time origins of one lag. Each term is a mean over particles.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LagMoments {
    /// The number of origins. In a replica whose few voids are trapped for a long time, one
    /// origin can stand for several, and is then counted that often in every sum.
    pub samples: u64,
    /// Σ ⟨|Δr|²⟩.
    pub squared: f64,
    /// One entry for each wavelength.
    pub waves: Vec<WaveMoments>,
    /// Σ ⟨|Δr|⁴⟩, if the non-Gaussian parameter is on.
    pub quartic: f64,
    /// Σ of the share of particles that are on their site at the origin, if the overlap is on.
    pub overlap: f64,
    /// Σ of the share that have not hopped since the origin, if the overlap is on.
    pub persistence: f64,
    /// Particles in each shell of [`Shells::van_hove`](crate::sampling::Shells::van_hove), summed over
    /// origins. Empty unless the van Hove function is on and the lag is coarse.
    pub van_hove: Vec<u64>,
    /// The number of origins in `four_point`, which is fewer than `samples`.
    pub four_point_samples: u64,
    /// One entry for each wavelength, at coarse lags that hold about N/2 hops or more.
    pub four_point: Vec<FourPointMoments>,
}

/// Sums of the loss of overlap 1 − Q, where Q_a = ⟨exp(i q Δr_a)⟩ along axis a and Q is the mean
/// of Re Q_a over the axes. Moments of Q itself would cancel at short lags, where Q is near 1.
///
/// With means over origins: F_s = 1 − `loss`, χ4 = N (`loss_squared` − `loss`²) and the
/// complex χ4 = N (`complex_loss_squared` − `loss`²).
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct WaveMoments {
    /// Σ (1 − Q).
    pub loss: f64,
    /// Σ (1 − Q)².
    pub loss_squared: f64,
    /// Σ of the mean over axes of |1 − Q_a|².
    pub complex_loss_squared: f64,
}

/// Sums over origins of the four-point functions of δc_l = c_l − Q, where c_l is particle l's
/// real overlap and Q is its mean at that origin.
///
/// Subtracting each origin's own Q drops the k = 0 mode, which is χ4. To get the G4 of
/// c_l − F_s, add χ4 divided by the number of sites.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FourPointMoments {
    /// G4(r) = (1/N) Σ_lm δc_l δc_m δ(r − r_l + r_m), with positions at the origin, as a mean over
    /// each shell of [`Shells::distances`](crate::sampling::Shells::distances).
    pub g4: Vec<f64>,
    /// S4(k) = (1/N) |Σ_l δc_l exp(i k·r_l)|², as a mean over each shell of
    /// [`Shells::wavenumbers`](crate::sampling::Shells::wavenumbers).
    pub s4: Vec<f64>,
}

/// The energy and its distribution as time goes on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct History {
    /// The energy at t = 0.
    pub initial_energy: EnergySample,
    /// The energy at each grid time.
    pub energy: OnGrid<EnergySample>,
    /// Realised bonds in each bin of [`bond_bin_edges`](crate::sampling::bond_bin_edges) at t = 0.
    pub initial_bonds: Vec<u64>,
    /// The same at coarse grid times, from about N/2 hops on.
    pub bonds: OnGrid<Vec<u64>>,
}

/// The energy during one stage of a protocol.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct StageRecord {
    /// When the stage began, counted from the protocol's start.
    pub start_time: f64,
    /// The energy then.
    pub initial_energy: EnergySample,
    /// The energy at each grid time, counted from the stage's start.
    pub energy: OnGrid<EnergySample>,
    /// For a ramp: the mean energy in each finished one of its
    /// [`RAMP_BINS`](crate::sampling::RAMP_BINS) equal intervals of temperature, in the order of time.
    pub ramp: Vec<EnergySample>,
    /// Once the stage has ended: how long it took, and the energy then.
    pub end: Option<(f64, EnergySample)>,
}
