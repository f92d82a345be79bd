//! Sorts a figure's data into panels and colours.
//!
//! Curves vary in several ways at once: by run, temperature, void fraction, wavelength. One of these
//! becomes the colour, and each combination of the others gets its own panel, so that a grid of
//! 100 state points makes ten panels of ten curves.

use super::chart::{Axis, Chart, Legend, Series, Style};
use super::facet::{Facet, Trace, describe, digits_to_tell_apart, value_text};
use super::panel::{Content, Panel};
use super::text::Text;

/// More runs than this are the values of a scan, and get a colour bar.
const MOST_LISTED_RUNS: usize = 24;
/// With more scanned values than this, they get no panels of their own.
const MOST_SEPARATE_VALUES: usize = 12;

/// A figure before it has data.
#[derive(Clone)]
pub(crate) struct Layout {
    /// The stem of its file names.
    pub name: &'static str,
    pub x: Axis,
    pub y: Axis,
    /// The first of these that varies within a run is the colour; failing that, the run is.
    pub colour_by: &'static [Facet],
    /// Whether several runs always share a panel, each in its own colour.
    pub compares_runs: bool,
    pub styles: Vec<(&'static str, Style)>,
}

impl Layout {
    /// [`Self::draw`] for runs that are the values of a scan. They can share panels, or have their own.
    /// Returns the arrangement with fewer panels, and then what the other one adds.
    pub fn draw_scan(self, traces: &[Trace], runs: &[Text]) -> [Vec<Panel>; 2] {
        // Each run has lags of its own, which would leave one curve in each panel.
        if self.compares_runs || self.colour_by.first() == Some(&Facet::Lag) {
            return [self.draw(traces, runs), Vec::new()];
        }
        let separate = if runs.len() <= MOST_SEPARATE_VALUES {
            self.draw(traces, runs)
        } else {
            Vec::new()
        };
        let overlaid = Self {
            compares_runs: true,
            ..self
        };
        let shared = overlaid.draw(traces, runs);
        let (fewer, mut other) = if (1..shared.len()).contains(&separate.len()) {
            (separate, shared)
        } else {
            (shared, separate)
        };
        other.retain(|own| fewer.iter().all(|panel| panel.file_name != own.file_name));
        [fewer, other]
    }

    /// Draws every panel that has something to show. `runs` holds the runs' labels.
    pub fn draw(&self, traces: &[Trace], runs: &[Text]) -> Vec<Panel> {
        let all: Vec<&Trace> = traces.iter().collect();
        let facets = traces
            .iter()
            .flat_map(|trace| &trace.facets)
            .map(|(facet, _)| *facet);
        let mut facets = distinct(facets);
        facets.retain(|&facet| facet != Facet::Run || runs.len() > 1);
        let varies_in_a_run = |facet: &Facet| {
            let of_run = |run| {
                all.iter()
                    .filter(move |r| r.value(Facet::Run) == Some(run as f64))
            };
            (0..runs.len()).any(|run| distinct(of_run(run).map(|r| r.value(*facet))).len() > 1)
        };
        let colour = match self.colour_by.iter().find(|facet| varies_in_a_run(facet)) {
            Some(&facet) if !(self.compares_runs && runs.len() > 1) => facet,
            _ => Facet::Run,
        };
        let mut splits = facets.clone();
        splits.retain(|facet| *facet != colour && (*facet == Facet::Run || varies_in_a_run(facet)));

        let panel = |key: Vec<Option<f64>>| {
            let mut members = all.clone();
            members.retain(|trace| trace.values(&splits) == key);
            let named = splits
                .iter()
                .zip(&key)
                .filter_map(|(facet, value)| Some((*facet, (*value)?)));
            let suffix = named.map(|(facet, value)| match facet {
                Facet::Run => format!("-run{}", value + 1.0),
                _ => format!("-{}{}", facet.names().1, shortest(value)),
            });
            let tab = describe(members[0], &splits, runs);
            let chart = self.chart(members, &facets, colour, runs);
            chart.has_data().then(|| Panel {
                file_name: format!("{}{}.svg", self.name, suffix.collect::<String>()),
                tab,
                content: Content::Chart(Box::new(chart)),
            })
        };
        let mut keys = distinct(all.iter().map(|trace| trace.values(&splits)));
        keys.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        keys.into_iter().filter_map(panel).collect()
    }

