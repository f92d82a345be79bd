//! A place in a run's grid.

use std::fmt;
use std::hash::{Hash, Hasher};

use xxhash_rust::xxh3::xxh3_64;

use super::Recipe;

/// Each scanned key with its value, in the one spelling that the value has, sorted by key.
pub(crate) type Scanned = Vec<(String, String)>;

/// One value of each scanned setting, one temperature and one void fraction. It goes by values and
/// not by positions in the lists, since a run's grid may grow.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StatePoint {
    pub scanned: Scanned,
    pub temperature: f64,
    pub void_fraction: f64,
}

/// Neither number is ever NaN or -0.
impl Eq for StatePoint {}

impl Hash for StatePoint {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let numbers = [self.temperature, self.void_fraction].map(f64::to_bits);
        (&self.scanned, numbers).hash(state);
    }
}

impl StatePoint {
    /// The value of a scanned setting.
    pub fn value_of(&self, key: &str) -> Option<&str> {
        let found = self.scanned.iter().find(|(own, _)| own == key);
        found.map(|(_, value)| value.as_str())
    }

    /// Names one of its replicas in files and messages, as in `size=40_T0.25_phi0.01_r0003`.
    pub fn replica_name(&self, index: u32) -> String {
        // A file name has 255 bytes, and a temporary file needs the rest of them.
        const LONGEST: usize = 224;
        let (temperature, void_fraction) = (self.temperature, self.void_fraction);
        let pair = |(key, value): &(String, String)| format!("{key}={}_", value.replace(',', "+"));
        let scanned: String = self.scanned.iter().map(pair).collect();
        let name = format!("{scanned}T{temperature}_phi{void_fraction}_r{index:04}");
        match (name.len() <= LONGEST, scanned.is_empty()) {
            (true, _) => name,
            (false, true) => format!("T{temperature:e}_phi{void_fraction}_r{index:04}"),
            (false, false) => format!(
                "scan={:016x}_T{temperature:e}_phi{void_fraction:e}_r{index:04}",
                xxh3_64(scanned.as_bytes())
            ),
        }
    }
}

impl fmt::Display for StatePoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (key, value) in &self.scanned {
            write!(f, "{key} = {value}, ")?;
        }
        write!(f, "T = {}, φ_v = {}", self.temperature, self.void_fraction)
    }
}

impl Recipe {
    pub(crate) fn state_point(&self) -> StatePoint {
        StatePoint {
            scanned: self.scanned.clone(),
            temperature: self.model.temperature,
            void_fraction: self.model.void_fraction,
        }
    }

    /// The seed, with the scanned values mixed in, so that each state point has its own streams.
    pub(super) fn seed_of_point(&self) -> u64 {
        let pair = |(key, value): &(String, String)| format!(" {key}={value}");
        let scanned: String = self.scanned.iter().map(pair).collect();
        if scanned.is_empty() {
            self.seed
        } else {
            xxh3_64(format!("{}{scanned}", self.seed).as_bytes())
        }
    }
}
