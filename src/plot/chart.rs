//! One chart as plain data: its axes, its series and its legend. It knows nothing of the model,
//! nor of how it is drawn.

use super::text::Text;

/// One axis of a figure. In its label `*x*` is italic, `_{x}` a subscript and `^{x}` a superscript.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: Text,
    pub(crate) logarithmic: bool,
    /// Values that the range takes in whatever the data are.
    pub(crate) anchors: Vec<f64>,
    /// The names of the positions 0, 1, 2 and so on, along an axis that has no numbers.
    pub(crate) names: Vec<String>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: &str) -> Self {
        Self {
            label: Text::styled(label),
            logarithmic: false,
            anchors: Vec::new(),
            names: Vec::new(),
        }
    }

    /// A logarithmic axis.
    pub fn log(label: &str) -> Self {
        Self {
            logarithmic: true,
            ..Self::linear(label)
        }
    }

    /// An axis whose positions 0, 1, 2 and so on have these names.
    pub(crate) fn named(label: &str, names: Vec<String>) -> Self {
        let ends = [-0.4, names.len() as f64 - 0.6];
        Self {
            names,
            ..Self::linear(label).including(&ends)
        }
    }

    /// This axis with a range that takes in `values`.
    #[must_use]
    pub fn including(mut self, values: &[f64]) -> Self {
        self.anchors.extend(values);
        self
    }

    pub(crate) fn can_show(&self, value: f64) -> bool {
        self.position(value).is_finite()
    }

    /// Where `value` lies along the axis; not finite if it cannot be shown.
    pub(super) fn position(&self, value: f64) -> f64 {
        if self.logarithmic {
            value.log10()
        } else {
            value
        }
    }
}

/// A value with its error, which is NaN if there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Point {
    pub x: f64,
    pub y: f64,
    pub error: f64,
}

impl Point {
    pub fn exact(x: f64, y: f64) -> Self {
        Self {
            x,
            y,
            error: f64::NAN,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Style {
    /// A line in a band of one error, for densely sampled functions.
    Curve,
    /// Markers of the numbered shape with error bars, joined by a thin line.
    Joined(usize),
    /// Small markers with error bars, for data that lie along a fit or an exact result.
    Dots,
    /// A solid line: a fit.
    Fit,
    /// A dashed line: an exact result or a guide.
    Guide,
    /// The same in black, for a line that belongs to all the colours.
    Shared,
}

impl Style {
    pub fn is_measured(self) -> bool {
        !matches!(self, Style::Fit | Style::Guide | Style::Shared)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub points: Vec<Point>,
    pub style: Style,
    pub colour: String,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Legend {
    pub title: Text,
    /// What each colour stands for.
    pub colours: Vec<(Text, String)>,
    /// What each style stands for, in any colour.
    pub styles: Vec<(Text, Style)>,
    /// Whether the colours follow a number, so that a bar with a few labels can replace the list.
    pub ordered: bool,
    /// Whether each colour has its own marker, numbered as in `colours`.
    pub marked: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub x: Axis,
    pub y: Axis,
    /// What all the series have in common, written above the frame.
    pub note: Text,
    pub series: Vec<Series>,
    pub legend: Legend,
}

impl Chart {
    pub fn can_show(&self, point: &Point) -> bool {
        self.x.can_show(point.x) && self.y.can_show(point.y)
    }

    /// Whether any measured point can be shown on these axes.
    pub fn has_data(&self) -> bool {
        let measured = self
            .series
            .iter()
            .filter(|series| series.style.is_measured());
        measured
            .flat_map(|series| &series.points)
            .any(|point| self.can_show(point))
    }
}
