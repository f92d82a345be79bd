//! The values of `charge`, `types` and `pair_energy`.

use super::compound::list;
use crate::model::{Charge, Model};
use crate::study::axis::Target;
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{expected, number};
use crate::study::syntax::value::{Content, Value};
use crate::study::syntax::words::Parsed;

pub(super) fn charge(value: &Value) -> Result<Charge> {
    if value.is_word("uniform") {
        return Ok(Charge::Uniform);
    }
    if value.is_word("random") {
        return Ok(Charge::Random);
    }
    let what = "uniform, random, or a number for each type";
    let charges = value.many(|text| number(text).map_err(|_| expected(what, text)))?;
    Ok(Charge::ByType(charges))
}

pub(super) fn show_charge(charge: Charge) -> String {
    match charge {
        Charge::Uniform => "\"uniform\"".into(),
        Charge::Random => "\"random\"".into(),
        Charge::ByType(charges) => list(charges),
    }
}

/// A list of rows, the same as text, or all entries row after row.
pub(super) fn matrix(value: &Value) -> Result<Vec<Vec<f64>>> {
    let of_text = |text: &str| Value {
        content: Content::Text(text.into()),
        ..value.clone()
    };
    let rows = match &value.content {
        _ if value.is_word("none") => return Ok(Vec::new()),
        Content::List(rows)
            if rows
                .iter()
                .any(|row| matches!(row.content, Content::List(_))) =>
        {
            Result::from_iter(rows.iter().map(|row| row.many(number)))?
        }
        Content::Text(text) if text.contains(';') || text.matches('[').count() > 1 => {
            let text = text.replace(char::is_whitespace, "").replace("],[", ";");
            let rows = text
                .trim_start_matches('[')
                .trim_end_matches(']')
                .split(';');
            Result::from_iter(rows.map(|row| of_text(row).many(number)))?
        }
        _ => match value.many(number)? {
            all if all.len().isqrt().pow(2) == all.len() => {
                let side = all.len().isqrt().max(1);
                all.chunks(side).map(<[f64]>::to_vec).collect()
            }
            row => vec![row],
        },
    };
    if rows.len() > Model::MOST_TYPES {
        let most = Model::MOST_TYPES;
        return Err(value.error(format!("has {} rows, and the limit is {most}", rows.len())));
    }
    Ok(rows)
}

pub(super) fn show_matrix(rows: Vec<Vec<f64>>) -> String {
    if rows.is_empty() {
        return "\"none\"".into();
    }
    format!(
        "[{}]",
        Vec::from_iter(rows.into_iter().map(list)).join(", ")
    )
}

/// What a scan of `key` varies, if that is a place in one of these three.
pub(super) fn target(key: &str) -> Option<Parsed<Target>> {
    let examples = [
        ("types", "types.2"),
        ("charge", "charge.2"),
        ("pair_energy", "pair_energy.1.2"),
    ];
    let (name, example, rest) = examples.into_iter().find_map(|(name, example)| {
        let rest = key.strip_prefix(name)?;
        (rest.is_empty() || rest.starts_with(['.', '_'])).then_some((name, example, rest))
    })?;
    let places = rest.split(['.', '_']).skip(1);
    let places = Vec::from_iter(places.map(|place| place.parse().unwrap_or(0)));
    Some(match (name, &places[..]) {
        ("types", &[entry @ (1..)]) => Ok(Target::Type(entry)),
        ("charge", &[entry @ (1..)]) => Ok(Target::Charge(entry)),
        ("pair_energy", &[a @ (1..), b @ (1..)]) => Ok(Target::PairEnergy(a.min(b), a.max(b))),
        _ => Err(format!(
            "is scanned one number at a time, with types counted from 1, as in {example}"
        )),
    })
}

fn index_of(model: &Model, entry: usize) -> Parsed<usize> {
    match model.types.len() {
        count if entry > count => Err(format!(
            "there is no type {entry}, since `types` has {count}"
        )),
        _ => Ok(entry - 1),
    }
}

