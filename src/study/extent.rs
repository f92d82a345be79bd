//! How much is asked of a state point, and the points that were extended alone.

use std::collections::HashMap;
use std::sync::Arc;

use super::error::{Result, SettingsError};
use super::keys::{self, Group, Key};
use super::scalar::{number, show_number};
use super::target::Target;
use super::value::{Content, Value};
use super::{Overrides, Settings, continuation, scan};
use crate::recipe::{Length, StatePoint};
use crate::study::cost::Extent;

pub(super) const KEY: &str = "extended";

/// The state points whose extent is not that of the whole run.
pub(super) type Extended = Arc<HashMap<StatePoint, Extent>>;

impl Settings {
    pub(crate) fn extent(&self) -> Extent {
        Extent {
            replicas: self.replicas,
            length: self.length,
            precision: self.precision,
            max_hops: self.max_hops,
        }
    }

    pub(super) fn set_extent(&mut self, extent: Extent) {
        Extent {
            replicas: self.replicas,
            length: self.length,
            precision: self.precision,
            max_hops: self.max_hops,
        } = extent;
    }

    /// That of the whole run, and then that of each point which was extended alone.
    pub(crate) fn extents(&self) -> impl Iterator<Item = Extent> + '_ {
        [self.extent()]
            .into_iter()
            .chain(self.extended.values().copied())
    }

    pub(crate) fn extent_at(&self, point: &StatePoint) -> Extent {
        self.extended.get(point).copied().unwrap_or(self.extent())
    }

    /// The state points that were extended alone, in the order of the results.
    pub(crate) fn extended_points(&self) -> impl Iterator<Item = StatePoint> + '_ {
        let all = self.points().take_while(|_| !self.extended.is_empty());
        all.filter(|point| self.extended.contains_key(point))
    }

    pub(crate) fn set_extent_at(&mut self, point: &StatePoint, extent: Extent) {
        let is_own = extent != self.extent();
        let extended = Arc::make_mut(&mut self.extended);
        match is_own {
            true => extended.insert(point.clone(), extent),
            false => extended.remove(point),
        };
    }

    /// What `flags` mean for this run if their length and replicas hold only for the state points
    /// that any of `selections` chooses.
    pub(crate) fn extend_only(&self, selections: &[String], flags: Overrides) -> Result<Overrides> {
        const FLAG: &str = "--only";
        let (asked, others) = flags.split_off(&keys_of_extent().collect::<Vec<_>>());
        let (mut settings, mut notes) = (self.clone(), Vec::new());
        for selection in selections {
            if selection.trim().is_empty() {
                return Err(SettingsError::new(
                    FLAG,
                    "needs state points, as in temperature=0.2",
                ));
            }
            for point in self.select(FLAG, selection)? {
                let extent = self.grown(self.extent_at(&point), &asked, &mut notes)?;
                settings.set_extent_at(&point, extent);
            }
        }
        if asked.is_empty() {
            let reason = "extends state points, so it needs their new length or replicas, such as --relaxations 100";
            return Err(SettingsError::new(FLAG, reason));
        }
        notes.sort();
        notes.dedup();
        notes.iter().for_each(|note| log::warn!("{note}"));
        let text = show(&settings).map(|list| format!("{KEY} = {list}"));
        Ok(others.over(Overrides::of_program(&text.unwrap_or_default())))
    }

    /// `before` with what `asked` adds to it, by the rule for a whole run.
    fn grown(&self, before: Extent, asked: &Overrides, notes: &mut Vec<String>) -> Result<Extent> {
        let given = asked.clone().over(overrides_of(before, None));
        let [mut old, mut new] = [self.clone(), self.clone()];
        old.set_extent(before);
        new.set_extent(extent_of(&given)?);
        continuation::keep_extent(&mut new, &old, &given, notes);
        let outcome = new.check_extent(&new.first_recipe());
        outcome.map_err(|invalid| given.locate(invalid))?;
        Ok(new.extent())
    }

    /// Gives each state point the most that `stored`, the whole run and the point itself ask for.
    pub(super) fn keep_extended(&mut self, stored: Option<&Self>) -> Result<()> {
        let asked = std::mem::take(&mut self.extended);
        let earlier = stored
            .iter()
            .flat_map(|stored| stored.extended.keys().cloned());
        let points: Vec<StatePoint> = earlier.chain(asked.keys().cloned()).collect();
        for point in points {
            if !self.has_point(&point) {
                continue;
            }
            let own = asked.get(&point).copied();
            let mut extent = own.unwrap_or(self.extent());
            if let Some(stored) = stored {
                // Only what has changed counts, so that the first command does not undo an extension.
                let before = stored.extent_at(&point);
                let changes = [
                    (self.extent(), stored.extent()),
                    (own.unwrap_or(before), before),
                ];
                extent = changes.into_iter().try_fold(before, |extent, (new, old)| {
                    self.grown(extent, &overrides_of(new, Some(old)), &mut Vec::new())
                })?;
            }
            extent.replicas = extent.replicas.max(self.replicas);
            extent.length = match (extent.length, self.length) {
                (_, Length::Protocol) => Length::Protocol,
                _ if extent.precision.or(self.precision).is_some() => extent.length,
                (Length::Time(own), Length::Time(all)) => Length::Time(own.max(all)),
                (Length::Relaxations(own), Length::Relaxations(all)) => {
                    Length::Relaxations(own.max(all))
                }
                (own, _) => own,
            };
            self.set_extent_at(&point, extent);
        }
        Ok(())
    }

    /// Takes over the extensions of `other`, an earlier or later state of the same run.
    pub(crate) fn add_extensions(&mut self, other: &Self) {
        for (point, &theirs) in other.extended.iter() {
            let ours = match self.extended.get(point) {
                Some(&own) => overrides_of(own, None),
                None => overrides_of(self.extent(), Some(other.extent())),
            };
            if let (true, Ok(extent)) = (
                self.has_point(point),
                self.grown(theirs, &ours, &mut Vec::new()),
            ) {
                self.set_extent_at(point, extent);
            }
        }
    }
}

