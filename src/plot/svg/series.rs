//! The lines, bands, markers and error bars of one series.

use maud::{Markup, html};

use super::Frame;
use super::shapes::{Pixel, line, marker, polygon, through};
use crate::plot::chart::{Chart, Series, Style};

/// A point as positions along the axes, with the ends of its error bar.
#[derive(Clone, Copy)]
pub(super) struct Positioned {
    pub x: f64,
    pub y: f64,
    pub low: f64,
    pub high: f64,
}

/// The points that the chart's axes can show.
pub(super) fn positions(chart: &Chart, series: &Series) -> Vec<Positioned> {
    let shown = series.points.iter().filter(|point| chart.can_show(point));
    let positioned = shown.map(|point| {
        let error = if point.error.is_finite() {
            point.error
        } else {
            0.0
        };
        let [y, low, high] = [0.0, -error, error].map(|shift| chart.y.position(point.y + shift));
        let x = chart.x.position(point.x);
        Positioned { x, y, low, high }
    });
    positioned.collect()
}

pub(super) fn draw(series: &Series, points: &[Positioned], frame: Frame) -> Markup {
    let (style, y) = (series.style, frame.y);
    let colour = style.colour(&series.colour);
    let pixels = |height: &dyn Fn(&Positioned) -> f64| -> Vec<Pixel> {
        points
            .iter()
            .map(|point| frame.pixel(point.x, height(point)))
            .collect()
    };
    // An error bar that reaches zero on a logarithmic axis runs out of the frame.
    let lows = pixels(&|point| point.low.max(2.0 * y.low - y.high));
    let highs = pixels(&|point| point.high.min(2.0 * y.high - y.low));
    let values = pixels(&|point| point.y);
    let joined = style
        .line_width()
        .map(|width| line(&through(&values), colour, width, style.dashes()));
    // A curve of one point would not show.
    let is_lone = style.is_measured() && points.len() == 1;
    let markers = style
        .marker()
        .or(Style::Dots.marker().filter(|_| is_lone))
        .map(|own| {
            let (mut bars, radius) = (String::new(), own.radius);
            // A bar shorter than its marker would not show, or only as a pair of caps.
            let sticks_out = |(low, high): &(&Pixel, &Pixel)| low[1] - high[1] > 2.0 * radius;
            for (&low, &high) in lows.iter().zip(&highs).filter(sticks_out) {
                bars += &through(&[low, high]);
                // Dots lie too close together for caps.
                if matches!(style, Style::Joined(_)) {
                    bars.extend(
                        [low, high].map(|[x, y]| through(&[[x - radius, y], [x + radius, y]])),
                    );
                }
            }
            html! {
                (line(&bars, colour, 0.8, &[]))
                @for &centre in &values { (marker(own, centre, colour)) }
            }
        });
    let band = (style.is_measured() && markers.is_none() && !points.is_empty()).then(|| {
        let outline = Vec::from_iter(lows.iter().chain(highs.iter().rev()).copied());
        polygon(&outline, colour, Some(0.25))
    });
    html! { @for part in [band, joined, markers].into_iter().flatten() { (part) } }
}
