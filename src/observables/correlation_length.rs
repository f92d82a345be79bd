//! The dynamic correlation length ξ4, from S4(k) at τ_α.
//!
//! Voids are conserved, so regions relax together over the distance that a void covers in τ_α: its
//! *reach*. That follows from the particles' MSD, and unlike a fitted length it does not shrink
//! with the box. So the reach sets the wavenumbers of the fit, and the box that can hold them.

use super::four_point::{NOT_UNIFORM, WAVENUMBER, s4_pools};
use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::ornstein_zernike::{OrnsteinZernike, Shell};
use super::shared::relaxation::Crossing;
use super::{FourPoint, Msd, Scattering};
use crate::plot::{Abscissa, Layout, Point, ResultIndex, STATE_POINT_AND_Q, Style, Topic, layout};
use crate::sampling::Shells;
use crate::stats::{Fit, Omit};

pub(super) const XI4: &Variable = &Variable::measured(
    "xi4",
    "dynamic correlation length at tau_alpha",
    &[Dimension::Q],
)
.with_column("*ξ*_{4}");
pub(super) const XI4_WIDE: &Variable = &Variable::measured(
    "xi4_wide",
    "xi4 from a fit that reaches half as far again in k",
    &[Dimension::Q],
);
pub(super) const XI4_K_MAX: &Variable = &Variable::plain(
    "xi4_k_max",
    "largest wavenumber of the fit of xi4",
    &[Dimension::Q],
);
pub(super) const XI4_SIDE: &Variable = &Variable::plain(
    "xi4_side",
    "side of a box that is large enough for xi4",
    &[Dimension::Q],
);
pub(super) const S4_ZERO: &Variable = &Variable::measured(
    "s4_zero",
    "S4 at tau_alpha, extrapolated to k = 0",
    &[Dimension::Q],
);
pub(super) const S4_AT_TAU: &Variable = &Variable::measured(
    "s4_tau_alpha",
    "four-point structure factor at tau_alpha",
    &[Dimension::Q, WAVENUMBER],
);

/// The fit ends at this over the reach. There k·ξ4 is about 1.5, and S4 is down to a third.
const LAST_K_TIMES_REACH: f64 = 2.0;
/// A shorter reach would take the fit above k = 1, where the lattice shows.
const SHORTEST_REACH: f64 = 2.0;
/// A line needs two shells, and a third tests it.
const FEWEST_SHELLS: usize = 3;
/// The side at which the fit has that many shells.
const SIDE_OVER_REACH: f64 = 10.0;
/// One window gives the first shell to about a half, so fewer than this give no length.
const FEWEST_WINDOWS: f64 = 8.0;
const MORE_WINDOWS: &str = "raise --four-point-sampling, run longer or add replicas";

pub(super) struct CorrelationLength;

