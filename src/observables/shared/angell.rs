//! The Angell plot: τ_α against T_g/T, where T_g is the temperature at which τ_α reaches τ_g.

use std::f64::consts::LN_10;

use crate::plot::describe;
use crate::plot::number::{significant, with_error};
use crate::plot::{Abscissa, Axis, Facet, Figure, Layout, Plots, Point, Style, Text, Trace};
use crate::stats::Estimate;

pub(crate) fn figure(plots: &Plots) -> Figure {
    let mut traces = Abscissa::InverseTemperature.traces(plots, &["tau_alpha"]);
    traces.retain(|trace| trace.parts[0].1.len() > 1);
    // Shorter wavelengths relax sooner, and would pull τ_g down for all.
    let wavelength = |trace: &Trace| trace.value(Facet::Wavelength).unwrap_or(0.0);
    let longest = traces.iter().map(wavelength).fold(0.0, f64::max);
    traces.retain(|trace| wavelength(trace) == longest);
    let slowest = |trace: &Trace| {
        trace.parts[0]
            .1
            .iter()
            .map(|point| point.y)
            .fold(0.0, f64::max)
    };
    let tau_g = plots
        .tau_g
        .unwrap_or_else(|| traces.iter().map(slowest).fold(f64::INFINITY, f64::min));

    let mut named = vec![Facet::Run, Facet::VoidFraction];
    named.retain(|&facet| {
        traces
            .iter()
            .any(|trace| trace.value(facet) != traces[0].value(facet))
    });
    let mut findings = Vec::new();
    for trace in &mut traces {
        let line = std::mem::take(&mut trace.parts[0].1);
        let finding = match Transition::find(&line, tau_g) {
            None => "left out, since its *τ*_{α} does not pass through *τ*_{g}".to_owned(),
            Some(Transition {
                temperature,
                fragility,
            }) => {
                let warmer = line.iter().take_while(|point| point.y <= tau_g);
                let scaled: Vec<_> = warmer
                    .map(|point| Point {
                        x: point.x * temperature,
                        ..*point
                    })
                    .collect();
                let to_transition = scaled
                    .last()
                    .copied()
                    .into_iter()
                    .chain([Point::exact(1.0, tau_g)]);
                trace.parts = vec![
                    (Style::Fit, to_transition.collect()),
                    (Style::Joined(0), scaled),
                ];
                let fragility = with_error(fragility);
                format!(
                    "*T*_{{g}} = {}, *m* = {fragility}",
                    significant(temperature, 3)
                )
            }
        };
        let name = Some(describe(trace, &named, plots.labels)).filter(|name| !name.is_empty());
        findings.push(Text::join(
            name.into_iter().chain([Text::styled(&finding)]),
            ": ",
        ));
    }

    let layout =
        Abscissa::InverseTemperature.layout("angell", Axis::log("*τ*_{α}").including(&[tau_g]));
    let caption = format!(
        "*T*_{{g}} is where *τ*_{{α}} reaches *τ*_{{g}} = {}. A strong glass is straight and a fragile one \
         bends. The fragility *m* is the slope of log_{{10}} *τ*_{{α}} between the two points around *T*_{{g}}. ",
        significant(tau_g, 3)
    );
    let x = Axis::linear("*T*_{g}/*T*").including(&[1.0]);
    let mut figure = plots.figure(Layout { x, ..layout }, "Angell plot", &caption, traces);
    figure.caption = figure.caption + Text::join(findings, "; ") + Text::plain(".");
    figure
}

#[derive(Debug)]
struct Transition {
    temperature: f64,
    fragility: Estimate,
}

impl Transition {
    /// Interpolates ln τ_α in 1/T. `line` holds τ_α against increasing 1/T.
    fn find(line: &[Point], tau_g: f64) -> Option<Self> {
        let brackets =
            |[warm, cold]: &&[Point; 2]| warm.x < cold.x && warm.y < tau_g && tau_g <= cold.y;
        let [warm, cold] = line.array_windows().find(brackets)?;
        let (rise, run) = ((cold.y / warm.y).ln(), cold.x - warm.x);
        let temperature = 1.0 / (warm.x + run * (tau_g / warm.y).ln() / rise);
        let per_rise = 1.0 / (LN_10 * run * temperature);
        let error = per_rise * f64::hypot(warm.error / warm.y, cold.error / cold.y);
        Some(Self {
            temperature,
            fragility: Estimate {
                value: per_rise * rise,
                error,
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_arrhenius_line_has_its_exact_transition_and_fragility() {
        // τ = 10^(3/T − 6) reaches 10^4 at T = 0.3, ten decades above its prefactor.
        let line = [1.0, 2.0, 3.0, 4.0].map(|x| Point::exact(x, 10f64.powf(3.0 * x - 6.0)));
        let transition = Transition::find(&line, 1e4).unwrap();
        assert!((transition.temperature - 0.3).abs() < 1e-12);
        assert!((transition.fragility.value - 10.0).abs() < 1e-12);
        assert!(Transition::find(&line, 1e7).is_none() && Transition::find(&line, 1e-4).is_none());
    }
}
