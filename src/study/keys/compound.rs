//! Values with parts: lists, the box, g(V), the protocol and the grid of frames.

use crate::model::{Band, Distribution, Shape};
use crate::replica::Stage;
use crate::sampling::FrameGrid;
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{self, number, show_number};
use crate::study::syntax::value::Value;
use crate::study::syntax::words::Parsed;
use crate::study::syntax::{entries, range};

/// Distinct numbers, sorted so that the order in which they were written does not matter.
pub(in crate::study) fn sorted(value: &Value) -> Result<Vec<f64>> {
    let mut numbers = range::list(value, number, Ok)?;
    numbers.sort_by(f64::total_cmp);
    match numbers.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(value.error(format!("{} is listed twice", pair[0]))),
        None => Ok(numbers),
    }
}

pub(in crate::study) fn axis(value: &Value) -> Result<Vec<f64>> {
    let numbers = sorted(value)?;
    match numbers.first() {
        None => Err(value.error("needs at least one value")),
        // `0,25`, with a decimal comma, reads as this list.
        Some(0.0) if numbers.len() > 1 => {
            Err(value.error("must be above 0; commas separate values, and decimals take a point"))
        }
        Some(_) => Ok(numbers),
    }
}

/// A lattice with swaps needs no voids, so this list may start at 0.
pub(in crate::study) fn void_fractions(value: &Value) -> Result<Vec<f64>> {
    let numbers = sorted(value)?;
    match numbers.last() {
        Some(..1.0) => Ok(numbers),
        _ => axis(value),
    }
}

/// Longest first, so that q increases.
pub(in crate::study) fn wavelengths(value: &Value) -> Result<Vec<f64>> {
    Ok(axis(value)?.into_iter().rev().collect())
}

pub(in crate::study) fn waiting_times(value: &Value) -> Result<Vec<f64>> {
    if value.is_word("none") {
        Ok(Vec::new())
    } else {
        sorted(value)
    }
}

pub(in crate::study) fn shape(text: &str) -> Parsed<Shape> {
    text.parse::<Shape>().map_err(|invalid| invalid.reason)
}

pub(in crate::study) fn mixture(value: &Value) -> Result<Distribution> {
    let entries = entries::read(value, "mixture entry")?;
    let band = |entry: &Value| {
        let table = entry.table(&["low", "high", "at", "weight"])?;
        let bounds = (
            table.optional("low", number)?,
            table.optional("high", number)?,
        );
        let (low, high) = match (table.optional("at", number)?, bounds) {
            (Some(at), (None, None)) => (at, at),
            (None, (Some(low), Some(high))) => (low, high),
            _ => {
                return Err(
                    entry.error("needs `low` and `high` for a band, or only `at` for a point mass")
                );
            }
        };
        // Beside other entries, a forgotten weight must not pass as 1.
        let weight = match entries.len() {
            1 => table.optional("weight", number)?.unwrap_or(1.0),
            _ => table.required("weight", number)?,
        };
        Ok(Band { low, high, weight })
    };
    entries
        .iter()
        .map(band)
        .collect::<Result<_>>()
        .map(Distribution::Mixture)
}

pub(in crate::study) fn show_mixture(distribution: &Distribution) -> Option<String> {
    let Distribution::Mixture(bands) = distribution else {
        return None;
    };
    let entry = |&Band { low, high, weight }| {
        if low == high {
            inline_table([("at", low), ("weight", weight)])
        } else {
            inline_table([("low", low), ("high", high), ("weight", weight)])
        }
    };
    Some(array(bands.iter().map(entry)))
}

pub(in crate::study) fn gaussian(value: &Value) -> Result<Distribution> {
    let [value] = &entries::read(value, "gaussian")?[..] else {
        return Err(value.error("takes one table, so give it once"));
    };
    let table = value.table(&["mean", "sigma", "low", "high"])?;
    Ok(Distribution::Gaussian {
        mean: table.optional("mean", number)?.unwrap_or(0.0),
        sigma: table.required("sigma", number)?,
        low: table.required("low", number)?,
        high: table.required("high", number)?,
    })
}

pub(in crate::study) fn show_gaussian(distribution: &Distribution) -> Option<String> {
    let Distribution::Gaussian {
        mean,
        sigma,
        low,
        high,
    } = *distribution
    else {
        return None;
    };
    Some(inline_table([
        ("mean", mean),
        ("sigma", sigma),
        ("low", low),
        ("high", high),
    ]))
}