impl Measurement for CorrelationLength {
    const NAME: &'static str = "correlation_length";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] =
        &[XI4, XI4_WIDE, XI4_K_MAX, XI4_SIDE, S4_ZERO, S4_AT_TAU];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn is_on(recipe: &Recipe) -> bool {
        FourPoint::is_on(recipe)
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (curves, recipe) = (replicas.curves::<Scattering, _>(), replicas.recipe());
        if recipe.geometry().has_layers() {
            return analysis.note(&[XI4], None, NOT_UNIFORM);
        }
        if recipe.is_driven() {
            let reason =
                "a field makes the correlations anisotropic, so they have no single length";
            return analysis.note(&[XI4], None, reason);
        }
        if lacks_lags(recipe, &curves.lags, &[XI4], analysis) {
            return;
        }
        let shells = Shells::wavenumbers(recipe.model.shape);
        for wave in 0..recipe.observables.wavelengths.len() {
            let fs = Scattering::curve(&curves, wave);
            let found = Crossing::find(&curves.lags, &fs).and_then(|tau| {
                let reach = reach(replicas, tau.time(None));
                let s4 = AtRelaxation::new(replicas, &shells, wave, tau);
                if let Ok(s4) = &s4 {
                    s4.store(wave, analysis);
                }
                check_box(recipe, reach, wave, analysis)?;
                s4?.fit(recipe, reach, wave, analysis)
            });
            if let Err(reason) = found {
                analysis.note(&[XI4], Some(wave), reason);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| {
                figure
                    .under(Topic::Heterogeneity)
                    .main_if(plots.any(is_asked_for))
            })
            .into()
    }
}

/// Every run tries for ξ4, and few have the box for it.
pub(super) fn is_asked_for(recipe: &Recipe) -> bool {
    recipe.observables.four_point_sampling > 1
}

/// The voids or the swapping particles, one of which takes part in every move. Of two kinds the
/// rarer can get further.
fn carriers(recipe: &Recipe) -> f64 {
    let geometry = recipe.geometry();
    let kinds = [geometry.voids(), geometry.swapping_particles()];
    f64::from(
        kinds
            .into_iter()
            .filter(|&count| count > 0)
            .min()
            .unwrap_or(1),
    )
}

/// The distance along one axis that a carrier covers in the time `tau`, if the carriers' squared
/// displacements add up to those of the particles.
fn reach(replicas: &Replicas, tau: f64) -> f64 {
    let (curves, recipe) = (replicas.curves::<Msd, _>(), replicas.recipe());
    let times = &curves.lags.times;
    let after = times.partition_point(|&time| time < tau);
    let after = after.min(times.len() - 1).max(1);
    let [early, late] = [after - 1, after].map(|lag| curves.mean(lag, |lag| lag.sum).mean(None));
    let fraction = (tau - times[after - 1]) / (times[after] - times[after - 1]);
    let total =
        (early + fraction * (late - early)) * f64::from(recipe.geometry().mobile_particles());
    let axes = recipe.model.shape.dimension() as f64;
    (total / (2.0 * axes * carriers(recipe)))
        .sqrt()
        .max(SHORTEST_REACH)
}

/// Stores the side that correlations over `length` need, and refuses a box without it.
fn check_box(recipe: &Recipe, length: f64, wave: usize, analysis: &mut Analysis) -> Fit<()> {
    let sides = recipe.model.shape.sides().iter();
    let shortest = f64::from(sides.copied().min().unwrap_or(0));
    let least = SIDE_OVER_REACH * length;
    // The reach has noise and is a few percent low in a small box, so the advice has room.
    let advised = (1.15 * least / 4.0).ceil() * 4.0;
    analysis.set_plain(XI4_SIDE, &[wave as i32], advised);
    if shortest >= least {
        Ok(())
    } else {
        Err(format!(
            "the box is too small for it, and needs a side of {advised}; a shorter --wavelength or \
         more voids need less"
        ))
    }
}

/// S4 at τ_α, between the two coarse lags around it.
struct AtRelaxation<'a> {
    shells: &'a Shells,
    tau: Crossing<'a>,
    lags: [f64; 2],
    pools: [Vec<Pool>; 2],
}

impl<'a> AtRelaxation<'a> {
    fn new(replicas: &Replicas, shells: &'a Shells, wave: usize, tau: Crossing<'a>) -> Fit<Self> {
        let before = grid::index_below(tau.time(None)).div_euclid(2) * 2;
        let indices = [before, before + 2];
        let pools = indices.map(|index| s4_pools(replicas, wave, index));
        match pools.each_ref().map(|pools| pools.is_empty()) {
            [false, false] => Ok(Self {
                shells,
                tau,
                lags: indices.map(grid::time),
                pools,
            }),
            [false, true] => Err("S4 has not been measured past τ_α; run longer".into()),
            _ => Err("τ_α is shorter than the lags of S4; use a longer wavelength".into()),
        }
    }

    /// The first `count` shells, interpolated as a power of t.
    fn values(&self, count: usize, omit: Omit) -> Vec<Shell> {
        let [early, late] = self.lags;
        let fraction = libm::log(self.tau.time(omit) / early) / libm::log(late / early);
        let shell = |shell: usize| {
            let [early, late] = self.pools.each_ref().map(|pools| pools[shell].mean(omit));
            Shell {
                k: self.shells.radii[shell],
                value: early * libm::pow(late / early, fraction),
                modes: self.shells.counts[shell] as f64,
            }
        };
        (0..count).map(shell).collect()
    }

    fn members(&self) -> &[usize] {
        self.pools[1][0].members()
    }

    fn store(&self, wave: usize, analysis: &mut Analysis) {
        for shell in 0..self.shells.radii.len() {
            let value = jackknife(self.members(), |omit| {
                self.values(shell + 1, omit)[shell].value
            });
            analysis.set(S4_AT_TAU, &[wave as i32, shell as i32], value);
        }
    }

