//! The names, axes and meanings of everything in the root group of `results.h5`.

use crate::model::Init;
use crate::replica::Recipe;

/// An axis within one state point. A key along a time axis is an index on the logarithmic grid,
/// or [`START`]; along any other it is a position.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Axis {
    Q,
    Lag,
    CoarseLag,
    Distance,
    Wavenumber,
    Displacement,
    Age,
    CoarseAge,
    BondEnergy,
    WaitingTime,
    Stage,
    StageTime,
    RampBin,
}

/// The key of time zero, which is not on the logarithmic grid.
pub(crate) const START: i32 = i32::MIN;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// It has an `_err` twin.
    Measured,
    /// A number without a statistical error.
    Plain,
    Count,
    /// A count with an `_err` twin.
    MeasuredCount,
}

/// One variable. Its axes follow those of temperature and void fraction.
#[derive(Debug)]
pub(crate) struct Variable {
    pub name: &'static str,
    pub long_name: &'static str,
    pub kind: Kind,
    pub axes: &'static [Axis],
    /// Whether a run with these settings has it.
    pub applies: fn(&Recipe) -> bool,
}

macro_rules! variables {
    ($($applies:ident { $($constant:ident $name:literal $kind:ident [$($axis:ident)*] $long_name:literal;)* })*) => {
        $($(pub(crate) const $constant: &Variable = &Variable {
            name: $name,
            long_name: $long_name,
            kind: Kind::$kind,
            axes: &[$(Axis::$axis),*],
            applies: $applies,
        };)*)*
        pub(crate) const ALL: &[&Variable] = &[$($($constant,)*)*];
    };
}

