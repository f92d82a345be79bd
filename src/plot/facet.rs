//! The ways in which the curves of one figure differ, and their names in legends.

use super::chart::{Point, Style};
use super::number::significant;
use super::palette::Palette;
use super::text::Text;

const LONGEST_RUN_LABEL: usize = 36;

/// A way in which the data of one figure can differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Facet {
    /// The number of the run's label.
    Run,
    Temperature,
    /// The temperature at which a protocol starts.
    Start,
    VoidFraction,
    Wavelength,
    Stage,
    Wait,
    Layer,
    Type,
    Lag,
}

impl Facet {
    /// As it is printed, and as it appears in a file name.
    pub(super) fn names(self) -> (&'static str, &'static str) {
        match self {
            Facet::Run => ("", "run"),
            Facet::Temperature => ("*T*", "T"),
            Facet::Start => ("*T*_{0}", "T"),
            Facet::VoidFraction => ("*φ*_{v}", "phi"),
            Facet::Wavelength => ("*λ*", "lambda"),
            Facet::Stage => ("stage", "stage"),
            Facet::Wait => ("*t*_{w}", "wait"),
            Facet::Layer => ("layer", "layer"),
            Facet::Type => ("type", "type"),
            Facet::Lag => ("*t*", "t"),
        }
    }

    pub(super) fn palette(self) -> Palette {
        match self {
            Facet::Run | Facet::Stage | Facet::Type => Palette::Distinct,
            Facet::Temperature | Facet::Start => Palette::ColdToWarm,
            _ => Palette::Ordered,
        }
    }
}

/// What is drawn in one colour: a measured curve, with perhaps its fit or its exact form.
#[derive(Clone, Debug)]
pub(crate) struct Trace {
    pub facets: Vec<(Facet, f64)>,
    pub parts: Vec<(Style, Vec<Point>)>,
}

impl Trace {
    pub fn value(&self, facet: Facet) -> Option<f64> {
        self.facets
            .iter()
            .find(|(own, _)| *own == facet)
            .map(|(_, value)| *value)
    }

    pub(super) fn values(&self, facets: &[Facet]) -> Vec<Option<f64>> {
        facets.iter().map(|&facet| self.value(facet)).collect()
    }
}

/// Such as "T = 0.25, λ = 10".
pub(crate) fn describe(trace: &Trace, facets: &[Facet], runs: &[Text]) -> Text {
    let part = |&facet: &Facet| {
        let value = value_text(facet, trace.value(facet)?, *digits(facet).start(), runs);
        Some(match facet {
            Facet::Run => value,
            Facet::Stage => Text::plain("stage ") + value,
            _ => Text::styled(&format!("{} = ", facet.names().0)) + value,
        })
    };
    Text::join(facets.iter().filter_map(part), ", ")
}

pub(super) fn value_text(facet: Facet, value: f64, digits: usize, runs: &[Text]) -> Text {
    if facet != Facet::Run {
        return Text::styled(&significant(value, digits));
    }
    runs[value as usize].shortened(LONGEST_RUN_LABEL)
}

/// Settings are shown as they were typed; lags, which come from a grid, are rounded.
fn digits(facet: Facet) -> std::ops::RangeInclusive<usize> {
    if facet == Facet::Lag { 2..=17 } else { 5..=17 }
}

pub(super) fn digits_to_tell_apart(facet: Facet, values: &[f64]) -> usize {
    let suffice = |&digits: &usize| {
        values
            .windows(2)
            .all(|pair| significant(pair[0], digits) != significant(pair[1], digits))
    };
    digits(facet)
        .find(suffice)
        .unwrap_or(*digits(facet).start())
}
