//! How far unlike charges have gathered into bands across the field.
//!
//! They block each other, so beyond a field of about 2πT/L they sort themselves along x. That slows
//! the drift severalfold, and hardly shows in the energy.

use super::prelude::*;
use crate::model::Bonds;
use crate::plot::{STATE_POINT, Style, Topic, layout};

const SEGREGATION: &Variable = &Variable::measured(
    "charge_segregation",
    "fraction of the charges' variance that x explains, beyond chance: 0 if mixed, 1 in pure bands",
    &[Dimension::AGE],
);

pub(super) struct Segregation {
    charges: Vec<f64>,
}

impl Segregation {
    /// The change from `age` to the last age that the replicas share. Unknown if it is not measured.
    pub(super) fn growth(replicas: &Replicas<'_>, age: f64) -> Estimate {
        let ages = replicas.shared_times::<Self, _>(|by_age| by_age);
        let first = ages
            .iter()
            .rfind(|&&index| index == START || grid::time(index) <= age);
        let change = |own: &OnGrid<f64>| Some(own.get(ages.last()?)? - own.get(first?)?);
        Pool::of(replicas.sums::<Self>().filter_map(change)).estimate()
    }

    fn of(&self, state: &State<'_>) -> f64 {
        let (lattice, indices) = (state.lattice(), state.of_mobile(Bonds::charge_index));
        let mut columns = vec![[0.0; 2]; lattice.shape.sides()[0] as usize];
        let mut squares = 0.0;
        for row in lattice.labels.chunks(columns.len()) {
            for ([count, sum], &label) in columns.iter_mut().zip(row) {
                if let Some(&index) = indices.get(label as usize) {
                    let charge = self.charges[usize::from(index)];
                    (*count, *sum, squares) =
                        (*count + 1.0, *sum + charge, squares + charge * charge);
                }
            }
        }
        columns.retain(|&[count, _]| count > 0.0);
        let (particles, total) = (
            indices.len() as f64,
            columns.iter().map(|[_, sum]| sum).sum::<f64>(),
        );
        let of_mean = total * total / particles;
        let by_column: f64 = columns.iter().map(|[count, sum]| sum * sum / count).sum();
        let chance = (columns.len() as f64 - 1.0) / (particles - 1.0);
        ((by_column - of_mean) / (squares - of_mean) - chance) / (1.0 - chance)
    }
}

impl Measurement for Segregation {
    const NAME: &'static str = "segregation";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] = &[SEGREGATION];

    type Sums = OnGrid<f64>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        Self {
            charges: recipe.model.charges(),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.is_driven() && recipe.model.has_unlike_charges()
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        (): &mut (),
        by_age: &mut Self::Sums,
    ) {
        let age = match occasion {
            Occasion::Start => START,
            Occasion::Age(age) => age,
            _ => return,
        };
        by_age.extend(Some((age, self.of(state))).filter(|(_, value)| value.is_finite()));
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        for age in replicas.shared_times::<Self, _>(|by_age| by_age) {
            let values = replicas
                .sums::<Self>()
                .filter_map(|own| own.get(&age).copied());
            analysis.set(SEGREGATION, &[age], Pool::of(values).estimate());
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let figure = plots.figure(
            layout("charge-segregation", Axis::log("*t*"), Axis::linear("segregation")),
            "Bands of charge",
            "Unlike charges block each other, and gather in bands across the field. This is 0 while they are mixed.",
            plots.traces(STATE_POINT, |at| vec![(Style::Curve, at.curve(SEGREGATION.name, "age"))]),
        );
        vec![figure.under(Topic::OutOfEquilibrium)]
    }
}
