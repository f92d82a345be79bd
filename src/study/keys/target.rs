//! Reading what an axis varies and its values, and putting one in force.

use super::key::{Category, Form};
use super::{compound, plain, types};
use crate::model::{Band, Distribution};
use crate::study::axis::Target;
use crate::study::settings::Settings;
use crate::study::syntax::error::Result;
use crate::study::syntax::range;
use crate::study::syntax::scalar::{number, show_number};
use crate::study::syntax::value::{Content, Origin, Value};
use crate::study::syntax::words::{Parsed, closest, quoted};

const BAND_KEYS: &[&str] = &["low", "high", "at", "weight"];
const GAUSSIAN_KEYS: &[&str] = &["mean", "sigma", "low", "high"];

fn scannable_keys() -> Vec<&'static str> {
    // A seed makes more of the same replicas, and a run has one source to start from.
    let keys = plain::all().filter(|key| {
        matches!(
            key.category,
            Category::Model | Category::Method | Category::Protocol
        ) && !matches!(key.form, Form::Table | Form::Entries(_))
            && !matches!(key.name, "seed" | "from" | "from_point")
            && !matches!(key.name, "types" | "pair_energy")
    });
    keys.map(|key| key.name).collect()
}

impl Target {
    /// Reads a key such as `stage.2.time`, or the name of its dimension.
    pub fn parse(key: &str) -> Parsed<Self> {
        let names = scannable_keys();
        if let Some(name) = names.iter().find(|name| **name == key) {
            return Ok(Self::Key(name));
        }
        if let Some(target) = types::target(key) {
            return target;
        }
        let (list, rest) = key.split_once(['.', '_']).unwrap_or((key, ""));
        let field = |field: &str, known: &[&'static str]| {
            let found = known.iter().copied().find(|name| *name == field);
            found.ok_or_else(|| format!("must end in one of {}", known.join(", ")))
        };
        let numbered = |example: &str| {
            let (entry, field) = rest.split_once(['.', '_']).unwrap_or((rest, ""));
            match entry.parse() {
                Ok(entry @ 1..) => Ok((entry, field)),
                _ => Err(format!(
                    "needs a place in the list, counted from 1, as in {example}"
                )),
            }
        };
        match list {
            "mixture" => {
                let (entry, name) = numbered("mixture.1.weight")?;
                Ok(Self::Band(entry, field(name, BAND_KEYS)?))
            }
            "stage" => {
                let (entry, name) = numbered("stage.2.time")?;
                Ok(Self::Stage(entry, field(name, compound::STAGE_KEYS)?))
            }
            "gaussian" => field(rest, GAUSSIAN_KEYS).map(Self::Gaussian),
            _ => Err(match (plain::find(key), closest(key, &names)) {
                (Some(_), _) if key == "seed" => {
                    "cannot be scanned; for more samples, raise replicas".into()
                }
                (None, Some(near)) => format!("unknown key; did you mean `{near}`?"),
                (known, _) => format!(
                    "{}; a scan takes {}, or a place such as mixture.1.weight, gaussian.sigma, pair_energy.1.2 or stage.2.time",
                    known.map_or(
                        "unknown key",
                        |_| "cannot be scanned, so in a run file it stands above the first [heading]"
                    ),
                    names.join(", ")
                ),
            }),
        }
    }

    /// Whether both set the same number.
    pub fn overlaps(self, other: Self) -> bool {
        match (self, other) {
            (Self::Band(a, "at"), Self::Band(b, field))
            | (Self::Band(a, field), Self::Band(b, "at")) => a == b && field != "weight",
            // Each fraction moves all the others.
            (Self::Type(_), Self::Type(_))
            | (Self::Key("charge"), Self::Charge(_))
            | (Self::Charge(_), Self::Key("charge")) => true,
            _ => self == other,
        }
    }

