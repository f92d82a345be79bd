//! The group `replicas`: each replica's raw sums and its own curves, stacked along one axis.

mod optional;

use hdf5::{Group, H5Type, Hyperslab, Result, SliceOrIndex};
use ndarray::ArrayViewD;

use super::axes::{self, Block, Coordinate};
use super::labelled;
use super::write::Layout;
use crate::analysis::variables::{Axis, Axis::*, START};
use crate::analysis::{Record, own_diffusion, own_tau_alpha};
use crate::measure::{EnergySample, LagMoments, Moments, WaveMoments};
use crate::replica::Recipe;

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
    let recipe = layout.recipes[0].clone();
    let mut stack = Stack {
        group,
        outer,
        layout,
    };
    stack.totals()?;
    stack.lags()?;
    stack.history()?;
    stack.optional(&recipe)?;
    stack.protocol(&recipe)
}

impl Stack<'_> {
    /// Writes one state point at a time, so that memory does not grow with the padding.
    fn array<T: Element>(
        &mut self,
        (name, long_name): (&str, &str),
        inner: &[Axis],
        fill: impl Fn(&Recipe, &Record, &mut Block<T>),
    ) -> Result<()> {
        let inner = self.layout.axes.of(inner);
        let axes = [&self.outer[..], &inner].concat();
        let dataset = labelled::create::<T>(self.group, name, long_name, &axes)?;
        let shape = &dataset.shape()[2..];
        let fractions = self.outer[1].values.len();
        for (point, (recipe, records)) in self
            .layout
            .recipes
            .iter()
            .zip(self.layout.points)
            .enumerate()
        {
            let mut dense = vec![T::ABSENT; axes::size(&axes[2..])];
            for (values, record) in dense.chunks_mut(axes::size(&inner)).zip(records) {
                fill(
                    recipe,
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
            |recipe, record, block| {
                block.set(&[], own_diffusion(recipe, record));
            },
        )?;
        self.array(
            ("tau_alpha", "the replica's own relaxation time"),
            &[Q],
            |recipe, record, block| {
                for wave in 0..recipe.observables.wavelengths.len() {
                    block.set(&[wave as i32], own_tau_alpha(recipe, record, wave));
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
}
