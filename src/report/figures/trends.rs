//! Numbers that belong to a whole state point, against 1/T or the void fraction.

use super::{Data, Figure, level, plan};
use crate::report::arrange::{Plan, Record};
use crate::report::chart::{Axis, Point, Style};
use crate::report::run::Place;

/// What a trend is plotted against.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Abscissa {
    InverseTemperature,
    VoidFraction,
}

impl Abscissa {
    /// 1/T, unless only the void fraction varies.
    pub fn of(data: &Data) -> Self {
        match Self::VoidFraction.varies(data) && !Self::InverseTemperature.varies(data) {
            true => Self::VoidFraction,
            false => Self::InverseTemperature,
        }
    }

    /// Its own dimension, and the state point's other one.
    fn dimensions(self) -> [&'static str; 2] {
        match self {
            Self::InverseTemperature => ["temperature", "void_fraction"],
            Self::VoidFraction => ["void_fraction", "temperature"],
        }
    }

    fn varies(self, data: &Data) -> bool {
        let [own, _] = self.dimensions();
        let values: Vec<f64> = data.places(&[own]).iter().map(|at| at.value(own)).collect();
        values.iter().any(|value| *value != values[0])
    }

    pub fn plan(self, name: &'static str, y: Axis) -> Plan {
        let x = match self {
            Self::InverseTemperature => Axis::linear("1/*T*"),
            Self::VoidFraction => Axis::log("*φ*_{v}"),
        };
        Plan {
            compares_runs: true,
            ..plan(name, x, y)
        }
    }

    fn points(self, at: &Place, name: &str) -> Vec<Point> {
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
                let sites = f64::from(at.run.settings.template.model.shape.sites());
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
    pub fn records(self, data: &Data, names: &[&str]) -> Vec<Record> {
        let mut records: Vec<Record> = Vec::new();
        // The temperature of a protocol is only where it starts.
        for run in data.runs.iter().filter(|run| !run.has_protocol()) {
            let Some(array) = run.results.get(names[0]) else {
                continue;
            };
            let mut others = vec![self.dimensions()[1], "q"];
            others.retain(|other| array.dimensions.iter().any(|dimension| dimension == other));
            for at in run.places(&others) {
                let keys = at.keys();
                let number = records
                    .iter()
                    .position(|record| record.keys == keys)
                    .unwrap_or_else(|| {
                        let parts = (0..names.len())
                            .map(|shape| (Style::Joined(shape), Vec::new()))
                            .collect();
                        records.push(Record { keys, parts });
                        records.len() - 1
                    });
                for ((_, points), name) in records[number].parts.iter_mut().zip(names) {
                    points.extend(self.points(&at, name));
                    points.sort_by(|a, b| a.x.total_cmp(&b.x));
                }
            }
        }
        records
    }

    pub fn figure(
        self,
        data: &Data,
        [name, variable]: [&'static str; 2],
        y: Axis,
        title: &str,
        caption: &str,
    ) -> Figure {
        data.figure(
            self.plan(name, y),
            title,
            caption,
            self.records(data, &[variable]),
        )
    }
}

pub(super) fn figures(data: &Data) -> Vec<Figure> {
    let against = Abscissa::of(data);
    let mut figures = Vec::new();
    if against == Abscissa::InverseTemperature {
        figures.push(against.figure(
            data,
            ["diffusion", "diffusion"],
            Axis::log("*D*"),
            "Arrhenius plot of the diffusion coefficient",
            "A straight line is Arrhenius behaviour. A line that bends down is super-Arrhenius, as in a fragile glass.",
        ));
    }
    if Abscissa::VoidFraction.varies(data) {
        figures.push(Abscissa::VoidFraction.figure(
            data,
            ["diffusion-voids", "diffusion"],
            Axis::log("*D*"),
            "Diffusion coefficient against the void fraction",
            "The slope at small *φ*_{v} is the facilitation exponent *α*.",
        ));
    }
    figures.extend([
        void_exponent(data),
        against.figure(
            data,
            ["tau-alpha", "tau_alpha"],
            Axis::log("*τ*_{α}"),
            "Relaxation time",
            "The time in which *F*_{s} falls to 1/e.",
        ),
        against.figure(
            data,
            ["beta", "beta"],
            Axis::linear("*β*").including(&[0.9, 1.0]),
            "Stretching exponent",
            "*β* = 1 is exponential relaxation. A lower value means a broader spread of relaxation times.",
        ),
        against.figure(
            data,
            ["d-tau-alpha", "d_tau_alpha"],
            Axis::linear("*Dτ*_{α}"),
            "Stokes–Einstein product",
            "Simple diffusion keeps *Dτ*_{α} constant. A rise on cooling violates the Stokes–Einstein relation.",
        ),
        second_hops(data, against),
    ]);
    figures
}

fn void_exponent(data: &Data) -> Figure {
    let against = Abscissa::InverseTemperature;
    let mut records = against.records(data, &["alpha"]);
    for record in &mut records {
        record.parts.push(level(&record.parts[0].1, 1.0));
    }
    data.figure(
        against.plan("alpha", Axis::linear("*α*").including(&[1.0, 1.5])),
        "Facilitation exponent",
        "The slope of log *D* against log *φ*_{v} at *φ*_{v} ≤ 0.05. Independent voids give 1 (dashes), and voids that move only in pairs give 2.",
        records,
    )
}

fn second_hops(data: &Data, against: Abscissa) -> Figure {
    let plan = against.plan("p-ret", Axis::linear("probability").including(&[0.0, 1.0]));
    data.figure(
        Plan { styles: vec![("*P*_{ret}", Style::Joined(0)), ("*P*_{2}", Style::Joined(1))], ..plan },
        "Returning and onward hops",
        "The probability that a particle's next hop undoes its last one (*P*_{ret}), or takes it to a new site (*P*_{2}).",
        against.records(data, &["p_ret", "p_2"]),
    )
}