    fn chart(
        &self,
        mut members: Vec<&Trace>,
        facets: &[Facet],
        colour: Facet,
        runs: &[Text],
    ) -> Chart {
        let rank = |trace: &Trace| trace.value(colour).unwrap_or(0.0);
        members.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
        // Traces with nothing to show keep their colour, so that it means the same in every figure.
        let colours = colour.palette().colours(members.len());
        let shown: Vec<_> = members
            .iter()
            .zip(colours)
            .filter(|(trace, _)| self.shows(trace))
            .collect();
        let (common, differing): (Vec<Facet>, Vec<Facet>) = facets
            .iter()
            .partition(|&&facet| distinct(members.iter().map(|r| r.value(facet))).len() == 1);
        let differing: Vec<Facet> = differing
            .into_iter()
            .filter(|&facet| facet != colour)
            .collect();

        let digits =
            digits_to_tell_apart(colour, &members.iter().map(|r| rank(r)).collect::<Vec<_>>());
        let name = |trace: &Trace| value_text(colour, rank(trace), digits, runs);
        // The values of one scanned setting stand under its name.
        let setting = |trace: &&Trace| name(trace).sides().map(|[setting, _]| setting);
        let setting = match &distinct(members.iter().map(setting))[..] {
            [shared] => shared.clone(),
            _ => None,
        };
        let label = |trace: &Trace| {
            let own = match name(trace).sides() {
                Some([_, value]) if setting.is_some() => value,
                _ => name(trace),
            };
            match describe(trace, &differing, runs) {
                rest if rest.is_empty() => own,
                rest => own + Text::plain(" (") + rest + Text::plain(")"),
            }
        };
        let mut legend = Legend {
            styles: self
                .styles
                .iter()
                .map(|(label, style)| (Text::styled(label), *style))
                .collect(),
            ordered: colour != Facet::Run || members.len() > MOST_LISTED_RUNS,
            ..Legend::default()
        };
        let has_style =
            |trace: &Trace, wanted: fn(&Style) -> bool| trace.parts.iter().any(|(s, _)| wanted(s));
        if members.len() > 1 {
            legend.title = setting.clone().unwrap_or(Text::styled(colour.names().0));
            legend.colours = shown
                .iter()
                .map(|(trace, ink)| (label(trace), ink.clone()))
                .collect();
            legend.marked = members.iter().all(|trace| {
                has_style(trace, |s| *s == Style::Joined(0))
                    && !has_style(trace, |s| *s == Style::Joined(1))
            });
        }
        let mut series = Vec::new();
        for (i, (trace, ink)) in shown.iter().enumerate() {
            series.extend(trace.parts.iter().map(|(style, points)| Series {
                points: points.clone(),
                style: match style {
                    Style::Joined(_) if legend.marked => Style::Joined(i),
                    style => *style,
                },
                colour: ink.clone(),
            }));
        }
        let is_drawn = |style: Style| {
            let mut parts = shown.iter().flat_map(|(trace, _)| &trace.parts);
            parts.any(|(s, points)| *s == style && points.iter().any(|p| p.y.is_finite()))
        };
        legend.styles.retain(|(_, style)| is_drawn(*style));
        let note = describe(members[0], &common, runs);
        let mut chart = Chart {
            x: self.x.clone(),
            y: self.y.clone(),
            note,
            series,
            legend,
        };
        chart.mark_what_is_outside(super::svg::limits(&chart));
        chart
    }

    fn shows(&self, trace: &Trace) -> bool {
        let measured = trace.parts.iter().filter(|(style, _)| style.is_measured());
        let mut points = measured.flat_map(|(_, points)| points);
        points.any(|point| self.x.can_show(point.x) && self.y.can_show(point.y))
    }
}

/// The shorter of the plain and the exponential form, either of which names `value` exactly.
fn shortest(value: f64) -> String {
    let plain = value.to_string();
    if plain.len() <= 8 {
        plain
    } else {
        std::cmp::min_by_key(plain, format!("{value:e}"), String::len)
    }
}

pub(crate) fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::Point;

    fn svg(panel: &Panel) -> String {
        panel.to_svg(&maud::html! {})
    }

    /// One short curve for each (run, T, φ_v).
    fn draw(points: impl IntoIterator<Item = [f64; 3]>, runs: &[&str]) -> Vec<Panel> {
        let trace = |values: [f64; 3]| Trace {
            facets: [Facet::Run, Facet::Temperature, Facet::VoidFraction]
                .into_iter()
                .zip(values)
                .collect(),
            parts: vec![(
                Style::Curve,
                vec![Point::exact(1.0, 1.0), Point::exact(2.0, 3.0)],
            )],
        };
        let layout = Layout {
            name: "f",
            x: Axis::log("x"),
            y: Axis::log("y"),
            colour_by: &[Facet::Temperature, Facet::VoidFraction],
            compares_runs: false,
            styles: Vec::new(),
        };
        let runs = Vec::from_iter(runs.iter().map(|run| Text::plain(run)));
        layout.draw(&points.into_iter().map(trace).collect::<Vec<_>>(), &runs)
    }

    #[test]
    fn a_grid_gets_one_panel_for_each_void_fraction() {
        let grid = (0..100).map(|i| [0.0, 0.2 + f64::from(i / 10), f64::from(1 + i % 10) / 100.0]);
        let panels = draw(grid, &["a"]);
        assert_eq!(panels.len(), 10);
        assert_eq!(panels[2].file_name, "f-phi0.03.svg");
        assert!(panels.iter().all(|panel| svg(panel).contains(">9.2<")));
    }

    #[test]
    fn a_hundred_temperatures_get_a_colour_bar_with_few_labels() {
        let panels = draw((0..100).map(|i| [0.0, 100.5 + f64::from(i), 0.01]), &["a"]);
        let [panel] = &panels[..] else {
            panic!("one panel")
        };
        assert!(svg(panel).contains(">100.5<") && svg(panel).contains(">199.5<"));
        assert_eq!(svg(panel).matches(".5</tspan>").count(), 10);
    }

    #[test]
    fn runs_of_one_state_point_share_a_panel() {
        let panels = draw([[0.0, 0.25, 0.01], [1.0, 0.3, 0.01]], &["slow", "fast"]);
        let [panel] = &panels[..] else {
            panic!("one panel")
        };
        assert!(
            ["slow", "fast", ">0.3<", ">0.01<"]
                .iter()
                .all(|text| svg(panel).contains(text))
        );
    }
}
