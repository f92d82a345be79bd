//! The group `replicas`: each replica's raw sums and its own curves, stacked along one axis.

use hdf5::{Group, H5Type, Hyperslab, Result, SliceOrIndex};
use ndarray::ArrayViewD;

use super::axes::{self, Block, Coordinate};
use super::labelled;
use super::write::Layout;
use crate::analysis::variables::{self as when, Axis, Axis::*, START};
use crate::analysis::{Record, own_diffusion, own_tau_alpha};
use crate::measure::{EnergySample, FourPointMoments, LagMoments, Moments, WaveMoments};
use crate::replica::Spec;

/// A type of element, and what stands where a replica has no value.
trait Element: H5Type + Copy {
    const ABSENT: Self;
}

impl Element for f64 {
    const ABSENT: Self = f64::NAN;
}

impl Element for u64 {
    const ABSENT: Self = 0;
}

struct Stack<'a> {
    group: &'a Group,
    /// Temperature, void fraction and replica.
    outer: [Coordinate; 3],
    layout: Layout<'a>,
}

pub(super) fn write<'a>(group: &'a Group, layout: Layout<'a>) -> Result<()> {
    let most = layout.points.iter().map(Vec::len).max().unwrap_or(0);
    let replicas = Coordinate::numbered("replica", "place of the replica in this file", 0, most);
    let [temperatures, void_fractions] = layout.grid.clone();
    let outer = [temperatures, void_fractions, replicas];
    let spec = layout.specs[0].clone();
    let mut stack = Stack {
        group,
        outer,
        layout,
    };
    stack.totals()?;
    stack.lags()?;
    stack.history()?;
    stack.optional(&spec)?;
    stack.protocol(&spec)
}

