//! The figures of the profiles.

use super::{DENSITY_PROFILE, DENSITY_PROFILE_T, HOP_RATE_PROFILE, OVERLAP_PROFILE, TAU_PROFILE};
use crate::observables::prelude::*;
use crate::observables::shared::layers::{self, VAPOUR};
use crate::plot::trim::{decay, spread};
use crate::plot::{Facet, Layout, ResultIndex, STATE_POINT, Style, layout, traces};

pub(super) fn all(plots: &Plots) -> [Figure; 5] {
    let profile = |name, variable: &Variable, y, title, caption| {
        let layout = Layout {
            styles: vec![VAPOUR],
            ..layout(name, Axis::linear("layer"), y)
        };
        let traces = plots.traces(STATE_POINT, |at| layers::profile(at, variable.name));
        plots.figure(layout, title, caption, traces).main()
    };
    // A few curves of each state point, along one more dimension.
    let some =
        |along: &'static str, is_shown: &dyn Fn(&ResultIndex) -> bool| {
            let points = plots.places(STATE_POINT).into_iter();
            Vec::from_iter(points.flat_map(|point| {
                spread(point.each(along).into_iter().filter(is_shown).collect(), 6)
            }))
        };
    let density = || Axis::linear("density").including(&[0.0, 1.0]);
    let at_age = |at: &ResultIndex| at.curve(DENSITY_PROFILE_T.name, "layer");
    [
        profile(
            "density-profile",
            DENSITY_PROFILE,
            density(),
            "Density by layer",
            "The fraction of each layer's sites that are occupied. A film's layers below ½ count as vapour.",
        ),
        profile(
            "hop-rate-profile",
            HOP_RATE_PROFILE,
            Axis::log("hops of a particle in a unit of time"),
            "Hop rate by layer",
            "Each hop counts in the layer that it leaves.",
        ),
        profile(
            "tau-profile",
            TAU_PROFILE,
            Axis::log("*τ*"),
            "Relaxation time by layer",
            "The time in which the overlap of the layer's particles falls to 1/e.",
        ),
        plots.figure(
            Layout {
                colour_by: &[Facet::Layer],
                ..layout(
                    "overlap-profile",
                    Axis::log("*t*"),
                    Axis::linear("overlap").including(&[0.0, 1.0]),
                )
            },
            "Overlap by layer",
            "The fraction of a layer's particles that are on the same site a time *t* later.",
            traces(
                some("layer", &|at| at.value(DENSITY_PROFILE.name) > 0.5),
                |at| vec![(Style::Curve, decay(at.curve(OVERLAP_PROFILE.name, "t")))],
            ),
        ),
        plots.figure(
            Layout {
                colour_by: &[Facet::Lag],
                ..layout("density-profile-ageing", Axis::linear("layer"), density())
            },
            "Density by layer, over time",
            "At single instants, averaged over the replicas.",
            traces(
                some("age_coarse", &|at| {
                    at.run.has_protocol() && !at_age(at).is_empty()
                }),
                |at| vec![(Style::Joined(0), at_age(at))],
            ),
        ),
    ]
}
