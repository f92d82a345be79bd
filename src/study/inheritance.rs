//! The settings that a run takes over with the stored states from which it starts.

use super::keys::source::{BRANCHES, FROM, FROM_POINT, FROM_STATES, OF_THE_STATE};
use super::keys::{self, Category, Key};
use super::overrides::Overrides;
use super::resolve::resolve;
use super::settings::Settings;
use super::syntax::error::{Result, SettingsError};
use crate::recipe::Source;

impl Overrides {
    /// What `from` and the keys beside it say, if it is given.
    pub(crate) fn source(&self) -> Result<Option<Source>> {
        let mut settings = Settings::default();
        let (own, _) = self.clone().split_off(&own_keys());
        own.apply(&mut settings)?;
        Ok(settings.template.source)
    }

    /// Whether `key` is given, by itself or in a scan.
    pub(crate) fn gives(&self, key: &str) -> bool {
        self.value_of(key).is_some()
    }

    /// An error about the source.
    pub(crate) fn source_error(&self, reason: impl ToString) -> SettingsError {
        self.error(FROM, reason.to_string())
    }

    /// These values, and for the model and the state points those of `inherited`, whose source
    /// takes the place of this one.
    pub(crate) fn inheriting(self, inherited: &Settings) -> Self {
        let is_from_a_run = !inherited.first_recipe().is_isoconfigurational();
        let is_inherited = |key: &Key| {
            key.category == Category::Model
                || OF_THE_STATE.contains(&key.name)
                || ["temperature", "void_fraction", BRANCHES].contains(&key.name)
                || (key.name == "replicas" && is_from_a_run)
        };
        let (source, others) = Self::of_program(&inherited.to_toml()).split_off(&own_keys());
        let (defaults, _) = others.split_off(&Vec::from_iter(keys::all().filter(is_inherited)));
        source.over(self.split_off(&own_keys()).1.over(defaults))
    }

    /// The settings of a new run that inherits from `inherited`, unless they do not suit its states.
    pub(crate) fn resolve_against(&self, inherited: &Settings) -> Result<Settings> {
        let given = self.clone().inheriting(inherited);
        // Before the limits, which would blame the consequences.
        let mut asked = Settings::default();
        given.apply(&mut asked)?;
        let of_the_state = keys::all().filter(|key| OF_THE_STATE.contains(&key.name));
        for key in of_the_state.filter(|key| self.get(key.name).is_some()) {
            if key.write(&asked) != key.write(inherited) {
                let had = key.show(inherited).filter(|text| !text.is_empty());
                let reason = format!(
                    "belongs to the states in `from`, which have {}; leave it out",
                    had.unwrap_or("none".into())
                );
                return Err(self.error(key.name, reason));
            }
        }
        resolve(given, None, 0)
    }
}

fn own_keys() -> Vec<Key> {
    let keys = [FROM, FROM_POINT, FROM_STATES].into_iter();
    keys.filter_map(keys::find).collect()
}
