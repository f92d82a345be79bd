//! One picture of a figure. It stays data until it is written.

use maud::Markup;

use super::chart::Chart;
use super::map::Map;
use super::{Text, description, svg};

pub(crate) struct Panel {
    pub file_name: String,
    /// What sets it apart from the figure's other panels.
    pub tab: Text,
    pub content: Content,
}

pub(crate) enum Content {
    Chart(Box<Chart>),
    Map(Map),
}

impl Panel {
    /// Whether it shows more than single points.
    pub fn shows_dependence(&self) -> bool {
        let Content::Chart(chart) = &self.content else {
            return true;
        };
        let mut measured = chart
            .series
            .iter()
            .filter(|series| series.style.is_measured());
        measured.any(|series| {
            series
                .points
                .iter()
                .filter(|point| chart.can_show(point))
                .count()
                > 1
        })
    }

    /// All that another program needs in order to draw it.
    pub fn to_json(&self) -> serde_json::Value {
        match &self.content {
            Content::Chart(chart) => description::chart(chart),
            Content::Map(map) => map.to_json(),
        }
    }

    /// A complete SVG document, which ends with `metadata`.
    pub fn to_svg(&self, metadata: &Markup) -> String {
        match &self.content {
            Content::Chart(chart) => svg::chart(chart, metadata),
            Content::Map(map) => map.to_svg(metadata),
        }
    }
}
