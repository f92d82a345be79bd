//! The four-point functions.

use super::trends::Abscissa;
use super::{Data, Figure, from_onset, plan, until_noise};
use crate::report::chart::{Axis, Point, Style};
use crate::report::run::{Place, STATE_POINT_AND_Q};

pub(super) fn figures(data: &Data) -> Vec<Figure> {
    let susceptibility = |name, variable, label, title, caption| {
        let parts = |at: &Place| {
            vec![(
                Style::Curve,
                from_onset(at.curve(variable, "t"), |chi4| chi4 > 0.01),
            )]
        };
        let plan = plan(name, Axis::log("*t*"), Axis::log(label));
        data.figure(plan, title, caption, data.records(STATE_POINT_AND_Q, parts))
    };
    vec![
        susceptibility(
            "chi4",
            "chi4",
            "*χ*_{4}(*t*)",
            "Four-point susceptibility",
            "*N* times the variance of the real overlap, cos(*q* Δ*x*) averaged over the axes. Its peak \
             measures how many particles relax together. It tends to 1/(2*d*).",
        ),
        susceptibility(
            "chi4-complex",
            "chi4_complex",
            "complex *χ*_{4}(*t*)",
            "Four-point susceptibility of the complex overlap",
            "The same for exp(i*q* Δ*x*), as in the paper's equation. It tends to 1.",
        ),
        Abscissa::of(data).figure(
            data,
            ["chi4-peak", "chi4_peak"],
            Axis::log("peak of *χ*_{4}"),
            "Peak of the four-point susceptibility",
            "A peak that grows on cooling means larger regions that relax together.",
        ),
        data.figure(
            plan("s4", Axis::log("*k*"), Axis::log("*S*_{4}(*k*)")),
            "Four-point structure factor",
            "At the stored lag nearest to *τ*_{α}, or at the longest one if *τ*_{α} was not reached.",
            data.records(STATE_POINT_AND_Q, |at| vec![(Style::Curve, near_relaxation(at, "s4", "k"))]),
        ),
        data.figure(
            plan("g4", Axis::linear("*r*"), Axis::log("*G*_{4}(*r*)")),
            "Four-point correlation function",
            "At the same lag as *S*_{4}, up to the distance at which it is lost in noise.",
            data.records(STATE_POINT_AND_Q, |at| vec![(Style::Joined(0), until_noise(near_relaxation(at, "g4", "r")))]),
        ),
    ]
}

fn near_relaxation(at: &Place, name: &str, dimension: &'static str) -> Vec<Point> {
    let tau = Some(at.value("tau_alpha"))
        .filter(|tau| tau.is_finite())
        .unwrap_or(f64::MAX);
    let distance = |lag: &Place| (lag.value("t_coarse").ln() - tau.ln()).abs();
    let mut lags = at.each("t_coarse");
    lags.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let mut curves = lags.iter().map(|lag| lag.curve(name, dimension));
    curves.find(|curve| !curve.is_empty()).unwrap_or_default()
}
