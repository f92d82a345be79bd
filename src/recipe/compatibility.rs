//! The settings that do not go together. The manual's table of them is made from this one.

use super::{Length, Observables, Recipe};
use crate::engine::ClockKind;
use crate::model::{BondStorage, Disorder, Init, InvalidSetting, require};

/// Two settings that are each valid alone.
struct Conflict {
    /// The key that a refusal names.
    key: &'static str,
    /// The two settings, as the manual shows them.
    #[cfg_attr(not(test), expect(dead_code))]
    settings: [&'static str; 2],
    applies: fn(&Recipe, Option<Length>) -> bool,
    /// The cause and the fix, to follow the key.
    reason: &'static str,
}

const CONFLICTS: &[Conflict] = &[
    Conflict {
        key: "init",
        settings: ["`init = direct` or `film`", "`disorder = site`"],
        applies: |recipe, _| recipe.init == Init::Direct && recipe.model.disorder == Disorder::Site,
        reason: "the direct start is not valid with site disorder: a bond keeps its V_ij whichever particles come, so \
                 drawing realised bonds from p_eq would change g(V) itself; use init = random with an equilibrate time",
    },
    Conflict {
        key: "init",
        settings: ["a film", "`init = random`"],
        applies: |recipe, _| recipe.model.boundaries.is_film && recipe.init == Init::Random,
        reason: "cannot be both film and random",
    },
    Conflict {
        key: "init",
        settings: ["`init = film`", "`void_fraction = 0`"],
        applies: |recipe, _| recipe.model.boundaries.is_film && recipe.model.voids() == 0,
        reason: "a film needs room for its vapour, but void_fraction is 0; raise that to about 0.5",
    },
    Conflict {
        key: "bonds",
        settings: [
            "`bonds = tables` or `lazy`",
            "any `disorder` but `site-particle`",
        ],
        applies: |recipe, _| {
            recipe.bonds != BondStorage::Hashed && recipe.model.disorder != Disorder::SiteParticle
        },
        reason: "tables and lazy are ways to store V_ijkl, which only site-particle disorder has; use hashed bonds",
    },
    Conflict {
        key: "clock",
        settings: ["`clock = mean`", "`engine = basin`"],
        applies: |recipe, _| recipe.clock == ClockKind::Mean && !recipe.engine.takes_mean_clock(),
        reason: "the mean clock waits for one over the total rate of all voids, and this engine gives each group of \
                 voids its own clock; use the exponential clock, or the default engine",
    },
    Conflict {
        key: "void_fraction",
        settings: [
            "`until_energy` without a `time`",
            "`void_fraction = 0` with `disorder = site` or `none`",
        ],
        applies: |recipe, _| {
            let mut stages = recipe.protocol.stages.iter();
            recipe.model.voids() == 0
                && matches!(recipe.model.disorder, Disorder::Site | Disorder::None)
                && !recipe.model.has_pair_energy()
                && stages.any(|stage| stage.until_energy.is_some() && stage.time.is_none())
        },
        reason: "is 0, and with this disorder swaps never change the energy, so a stage would wait for its until_energy \
                 for ever; give that stage a time, or add voids",
    },
    Conflict {
        key: "stage",
        settings: [
            "`until_fictive_temperature`",
            "`disorder = site`, or `pinned`",
        ],
        applies: |recipe, _| {
            let mut stages = recipe.protocol.stages.iter();
            stages.any(|stage| stage.until_fictive_temperature.is_some())
                && (recipe.model.disorder == Disorder::Site || recipe.model.pinned > 0.0)
        },
        reason: "until_fictive_temperature needs the exact equilibrium, which is not known with site disorder or \
                 pinned particles; use until_energy",
    },
    Conflict {
        key: "four_point_sampling",
        settings: [
            "`four_point_sampling`",
            "`four_point = false`, without `of_window`",
        ],
        applies: |recipe, _| {
            let observables = &recipe.observables;
            observables.four_point_sampling != 1
                && !observables.four_point
                && observables.of_window.is_empty()
        },
        reason: "has nothing to sample with four_point = false; leave one of the two out",
    },
    Conflict {
        key: "propensity",
        settings: [
            "`propensity`",
            "any start but `from` a state file, or with `branches`",
        ],
        applies: |recipe, _| recipe.measures("propensity") && !recipe.shares_states(),
        reason: "needs many replicas from one state, so give `from` a run and `branches`, or a file that `dplm export` wrote",
    },
    Conflict {
        key: "propensity",
        settings: ["`propensity`", "`equilibrate`"],
        applies: |recipe, _| recipe.measures("propensity") && recipe.equilibrate != 0.0,
        reason: "counts displacements from the shared state, which each replica would leave during equilibrate; \
                 leave that out, or give propensity = false",
    },
    Conflict {
        key: "traps",
        settings: ["`traps`", "`bonds = lazy`"],
        applies: |recipe, _| recipe.measures("traps") && recipe.bonds == BondStorage::Lazy,
        reason: "looks at bonds that have not formed, and drawing those would change the run; use hashed bonds",
    },
    Conflict {
        key: "trap_energy",
        settings: ["`trap_energy`", "`traps = false`"],
        applies: |recipe, _| {
            recipe.observables.trap_energy != Observables::TRAP_ENERGY && !recipe.measures("traps")
        },
        reason: "has no effect without traps; give that too",
    },
    Conflict {
        key: "of_window",
        settings: ["`of_window`", "`stage`"],
        applies: |recipe, _| {
            !recipe.observables.of_window.is_empty() && !recipe.protocol.is_empty()
        },
        reason: "averages over time origins, which a protocol does not have; use of_state, whose NAME_t follows the stages",
    },
    Conflict {
        key: "relaxations",
        settings: ["`relaxations` or `precision`", "`stage`"],
        applies: |recipe, length| {
            matches!(length, Some(Length::Relaxations(_))) && !recipe.protocol.is_empty()
        },
        reason: "has no meaning under a protocol, whose stages set the run's length; leave it out",
    },
];

impl Recipe {
    /// Refuses the first conflict among these settings, and with `length` if that is given.
    pub(super) fn check_compatibility(&self, length: Option<Length>) -> Result<(), InvalidSetting> {
        for Conflict {
            key,
            applies,
            reason,
            ..
        } in CONFLICTS
        {
            require!(!applies(self, length), key, "{reason}");
        }
        Ok(())
    }
}

/// The rows of the manual's table: the two settings, and the message.
#[cfg(test)]
pub(crate) fn conflicts() -> impl Iterator<Item = [String; 3]> {
    CONFLICTS.iter().map(|conflict| {
        let [one, other] = conflict.settings.map(String::from);
        [one, other, format!("{}: {}", conflict.key, conflict.reason)]
    })
}
