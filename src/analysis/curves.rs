//! Functions of the lag, pooled over time origins and replicas.

use super::estimate::{Estimate, Omit, Pool, jackknife};
use super::lags::Lags;
use super::record::unbiased_times;
use super::variables::*;
use super::{Analysis, Record};
use crate::measure::{FourPointMoments, LagMoments, Shells, WaveMoments, grid};
use crate::replica::Recipe;

/// A variance from fewer time windows than this is mostly bias and noise.
const FEWEST_CHI4_WINDOWS: f64 = 8.0;

/// The lags of one state point that are free of selection bias, and the replicas' sums there.
pub(super) struct Curves<'a> {
    pub lags: Lags,
    indices: Vec<i32>,
    /// By lag and replica.
    sums: Vec<Vec<Option<&'a LagMoments>>>,
}

/// The pooled moments of the loss of overlap, 1 − Q, at one lag.
pub(super) struct Variance {
    loss: Pool,
    squared: Pool,
    particles: f64,
}

impl Variance {
    /// χ4: N times the variance over origins and replicas together.
    pub fn chi4(&self, omit: Omit) -> f64 {
        self.particles * (self.squared.mean(omit) - self.loss.mean(omit).powi(2))
    }

    fn estimate(&self) -> Estimate {
        jackknife(self.loss.members(), |omit| self.chi4(omit))
    }
}

impl<'a> Curves<'a> {
    pub fn pool(recipe: &Recipe, records: &'a [Record]) -> Self {
        let series = records.iter().map(|r| (&r.moments.lags, r.stopped_itself));
        let indices = unbiased_times(series);
        let at = |index| records.iter().map(|r| r.moments.lags.get(index)).collect();
        let mut curves = Self {
            lags: Lags {
                times: indices.iter().copied().map(grid::time).collect(),
                particles: recipe.model.particles().into(),
                dimension: recipe.model.shape.dimension() as f64,
                ..Lags::default()
            },
            sums: indices.iter().map(at).collect(),
            indices,
        };
        let counts = curves.means(|_| 0.0);
        curves.lags.windows = counts.iter().map(Pool::weight).collect();
        curves.lags.members = counts.iter().map(|pool| pool.members().to_vec()).collect();
        curves
    }

    fn ratio(&self, lag: usize, part: impl Fn(&LagMoments) -> (f64, f64)) -> Pool {
        let parts = self.sums[lag].iter().map(|sums| sums.map(&part));
        parts.map(Option::unwrap_or_default).collect()
    }

    fn mean(&self, lag: usize, sum: impl Fn(&LagMoments) -> f64) -> Pool {
        self.ratio(lag, |sums| (sum(sums), sums.samples as f64))
    }

    fn means(&self, sum: impl Fn(&LagMoments) -> f64) -> Vec<Pool> {
        (0..self.sums.len())
            .map(|lag| self.mean(lag, &sum))
            .collect()
    }

    pub fn msd(&self) -> Vec<Pool> {
        self.means(|sums| sums.squared)
    }

    pub fn fs(&self, wave: usize) -> Vec<Pool> {
        self.means(|sums| sums.samples as f64 - wave_of(sums, wave).loss)
    }

    fn variance(&self, lag: usize, wave: usize, squared: fn(WaveMoments) -> f64) -> Variance {
        Variance {
            loss: self.mean(lag, |sums| wave_of(sums, wave).loss),
            squared: self.mean(lag, |sums| squared(wave_of(sums, wave))),
            particles: self.lags.particles,
        }
    }

    fn chi4_lags(&self) -> impl Iterator<Item = usize> {
        (0..self.lags.len()).take_while(|&lag| self.lags.windows[lag] >= FEWEST_CHI4_WINDOWS)
    }

    /// χ4 of the real overlap, at as many of the first lags as have enough windows.
    pub fn chi4(&self, wave: usize) -> Vec<Variance> {
        let at = |lag| self.variance(lag, wave, |sums| sums.loss_squared);
        self.chi4_lags().map(at).collect()
    }

    pub fn add(&self, analysis: &mut Analysis, recipe: &Recipe) {
        if with_protocol(recipe) {
            let averaged = [
                MSD,
                FS,
                CHI4,
                CHI4_COMPLEX,
                ENERGY,
                OVERLAP,
                PERSISTENCE,
                NON_GAUSSIAN,
                VAN_HOVE,
            ];
            let averaged: Vec<_> = averaged
                .into_iter()
                .filter(|variable| (variable.applies)(recipe))
                .collect();
            analysis.remark(&averaged, None, super::fits::NOT_STATIONARY);
            return;
        }
        let mut set = |variable, wave: Option<usize>, curve: Vec<Pool>| {
            for (&index, point) in self.indices.iter().zip(curve) {
                let key: Vec<i32> = wave
                    .map(|wave| wave as i32)
                    .into_iter()
                    .chain([index])
                    .collect();
                analysis.set(variable, &key, point.estimate());
            }
        };
        let waves = 0..recipe.observables.wavelengths.len();
        set(MSD, None, self.msd());
        waves
            .clone()
            .for_each(|wave| set(FS, Some(wave), self.fs(wave)));
        if with_overlap(recipe) {
            set(OVERLAP, None, self.means(|sums| sums.overlap));
            set(PERSISTENCE, None, self.means(|sums| sums.persistence));
        }
        for wave in waves.clone() {
            for (lag, real) in self.chi4(wave).iter().enumerate() {
                let key = [wave as i32, self.indices[lag]];
                let complex = self.variance(lag, wave, |sums| sums.complex_loss_squared);
                analysis.set(CHI4, &key, real.estimate());
                analysis.set(CHI4_COMPLEX, &key, complex.estimate());
            }
        }
        if with_non_gaussian(recipe) {
            self.add_non_gaussian(analysis);
        }
        if with_van_hove(recipe) {
            self.add_van_hove(analysis, recipe);
        }
        if with_four_point(recipe) {
            waves.for_each(|wave| self.add_four_point(analysis, recipe, wave));
        }
    }

