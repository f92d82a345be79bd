//! The settings of a replica that [`Spec`] has no field for.

use serde::{Deserialize, Serialize};

use super::Spec;
use crate::kmc::{Algorithm, EngineKind};

/// These are stored by name, and only where they differ from the default. So the default of a new
/// field must be the value that all older runs implied.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Options {
    /// An algorithm that [`EngineKind`] cannot name.
    #[serde(skip_serializing_if = "is_default")]
    algorithm: Option<Algorithm>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Options {
    pub fn algorithm(&self, spec: &Spec) -> Algorithm {
        self.algorithm.unwrap_or(spec.engine.into())
    }

    /// Each algorithm has one representation, so that equal settings compare equal.
    pub fn set_algorithm(&mut self, spec: &mut Spec, algorithm: Algorithm) {
        let kinds = [EngineKind::RejectionFree, EngineKind::Elementary];
        let kind = kinds.into_iter().find(|&kind| algorithm == kind.into());
        spec.engine = kind.unwrap_or_default();
        self.algorithm = kind.is_none().then_some(algorithm);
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
