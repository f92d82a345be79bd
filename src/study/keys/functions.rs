//! The keys that name a run's Python functions. They hold no code.

use super::key::{Category, Form, Key};
use crate::recipe::Shapes;
use crate::study::settings::{Fingerprints, Settings};
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar;
use crate::study::syntax::value::Value;

pub(super) const OF_STATE: Key = Key {
    name: "of_state",
    category: Category::Measurements,
    form: Form::Table,
    help: "The name, the shape and the fingerprint of each Python function of a state",
    read: |s, v, _| {
        read(v, &mut s.fingerprints).map(|shapes| s.template.observables.of_state = shapes)
    },
    write: |s, _| show(&s.template.observables.of_state, s),
};

pub(super) const OF_WINDOW: Key = Key {
    name: "of_window",
    help: "The same for the functions of a window",
    read: |s, v, _| {
        read(v, &mut s.fingerprints).map(|shapes| s.template.observables.of_window = shapes)
    },
    write: |s, _| show(&s.template.observables.of_window, s),
    ..OF_STATE
};

fn read(value: &Value, fingerprints: &mut Fingerprints) -> Result<Shapes> {
    let function = |entry: &Value| {
        let table = entry.table(&["name", "shape", "fingerprint"])?;
        let side = |text: &str| scalar::whole(text).map(|side| side as usize);
        let shape = (table.get("shape")).map_or(Ok(Vec::new()), |shape| shape.many(side))?;
        let name: String = table.required("name", |text| Ok(text.into()))?;
        let plain = |text: &str| Ok(text.replace(|c: char| !c.is_ascii_graphic(), ""));
        let fingerprint = table.optional("fingerprint", plain)?;
        fingerprints.insert(name.clone(), fingerprint.unwrap_or_default());
        Ok((name, shape))
    };
    value.entries().iter().map(function).collect()
}

fn show(shapes: &Shapes, settings: &Settings) -> Option<String> {
    let entry = |(name, shape): (&String, _)| {
        let fingerprint = settings.fingerprints.get(name).map_or("", String::as_str);
        format!("{{ name = {name:?}, shape = {shape:?}, fingerprint = {fingerprint:?} }}")
    };
    let entries = Vec::from_iter(shapes.iter().map(entry));
    (!entries.is_empty()).then(|| format!("[{}]", entries.join(", ")))
}
