//! The settings that a user gave, before defaults fill in the rest.

use std::collections::BTreeMap;
use std::path::Path;

use super::keys::{self, FORMAT_VERSION, Key, VERSION_KEY, scan, source};
use super::settings::Settings;
use super::syntax::error::{Result, SettingsError};
use super::syntax::value::{Content, Origin, Value};
use super::syntax::words::closest;
use super::syntax::{file, scalar};
use crate::migrate::run_file::RETIRED;
use crate::model::InvalidSetting;

const LENGTHS: &[&str] = &["time", "relaxations", "precision"];
/// Keys that set the same thing.
const CONFLICTING: [&[&str]; 2] = [LENGTHS, &["mixture", "gaussian"]];

/// Values for some of the keys, from flags or a run file.
#[derive(Clone, Debug, Default)]
pub(crate) struct Overrides(BTreeMap<&'static str, Value>);

impl Overrides {
    pub fn from_file(path: &Path) -> Result<Self> {
        let given = Self::from_toml(&file::read(path)?, &path.display().to_string())?;
        if given.0.is_empty() {
            log::warn!("{} holds no settings; was it saved?", path.display());
        }
        Ok(given)
    }

    /// `name` stands for the text in messages.
    pub fn from_toml(text: &str, name: &str) -> Result<Self> {
        let (version, fields): (Vec<_>, Vec<_>) = file::parse(text, name)?
            .into_iter()
            .partition(|(key, _)| key == VERSION_KEY);
        // First, because a newer format explains any unknown key.
        if let [(_, version)] = &version[..]
            && version.one(scalar::whole)? != FORMAT_VERSION
        {
            return Err(version.error(format!(
                "this dplm reads format {FORMAT_VERSION}; use the dplm that wrote the file"
            )));
        }
        let known = fields
            .into_iter()
            .filter(|(key, _)| !RETIRED.contains(&&**key))
            .map(|(key, value)| match keys::find(&key) {
                Some(key) => Ok((key.name, value)),
                None => Err(unknown_key(&key, &value)),
            });
        let mut given = known.collect::<Result<_>>().map(Self)?;
        given.open_scan();
        Ok(given)
    }

    /// For commands that run for no length. The default one is refused where nothing relaxes.
    pub fn any_length() -> Result<Self> {
        Self::from_toml("time = 1", "")
    }

    /// Reads text that this program has written.
    pub(super) fn of_program(text: &str) -> Self {
        let given = Self::from_toml(text, "run.toml");
        let mut given = given.expect("settings read back as they were written");
        (given.0.values_mut()).for_each(|value| value.origin = Origin::Stored);
        given
    }

    /// Makes the scan a flat table. Temperatures and void fractions are dimensions in any run, so a
    /// scan of those becomes their list. A mistake is left for [`Self::apply`] to report.
    fn open_scan(&mut self) {
        let Some(Ok(fields)) = self.get(scan::KEY).map(scan::fields) else {
            return;
        };
        let (mut others, mut lists) = (Vec::new(), vec!["temperature", "void_fraction"]);
        for (key, list) in fields {
            // A second scan of one of these stays, and is refused.
            match lists.iter().position(|name| *name == key) {
                Some(index) => self.insert(lists.remove(index), list),
                None => others.push((key, list)),
            }
        }
        (self.0.entry(scan::KEY)).and_modify(|value| value.content = Content::Table(others));
    }

    fn scan_fields(&self) -> &[(String, Value)] {
        match self.get(scan::KEY).map(|value| &value.content) {
            Some(Content::Table(fields)) => fields,
            _ => &[],
        }
    }

    pub(super) fn insert(&mut self, key: &'static str, value: Value) {
        self.0.insert(key, value);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The values of these keys, and the others.
    pub(super) fn split_off(self, keys: &[Key]) -> (Self, Self) {
        let is_chosen = |(name, _): &(&str, Value)| keys.iter().any(|key| key.name == *name);
        let (chosen, others) = self.0.into_iter().partition(is_chosen);
        (Self(chosen), Self(others))
    }

    /// Records the text that followed `key`'s flag.
    pub fn set_flag(&mut self, key: &Key, text: &str) {
        let value = Value {
            name: key.name.into(),
            origin: Origin::Flag,
            content: Content::Text(text.into()),
        };
        self.0.insert(key.name, value);
        if key.name == scan::KEY {
            self.open_scan();
        }
    }

    /// These values, and those of `lower` for what they do not set.
    pub fn over(mut self, mut lower: Self) -> Self {
        for conflicting in CONFLICTING {
            if conflicting.iter().any(|key| self.0.contains_key(key)) {
                lower.0.retain(|key, _| !conflicting.contains(key));
            }
        }
        // A budget goes with the precision that a fixed length replaces.
        if self.get("time").or(self.get("relaxations")).is_some() {
            lower.0.remove("max_hops");
        }
        // Scans merge key by key, and a single value takes the place of a scan below it.
        let (below, upper) = (lower.scan_fields(), self.scan_fields());
        let order: Vec<String> = below.iter().map(|(key, _)| key.clone()).collect();
        let is_left =
            |key: &&str| self.get(key).is_none() && !upper.iter().any(|(own, _)| varies(own, key));
        let rest = |(keys, list): &(String, Value)| {
            let left = Vec::from_iter(keys.split('+').filter(is_left));
            (!left.is_empty()).then(|| (left.join("+"), list.clone()))
        };
        let mut fields = Vec::from_iter(below.iter().filter_map(rest));
        fields.extend(upper.iter().cloned());
        // Other values for a scan must not move its dimension.
        fields.sort_by_key(|(key, _)| order.iter().take_while(|own| *own != key).count());
        if let Some(Value {
            content: Content::Table(merged),
            ..
        }) = self.0.get_mut(scan::KEY).or(lower.0.get_mut(scan::KEY))
        {
            *merged = fields;
        }
        lower.0.extend(self.0);
        lower
    }

    /// These values, and a run's stored settings for what they do not set.
    pub fn on_top_of(self, stored: &Settings) -> Self {
        self.over(Self::of_program(&stored.to_toml()))
    }

    pub(super) fn get(&self, key: &str) -> Option<&Value> {
        self.0.get(key)
    }

    pub(super) fn gives_length(&self) -> bool {
        LENGTHS.iter().any(|key| self.get(key).is_some())
    }

    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        for conflicting in CONFLICTING {
            let mut given = conflicting
                .iter()
                .filter_map(|key| Some((key, self.get(key)?)));
            if let (Some((first, _)), Some((second, value))) = (given.next(), given.next()) {
                return Err(value.error(format!("give either {first} or {second}, not both")));
            }
        }
        for key in keys::all() {
            if let Some(value) = self.get(key.name) {
                key.read(settings, value).map_err(explain_stray_key)?;
            }
        }
        if let Some(branches) = self.get(source::BRANCHES) {
            source::branch(settings, branches, self.get("replicas"))?;
            if self.get(source::PROPENSITY).is_none() {
                (settings.template.observables).switch(source::PROPENSITY, true);
            }
        }
        Ok(())
    }

    /// [`Settings::take_first_values`], with an error that points at the scan.
    pub(super) fn take_first_values(&self, settings: &mut Settings) -> Result<()> {
        settings
            .take_first_values()
            .map_err(|(key, reason)| self.error(&key, reason))
    }

    /// An error about `key`, which is named as the user gave it.
    pub(super) fn error(&self, key: &str, reason: String) -> SettingsError {
        match self.value_of(key) {
            Some(value) => value.error(reason),
            None => SettingsError::new(key, reason),
        }
    }

    /// What was given for `key`, as a scan or else by itself.
    pub(super) fn value_of(&self, key: &str) -> Option<&Value> {
        let scanned = self.scan_fields().iter().find(|(own, _)| varies(own, key));
        scanned.map(|(_, list)| list).or(self.get(key))
    }

    /// Points an error about `temperature` or `stage 2, ramp_to` at the flag or line that set it.
    pub(super) fn locate(&self, invalid: InvalidSetting) -> SettingsError {
        let path = invalid
            .setting
            .replace(" entry", "")
            .replace(", ", ".")
            .replace(' ', ".");
        let is_culprit = |key: &str| key == path || key.starts_with(&format!("{path}."));
        if let Some((_, list)) = self
            .scan_fields()
            .iter()
            .find(|(keys, _)| keys.split('+').any(is_culprit))
        {
            return list.error(invalid.reason);
        }
        let mut words = invalid.setting.split([' ', ',']);
        let Some(whole) = words.next().and_then(|key| self.get(key)) else {
            return SettingsError::new(invalid.setting, invalid.reason);
        };
        let number = words.find_map(|word| word.parse::<usize>().ok());
        let entry = number.and_then(|number| whole.entries().get(number.checked_sub(1)?));
        let mut culprit = entry.unwrap_or(whole).clone();
        culprit.name = invalid.setting;
        culprit.error(invalid.reason)
    }
}

/// Whether `key` is one of the `keys` of a scan.
fn varies(keys: &str, key: &str) -> bool {
    keys.split('+').any(|own| own == key)
}

/// In TOML, a line below a heading belongs to that table.
fn explain_stray_key(error: SettingsError) -> SettingsError {
    match error.unknown_key.as_deref().and_then(keys::find) {
        Some(_) => {
            error.with_reason("is a setting of the whole run; move it above the first [heading]")
        }
        None => error,
    }
}

fn unknown_key(key: &str, value: &Value) -> SettingsError {
    let names: Vec<&str> = keys::all().map(|key| key.name).collect();
    let symbol = match key {
        "t" => Some("temperature"),
        "l" => Some("size"),
        "phi" | "phi_v" => Some("void_fraction"),
        "protocol" => Some("stage"),
        "g" | "distribution" => Some("mixture"),
        _ => None,
    };
    value.error(match (symbol.or(closest(key, &names)), &value.content) {
        _ if matches!(&value.content, Content::Text(text) if text == "true") && closest(key, &names).is_none() => {
            "unknown key; if it switches on a measurement of another program or a newer dplm, use that program".into()
        }
        _ if key == "out" => "the run's directory is not a setting; give it with --out".into(),
        (Some(near), _) => format!("unknown key; did you mean `{near}`?"),
        (None, Content::Table(_)) => "unknown key; settings stand under no [heading]".into(),
        (None, _) => format!("unknown key; the keys are {}", names.join(", ")),
    })
}
