//! The errors that a precision is held against, and what the results say about it.

use super::{Precision, Quantity};
use crate::observables::{self, Record};
use crate::recipe::Recipe;
use crate::stats::{Analysis, ValueNote, allowance_for_stopping};

/// A quantity that has no value after each replica has run for so many τ_α will never have one.
/// A lattice gas has no peak of χ4, for example.
const RELAXATIONS_FOR_A_VALUE: f64 = 300.0;

/// One state point's analysis, with the errors of the quantities that are asked for widened.
pub(super) struct Errors<'a> {
    precision: Precision,
    recipe: &'a Recipe,
    analysis: &'a Analysis,
    /// The longest that a replica has run, in τ_α. NaN until that is measured.
    pub relaxations: f64,
}

/// How precise one quantity is, at one wavelength if it has them.
pub(super) struct Reached {
    quantity: Quantity,
    wave: Option<usize>,
    target: f64,
    /// NaN without a value.
    relative_error: f64,
}

impl<'a> Errors<'a> {
    pub fn new(
        precision: Precision,
        recipe: &'a Recipe,
        records: &[Record],
        analysis: &'a mut Analysis,
    ) -> Self {
        let started = records.iter().filter(|record| record.time > 0.0).count();
        let mut asked = observables::variables(recipe);
        asked.retain(|one| {
            precision
                .targets()
                .any(|(quantity, _)| quantity.name() == one.name)
        });
        analysis.scale_steady_errors(&asked, allowance_for_stopping(started));
        let wave = recipe.observables.longest_wavelength() as i32;
        let tau = analysis.estimate(Quantity::TauAlpha.name(), &[wave]).value;
        Self {
            precision,
            recipe,
            analysis,
            relaxations: records.iter().map(|record| record.time).fold(0.0, f64::max) / tau,
        }
    }

    fn reached(&self, quantity: Quantity, wave: Option<usize>, target: f64) -> Reached {
        let index = Vec::from_iter(wave.map(|wave| wave as i32));
        let estimate = self.analysis.estimate(quantity.name(), &index);
        Reached {
            quantity,
            wave,
            target,
            relative_error: estimate.error / estimate.value.abs(),
        }
    }

    /// Those that are not as precise as was asked.
    pub fn missed(&self) -> impl Iterator<Item = Reached> {
        let waves = self.recipe.observables.wavelengths.len();
        let all = (self.precision.targets()).flat_map(move |(quantity, target)| {
            let has_waves = !matches!(quantity, Quantity::Diffusion | Quantity::Mobility);
            (0..if has_waves { waves } else { 1 })
                .map(move |wave| self.reached(quantity, has_waves.then_some(wave), target))
        });
        all.filter(|reached| reached.relative_error.is_nan() || reached.shortfall() > 1.0)
    }

    /// Whether running on is of no use to it.
    pub fn is_hopeless(&self, missed: &Reached) -> bool {
        missed.relative_error.is_nan()
            && (self.analysis.is_beyond_help || self.relaxations >= RELAXATIONS_FOR_A_VALUE)
    }
}

impl Reached {
    /// The factor by which the data must still grow. NaN without a value.
    pub fn shortfall(&self) -> f64 {
        (self.relative_error / self.target).powi(2)
    }
}

impl Precision {
    /// Widens the errors in the `analysis` of `records`. If they are finished short of this
    /// precision, it notes why.
    pub fn annotate(self, recipe: &Recipe, records: &[Record], analysis: &mut Analysis) {
        // Such a run takes no length.
        for ValueNote { reason, .. } in &mut analysis.notes {
            *reason = reason.replace("run longer", "tighten the precision");
        }
        let errors = Errors::new(self, recipe, records, analysis);
        if records.is_empty() || records.iter().any(|record| !record.is_finished) {
            return;
        }
        let note = |missed: Reached| {
            let (name, target) = (missed.quantity.name(), missed.target);
            let spent = "the budget of hops has run out";
            let reason = match missed.relative_error {
                _ if errors.analysis.is_beyond_help => {
                    format!("{name} cannot reach its precision, because the start is not forgotten")
                }
                _ if errors.is_hopeless(&missed) => format!(
                    "{name} has no value after {RELAXATIONS_FOR_A_VALUE} relaxation times, so the \
                     run does not wait for one"
                ),
                error if error.is_nan() => {
                    format!("{spent} before {name} had a value and an error; raise --max-hops")
                }
                error => format!(
                    "{spent} with {name} at a relative error of {error:.2e}, not {target}; \
                     raise --max-hops about {:.1}-fold",
                    missed.shortfall().max(1.5)
                ),
            };
            ValueNote {
                variable: ValueNote::PRECISION,
                wave: missed.wave,
                reason,
            }
        };
        let notes = Vec::from_iter(errors.missed().map(note));
        analysis.notes.extend(notes);
    }
}