pub(super) fn set_fraction(model: &mut Model, entry: usize, fraction: f64) -> Parsed<()> {
    let index = index_of(model, entry)?;
    // Stored states are in equilibrium only with the very fractions that they had.
    if model.types[index] == fraction && (model.types.iter().sum::<f64>() - 1.0).abs() < 1e-12 {
        return Ok(());
    }
    model.types[index] = 0.0;
    let (rest, others) = (model.types.iter().sum::<f64>(), model.types.len() - 1);
    for other in &mut model.types {
        let share = if rest > 0.0 {
            *other / rest
        } else {
            1.0 / others as f64
        };
        *other = share * (1.0 - fraction);
    }
    model.types[index] = fraction;
    Ok(())
}

pub(super) fn set_charge(model: &mut Model, entry: usize, charge: f64) -> Parsed<()> {
    let index = index_of(model, entry)?;
    let entry = match &mut model.charge {
        Charge::ByType(charges) => charges.get_mut(index),
        _ => None,
    };
    *entry.ok_or("needs a charge for each type, such as --charge 0,1")? = charge;
    Ok(())
}

pub(super) fn set_pair_energy(model: &mut Model, place: [usize; 2], energy: f64) -> Parsed<()> {
    let (a, b) = (index_of(model, place[0])?, index_of(model, place[1])?);
    if model.pair_energy.is_empty() {
        model.pair_energy = vec![vec![0.0; model.types.len()]; model.types.len()];
    }
    for (row, column) in [(a, b), (b, a)] {
        let row = model.pair_energy.get_mut(row);
        let entry = row.and_then(|row| row.get_mut(column));
        *entry.ok_or("pair_energy needs a row and a column for each type")? = energy;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::study::Settings;

    const TWO: &str = "types = [0.8, 0.2]\n";

    #[test]
    fn every_spelling_of_a_matrix_means_the_same_and_reads_back() {
        for matrix in [
            "[[0, 0.3], [0.3, -1]]",
            "'[[0, 0.3], [0.3, -1]]'",
            "'0,0.3; 0.3,-1'",
            "[0, 0.3, 0.3, -1]",
            "'0, 0.3, 0.3, -1'",
        ] {
            let text = format!("{TWO}charge = [0, -2]\nfield = 0.1\npair_energy = {matrix}");
            let read = Settings::from_toml(&text).unwrap();
            assert_eq!(read.template.model.pair_energy, [[0.0, 0.3], [0.3, -1.0]]);
            assert_eq!(Settings::from_toml(&read.to_toml()).unwrap(), read);
        }
    }

    #[test]
    fn what_cannot_be_simulated_is_refused_by_name() {
        let too_many = format!("types = [{}]", ["0.00390625"; 257].join(","));
        let two = |text: &str| format!("{TWO}{text}");
        for (text, named) in [
            ("types = [0.8, 0.3]".into(), ["types", "add up to 1"]),
            ("types = [1.5, -0.5]".into(), ["types", "between 0 and 1"]),
            (
                "types = [0.99999, 1e-5]".into(),
                ["types", "no particle of type 2"],
            ),
            (too_many, ["types", "256"]),
            (
                two("pair_energy = [[0, 1], [2, 0]]"),
                ["pair_energy", "symmetric"],
            ),
            (
                two("pair_energy = [[0, 1], [1]]"),
                ["pair_energy", "square"],
            ),
            (two("pair_energy = [0, 1]"), ["pair_energy", "square"]),
            (
                two("pair_energy = [[0, 1, 1, 0]]"),
                ["pair_energy", "square"],
            ),
            (
                two("pair_energy = '[[0, 1, 1, 0]]'"),
                ["pair_energy", "square"],
            ),
            (
                "pair_energy = [[0, 1], [1, 0]]".into(),
                ["pair_energy", "`types` has 1"],
            ),
            (
                two("pair_energy = [[0, 1e3], [1e3, 0]]"),
                ["temperature", "too low"],
            ),
            (two("charge = [1]"), ["charge", "`types` has 2"]),
            ("charge = 'some'".into(), ["charge", "uniform, random"]),
            (
                two("charge = [0, 0]\nfield = 1"),
                ["field", "drives no particle"],
            ),
            ("field = 1\nwalls = 'x'".into(), ["field", "walls"]),
            ("field = 1e3".into(), ["field", "too strong"]),
            (
                "field = 0.1\nwalls = 'y'\nsize = '40x4'".into(),
                ["walls", "relaxations"],
            ),
        ] {
            let message = Settings::from_toml(&text).unwrap_err().to_string();
            assert!(
                named.iter().all(|name| message.contains(name)),
                "{text}: {message}"
            );
        }
    }
}