    fn fit(&self, recipe: &Recipe, reach: f64, wave: usize, analysis: &mut Analysis) -> Fit<()> {
        if self.pools[1][0].weight() < FEWEST_WINDOWS {
            return Err(format!(
                "S4 has fewer than {FEWEST_WINDOWS} windows at τ_α; {MORE_WINDOWS}"
            ));
        }
        let (radii, members) = (&self.shells.radii, self.members());
        let up_to = |last: f64| radii.partition_point(|&k| k <= last / reach);
        let narrow = up_to(LAST_K_TIMES_REACH).max(FEWEST_SHELLS);
        let wide = up_to(1.5 * LAST_K_TIMES_REACH).max(narrow + 1);
        let fitted = |part: fn(OrnsteinZernike) -> f64| {
            [narrow, wide].map(|count| {
                jackknife(members, |omit| {
                    part(OrnsteinZernike::fit(&self.values(count, omit)))
                })
            })
        };
        let [xi, xi_wide] = fitted(|fit| fit.squared_length.sqrt());
        let [height, height_wide] = fitted(|fit| fit.height);
        let is_clear = |xi: Estimate| xi.is_known() && (members.len() < 2 || !xi.error.is_nan());
        if !(is_clear(xi) && xi_wide.is_known() && height.value > 0.0) {
            return Err(format!(
                "S4 has no clear plateau and fall at small k; {MORE_WINDOWS}"
            ));
        }
        // Voids that are about to condense are correlated over more than they travel.
        if xi.value - 2.0 * xi.error > reach {
            return Err(
                "S4 still rises at the smallest k that the voids' motion explains, so it has \
                        no one length"
                    .into(),
            );
        }
        // S4 departs from the form as k⁴, so a fit's result moves with the square of its last k.
        let [k_max, k_wide] = [narrow, wide].map(|count| radii[count - 1]);
        let to_zero = k_max.powi(2) / (k_wide.powi(2) - k_max.powi(2));
        // With a fixed number of carriers, τ_α is off by about one part in that number.
        let with_biases = |fit: Estimate, wider: Estimate| {
            let of_window = (wider.value - fit.value) * to_zero;
            fit.with_bias(of_window)
                .with_bias(fit.value / carriers(recipe))
        };
        let at = [wave as i32];
        analysis.set(XI4, &at, with_biases(xi, xi_wide));
        analysis.set(S4_ZERO, &at, with_biases(height, height_wide));
        analysis.set(XI4_WIDE, &at, xi_wide);
        analysis.set_plain(XI4_K_MAX, &at, k_max);
        Ok(())
    }
}

fn figures(plots: &Plots) -> [Figure; 2] {
    let parts = |at: &ResultIndex| {
        const STEPS: i32 = 32;
        let data = at.curve(S4_AT_TAU.name, "k");
        let [xi, height, last] = [XI4, S4_ZERO, XI4_K_MAX].map(|variable| at.value(variable.name));
        let first = data.first().map_or(f64::NAN, |point| point.x);
        let wavenumbers = (0..=STEPS)
            .map(|step| first * libm::pow(last / first, f64::from(step) / f64::from(STEPS)));
        let fit = wavenumbers.map(|k| Point::exact(k, height / (1.0 + (k * xi).powi(2))));
        vec![(Style::Fit, fit.collect()), (Style::Dots, data)]
    };
    [
        plots.figure(
            Layout {
                styles: vec![("Ornstein–Zernike fit", Style::Fit)],
                ..layout("xi4-fit", Axis::log("*k*"), Axis::log("*S*_{4}(*k*, *τ*_{α})"))
            },
            "The fit of the correlation length",
            "Lines are *S*_{4}(0)/(1 + *ξ*_{4}^{2}*k*^{2}), over the wavenumbers at which they were fitted.",
            plots.traces(STATE_POINT_AND_Q, parts),
        ),
        Abscissa::of(plots).figure(
            plots,
            ["xi4", "xi4"],
            Axis::linear("*ξ*_{4}"),
            "Dynamic correlation length",
            "The size of the regions that relax together in a time *τ*_{α}, in lattice spacings.",
        ),
    ]
}