    fn add_non_gaussian(&self, analysis: &mut Analysis) {
        let gaussian = 1.0 + 2.0 / self.lags.dimension;
        for (lag, msd) in self.msd().iter().enumerate() {
            let quartic = self.mean(lag, |sums| sums.quartic);
            let parameter = |omit| quartic.mean(omit) / (gaussian * msd.mean(omit).powi(2)) - 1.0;
            analysis.set(
                NON_GAUSSIAN,
                &[self.indices[lag]],
                jackknife(msd.members(), parameter),
            );
        }
    }

    fn coarse_lags(&self) -> impl Iterator<Item = (usize, i32)> {
        let lags = self.indices.iter().copied().enumerate();
        lags.filter(|&(_, index)| grid::is_coarse(index))
    }

    fn add_van_hove(&self, analysis: &mut Analysis, recipe: &Recipe) {
        let shells = Shells::van_hove(recipe.model.shape.dimension());
        for (shell, &sites) in shells.counts.iter().enumerate() {
            analysis.set_count(VAN_HOVE_SITES, &[shell as i32], sites);
            for (lag, index) in self.coarse_lags() {
                let found = |sums: &LagMoments| sums.van_hove.get(shell).copied().unwrap_or(0);
                let share = self.mean(lag, |sums| {
                    found(sums) as f64 / (self.lags.particles * sites as f64)
                });
                analysis.set(VAN_HOVE, &[index, shell as i32], share.estimate());
            }
        }
    }

    fn add_four_point(&self, analysis: &mut Analysis, recipe: &Recipe, wave: usize) {
        let sites = f64::from(recipe.model.shape.sites());
        for (lag, index) in self.coarse_lags() {
            let shells = |function: fn(&FourPointMoments) -> &Vec<f64>| {
                let pool = move |shell: usize| {
                    self.ratio(lag, |sums| {
                        let sum = sums
                            .four_point
                            .get(wave)
                            .and_then(|sums| function(sums).get(shell));
                        sum.map_or((0.0, 0.0), |&sum| (sum, sums.four_point_samples as f64))
                    })
                };
                (0..)
                    .zip((0..).map(pool))
                    .take_while(|(_, pool)| pool.weight() > 0.0)
            };
            for (shell, s4) in shells(|sums| &sums.s4) {
                analysis.set(S4, &[wave as i32, index, shell], s4.estimate());
            }
            // The sums lack the uniform mode, which is χ4.
            let uniform = self.variance(lag, wave, |sums| sums.loss_squared);
            for (shell, g4) in shells(|sums| &sums.g4) {
                let whole = |omit| g4.mean(omit) + uniform.chi4(omit) / sites;
                analysis.set(
                    G4,
                    &[wave as i32, index, shell],
                    jackknife(g4.members(), whole),
                );
            }
        }
    }
}

fn wave_of(sums: &LagMoments, wave: usize) -> WaveMoments {
    sums.waves.get(wave).copied().unwrap_or_default()
}

/// The MSD and F_s from the single origin at each waiting time.
pub(super) fn add_two_time(analysis: &mut Analysis, recipe: &Recipe, records: &[Record]) {
    for (wait, time) in recipe.observables.waiting_times.iter().enumerate() {
        let series = records
            .iter()
            .filter_map(|r| Some((r.moments.two_time.get(wait)?, r.stopped_itself)));
        let indices = unbiased_times(series.clone());
        if indices.is_empty() {
            let reason = format!("the run has not passed the waiting time {time}; run longer");
            analysis.remark(&[MSD_TWO_TIME, FS_TWO_TIME], None, reason);
        }
        for index in indices {
            let mean = |value: &dyn Fn(&LagMoments) -> f64| {
                let sums = series.clone().filter_map(|(lags, _)| lags.get(&index));
                sums.map(|sums| (value(sums), 1.0))
                    .collect::<Pool>()
                    .estimate()
            };
            analysis.set(
                MSD_TWO_TIME,
                &[wait as i32, index],
                mean(&|sums| sums.squared),
            );
            for wave in 0..recipe.observables.wavelengths.len() {
                let fs = mean(&|sums| 1.0 - wave_of(sums, wave).loss);
                analysis.set(FS_TWO_TIME, &[wave as i32, wait as i32, index], fs);
            }
        }
    }
}
