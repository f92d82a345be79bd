//! The MSD and F_s from the single origin at each waiting time.

use super::prelude::*;
use super::scattering::WaveSums;
use super::{Msd, Scattering};
use crate::plot::trim::decay;
use crate::plot::{Facet, Layout, Style, Topic, layout};
use crate::sampling::LagSum;

pub(super) const MSD_TWO_TIME: &Variable = &Variable::measured(
    "msd_two_time",
    "mean squared displacement from the waiting time on",
    &[Dimension::WAITING_TIME, Dimension::LAG],
);
pub(super) const FS_TWO_TIME: &Variable = &Variable::measured(
    "fs_two_time",
    "self-intermediate scattering function from the waiting time on",
    &[Dimension::Q, Dimension::WAITING_TIME, Dimension::LAG],
);

const OWN_MSD: &Variable = &Variable::plain(
    "msd_two_time",
    "MSD from the waiting time on",
    &[Dimension::WAITING_TIME, Dimension::LAG],
);
const OWN_FS: &Variable = &Variable::plain(
    "fs_two_time",
    "F_s from the waiting time on",
    &[Dimension::Q, Dimension::WAITING_TIME, Dimension::LAG],
);

pub(super) struct TwoTime;

impl Measurement for TwoTime {
    const NAME: &'static str = "two_time";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[MSD_TWO_TIME, FS_TWO_TIME];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[OWN_MSD, OWN_FS];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        !recipe.observables.waiting_times.is_empty()
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let observables = &replicas.recipe().observables;
        for (wait, time) in observables.waiting_times.iter().enumerate() {
            let indices = replicas.shared_times::<Msd, _>(|sums| {
                sums.from_waiting_times.get(wait).unwrap_or(&NO_LAGS)
            });
            if indices.is_empty() {
                let reason = format!("the run has not passed the waiting time {time}; run longer");
                analysis.note(Self::VARIABLES, None, reason);
            }
            for index in indices {
                let squares = replicas
                    .sums::<Msd>()
                    .filter_map(|sums| at(sums, wait, index));
                analysis.set(
                    MSD_TWO_TIME,
                    &[wait as i32, index],
                    Pool::of(squares.copied()).estimate(),
                );
                for wave in 0..observables.wavelengths.len() {
                    let waves = replicas
                        .sums::<Scattering>()
                        .filter_map(|sums| at(sums, wait, index));
                    let fs = Pool::of(waves.map(|waves| 1.0 - WaveSums::of(waves, wave).loss));
                    analysis.set(
                        FS_TWO_TIME,
                        &[wave as i32, wait as i32, index],
                        fs.estimate(),
                    );
                }
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (wait, index, &squared) in replica.sums::<Msd>().flat_map(each) {
            analysis.set_plain(OWN_MSD, &[wait, index], squared);
        }
        for (wait, index, waves) in replica.sums::<Scattering>().flat_map(each) {
            for (wave, sums) in (0..).zip(waves) {
                analysis.set_plain(OWN_FS, &[wave, wait, index], 1.0 - sums.loss);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::OutOfEquilibrium))
            .into()
    }
}

static NO_LAGS: OnGrid<LagSum<f64>> = OnGrid::new();

/// The one window from a waiting time to a lag.
fn at<T>(sums: &ByLag<T>, wait: usize, index: i32) -> Option<&T> {
    Some(&sums.from_waiting_times.get(wait)?.get(&index)?.sum)
}

/// Each such window, with the place of its waiting time and the index of its lag.
fn each<T>(sums: &ByLag<T>) -> impl Iterator<Item = (i32, i32, &T)> {
    let series = (0..).zip(&sums.from_waiting_times);
    series.flat_map(|(wait, lags)| {
        lags.iter()
            .map(move |(&index, lag)| (wait, index, &lag.sum))
    })
}

fn figures(plots: &Plots) -> [Figure; 2] {
    let layout = |name, y| Layout {
        colour_by: &[
            Facet::Wait,
            Facet::Temperature,
            Facet::Start,
            Facet::VoidFraction,
            Facet::Wavelength,
        ],
        ..layout(name, Axis::log("*t*"), y)
    };
    let caption = "From the one time origin *t*_{w} to *t*_{w} + *t*. Curves that depend on *t*_{w} show ageing.";
    let fs = Axis::linear("*F*_{s}(*q*; *t*_{w}, *t*_{w} + *t*)").including(&[0.0, 1.0]);
    [
        plots.figure(
            layout("msd-two-time", Axis::log("MSD(*t*_{w}, *t*_{w} + *t*)")),
            "Two-time mean squared displacement",
            caption,
            plots.traces(&["temperature", "void_fraction", "waiting_time"], |at| {
                vec![(Style::Curve, at.curve("msd_two_time", "t"))]
            }),
        ),
        plots.figure(
            layout("fs-two-time", fs),
            "Two-time scattering function",
            caption,
            plots.traces(
                &["temperature", "void_fraction", "q", "waiting_time"],
                |at| vec![(Style::Curve, decay(at.curve("fs_two_time", "t")))],
            ),
        ),
    ]
}
