//! The self-intermediate scattering function F_s, the relaxation time τ_α and the KWW fit.

use serde::{Deserialize, Serialize};

use super::Warning;
use super::parallel_msd::unbounded_msd;
use super::prelude::*;
use super::shared::diffusion::Diffusion;
use super::shared::relaxation::Crossing;
use super::shared::stretching::{Kww, central_beta};
use super::shared::wave::{Term, Wave};
use super::shared::{angell, lacks_lags};
use crate::plot::trim::{decay, until_noise};
use crate::plot::{
    Abscissa, Layout, Point, ResultIndex, STATE_POINT_AND_Q, Style, Text, Topic, layout,
};
use crate::recipe::Axes;
use crate::stats::Curves;

pub(super) const FS: &Variable = &Variable::measured(
    "fs",
    "self-intermediate scattering function",
    &[Dimension::Q, Dimension::LAG],
);
pub(super) const TAU_ALPHA: &Variable = &Variable::measured(
    "tau_alpha",
    "relaxation time, at which F_s is 1/e",
    &[Dimension::Q],
)
.with_headline("*τ*_{α}");
pub(super) const BETA: &Variable = &Variable::measured(
    "beta",
    "stretching exponent of the KWW fit",
    &[Dimension::Q],
)
.with_headline("*β*");
pub(super) const BETA_CENTRAL: &Variable = &Variable::measured(
    "beta_central",
    "stretching exponent where F_s is between 0.1 and 0.9",
    &[Dimension::Q],
)
.with_column("central *β*");
const BETA_BIAS: &Variable = &Variable::measured(
    "beta_bias",
    "part of beta_err that allows for the bias of the fit",
    &[Dimension::Q],
);
pub(super) const TAU_KWW: &Variable =
    &Variable::measured("tau_kww", "time scale of the KWW fit", &[Dimension::Q]);
pub(super) const BETA_T_MIN: &Variable =
    &Variable::plain("beta_t_min", "shortest lag of the KWW fit", &[Dimension::Q]);
pub(super) const BETA_T_MAX: &Variable =
    &Variable::plain("beta_t_max", "longest lag of the KWW fit", &[Dimension::Q]);
pub(super) const D_TAU_ALPHA: &Variable = &Variable::measured(
    "d_tau_alpha",
    "diffusion coefficient times relaxation time",
    &[Dimension::Q],
)
.with_column("*Dτ*_{α}")
.not_tabled_for_films();
pub(super) const REPLICAS_RELAXED: &Variable = &Variable::count(
    "replicas_relaxed",
    "replicas whose own F_s has fallen to 1/e",
    &[Dimension::Q],
);

const LOSS_SUM: &Variable = &Variable::plain(
    "loss_sum",
    "sum of 1 - Q over origins",
    &[Dimension::Q, Dimension::LAG],
);
const OWN_FS: &Variable = &Variable::plain(
    "fs",
    "the replica's own F_s",
    &[Dimension::Q, Dimension::LAG],
);
const OWN_TAU_ALPHA: &Variable = &Variable::plain(
    "tau_alpha",
    "the replica's own relaxation time",
    &[Dimension::Q],
);

/// Sums of the loss of overlap 1 − Q, where Q_a = ⟨exp(i q Δr_a)⟩ along axis a and Q is the mean
/// of Re Q_a over the axes. Sums of Q itself would cancel at short lags, where Q is near 1.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct WaveSums {
    /// Σ (1 − Q). F_s is 1 less its mean.
    pub loss: f64,
    /// Σ (1 − Q)², for χ4.
    pub loss_squared: f64,
    /// Σ of the mean over axes of |1 − Q_a|², for the complex χ4.
    pub complex_loss_squared: f64,
}

/// Sums the loss of overlap over windows, for each wavelength.
pub struct Scattering {
    /// Each wave, with its terms in the present window by axis.
    waves: Vec<(Wave, [Term; 3])>,
    /// The axes that count, unless all do.
    plane: Option<Axes>,
    axis_count: f64,
}

