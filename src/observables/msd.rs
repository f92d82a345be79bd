//! The mean squared displacement, the diffusion coefficient D, and its exponent α.

use super::Warning;
use super::parallel_msd::unbounded_msd;
use super::prelude::*;
use super::shared::diffusion::{Diffusion, void_exponent};
use super::shared::lacks_lags;
use crate::plot::{Abscissa, Layout, Point, ResultIndex, STATE_POINT, Style, Topic, layout, level};

pub(super) const MSD: &Variable =
    &Variable::measured("msd", "mean squared displacement", &[Dimension::LAG]);
pub(super) const DIFFUSION: &Variable =
    &Variable::measured("diffusion", "diffusion coefficient", &[])
        .with_headline("*D*")
        .not_tabled_for_films();
const DIFFUSION_BIAS: &Variable = &Variable::measured(
    "diffusion_bias",
    "part of diffusion_err that allows for the bias of the fit",
    &[],
);
pub(super) const MSD_SLOPE: &Variable = &Variable::measured(
    "msd_slope",
    "log-log slope of the MSD where D is fitted",
    &[],
);
pub(super) const DIFFUSION_T_MIN: &Variable =
    &Variable::plain("diffusion_t_min", "shortest lag of the fit of D", &[]);
pub(super) const DIFFUSION_T_MAX: &Variable =
    &Variable::plain("diffusion_t_max", "longest lag of the fit of D", &[]);
pub(super) const ALPHA: &Variable =
    &Variable::measured("alpha", "exponent of D against the void fraction", &[])
        .across_void_fractions()
        .with_column("*α*");

const SAMPLES: &Variable = &Variable::count("samples", "time origins", &[Dimension::LAG]);
const MSD_SUM: &Variable =
    &Variable::plain("msd_sum", "sum of the MSD over origins", &[Dimension::LAG]);
const OWN_MSD: &Variable = &Variable::plain("msd", "the replica's own MSD", &[Dimension::LAG]);
const OWN_DIFFUSION: &Variable =
    &Variable::plain("diffusion", "the replica's own diffusion coefficient", &[]);

/// Sums ⟨|Δr|²⟩ over windows.
pub struct Msd {
    /// Of the present window.
    squared: f64,
}

