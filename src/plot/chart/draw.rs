//! Draws a [`Chart`] with the `kuva` plotting crate.

use std::sync::Arc;

use kuva::plot::scatter::MarkerShape;
use kuva::plot::{BandPlot, LinePlot, LineStyle, ScatterPlot};
use kuva::render::layout::{ComputedLayout, Layout, TickAlign, TickFormat, TickPos};
use kuva::render::plots::Plot;
use kuva::render::render::{Primitive, Scene, render_multiple};

use super::axis::Scale;
use super::label::{Anchor, Label, document};
use super::{Chart, Series, Style, legend};

pub(super) const INK: &str = "#000000";
pub(super) const DASHES: &str = "5 3";
const FRAME_WIDTH: f64 = 400.0;
const FRAME_HEIGHT: f64 = 310.0;
const TOP_MARGIN: f64 = 28.0;
const BOTTOM_MARGIN: f64 = 54.0;
const TICK_SIZE: u32 = 14;
const LABEL_SIZE: u32 = 16;
const DOT: f64 = 1.9;
const MARKER: f64 = 3.3;
const MINOR_TICK: f64 = 3.0;

/// A point in the axes' own coordinates, with the ends of its error bar.
#[derive(Clone, Copy)]
struct Placed {
    x: f64,
    y: f64,
    low: f64,
    high: f64,
}

pub(super) fn svg(chart: &Chart) -> Option<String> {
    let placed: Vec<_> = chart
        .series
        .iter()
        .map(|series| (series, place(chart, series)))
        .collect();
    let measured = placed
        .iter()
        .filter(|(series, _)| series.style.is_measured());
    let x = chart
        .x
        .fit(measured.flat_map(|(_, points)| points).map(|point| point.x))?;
    let y = chart.y.fit(heights(&placed, x).into_iter())?;

    let layout = layout(chart, x, y);
    let frame = ComputedLayout::from_layout(&layout);
    let edges = [frame.map_x(x.high), frame.map_y(y.high), frame.map_y(y.low)];
    let plots = placed
        .iter()
        .flat_map(|(series, points)| plots(series, points, y));
    let mut scene = render_multiple(plots.collect(), chart.legend.list(layout, edges));
    add_minor_ticks(&mut scene, &frame, x, y);
    let mut labels = chart.legend.finish(&mut scene, edges);
    labels.extend(frame_labels(chart, &frame, x, y));
    Some(document(&scene, &labels))
}

fn place(chart: &Chart, series: &Series) -> Vec<Placed> {
    let placed = series.points.iter().map(|point| {
        let error = if point.error.is_finite() {
            point.error
        } else {
            0.0
        };
        let [y, low, high] = [0.0, -error, error].map(|shift| chart.y.place(point.y + shift));
        Placed {
            x: chart.x.place(point.x),
            y,
            low,
            high,
        }
    });
    placed
        .filter(|point| point.x.is_finite() && point.y.is_finite())
        .collect()
}

/// The heights that the frame must hold. An error bar may stretch it by half the span of the
/// values and no more, so that one wild point cannot flatten the rest.
fn heights(placed: &[(&Series, Vec<Placed>)], x: Scale) -> Vec<f64> {
    let shown = placed
        .iter()
        .filter(|(series, _)| series.style != Style::Fit);
    let points = shown
        .flat_map(|(_, points)| points)
        .filter(|p| (x.low..=x.high).contains(&p.x));
    let (low, high) = points.clone().fold((f64::MAX, f64::MIN), |(low, high), p| {
        (low.min(p.y), high.max(p.y))
    });
    let least_error = points
        .clone()
        .map(|p| p.high - p.y)
        .fold(f64::MAX, f64::min);
    let reach = (0.5 * (high - low)).max(3.0 * least_error);
    // On a logarithmic axis a bar can reach down without limit.
    let ends = points.flat_map(|p| [p.low.max(p.y - 2.0 * (p.high - p.y)), p.high]);
    ends.map(|y| y.max(low - reach).min(high + reach)).collect()
}

