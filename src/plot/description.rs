//! A chart as JSON, from which other programs can draw it.

use serde_json::{Value, json};

use super::chart::{Axis, Chart, INK, Point, Style};
use super::svg;

pub(super) fn chart(chart: &Chart) -> Value {
    let [x, y] = svg::limits(chart);
    let series = chart.series.iter().map(|series| {
        let points = series.points.iter().filter(|point| chart.can_show(point));
        let column = |part: fn(&Point) -> f64| Vec::from_iter(points.clone().map(part));
        json!({
            "style": style(series.style, &series.colour),
            "x": column(|point| point.x),
            "y": column(|point| point.y),
            "error": column(|point| point.error),
        })
    });
    let legend = &chart.legend;
    let colours = legend
        .colours
        .iter()
        .enumerate()
        .map(|(number, (text, colour))| {
            let sample = if legend.marked {
                Style::Joined(number)
            } else {
                Style::Curve
            };
            json!({"text": text, "style": style(sample, colour)})
        });
    let styles =
        (legend.styles.iter()).map(|(text, own)| json!({"text": text, "style": style(*own, INK)}));
    json!({
        "x": axis(&chart.x, x),
        "y": axis(&chart.y, y),
        "note": chart.note,
        "series": Vec::from_iter(series),
        "legend": {
            "title": legend.title,
            "is_bar": legend.is_bar(),
            "colours": Vec::from_iter(colours),
            "styles": Vec::from_iter(styles),
        },
    })
}

fn axis(axis: &Axis, limits: [f64; 2]) -> Value {
    json!({"label": axis.label, "logarithmic": axis.logarithmic, "limits": limits, "names": axis.names})
}

fn style(style: Style, colour: &str) -> Value {
    json!({
        "colour": style.colour(colour),
        "line": style.line_width(),
        "dashes": style.dashes(),
        "marker": style.marker(),
        "is_measured": style.is_measured(),
    })
}
