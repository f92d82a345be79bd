//! The settings of a run that starts from stored states, and those that it takes over with them.

use super::error::{Result, SettingsError};
use super::keys::{self, Group, Key};
use super::scalar::{self, number, show_number};
use super::value::Value;
use super::{Overrides, Settings};
use crate::model::{InvalidSetting, require};
use crate::recipe::{Lineage, Source, StartingStates};

pub(super) const FROM: &str = "from";
pub(super) const FROM_POINT: &str = "from_point";
const FROM_STATES: &str = "from_states";

/// The settings that are part of a stored lattice and its bonds.
const OF_THE_STATE: [&str; 7] = [
    "size", "walls", "disorder", "mixture", "gaussian", "bonds", "init",
];

pub(super) fn read_path(settings: &mut Settings, value: &Value) -> Result<()> {
    let path = value.one(
        |text| match text.is_empty() || text.contains(char::is_control) {
            true => Err(scalar::expected("a run's folder or a state file", text)),
            false => Ok(text.into()),
        },
    )?;
    settings.template.source = Some(Source {
        path,
        ..Source::default()
    });
    Ok(())
}

fn source_of<'a>(settings: &'a mut Settings, value: &Value) -> Result<&'a mut Source> {
    let source = settings.template.source.as_mut();
    source.ok_or_else(|| value.error("has no meaning without `from`; give that too"))
}

pub(super) fn read_points(settings: &mut Settings, value: &Value) -> Result<()> {
    source_of(settings, value)?.points = value.one(|text| Ok(text.into()))?;
    Ok(())
}

pub(super) fn read_states(settings: &mut Settings, value: &Value) -> Result<()> {
    let table = value.table(&[
        "checksum",
        "history",
        "states_at_a_point",
        "temperatures",
        "void_fractions",
        "pinned_share",
        "swapping_share",
        "independent",
        "equilibrium_at",
        "wall_energy",
    ])?;
    let list = |key| (table.get(key)).map_or(Ok(Vec::new()), |list| list.many(number));
    let checksum = |text: &str| {
        u64::from_str_radix(text, 16).map_err(|_| scalar::expected("hexadecimal digits", text))
    };
    let count = |text: &str| scalar::count(text, super::limits::MOST_REPLICAS);
    source_of(settings, value)?.states = Some(StartingStates {
        checksum: table.required("checksum", checksum)?,
        history: table.optional("history", checksum)?,
        replicas: (table.optional("states_at_a_point", count)?).map(|count| count as u32),
        temperatures: list("temperatures")?,
        void_fractions: list("void_fractions")?,
        pinned: table.optional("pinned_share", number)?.unwrap_or(0.0),
        swap_fraction: table.optional("swapping_share", number)?.unwrap_or(0.0),
    });
    if let Some(is_independent) = table.optional("independent", scalar::switch)? {
        source_of(settings, value)?.lineage = Some(Lineage {
            is_independent,
            equilibrium_at: list("equilibrium_at")?,
            wall_energy: table.optional("wall_energy", number)?.unwrap_or(0.0),
        });
    }
    Ok(())
}

/// One of the texts of the source as a TOML string, unless it is empty.
pub(super) fn show_text(settings: &Settings, text: fn(&Source) -> &String) -> Option<String> {
    let text = Some(text(settings.template.source.as_ref()?)).filter(|text| !text.is_empty())?;
    Some(toml::Value::String(text.clone()).to_string())
}

pub(super) fn show_states(settings: &Settings) -> Option<String> {
    let source = settings.template.source.as_ref()?;
    let (states, lineage) = (
        source.states.as_ref()?,
        source.lineage.clone().unwrap_or_default(),
    );
    let mut fields = vec![format!("checksum = \"{:016x}\"", states.checksum)];
    fields.extend((states.history).map(|hash| format!("history = \"{hash:016x}\"")));
    fields.extend((states.replicas).map(|count| format!("states_at_a_point = {count}")));
    for (key, list) in [
        ("temperatures", &states.temperatures),
        ("void_fractions", &states.void_fractions),
        ("equilibrium_at", &lineage.equilibrium_at),
    ] {
        let numbers = Vec::from_iter(list.iter().copied().map(show_number));
        fields.extend((!list.is_empty()).then(|| format!("{key} = [{}]", numbers.join(", "))));
    }
    for (key, share) in [
        ("pinned_share", states.pinned),
        ("swapping_share", states.swap_fraction),
        ("wall_energy", lineage.wall_energy),
    ] {
        fields.extend((share != 0.0).then(|| format!("{key} = {}", show_number(share))));
    }
    fields.extend(
        (source.lineage.as_ref()).map(|known| format!("independent = {}", known.is_independent)),
    );
    Some(format!("{{ {} }}", fields.join(", ")))
}

/// Refuses a replica for which the source had no state.
pub(super) fn check(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let Some(states) = (settings.template.source.as_ref()).and_then(|from| from.states.as_ref())
    else {
        return Ok(());
    };
    for key in settings.scans().iter().map(|scan| scan.key()) {
        require!(
            !OF_THE_STATE.contains(&key.split('.').next().unwrap_or_default()),
            key,
            "belongs to the states in `from`, so it cannot be scanned"
        );
    }
    let absent = |asked: &[f64], had: &[f64]| asked.iter().copied().find(|x| !had.contains(x));
    let (temperatures, fractions) = (&states.temperatures, &states.void_fractions);
    let temperature = absent(&settings.temperatures, temperatures);
    require!(
        temperatures.is_empty() || temperature.is_none(),
        "temperature",
        "the run in `from` has {temperatures:?}, and each starts from its own; to take one of them to {}, \
         choose it with from_point, as in temperature={}",
        temperature.unwrap_or_default(),
        temperatures[0]
    );
    require!(
        absent(&settings.void_fractions, fractions).is_none(),
        "void_fraction",
        "belongs to the states in `from`, which have {fractions:?}; leave it out"
    );
    let (asked, had) = (
        settings.most_replicas(),
        states.replicas.unwrap_or(u32::MAX),
    );
    require!(
        asked <= had || settings.extents().all(|extent| extent.precision.is_none()),
        "precision",
        "may need {asked} replicas, each with its own state, but the run in `from` had {had} at the chosen state point with the fewest; narrow from_point, or give a time or \
         relaxations, or start from a run with that many"
    );
    require!(
        asked <= had,
        "replicas",
        "each starts from its own in the run in `from`, which had {had}, not {asked}, at the chosen state point with the fewest; narrow from_point, or, to start many from one \
         state, give `from` a file of `dplm export`"
    );
    Ok(())
}

impl Overrides {
    /// What `from` and the keys beside it say, if it is given.
    pub(crate) fn source(&self) -> Result<Option<Source>> {
        let mut settings = Settings::default();
        let (own, _) = self.clone().split_off(&own_keys());
        own.apply(&mut settings)?;
        Ok(settings.template.source)
    }

    pub(crate) fn gives_temperature(&self) -> bool {
        self.get("temperature").is_some()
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
            key.group == Group::Model
                || OF_THE_STATE.contains(&key.name)
                || ["temperature", "void_fraction"].contains(&key.name)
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
        super::resolve(given, None, 0)
    }
}

fn own_keys() -> Vec<Key> {
    let keys = [FROM, FROM_POINT, FROM_STATES].into_iter();
    keys.filter_map(keys::find).collect()
}
