//! `--precision` and `--max-hops`, as they are written.

use crate::study::precision::{Precision, Quantity};
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{self, expected, show_number};
use crate::study::syntax::value::{Content, Value};
use crate::study::syntax::words::{Parsed, closest, quoted};

/// A smaller one would take 10⁸ times the hops of an error of 1 %.
const LEAST_ERROR: f64 = 1e-6;

/// Reads `diffusion=0.03,beta=0.01`, a list of such entries, or a table.
pub(in crate::study) fn read(value: &Value) -> Result<Precision> {
    let targets = match &value.content {
        Content::Table(fields) => (fields.iter())
            .map(|(name, error)| error.one(|error| target(name, error)))
            .collect::<Result<_>>()?,
        _ => (value.entries().iter())
            .map(|entry| entry.one(targets))
            .collect::<Result<Vec<_>>>()?
            .concat(),
    };
    let mut precision = Precision::default();
    for &(quantity, error) in &targets {
        if precision.of(quantity).is_some() {
            return Err(value.error(format!("{} is listed twice", quantity.name())));
        }
        precision.set(quantity, error);
    }
    if targets.is_empty() {
        Err(value.error("needs at least one quantity, as in diffusion=0.03"))
    } else {
        Ok(precision)
    }
}

fn targets(text: &str) -> Parsed<Vec<(Quantity, f64)>> {
    let entry = |entry: &str| match entry.split_once('=') {
        Some((name, error)) => target(name.trim(), error.trim()),
        None => Err(expected(
            "quantities with their relative errors, as in diffusion=0.03,tau_alpha=0.05",
            text,
        )),
    };
    text.split(',').map(entry).collect()
}

fn target(name: &str, error: &str) -> Parsed<(Quantity, f64)> {
    let (word, names) = (
        name.to_lowercase().replace('-', "_"),
        Quantity::ALL.map(Quantity::name),
    );
    let Some(quantity) = Quantity::ALL.into_iter().find(|one| one.name() == word) else {
        let advice = closest(&word, &names).map(|near| format!("; did you mean `{near}`?"));
        return Err(format!(
            "{} is none of {}{}",
            quoted(name),
            names.join(", "),
            advice.unwrap_or_default()
        ));
    };
    match scalar::number(error) {
        Ok(error) if (LEAST_ERROR..1.0).contains(&error) => Ok((quantity, error)),
        _ => Err(expected(
            &format!("a relative error of {word} from {LEAST_ERROR:e} to below 1, as 0.03 for 3 %"),
            error,
        )),
    }
}

pub(in crate::study) fn show(precision: Precision) -> String {
    let entry =
        |(quantity, error): (Quantity, f64)| format!("{}={}", quantity.name(), show_number(error));
    Vec::from_iter(precision.targets().map(entry)).join(",")
}

/// At most the largest integer of TOML.
pub(in crate::study) fn max_hops(text: &str) -> Parsed<u64> {
    scalar::count(text, i64::MAX as usize).map(|hops| hops as u64)
}
