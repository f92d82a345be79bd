//! The axes of a run's grid: its scans, then the temperature and the void fraction.

use std::fmt;

use super::syntax::scalar::show_number;
use crate::recipe::StatePoint;
use crate::stats::ScanAxis;

/// What an axis varies: a setting, or one number within a setting that has parts.
/// Entries of lists count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    Key(&'static str),
    Band(usize, &'static str),
    Gaussian(&'static str),
    Stage(usize, &'static str),
    /// The fraction of one type. The others share the rest in their proportions.
    Type(usize),
    Charge(usize),
    /// An entry and its mirror image, with the lower type first.
    PairEnergy(usize, usize),
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Key(name) => f.write_str(name),
            Self::Band(entry, field) => write!(f, "mixture.{entry}.{field}"),
            Self::Gaussian(field) => write!(f, "gaussian.{field}"),
            Self::Stage(entry, field) => write!(f, "stage.{entry}.{field}"),
            Self::Type(entry) => write!(f, "types.{entry}"),
            Self::Charge(entry) => write!(f, "charge.{entry}"),
            Self::PairEnergy(row, column) => write!(f, "pair_energy.{row}.{column}"),
        }
    }
}

impl Target {
    pub const TEMPERATURE: Self = Self::Key("temperature");
    pub const VOID_FRACTION: Self = Self::Key("void_fraction");
}

/// One setting with its values in a run.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axis {
    pub(super) target: Target,
    /// The other settings that take each value with it. Only `target` names the axis and its points.
    pub(super) in_step: Vec<Target>,
    /// Each in its one spelling, in increasing order.
    pub values: Vec<String>,
}

impl Axis {
    pub(super) fn of_numbers(target: Target, numbers: &[f64]) -> Self {
        let values = numbers.iter().copied().map(show_number).collect();
        Self {
            target,
            in_step: Vec::new(),
            values,
        }
    }

    pub(super) fn with_values(&self, values: Vec<String>) -> Self {
        Self {
            target: self.target,
            in_step: self.in_step.clone(),
            values,
        }
    }

    pub(super) fn targets(&self) -> impl Iterator<Item = Target> {
        [self.target]
            .into_iter()
            .chain(self.in_step.iter().copied())
    }

    /// The key of each setting that it varies.
    pub fn keys(&self) -> impl Iterator<Item = String> {
        self.targets().map(|target| target.to_string())
    }

    /// As in `stage.1.time+stage.2.time`.
    pub fn joined_keys(&self) -> String {
        Vec::from_iter(self.keys()).join("+")
    }

    /// As in `stage.2.time`.
    pub fn key(&self) -> String {
        self.target.to_string()
    }

    /// The values that are numbers.
    pub(super) fn numbers(&self) -> Vec<f64> {
        self.values
            .iter()
            .filter_map(|text| text.parse().ok())
            .collect()
    }

    /// Whether `point` has one of its values.
    pub(super) fn holds(&self, point: &StatePoint) -> bool {
        let own = match self.target {
            Target::TEMPERATURE => Some(show_number(point.temperature)),
            Target::VOID_FRACTION => Some(show_number(point.void_fraction)),
            _ => point.value_of(&self.key()).map(String::from),
        };
        own.is_some_and(|own| self.values.contains(&own))
    }

    /// This axis as the results have it.
    pub fn axis(&self) -> ScanAxis {
        ScanAxis {
            key: self.key(),
            values: self.values.clone(),
        }
    }
}
