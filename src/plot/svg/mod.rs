//! Draws a [`Chart`] as SVG. Pixels count from the upper left corner of its frame.

mod legend;
mod scale;
mod series;
mod shapes;

use maud::{Markup, html};

use super::chart::{Chart, INK, Series, Style};
use scale::Scale;
use series::Positioned;
use shapes::{Pixel, line, through};
pub(super) use shapes::{document, label};

const FRAME_WIDTH: f64 = 400.0;
const FRAME_HEIGHT: f64 = 310.0;
const TOP_MARGIN: f64 = 28.0;
const BOTTOM_MARGIN: f64 = 54.0;
const TICK_FONT_SIZE: f64 = 14.0;
const AXIS_FONT_SIZE: f64 = 16.0;
const MINOR_TICK: f64 = 3.0;

/// A complete document, which ends with `metadata`.
pub(super) fn chart(chart: &Chart, metadata: &Markup) -> String {
    let all = positioned(chart);
    let frame = Frame::around(chart, &all);

    let tick_widths = frame.y.labels().into_iter().map(|(_, text)| text.width());
    let left = (42.0 + tick_widths.fold(0.0, f64::max) * TICK_FONT_SIZE).ceil();
    let [legend_width, legend_height] = legend::size(&chart.legend);
    let width = (FRAME_WIDTH + legend_width).max(chart.note.width() * legend::FONT_SIZE);
    let height = legend_height.max(FRAME_HEIGHT + BOTTOM_MARGIN);
    let below = [FRAME_WIDTH / 2.0, FRAME_HEIGHT + BOTTOM_MARGIN - 10.0];
    let content = html! {
        g transform={ "translate(" (left) " " (TOP_MARGIN) ")" } {
            // This clips without an id, which the figures of one page would have to keep apart.
            svg width=(FRAME_WIDTH) height=(FRAME_HEIGHT) {
                @for (own, points) in &all { (series::draw(own, points, frame)) }
            }
            (frame.draw())
            (legend::draw(&chart.legend))
            (label(&chart.note, [0.0, -9.0], legend::FONT_SIZE, "start"))
            (label(&chart.x.label, below, AXIS_FONT_SIZE, "middle"))
            g transform="rotate(-90)" {
                (label(&chart.y.label, [-FRAME_HEIGHT / 2.0, 20.0 - left], AXIS_FONT_SIZE, "middle"))
            }
        }
    };
    document(
        [left + width.ceil(), TOP_MARGIN + height],
        &content,
        metadata,
    )
}

/// The lowest and the highest value in the frame, along x and along y.
pub(super) fn limits(chart: &Chart) -> [[f64; 2]; 2] {
    let Frame { x, y } = Frame::around(chart, &positioned(chart));
    [x, y].map(|scale| scale.limits())
}

fn positioned(chart: &Chart) -> Vec<(&Series, Vec<Positioned>)> {
    let all = chart.series.iter();
    all.map(|own| (own, series::positions(chart, own)))
        .collect()
}

/// The heights that the frame must hold. Neither a wild point nor a line of reference may flatten the
/// rest: each stretches it by about half the range of the values at most.
fn heights(all: &[(&Series, Vec<Positioned>)], x: Scale) -> Vec<f64> {
    let shown = |is_wanted: fn(Style) -> bool| {
        let wanted = all
            .iter()
            .filter(move |(series, _)| is_wanted(series.style));
        wanted
            .flat_map(|(_, points)| points)
            .filter(move |p| (x.low..=x.high).contains(&p.x))
    };
    let points = shown(Style::is_measured);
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
    let references = shown(|style| matches!(style, Style::Guide | Style::Shared)).map(|p| p.y);
    let near = references.filter(|y| reach == 0.0 || (low - reach..=high + reach).contains(y));
    ends.map(|y| y.max(low - reach).min(high + reach))
        .chain(near)
        .collect()
}

/// The box around the data.
#[derive(Clone, Copy)]
struct Frame<'a> {
    x: Scale<'a>,
    y: Scale<'a>,
}

impl<'a> Frame<'a> {
    fn around(chart: &'a Chart, all: &[(&Series, Vec<Positioned>)]) -> Self {
        let measured = all.iter().filter(|(series, _)| series.style.is_measured());
        let abscissas = measured.flat_map(|(_, points)| points).map(|point| point.x);
        let x = Scale::fit(&chart.x, &Vec::from_iter(abscissas));
        Self {
            x,
            y: Scale::fit(&chart.y, &heights(all, x)),
        }
    }

