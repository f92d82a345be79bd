//! The text of a chart, and the document that puts it over the plotting crate's drawing.
//!
//! The crate has no subscripts and reads `$` as the start of a formula. So it is given no text, and
//! its SVG is embedded unchanged in one that holds the labels.

use kuva::backend::svg::SvgBackend;
use kuva::render::render::Scene;

use crate::plot::text::Text;

const FONTS: &str = "Helvetica, Arial, Liberation Sans, DejaVu Sans, sans-serif";

/// Which part of a label lies at its position.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
    /// The middle of a label that reads upwards.
    MiddleUpwards,
}

pub(super) struct Label {
    text: Text,
    /// A point on the baseline, in pixels.
    position: (f64, f64),
    size: u32,
    anchor: Anchor,
}

impl Label {
    pub fn new(text: &Text, position: (f64, f64), size: u32, anchor: Anchor) -> Self {
        Self {
            text: text.clone(),
            position,
            size,
            anchor,
        }
    }

    fn to_svg(&self) -> String {
        let ((x, y), size, spans) = (self.position, self.size, self.text.to_svg());
        let anchor = match self.anchor {
            Anchor::Start => "start",
            Anchor::Middle | Anchor::MiddleUpwards => "middle",
            Anchor::End => "end",
        };
        let turn = match self.anchor {
            Anchor::MiddleUpwards => format!(r#" transform="rotate(-90,{x:.2},{y:.2})""#),
            _ => String::new(),
        };
        format!(
            r#"<text x="{x:.2}" y="{y:.2}" font-size="{size}" text-anchor="{anchor}"{turn}>{spans}</text>"#
        )
    }
}

/// An SVG document of `scene` under `labels`, which scales with the page that shows it.
pub(super) fn document(scene: &Scene, labels: &[Label]) -> String {
    let (width, height) = (scene.width, scene.height);
    let drawing = SvgBackend::new().render_scene(scene);
    let labels = labels.iter().filter(|label| !label.text.is_empty());
    format!(
        r#"<svg viewBox="0 0 {width} {height}" xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="{FONTS}" fill="black">{}{}</svg>"#,
        drawing.trim_end(),
        labels.map(Label::to_svg).collect::<String>()
    ) + "\n"
}
