//! The settings of a replica that [`Spec`] has no field for.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{AUTO_RULE, Scanned, Source, Spec};
use crate::engine::{Algorithm, EngineKind};

/// These are stored by name, and only where they differ from the default. So the default of a new
/// field must be the value that all older runs implied.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// An algorithm that [`EngineKind`] cannot name.
    #[serde(skip_serializing_if = "is_default")]
    algorithm: Option<Algorithm>,
    /// With [`Algorithm::Auto`], the number of the rule by which it chooses.
    #[serde(skip_serializing_if = "is_default")]
    pub auto_rule: Option<u32>,
    /// The measurements that are on, and that `Observables` has no field for.
    #[serde(skip_serializing_if = "is_default")]
    pub measurements: BTreeSet<String>,
    /// Whether x, y and z are closed.
    #[serde(skip_serializing_if = "is_default")]
    pub walls: [bool; 3],
    #[serde(skip_serializing_if = "is_default")]
    pub wall_energy: f64,
    /// Whether the direct start makes a film.
    #[serde(skip_serializing_if = "is_default")]
    pub film: bool,
    /// The share of the particles that never move.
    #[serde(skip_serializing_if = "is_default")]
    pub pinned: f64,
    /// The share of the particles that swap.
    #[serde(skip_serializing_if = "is_default")]
    pub swap_fraction: f64,
    /// The stored states from which the replicas start, in place of those that the seed gives.
    #[serde(skip_serializing_if = "is_default")]
    pub source: Option<Source>,
    /// The replica's place in a scan. The values are already in force in the other settings.
    #[serde(skip_serializing_if = "is_default")]
    pub scanned: Scanned,
    /// How many times as many windows the four-point functions get, unless that is 1.
    #[serde(skip_serializing_if = "is_default")]
    pub(super) four_point_sampling: Option<u32>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Options {
    /// Whether the switch of the measurement `name` is on.
    pub fn measures(&self, spec: &Spec, name: &str) -> bool {
        let released = spec
            .observables
            .switches()
            .into_iter()
            .find(|(key, _)| *key == name);
        released.map_or_else(|| self.measurements.contains(name), |(_, is_on)| is_on)
    }

    pub fn set_measurement(&mut self, spec: &mut Spec, name: &str, is_on: bool) {
        let observables = &mut spec.observables;
        match name {
            "four_point" => observables.four_point = is_on,
            "overlap" => observables.overlap = is_on,
            "non_gaussian" => observables.non_gaussian = is_on,
            "van_hove" => observables.van_hove = is_on,
            _ if is_on => drop(self.measurements.insert(name.into())),
            _ => drop(self.measurements.remove(name)),
        }
    }

    pub fn algorithm(&self, spec: &Spec) -> Algorithm {
        self.algorithm.unwrap_or(spec.engine.into())
    }

    /// Each algorithm has one representation, so that equal settings compare equal.
    pub fn set_algorithm(&mut self, spec: &mut Spec, algorithm: Algorithm) {
        let kinds = [EngineKind::RejectionFree, EngineKind::Elementary];
        let kind = kinds.into_iter().find(|&kind| algorithm == kind.into());
        spec.engine = kind.unwrap_or_default();
        self.algorithm = kind.is_none().then_some(algorithm);
        self.auto_rule = (algorithm == Algorithm::Auto).then_some(AUTO_RULE);
    }
}

/// Stores the options as JSON, so that they keep their names in an encoding that goes by position.
pub(super) mod by_name {
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

    use super::Options;

    pub fn serialize<S: Serializer>(options: &Options, serializer: S) -> Result<S::Ok, S::Error> {
        let json = serde_json::to_vec(options).map_err(ser::Error::custom)?;
        json.serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Options, D::Error> {
        serde_json::from_slice(&Vec::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
