//! Numbers that belong to a whole state point, against 1/T or the void fraction.

use super::{Axis, Figure, Layout, Plots, Point, ResultIndex, Style, Trace, layout};

/// What a trend is plotted against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Abscissa {
    InverseTemperature,
    VoidFraction,
}

impl Abscissa {
    /// 1/T, unless only the void fraction varies.
    pub fn of(plots: &Plots) -> Self {
        if Self::VoidFraction.varies(plots) && !Self::InverseTemperature.varies(plots) {
            Self::VoidFraction
        } else {
            Self::InverseTemperature
        }
    }

    /// Its own dimension, and the state point's other one.
    fn dimensions(self) -> [&'static str; 2] {
        match self {
            Self::InverseTemperature => ["temperature", "void_fraction"],
            Self::VoidFraction => ["void_fraction", "temperature"],
        }
    }

    pub fn varies(self, plots: &Plots) -> bool {
        let [own, _] = self.dimensions();
        let values: Vec<f64> = plots
            .places(&[own])
            .iter()
            .map(|at| at.value(own))
            .collect();
        values.iter().any(|value| *value != values[0])
    }

    pub fn layout(self, name: &'static str, y: Axis) -> Layout {
        let x = match self {
            Self::InverseTemperature => Axis::linear("1/*T*"),
            Self::VoidFraction => Axis::log("*φ*_{v}"),
        };
        Layout {
            compares_runs: true,
            ..layout(name, x, y)
        }
    }

    fn points(self, at: &ResultIndex, name: &str) -> Vec<Point> {
        match self {
            Self::InverseTemperature => {
                let points = at.curve(name, "temperature").into_iter();
                points
                    .map(|point| Point {
                        x: 1.0 / point.x,
                        ..point
                    })
                    .collect()
            }
            // Voids are whole, so a small lattice's real fraction is not quite the one asked for.
            Self::VoidFraction => {
                let sites = f64::from(at.run.template.model.shape.sites());
                let points = at.curve_against(name, "void_fraction", "voids").into_iter();
                points
                    .map(|point| Point {
                        x: point.x / sites,
                        ..point
                    })
                    .collect()
            }
        }
    }

    /// One line for each of `names` at each value of the variables' other dimensions. Runs that
    /// share a label continue one another's lines.
    pub fn traces(self, plots: &Plots, names: &[&str]) -> Vec<Trace> {
        let mut traces: Vec<Trace> = Vec::new();
        // The temperature of a protocol is only where it starts.
        for run in plots.runs.iter().filter(|run| !run.has_protocol()) {
            let Some(array) = run.results.get(names[0]) else {
                continue;
            };
            let mut others = vec![self.dimensions()[1], "q"];
            others.retain(|other| array.dimensions.iter().any(|dimension| dimension == other));
            for at in run.places(&others) {
                let facets = at.facets();
                let number = traces
                    .iter()
                    .position(|trace| trace.facets == facets)
                    .unwrap_or_else(|| {
                        let parts = (0..names.len())
                            .map(|shape| (Style::Joined(shape), Vec::new()))
                            .collect();
                        traces.push(Trace { facets, parts });
                        traces.len() - 1
                    });
                for ((_, points), name) in traces[number].parts.iter_mut().zip(names) {
                    points.extend(self.points(&at, name));
                    points.sort_by(|a, b| a.x.total_cmp(&b.x));
                }
            }
        }
        traces
    }

    pub fn figure(
        self,
        plots: &Plots,
        [name, variable]: [&'static str; 2],
        y: Axis,
        title: &str,
        caption: &str,
    ) -> Figure {
        plots.figure(
            self.layout(name, y),
            title,
            caption,
            self.traces(plots, &[variable]),
        )
    }
}