    fn pixel(&self, x: f64, y: f64) -> Pixel {
        [
            FRAME_WIDTH * self.x.fraction(x),
            FRAME_HEIGHT * (1.0 - self.y.fraction(y)),
        ]
    }

    /// The box, its ticks and their values.
    fn draw(&self) -> Markup {
        let (right, bottom) = (FRAME_WIDTH, FRAME_HEIGHT);
        let outline = through(&[[0.0, 0.0], [right, 0.0], [right, bottom], [0.0, bottom]]) + "z";
        let [minor, major] = [
            self.ticks(MINOR_TICK, |scale| {
                scale.minor_ticks().into_iter().map(|(at, _)| at).collect()
            }),
            self.ticks(2.0 * MINOR_TICK, |scale| scale.major_ticks()),
        ];
        html! {
            (line(&minor, INK, 0.7, &[]))
            (line(&(outline + &major), INK, 1.0, &[]))
            @for (x, text) in self.x.labels() {
                (label(&text, [self.pixel(x, 0.0)[0], bottom + 19.0], TICK_FONT_SIZE, "middle"))
            }
            @for (y, text) in self.y.labels() {
                (label(&text, [-9.0, self.pixel(0.0, y)[1] + 5.0], TICK_FONT_SIZE, "end"))
            }
        }
    }

    /// The path of ticks that point inwards from all four sides.
    fn ticks(&self, length: f64, positions: fn(Scale) -> Vec<f64>) -> String {
        let mut path = String::new();
        for position in positions(self.x) {
            let [x, _] = self.pixel(position, 0.0);
            path.extend([0.0, FRAME_HEIGHT - length].map(|y| through(&[[x, y], [x, y + length]])));
        }
        for position in positions(self.y) {
            let [_, y] = self.pixel(0.0, position);
            path.extend([0.0, FRAME_WIDTH - length].map(|x| through(&[[x, y], [x + length, y]])));
        }
        path
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::chart::{Axis, Legend, Point};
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

    fn joined(points: Vec<Point>) -> Chart {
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
        let points = vec![Point::exact(1.0, 1e-15), middle, Point::exact(3.0, 1e-12)];
        let svg = chart(&joined(points), &html! {});
        let heights = numbers(&svg, "circle", "cy");
        let decade = (heights[0] - heights[2]) / 3.0;
        assert!(
            decade > 80.0 && (heights[0] - heights[1] - 2.0 * decade).abs() < 0.05,
            "{heights:?}"
        );
        // The first path joins the markers, and the second begins with the only bar.
        let bars = svg.split("<path").nth(2).unwrap();
        let mut ends = bars.split('M').nth(1).unwrap().split('L');
        let mut height = || {
            ends.next()
                .unwrap()
                .split(' ')
                .nth(1)
                .unwrap()
                .parse::<f64>()
                .unwrap()
        };
        let (low, high) = (height(), height());
        assert!((low - heights[1] - decade).abs() < 0.05);
        assert!((heights[1] - high - 1.9f64.log10() * decade).abs() < 0.05);
    }

    #[test]
    fn a_line_of_reference_widens_the_frame_only_if_it_is_near() {
        let with_reference = |height| {
            let mut chart = joined(vec![Point::exact(1.0, 0.001), Point::exact(2.0, 0.003)]);
            chart.y = Axis::linear("y");
            chart.series.push(Series {
                points: vec![Point::exact(1.5, height)],
                style: Style::Shared,
                colour: INK.into(),
            });
            chart
                .legend
                .styles
                .push((Text::plain("exact"), Style::Shared));
            chart.mark_what_is_outside(limits(&chart));
            (limits(&chart)[1][1], chart.legend.styles[0].0.to_unstyled())
        };
        let [near, far] = [0.0038, 2.0].map(with_reference);
        assert!(near.0 > 0.0038 && near.1 == "exact");
        assert!(far.0 < 0.0032 && far.1 == "exact (off scale)");
    }

    #[test]
    fn what_an_axis_cannot_show_leaves_no_trace() {
        let hidden = [0.0, -1.0, f64::NAN, f64::INFINITY].map(|y| Point::exact(1.0, y));
        assert!(!joined(hidden.to_vec()).has_data());
        let reaching_zero = Point {
            x: 2.0,
            y: 1.0,
            error: 5.0,
        };
        let svg = chart(&joined([&hidden[..], &[reaching_zero]].concat()), &html! {});
        assert!(!svg.contains("NaN") && !svg.contains("inf"));
        assert_eq!(numbers(&svg, "circle", "cy").len(), 1);
    }
}
