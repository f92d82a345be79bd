//! One picture of a figure. It stays data until it is written.

use maud::Markup;

use super::chart::Chart;
use super::map::Map;
use super::{Text, svg};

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
    /// A complete SVG document, which ends with `metadata`.
    pub fn to_svg(&self, metadata: &Markup) -> String {
        match &self.content {
            Content::Chart(chart) => svg::chart(chart, metadata),
            Content::Map(map) => map.to_svg(metadata),
        }
    }
}