    /// The values in `list`, sorted, so that the order in which they were written does not matter.
    pub fn values(self, list: &Value) -> Result<Vec<String>> {
        let of_range = |number: f64| match self {
            Self::Key("size") => self.spelling(&format!("{number:.0}")),
            _ => self.spelling(&show_number(number)),
        };
        let mut values = range::list(list, |text| self.spelling(text), of_range)?;
        self.sort(&mut values);
        match values.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(list.error(format!("{} is listed twice", pair[0]))),
            None if values.is_empty() => Err(list.error("needs at least one value")),
            None => Ok(values),
        }
    }

    pub fn sort(self, values: &mut [String]) {
        let rank = |text: &String| match (self, text.parse::<f64>()) {
            (Self::Key("size"), _) => {
                compound::shape(text).map_or(0.0, |shape| shape.sites().into())
            }
            (_, Ok(number)) => number,
            _ if text == "none" => f64::NEG_INFINITY,
            _ => f64::INFINITY,
        };
        values.sort_by(|a, b| rank(a).total_cmp(&rank(b)).then(a.cmp(b)));
    }

    /// The one way in which a value is written. It seeds the replicas, so it must never change.
    pub fn spelling(self, text: &str) -> Parsed<String> {
        match self {
            Self::TEMPERATURE | Self::VOID_FRACTION => number(text).map(show_number),
            Self::Key("size") => compound::shape(text).map(|shape| match *shape.sides() {
                [x, y] if x == y => x.to_string(),
                _ => shape.to_string(),
            }),
            Self::Stage(_, "bins") => compound::bins(text).map(|bins| bins.to_string()),
            Self::Type(_) => match number(text)? {
                fraction @ 0.0..=1.0 => Ok(show_number(fraction)),
                other => Err(format!("must lie between 0 and 1, not {other:?}")),
            },
            Self::Key("charge") if number(text).is_ok() => {
                Err("takes uniform and random; for one type's charge, scan charge.2".into())
            }
            Self::Key(name) => {
                // Commas part a scan's values, so a value that is itself a list is written x+y.
                let is_words = !text.contains(|character: char| character.is_ascii_digit());
                let text = if is_words {
                    &text.replace('+', ",")
                } else {
                    text
                };
                let mut settings = Settings::default();
                self.set(&mut settings, text)?;
                let shown = plain::find(name).and_then(|key| key.show(&settings));
                Ok(shown
                    .filter(|text| !text.is_empty())
                    .unwrap_or("none".into()))
            }
            _ => number(text).map(show_number),
        }
    }

    /// Puts a value in force. It fails if the settings lack the entry.
    pub fn set(self, settings: &mut Settings, text: &str) -> Parsed<()> {
        let distribution = &mut settings.template.model.distribution;
        let lacks = |list: &str, entry: usize, count: usize| {
            format!("there is no {list} {entry}, since the run has {count}")
        };
        match (self, distribution) {
            (Self::Key(name), _) => {
                let value = Value {
                    name: name.into(),
                    origin: Origin::Stored,
                    content: Content::Text(text.into()),
                };
                let key =
                    plain::find(name).ok_or_else(|| format!("unknown key {}", quoted(name)))?;
                key.read(settings, &value)
                    .map_err(|error| error.into_reason())?;
            }
            (Self::Band(entry, field), Distribution::Mixture(bands)) => {
                let (count, value) = (bands.len(), number(text)?);
                let band = bands
                    .get_mut(entry - 1)
                    .ok_or_else(|| lacks("mixture entry", entry, count))?;
                match field {
                    "low" => band.low = value,
                    "high" => band.high = value,
                    "weight" => band.weight = value,
                    _ if band.low == band.high => {
                        *band = Band {
                            low: value,
                            high: value,
                            ..*band
                        }
                    }
                    _ => {
                        return Err(
                            "that entry is a band, not a point mass; scan its low or its high"
                                .into(),
                        );
                    }
                }
            }
            (
                Self::Gaussian(field),
                Distribution::Gaussian {
                    mean,
                    sigma,
                    low,
                    high,
                },
            ) => {
                *match field {
                    "mean" => mean,
                    "sigma" => sigma,
                    "low" => low,
                    _ => high,
                } = number(text)?;
            }
            (Self::Band(..), _) => return Err("g(V) is a Gaussian here, not a mixture".into()),
            (Self::Gaussian(_), _) => {
                return Err("needs --gaussian, or a run file with a [gaussian] table".into());
            }
            (Self::Type(entry), _) => {
                types::set_fraction(&mut settings.template.model, entry, number(text)?)?;
            }
            (Self::Charge(entry), _) => {
                types::set_charge(&mut settings.template.model, entry, number(text)?)?;
            }
            (Self::PairEnergy(row, column), _) => {
                types::set_pair_energy(&mut settings.template.model, [row, column], number(text)?)?;
            }
            (Self::Stage(entry, field), _) => {
                let stages = &mut settings.template.protocol.stages;
                let count = stages.len();
                let stage = stages
                    .get_mut(entry - 1)
                    .ok_or_else(|| lacks("stage", entry, count))?;
                compound::set_in_stage(stage, field, text)?;
            }
        }
        Ok(())
    }
}
