//! The replicas' arrays that only some settings bring.

use hdf5::Result;

use super::Stack;
use crate::analysis::Record;
use crate::analysis::variables::{self as when, Axis, Axis::*, START};
use crate::measure::{FourPointMoments, LagMoments};
use crate::replica::Recipe;

impl Stack<'_> {
    fn four_point(
        &mut self,
        names: (&str, &str),
        shells: Axis,
        part: fn(&FourPointMoments) -> &[f64],
    ) -> Result<()> {
        self.array(names, &[Q, CoarseLag, shells], |_, record, block| {
            for (&lag, sums) in &record.moments.lags {
                for (q, sums) in (0..).zip(&sums.four_point) {
                    (0..)
                        .zip(part(sums))
                        .for_each(|(shell, &sum)| block.set(&[q, lag, shell], sum));
                }
            }
        })
    }

    pub(super) fn optional(&mut self, recipe: &Recipe) -> Result<()> {
        if when::with_four_point(recipe) {
            self.four_point(
                ("g4_sum", "sum of G4 over origins, without its uniform mode"),
                Distance,
                |sums| &sums.g4,
            )?;
            self.four_point(("s4_sum", "sum of S4 over origins"), Wavenumber, |sums| {
                &sums.s4
            })?;
            self.array(
                ("four_point_samples", "time origins in g4_sum and s4_sum"),
                &[CoarseLag],
                |_, record, block| {
                    let lags = record.moments.lags.iter();
                    for (&lag, sums) in lags.filter(|(_, sums)| sums.four_point_samples > 0) {
                        block.set(&[lag], sums.four_point_samples);
                    }
                },
            )?;
        }
        if when::with_overlap(recipe) {
            self.by_lag(("overlap_sum", "sum of the overlap over origins"), |sums| {
                sums.overlap
            })?;
            self.by_lag(
                ("persistence_sum", "sum of the persistence over origins"),
                |sums| sums.persistence,
            )?;
        }
        if when::with_non_gaussian(recipe) {
            self.by_lag(
                (
                    "quartic_sum",
                    "sum of the mean fourth power of the displacement over origins",
                ),
                |sums| sums.quartic,
            )?;
        }
        if when::with_van_hove(recipe) {
            self.array(
                (
                    "van_hove_sum",
                    "particles in each shell, summed over origins",
                ),
                &[CoarseLag, Displacement],
                |_, record, block| {
                    for (&lag, sums) in &record.moments.lags {
                        (0..)
                            .zip(&sums.van_hove)
                            .for_each(|(shell, &count)| block.set(&[lag, shell], count));
                    }
                },
            )?;
        }
        if when::with_waiting_times(recipe) {
            self.array(
                ("msd_two_time", "MSD from the waiting time on"),
                &[WaitingTime, Lag],
                |_, record, block| {
                    two_time(record)
                        .for_each(|(wait, lag, sums)| block.set(&[wait, lag], sums.squared));
                },
            )?;
            self.array(
                ("fs_two_time", "F_s from the waiting time on"),
                &[Q, WaitingTime, Lag],
                |_, record, block| {
                    for (wait, lag, sums) in two_time(record) {
                        (0..)
                            .zip(&sums.waves)
                            .for_each(|(q, wave)| block.set(&[q, wait, lag], 1.0 - wave.loss));
                    }
                },
            )?;
        }
        Ok(())
    }

    pub(super) fn protocol(&mut self, recipe: &Recipe) -> Result<()> {
        if !when::with_protocol(recipe) {
            return Ok(());
        }
        self.array(
            ("stage_duration", "duration of the stage"),
            &[Stage],
            |_, record, block| {
                for (number, stage) in (0..).zip(&record.moments.stages) {
                    block.set(
                        &[number],
                        stage.end.map_or(f64::NAN, |(duration, _)| duration),
                    );
                }
            },
        )?;
        self.array(
            ("stage_energy", "energy per particle"),
            &[Stage, StageTime],
            |_, record, block| {
                for (number, stage) in (0..).zip(&record.moments.stages) {
                    for (&time, sample) in [(&START, &stage.initial_energy)]
                        .into_iter()
                        .chain(&stage.energy)
                    {
                        block.set(&[number, time], sample.per_particle);
                    }
                }
            },
        )?;
        if !when::with_ramp(recipe) {
            return Ok(());
        }
        self.array(
            ("ramp_energy", "energy per particle along the ramp"),
            &[Stage, RampBin],
            |_, record, block| {
                for (number, stage) in (0..).zip(&record.moments.stages) {
                    (0..)
                        .zip(&stage.ramp)
                        .for_each(|(bin, sample)| block.set(&[number, bin], sample.per_particle));
                }
            },
        )
    }
}

/// Each two-time sample, with the keys of its waiting time and its lag.
fn two_time(record: &Record) -> impl Iterator<Item = (i32, i32, &LagMoments)> {
    let series = (0..).zip(&record.moments.two_time);
    series.flat_map(|(wait, lags)| lags.iter().map(move |(&lag, sums)| (wait, lag, sums)))
}
