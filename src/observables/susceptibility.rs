//! The four-point susceptibility χ4 and its peak, from the sums of the scattering function.

use super::Scattering;
use super::prelude::*;
use super::scattering::WaveSums;
use super::shared::lacks_lags;
use super::shared::peak::Peak;
use super::shared::relaxation::Crossing;
use crate::plot::trim::from_onset;
use crate::plot::{Abscissa, ResultIndex, STATE_POINT_AND_Q, Style, Topic, layout};
use crate::stats::{Curves, Fit, Lags, Omit, least_squares};

pub(super) const CHI4: &Variable = &Variable::measured(
    "chi4",
    "four-point susceptibility of the real overlap",
    &[Dimension::Q, Dimension::LAG],
);
pub(super) const CHI4_COMPLEX: &Variable = &Variable::measured(
    "chi4_complex",
    "four-point susceptibility of the complex overlap",
    &[Dimension::Q, Dimension::LAG],
);
pub(super) const CHI4_TAU_ALPHA: &Variable = &Variable::measured(
    "chi4_tau_alpha",
    "four-point susceptibility at the relaxation time",
    &[Dimension::Q],
)
.with_column("*χ*_{4}(*τ*_{α})");
pub(super) const CHI4_PEAK: &Variable =
    &Variable::measured("chi4_peak", "height of the peak of chi4", &[Dimension::Q])
        .with_column("peak of *χ*_{4}");
pub(super) const CHI4_PEAK_TIME: &Variable =
    &Variable::measured("chi4_peak_time", "lag of the peak of chi4", &[Dimension::Q]);

const LOSS_SQUARED_SUM: &Variable = &Variable::plain(
    "loss_squared_sum",
    "sum of (1 - Q)^2 over origins",
    &[Dimension::Q, Dimension::LAG],
);
const OWN_CHI4: &Variable = &Variable::plain(
    "chi4",
    "chi4 over the replica's own origins",
    &[Dimension::Q, Dimension::LAG],
);
const OWN_CHI4_COMPLEX: &Variable = &Variable::plain(
    "chi4_complex",
    "complex chi4 over the replica's own origins",
    &[Dimension::Q, Dimension::LAG],
);
const COMPLEX_LOSS_SQUARED_SUM: &Variable = &Variable::plain(
    "complex_loss_squared_sum",
    "sum of |1 - complex Q|^2 over origins",
    &[Dimension::Q, Dimension::LAG],
);

/// A variance from fewer time windows than this is mostly bias and noise.
const FEWEST_CHI4_WINDOWS: f64 = 8.0;
/// With fewer windows of τ_α, a peak stands out only where it came out high.
const FEWEST_PEAK_WINDOWS: f64 = 256.0;

pub(super) struct Susceptibility;