variables! {
    always {
        MSD "msd" Measured [Lag] "mean squared displacement";
        FS "fs" Measured [Q Lag] "self-intermediate scattering function";
        CHI4 "chi4" Measured [Q Lag] "four-point susceptibility of the real overlap";
        CHI4_COMPLEX "chi4_complex" Measured [Q Lag] "four-point susceptibility of the complex overlap";
        DIFFUSION "diffusion" Measured [] "diffusion coefficient";
        MSD_SLOPE "msd_slope" Measured [] "log-log slope of the MSD where D is fitted";
        DIFFUSION_T_MIN "diffusion_t_min" Plain [] "shortest lag of the fit of D";
        DIFFUSION_T_MAX "diffusion_t_max" Plain [] "longest lag of the fit of D";
        TAU_ALPHA "tau_alpha" Measured [Q] "relaxation time, at which F_s is 1/e";
        BETA "beta" Measured [Q] "stretching exponent of the KWW fit";
        TAU_KWW "tau_kww" Measured [Q] "time scale of the KWW fit";
        BETA_T_MIN "beta_t_min" Plain [Q] "shortest lag of the KWW fit";
        BETA_T_MAX "beta_t_max" Plain [Q] "longest lag of the KWW fit";
        D_TAU_ALPHA "d_tau_alpha" Measured [Q] "diffusion coefficient times relaxation time";
        CHI4_PEAK "chi4_peak" Measured [Q] "height of the peak of chi4";
        CHI4_PEAK_TIME "chi4_peak_time" Measured [Q] "lag of the peak of chi4";
        P_RET "p_ret" Measured [] "probability that a particle's next hop takes it back";
        P_2 "p_2" Measured [] "probability that a particle's next hop takes it onward";
        ENERGY "energy" Measured [] "energy per particle, averaged over time";
        HOPS "hops" MeasuredCount [] "hops while measuring, summed over replicas";
        HOP_RATE "hop_rate" Measured [] "hops of one replica in a unit of simulated time";
        ENERGY_T "energy_t" Measured [Age] "energy per particle";
        BOND_MEAN_T "bond_mean_t" Measured [Age] "mean energy of the realised bonds";
        P_BOND "p_bond" Measured [CoarseAge BondEnergy] "probability density of realised bond energies";
        P_BOND_EXACT "p_bond_exact" Plain [BondEnergy] "equilibrium density of realised bond energies, averaged over each bin";
        BOND_MEAN_EXACT "bond_mean_exact" Plain [] "equilibrium mean energy of a realised bond";
        BOND_FREE_ENERGY "bond_free_energy" Plain [] "free energy U of a bond";
        ENERGY_THEORY "energy_theory" Plain [] "equilibrium energy per particle for uncorrelated voids";
        PARTICLES "particles" Count [] "particles in one replica";
        VOIDS "voids" Count [] "voids in one replica";
        RUN_TIME "run_time" Plain [] "simulated time while measuring, summed over replicas";
        REPLICAS_STARTED "replicas_started" Count [] "replicas that have begun to measure";
        REPLICAS_FINISHED "replicas_finished" Count [] "replicas that have reached their length";
        REPLICAS_RELAXED "replicas_relaxed" Count [Q] "replicas whose own F_s has fallen to 1/e";
    }
    with_four_point {
        G4 "g4" Measured [Q CoarseLag Distance] "four-point correlation function";
        S4 "s4" Measured [Q CoarseLag Wavenumber] "four-point structure factor";
    }
    with_overlap {
        OVERLAP "overlap" Measured [Lag] "share of particles that are on their site of the time origin";
        PERSISTENCE "persistence" Measured [Lag] "share of particles that have not hopped";
    }
    with_non_gaussian {
        NON_GAUSSIAN "non_gaussian" Measured [Lag] "non-Gaussian parameter";
    }
    with_van_hove {
        VAN_HOVE "van_hove" Measured [CoarseLag Displacement] "self van Hove function, as a probability per site";
        VAN_HOVE_SITES "van_hove_sites" Count [Displacement] "sites in each shell of the van Hove function";
    }
    with_waiting_times {
        MSD_TWO_TIME "msd_two_time" Measured [WaitingTime Lag] "mean squared displacement from the waiting time on";
        FS_TWO_TIME "fs_two_time" Measured [Q WaitingTime Lag] "self-intermediate scattering function from the waiting time on";
    }
    out_of_equilibrium {
        FICTIVE_TEMPERATURE_T "fictive_temperature_t" Measured [Age] "fictive temperature";
    }
    with_protocol {
        STAGE_START "stage_start" Measured [Stage] "time from the protocol's start to the stage's";
        STAGE_DURATION "stage_duration" Measured [Stage] "duration of the stage";
        STAGE_T_FROM "stage_temperature_from" Plain [Stage] "temperature at the stage's start";
        STAGE_T_TO "stage_temperature_to" Plain [Stage] "temperature at the stage's planned end";
        STAGE_ENERGY "stage_energy" Measured [Stage StageTime] "energy per particle";
        STAGE_BOND_MEAN "stage_bond_mean" Measured [Stage StageTime] "mean energy of the realised bonds";
        STAGE_FICTIVE "stage_fictive_temperature" Measured [Stage StageTime] "fictive temperature";
        STAGE_END_ENERGY "stage_end_energy" Measured [Stage] "energy per particle at the stage's end";
    }
    with_ramp {
        RAMP_TEMPERATURE "ramp_temperature" Plain [Stage RampBin] "temperature in the middle of the ramp's bin";
        RAMP_ENERGY "ramp_energy" Measured [Stage RampBin] "energy per particle along the ramp";
        RAMP_ENERGY_THEORY "ramp_energy_theory" Plain [Stage RampBin] "equilibrium energy per particle for uncorrelated voids";
        RAMP_FICTIVE "ramp_fictive_temperature" Measured [Stage RampBin] "fictive temperature along the ramp";
        HEAT_CAPACITY "heat_capacity" Measured [Stage RampBin] "dE/dT per particle along the ramp";
        HEAT_CAPACITY_THEORY "heat_capacity_theory" Plain [Stage RampBin] "equilibrium dE/dT per particle for uncorrelated voids";
    }
}

/// The one variable that has no void-fraction axis.
pub(crate) const ALPHA: &Variable = &Variable {
    name: "alpha",
    long_name: "exponent of D against the void fraction",
    kind: Kind::Measured,
    axes: &[],
    applies: always,
};

pub(crate) fn always(_: &Recipe) -> bool {
    true
}

pub(crate) fn with_four_point(recipe: &Recipe) -> bool {
    recipe.observables.four_point && !with_protocol(recipe)
}

pub(crate) fn with_overlap(recipe: &Recipe) -> bool {
    recipe.observables.overlap
}

pub(crate) fn with_non_gaussian(recipe: &Recipe) -> bool {
    recipe.observables.non_gaussian
}

pub(crate) fn with_van_hove(recipe: &Recipe) -> bool {
    recipe.observables.van_hove
}

pub(crate) fn with_waiting_times(recipe: &Recipe) -> bool {
    !recipe.observables.waiting_times.is_empty()
}

pub(crate) fn out_of_equilibrium(recipe: &Recipe) -> bool {
    recipe.init == Init::Random || with_protocol(recipe)
}

pub(crate) fn with_protocol(recipe: &Recipe) -> bool {
    !recipe.protocol.is_empty()
}

pub(crate) fn with_ramp(recipe: &Recipe) -> bool {
    (recipe.protocol.stages.iter()).any(|stage| stage.ramp_to.is_some())
}