pub(in crate::study) const STAGE_KEYS: &[&str] = &[
    "temperature",
    "ramp_to",
    "ramp_rate",
    "time",
    "until_energy",
    "until_fictive_temperature",
    "bins",
    "field",
];

/// The field of one of [`STAGE_KEYS`]; `None` for `bins`, which is a whole number.
fn stage_number<'a>(stage: &'a mut Stage, key: &str) -> Option<&'a mut Option<f64>> {
    Some(match key {
        "temperature" => &mut stage.temperature,
        "ramp_to" => &mut stage.ramp_to,
        "ramp_rate" => &mut stage.ramp_rate,
        "time" => &mut stage.time,
        "until_energy" => &mut stage.until_energy,
        "until_fictive_temperature" => &mut stage.until_fictive_temperature,
        "field" => &mut stage.field,
        _ => return None,
    })
}

pub(in crate::study) fn set_in_stage(stage: &mut Stage, key: &str, text: &str) -> Parsed<()> {
    match stage_number(stage, key) {
        Some(field) => *field = Some(number(text)?),
        None => stage.bins = Some(bins(text)?),
    }
    Ok(())
}

pub(in crate::study) fn bins(text: &str) -> Parsed<usize> {
    scalar::whole(text).map(|bins| bins.try_into().unwrap_or(usize::MAX))
}

pub(in crate::study) fn stages(value: &Value) -> Result<Vec<Stage>> {
    let stage = |entry: &Value| {
        let (table, mut stage) = (entry.table(STAGE_KEYS)?, Stage::default());
        for key in STAGE_KEYS {
            if let Some(field) = table.get(key) {
                field.one(|text| set_in_stage(&mut stage, key, text))?;
            }
        }
        Ok(stage)
    };
    if value.is_word("none") {
        return Ok(Vec::new());
    }
    entries::read(value, "stage")?.iter().map(stage).collect()
}

pub(in crate::study) fn show_stages(stages: Vec<Stage>) -> String {
    array(stages.into_iter().map(|mut stage| {
        let field = |&key: &&'static str| match stage_number(&mut stage, key) {
            Some(field) => Some((key, show_number((*field)?))),
            None => Some((key, stage.bins?.to_string())),
        };
        table_of_texts(STAGE_KEYS.iter().filter_map(field))
    }))
}

pub(in crate::study) fn frame_grid(text: &str) -> Parsed<Option<FrameGrid>> {
    let lower = text.to_lowercase();
    let grid = match lower
        .split_once(':')
        .map(|(kind, step)| (kind.trim(), step.trim()))
    {
        None if lower == "none" => return Ok(None),
        Some(("linear", every)) => FrameGrid::Linear {
            every: scalar::positive(every)?,
        },
        Some(("log", count)) => FrameGrid::Logarithmic {
            per_decade: scalar::count(count, 1000)? as u32,
        },
        _ => {
            let forms = "linear:DT (a frame every DT), log:N (N frames a decade) or none";
            return Err(scalar::expected(forms, text));
        }
    };
    Ok(Some(grid))
}

pub(in crate::study) fn show_frame_grid(grid: Option<FrameGrid>) -> String {
    match grid {
        None => "none".into(),
        Some(FrameGrid::Linear { every }) => format!("linear:{}", show_number(every)),
        Some(FrameGrid::Logarithmic { per_decade }) => format!("log:{per_decade}"),
    }
}

pub(super) fn list(numbers: Vec<f64>) -> String {
    let numbers: Vec<String> = numbers.into_iter().map(show_number).collect();
    format!("[{}]", numbers.join(", "))
}

fn inline_table(fields: impl IntoIterator<Item = (&'static str, f64)>) -> String {
    table_of_texts(
        fields
            .into_iter()
            .map(|(key, value)| (key, show_number(value))),
    )
}

fn table_of_texts(fields: impl Iterator<Item = (&'static str, String)>) -> String {
    let field = |(key, value)| format!("{key} = {value}");
    let fields: Vec<String> = fields.map(field).collect();
    format!("{{ {} }}", fields.join(", "))
}

fn array(entries: impl Iterator<Item = String>) -> String {
    let entries: Vec<String> = entries.collect();
    match entries.len() {
        0 | 1 => format!("[{}]", entries.concat()),
        _ => format!("[\n    {}\n]", entries.join(",\n    ")),
    }
}
