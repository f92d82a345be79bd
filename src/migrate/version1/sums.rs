//! From the moments of version 1 to each measurement's sums.

use super::moments::{LagMoments, Moments};
use super::section;
use crate::codec::Section;
use crate::sampling::OnGrid;

/// Measurements that were off get a section too, which nothing reads.
pub(crate) fn sections(moments: &Moments) -> Vec<Section<'_>> {
    let Moments {
        hops,
        returns,
        onward,
        history,
        stages,
        ..
    } = moments;
    let first_hops = hops.saturating_sub(*returns).saturating_sub(*onward);
    let initial = (!history.initial_bonds.is_empty()).then_some(history.initial_energy);
    let energy = (
        moments.energy_sum,
        moments.energy_samples,
        initial,
        &history.energy,
    );
    let ramps: Vec<_> = stages.iter().map(|stage| &stage.ramp).collect();
    let stages: Vec<_> = (stages.iter())
        .map(|stage| {
            (
                stage.start_time,
                stage.initial_energy,
                &stage.energy,
                stage.end,
            )
        })
        .collect();
    vec![
        section(
            "msd.sums",
            by_lag(moments, |lag| (lag.samples, lag.squared)),
        ),
        section(
            "scattering.sums",
            by_lag(moments, |lag| (lag.samples, &lag.waves)),
        ),
        section(
            "four_point.sums",
            by_lag(moments, |lag| (lag.four_point_samples, &lag.four_point)),
        ),
        section(
            "overlap.sums",
            by_lag(moments, |lag| (lag.samples, (lag.overlap, lag.persistence))),
        ),
        section(
            "non_gaussian.sums",
            by_lag(moments, |lag| (lag.samples, lag.quartic)),
        ),
        section(
            "van_hove.sums",
            by_lag(moments, |lag| (lag.samples, &lag.van_hove)),
        ),
        section("returns.sums", (hops, returns, first_hops)),
        section("energy.sums", energy),
        section(
            "bond_distribution.sums",
            (&history.initial_bonds, &history.bonds),
        ),
        section("stages.sums", stages),
        section("ramps.sums", ramps),
    ]
}

/// The number of windows and their sum, by lag.
type Series<T> = OnGrid<(u64, T)>;

/// The series over all origins, and those from the waiting times.
fn by_lag<'a, T>(
    moments: &'a Moments,
    part: fn(&'a LagMoments) -> (u64, T),
) -> (Series<T>, Vec<Series<T>>) {
    let series = |lags: &'a OnGrid<LagMoments>| {
        let parts = lags.iter().map(|(&index, lag)| (index, part(lag)));
        parts.filter(|(_, (samples, _))| *samples > 0).collect()
    };
    (
        series(&moments.lags),
        moments.two_time.iter().map(series).collect(),
    )
}
