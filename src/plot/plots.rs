//! What a measurement draws its figures from, and what it hands back.

use super::{
    Abscissa, Axis, Facet, Layout, Panel, Point, ReportedRun, ResultIndex, STATE_POINT, Style,
    Text, Trace,
};
use crate::recipe::Recipe;
use crate::stats::{Coordinates, Variable};

const BY_STATE_POINT: &[Facet] = &[
    Facet::Temperature,
    Facet::Start,
    Facet::VoidFraction,
    Facet::Wavelength,
];

/// The legend's entry for an exact equilibrium value.
pub(crate) const EQUILIBRIUM: (&str, Style) = ("equilibrium", Style::Guide);

/// The parts of a report, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::VariantArray)]
pub(crate) enum Topic {
    #[strum(serialize = "Against the scanned settings")]
    Scan,
    Motion,
    #[strum(serialize = "Slowing down")]
    SlowingDown,
    Heterogeneity,
    Voids,
    Layers,
    Energy,
    #[strum(serialize = "Out of equilibrium")]
    OutOfEquilibrium,
    #[strum(serialize = "Further measurements")]
    Further,
}

/// One figure of a report. One without data is left out.
pub struct Figure {
    pub(crate) name: &'static str,
    pub(crate) topic: Topic,
    pub(crate) title: Text,
    pub(crate) caption: Text,
    pub(crate) panels: Vec<Panel>,
    /// The same data in other arrangements, for a report that is asked for all.
    pub(crate) further_panels: Vec<Panel>,
    pub(crate) prominence: Prominence,
    /// What was fitted to its curves.
    pub(crate) fitted: Option<Table>,
}

/// Whether a report shows a figure without being asked for all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Prominence {
    Main,
    /// Only if the run's settings switched its measurement on.
    Unstated,
    Detail,
}

/// Numbers for the top of a report.
#[derive(Clone)]
pub(crate) struct Table {
    pub title: Text,
    pub headers: Vec<Text>,
    pub rows: Vec<Vec<Text>>,
}

impl Figure {
    pub(crate) fn new(name: &'static str, title: Text, caption: Text, panels: Vec<Panel>) -> Self {
        Self {
            name,
            topic: Topic::Further,
            title,
            caption,
            panels,
            further_panels: Vec::new(),
            prominence: Prominence::Unstated,
            fitted: None,
        }
    }

    pub(crate) fn all_panels(&self) -> impl Iterator<Item = &Panel> {
        self.panels.iter().chain(&self.further_panels)
    }

    /// This figure among those that a report opens with, or else among its details.
    pub(crate) fn main_if(mut self, is_main: bool) -> Self {
        self.prominence = if is_main {
            Prominence::Main
        } else {
            Prominence::Detail
        };
        self
    }

    pub(crate) fn main(self) -> Self {
        self.main_if(true)
    }

    /// This figure with a caption, styled as the label of an [`Axis`] is.
    #[must_use]
    pub fn with_caption(mut self, caption: &str) -> Self {
        self.caption = Text::styled(caption);
        self
    }

    pub(crate) fn under(mut self, topic: Topic) -> Self {
        self.topic = topic;
        self
    }
}

/// The results of the runs that a report shows.
pub struct Plots<'a> {
    pub(crate) runs: &'a [ReportedRun],
    /// The runs' distinct labels.
    pub(crate) labels: &'a [Text],
    /// The relaxation time that defines the glass transition, if the user chose one.
    pub(crate) tau_g: Option<f64>,
}

pub(crate) type Parts = Vec<(Style, Vec<Point>)>;

impl Plots<'_> {
    /// `variable` against its last dimension, with one curve for each state point. A variable
    /// without dimensions is drawn against 1/T, or else the void fraction.
    pub fn draw(&self, variable: &Variable, y: Axis) -> Figure {
        let Variable {
            name, long_name, ..
        } = *variable;
        let mut figure = match variable.dimensions.split_last() {
            None => Abscissa::of(self).figure(self, [name, name], y, "", ""),
            Some((last, others)) => {
                let x = match last.coordinates {
                    Coordinates::Times { .. } => Axis::log(last.long_name),
                    _ => Axis::linear(last.long_name),
                };
                let mut dimensions = STATE_POINT.to_vec();
                dimensions.extend(others.iter().map(|dimension| dimension.name));
                let parts = |at: &ResultIndex| vec![(Style::Curve, at.curve(name, last.name))];
                self.figure(layout(name, x, y), "", "", self.traces(&dimensions, parts))
            }
        };
        figure.title = Text::plain(long_name);
        figure
    }

    /// Whether this holds for the settings of any of the runs.
    pub(crate) fn any(&self, holds: impl Fn(&Recipe) -> bool) -> bool {
        self.runs.iter().any(|run| holds(&run.template))
    }

    /// Whether any run is not of a film, whose vapour dominates averages over all hops.
    pub(crate) fn has_bulk(&self) -> bool {
        self.any(|recipe| !recipe.geometry().is_film())
    }

    pub(crate) fn places(&self, dimensions: &[&'static str]) -> Vec<ResultIndex<'_>> {
        self.runs
            .iter()
            .flat_map(|run| run.places(dimensions))
            .collect()
    }

    /// One trace for each combination of `dimensions` in each run.
    pub(crate) fn traces(
        &self,
        dimensions: &[&'static str],
        parts: impl Fn(&ResultIndex) -> Parts,
    ) -> Vec<Trace> {
        traces(self.places(dimensions), parts)
    }

    pub(crate) fn figure(
        &self,
        layout: Layout,
        title: &str,
        caption: &str,
        traces: Vec<Trace>,
    ) -> Figure {
        let name = layout.name;
        let [panels, further_panels] = if self.runs.iter().any(|run| !run.scanned.is_empty()) {
            layout.draw_scan(&traces, self.labels)
        } else {
            [layout.draw(&traces, self.labels), Vec::new()]
        };
        Figure {
            further_panels,
            ..Figure::new(name, Text::styled(title), Text::styled(caption), panels)
        }
    }
}

pub(crate) fn traces(
    places: Vec<ResultIndex>,
    parts: impl Fn(&ResultIndex) -> Parts,
) -> Vec<Trace> {
    places
        .iter()
        .map(|place| Trace {
            facets: place.facets(),
            parts: parts(place),
        })
        .collect()
}

/// The layout of a figure with one curve for each state point.
pub(crate) fn layout(name: &'static str, x: Axis, y: Axis) -> Layout {
    Layout {
        name,
        x,
        y,
        colour_by: BY_STATE_POINT,
        compares_runs: false,
        styles: Vec::new(),
    }
}

/// A horizontal line as long as `curve`.
pub(crate) fn level(curve: &[Point], height: f64) -> (Style, Vec<Point>) {
    (
        Style::Guide,
        curve
            .iter()
            .map(|point| Point::exact(point.x, height))
            .collect(),
    )
}