impl Measurement for Msd {
    const NAME: &'static str = "msd";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::WINDOWS;
    const VARIABLES: &'static [&'static Variable] = &[
        MSD,
        DIFFUSION,
        MSD_SLOPE,
        DIFFUSION_T_MIN,
        DIFFUSION_T_MAX,
        ALPHA,
        DIFFUSION_BIAS,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] =
        &[SAMPLES, MSD_SUM, OWN_MSD, OWN_DIFFUSION];
    const WARNINGS: &'static [Warning] = &[NOT_DIFFUSIVE];

    type Sums = ByLag<f64>;
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self { squared: 0.0 }
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        if let Some(bytes) = displacements.bytes {
            let square = |&byte: &u8| (i32::from(byte) - Displacements::BYTE_ZERO).pow(2);
            self.squared += f64::from(bytes.iter().map(square).sum::<i32>());
        } else {
            let mut sum = 0.0;
            displacements.for_each_squared_length(|squared| sum += squared as f64);
            self.squared += sum;
        }
    }

    fn window(&mut self, window: &Window<'_>, _: &mut (), sums: &mut ByLag<f64>) {
        *sums.count(window) +=
            window.weight() as f64 * std::mem::take(&mut self.squared) / window.particles() as f64;
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let curves = replicas.curves::<Self, _>();
        if lacks_lags(replicas.recipe(), &curves.lags, &[MSD, DIFFUSION], analysis) {
            return;
        }
        let msd = curves.means(|lag| lag.sum);
        curves.set(analysis, MSD, &[], &msd);
        let msd = match unbounded_msd(replicas) {
            Ok(msd) => msd,
            Err(reason) => return analysis.note(&[DIFFUSION], None, reason),
        };
        match Diffusion::fit(&curves.lags, &msd) {
            Ok(fit) => {
                let [first, last] = curves.lags.span(&fit.window);
                analysis.set(DIFFUSION, &[], fit.estimate());
                analysis.set(DIFFUSION_BIAS, &[], fit.bias());
                analysis.set(MSD_SLOPE, &[], fit.log_slope());
                analysis.set_plain(DIFFUSION_T_MIN, &[], first);
                analysis.set_plain(DIFFUSION_T_MAX, &[], last);
            }
            Err(reason) => analysis.note(&[DIFFUSION], None, reason),
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for (&index, lag) in replica.sums::<Self>().flat_map(|sums| &sums.averaged) {
            analysis.set_count(SAMPLES, &[index], lag.samples);
            analysis.set_plain(MSD_SUM, &[index], lag.sum);
            analysis.set_plain(OWN_MSD, &[index], lag.sum / lag.samples as f64);
        }
        let curves = replica.curves::<Self, _>();
        if let Ok(msd) = unbounded_msd(replica)
            && let Ok(fit) = Diffusion::fit(&curves.lags, &msd)
        {
            analysis.set_plain(OWN_DIFFUSION, &[], fit.coefficient(None));
        }
    }

    fn reduce_temperature(points: &[(Recipe, Analysis)], analysis: &mut Analysis) {
        let point = |(recipe, analysis): &(Recipe, Analysis)| {
            // Voids are whole, so a small lattice's real fraction can be far from the one asked for.
            let fraction = f64::from(recipe.model.voids()) / f64::from(recipe.model.shape.sites());
            (fraction, analysis.estimate(DIFFUSION.name, &[]))
        };
        // A run that could never have given α gets no note on it.
        let is_expected = points.len() > 1 && points[0].0.protocol.is_empty();
        match void_exponent(&points.iter().map(point).collect::<Vec<_>>()) {
            Ok(alpha) => analysis.set(ALPHA, &[], alpha),
            Err(reason) if is_expected => analysis.note(&[ALPHA], None, reason),
            Err(_) => {}
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let trends = diffusion_figures(plots)
            .into_iter()
            .chain([alpha_figure(plots)]);
        let trends = trends.map(|figure| figure.under(Topic::SlowingDown));
        trends
            .chain([msd_figure(plots).under(Topic::Motion)])
            .map(|figure| figure.main_if(plots.has_bulk()))
            .collect()
    }
}

const NOT_DIFFUSIVE: Warning = Warning {
    name: "not-diffusive",
    title: "The MSD is not yet diffusive",
    advice: "*D* is missing there, and so is what follows from it: *Dτ*_{α} and *α*.",
    dimensions: STATE_POINT,
    find: |at| {
        at.reasons(DIFFUSION.name)
            .filter(|_| at.is_stationary_and_begun())
    },
};

fn msd_figure(plots: &Plots) -> Figure {
    let parts = |at: &ResultIndex| {
        let name = if at.run.template.is_driven() {
            "msd_transverse"
        } else {
            "msd"
        };
        let msd = at.curve(name, "t");
        let rate = 2.0 * at.recipe().free_axes().count() as f64 * at.value("diffusion");
        // Carried back to where the MSD is well above it, or the line would be hidden.
        let late = msd.iter().filter(|point| rate * point.x > 0.1);
        let asymptote = late
            .map(|point| Point::exact(point.x, rate * point.x))
            .collect();
        vec![(Style::Curve, msd), (Style::Guide, asymptote)]
    };
    plots.figure(
        Layout {
            styles: vec![("2*dDt*", Style::Guide)],
            ..layout("msd", Axis::log("*t*"), Axis::log("MSD"))
        },
        "Mean squared displacement",
        "A slope of 1 is diffusion, and a shallower stretch is caging. Dashes show the fitted *D*. \
         Under a field, both are taken across it.",
        plots.traces(STATE_POINT, parts),
    )
}

fn diffusion_figures(plots: &Plots) -> Vec<Figure> {
    let against = Abscissa::of(plots);
    let mut figures = Vec::new();
    if against == Abscissa::InverseTemperature {
        figures.push(against.figure(
            plots,
            ["diffusion", "diffusion"],
            Axis::log("*D*"),
            "Arrhenius plot of the diffusion coefficient",
            "A straight line is Arrhenius behaviour. A line that bends down is super-Arrhenius, as in a fragile glass.",
        ));
    }
    if Abscissa::VoidFraction.varies(plots) {
        figures.push(Abscissa::VoidFraction.figure(
            plots,
            ["diffusion-voids", "diffusion"],
            Axis::log("*D*"),
            "Diffusion coefficient against the void fraction",
            "The slope at small *φ*_{v} is the facilitation exponent *α*.",
        ));
    }
    figures
}

fn alpha_figure(plots: &Plots) -> Figure {
    let against = Abscissa::InverseTemperature;
    let mut traces = against.traces(plots, &["alpha"]);
    for trace in &mut traces {
        trace.parts.push(level(&trace.parts[0].1, 1.0));
    }
    plots.figure(
        against.layout("alpha", Axis::linear("*α*").including(&[1.0, 1.5])),
        "Facilitation exponent",
        "The slope of log *D* against log *φ*_{v} at *φ*_{v} ≤ 0.05. Independent voids give 1 (dashes), and voids that move only in pairs give 2.",
        traces,
    )
}