fn keys_of_extent() -> impl Iterator<Item = Key> {
    keys::all().filter(|key| key.group == Group::Extent && key.name != KEY)
}

/// Each `key = value` of an extent.
fn lines(extent: Extent) -> Vec<String> {
    let mut settings = Settings::default();
    settings.set_extent(extent);
    let line = |key: Key| Some(format!("{} = {}", key.name, key.write(&settings)?));
    keys_of_extent().filter_map(line).collect()
}

/// The keys that give `extent`, without those that it shares with `other`.
fn overrides_of(extent: Extent, other: Option<Extent>) -> Overrides {
    let (mut lines, shared) = (lines(extent), other.map(lines).unwrap_or_default());
    lines.retain(|line| !shared.contains(line));
    Overrides::of_program(&lines.join("\n"))
}

/// Only a protocol lets a complete extent go without a length.
fn extent_of(given: &Overrides) -> Result<Extent> {
    let mut settings = Settings::default();
    given.apply(&mut settings)?;
    if !given.gives_length() {
        settings.length = Length::Protocol;
    }
    Ok(settings.extent())
}

pub(super) fn read(value: &Value) -> Result<Extended> {
    let entry = |entry: &Value| {
        let Content::Table(fields) = &entry.content else {
            return Err(entry.error("is written by `dplm resume --only`, as a list of tables"));
        };
        let (mut point, mut given) = ([None, None], Overrides::default());
        let mut scanned = Vec::new();
        for (key, field) in fields {
            match (&**key, keys_of_extent().find(|own| own.name == key)) {
                ("temperature", _) => point[0] = Some(field.one(number)?),
                ("void_fraction", _) => point[1] = Some(field.one(number)?),
                (_, Some(key)) => given.insert(key.name, field.clone()),
                _ => {
                    let target = Target::parse(key).map_err(|reason| field.error(reason))?;
                    scanned.push((target.to_string(), field.one(|text| target.spelling(text))?));
                }
            }
        }
        let ([Some(temperature), Some(void_fraction)], Some(_)) = (point, given.get("replicas"))
        else {
            return Err(entry.error("needs `temperature`, `void_fraction` and `replicas`"));
        };
        scanned.sort();
        Ok((
            StatePoint {
                scanned,
                temperature,
                void_fraction,
            },
            extent_of(&given)?,
        ))
    };
    value
        .entries()
        .iter()
        .map(entry)
        .collect::<Result<_>>()
        .map(Arc::new)
}

pub(super) fn show(settings: &Settings) -> Option<String> {
    let entry = |point: StatePoint| {
        let scanned = point.scanned.iter();
        let mut fields: Vec<String> = scanned
            .map(|(key, value)| format!("\"{key}\" = {}", scan::show_value(value)))
            .collect();
        fields.push(format!("temperature = {}", show_number(point.temperature)));
        fields.push(format!(
            "void_fraction = {}",
            show_number(point.void_fraction)
        ));
        fields.extend(lines(settings.extent_at(&point)));
        format!("    {{ {} }},\n", fields.join(", "))
    };
    let entries: String = settings.extended_points().map(entry).collect();
    (!entries.is_empty()).then(|| format!("[\n{entries}]"))
}