impl Measurement for Susceptibility {
    const NAME: &'static str = "susceptibility";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[
        CHI4,
        CHI4_COMPLEX,
        CHI4_TAU_ALPHA,
        CHI4_PEAK,
        CHI4_PEAK_TIME,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[
        LOSS_SQUARED_SUM,
        OWN_CHI4,
        OWN_CHI4_COMPLEX,
        COMPLEX_LOSS_SQUARED_SUM,
    ];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let curves = replicas.curves::<Scattering, _>();
        let lags = &curves.lags;
        if lacks_lags(replicas.recipe(), lags, Self::VARIABLES, analysis) {
            return;
        }
        let usable = lags
            .windows
            .iter()
            .take_while(|&&windows| windows >= FEWEST_CHI4_WINDOWS)
            .count();
        if usable == 0 {
            let reason = format!(
                "a variance needs {FEWEST_CHI4_WINDOWS} time windows, and no lag has so many; run longer or add replicas"
            );
            analysis.note(&[CHI4, CHI4_COMPLEX], None, reason);
        }
        for wave in 0..replicas.recipe().observables.wavelengths.len() {
            let real: Vec<_> = (0..usable)
                .map(|lag| Variance::real(&curves, lag, wave))
                .collect();
            for (lag, real) in real.iter().enumerate() {
                let index = [wave as i32, curves.indices()[lag]];
                let complex = Variance::new(&curves, lag, wave, |sums| sums.complex_loss_squared);
                analysis.set(CHI4, &index, real.estimate());
                analysis.set(CHI4_COMPLEX, &index, complex.estimate());
            }
            let fs = Scattering::curve(&curves, wave);
            let crossing = Crossing::find(lags, &fs);
            match crossing
                .clone()
                .and_then(|tau| at_tau_alpha(lags, &real, &tau))
            {
                Ok(chi4) => analysis.set(CHI4_TAU_ALPHA, &[wave as i32], chi4),
                Err(reason) => analysis.note(&[CHI4_TAU_ALPHA], Some(wave), reason),
            }
            let peak = crossing.and_then(|tau| {
                require_windows(lags, &tau, FEWEST_PEAK_WINDOWS)?;
                Peak::fit(lags, usable, |lag, omit| real[lag].chi4(omit))
            });
            match peak {
                Ok(peak) => {
                    analysis.set(CHI4_PEAK, &[wave as i32], peak.height);
                    analysis.set(CHI4_PEAK_TIME, &[wave as i32], peak.time);
                }
                Err(reason) => analysis.note(&[CHI4_PEAK, CHI4_PEAK_TIME], Some(wave), reason),
            }
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        let particles = replica.recipe().geometry().mobile_particles().into();
        for (&index, lag) in replica.sums::<Scattering>().flat_map(|sums| &sums.averaged) {
            let samples = lag.samples as f64;
            for (wave, sums) in (0..).zip(&lag.sum) {
                for (sum, own, squared) in [
                    (LOSS_SQUARED_SUM, OWN_CHI4, sums.loss_squared),
                    (
                        COMPLEX_LOSS_SQUARED_SUM,
                        OWN_CHI4_COMPLEX,
                        sums.complex_loss_squared,
                    ),
                ] {
                    analysis.set_plain(sum, &[wave, index], squared);
                    if samples >= 2.0 {
                        analysis.set_plain(
                            own,
                            &[wave, index],
                            chi4(particles, samples, squared / samples, sums.loss / samples),
                        );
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

/// N times the unbiased variance of the loss of overlap, from its mean square and its mean.
fn chi4(particles: f64, windows: f64, squared: f64, loss: f64) -> f64 {
    particles * (squared - loss.powi(2)) * windows / (windows - 1.0)
}

fn require_windows(lags: &Lags, tau: &Crossing, fewest: f64) -> Fit<()> {
    if lags.windows[tau.after] < fewest {
        return Err(format!(
            "it needs {fewest} time windows of τ_α; run longer or add replicas"
        ));
    }
    Ok(())
}

/// Interpolates by a parabola in ln t, since τ_α lies near the top of χ4.
fn at_tau_alpha(lags: &Lags, chi4: &[Variance], tau: &Crossing) -> Fit<Estimate> {
    require_windows(lags, tau, FEWEST_CHI4_WINDOWS)?;
    let first = tau.after.checked_sub(2).filter(|_| tau.after < chi4.len());
    let window =
        first.ok_or("the lags do not resolve τ_α; use a longer wavelength")?..tau.after + 1;
    let estimate = lags.jackknife(&window, |omit| {
        let time = tau.time(omit);
        let point = |lag: usize| {
            let x = libm::log(lags.times[lag] / time);
            ([1.0, x, x * x], chi4[lag].chi4(omit), 1.0)
        };
        least_squares(window.clone().map(point))[0]
    });
    Ok(estimate.as_variance_of(lags.windows[tau.after - 1]))
}

/// The pooled moments of the loss of overlap at one lag.
pub(super) struct Variance {
    loss: Pool,
    squared: Pool,
    particles: f64,
}

impl Variance {
    fn new(
        curves: &Curves<Vec<WaveSums>>,
        lag: usize,
        wave: usize,
        squared: fn(WaveSums) -> f64,
    ) -> Self {
        Self {
            loss: curves.mean(lag, |sums| WaveSums::of(&sums.sum, wave).loss),
            squared: curves.mean(lag, |sums| squared(WaveSums::of(&sums.sum, wave))),
            particles: curves.lags.particles,
        }
    }

    /// Of the real overlap.
    pub fn real(curves: &Curves<Vec<WaveSums>>, lag: usize, wave: usize) -> Self {
        Self::new(curves, lag, wave, |sums| sums.loss_squared)
    }

    /// χ4, over origins and replicas together.
    pub fn chi4(&self, omit: Omit) -> f64 {
        chi4(
            self.particles,
            self.loss.weight_without(omit),
            self.squared.mean(omit),
            self.loss.mean(omit),
        )
    }

    fn estimate(&self) -> Estimate {
        jackknife(self.loss.members(), |omit| self.chi4(omit)).as_variance_of(self.loss.weight())
    }
}

fn figures(plots: &Plots) -> [Figure; 4] {
    let susceptibility = |name, variable, label, title, caption| {
        let parts = |at: &ResultIndex| {
            vec![(
                Style::Curve,
                from_onset(at.curve(variable, "t"), |chi4| chi4 > 0.01),
            )]
        };
        let layout = layout(name, Axis::log("*t*"), Axis::log(label));
        plots.figure(
            layout,
            title,
            caption,
            plots.traces(STATE_POINT_AND_Q, parts),
        )
    };
    [
        susceptibility(
            "chi4",
            "chi4",
            "*χ*_{4}(*t*)",
            "Four-point susceptibility",
            "*N* times the variance of the real overlap, cos(*q* Δ*x*) averaged over the axes. Its peak \
             measures how many particles relax together. It tends to 1/(2*d*).",
        ).main_if(plots.has_bulk()),
        susceptibility(
            "chi4-complex",
            "chi4_complex",
            "complex *χ*_{4}(*t*)",
            "Four-point susceptibility of the complex overlap",
            "The same for exp(i*q* Δ*x*), as in the paper's equation. It tends to 1.",
        ),
        Abscissa::of(plots).figure(
            plots,
            ["chi4-tau-alpha", "chi4_tau_alpha"],
            Axis::log("*χ*_{4}(*τ*_{α})"),
            "Four-point susceptibility at the relaxation time",
            "It lies close to the peak of *χ*_{4}, and takes far fewer time windows to measure.",
        ),
        Abscissa::of(plots).figure(
            plots,
            ["chi4-peak", "chi4_peak"],
            Axis::log("peak of *χ*_{4}"),
            "Peak of the four-point susceptibility",
            "A peak that grows on cooling means larger regions that relax together.",
        ),
    ]
}
