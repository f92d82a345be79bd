//! E(t) and p(V), beside the exact equilibrium.

use super::{Data, Figure, level, plan, records, spread};
use crate::model::{Disorder, Equilibrium, Init};
use crate::report::arrange::{Key, Plan};
use crate::report::chart::{Axis, Point, Style};
use crate::report::run::{Place, STATE_POINT};

pub(super) const EQUILIBRIUM: (&str, Style) = ("equilibrium", Style::Guide);

pub(super) fn figures(data: &Data) -> Vec<Figure> {
    vec![energy(data), final_bonds(data), ageing_bonds(data)]
}

/// E/N in equilibrium at `temperature`: the exact ⟨V⟩ times the bonds that were last counted.
/// Unlike d(1 − φ_v)⟨V⟩, that holds at any void fraction.
pub(super) fn equilibrium_energy(
    at: &Place,
    temperature: f64,
    energies: &[Point],
    bond_means: &[Point],
) -> f64 {
    let model = at.recipe().spec.model;
    let (Some(energy), Some(bond_mean)) = (energies.last(), bond_means.last()) else {
        return f64::NAN;
    };
    let exact = Equilibrium::new(&model.bond_distribution(), temperature).mean();
    match model.disorder {
        Disorder::Site => f64::NAN,
        Disorder::None => 0.0,
        _ => exact * energy.y / bond_mean.y,
    }
}

fn energy(data: &Data) -> Figure {
    let parts = |at: &Place| {
        let energies = at.curve("energy_t", "age");
        let temperature = if at.run.has_protocol() {
            f64::NAN
        } else {
            at.value("temperature")
        };
        let exact = equilibrium_energy(at, temperature, &energies, &at.curve("bond_mean_t", "age"));
        vec![level(&energies, exact), (Style::Curve, energies)]
    };
    data.figure(
        Plan { styles: vec![EQUILIBRIUM], ..plan("energy", Axis::log("*t*"), Axis::linear("*E*/*N*")) },
        "Energy per particle",
        "Time counts from the very start, equilibration included. The equilibrium value is the exact \
         mean bond energy times the counted bonds per particle.",
        data.records(STATE_POINT, parts),
    )
}

fn bond_plan(name: &'static str) -> Plan {
    let y = Axis::linear("*p*(*V*)").including(&[0.0]);
    Plan {
        styles: vec![EQUILIBRIUM],
        ..plan(name, Axis::linear("*V*"), y)
    }
}

/// The stored value belongs to the starting temperature, which a protocol leaves.
fn exact_bonds(at: &Place) -> Vec<Point> {
    match at.run.has_protocol() {
        true => Vec::new(),
        false => at.curve("p_bond_exact", "bond_energy"),
    }
}

fn bonds(at: &Place) -> Vec<Point> {
    at.curve("p_bond", "bond_energy")
}

fn measured_ages<'a>(at: &Place<'a>) -> Vec<Place<'a>> {
    at.each("age_coarse")
        .into_iter()
        .filter(|age| !bonds(age).is_empty())
        .collect()
}

fn final_bonds(data: &Data) -> Figure {
    let parts = |at: &Place| {
        let last = measured_ages(at).last().map(bonds).unwrap_or_default();
        vec![(Style::Guide, exact_bonds(at)), (Style::Dots, last)]
    };
    data.figure(
        bond_plan("bonds"),
        "Distribution of bond energies",
        "The realised bonds at the last stored time. In equilibrium, *p*(*V*) ∝ *g*(*V*) exp(−*V*/*T*).",
        data.records(STATE_POINT, parts),
    )
}

fn ageing_bonds(data: &Data) -> Figure {
    let mut points = data.places(STATE_POINT);
    points.retain(|at| at.run.has_protocol() || at.run.settings.template.init == Init::Random);
    let mut ages = Vec::new();
    for point in points {
        ages.extend(spread(measured_ages(&point), 6));
    }
    let parts = |at: &Place| vec![(Style::Curve, bonds(at)), (Style::Shared, exact_bonds(at))];
    data.figure(
        Plan {
            colour_by: &[Key::Lag],
            styles: vec![(EQUILIBRIUM.0, Style::Shared)],
            ..bond_plan("bonds-ageing")
        },
        "Bond energies as time goes on",
        "From the initial state to the last stored time.",
        records(ages, parts),
    )
}
