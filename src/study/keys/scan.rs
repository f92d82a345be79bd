//! Scans: settings that take several values in one run, each along a dimension of its own.

use super::key::{Category, Form, Key};
use crate::study::axis::{Axis, Target};
use crate::study::settings::MOST_SCANS;
use crate::study::syntax::error::Result;
use crate::study::syntax::value::{Content, Value};
use crate::study::syntax::words::{Parsed, quoted};
use crate::study::syntax::{file, scalar};

pub(in crate::study) const KEY: &str = "scan";
pub(super) const ROW: Key = Key {
    name: KEY,
    category: Category::StatePoints,
    form: Form::Repeated("KEY=V1,V2,..."),
    help: "Several values of a setting of the model or protocol: size=20,40, mixture.1.weight=0,0.1, stage.2.time=log:1:100:3; keys joined by + move in step",
    read: |s, v, _| read(v).map(|scans| s.set_scans(&scans)),
    write: |s, _| show(s.scans()),
};
const SCANNED_TWICE: &str = "is scanned already; give all its values in one list, each once";

/// A value in TOML.
pub(in crate::study) fn show_value(text: &str) -> String {
    match text.parse::<f64>() {
        Ok(_) => text.into(),
        Err(_) => format!("\"{text}\""),
    }
}

/// Each key of `value` with its list of values. It may be a table, in which TOML has nested the
/// dotted keys, or text such as `size=20,40,e0=0,1`.
pub(in crate::study) fn fields(value: &Value) -> Result<Vec<(String, Value)>> {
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
                        return Err(
                            value.error(scalar::expected("KEY=VALUE,…, as in size=20,40", text))
                        );
                    }
                }
            }
        }
    }
    // One spelling for each key, so that a flag can take the place of a run file's line.
    let spelling = |key: &str| match &*file::canonical(key) {
        "t" => "temperature".into(),
        "l" => "size".into(),
        "phi" | "phi_v" => "void_fraction".into(),
        other => Target::parse(other).map_or(other.into(), |target| target.to_string()),
    };
    for (key, _) in &mut fields {
        *key = key
            .split('+')
            .map(spelling)
            .collect::<Vec<String>>()
            .join("+");
    }
    Ok(fields)
}

pub(in crate::study) fn read(value: &Value) -> Result<Vec<Axis>> {
    let mut scans: Vec<Axis> = Vec::new();
    for (key, list) in fields(value)? {
        let mut targets: Vec<Target> = Vec::new();
        for part in key.split('+') {
            let taken = scans
                .iter()
                .flat_map(Axis::targets)
                .chain(targets.iter().copied());
            let target = free_target(part, taken).map_err(|reason| match part {
                _ if part == key => list.error(reason),
                "temperature" | "void_fraction" => list.error(format!(
                    "{part} is a dimension of every run, so nothing can move in step with it; make a run for each value"
                )),
                _ => list.error(format!("{}: {reason}", quoted(part))),
            })?;
            targets.push(target);
        }
        if scans.len() == MOST_SCANS {
            return Err(list.error(format!(
                "is one scan too many; the limit is {}",
                scans.len()
            )));
        }
        let target = targets.remove(0);
        let values = target.values(&list)?;
        for other in &targets {
            for text in &values {
                other
                    .spelling(text)
                    .map_err(|reason| list.error(format!("{other}: {reason}")))?;
            }
        }
        scans.push(Axis {
            target,
            in_step: targets,
            values,
        });
    }
    Ok(scans)
}

/// What `key` names, unless one of `taken` sets it already.
fn free_target(key: &str, mut taken: impl Iterator<Item = Target>) -> Parsed<Target> {
    // Their first scans have become their lists.
    if ["temperature", "void_fraction"].contains(&key) {
        return Err(SCANNED_TWICE.into());
    }
    let target = Target::parse(key)?;
    match taken.find(|other| other.overlaps(target)) {
        None => Ok(target),
        Some(other) if other == target => Err(SCANNED_TWICE.into()),
        Some(other) => Err(format!(
            "sets the same number as {other}; scan only one of them"
        )),
    }
}

pub(in crate::study) fn show(scans: &[Axis]) -> Option<String> {
    let field = |scan: &Axis| {
        let values: Vec<String> = scan.values.iter().map(|text| show_value(text)).collect();
        format!("\"{}\" = [{}]", scan.joined_keys(), values.join(", "))
    };
    let fields: Vec<String> = scans.iter().map(field).collect();
    (!fields.is_empty()).then(|| format!("{{ {} }}", fields.join(", ")))
}
