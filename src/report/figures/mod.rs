//! The report's figures: what each one plots, and its caption.

mod angell;
mod energy;
mod heterogeneity;
mod motion;
mod protocol;
mod trends;

use super::arrange::{Key, Panel, Plan, Record};
use super::chart::{Axis, Point, Style};
use super::run::{Place, Run};
use super::text::Text;

const BY_STATE_POINT: &[Key] = &[
    Key::Temperature,
    Key::Start,
    Key::VoidFraction,
    Key::Wavelength,
];

pub(super) struct Section {
    pub title: &'static str,
    pub figures: Vec<Figure>,
}

pub(super) struct Figure {
    pub name: &'static str,
    pub title: Text,
    pub caption: Text,
    pub panels: Vec<Panel>,
}

/// Draws every figure for which the runs have data. `labels` holds their distinct labels, and
/// `tau_g` is the τ_α that defines the glass transition of the Angell plot.
pub(super) fn draw(runs: &[Run], labels: &[String], tau_g: Option<f64>) -> Vec<Section> {
    let data = Data { runs, labels };
    let mut trends = trends::figures(&data);
    trends.push(angell::figure(&data, tau_g));
    let sections = [
        ("Motion", motion::figures(&data)),
        ("Slowing down", trends),
        ("Heterogeneity", heterogeneity::figures(&data)),
        ("Energy", energy::figures(&data)),
        ("Out of equilibrium", protocol::figures(&data)),
    ];
    let section = |(title, mut figures): (_, Vec<Figure>)| {
        figures.retain(|figure| !figure.panels.is_empty());
        (!figures.is_empty()).then_some(Section { title, figures })
    };
    sections.into_iter().filter_map(section).collect()
}

struct Data<'a> {
    runs: &'a [Run],
    labels: &'a [String],
}

type Parts = Vec<(Style, Vec<Point>)>;

impl Data<'_> {
    fn places(&self, dimensions: &[&'static str]) -> Vec<Place<'_>> {
        self.runs
            .iter()
            .flat_map(|run| run.places(dimensions))
            .collect()
    }

    /// One record for each combination of `dimensions` in each run.
    fn records(&self, dimensions: &[&'static str], parts: impl Fn(&Place) -> Parts) -> Vec<Record> {
        records(self.places(dimensions), parts)
    }

    fn figure(&self, plan: Plan, title: &str, caption: &str, records: Vec<Record>) -> Figure {
        Figure {
            name: plan.name,
            title: Text::styled(title),
            caption: Text::styled(caption),
            panels: plan.draw(&records, self.labels),
        }
    }
}

fn records(places: Vec<Place>, parts: impl Fn(&Place) -> Parts) -> Vec<Record> {
    places
        .iter()
        .map(|place| Record {
            keys: place.keys(),
            parts: parts(place),
        })
        .collect()
}

/// The plan of a figure with one curve for each state point.
fn plan(name: &'static str, x: Axis, y: Axis) -> Plan {
    Plan {
        name,
        x,
        y,
        colour_by: BY_STATE_POINT,
        compares_runs: false,
        styles: Vec::new(),
    }
}

/// Drops the early decades in which nothing `has_begun` to happen, but keeps two at least.
fn from_onset(mut points: Vec<Point>, has_begun: impl Fn(f64) -> bool) -> Vec<Point> {
    const TWO_DECADES: usize = 17;
    let onset = points
        .iter()
        .position(|point| has_begun(point.y))
        .unwrap_or(points.len());
    points.split_off(onset.min(points.len().saturating_sub(TWO_DECADES)))
}

/// For a function that falls from 1.
fn decay(points: Vec<Point>) -> Vec<Point> {
    from_onset(points, |value| value < 0.999)
}

/// A decaying function up to where it is lost in its noise, which a logarithmic axis would magnify.
fn until_noise(points: Vec<Point>) -> Vec<Point> {
    points
        .into_iter()
        .take_while(|point| point.y > point.error.max(0.0))
        .collect()
}

/// A horizontal line as long as `curve`.
fn level(curve: &[Point], height: f64) -> (Style, Vec<Point>) {
    (
        Style::Guide,
        curve
            .iter()
            .map(|point| Point::exact(point.x, height))
            .collect(),
    )
}

/// At most `count` of `items`, evenly spread, with the first and the last among them.
fn spread<T: Clone>(items: Vec<T>, count: usize) -> Vec<T> {
    if items.len() <= count {
        return items;
    }
    (0..count)
        .map(|i| items[i * (items.len() - 1) / (count - 1)].clone())
        .collect()
}
