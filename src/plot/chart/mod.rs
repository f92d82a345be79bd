//! One plot as plain data, and its drawing as SVG. Knows nothing of the model.

mod axis;
mod draw;
mod label;
mod legend;

pub use axis::Axis;
pub(crate) use legend::{Legend, Palette};

use super::text::Text;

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
    /// A complete SVG document, or `None` if no measured point can be shown on these axes.
    pub fn to_svg(&self) -> Option<String> {
        draw::svg(self)
    }
}