impl Stack<'_> {
    /// Writes one state point at a time, so that memory does not grow with the padding.
    fn array<T: Element>(
        &mut self,
        (name, long_name): (&str, &str),
        inner: &[Axis],
        fill: impl Fn(&Spec, &Record, &mut Block<T>),
    ) -> Result<()> {
        let inner = self.layout.axes.of(inner);
        let axes = [&self.outer[..], &inner].concat();
        let dataset = labelled::create::<T>(self.group, name, long_name, &axes)?;
        let shape = &dataset.shape()[2..];
        let fractions = self.outer[1].values.len();
        for (point, (spec, records)) in self.layout.specs.iter().zip(self.layout.points).enumerate()
        {
            let mut dense = vec![T::ABSENT; axes::size(&axes[2..])];
            for (values, record) in dense.chunks_mut(axes::size(&inner)).zip(records) {
                fill(
                    spec,
                    record,
                    &mut Block {
                        axes: &inner,
                        values,
                    },
                );
            }
            let mut place = vec![SliceOrIndex::from(..); axes.len()];
            (place[0], place[1]) = ((point / fractions).into(), (point % fractions).into());
            dataset.write_slice(
                ArrayViewD::from_shape(shape, &dense)?,
                Hyperslab::from(place),
            )?;
        }
        Ok(())
    }

    fn scalar<T: Element>(&mut self, names: (&str, &str), value: fn(&Record) -> T) -> Result<()> {
        self.array(names, &[], |_, record, block| block.set(&[], value(record)))
    }

    fn by_lag<T: Element>(
        &mut self,
        names: (&str, &str),
        value: fn(&LagMoments) -> T,
    ) -> Result<()> {
        self.array(names, &[Lag], |_, record, block| {
            for (&lag, sums) in &record.moments.lags {
                block.set(&[lag], value(sums));
            }
        })
    }

    /// `value` is given the sums, the number of samples and N.
    fn by_wave(
        &mut self,
        names: (&str, &str),
        value: fn(&WaveMoments, f64, f64) -> f64,
    ) -> Result<()> {
        self.array(names, &[Q, Lag], |_, Record { moments, .. }, block| {
            for (&lag, sums) in &moments.lags {
                for (q, wave) in (0..).zip(&sums.waves) {
                    block.set(
                        &[q, lag],
                        value(wave, sums.samples as f64, moments.particles.into()),
                    );
                }
            }
        })
    }

    fn totals(&mut self) -> Result<()> {
        self.scalar(("seed", "seed of the replica's run"), |r| r.seed)?;
        self.scalar(("index", "number of the replica in its run"), |r| {
            u64::from(r.index)
        })?;
        self.scalar(
            ("finished", "1 if the replica has reached its length"),
            |r| u64::from(r.is_finished),
        )?;
        self.scalar(("time", "simulated time while measuring"), |r| {
            r.moments.time
        })?;
        self.scalar(("hops", "hops while measuring"), |r| r.moments.hops)?;
        self.scalar(
            ("returns", "hops that undid the particle's hop before"),
            |r| r.moments.returns,
        )?;
        self.scalar(
            ("onward", "hops that followed one and did not undo it"),
            |r| r.moments.onward,
        )?;
        self.scalar(
            ("energy_sum", "sum of the energy per particle over time"),
            |r| r.moments.energy_sum,
        )?;
        self.scalar(("energy_samples", "terms in energy_sum"), |r| {
            r.moments.energy_samples
        })?;
        self.array(
            ("diffusion", "the replica's own diffusion coefficient"),
            &[],
            |spec, record, block| {
                block.set(&[], own_diffusion(spec, record));
            },
        )?;
        self.array(
            ("tau_alpha", "the replica's own relaxation time"),
            &[Q],
            |spec, record, block| {
                for wave in 0..spec.observables.wavelengths.len() {
                    block.set(&[wave as i32], own_tau_alpha(spec, record, wave));
                }
            },
        )
    }

    fn lags(&mut self) -> Result<()> {
        fn chi4(squared: f64, loss: f64, samples: f64, particles: f64) -> f64 {
            match samples >= 2.0 {
                true => particles * (squared / samples - (loss / samples).powi(2)),
                false => f64::NAN,
            }
        }
        self.by_lag(("samples", "time origins"), |sums| sums.samples)?;
        self.by_lag(("msd_sum", "sum of the MSD over origins"), |sums| {
            sums.squared
        })?;
        self.by_lag(("msd", "the replica's own MSD"), |sums| {
            sums.squared / sums.samples as f64
        })?;
        self.by_wave(("loss_sum", "sum of 1 - Q over origins"), |w, _, _| w.loss)?;
        self.by_wave(
            ("loss_squared_sum", "sum of (1 - Q)^2 over origins"),
            |w, _, _| w.loss_squared,
        )?;
        self.by_wave(
            (
                "complex_loss_squared_sum",
                "sum of |1 - complex Q|^2 over origins",
            ),
            |w, _, _| w.complex_loss_squared,
        )?;
        self.by_wave(("fs", "the replica's own F_s"), |w, n, _| 1.0 - w.loss / n)?;
        self.by_wave(
            ("chi4", "chi4 over the replica's own origins"),
            |w, n, particles| chi4(w.loss_squared, w.loss, n, particles),
        )?;
        self.by_wave(
            (
                "chi4_complex",
                "complex chi4 over the replica's own origins",
            ),
            |w, n, particles| chi4(w.complex_loss_squared, w.loss, n, particles),
        )
    }

    fn history(&mut self) -> Result<()> {
        let mut series = |names, part: fn(&EnergySample) -> f64| {
            self.array(
                names,
                &[Age],
                |_,
                 Record {
                     moments: Moments { history, .. },
                     ..
                 },
                 block| {
                    let begun = !history.initial_bonds.is_empty();
                    let start = begun.then_some((&START, &history.initial_energy));
                    for (&age, sample) in start.into_iter().chain(&history.energy) {
                        block.set(&[age], part(sample));
                    }
                },
            )
        };
        series(("energy_t", "energy per particle"), |sample| {
            sample.per_particle
        })?;
        series(
            ("bond_mean_t", "mean energy of the realised bonds"),
            |sample| sample.per_bond,
        )?;
        self.array(
            ("bond_counts", "realised bonds in each bin"),
            &[CoarseAge, BondEnergy],
            |_, record, block| {
                let history = &record.moments.history;
                for (&age, counts) in [(&START, &history.initial_bonds)]
                    .into_iter()
                    .chain(&history.bonds)
                {
                    (0..)
                        .zip(counts)
                        .for_each(|(bin, &count)| block.set(&[age, bin], count));
                }
            },
        )
    }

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

    fn optional(&mut self, spec: &Spec) -> Result<()> {
        if when::with_four_point(spec) {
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
        if when::with_overlap(spec) {
            self.by_lag(("overlap_sum", "sum of the overlap over origins"), |sums| {
                sums.overlap
            })?;
            self.by_lag(
                ("persistence_sum", "sum of the persistence over origins"),
                |sums| sums.persistence,
            )?;
        }
        if when::with_non_gaussian(spec) {
            self.by_lag(
                (
                    "quartic_sum",
                    "sum of the mean fourth power of the displacement over origins",
                ),
                |sums| sums.quartic,
            )?;
        }
        if when::with_van_hove(spec) {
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
        if when::with_waiting_times(spec) {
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

    fn protocol(&mut self, spec: &Spec) -> Result<()> {
        if !when::with_protocol(spec) {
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
        if !when::with_ramp(spec) {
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
