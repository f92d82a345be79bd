//! Colours, and the key to them: a list while it fits beside the frame, else a colour bar.

use kuva::plot::ColorMap;
use kuva::plot::legend::{LegendEntry, LegendPosition, LegendShape};
use kuva::render::layout::Layout;
use kuva::render::render::{Primitive, Scene};

use super::Style;
use super::draw::{DASHES, INK, line, marker};
use super::label::{Anchor, Label};
use crate::plot::text::Text;

pub(super) const FONT_SIZE: u32 = 13;
const ROW_HEIGHT: f64 = 18.0;
const MOST_LISTED: usize = 14;
const MOST_BAR_LABELS: usize = 10;
const BAR_WIDTH: f64 = 14.0;

/// Colour schemes that readers with any common colour blindness can tell apart.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Palette {
    /// Plasma, from dark blue to orange.
    ColdToWarm,
    /// Viridis, from violet to green.
    Ordered,
    /// Okabe and Ito's colours, for things that have no order.
    Distinct,
}

impl Palette {
    pub fn colours(self, count: usize) -> Vec<String> {
        const OKABE_ITO: [&str; 7] = [
            "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000",
        ];
        let map = match self {
            _ if count == 1 => return vec![OKABE_ITO[0].into()],
            Palette::Distinct if count <= OKABE_ITO.len() => {
                return OKABE_ITO[..count]
                    .iter()
                    .map(|&colour| colour.into())
                    .collect();
            }
            Palette::ColdToWarm => ColorMap::Plasma,
            Palette::Ordered | Palette::Distinct => ColorMap::Viridis,
        };
        // Both maps end in a yellow that is lost on white paper.
        (0..count)
            .map(|i| map.map(0.85 * i as f64 / (count - 1) as f64))
            .collect()
    }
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
    fn is_bar(&self) -> bool {
        self.ordered && self.colours.len() > MOST_LISTED
    }

    fn listed(&self) -> &[(Text, String)] {
        if self.is_bar() { &[] } else { &self.colours }
    }

    pub(super) fn width(&self) -> f64 {
        let colours = self.colours.iter().map(|(label, _)| label);
        let labels = colours.chain(self.styles.iter().map(|(label, _)| label));
        let size = f64::from(FONT_SIZE);
        let widest = labels.map(|label| 44.0 + label.width() * size);
        widest.fold(22.0 + self.title.width() * size, f64::max)
    }

    pub(super) fn height(&self) -> f64 {
        (self.listed().len() + self.styles.len() + 2) as f64 * ROW_HEIGHT
    }

    /// Has the plotting crate list the entries, beside a frame with this right edge, top and bottom.
    /// Each is labelled with its number, which [`Self::finish`] replaces.
    pub(super) fn list(&self, layout: Layout, [right, top, bottom]: [f64; 3]) -> Layout {
        let entry = |(number, (colour, style)): (usize, (&str, _))| LegendEntry {
            label: number.to_string(),
            color: colour.into(),
            shape: match style {
                Some(Style::Joined(shape)) => LegendShape::Marker(marker(shape)),
                Some(Style::Dots) => LegendShape::CircleSize(2.5),
                Some(_) => LegendShape::Line,
                None => LegendShape::Rect,
            },
            dasharray: matches!(style, Some(Style::Guide | Style::Shared)).then(|| DASHES.into()),
        };
        let colours = self.listed().iter().enumerate();
        let colours = colours
            .map(|(i, (_, colour))| (colour.as_str(), self.marked.then_some(Style::Joined(i))));
        let styles = self.styles.iter().map(|(_, style)| (INK, Some(*style)));
        let y = match (self.is_bar(), self.title.is_empty()) {
            (true, _) => bottom + 8.0 - self.styles.len() as f64 * ROW_HEIGHT,
            (false, true) => top + 2.0,
            (false, false) => top + 2.0 + ROW_HEIGHT,
        };
        layout
            .with_legend_entries(colours.chain(styles).enumerate().map(entry).collect())
            .with_legend_position(LegendPosition::Custom(right + 8.0, y))
            .with_legend_box(false)
    }

    /// Takes the plotting crate's text out of `scene`, and returns each entry's label in its place.
    fn take_entry_labels(&self, scene: &mut Scene) -> Vec<Label> {
        let colours = self.listed().iter().map(|(text, _)| text);
        let texts = Vec::from_iter(colours.chain(self.styles.iter().map(|(text, _)| text)));
        let mut labels = Vec::new();
        scene.elements.retain(|element| {
            let Primitive::Text { x, y, content, .. } = element else {
                return true;
            };
            if let Some(text) = content.parse().ok().and_then(|i: usize| texts.get(i)) {
                labels.push(Label::new(text, (*x, *y), FONT_SIZE, Anchor::Start));
            }
            false
        });
        labels
    }

    /// Draws the colour bar if there is one, and returns all the legend's labels.
    pub(super) fn finish(&self, scene: &mut Scene, [right, top, bottom]: [f64; 3]) -> Vec<Label> {
        let left = right + 13.0;
        let mut labels = self.take_entry_labels(scene);
        let mut write = |text, at| labels.push(Label::new(text, at, FONT_SIZE, Anchor::Start));
        write(&self.title, (left, top + 11.0));
        if !self.is_bar() {
            return labels;
        }
        let bottom = bottom - self.styles.len() as f64 * ROW_HEIGHT;
        let last = self.colours.len() - 1;
        let height = (bottom - top - ROW_HEIGHT - 6.0) / self.colours.len() as f64;
        let labelled: Vec<usize> = (0..MOST_BAR_LABELS)
            .map(|i| i * last / (MOST_BAR_LABELS - 1))
            .collect();
        for (i, (label, colour)) in self.colours.iter().enumerate() {
            let y = bottom - (i + 1) as f64 * height;
            scene.add(Primitive::Rect {
                x: left,
                // Overlapping the next stripe leaves no hairline between the two.
                y: y - 0.5,
                width: BAR_WIDTH,
                height: height + 0.5,
                fill: colour.into(),
                stroke: None,
                stroke_width: None,
                opacity: None,
            });
            if labelled.contains(&i) {
                let (x, y) = (left + BAR_WIDTH, y + height / 2.0);
                scene.add(line((x, y), (x + 4.0, y)));
                write(label, (x + 7.0, y + 4.5));
            }
        }
        labels
    }
}
