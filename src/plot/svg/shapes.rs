//! The elements that a drawing is made of. Positions are in pixels, and y runs downwards.

use std::f64::consts::TAU;
use std::fmt::Write;

use maud::{Markup, html};

use crate::plot::Text;
use crate::plot::chart::Marker;

const FONTS: &str = "Helvetica, Arial, Liberation Sans, DejaVu Sans, sans-serif";

pub(super) type Pixel = [f64; 2];

/// A complete document on white, which scales with the page that shows it.
pub(crate) fn document([width, height]: Pixel, content: &Markup, metadata: &Markup) -> String {
    let svg = html! {
        svg viewBox={ "0 0 " (width) " " (height) } xmlns="http://www.w3.org/2000/svg"
            width=(width) height=(height) font-family=(FONTS) {
            (rectangle([0.0; 2], [width, height], "white")) (content) (metadata)
        }
        "\n"
    };
    svg.into_string()
}

/// `anchor` says which part of the baseline lies at `at`: its `start`, `middle` or `end`.
pub(crate) fn label(text: &Text, at: Pixel, size: f64, anchor: &str) -> Markup {
    let [x, y] = at.map(rounded);
    html! {
        @if !text.is_empty() {
            text x=(x) y=(y) font-size=(size) text-anchor=(anchor) { (text.to_svg()) }
        }
    }
}

pub(super) fn rectangle(corner: Pixel, size: Pixel, colour: &str) -> Markup {
    let ([x, y], [width, height]) = (corner.map(rounded), size.map(rounded));
    html! { rect x=(x) y=(y) width=(width) height=(height) fill=(colour) {} }
}

/// The data of a path through `corners`. Several of them make one path with gaps.
pub(super) fn through(corners: &[Pixel]) -> String {
    let mut data = String::new();
    for corner in corners {
        let [x, y] = corner.map(rounded);
        let command = if data.is_empty() { 'M' } else { 'L' };
        let _ = write!(data, "{command}{x} {y}");
    }
    data
}

pub(super) fn line(data: &str, colour: &str, width: f64, dashes: &[f64]) -> Markup {
    let pattern = Vec::from_iter(dashes.iter().map(f64::to_string)).join(" ");
    html! {
        @if !data.is_empty() {
            path d=(data) fill="none" stroke=(colour) stroke-width=(width) stroke-linejoin="round"
                stroke-dasharray=[(!dashes.is_empty()).then_some(pattern)] {}
        }
    }
}

pub(super) fn polygon(corners: &[Pixel], colour: &str, opacity: Option<f64>) -> Markup {
    html! { path d={ (through(corners)) "z" } fill=(colour) fill-opacity=[opacity] {} }
}

/// Each shape looks about as large as a circle of its radius.
pub(super) fn marker(marker: Marker, centre: Pixel, colour: &str) -> Markup {
    let Marker {
        shape,
        radius,
        is_open,
    } = marker;
    // The corners lie at each of the distances in turn, and the first is turned from the top.
    let (corners, turn, distances): (u8, f64, &[f64]) = match shape % 7 {
        0 => {
            let [x, y] = centre.map(rounded);
            return html! { circle cx=(x) cy=(y) r=(radius) fill=(if is_open { "white" } else { colour }) stroke=[is_open.then_some(colour)] {} };
        }
        1 => (3, 0.0, &[1.4]),
        2 => (4, 0.125, &[1.3]),
        3 => (4, 0.0, &[1.35]),
        4 => (3, 0.5, &[1.4]),
        5 => (10, 0.0, &[1.6, 0.7]),
        _ => (5, 0.0, &[1.2]),
    };
    let corner = |(index, distance): (u8, &f64)| {
        let (sin, cos) = libm::sincos(TAU * (turn + f64::from(index) / f64::from(corners)));
        let length = distance * radius;
        [centre[0] + length * sin, centre[1] - length * cos]
    };
    let corners = (0..corners).zip(distances.iter().cycle()).map(corner);
    polygon(&Vec::from_iter(corners), colour, None)
}

/// A fit can run so far out of the frame that a viewer would lose the whole line.
fn rounded(pixels: f64) -> f64 {
    (pixels.clamp(-1e6, 1e6) * 100.0).round() / 100.0 + 0.0
}
