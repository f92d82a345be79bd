//! Ratios of two sums, from the single origin at each waiting time.

use crate::observables::{Measurement, Replicas};
use crate::plot::{Facet, Figure, Layout, Plots, Point, ResultIndex, STATE_POINT, Style, Topic};
use crate::sampling::{ByLag, LagSum, OnGrid};
use crate::stats::Pool;

/// Calls `visit` with the place of each waiting time, the index of each lag that has been reached
/// from it, and the ratio of the two `parts` of the measurement's `windows` there.
pub(crate) fn for_each_two_time_ratio<M: Measurement, T: 'static>(
    replicas: &Replicas,
    windows: fn(&M::Sums) -> &ByLag<T>,
    parts: impl Fn(&T) -> (f64, f64),
    mut visit: impl FnMut(i32, i32, Pool),
) {
    for wait in 0..replicas.recipe().observables.waiting_times.len() {
        let none: &OnGrid<LagSum<T>> = const { &OnGrid::new() };
        let lags = |sums| windows(sums).from_waiting_times.get(wait).unwrap_or(none);
        for index in replicas.shared_times::<M, _>(lags) {
            let part = |sums| {
                lags(sums)
                    .get(&index)
                    .map(|lag| parts(&lag.sum))
                    .unwrap_or_default()
            };
            visit(wait as i32, index, replicas.sums::<M>().map(part).collect());
        }
    }
}

/// One `curve` for each waiting time.
pub(crate) fn two_time_figure(
    plots: &Plots,
    layout: Layout,
    title: &str,
    curve: impl Fn(&ResultIndex) -> Vec<Point>,
) -> Figure {
    let layout = Layout {
        colour_by: &[
            Facet::Wait,
            Facet::Temperature,
            Facet::Start,
            Facet::VoidFraction,
        ],
        ..layout
    };
    let by_wait = [STATE_POINT, &["waiting_time"]].concat();
    let traces = plots.traces(&by_wait, |at| vec![(Style::Curve, curve(at))]);
    let caption = "From the one time origin *t*_{w} to *t*_{w} + *t*.";
    (plots.figure(layout, title, caption, traces)).under(Topic::OutOfEquilibrium)
}
