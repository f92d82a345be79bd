//! How single particles move: functions of the lag.

use super::{Data, Figure, decay, plan, records, spread, until_noise};
use crate::report::arrange::{Key, Plan};
use crate::report::chart::{Axis, Point, Style};
use crate::report::run::{Place, STATE_POINT, STATE_POINT_AND_Q};

/// The paper leaves F_s below this out of its straightened plot, as noise.
const LEAST_FS: f64 = 1e-3;

pub(super) fn figures(data: &Data) -> Vec<Figure> {
    let share = |name, label, title, caption| {
        let plan = plan(
            name,
            Axis::log("*t*"),
            Axis::linear(label).including(&[0.0, 1.0]),
        );
        let parts = |at: &Place| vec![(Style::Curve, decay(at.curve(name, "t")))];
        data.figure(plan, title, caption, data.records(STATE_POINT, parts))
    };
    vec![
        msd(data),
        scattering(data),
        straightened_scattering(data),
        share(
            "overlap",
            "overlap",
            "Overlap",
            "The share of particles that are on the site where they were a time *t* earlier.",
        ),
        share(
            "persistence",
            "persistence",
            "Persistence",
            "The share of particles that have not hopped at all in a time *t*.",
        ),
        non_gaussian(data),
        van_hove(data),
    ]
}

fn msd(data: &Data) -> Figure {
    let parts = |at: &Place| {
        let msd = at.curve("msd", "t");
        let rate = 2.0 * at.recipe().model.shape.dimension() as f64 * at.value("diffusion");
        // Carried back to where the MSD is well above it, or the line would be hidden.
        let late = msd.iter().filter(|point| rate * point.x > 0.1);
        let asymptote = late
            .map(|point| Point::exact(point.x, rate * point.x))
            .collect();
        vec![(Style::Curve, msd), (Style::Guide, asymptote)]
    };
    data.figure(
        Plan {
            styles: vec![("2*dDt*", Style::Guide)],
            ..plan("msd", Axis::log("*t*"), Axis::log("MSD"))
        },
        "Mean squared displacement",
        "A slope of 1 is diffusion, and a shallower stretch is caging. Dashes show the fitted *D*.",
        data.records(STATE_POINT, parts),
    )
}

/// (t/τ)^β of the fit at the lags over which it was made.
fn kww_exponent(at: &Place) -> Vec<Point> {
    const STEPS: i32 = 48;
    let [first, last, tau, beta] =
        ["beta_t_min", "beta_t_max", "tau_kww", "beta"].map(|name| at.value(name));
    let times =
        (0..=STEPS).map(|step| first * (last / first).powf(f64::from(step) / f64::from(STEPS)));
    times
        .map(|t| Point::exact(t, (t / tau).powf(beta)))
        .collect()
}

fn scattering(data: &Data) -> Figure {
    let parts = |at: &Place| {
        let fit = kww_exponent(at)
            .into_iter()
            .map(|point| Point::exact(point.x, (-point.y).exp()));
        vec![
            (Style::Fit, fit.collect()),
            (Style::Dots, decay(at.curve("fs", "t"))),
        ]
    };
    let y = Axis::linear("*F*_{s}(*q*, *t*)").including(&[0.0, 1.0]);
    data.figure(
        Plan { styles: vec![("KWW fit", Style::Fit)], ..plan("fs", Axis::log("*t*"), y) },
        "Self-intermediate scattering function",
        "At *q* = 2π/*λ*. Lines are the stretched exponentials exp[−(*t*/*τ*)^{β}], over the lags at \
         which they were fitted. *τ*_{α} is where *F*_{s} = 1/e.",
        data.records(STATE_POINT_AND_Q, parts),
    )
}

fn straightened_scattering(data: &Data) -> Figure {
    let straighten = |point: Point| Point {
        x: point.x,
        y: -point.y.ln(),
        error: point.error / point.y,
    };
    let parts = |at: &Place| {
        let clear = until_noise(decay(at.curve("fs", "t")))
            .into_iter()
            .take_while(|point| point.y >= LEAST_FS);
        vec![
            (Style::Fit, kww_exponent(at)),
            (Style::Dots, clear.map(straighten).collect()),
        ]
    };
    let y = Axis::log("−ln *F*_{s}(*q*, *t*)");
    data.figure(
        Plan {
            styles: vec![("KWW fit", Style::Fit)],
            ..plan("fs-kww", Axis::log("*t*"), y)
        },
        "The stretched-exponential fit",
        "On these axes a stretched exponential is a straight line of slope *β*. Points below \
         *F*_{s} = 10^{−3}, or lost in noise, are left out.",
        data.records(STATE_POINT_AND_Q, parts),
    )
}

fn non_gaussian(data: &Data) -> Figure {
    data.figure(
        plan("non-gaussian", Axis::log("*t*"), Axis::log("*α*_{2}(*t*)")),
        "Non-Gaussian parameter",
        "On a lattice, *α*_{2} grows as 1/MSD at short times, when few particles have hopped. It tends \
         to 0 as displacements become Gaussian, and is shown until it is lost in noise.",
        data.records(STATE_POINT, |at| vec![(Style::Curve, until_noise(at.curve("non_gaussian", "t")))]),
    )
}

fn van_hove(data: &Data) -> Figure {
    let function = |at: &Place| at.curve("van_hove", "displacement");
    let has_spread = |at: &Place| function(at).first().is_some_and(|unmoved| unmoved.y < 0.97);
    let mut places = Vec::new();
    for point in data.places(STATE_POINT) {
        let measured = point
            .each("t_coarse")
            .into_iter()
            .filter(|at| !function(at).is_empty());
        let (mut late, mut early): (Vec<_>, Vec<_>) = measured.partition(has_spread);
        late.splice(..0, early.pop());
        places.extend(spread(late, 6));
    }
    let axes = plan(
        "van-hove",
        Axis::linear("*r*"),
        Axis::log("*G*_{s}(*r*, *t*)"),
    );
    data.figure(
        Plan {
            colour_by: &[Key::Lag],
            ..axes
        },
        "Self van Hove function",
        "The probability that after a time *t* a particle is on a given site at distance *r*.",
        records(places, |at| vec![(Style::Joined(0), function(at))]),
    )
}
