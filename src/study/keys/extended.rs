//! The key `extended`: the state points that have their own length or replicas.

use std::sync::Arc;

use super::key::{Category, Form, Key};
use super::{plain, scan, source};
use crate::recipe::{Length, StatePoint};
use crate::study::axis::Target;
use crate::study::cost::RunLength;
use crate::study::settings::{Extended, Settings};
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{number, show_number};
use crate::study::syntax::value::{Content, Value};

pub(in crate::study) const KEY: &str = "extended";
pub(super) const ROW: Key = Key {
    name: KEY,
    category: Category::RunLength,
    form: Form::Table,
    help: "The state points that `dplm resume --only` has extended",
    read: |s, v, _| read(v).map(|extended| s.extended = extended),
    write: |s, _| show(s),
};

pub(in crate::study) fn keys_of_run_length() -> impl Iterator<Item = Key> {
    plain::all().filter(|key| key.category == Category::RunLength && key.name != source::BRANCHES)
}

/// Each `key = value` of a run length.
pub(in crate::study) fn lines(run_length: RunLength) -> Vec<String> {
    let mut settings = Settings::default();
    settings.set_run_length(run_length);
    let line = |key: Key| Some(format!("{} = {}", key.name, key.write(&settings)?));
    keys_of_run_length().filter_map(line).collect()
}

fn read(value: &Value) -> Result<Extended> {
    let entry = |entry: &Value| {
        let Content::Table(fields) = &entry.content else {
            return Err(entry.error("is written by `dplm resume --only`, as a list of tables"));
        };
        let mut point = [None, None];
        let mut scanned = Vec::new();
        for (key, field) in fields {
            match (&**key, keys_of_run_length().any(|own| own.name == key)) {
                ("temperature", _) => point[0] = Some(field.one(number)?),
                ("void_fraction", _) => point[1] = Some(field.one(number)?),
                (_, true) => {}
                _ => {
                    let target = Target::parse(key).map_err(|reason| field.error(reason))?;
                    scanned.push((target.to_string(), field.one(|text| target.spelling(text))?));
                }
            }
        }
        // Only a protocol lets a state point go without a length.
        let mut own = Settings {
            length: Length::Protocol,
            ..Settings::default()
        };
        let given = |name| {
            fields
                .iter()
                .find(|(key, _)| key == name)
                .map(|(_, field)| field)
        };
        for key in keys_of_run_length() {
            given(key.name).map_or(Ok(()), |field| key.read(&mut own, field))?;
        }
        let ([Some(temperature), Some(void_fraction)], Some(_)) = (point, given("replicas")) else {
            return Err(entry.error("needs `temperature`, `void_fraction` and `replicas`"));
        };
        scanned.sort();
        Ok((
            StatePoint {
                scanned,
                temperature,
                void_fraction,
            },
            own.run_length(),
        ))
    };
    value
        .entries()
        .iter()
        .map(entry)
        .collect::<Result<_>>()
        .map(Arc::new)
}

pub(in crate::study) fn show(settings: &Settings) -> Option<String> {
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
        fields.extend(lines(settings.run_length_at(&point)));
        format!("    {{ {} }},\n", fields.join(", "))
    };
    let entries: String = settings.extended_points().map(entry).collect();
    (!entries.is_empty()).then(|| format!("[\n{entries}]"))
}
