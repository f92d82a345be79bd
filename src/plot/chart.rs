//! One chart as plain data: its axes, its series and its legend. It knows nothing of the model,
//! nor of how it is drawn.

use serde::Serialize;

use super::text::Text;

pub(super) const INK: &str = "#000000";
/// More colours than this, if they follow a number, get a bar in place of a list.
const MOST_LISTED: usize = 14;

/// One axis of a figure. In its label `*x*` is italic, `_{x}` a subscript and `^{x}` a superscript.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: Text,
    pub(crate) logarithmic: bool,
    /// Values that the range takes in whatever the data are.
    pub(crate) anchors: Vec<f64>,
    /// The names of the positions 0, 1, 2 and so on, along an axis that has no numbers.
    pub(crate) names: Vec<String>,
    /// Data beyond these two values do not widen the range.
    pub(crate) bounds: [f64; 2],
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: &str) -> Self {
        Self {
            label: Text::styled(label),
            logarithmic: false,
            anchors: Vec::new(),
            names: Vec::new(),
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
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

    /// This axis with a range that goes no further than `bounds`, but for its margins.
    pub(crate) fn within(self, bounds: [f64; 2]) -> Self {
        Self { bounds, ..self }
    }

    pub(crate) fn can_show(&self, value: f64) -> bool {
        self.position(value).is_finite()
    }

    /// Where `value` lies along the axis; not finite if it cannot be shown.
    pub(super) fn position(&self, value: f64) -> f64 {
        if self.logarithmic {
            libm::log10(value)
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
    /// The same in the numbered pattern of dashes.
    Broken(usize),
    /// Markers of the numbered shape with error bars, joined by a thin line.
    Joined(usize),
    /// Small markers with error bars, for data that lie along a fit or an exact result.
    Dots,
    /// Open markers with error bars, for points that are not of a kind with the rest.
    Open,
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

    /// In pixels, if it has a line.
    pub(super) fn line_width(self) -> Option<f64> {
        match self {
            Style::Curve | Style::Broken(_) => Some(1.6),
            Style::Joined(_) => Some(0.9),
            Style::Fit => Some(1.2),
            Style::Guide | Style::Shared => Some(1.0),
            Style::Dots | Style::Open => None,
        }
    }

    /// The lengths of its dashes and gaps, in pixels; none for a solid line.
    pub(super) fn dashes(self) -> &'static [f64] {
        const PATTERNS: [&[f64]; 3] = [&[10.0, 4.0], &[2.0, 2.5], &[8.0, 2.5, 2.0, 2.5]];
        match self {
            Style::Broken(number) => PATTERNS[number % PATTERNS.len()],
            Style::Guide | Style::Shared => &[5.0, 3.0],
            _ => &[],
        }
    }

    pub(super) fn marker(self) -> Option<Marker> {
        let (shape, radius) = match self {
            Style::Joined(shape) => (shape, 3.3),
            Style::Dots => (0, 1.9),
            Style::Open => (0, 2.6),
            _ => return None,
        };
        Some(Marker {
            shape,
            radius,
            is_open: self == Style::Open,
        })
    }

    /// Its colour in a series that has `own`.
    pub(super) fn colour(self, own: &str) -> &str {
        if self == Style::Shared { INK } else { own }
    }
}

#[derive(Clone, Copy, Debug, Serialize)]
pub(super) struct Marker {
    pub shape: usize,
    /// In pixels.
    pub radius: f64,
    pub is_open: bool,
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

impl Legend {
    pub fn is_bar(&self) -> bool {
        self.ordered && self.colours.len() > MOST_LISTED
    }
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

    /// Says in the legend which kinds of line lie wholly outside these limits of x and y.
    pub(super) fn mark_what_is_outside(&mut self, [_, [low, high]]: [[f64; 2]; 2]) {
        for (text, style) in &mut self.legend.styles {
            let own = self.series.iter().filter(|series| series.style == *style);
            let mut heights = own.flat_map(|series| &series.points).map(|point| point.y);
            if !style.is_measured() && !heights.any(|y| (low..=high).contains(&y)) {
                *text = text.clone() + Text::plain(" (off scale)");
            }
        }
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
