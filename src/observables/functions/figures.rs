//! The figures of the functions: a number against its time, and an array against its index.

use std::collections::HashSet;

use super::Function;
use crate::plot::{
    Axis, Facet, Figure, Layout, Plots, Point, ResultIndex, STATE_POINT, Style, layout, traces,
};
use crate::stats::{Coordinates, Variable};

/// A larger array is no curve.
const MOST_ELEMENTS: usize = 2000;
/// An array is drawn at this many of its times.
const TIMES: usize = 6;

pub(super) fn draw(plots: &Plots) -> Vec<Figure> {
    let functions = (plots.runs.iter()).flat_map(|run| Function::all(&run.template));
    let (mut figures, mut seen) = (Vec::new(), HashSet::new());
    for Function {
        shape, variables, ..
    } in functions
    {
        for variable in variables.into_iter().filter(|one| seen.insert(one.name)) {
            if shape.is_empty() {
                figures.push(plots.draw(variable, Axis::linear(variable.name)).main());
            } else if shape.iter().product::<usize>() <= MOST_ELEMENTS {
                figures.push(array(plots, variable).main());
            }
        }
    }
    figures
}

fn array(plots: &Plots, variable: &Variable) -> Figure {
    let Variable {
        name, long_name, ..
    } = *variable;
    let mut axes = layout(name, Axis::linear("index"), Axis::linear(name));
    let mut places = plots.places(STATE_POINT);
    let time = variable.dimensions[0];
    if let Coordinates::Times { .. } = time.coordinates {
        let mut chosen = Vec::new();
        for at in places {
            let mut times = at.each(time.name);
            times.retain(|at| !elements(at, name).is_empty());
            let step = times.len().div_ceil(TIMES).max(1);
            chosen.extend(times.into_iter().rev().step_by(step));
        }
        places = chosen;
        axes = Layout {
            colour_by: &[Facet::Lag],
            ..axes
        };
    }
    let curves = traces(places, |at| vec![(Style::Curve, elements(at, name))]);
    let caption = "The elements of the function's array, with its last index running fastest.";
    plots.figure(axes, long_name, caption, curves)
}

/// The measured elements of `name` along the dimensions that `at` leaves open.
fn elements(at: &ResultIndex, name: &str) -> Vec<Point> {
    let results = &at.run.results;
    let dimensions = results
        .get(name)
        .into_iter()
        .flat_map(|array| &array.dimensions);
    let index = Vec::from_iter(dimensions.map_while(|dimension| at.index(dimension)));
    let errors = results.slice(&format!("{name}_err"), &index);
    let points = (0..).zip(results.slice(name, &index)).zip(errors);
    let points = points.map(|((x, &y), &error)| Point {
        x: f64::from(x),
        y,
        error,
    });
    points.filter(|point| point.y.is_finite()).collect()
}
