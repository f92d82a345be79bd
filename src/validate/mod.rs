//! The checks of `dplm validate`. Each simulates a system whose answer is known, exactly or from
//! an independent method, and compares within a stated number of standard errors.
//!
//! Errors are jackknife errors over at least 32 independent replicas, so correlations in time do not
//! enter them. Chance fails a row 6 times in 10⁷, and the whole table about twice in 10⁴ seeds if all
//! means are normally distributed. That leaves a factor of five for those that are skewed.

mod agreement;
mod boltzmann;
mod chain;
pub(crate) mod coverage;
mod ensemble;
mod estimate;
mod field;
mod geometry;
mod hash;
mod limits;
mod partition;
mod protocol;
mod row;
mod start;
mod stays;
mod swaps;
mod systems;
#[cfg(test)]
mod tests;
mod theory;
mod tracer;
mod types;
mod validator;
mod waits;

pub(crate) use estimate::SIGMAS;
pub(crate) use row::{Row, Verdict};
pub(crate) use validator::Validator;

/// A group of comparisons that test one claim.
pub(crate) struct Check {
    /// What `--only` calls it.
    pub name: &'static str,
    pub claim: &'static str,
    rows: fn(&Validator<'_>) -> anyhow::Result<Vec<Row>>,
}

impl Check {
    /// A simulation that breaks down is a failed row, so that the other checks still run.
    pub fn run(&self, validator: &Validator<'_>) -> Vec<Row> {
        (self.rows)(validator).unwrap_or_else(|error| {
            vec![Row::without_values(
                format!("could not finish: {error:#}"),
                Verdict::Fail,
            )]
        })
    }
}

pub(crate) const CHECKS: &[Check] = &[
    Check {
        name: "theory",
        claim: "The equilibrium formulae give the closed-form values",
        rows: theory::closed_forms,
    },
    Check {
        name: "kernels",
        claim: "The vector and the portable kernel give the same bits",
        rows: agreement::kernels,
    },
    Check {
        name: "hash",
        claim: "Hashed bonds are uniform, and independent between neighbouring keys",
        rows: hash::independence,
    },
    Check {
        name: "boltzmann",
        claim: "A few particles among frozen ones obey Boltzmann's law and detailed balance",
        rows: boltzmann::frozen_systems,
    },
    Check {
        name: "partition",
        claim: "The enumerated partition function of a ring has the exact mean and spread",
        rows: partition::rings,
    },
    Check {
        name: "direct-start",
        claim: "The direct start is in equilibrium and stays there",
        rows: start::direct,
    },
    Check {
        name: "lattice-gas",
        claim: "Many voids are a lattice gas with bond energy U",
        rows: start::lattice_gas,
    },
    Check {
        name: "random-start",
        claim: "The random start reaches the same equilibrium",
        rows: start::random,
    },
    Check {
        name: "tracer",
        claim: "Without disorder, dilute voids give the exact P_ret, P_2 and D",
        rows: tracer::dilute_voids,
    },
    Check {
        name: "free-particle",
        claim: "A particle among voids is a simple random walker",
        rows: limits::free_particle,
    },
    Check {
        name: "lone-void",
        claim: "Without disorder, one void is a simple random walker",
        rows: waits::lone_void,
    },
    Check {
        name: "exchange-times",
        claim: "Exchange and persistence times obey the identities of a steady state",
        rows: waits::exchange_times,
    },
    Check {
        name: "chi4",
        claim: "χ4 tends to 1/(2d), and the complex χ4 to 1",
        rows: limits::chi4,
    },
    Check {
        name: "engines",
        claim: "Both engines and both clocks give the same dynamics",
        rows: agreement::engines,
    },
    Check {
        name: "basin-boltzmann",
        claim: "The basin engine obeys Boltzmann's law while its groups meet, wake and merge",
        rows: boltzmann::crowded_groups,
    },
    Check {
        name: "basin-stays",
        claim: "Skipped stays, looks into them and changes of engine give the exact correlations in time",
        rows: stays::rings,
    },
    Check {
        name: "basin-dynamics",
        claim: "The basin engine gives the dynamics of the rejection-free one",
        rows: agreement::basin,
    },
    Check {
        name: "walls",
        claim: "Walls confine a free particle exactly, and the start is in equilibrium with their energy",
        rows: geometry::walls,
    },
    Check {
        name: "film",
        claim: "A film starts at Onsager's and Yang's densities, and stays there",
        rows: geometry::films,
    },
    Check {
        name: "pinning",
        claim: "Pinning leaves the equilibrium as it is, and gives the exact hop rate",
        rows: geometry::pinning,
    },
    Check {
        name: "geometry-boltzmann",
        claim: "Particles between walls and among pinned ones obey Boltzmann's law and detailed balance",
        rows: geometry::boltzmann,
    },
    Check {
        name: "geometry-engines",
        claim: "The engines give the same dynamics between walls, with pinning and in a film",
        rows: geometry::engines,
    },
    Check {
        name: "swaps",
        claim: "Swaps give the exact MSD and D without disorder, and with it the exact rate and energy",
        rows: swaps::exact_values,
    },
    Check {
        name: "swap-boltzmann",
        claim: "Swaps obey Boltzmann's law and detailed balance on every engine",
        rows: swaps::boltzmann,
    },
    Check {
        name: "swap-engines",
        claim: "With swaps, all engines and both clocks give the same dynamics",
        rows: swaps::engines,
    },
    Check {
        name: "driven-gas",
        claim: "Without disorder, a field gives the exact drift under both rate laws",
        rows: field::driven_gas,
    },
    Check {
        name: "einstein",
        claim: "In a glass, the response to a weak field is its fluctuation over 2T",
        rows: field::einstein,
    },
    Check {
        name: "onsager",
        claim: "Two types mix as Onsager's spins do, at the start and after swaps",
        rows: types::onsager,
    },
    Check {
        name: "type-boltzmann",
        claim: "Types, with and without a field, obey Boltzmann's law and detailed balance on every engine",
        rows: types::boltzmann,
    },
    Check {
        name: "stores",
        claim: "All three bond stores give the same dynamics",
        rows: agreement::stores,
    },
    Check {
        name: "slow-ramp",
        claim: "A very slow ramp follows the equilibrium energy",
        rows: protocol::slow_ramp,
    },
    Check {
        name: "staircase",
        claim: "A ramp's staircase keeps to its error bound",
        rows: protocol::staircase,
    },
    Check {
        name: "jump",
        claim: "Across temperature jumps the clock is exact and both engines agree",
        rows: protocol::jumps,
    },
];
