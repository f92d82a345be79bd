//! The key to the colours and styles: a list while it fits beside the frame, else a colour bar.

use maud::{Markup, html};

use super::shapes::{Pixel, label, line, marker, rectangle, through};
use super::{FRAME_HEIGHT, FRAME_WIDTH};
use crate::plot::Text;
use crate::plot::chart::{INK, Legend, Marker, Style};

pub(super) const FONT_SIZE: f64 = 13.0;
const LEFT: f64 = FRAME_WIDTH + 13.0;
const ROW_HEIGHT: f64 = 18.0;
const SYMBOL_WIDTH: f64 = 21.0;
const MOST_BAR_LABELS: usize = 10;

fn listed(legend: &Legend) -> &[(Text, String)] {
    if legend.is_bar() {
        &[]
    } else {
        &legend.colours
    }
}

/// The width and the height that it needs, from the frame's upper right corner.
pub(super) fn size(legend: &Legend) -> Pixel {
    let colours = legend.colours.iter().map(|(text, _)| text);
    let texts = colours.chain(legend.styles.iter().map(|(text, _)| text));
    let widths = texts.map(|text| SYMBOL_WIDTH + 30.0 + text.width() * FONT_SIZE);
    let rows = listed(legend).len() + legend.styles.len() + 2;
    [
        widths.fold(22.0 + legend.title.width() * FONT_SIZE, f64::max),
        rows as f64 * ROW_HEIGHT,
    ]
}

pub(super) fn draw(legend: &Legend) -> Markup {
    let top = if legend.is_bar() {
        FRAME_HEIGHT + 6.0 - legend.styles.len() as f64 * ROW_HEIGHT
    } else if legend.title.is_empty() {
        0.0
    } else {
        ROW_HEIGHT
    };
    let colours = listed(legend)
        .iter()
        .enumerate()
        .map(|(number, (text, colour))| {
            (
                text,
                colour.as_str(),
                legend.marked.then_some(Style::Joined(number)),
            )
        });
    let styles = legend
        .styles
        .iter()
        .map(|(text, style)| (text, INK, Some(*style)));
    html! {
        (label(&legend.title, [LEFT, 11.0], FONT_SIZE, "start"))
        @if legend.is_bar() { (bar(&legend.colours, top - 6.0)) }
        @for (row, (text, colour, style)) in colours.chain(styles).enumerate() {
            @let y = top + 8.0 + row as f64 * ROW_HEIGHT;
            (symbol(style, colour, y))
            (entry(text, y))
        }
    }
}

/// A sample of `style` whose middle is at the height `y`; without a style, of the colour alone.
fn symbol(style: Option<Style>, colour: &str, y: f64) -> Markup {
    let middle = LEFT + SYMBOL_WIDTH / 2.0;
    let Some(style) = style else {
        return rectangle([middle - 6.0, y - 6.0], [12.0; 2], colour);
    };
    if let Some(own) = style.marker() {
        return marker(
            Marker {
                radius: 1.35 * own.radius,
                ..own
            },
            [middle, y],
            colour,
        );
    }
    let across = through(&[[LEFT, y], [LEFT + SYMBOL_WIDTH, y]]);
    line(
        &across,
        colour,
        style.line_width().unwrap_or(1.0),
        style.dashes(),
    )
}

fn entry(text: &Text, y: f64) -> Markup {
    label(
        text,
        [LEFT + SYMBOL_WIDTH + 7.0, y + 4.5],
        FONT_SIZE,
        "start",
    )
}

/// One stripe for each colour, from `bottom` up to the title.
fn bar(colours: &[(Text, String)], bottom: f64) -> Markup {
    let height = (bottom - ROW_HEIGHT - 6.0) / colours.len() as f64;
    let labelled: [usize; MOST_BAR_LABELS] =
        std::array::from_fn(|i| i * (colours.len() - 1) / (MOST_BAR_LABELS - 1));
    let right = LEFT + SYMBOL_WIDTH;
    html! {
        @for (i, (text, colour)) in colours.iter().enumerate() {
            @let top = bottom - (i + 1) as f64 * height;
            // Overlapping the next stripe leaves no hairline between the two.
            (rectangle([LEFT, top - 0.5], [SYMBOL_WIDTH, height + 0.5], colour))
            @if labelled.contains(&i) {
                @let y = top + height / 2.0;
                (line(&through(&[[right, y], [right + 4.0, y]]), INK, 0.7, &[]))
                (entry(text, y))
            }
        }
    }
}
