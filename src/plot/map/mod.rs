//! Maps: a picture in flat colours, with a caption above it and a legend beside it. Knows nothing
//! of the model.

pub(crate) mod colour;
mod font;

use std::collections::BTreeMap;
use std::fmt::Write;

use maud::{Markup, html};

use super::{Text, svg};
use colour::{BORDER, ColourScale, LEVELS, PALETTE, WHITE};

// In pixels.
const MARGIN: usize = 8;
const LINE: usize = 24;
const SWATCH: usize = 16;
const LEVEL_HEIGHT: usize = 7;
/// A caption may have this many letters, so that all frames of a movie have one size.
const CAPTION_LETTERS: usize = 32;
const LEGEND_LETTERS: usize = 12;

/// The most pixels that a caption and a legend add to a side of a picture.
pub(crate) const LARGEST_FRAME: usize = 3 * MARGIN + SWATCH + LEGEND_LETTERS * font::WIDTH + 16;

/// Indices into the [`PALETTE`], row by row from the top.
#[derive(Clone)]
pub(crate) struct Picture {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<u8>,
}

impl Picture {
    pub fn new(width: usize, height: usize, colour: u8) -> Self {
        Self {
            width,
            height,
            pixels: vec![colour; width * height],
        }
    }

    /// Fills a rectangle, given by its upper left corner and its size, as far as it fits.
    pub fn fill(&mut self, [x, y]: [usize; 2], [width, height]: [usize; 2], colour: u8) {
        let columns = x.min(self.width)..(x + width).min(self.width);
        for row in self.pixels.chunks_mut(self.width).skip(y).take(height) {
            row[columns.clone()].fill(colour);
        }
    }

    /// One path for each colour but white, of rectangles that are as large as the rows allow.
    fn to_svg_paths(&self) -> Markup {
        let mut paths = BTreeMap::<u8, String>::new();
        // The first row of each rectangle that reaches the last row, by its x, width and colour.
        let mut open = BTreeMap::new();
        for (y, row) in self.pixels.chunks(self.width).chain([&[][..]]).enumerate() {
            let (mut continued, mut x) = (BTreeMap::new(), 0);
            for same in row.chunk_by(u8::eq) {
                let stretch = (x, same.len(), same[0]);
                if same[0] != WHITE {
                    continued.insert(stretch, open.remove(&stretch).unwrap_or(y));
                }
                x += same.len();
            }
            for ((x, width, colour), top) in std::mem::replace(&mut open, continued) {
                let path = paths.entry(colour).or_default();
                let _ = write!(path, "M{x} {top}h{width}v{}h-{width}z", y - top);
            }
        }
        html! {
            @for (&colour, path) in &paths {
                @let [r, g, b] = PALETTE[usize::from(colour)];
                path fill=(format!("#{r:02x}{g:02x}{b:02x}")) d=(path) {}
            }
        }
    }
}

/// What the colours of a picture stand for.
#[derive(Clone, Debug, Default)]
pub(crate) struct Legend {
    pub scale: Option<ColourScale>,
    pub swatches: Vec<(u8, &'static str)>,
}

/// A picture, and the text that goes over it.
pub(crate) struct Map {
    picture: Picture,
    /// Each with its upper left corner.
    labels: Vec<([usize; 2], Text)>,
}

impl From<Picture> for Map {
    fn from(picture: Picture) -> Self {
        let labels = Vec::new();
        Self { picture, labels }
    }
}

impl Map {
    pub fn with_legend(inner: &Picture, caption: Text, legend: &Legend) -> Self {
        let [left, top] = [2 * MARGIN + inner.width, MARGIN + LINE];
        let bar = usize::from(LEVELS) * LEVEL_HEIGHT;
        let legend_height =
            legend.scale.as_ref().map_or(0, |_| bar + 2 * LINE) + legend.swatches.len() * LINE;
        let mut picture = Picture::new(
            (inner.width + LARGEST_FRAME).max(2 * MARGIN + CAPTION_LETTERS * font::WIDTH),
            top + inner.height.max(legend_height) + MARGIN,
            WHITE,
        );
        let rows = picture.pixels.chunks_mut(picture.width).skip(top);
        for (row, inner) in rows.zip(inner.pixels.chunks(inner.width)) {
            row[MARGIN..][..inner.len()].copy_from_slice(inner);
        }

        let (mut labels, mut y) = (vec![([MARGIN, MARGIN], caption)], top);
        let beside = left + SWATCH + MARGIN;
        if let Some(scale) = &legend.scale {
            labels.push(([left, y], scale.title.clone()));
            y += LINE + MARGIN;
            picture.fill([left, y - 1], [SWATCH, bar + 2], BORDER);
            for level in 0..LEVELS {
                let corner = [left + 1, y + bar - usize::from(level + 1) * LEVEL_HEIGHT];
                let colour = scale.gradient.colour(level);
                picture.fill(corner, [SWATCH - 2, LEVEL_HEIGHT], colour);
            }
            let ticks = [scale.high, (scale.low + scale.high) / 2.0, scale.low];
            for (index, value) in ticks.into_iter().enumerate() {
                let corner = [beside, y + index * bar / 2 - font::CAPITAL_HEIGHT / 2];
                labels.push((corner, Text::plain(&short_number(value))));
            }
            y += bar + LINE - MARGIN;
        }
        for &(colour, meaning) in &legend.swatches {
            picture.fill([left, y], [SWATCH; 2], BORDER);
            picture.fill([left + 1, y + 1], [SWATCH - 2; 2], colour);
            labels.push(([beside, y + 1], Text::plain(meaning)));
            y += LINE;
        }
        Self { picture, labels }
    }

    /// The picture with the text drawn into it.
    pub fn to_picture(&self) -> Picture {
        let mut picture = self.picture.clone();
        for ([x, y], text) in &self.labels {
            font::write(
                &mut picture,
                &text.to_unstyled(),
                [*x, y + font::CAPITAL_HEIGHT],
            );
        }
        picture
    }

    pub fn to_json(&self) -> serde_json::Value {
        let Picture { width, pixels, .. } = &self.picture;
        serde_json::json!({"width": width, "pixels": pixels, "palette": *PALETTE, "labels": self.labels})
    }

    /// A complete SVG document, which ends with `metadata`. Its text can be edited.
    pub fn to_svg(&self, metadata: &Markup) -> String {
        let content = html! {
            g shape-rendering="crispEdges" { (self.picture.to_svg_paths()) }
            @for ([x, y], text) in &self.labels {
                (svg::label(text, [*x as f64, (y + font::CAPITAL_HEIGHT) as f64], 16.0, "start"))
            }
        };
        let size = [self.picture.width as f64, self.picture.height as f64];
        svg::document(size, &content, metadata)
    }
}

/// At most four significant digits, in plain signs: `0.25`, `1.5e-4`.
pub(crate) fn short_number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-2..1e4).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
