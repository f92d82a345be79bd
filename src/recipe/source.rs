//! Replicas that start from the stored states of an earlier run.

use serde::{Deserialize, Serialize};

use super::Recipe;
use crate::model::{BondStorage, InvalidSetting, Purpose, Stream, StreamId};

/// Where a run's starting states came from. The run keeps copies of the states themselves.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Source {
    /// A run's folder or an exported state, as it was typed.
    pub path: String,
    /// The text that chooses among its state points; empty for all.
    pub points: String,
    /// Known once the source has been read.
    pub states: Option<StartingStates>,
    /// Whether several replicas, its *branches*, start from each state. The states take turns, so
    /// that more branches are just more replicas.
    #[serde(default)]
    pub is_branched: bool,
    /// It bears only on the analysis, so it is neither in checkpoints nor compared.
    #[serde(skip)]
    pub lineage: Option<Lineage>,
}

impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, &self.points, &self.states) == (&other.path, &other.points, &other.states)
            && self.is_branched == other.is_branched
    }
}

/// What is known of the history of a source's states.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lineage {
    /// Whether the states of a state point descend from independent ones, through any chain of runs.
    pub is_independent: bool,
    /// If branches have left fewer of those ancestors than states: their number. They take turns.
    pub ancestors: Option<u32>,
    /// The temperatures whose states are in equilibrium, with this energy of the wall and this
    /// [`Model::mixing_checksum`](crate::model::Model::mixing_checksum).
    pub equilibrium_at: Vec<f64>,
    pub wall_energy: f64,
    pub mixing: u64,
    /// Whether the run that made the states had a field.
    pub was_driven: bool,
}

/// What a source held when the run began.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StartingStates {
    /// Tells these states from any others.
    pub checksum: u64,
    /// For a state file of a run that itself started from states, a hash of the noise that led to
    /// it. A chain of such runs can come back to a state, and the checksum alone would then repeat.
    #[serde(default)]
    pub history: Option<u64>,
    /// The states at each state point. `None` if all replicas share one.
    pub replicas: Option<u32>,
    /// Empty if there is only one, whose states then serve every temperature.
    pub temperatures: Vec<f64>,
    pub void_fractions: Vec<f64>,
    /// The fractions of their particles that are pinned, and that swap.
    pub pinned: f64,
    pub swap_fraction: f64,
}

impl StartingStates {
    /// The number of the state from which the replica `index` starts.
    pub fn state_of(&self, index: u32) -> u32 {
        index % self.replicas.unwrap_or(1).max(1)
    }
}

impl Recipe {
    /// The number of starting states, if each has branches.
    pub(crate) fn branched_states(&self) -> Option<u32> {
        let source = self.source.as_ref().filter(|source| source.is_branched)?;
        source.states.as_ref()?.replicas
    }

    /// The number of independent ancestors, if branches here or earlier make replicas share them.
    pub(crate) fn ancestors(&self) -> Option<u32> {
        let lineage = self.source.as_ref()?.lineage.as_ref();
        (lineage.and_then(|lineage| lineage.ancestors)).or(self.branched_states())
    }

    /// Which of several such ancestors the replica `index` has. Errors are over them.
    pub(crate) fn ancestor_of(&self, index: u32) -> Option<u32> {
        let ancestors = self.ancestors().filter(|&count| count > 1)?;
        Some(self.starting_states()?.state_of(index) % ancestors)
    }

    pub(crate) fn starting_states(&self) -> Option<&StartingStates> {
        self.source.as_ref()?.states.as_ref()
    }

    /// Whether all replicas start from one state, and differ only in their noise.
    pub(crate) fn is_isoconfigurational(&self) -> bool {
        (self.starting_states()).is_some_and(|states| states.replicas.is_none())
    }

    /// Whether several replicas start from one state.
    pub(super) fn shares_states(&self) -> bool {
        self.is_isoconfigurational() || self.branched_states().is_some()
    }

    /// Whether all replicas descend from one state, or are not known to do otherwise.
    pub(crate) fn has_one_ancestor(&self) -> bool {
        self.source.as_ref().is_some_and(|source| {
            !(source.lineage.as_ref()).is_some_and(|lineage| lineage.is_independent)
                || self.ancestors() == Some(1)
        })
    }

    /// The noise that led to a state must not be used again, although the seed may be the same.
    pub(super) fn with_new_noise(&self, streams: StreamId) -> StreamId {
        let states = self.starting_states().into_iter();
        let keys = states.flat_map(|states| [Some(states.checksum), states.history]);
        keys.flatten().fold(streams, StreamId::branch)
    }

    /// Chooses the particles of a stored state that change their kind or type. It depends on that state
    /// alone, so that all replicas and all runs that share one are of the same system.
    pub(crate) fn kinds_stream(&self) -> Stream {
        let model = &self.model;
        let id = match self.starting_states() {
            None => self.streams(),
            Some(states) if states.replicas.is_none() => {
                StreamId::new(states.checksum, 0.0, 0.0, 0)
            }
            Some(states) => {
                let temperature = if states.temperatures.is_empty() {
                    0.0
                } else {
                    model.temperature
                };
                StreamId::new(
                    states.checksum,
                    temperature,
                    model.void_fraction,
                    states.state_of(self.index),
                )
            }
        };
        id.stream(Purpose::Kinds)
    }

    pub(super) fn check_source(&self) -> Result<(), InvalidSetting> {
        if self.source.is_some() && self.starting_states().is_none() {
            return Err(Self::needs_a_run());
        }
        Ok(())
    }

    /// Why a recipe alone cannot build a replica that has a source.
    pub(crate) fn needs_a_run() -> InvalidSetting {
        InvalidSetting {
            setting: "from".into(),
            reason: "names files, which a recipe alone does not read; use `Replica::from_run_file` or `job::run`"
                .into(),
        }
    }

    pub(super) fn source_warning(&self) -> Option<String> {
        (self.shares_states() && self.bonds == BondStorage::Lazy).then(|| {
            "lazy bonds are drawn when they are first needed, so the replicas share only those that the state \
             has drawn; hashed bonds are all shared"
                .into()
        })
    }
}
