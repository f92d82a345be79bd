//! Figures that hold all the stages of a protocol.

use crate::plot::number::significant;
use crate::plot::{
    Facet, Figure, Layout, Parts, Plots, ResultIndex, STATE_POINT, Style, Text, traces,
};
use crate::recipe::Stage;

/// How the stages of a figure are told apart where colours are taken by the runs or state points.
pub(crate) struct StageLines<'a> {
    /// The legend's entry for a stage, and the line that its [`Style::Curve`] becomes.
    pub line: fn(&ResultIndex) -> (&'static str, Style),
    /// What is drawn of one stage; nothing if the figure leaves it out.
    pub parts: &'a dyn Fn(&ResultIndex) -> Parts,
}

/// The settings of the stage at `at`, and its first and last temperature.
pub(crate) fn planned(at: &ResultIndex) -> (Stage, (f64, f64)) {
    let mut stages = at.run.template.protocol.planned(at.value("temperature"));
    let found = at.index("stage").and_then(|index| stages.nth(index));
    found.map_or(
        (Stage::default(), (f64::NAN, f64::NAN)),
        |(stage, temperatures)| (*stage, temperatures),
    )
}

/// `apart`, in which each stage may have panels of its own, led by panels that all stages share.
pub(crate) fn stages_together(
    plots: &Plots,
    mut apart: Figure,
    mut layout: Layout,
    lines: &StageLines,
) -> Figure {
    let stages_of = |point: &ResultIndex<'_>| {
        let stages = point.each("stage").into_iter();
        let drawn = stages.map(|stage| ((lines.line)(&stage), (lines.parts)(&stage)));
        Vec::from_iter(drawn.filter(|(_, parts)| !parts.is_empty()))
    };
    let mut points = plots.places(STATE_POINT);
    points.retain(|point| !stages_of(point).is_empty());
    if points.iter().all(|point| stages_of(point).len() < 2) {
        return apart;
    }
    let panels = if let [point] = &points[..] {
        // The stages take the place of runs, which have names and colours.
        let mut stages = point.each("stage");
        stages.retain(|stage| !(lines.parts)(stage).is_empty());
        let names = Vec::from_iter(stages.iter().map(stage_name));
        let mut traces = traces(stages, lines.parts);
        for (number, trace) in (0..).zip(&mut traces) {
            trace.facets.retain(|(facet, _)| *facet != Facet::Stage);
            trace.facets[0] = (Facet::Run, f64::from(number));
        }
        layout.draw(&traces, &names)
    } else {
        let mut entries = Vec::new();
        for (entry, _) in points.iter().flat_map(stages_of) {
            entries.extend((!entries.contains(&entry)).then_some(entry));
        }
        layout.styles.splice(..0, entries);
        let traces = traces(points, |point| {
            let restyled = stages_of(point).into_iter().flat_map(|((_, line), parts)| {
                let parts = parts.into_iter();
                parts.map(move |(style, points)| {
                    (if style == Style::Curve { line } else { style }, points)
                })
            });
            restyled.collect()
        });
        plots.figure(layout, "", "", traces).panels
    };
    let mut separate = std::mem::replace(&mut apart.panels, panels);
    separate.append(&mut apart.further_panels);
    separate.retain(|own| {
        apart
            .panels
            .iter()
            .all(|panel| panel.file_name != own.file_name)
    });
    apart.further_panels = separate;
    apart
}

/// Such as "2: heating to 0.6".
fn stage_name(at: &ResultIndex) -> Text {
    let (_, (from, to)) = planned(at);
    let action = match to - from {
        0.0 => "*T* =",
        ..0.0 => "cooling to",
        _ => "heating to",
    };
    Text::styled(&format!(
        "stage {}: {action} {}",
        at.value("stage"),
        significant(to, 5)
    ))
}
