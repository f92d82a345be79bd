//! The settings that a user gave, before defaults fill in the rest.

use std::collections::BTreeMap;
use std::path::Path;

use super::error::{Result, SettingsError};
use super::keys::{self, Key};
use super::value::{Content, Origin, Value, closest};
use super::{Settings, file, scalar};
use crate::model::InvalidSetting;

pub(super) const VERSION_KEY: &str = "format_version";
pub(super) const FORMAT_VERSION: u64 = 1;

/// Pairs of keys that set the same thing.
const RIVALS: [[&str; 2]; 2] = [["time", "relaxations"], ["mixture", "gaussian"]];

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
            .map(|(key, value)| match keys::find(&key) {
                Some(key) => Ok((key.name, value)),
                None => Err(unknown_key(&key, &value)),
            });
        known.collect::<Result<_>>().map(Self)
    }

    /// Records the text that followed `key`'s flag.
    pub fn set_flag(&mut self, key: &Key, text: &str) {
        let value = Value {
            name: key.name.into(),
            origin: Origin::Flag,
            content: Content::Text(text.into()),
        };
        self.0.insert(key.name, value);
    }

    /// These values, and those of `lower` for what they do not set.
    pub fn over(self, mut lower: Self) -> Self {
        for rivals in RIVALS {
            if rivals.iter().any(|key| self.0.contains_key(key)) {
                lower.0.retain(|key, _| !rivals.contains(key));
            }
        }
        lower.0.extend(self.0);
        lower
    }

    /// These values, and a run's stored settings for what they do not set.
    pub fn on_top_of(self, stored: &Settings) -> Self {
        let stored = Self::from_toml(&stored.to_toml(), "run.toml");
        let mut stored = stored.expect("settings read back as they were written");
        stored
            .0
            .values_mut()
            .for_each(|v| v.origin = Origin::Stored);
        self.over(stored)
    }

    pub(super) fn get(&self, key: &str) -> Option<&Value> {
        self.0.get(key)
    }

    pub(super) fn gives_length(&self) -> bool {
        self.get("time").or(self.get("relaxations")).is_some()
    }

    pub(super) fn apply(&self, settings: &mut Settings) -> Result<()> {
        for [first, second] in RIVALS {
            if let (Some(_), Some(value)) = (self.get(first), self.get(second)) {
                return Err(value.error(format!("give either {first} or {second}, not both")));
            }
        }
        for key in keys::all() {
            if let Some(value) = self.get(key.name) {
                key.read(settings, value)?;
            }
        }
        Ok(())
    }

    /// An error about `key`, which is named as the user gave it.
    pub(super) fn error(&self, key: &str, reason: String) -> SettingsError {
        match self.get(key) {
            Some(value) => value.error(reason),
            None => SettingsError::new(key, reason),
        }
    }

    /// Points an error about `temperature` or `stage 2, ramp_to` at the flag or line that set it.
    pub(super) fn locate(&self, invalid: InvalidSetting) -> SettingsError {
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
