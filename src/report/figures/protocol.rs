//! Ageing: the stages of a protocol, the fictive temperature and two-time functions.

use super::energy::{EQUILIBRIUM, equilibrium_energy};
use super::{Data, Figure, Parts, decay, level, plan, records};
use crate::model::Init;
use crate::report::arrange::{Key, Plan};
use crate::report::chart::{Axis, Point, Style};
use crate::report::run::{Place, STATE_POINT};

const STAGES: &[&str] = &["temperature", "void_fraction", "stage"];
const FICTIVE: &str = "*T*_{f}";

pub(super) fn figures(data: &Data) -> Vec<Figure> {
    let mut figures = vec![fictive_temperature(data)];
    figures.extend(stages(data));
    figures.extend(ramps(data));
    figures.extend(two_time(data));
    figures
}

fn fictive_temperature(data: &Data) -> Figure {
    let parts = |at: &Place| {
        let curve = at.curve("fictive_temperature_t", "age");
        let bath = if at.run.has_protocol() {
            f64::NAN
        } else {
            at.value("temperature")
        };
        vec![level(&curve, bath), (Style::Curve, curve)]
    };
    // After a random start it begins near infinity.
    let y = match data
        .runs
        .iter()
        .any(|run| run.settings.template.init == Init::Random)
    {
        true => Axis::log(FICTIVE),
        false => Axis::linear(FICTIVE),
    };
    let axes = plan("fictive-temperature", Axis::log("*t*"), y);
    data.figure(
        Plan { styles: vec![EQUILIBRIUM], ..axes },
        "Fictive temperature",
        "The temperature whose equilibrium has the present mean bond energy, from the very start of the run.",
        data.records(STATE_POINT, parts),
    )
}

/// The temperature that a stage holds; NaN for a ramp.
fn held_temperature(stage: &Place) -> f64 {
    let temperature = stage.value("stage_temperature_from");
    if temperature == stage.value("stage_temperature_to") {
        temperature
    } else {
        f64::NAN
    }
}

fn stages(data: &Data) -> [Figure; 2] {
    let figure = |name, label, title, caption, parts: fn(&Place) -> Parts| {
        let axes = plan(
            name,
            Axis::log("*t* since the stage began"),
            Axis::linear(label),
        );
        data.figure(
            Plan {
                styles: vec![EQUILIBRIUM],
                ..axes
            },
            title,
            caption,
            data.records(STAGES, parts),
        )
    };
    [
        figure(
            "stage-energy",
            "*E*/*N*",
            "Energy in each stage",
            "Dashes mark the equilibrium at the temperature that the stage holds.",
            |stage| {
                let [mut energies, bond_means] =
                    ["stage_energy", "stage_bond_mean"].map(|name| stage.curve(name, "stage_time"));
                let exact =
                    equilibrium_energy(stage, held_temperature(stage), &energies, &bond_means);
                // The last stored time can fall a quarter short of the stage's end.
                let end = stage.estimate("stage_end_energy");
                energies.push(Point {
                    x: stage.value("stage_duration"),
                    y: end.value,
                    error: end.error,
                });
                energies.sort_by(|a, b| a.x.total_cmp(&b.x));
                vec![level(&energies, exact), (Style::Curve, energies)]
            },
        ),
        figure(
            "stage-fictive-temperature",
            FICTIVE,
            "Fictive temperature in each stage",
            "Dashes mark the temperature that the stage holds.",
            |stage| {
                let curve = stage.curve("stage_fictive_temperature", "stage_time");
                vec![
                    level(&curve, held_temperature(stage)),
                    (Style::Curve, curve),
                ]
            },
        ),
    ]
}

fn ramps(data: &Data) -> [Figure; 3] {
    let curve =
        |stage: &Place, name: &str| stage.curve_against(name, "ramp_bin", "ramp_temperature");
    let figure = |name, label, [measured, exact]: [&str; 2], title, caption| {
        let mut ramps = data.places(STAGES);
        ramps.retain(|stage| !curve(stage, "ramp_temperature").is_empty());
        let parts = |stage: &Place| {
            // Drawn in one direction, the dashes of a ramp down and one up coincide.
            let mut exact = curve(stage, exact);
            exact.sort_by(|a, b| a.x.total_cmp(&b.x));
            vec![
                (Style::Shared, exact),
                (Style::Curve, curve(stage, measured)),
            ]
        };
        let plan = Plan {
            colour_by: &[Key::Stage, Key::Start, Key::VoidFraction],
            compares_runs: true,
            styles: vec![(EQUILIBRIUM.0, Style::Shared)],
            ..plan(name, Axis::linear("*T*"), Axis::linear(label))
        };
        data.figure(plan, title, caption, records(ramps, parts))
    };
    [
        figure(
            "ramp-energy",
            "*E*/*N*",
            ["ramp_energy", "ramp_energy_theory"],
            "Energy along the ramps",
            "It leaves the equilibrium line, drawn for uncorrelated voids, where the ramp outruns the relaxation.",
        ),
        figure(
            "heat-capacity",
            "d(*E*/*N*)/d*T*",
            ["heat_capacity", "heat_capacity_theory"],
            "Heat capacity along the ramps",
            "A glass falls below the equilibrium line, drawn for uncorrelated voids, and can overshoot it on reheating.",
        ),
        figure(
            "ramp-fictive-temperature",
            FICTIVE,
            ["ramp_fictive_temperature", "ramp_temperature"],
            "Fictive temperature along the ramps",
            "In equilibrium it equals *T*. In a glass it stays near the temperature of freezing.",
        ),
    ]
}

fn two_time(data: &Data) -> [Figure; 2] {
    let plan = |name, y| Plan {
        colour_by: &[
            Key::Wait,
            Key::Temperature,
            Key::Start,
            Key::VoidFraction,
            Key::Wavelength,
        ],
        ..plan(name, Axis::log("*t*"), y)
    };
    let caption = "From the one time origin *t*_{w} to *t*_{w} + *t*. Curves that depend on *t*_{w} show ageing.";
    let fs = Axis::linear("*F*_{s}(*q*; *t*_{w}, *t*_{w} + *t*)").including(&[0.0, 1.0]);
    [
        data.figure(
            plan("msd-two-time", Axis::log("MSD(*t*_{w}, *t*_{w} + *t*)")),
            "Two-time mean squared displacement",
            caption,
            data.records(&["temperature", "void_fraction", "waiting_time"], |at| {
                vec![(Style::Curve, at.curve("msd_two_time", "t"))]
            }),
        ),
        data.figure(
            plan("fs-two-time", fs),
            "Two-time scattering function",
            caption,
            data.records(
                &["temperature", "void_fraction", "q", "waiting_time"],
                |at| vec![(Style::Curve, decay(at.curve("fs_two_time", "t")))],
            ),
        ),
    ]
}
