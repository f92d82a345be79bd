//! Scans: settings that take several values in one run, each along a dimension of its own.

use std::sync::Arc;

use super::error::Result;
use super::target::Target;
use super::value::{Content, Value};
use super::{Overrides, Settings, file};
use crate::model::Distribution;
use crate::recipe::Scanned;
use crate::stats::ScanAxis;

pub(super) const KEY: &str = "scan";
const SCANNED_TWICE: &str = "is scanned already; give all its values in one list, each once";

/// One scanned setting.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Scan {
    pub(super) target: Target,
    /// Each in its one spelling, in increasing order.
    pub values: Vec<String>,
}

impl Scan {
    /// As in `stage.2.time`.
    pub fn key(&self) -> String {
        self.target.to_string()
    }

    pub fn axis(&self) -> ScanAxis {
        ScanAxis {
            key: self.key(),
            values: self.values.clone(),
        }
    }
}

/// A value in TOML.
pub(super) fn show_value(text: &str) -> String {
    match text.parse::<f64>() {
        Ok(_) => text.into(),
        Err(_) => format!("\"{text}\""),
    }
}

/// Each key of `value` with its list of values. It may be a table, in which TOML has nested the
/// dotted keys, or text such as `size=20,40,e0=0,1`.
pub(super) fn fields(value: &Value) -> Result<Vec<(String, Value)>> {
    let mut fields: Vec<(String, Value)> = Vec::new();
    match &value.content {
        Content::Table(table) => {
            for (key, field) in table {
                match field.content {
                    Content::Table(_) => {
                        let nested = self::fields(field)?.into_iter();
                        fields.extend(nested.map(|(rest, field)| (format!("{key}.{rest}"), field)));
                    }
                    _ => fields.push((key.clone(), field.clone())),
                }
            }
        }
        Content::List(items) => {
            for item in items {
                fields.extend(self::fields(item)?);
            }
        }
        Content::Text(text) => {
            for item in text.split(',') {
                match (item.split_once('='), fields.last_mut()) {
                    (Some((key, first)), _) => {
                        let key = file::canonical(key);
                        let field = Value {
                            name: format!("{} {}", value.name, key.escape_debug()),
                            origin: value.origin.clone(),
                            content: Content::Text(first.into()),
                        };
                        fields.push((key, field));
                    }
                    (
                        None,
                        Some((
                            _,
                            Value {
                                content: Content::Text(list),
                                ..
                            },
                        )),
                    ) => *list += &format!(",{item}"),
                    _ => {
                        return Err(value.error(super::scalar::expected(
                            "KEY=VALUE,…, as in size=20,40",
                            text,
                        )));
                    }
                }
            }
        }
    }
    // One spelling for each key, so that a flag can take the place of a run file's line.
    for (key, _) in &mut fields {
        *key = match &**key {
            "t" => "temperature".into(),
            "l" => "size".into(),
            "phi" | "phi_v" => "void_fraction".into(),
            other => Target::parse(other).map_or(other.into(), |target| target.to_string()),
        };
    }
    Ok(fields)
}

pub(super) fn read(value: &Value) -> Result<Arc<[Scan]>> {
    let mut scans: Vec<Scan> = Vec::new();
    for (key, list) in fields(value)? {
        // Their first scans have become their lists.
        if ["temperature", "void_fraction"].contains(&&*key) {
            return Err(list.error(SCANNED_TWICE));
        }
        let target = Target::parse(&key).map_err(|reason| list.error(reason))?;
        if let Some(other) = scans.iter().find(|scan| scan.target.overlaps(target)) {
            return Err(list.error(match other.target == target {
                true => SCANNED_TWICE.into(),
                false => format!(
                    "sets the same number as {}; scan only one of them",
                    other.key()
                ),
            }));
        }
        if scans.len() == super::limits::MOST_SCANS {
            return Err(list.error(format!(
                "is one scan too many; the limit is {}",
                scans.len()
            )));
        }
        let values = target.values(&list)?;
        scans.push(Scan { target, values });
    }
    Ok(scans.into())
}

pub(super) fn show(scans: &[Scan]) -> Option<String> {
    let field = |scan: &Scan| {
        let values: Vec<String> = scan.values.iter().map(|text| show_value(text)).collect();
        format!("\"{}\" = [{}]", scan.key(), values.join(", "))
    };
    let fields: Vec<String> = scans.iter().map(field).collect();
    (!fields.is_empty()).then(|| format!("{{ {} }}", fields.join(", ")))
}

