//! The values of `walls` and `init`.

use super::Settings;
use super::error::Result;
use super::scalar::Choice;
use super::value::Value;
use crate::model::Init;
use crate::recipe::AXES;

const AXIS: Choice<usize> = Choice {
    names: &AXES,
    values: &[0, 1, 2],
};

/// Each start, and whether it makes a film.
pub(super) const INIT: Choice<(Init, bool)> = Choice {
    names: &["direct", "random", "film"],
    values: &[
        (Init::Direct, false),
        (Init::Random, false),
        (Init::Direct, true),
    ],
};

pub(super) fn read_init(settings: &mut Settings, value: &Value) -> Result<()> {
    (settings.template.init, settings.options.film) = value.one(|text| INIT.parse(text))?;
    Ok(())
}

pub(super) fn init_name(settings: &Settings) -> &'static str {
    let init = settings.template.init;
    INIT.name((init, settings.options.film && init == Init::Direct))
}

/// Whether x, y and z are named.
pub(super) fn walls(value: &Value) -> Result<[bool; 3]> {
    let mut closed = [false; 3];
    if value.is_word("none") {
        return Ok(closed);
    }
    for axis in value.many(|text| AXIS.parse(text))? {
        if std::mem::replace(&mut closed[axis], true) {
            return Err(value.error(format!("{} is listed twice", AXES[axis])));
        }
    }
    Ok(closed)
}

pub(super) fn show_walls(closed: [bool; 3]) -> String {
    let names = AXES.iter().zip(closed).filter(|&(_, closed)| closed);
    let names = Vec::from_iter(names.map(|(name, _)| format!("\"{name}\"")));
    match names.is_empty() {
        true => "\"none\"".into(),
        false => format!("[{}]", names.join(", ")),
    }
}
