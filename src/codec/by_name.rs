//! Values that keep the names of their fields within an encoding that goes by position.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};

/// Stored as the bytes of its JSON, so that it can gain fields.
pub(crate) struct ByName<T>(pub T);

/// For `#[serde(with = "ByName")]`.
impl<T: Serialize + DeserializeOwned> ByName<T> {
    pub fn serialize<S: Serializer>(value: &T, serializer: S) -> Result<S::Ok, S::Error> {
        Serialize::serialize(&ByName(value), serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
        Deserialize::deserialize(deserializer).map(|Self(value)| value)
    }
}

impl<T: Serialize> Serialize for ByName<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let json = serde_json::to_vec(&self.0).map_err(ser::Error::custom)?;
        json.serialize(serializer)
    }
}

impl<'de, T: DeserializeOwned> Deserialize<'de> for ByName<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let json = Vec::deserialize(deserializer)?;
        serde_json::from_slice(&json)
            .map(Self)
            .map_err(de::Error::custom)
    }
}