impl Settings {
    /// In the order of their dimensions.
    pub(crate) fn scans(&self) -> &[Scan] {
        &self.scans
    }

    /// Sets each scanned setting to its first value, so that what a user gave for it beside the
    /// scan leaves no trace. Refuses a place that the mixture or the stages lack.
    pub(super) fn take_first_scanned_values(&mut self, given: &Overrides) -> Result<()> {
        for scan in self.scans.clone().iter() {
            let outcome = scan.target.set(self, &scan.values[0]);
            outcome.map_err(|reason| given.scan_error(&scan.key(), reason))?;
        }
        Ok(())
    }

    /// The number of combinations of scanned values; 1 without a scan.
    pub(crate) fn variant_count(&self) -> usize {
        (self.scans.iter()).fold(1, |count, scan| count.saturating_mul(scan.values.len()))
    }

    /// The combination with this number. The last scan runs fastest.
    pub(crate) fn scanned(&self, mut number: usize) -> Scanned {
        let mut scanned = self.template.scanned.clone();
        for scan in self.scans.iter().rev() {
            scanned.push((scan.key(), scan.values[number % scan.values.len()].clone()));
            number /= scan.values.len();
        }
        scanned.sort();
        scanned
    }

    pub(super) fn has_variant(&self, scanned: &Scanned) -> bool {
        let has = |scan: &Scan| {
            let key = scan.key();
            (scanned.iter()).any(|(own, value)| *own == key && scan.values.contains(value))
        };
        scanned.len() == self.scans.len() + self.template.scanned.len()
            && self.scans.iter().all(has)
    }

    /// The settings of a run of one combination of this run's scanned values.
    pub(super) fn variant(&self, scanned: &Scanned) -> Self {
        let mut variant = Self {
            scans: Arc::default(),
            ..self.clone()
        };
        for scan in self.scans.iter() {
            let key = scan.key();
            if let Some((_, value)) = scanned.iter().find(|(own, _)| *own == key) {
                let outcome = scan.target.set(&mut variant, value);
                outcome.expect("a scan's places and values were checked when they were read");
            }
        }
        // A band that a scan gives no weight must not widen the range of energies.
        if let Distribution::Mixture(bands) = &mut variant.template.model.distribution
            && bands.iter().any(|band| band.weight > 0.0)
        {
            let mut place = 0;
            bands.retain(|band| {
                place += 1;
                let weight = Target::Band(place, "weight");
                band.weight != 0.0 || self.scans.iter().all(|scan| scan.target != weight)
            });
        }
        variant.template.scanned = scanned.clone();
        variant
    }

    /// For each combination of scanned values, the settings of a run of those values alone.
    pub(crate) fn variants(&self) -> impl Iterator<Item = Self> + '_ {
        (0..self.variant_count()).map(|number| self.variant(&self.scanned(number)))
    }

    /// The variants that can meet a limit or give cause for doubt. Those are lower or upper bounds,
    /// and some take milliseconds to check, so of a long list of numbers only the ends count.
    pub(super) fn extreme_variants(&self) -> Vec<Self> {
        const FEW: usize = 32;
        let mut extremes = self.clone();
        if self.variant_count() > FEW {
            let ends = |scan: &Scan| {
                let mut scan = scan.clone();
                if let Some(numbers) = scan.axis().numbers().filter(|numbers| numbers.len() > 2) {
                    // Zero often switches a part of the model off, so the next value is an end too.
                    let first_inner = 1 + usize::from(numbers[0] == 0.0);
                    scan.values.drain(first_inner..numbers.len() - 1);
                }
                scan
            };
            extremes.scans = self.scans.iter().map(ends).collect();
        }
        extremes.variants().collect()
    }

    /// Adds the values of `other`, which scans the same settings. The extensions of single state
    /// points go, since they describe one run.
    pub(crate) fn merge_scans(&mut self, other: &Self) -> Result<()> {
        let union = |scan: &Scan| {
            let theirs = other
                .scans
                .iter()
                .filter(|other| other.target == scan.target);
            let mut values = scan.values.clone();
            values.extend(theirs.flat_map(|other| other.values.clone()));
            scan.target.sort(&mut values);
            values.dedup();
            Scan { values, ..*scan }
        };
        self.scans = self.scans.iter().map(union).collect();
        self.extended = Arc::default();
        self.take_first_scanned_values(&Overrides::default())?;
        match self.scans.is_empty() {
            true => Ok(()),
            false => super::limits::check_scans(self)
                .map_err(|invalid| Overrides::default().locate(invalid)),
        }
    }
}

#[cfg(test)]
mod tests;
