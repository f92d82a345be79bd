//! The four-point correlation function G4(r) and structure factor S4(k).

use rustfft::num_complex::Complex32;
use serde::{Deserialize, Serialize};

use super::Scattering;
use super::prelude::*;
use super::shared::fourier::Fourier;
use super::shared::wave::Wave;
use super::susceptibility::Variance;
use crate::model::Shape;
use crate::plot::trim::until_noise;
use crate::plot::{Point, ResultIndex, STATE_POINT_AND_Q, Style, Topic, layout};
use crate::sampling::{LagSum, ShellMap, Shells, site_of, squared_edges};

pub(super) const DISTANCE: Dimension = Dimension::new("r", "distance", |recipe| {
    Shells::distances(recipe.model.shape).radii
});
pub(super) const WAVENUMBER: Dimension = Dimension::new("k", "wavenumber of S4", |recipe| {
    Shells::wavenumbers(recipe.model.shape).radii
});

pub(super) const G4: &Variable = &Variable::measured(
    "g4",
    "four-point correlation function",
    &[Dimension::Q, Dimension::COARSE_LAG, DISTANCE],
);
pub(super) const S4: &Variable = &Variable::measured(
    "s4",
    "four-point structure factor",
    &[Dimension::Q, Dimension::COARSE_LAG, WAVENUMBER],
);

const G4_SUM: &Variable = &Variable::plain(
    "g4_sum",
    "sum of G4 over origins, without its uniform mode",
    &[Dimension::Q, Dimension::COARSE_LAG, DISTANCE],
);
const S4_SUM: &Variable = &Variable::plain(
    "s4_sum",
    "sum of S4 over origins",
    &[Dimension::Q, Dimension::COARSE_LAG, WAVENUMBER],
);
const SAMPLES: &Variable = &Variable::count(
    "four_point_samples",
    "time origins in g4_sum and s4_sum",
    &[Dimension::COARSE_LAG],
);

pub(super) const NOT_UNIFORM: &str = "it is defined only in a periodic bulk: near a wall or a surface the mean \
                                      mobility differs from layer to layer, which would pass for a correlation";

/// Sums over windows, by shell, for δc_l = c_l − Q. Here c_l is particle l's real overlap and Q is
/// its mean in that window, which drops the k = 0 mode.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ShellSums {
    /// (1/N) Σ_lm δc_l δc_m δ(r − r_l + r_m), with positions at the origin.
    pub g4: Vec<f64>,
    /// (1/N) |Σ_l δc_l exp(i k·r_l)|².
    pub s4: Vec<f64>,
}

/// Sums G4 and S4 over sparse windows, for each wavelength.
pub struct FourPoint {
    shape: Shape,
    waves: Vec<Wave>,
    distances: ShellMap,
    wavenumbers: ShellMap,
    fourier: Fourier,
    is_uniform: bool,
    /// The overlap leaves out the axis of a field.
    first_axis: usize,
}

impl Measurement for FourPoint {
    const NAME: &'static str = "four_point";
    const SWITCH: Option<&'static str> = Some("Measure G4(r) and S4(k)");
    const NEEDS: Needs = Needs::SPARSE_WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[G4, S4];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[G4_SUM, S4_SUM, SAMPLES];