fn layout(chart: &Chart, x: Scale, y: Scale) -> Layout {
    let tick_widths = y.labels().into_iter().map(|(_, label)| label.width());
    let widest_tick = tick_widths.fold(0.0, f64::max);
    let left = (42.0 + widest_tick * f64::from(TICK_SIZE)).ceil();
    let note_overhang = chart.note.width() * f64::from(legend::FONT_SIZE) - FRAME_WIDTH;
    let right = chart.legend.width().max(note_overhang).ceil();
    let bottom = BOTTOM_MARGIN.max(chart.legend.height() - FRAME_HEIGHT);
    let unlabelled = || TickFormat::Custom(Arc::new(|_| String::new()));
    Layout::new((x.low, x.high), (y.low, y.high))
        .with_x_axis_min(x.low)
        .with_x_axis_max(x.high)
        .with_y_axis_min(y.low)
        .with_y_axis_max(y.high)
        .with_x_tick_step(x.step)
        .with_y_tick_step(y.step)
        .with_x_tick_format(unlabelled())
        .with_y_tick_format(unlabelled())
        .with_width(left + FRAME_WIDTH + right)
        .with_height(TOP_MARGIN + FRAME_HEIGHT + bottom)
        .with_force_margins(left, right)
        .with_force_margins_y(TOP_MARGIN, bottom)
        .with_show_grid(false)
        .with_tick_pos(TickPos::Both)
        .with_tick_align(TickAlign::Inside)
        .with_tick_length(2.0 * MINOR_TICK)
        .with_tick_size(TICK_SIZE)
        .with_body_size(legend::FONT_SIZE)
}

fn plots(series: &Series, points: &[Placed], y: Scale) -> Vec<Plot> {
    // An error bar that reaches zero on a logarithmic axis runs out of the frame.
    let beyond = y.high - y.low;
    let low = |point: &Placed| point.low.max(y.low - beyond);
    let high = |point: &Placed| point.high.min(y.high + beyond);
    let xy = || points.iter().map(|point| (point.x, point.y));
    let line = |width| {
        LinePlot::new()
            .with_data(xy())
            .with_color(&series.colour)
            .with_stroke_width(width)
    };
    // A bar shorter than its marker would not show, or only as a pair of caps.
    let sticks_out =
        |point: &Placed, size: f64| (high(point) - low(point)) / beyond * FRAME_HEIGHT > 2.0 * size;
    let markers = |shape, size| {
        let plot = ScatterPlot::new()
            .with_data(xy())
            .with_color(&series.colour);
        plot.with_marker(marker(shape)).with_size(size)
    };
    let dashed = || line(1.0).with_line_style(LineStyle::Custom(DASHES.into()));
    match series.style {
        _ if points.is_empty() => Vec::new(),
        Style::Curve if points.len() > 1 => {
            let (xs, lows, highs) = (
                xy().map(|(x, _)| x),
                points.iter().map(low),
                points.iter().map(high),
            );
            let band = BandPlot::new(xs, lows, highs).with_color(&series.colour);
            vec![Plot::Band(band.with_opacity(0.25)), Plot::Line(line(1.6))]
        }
        // Dots lie too close together for caps.
        Style::Curve | Style::Dots => {
            let bar = |point: &Placed| {
                let bar =
                    LinePlot::new().with_data([(point.x, low(point)), (point.x, high(point))]);
                Plot::Line(bar.with_color(&series.colour).with_stroke_width(0.8))
            };
            let bars = points
                .iter()
                .filter(|point| sticks_out(point, DOT))
                .map(bar);
            bars.chain([Plot::Scatter(markers(0, DOT))]).collect()
        }
        Style::Joined(shape) => {
            let mut markers = markers(shape, MARKER);
            for (drawn, point) in markers.data.iter_mut().zip(points) {
                drawn.y_err = sticks_out(point, MARKER)
                    .then(|| (point.y - low(point), high(point) - point.y));
            }
            vec![Plot::Line(line(0.9)), Plot::Scatter(markers)]
        }
        Style::Fit => vec![Plot::Line(line(1.2))],
        Style::Guide => vec![Plot::Line(dashed())],
        Style::Shared => vec![Plot::Line(dashed().with_color(INK))],
    }
}

fn add_minor_ticks(scene: &mut Scene, frame: &ComputedLayout, x: Scale, y: Scale) {
    let (left, right) = (frame.map_x(x.low), frame.map_x(x.high));
    let (top, bottom) = (frame.map_y(y.high), frame.map_y(y.low));
    for (place, _) in x.minor_ticks() {
        let at = frame.map_x(place);
        scene.add(line((at, bottom), (at, bottom - MINOR_TICK)));
        scene.add(line((at, top), (at, top + MINOR_TICK)));
    }
    for (place, _) in y.minor_ticks() {
        let at = frame.map_y(place);
        scene.add(line((left, at), (left + MINOR_TICK, at)));
        scene.add(line((right, at), (right - MINOR_TICK, at)));
    }
}

