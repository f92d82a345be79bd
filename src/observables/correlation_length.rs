//! The dynamic correlation length ξ4, from S4(k) at τ_α.

use super::four_point::{NOT_UNIFORM, WAVENUMBER, s4_pools};
use super::prelude::*;
use super::shared::lacks_lags;
use super::shared::ornstein_zernike::{FEWEST_SHELLS, OrnsteinZernike, Shell};
use super::shared::relaxation::Crossing;
use super::{Doubt, FourPoint, Scattering};
use crate::analysis::{Fit, Omit};
use crate::figure::{Abscissa, Layout, Place, Point, STATE_POINT_AND_Q, Style, Topic, layout};
use crate::measure::Shells;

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

/// One window gives the first shell to about a half, so fewer than this give no length.
const FEWEST_WINDOWS: f64 = 8.0;
const MORE_WINDOWS: &str = "raise --four-point-sampling, run longer or add replicas";

pub(super) struct CorrelationLength;

impl Measurement for CorrelationLength {
    const NAME: &'static str = "correlation_length";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[XI4, XI4_WIDE, XI4_K_MAX, S4_ZERO, S4_AT_TAU];
    const DOUBTS: &'static [Doubt] = &[BOX_LIMITS_LENGTH];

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
            return analysis.remark(&[XI4], None, NOT_UNIFORM);
        }
        if lacks_lags(recipe, &curves.lags, &[XI4], analysis) {
            return;
        }
        let shells = Shells::wavenumbers(recipe.model.shape);
        for wave in 0..recipe.observables.wavelengths.len() {
            let fs = Scattering::curve(&curves, wave);
            let found = Crossing::find(&curves.lags, &fs)
                .and_then(|tau| AtRelaxation::new(replicas, &shells, wave, tau))
                .and_then(|s4| s4.reduce(wave, analysis));
            if let Err(reason) = found {
                analysis.remark(&[XI4], Some(wave), reason);
            }
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        figures(plots)
            .map(|figure| figure.under(Topic::Heterogeneity))
            .into()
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
        let share = libm::log(self.tau.time(omit) / early) / libm::log(late / early);
        let shell = |shell: usize| {
            let [early, late] = self.pools.each_ref().map(|pools| pools[shell].mean(omit));
            Shell {
                k: self.shells.radii[shell],
                value: early * libm::pow(late / early, share),
                modes: self.shells.counts[shell] as f64,
            }
        };
        (0..count).map(shell).collect()
    }

    fn reduce(&self, wave: usize, analysis: &mut Analysis) -> Fit<()> {
        let ([_, late], all, at) = (&self.pools, self.shells.radii.len(), [wave as i32]);
        let members = late[0].members();
        for shell in 0..all {
            let value = jackknife(members, |omit| self.values(shell + 1, omit)[shell].value);
            analysis.set(S4_AT_TAU, &[wave as i32, shell as i32], value);
        }
        if all < FEWEST_SHELLS {
            return Err(format!(
                "the box has fewer than {FEWEST_SHELLS} shells of k; use a larger --size"
            ));
        }
        if late[0].weight() < FEWEST_WINDOWS {
            return Err(format!(
                "S4 has fewer than {FEWEST_WINDOWS} windows at τ_α; {MORE_WINDOWS}"
            ));
        }
        let window = OrnsteinZernike::window(&self.values(all, None));
        let fit = |count: usize, omit| OrnsteinZernike::fit(&self.values(count, omit));
        let length =
            |count: usize| jackknife(members, |omit| fit(count, omit).squared_length.sqrt());
        let whole = fit(window, None);
        // At k·ξ = 1 the form has fallen to half, so beyond that its plateau is a guess.
        let product = self.shells.radii[0] * whole.squared_length.sqrt();
        let xi = length(window);
        if whole.height < 0.0 || !xi.is_known() || (xi.error.is_nan() && members.len() > 1) {
            return Err(match whole.height < 0.0 || product > 1.0 {
                true => format!(
                    "{TOO_SMALL}: S4 does not level off at the smallest k; use a larger --size"
                ),
                false => format!("S4 does not fall clearly enough with k; {MORE_WINDOWS}"),
            });
        }
        let k_max = self.shells.radii[window - 1];
        let wide = self.shells.radii.partition_point(|&k| k <= 1.5 * k_max);
        analysis.set(XI4, &at, xi);
        analysis.set(XI4_WIDE, &at, length(wide));
        analysis.set_plain(XI4_K_MAX, &at, k_max);
        analysis.set(
            S4_ZERO,
            &at,
            jackknife(members, |omit| fit(window, omit).height),
        );
        match product > 1.0 {
            true => Err(format!(
                "{TOO_SMALL}: ξ4 is {xi}, and the smallest k times that is {product:.1}, not below 1; use a larger --size"
            )),
            false => Ok(()),
        }
    }
}

const TOO_SMALL: &str = "the box is too small for it";

const BOX_LIMITS_LENGTH: Doubt = Doubt {
    name: "xi4-box",
    title: "The box is too small for the correlation length",
    advice: "*S*_{4} has not levelled off at the smallest *k*, so *ξ*_{4} is an extrapolation. It needs a side \
             of about eight times *ξ*_{4}.",
    dimensions: STATE_POINT_AND_Q,
    find: |at| {
        let notes = at
            .run
            .results
            .notes
            .iter()
            .filter(|note| note.variable == XI4.name && at.has_note(note));
        crate::figure::Text::list(
            notes
                .map(|note| &note.reason)
                .filter(|reason| reason.starts_with(TOO_SMALL)),
        )
    },
};

fn figures(plots: &Plots) -> [Figure; 2] {
    let parts = |at: &Place| {
        const STEPS: i32 = 32;
        let data = at.curve(S4_AT_TAU.name, "k");
        let [xi, height, last] = [XI4, S4_ZERO, XI4_K_MAX].map(|variable| at.value(variable.name));
        let first = data.first().map_or(f64::NAN, |point| point.x);
        let wavenumbers =
            (0..=STEPS).map(|step| first * (last / first).powf(f64::from(step) / f64::from(STEPS)));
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
