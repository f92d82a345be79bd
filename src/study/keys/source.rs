//! The keys of a run that starts from stored states.

use crate::recipe::{Lineage, Source, StartingStates};
use crate::study::settings::{MOST_REPLICAS, Settings};
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{self, number, show_number};
use crate::study::syntax::value::{Origin, Value};

pub(in crate::study) const FROM: &str = "from";
pub(in crate::study) const FROM_POINT: &str = "from_point";
pub(in crate::study) const FROM_STATES: &str = "from_states";
pub(in crate::study) const BRANCHES: &str = "branches";
/// Branches switch this measurement on.
pub(in crate::study) const PROPENSITY: &str = "propensity";

/// The settings that are part of a stored lattice and its bonds.
pub(in crate::study) const OF_THE_STATE: [&str; 7] = [
    "size", "walls", "disorder", "mixture", "gaussian", "bonds", "init",
];

pub(in crate::study) fn read_path(settings: &mut Settings, value: &Value) -> Result<()> {
    let path = value.one(|text| {
        if text.is_empty() || text.contains(char::is_control) {
            Err(scalar::expected("a run's folder or a state file", text))
        } else {
            Ok(text.into())
        }
    })?;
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

pub(in crate::study) fn read_points(settings: &mut Settings, value: &Value) -> Result<()> {
    source_of(settings, value)?.points = value.one(|text| Ok(text.into()))?;
    Ok(())
}

pub(in crate::study) fn branches(value: &Value) -> Result<usize> {
    value.one(|text| scalar::count(text, MOST_REPLICAS))
}

/// Puts `branches` in force, once the source and any `replicas` have been read.
pub(in crate::study) fn branch(
    settings: &mut Settings,
    value: &Value,
    replicas: Option<&Value>,
) -> Result<()> {
    let (branches, source) = (branches(value)?, source_of(settings, value)?);
    source.is_branched = true;
    let Some(states) = &source.states else {
        return Ok(());
    };
    let states = states.replicas.ok_or_else(|| {
        value.error("needs a run's folder in `from`; from one state, give replicas and propensity")
    })?;
    let all = (states as usize).saturating_mul(branches);
    if all > MOST_REPLICAS {
        return Err(value.error(format!(
            "{branches} for each of {states} states are {all} replicas, and the limit is {MOST_REPLICAS}"
        )));
    }
    match replicas {
        Some(_) if settings.replicas.div_ceil(states) as usize == branches => {}
        Some(given) if !matches!(given.origin, Origin::Stored) => {
            return Err(given.error(format!(
                "follows from branches: {branches} for each of the {states} states in `from` are {all}; \
                 leave it out, and for more raise branches"
            )));
        }
        _ => settings.replicas = all as u32,
    }
    Ok(())
}

pub(in crate::study) fn show_branches(settings: &Settings) -> Option<String> {
    let states = settings.template.branched_states()?;
    Some(settings.replicas.div_ceil(states.max(1)).to_string())
}

pub(in crate::study) fn read_states(settings: &mut Settings, value: &Value) -> Result<()> {
    let table = value.table(&[
        "checksum",
        "history",
        "states_at_a_point",
        "temperatures",
        "void_fractions",
        "pinned_share",
        "swapping_share",
        "independent",
        "ancestors",
        "equilibrium_at",
        "wall_energy",
        "mixing",
        "driven",
    ])?;
    let list = |key| (table.get(key)).map_or(Ok(Vec::new()), |list| list.many(number));
    let checksum = |text: &str| {
        u64::from_str_radix(text, 16).map_err(|_| scalar::expected("hexadecimal digits", text))
    };
    let count = |text: &str| scalar::count(text, MOST_REPLICAS);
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
            ancestors: (table.optional("ancestors", count)?).map(|count| count as u32),
            equilibrium_at: list("equilibrium_at")?,
            wall_energy: table.optional("wall_energy", number)?.unwrap_or(0.0),
            mixing: table.optional("mixing", checksum)?.unwrap_or(0),
            was_driven: table.optional("driven", scalar::switch)?.unwrap_or(false),
        });
    }
    Ok(())
}

/// One of the texts of the source as a TOML string, unless it is empty.
pub(in crate::study) fn show_text(
    settings: &Settings,
    text: fn(&Source) -> &String,
) -> Option<String> {
    let text = Some(text(settings.template.source.as_ref()?)).filter(|text| !text.is_empty())?;
    Some(toml::Value::String(text.clone()).to_string())
}

pub(in crate::study) fn show_states(settings: &Settings) -> Option<String> {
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
    for (key, fraction) in [
        ("pinned_share", states.pinned),
        ("swapping_share", states.swap_fraction),
        ("wall_energy", lineage.wall_energy),
    ] {
        fields.extend((fraction != 0.0).then(|| format!("{key} = {}", show_number(fraction))));
    }
    fields.extend((lineage.mixing != 0).then(|| format!("mixing = \"{:016x}\"", lineage.mixing)));
    fields.extend(
        (source.lineage.as_ref()).map(|known| format!("independent = {}", known.is_independent)),
    );
    fields.extend(lineage.was_driven.then(|| "driven = true".into()));
    fields.extend((lineage.ancestors).map(|count| format!("ancestors = {count}")));
    Some(format!("{{ {} }}", fields.join(", ")))
}