/// The chart's note, the names of its axes, and the values at their ticks.
fn frame_labels(chart: &Chart, frame: &ComputedLayout, x: Scale, y: Scale) -> Vec<Label> {
    let (left, bottom) = (frame.margin_left, TOP_MARGIN + FRAME_HEIGHT);
    let corner = (left, TOP_MARGIN - 9.0);
    let below = (left + FRAME_WIDTH / 2.0, bottom + BOTTOM_MARGIN - 10.0);
    let beside = (20.0, bottom - FRAME_HEIGHT / 2.0);
    let mut labels = vec![
        Label::new(&chart.note, corner, legend::FONT_SIZE, Anchor::Start),
        Label::new(&chart.x.label, below, LABEL_SIZE, Anchor::Middle),
        Label::new(&chart.y.label, beside, LABEL_SIZE, Anchor::MiddleUpwards),
    ];
    for (place, text) in chart.x.labels(x) {
        let position = (frame.map_x(place), bottom + 19.0);
        labels.push(Label::new(&text, position, TICK_SIZE, Anchor::Middle));
    }
    for (place, text) in y.labels() {
        let position = (left - 9.0, frame.map_y(place) + 5.0);
        labels.push(Label::new(&text, position, TICK_SIZE, Anchor::End));
    }
    labels
}

pub(super) fn marker(shape: usize) -> MarkerShape {
    use MarkerShape::{Circle, Diamond, Pentagon, Square, Star, Triangle, TriangleDown};
    let shapes = [
        Circle,
        Triangle,
        Square,
        Diamond,
        TriangleDown,
        Star,
        Pentagon,
    ];
    shapes[shape % shapes.len()]
}

pub(super) fn line((x1, y1): (f64, f64), (x2, y2): (f64, f64)) -> Primitive {
    Primitive::Line {
        x1,
        y1,
        x2,
        y2,
        stroke: INK.into(),
        stroke_width: 0.7,
        stroke_dasharray: None,
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Axis, Legend, Point};
    use super::*;
    use crate::plot::text::Text;

    /// The values of `attribute` in the elements that contain `mark`.
    fn numbers(svg: &str, mark: &str, attribute: &str) -> Vec<f64> {
        let value = |element: &str| {
            element
                .split(&format!(r#" {attribute}=""#))
                .nth(1)?
                .split('"')
                .next()?
                .parse()
                .ok()
        };
        svg.split('<')
            .filter(|element| element.contains(mark))
            .filter_map(value)
            .collect()
    }

    fn chart(points: Vec<Point>) -> Chart {
        let series = vec![Series {
            points,
            style: Style::Joined(0),
            colour: "#123456".into(),
        }];
        Chart {
            x: Axis::linear("x"),
            y: Axis::log("y"),
            note: Text::default(),
            series,
            legend: Legend::default(),
        }
    }

    #[test]
    fn markers_and_error_bars_lie_where_their_logarithms_put_them() {
        let middle = Point {
            x: 2.0,
            y: 1e-13,
            error: 0.9e-13,
        };
        let svg = chart(vec![
            Point::exact(1.0, 1e-15),
            middle,
            Point::exact(3.0, 1e-12),
        ])
        .to_svg()
        .unwrap();
        let heights = numbers(&svg, "circle", "cy");
        let decade = (heights[0] - heights[2]) / 3.0;
        assert!(
            decade > 80.0 && (heights[0] - heights[1] - 2.0 * decade).abs() < 0.05,
            "{heights:?}"
        );
        let [low, high] = ["y1", "y2"].map(|end| numbers(&svg, "#123456", end)[0]);
        assert!((low - heights[1] - decade).abs() < 0.05);
        assert!((heights[1] - high - 1.9f64.log10() * decade).abs() < 0.05);
    }

    #[test]
    fn what_an_axis_cannot_show_leaves_no_trace() {
        let hidden = [0.0, -1.0, f64::NAN, f64::INFINITY].map(|y| Point::exact(1.0, y));
        assert_eq!(chart(hidden.to_vec()).to_svg(), None);
        let reaching_zero = Point {
            x: 2.0,
            y: 1.0,
            error: 5.0,
        };
        let svg = chart([&hidden[..], &[reaching_zero]].concat())
            .to_svg()
            .unwrap();
        assert!(!svg.contains("NaN") && !svg.contains("inf"));
        assert_eq!(numbers(&svg, "circle", "cy").len(), 1);
    }
}
