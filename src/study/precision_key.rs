//! `--precision` and `--max-hops`: how they are written, and how they may change.

use super::error::Result;
use super::scalar::{self, expected, show_number};
use super::value::{Content, Parsed, Value, closest, quoted};
use super::{Overrides, Settings};
use crate::model::{InvalidSetting, require};
use crate::recipe::{Length, Recipe};
use crate::study::precision::{FEWEST_REPLICAS, Precision, Quantity};

/// A smaller one would take 10⁸ times the hops of an error of 1 %.
const LEAST_ERROR: f64 = 1e-6;

/// Reads `diffusion=0.03,beta=0.01`, a list of such entries, or a table.
pub(super) fn read(value: &Value) -> Result<Precision> {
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
    match targets.is_empty() {
        true => Err(value.error("needs at least one quantity, as in diffusion=0.03")),
        false => Ok(precision),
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

pub(super) fn show(precision: Precision) -> String {
    let entry =
        |(quantity, error): (Quantity, f64)| format!("{}={}", quantity.name(), show_number(error));
    Vec::from_iter(precision.targets().map(entry)).join(",")
}

/// At most the largest integer of TOML.
pub(super) fn max_hops(text: &str) -> Parsed<u64> {
    scalar::count(text, i64::MAX as usize).map(|hops| hops as u64)
}

impl Settings {
    /// Refuses a length, a precision or a budget that a replica with this recipe cannot run to.
    pub(super) fn check_extent(&self, recipe: &Recipe) -> std::result::Result<(), InvalidSetting> {
        require!(
            self.precision.is_some() || self.max_hops.is_none(),
            "max_hops",
            "is the budget of a run to a precision; give --precision too, or name with --only the \
             state points that have one"
        );
        require!(
            self.precision.is_none() || recipe.protocol.is_empty(),
            "precision",
            "has no meaning under a protocol, whose stages set the run's length; leave it out"
        );
        let Some(precision) = self.precision else {
            return recipe.check_length(self.length);
        };
        require!(
            precision.of(Quantity::Diffusion).is_none()
                || recipe.geometry().free_axes().count() > 0,
            "precision",
            "asks for diffusion, but the walls or the film bound every axis, so there is no D; \
             ask for another quantity"
        );
        // Like a length in relaxations, a precision waits for F_s to decay.
        match recipe.check_length(Length::default()) {
            Err(invalid) if self.max_hops.is_none() => Err(InvalidSetting {
                reason: format!(
                    "{}; the same holds for --precision, unless it has --max-hops",
                    invalid.reason
                ),
                ..invalid
            }),
            _ => Ok(()),
        }
    }

    /// The replicas that it starts with are then enough for an error to stop on.
    pub(crate) fn set_precision(&mut self, precision: Precision) {
        (self.precision, self.length) = (Some(precision), Length::default());
        self.replicas = self.replicas.max(FEWEST_REPLICAS);
    }

    /// A precision is only ever tightened, and stays in force: its added replicas would otherwise
    /// drop out of the run. The budget may change freely, since a smaller one undoes nothing.
    pub(super) fn keep_precision(
        &mut self,
        stored: &Self,
        given: &Overrides,
        notes: &mut Vec<String>,
    ) {
        if given.get("max_hops").is_none() {
            self.max_hops = stored.max_hops;
        }
        let Some(kept) = [stored.precision, self.precision]
            .into_iter()
            .flatten()
            .reduce(Precision::tightest)
        else {
            return;
        };
        match self.precision {
            Some(asked) if asked != kept => {
                notes.push(format!(
                    "a run never shrinks, so its precision is {}",
                    show(kept)
                ));
            }
            None if given.gives_length() => notes.push(format!(
                "the run goes on to its precision, {}, and takes no other length; to extend it, \
                 tighten --precision or raise --replicas",
                show(kept)
            )),
            _ => {}
        }
        self.set_precision(kept);
    }
}