impl Measurement for Scattering {
    const NAME: &'static str = "scattering";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[
        FS,
        TAU_ALPHA,
        BETA,
        BETA_CENTRAL,
        TAU_KWW,
        BETA_T_MIN,
        BETA_T_MAX,
        D_TAU_ALPHA,
        REPLICAS_RELAXED,
        BETA_BIAS,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[LOSS_SUM, OWN_FS, OWN_TAU_ALPHA];
    const WARNINGS: &'static [Warning] = &[UNRELAXED];

    type Sums = ByLag<Vec<WaveSums>>;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        let axes = recipe.relaxation_axes();
        let wave = |&wavelength: &f64| (Wave::new(wavelength), Default::default());
        Self {
            waves: recipe.observables.wavelengths.iter().map(wave).collect(),
            plane: recipe.has_plane().then_some(axes),
            axis_count: axes.count() as f64,
        }
    }

    fn bytes_per_time(recipe: &Recipe) -> u64 {
        96 + (size_of::<WaveSums>() * recipe.observables.wavelengths.len()) as u64
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        for (wave, totals) in &mut self.waves {
            wave.add(displacements, totals);
        }
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut Self::Sums) {
        let (weight, count, sums) = (
            window.weight() as f64,
            window.particles() as f64,
            sums.count(window),
        );
        sums.resize(self.waves.len(), WaveSums::default());
        let axes = self.axis_count;
        for (sums, (_, totals)) in sums.iter_mut().zip(&mut self.waves) {
            let mut totals = std::mem::take(totals).map(|total| total.0);
            if let Some(Axes(plane)) = self.plane {
                totals =
                    std::array::from_fn(|axis| if plane[axis] { totals[axis] } else { [0.0; 2] });
            }
            let loss = totals.iter().map(|[real, _]| real).sum::<f64>() / (count * axes);
            let squares: f64 = totals.as_flattened().iter().map(|part| part * part).sum();
            sums.loss += weight * loss;
            sums.loss_squared += weight * loss * loss;
            sums.complex_loss_squared += weight * squares / (count * count * axes);
        }
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let waves = 0..replicas.recipe().observables.wavelengths.len();
        for wave in waves.clone() {
            let has_relaxed = |sums: &&Self::Sums| {
                Self::own_curve(sums, wave).any(|(_, fs)| fs <= 1.0 / std::f64::consts::E)
            };
            let relaxed = replicas.sums::<Self>().filter(has_relaxed).count();
            analysis.set_count(REPLICAS_RELAXED, &[wave as i32], relaxed as u64);
        }
        let (curves, msd) = (replicas.curves::<Self, _>(), unbounded_msd(replicas));
        let lags = &curves.lags;
        if lacks_lags(
            replicas.recipe(),
            lags,
            &[FS, TAU_ALPHA, BETA, BETA_CENTRAL, TAU_KWW, D_TAU_ALPHA],
            analysis,
        ) {
            return;
        }
        let diffusion =
            (msd.as_ref().map_err(String::clone)).and_then(|msd| Diffusion::fit(lags, msd));
        for wave in waves {
            let (index, fs) = ([wave as i32], Self::curve(&curves, wave));
            curves.set(analysis, FS, &index, &fs);
            // Each replica can have relaxed while their mean has not, because the pooled lags end
            // with the fastest one.
            let crossing = Crossing::find(lags, &fs).or_else(|reason| {
                let has_relaxed = replicas.records.iter().all(|record| record.stopped_itself);
                Crossing::beyond(lags, &fs)
                    .filter(|_| has_relaxed)
                    .ok_or(reason)
            });
            match &crossing {
                Ok(crossing) => analysis.set(TAU_ALPHA, &index, crossing.estimate()),
                Err(reason) => analysis.note(&[TAU_ALPHA], Some(wave), reason),
            }
            match Kww::fit(lags, &fs) {
                Ok(kww) => {
                    let [first, last] = lags.span(&kww.window);
                    analysis.set(BETA, &index, kww.beta);
                    analysis.set(BETA_BIAS, &index, kww.bias);
                    analysis.set(TAU_KWW, &index, kww.tau);
                    analysis.set_plain(BETA_T_MIN, &index, first);
                    analysis.set_plain(BETA_T_MAX, &index, last);
                }
                Err(reason) => analysis.note(&[BETA, TAU_KWW], Some(wave), reason),
            }
            match central_beta(lags, &fs) {
                Ok(beta) => analysis.set(BETA_CENTRAL, &index, beta),
                Err(reason) => analysis.note(&[BETA_CENTRAL], Some(wave), reason),
            }
            match (&diffusion, &crossing) {
                (Ok(d), Ok(tau)) => {
                    let both =
                        d.window.start.min(tau.window.start)..d.window.end.max(tau.window.end);
                    let product =
                        lags.jackknife(&both, |omit| d.coefficient(omit) * tau.time(omit));
                    let product = product
                        .with_bias(d.bias().value * tau.time(None))
                        .with_bias_up_to(d.coefficient(None) * tau.bias_bound());
                    analysis.set(D_TAU_ALPHA, &index, product);
                }
                (_, Err(reason)) | (Err(reason), _) => {
                    analysis.note(&[D_TAU_ALPHA], Some(wave), reason)
                }
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            for (wave, sums) in (0..).zip(&lag.sum) {
                analysis.set_plain(LOSS_SUM, &[wave, index], sums.loss);
                analysis.set_plain(OWN_FS, &[wave, index], 1.0 - sums.loss / lag.samples as f64);
            }
        }
        let curves = replica.curves::<Self, _>();
        for wave in 0..replica.recipe().observables.wavelengths.len() {
            if let Ok(crossing) = Crossing::find(&curves.lags, &Self::curve(&curves, wave)) {
                analysis.set_plain(OWN_TAU_ALPHA, &[wave as i32], crossing.time(None));
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let curves = [scattering(plots).main(), straightened_scattering(plots)]
            .map(|figure| figure.under(Topic::Motion));
        let trends =
            trends(plots).map(|figure| figure.under(Topic::SlowingDown).main_if(plots.has_bulk()));
        curves.into_iter().chain(trends).collect()
    }
}

impl Scattering {
    /// One replica's F_s, by the index of the lag.
    pub fn own_curve(sums: &ByLag<Vec<WaveSums>>, wave: usize) -> impl Iterator<Item = (i32, f64)> {
        let lags = sums.averaged.iter();
        lags.filter_map(move |(&index, lag)| {
            Some((index, 1.0 - lag.sum.get(wave)?.loss / lag.samples as f64))
        })
    }

    /// The pooled F_s.
    pub(super) fn curve(curves: &Curves<Vec<WaveSums>>, wave: usize) -> Vec<Pool> {
        Self::curve_above(curves, wave, 0.0)
    }

    /// (F_s − `level`)/(1 − `level`).
    pub(super) fn curve_above(
        curves: &Curves<Vec<WaveSums>>,
        wave: usize,
        level: f64,
    ) -> Vec<Pool> {
        curves.means(|lag| lag.samples as f64 - WaveSums::of(&lag.sum, wave).loss / (1.0 - level))
    }
}

impl WaveSums {
    pub(super) fn of(waves: &[Self], wave: usize) -> Self {
        waves.get(wave).copied().unwrap_or_default()
    }
}

const UNRELAXED: Warning = Warning {
    name: "unrelaxed",
    title: "Some replicas never relaxed",
    advice: "Their *F*_{s} has not fallen to 1/e, so they have not forgotten their start. *τ*_{α}, *β* and \
             *χ*_{4} are missing there, or have wide errors.",
    dimensions: STATE_POINT_AND_Q,
    find: unrelaxed,
};

fn unrelaxed(at: &ResultIndex) -> Option<Text> {
    let started = at.value("replicas_started");
    let count = started - at.value("replicas_relaxed");
    (at.is_stationary_and_begun() && count > 0.0)
        .then(|| Text::plain(&format!("{count} of {started}")))
}

/// The paper leaves F_s below this out of its straightened plot, as noise.
const LEAST_FS: f64 = 1e-3;

/// (t/τ)^β of the fit at the lags over which it was made.
fn kww_exponent(at: &ResultIndex) -> Vec<Point> {
    const STEPS: i32 = 48;
    let [first, last, tau, beta] =
        ["beta_t_min", "beta_t_max", "tau_kww", "beta"].map(|name| at.value(name));
    let times =
        (0..=STEPS).map(|step| first * libm::pow(last / first, f64::from(step) / f64::from(STEPS)));
    times
        .map(|t| Point::exact(t, libm::pow(t / tau, beta)))
        .collect()
}

fn scattering(plots: &Plots) -> Figure {
    let parts = |at: &ResultIndex| {
        let fit = kww_exponent(at)
            .into_iter()
            .map(|point| Point::exact(point.x, libm::exp(-point.y)));
        vec![
            (Style::Fit, fit.collect()),
            (Style::Dots, decay(at.curve("fs", "t"))),
        ]
    };
    let y = Axis::linear("*F*_{s}(*q*, *t*)").including(&[0.0, 1.0]);
    plots.figure(
        Layout { styles: vec![("KWW fit", Style::Fit)], ..layout("fs", Axis::log("*t*"), y) },
        "Self-intermediate scattering function",
        "At *q* = 2π/*λ*. Lines are the stretched exponentials exp[−(*t*/*τ*)^{β}], over the lags at \
         which they were fitted. *τ*_{α} is where *F*_{s} = 1/e.",
        plots.traces(STATE_POINT_AND_Q, parts),
    )
}

fn straightened_scattering(plots: &Plots) -> Figure {
    let straighten = |point: Point| Point {
        x: point.x,
        y: -libm::log(point.y),
        error: point.error / point.y,
    };
    let parts = |at: &ResultIndex| {
        let clear = until_noise(decay(at.curve("fs", "t")))
            .into_iter()
            .take_while(|point| point.y >= LEAST_FS);
        vec![
            (Style::Fit, kww_exponent(at)),
            (Style::Dots, clear.map(straighten).collect()),
        ]
    };
    let y = Axis::log("−ln *F*_{s}(*q*, *t*)");
    plots.figure(
        Layout {
            styles: vec![("KWW fit", Style::Fit)],
            ..layout("fs-kww", Axis::log("*t*"), y)
        },
        "The stretched-exponential fit",
        "On these axes a stretched exponential is a straight line of slope *β*. Points below \
         *F*_{s} = 10^{−3}, or lost in noise, are left out.",
        plots.traces(STATE_POINT_AND_Q, parts),
    )
}

fn trends(plots: &Plots) -> [Figure; 4] {
    let against = Abscissa::of(plots);
    [
        against.figure(
            plots,
            ["tau-alpha", "tau_alpha"],
            Axis::log("*τ*_{α}"),
            "Relaxation time",
            "The time in which *F*_{s} falls to 1/e.",
        ),
        against.figure(
            plots,
            ["beta", "beta"],
            Axis::linear("*β*").including(&[0.9, 1.0]),
            "Stretching exponent",
            "*β* = 1 is exponential relaxation. A lower value means a broader spread of relaxation times.",
        ),
        against.figure(
            plots,
            ["d-tau-alpha", "d_tau_alpha"],
            Axis::linear("*Dτ*_{α}"),
            "Stokes–Einstein product",
            "Simple diffusion keeps *Dτ*_{α} constant. A rise on cooling violates the Stokes–Einstein relation.",
        ),
angell::figure(plots),
]
}
