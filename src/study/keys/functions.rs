//! The keys that name a run's Python functions. They hold no code.

use super::key::{Category, Form, Key};
use crate::recipe::Shapes;
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar;
use crate::study::syntax::value::Value;

pub(super) const OF_STATE: Key = Key {
    name: "of_state",
    category: Category::Measurements,
    form: Form::Table,
    help: "The name and the shape of each Python function of a state",
    read: |s, v, _| read(v).map(|shapes| s.template.observables.of_state = shapes),
    write: |s, _| show(&s.template.observables.of_state),
};

pub(super) const OF_WINDOW: Key = Key {
    name: "of_window",
    help: "The same for the functions of a window",
    read: |s, v, _| read(v).map(|shapes| s.template.observables.of_window = shapes),
    write: |s, _| show(&s.template.observables.of_window),
    ..OF_STATE
};

fn read(value: &Value) -> Result<Shapes> {
    let function = |entry: &Value| {
        let table = entry.table(&["name", "shape"])?;
        let side = |text: &str| scalar::whole(text).map(|side| side as usize);
        let shape = (table.get("shape")).map_or(Ok(Vec::new()), |shape| shape.many(side))?;
        Ok((table.required("name", |text| Ok(text.into()))?, shape))
    };
    value.entries().iter().map(function).collect()
}

fn show(shapes: &Shapes) -> Option<String> {
    let entry = |(name, shape)| format!("{{ name = {name:?}, shape = {shape:?} }}");
    let entries = Vec::from_iter(shapes.iter().map(entry));
    (!entries.is_empty()).then(|| format!("[{}]", entries.join(", ")))
}
