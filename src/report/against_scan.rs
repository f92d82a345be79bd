//! The main numbers of the summary, drawn against each scanned setting.

use super::load::label;
use crate::observables;
use crate::plot::arrange::distinct;
use crate::plot::{
    Abscissa, Axis, Facet, Figure, Layout, Panel, Plots, Point, ReportedRun, ResultIndex,
    STATE_POINT, Style, Text, Topic, Trace, layout,
};
use crate::stats::{Dimension, Variable};

/// Positive values that span this factor get a logarithmic axis.
const WIDE_SPAN: f64 = 8.0;

pub(super) fn figures(plots: &Plots) -> Vec<Figure> {
    let scanned = plots.runs.iter().flat_map(|run| &run.scanned);
    let keys = scanned.map(|own| own.key.as_str());
    let tabled = plots.runs.iter().flat_map(|run| {
        let variables = observables::variables(&run.template).into_iter();
        variables.filter(|variable| variable.heading_for(&run.template).is_some())
    });
    let mut variables = Vec::from_iter(tabled.filter(|variable| variable.kind.has_error));
    let mut seen = std::collections::HashSet::new();
    variables.retain(|variable| seen.insert(variable.name));
    let mut figures = Vec::new();
    for key in distinct(keys) {
        let scan = Scan::new(plots.runs, key);
        if scan.values.len() > 1 {
            // The figures against 1/T compare two values better.
            let is_main = scan.values.len() > 2 || !Abscissa::InverseTemperature.varies(plots);
            figures.extend(
                variables
                    .iter()
                    .map(|variable| scan.figure(variable, is_main)),
            );
        }
    }
    figures
}

/// One scanned setting, and the runs that have a value of it.
struct Scan<'a> {
    key: &'a str,
    name: Text,
    values: Vec<&'a str>,
    /// Each run with its value, and with the number of the line that it lies on.
    runs: Vec<(&'a ReportedRun, &'a str, usize)>,
    /// What the runs of each line have in common.
    lines: Vec<Text>,
}

impl<'a> Scan<'a> {
    fn new(all: &'a [ReportedRun], key: &'a str) -> Self {
        let (mut runs, mut lines, mut name) = (Vec::new(), Vec::new(), Text::default());
        for run in all {
            let Some(scanned) = run.scanned.iter().find(|own| own.key == key) else {
                continue;
            };
            name = scanned.name.clone();
            let mut others = run.scanned.clone();
            others.retain(|own| own.key != key);
            let line = label(run.source.as_deref(), &others);
            let number = lines.iter().take_while(|earlier| **earlier != line).count();
            lines.extend((number == lines.len()).then_some(line));
            runs.push((run, scanned.spelling.as_str(), number));
        }
        let values = distinct(runs.iter().map(|&(_, value, _)| value));
        Self {
            key,
            name,
            values,
            runs,
            lines,
        }
    }

    fn numbers(&self) -> Option<Vec<f64>> {
        self.values.iter().map(|value| value.parse().ok()).collect()
    }

    fn figure(&self, variable: &Variable, is_main: bool) -> Figure {
        let numbers = self.numbers();
        let mut dimensions = STATE_POINT[..2 - usize::from(variable.spans_void_fractions)].to_vec();
        dimensions.extend(variable.dimensions.iter().map(|dimension| dimension.name));
        let mut traces: Vec<Trace> = Vec::new();
        let mut numbered = std::collections::HashMap::new();
        for &(run, value, line) in &self.runs {
            let index = self.values.iter().take_while(|own| **own != value).count();
            let x = numbers
                .as_ref()
                .map_or(index as f64, |numbers| numbers[index]);
            for at in run.places(&dimensions) {
                let facets = facets(&at, line);
                let name: Vec<u64> = facets.iter().map(|(_, value)| value.to_bits()).collect();
                let number = *numbered.entry(name).or_insert(traces.len());
                if number == traces.len() {
                    traces.push(Trace {
                        facets,
                        parts: vec![(Style::Joined(0), Vec::new())],
                    });
                }
                let estimate = at.estimate(variable.name);
                if estimate.value.is_finite() {
                    traces[number].parts[0].1.push(Point {
                        x,
                        y: estimate.value,
                        error: estimate.error,
                    });
                }
            }
        }
        for trace in &mut traces {
            trace.parts[0].1.sort_by(|a, b| a.x.total_cmp(&b.x));
        }
        let mut x = match &numbers {
            Some(numbers) => axis("", numbers.iter().copied()),
            None => Axis::named("", self.values.iter().map(|&value| value.into()).collect()),
        };
        x.label = self.name.clone();
        let heights = traces
            .iter()
            .flat_map(|trace| &trace.parts[0].1)
            .map(|point| point.y);
        let heading = variable.heading.unwrap_or(variable.name);
        // A report is drawn once in a process, and a layout takes a name that lives for ever.
        let name = format!("scan-{}-{}", self.key, variable.name)
            .replace(['.', '_'], "-")
            .leak();
        let layout = layout(name, x, axis(heading, heights));
        let title = Text::styled(heading) + Text::plain(" against ") + self.name.clone();
        let caption = format!("The dataset {}: {}.", variable.name, variable.long_name);
        let mut figure = Figure::new(
            name,
            title,
            Text::plain(&caption),
            layout.draw(&traces, &self.lines),
        );
        if variable.runs_along(Dimension::STAGE) {
            traces.retain(|trace| has_measured_trend(&trace.parts[0].1));
        }
        if variable.runs_along(Dimension::STAGE) && !traces.is_empty() {
            let by_stage = Layout {
                colour_by: &[Facet::Stage],
                ..layout
            };
            let together = by_stage.draw(&traces, &self.lines);
            figure.further_panels = std::mem::replace(&mut figure.panels, together);
            let is_new = |own: &Panel| {
                figure
                    .panels
                    .iter()
                    .all(|panel| panel.file_name != own.file_name)
            };
            figure.further_panels.retain(is_new);
        }
        figure
            .under(Topic::Scan)
            .main_if(is_main && variable.is_headline && !traces.is_empty())
    }
}

/// Whether the values differ by more than their noise. Those without any, such as the duration of a
/// ramp, were set and not found.
fn has_measured_trend(points: &[Point]) -> bool {
    let is_found = |point: &Point| point.error.is_nan() || point.error > 1e-9 * point.y.abs();
    let margin = |point: &Point| 2.0 * point.error.max(0.0);
    let is_above = |high: &Point| {
        points
            .iter()
            .any(|low| high.y - margin(high) > low.y + margin(low))
    };
    points.iter().any(is_found) && points.iter().any(is_above)
}

fn facets(at: &ResultIndex, line: usize) -> Vec<(Facet, f64)> {
    let mut facets = at.facets();
    facets[0] = (Facet::Run, line as f64);
    facets
}

fn axis(label: &str, values: impl Iterator<Item = f64>) -> Axis {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
        (low.min(value), high.max(value))
    });
    if low > 0.0 && high >= WIDE_SPAN * low {
        Axis::log(label)
    } else {
        Axis::linear(label)
    }
}