    type Sums = ByLag<Vec<ShellSums>>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        let shape = recipe.model.shape;
        Self {
            shape,
            waves: recipe
                .observables
                .wavelengths
                .iter()
                .copied()
                .map(Wave::new)
                .collect(),
            distances: ShellMap::distances(shape),
            wavenumbers: ShellMap::wavenumbers(shape),
            fourier: Fourier::new(shape),
            is_uniform: !recipe.geometry().has_layers(),
            first_axis: recipe.is_driven().into(),
        }
    }

    fn is_on(recipe: &Recipe) -> bool {
        recipe.measures(Self::NAME) && recipe.protocol.is_empty()
    }

    /// A complex number and two shells for each site.
    fn working_bytes(recipe: &Recipe) -> u64 {
        10 * u64::from(recipe.model.shape.sites())
    }

    /// Every second lag has two functions for each wave.
    fn bytes_per_time(recipe: &Recipe) -> u64 {
        let longest = recipe
            .model
            .shape
            .sides()
            .iter()
            .copied()
            .max()
            .unwrap_or(0);
        let shells = squared_edges(f64::from(longest / 2)).len();
        (recipe.observables.wavelengths.len() * (48 + 8 * shells)) as u64
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut Self::Sums) {
        let Some([then, now]) = window.positions().filter(|_| self.is_uniform) else {
            return;
        };
        let (dimension, particles) = (self.shape.dimension(), window.particles() as f64);
        let (norm, sums) = (particles / window.weight() as f64, sums.count(window));
        sums.resize(self.waves.len(), ShellSums::default());
        let mut field = Vec::new();
        for (wave, sums) in self.waves.iter().zip(sums) {
            let ends = || {
                now.chunks_exact(dimension)
                    .zip(then.chunks_exact(dimension))
            };
            let loss = |(now, then): (&[i32], &[i32])| {
                let terms = now[self.first_axis..].iter().zip(&then[self.first_axis..]);
                terms
                    .map(|(now, then)| wave.at(now.wrapping_sub(*then))[0])
                    .sum::<f64>()
            };
            let mean_loss = ends().map(loss).sum::<f64>() / particles;
            field.clear();
            field.resize(self.shape.sites() as usize, Complex32::ZERO);
            for (now, then) in ends() {
                field[site_of(self.shape, then) as usize].re =
                    ((mean_loss - loss((now, then))) / (dimension - self.first_axis) as f64) as f32;
            }
            self.fourier.transform(&mut field);
            field
                .iter_mut()
                .for_each(|mode| *mode = mode.norm_sqr().into());
            add_shell_means(&self.wavenumbers, &field, norm, &mut sums.s4);
            // The power spectrum is real and even, so its forward and inverse transforms agree.
            self.fourier.transform(&mut field);
            add_shell_means(
                &self.distances,
                &field,
                norm * field.len() as f64,
                &mut sums.g4,
            );
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (curves, recipe) = (replicas.curves::<Scattering, _>(), replicas.recipe());
        if recipe.geometry().has_layers() {
            return analysis.note(Self::VARIABLES, None, NOT_UNIFORM);
        }
        let sites = f64::from(recipe.model.shape.sites());
        for (lag, index) in curves.coarse_lags() {
            let at_lag: Vec<_> = replicas
                .sums::<Self>()
                .map(|sums| sums.averaged.get(&index))
                .collect();
            for wave in 0..recipe.observables.wavelengths.len() {
                for (shell, s4) in pools(&at_lag, wave, |sums| &sums.s4) {
                    analysis.set(S4, &[wave as i32, index, shell], s4.estimate());
                }
                // The sums lack the uniform mode, which is χ4.
                let uniform = Variance::real(&curves, lag, wave);
                for (shell, g4) in pools(&at_lag, wave, |sums| &sums.g4) {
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

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            analysis.set_count(SAMPLES, &[index], lag.samples);
            for (wave, sums) in (0..).zip(&lag.sum) {
                for (variable, sums) in [(G4_SUM, &sums.g4), (S4_SUM, &sums.s4)] {
                    for (shell, &sum) in (0..).zip(sums) {
                        analysis.set_plain(variable, &[wave, index, shell], sum);
                    }
                }
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::Heterogeneity))
            .into()
    }
}

fn add_shell_means(map: &ShellMap, field: &[Complex32], norm: f64, totals: &mut Vec<f64>) {
    let mut sums = [0.0; 256];
    for (value, &shell) in field.iter().zip(&map.of_point) {
        sums[usize::from(shell)] += f64::from(value.re);
    }
    totals.resize(map.shells.counts.len(), 0.0);
    for ((total, sum), &count) in totals.iter_mut().zip(sums).zip(&map.shells.counts) {
        *total += sum / (count as f64 * norm);
    }
}

/// The pooled S4 in each shell at the lag `index`; none if that has had no window.
pub(super) fn s4_pools(replicas: &Replicas, wave: usize, index: i32) -> Vec<Pool> {
    let at_lag = Vec::from_iter(
        replicas
            .sums::<FourPoint>()
            .map(|sums| sums.averaged.get(&index)),
    );
    pools(&at_lag, wave, |sums| &sums.s4)
        .map(|(_, pool)| pool)
        .collect()
}

/// The mean over all replicas' windows of one lag, for each shell that has any.
fn pools(
    at_lag: &[Option<&LagSum<Vec<ShellSums>>>],
    wave: usize,
    function: fn(&ShellSums) -> &Vec<f64>,
) -> impl Iterator<Item = (i32, Pool)> {
    let pool = move |shell: usize| {
        let part = |lag: &LagSum<Vec<ShellSums>>| {
            Some((
                *function(lag.sum.get(wave)?).get(shell)?,
                lag.samples as f64,
            ))
        };
        at_lag
            .iter()
            .map(|lag| lag.and_then(part).unwrap_or_default())
            .collect::<Pool>()
    };
    (0..)
        .zip((0..).map(pool))
        .take_while(|(_, pool)| pool.weight() > 0.0)
}

fn figures(plots: &Plots) -> [Figure; 2] {
    [
        plots.figure(
            layout("s4", Axis::log("*k*"), Axis::log("*S*_{4}(*k*)")),
            "Four-point structure factor",
            "At the stored lag nearest to *τ*_{α}, or at the longest one if *τ*_{α} was not reached.",
            plots.traces(STATE_POINT_AND_Q, |at| vec![(Style::Curve, near_relaxation(at, "s4", "k"))]),
        ),
        plots.figure(
            layout("g4", Axis::linear("*r*"), Axis::log("*G*_{4}(*r*)")),
            "Four-point correlation function",
            "At the same lag as *S*_{4}, up to the distance at which it is lost in noise.",
            plots.traces(STATE_POINT_AND_Q, |at| vec![(Style::Joined(0), until_noise(near_relaxation(at, "g4", "r")))]),
        ),
    ]
}

fn near_relaxation(at: &ResultIndex, name: &str, dimension: &'static str) -> Vec<Point> {
    let tau = Some(at.value("tau_alpha"))
        .filter(|tau| tau.is_finite())
        .unwrap_or(f64::MAX);
    let distance = |lag: &ResultIndex| (libm::log(lag.value("t_coarse")) - libm::log(tau)).abs();
    let mut lags = at.each("t_coarse");
    lags.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    let mut curves = lags.iter().map(|lag| lag.curve(name, dimension));
    curves.find(|curve| !curve.is_empty()).unwrap_or_default()
}
